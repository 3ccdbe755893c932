"""Maximum likelihood on received words."""

import dataclasses

import numpy as np

from qsim.decoders.maximum_likelihood import DEFAULT_BUDGET, MaximumLikelihood
from qsim.decoders.set_passing import SET_PASSING
from qsim.decoding.sets import decode_sets
from qsim.decoding.words import Decoded, Received
from qsim.kernels.maximum_likelihood.decoder import MaximumLikelihoodDecoder, check_size
from qsim.model.code import Code
from qsim.model.masks import pack, set_sizes, unpack


def decode_by_search(code: Code, received: Received, settings: MaximumLikelihood) -> Decoded:
    """It goes on wherever set passing has stalled."""
    check_size(code)
    found = decode_sets(code, received, settings)
    decoder = MaximumLikelihoodDecoder(code, settings.budget)
    for k, word in enumerate(found.sets.reshape(-1, code.n, code.q)):
        if np.count_nonzero(word) > code.n:
            solution = decoder.solve(pack(word), holds_zero=False, stop=np.zeros(1, np.uint8))
            word[:] = unpack(solution.sets, code.q)
            if not solution.is_exact:  # the checks may still see a contradiction in what elimination left
                word[:] = _narrowed(code, word)
            found.undecided.reshape(-1)[k] = not solution.is_decided and np.count_nonzero(word) > code.n
    consistent = np.asarray(found.sets.any(axis=(-2, -1)))
    return dataclasses.replace(found, consistent=consistent, iterations=np.where(consistent, found.iterations, 0))


def hides_codeword(code: Code, sets: np.ndarray) -> bool:
    """Whether a second codeword is found in sets of the zero word. They must be small, but not the code."""
    decoder = MaximumLikelihoodDecoder(code, DEFAULT_BUDGET)
    solution = decoder.solve(pack(_narrowed(code, sets)), holds_zero=True, stop=np.zeros(1, np.uint8))
    return solution.is_decided and bool((set_sizes(solution.sets) > 1).any())


def _narrowed(code: Code, sets: np.ndarray) -> np.ndarray:
    return decode_sets(code, Received(sets), SET_PASSING).sets
