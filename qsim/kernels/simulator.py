"""One Python face for both kernels, and the choice between them."""

import functools
import math
from typing import Any

import numpy as np

from qsim.kernels.llvm.vector import LANES
from qsim.kernels.masked import decoder as masked
from qsim.kernels.sliced import decoder as sliced
from qsim.kernels.sliced import frames as sliced_frames
from qsim.kernels.streams import seeded_state
from qsim.kernels.tables import MAX_SLICED_Q, NO_LIMIT, Frames, arithmetic, graph_of, mask_noise, sliced_noise
from qsim.model.channel import Channel, outcomes
from qsim.model.code import Code
from qsim.model.ensemble import edge_shares
from qsim.model.masks import aligned_zeros, mask_words
from qsim.support.jit import Alphabet

_MAX_PLANE_BYTES = 2**30


def kernels_for(q: int) -> tuple[str, ...]:
    return ("sliced", "mask") if q <= MAX_SLICED_Q else ("mask",)


def can_slice(code: Code) -> bool:
    return code.q <= MAX_SLICED_Q and bytes_per_copy(code, "sliced") <= _MAX_PLANE_BYTES


def faster_kernel(code: Code, channel: Channel, eps: float, schedule: str) -> str:
    """The choice never depends on the machine, so a seed gives the same counts everywhere."""
    # The bit-sliced sampler tries every listed set at every symbol; the mask kernel searches them by halves.
    few_sets = len(outcomes(channel)) <= 4 * code.q**2
    # A full pass costs q^2 for every edge, resolved or not. Above 32, that pays only for short checks, or seldom.
    cheap = code.q <= 32 or code.edges <= 12 * code.m or (schedule == "auto" and _screening_pays(code, eps))
    return "sliced" if few_sets and can_slice(code) and cheap else "mask"


def _screening_pays(code: Code, eps: float) -> bool:
    """In a small field a full pass is cheap, so nearly all frames must stop at the screen."""
    return _peels_mostly(code, eps + (1.2 * math.sqrt(eps * (1 - eps) / code.n) if 2 < code.q < 8 else 0))


def _peeling_pays(code: Code, eps: float) -> bool:
    """Between full passes. It costs two more sweeps over the planes, which must be cheap beside a full pass."""
    return code.q > 9 or (code.q > 7 and code.n * code.q <= 2**15 and _peels_mostly(code, 0.7 * eps))


@functools.lru_cache(maxsize=256)
def _peels_mostly(code: Code, eps: float) -> bool:
    """Whether long codes of these degrees decode by peeling alone. A wrong answer costs only time."""
    stored = 1 - len(code.punctured) / code.n
    lam, rho = edge_shares(code.symbol_degrees).items(), edge_shares(code.check_degrees).items()
    unresolved = erased = 1 - stored * (1 - eps)
    for _ in range(100):
        unknown = 1 - sum(share * (1 - unresolved) ** (degree - 1) for degree, share in rho)
        unresolved = erased * sum(share * unknown ** (degree - 1) for degree, share in lam if degree > 1)
    return unresolved < 0.02 * erased or not erased


def bytes_per_copy(code: Code, kernel: str) -> int:
    """The size of one copy of the symbols' sets."""
    return code.n * ((code.q - 1) * LANES // 8 if kernel == "sliced" else 8 * mask_words(code.q))


class Simulator:
    """Draws and decodes frames of one code on one channel. It holds working memory, so one thread uses it."""

    def __init__(
        self, code: Code, channel: Channel, eps: float, kernel: str, *, schedule: str = "auto",
        iterations: int | None = None, keeping: bool = False,
    ) -> None:  # fmt: skip
        self._code, self._keeping = code, keeping
        self._limit = NO_LIMIT if iterations is None else iterations
        self._work: tuple[Any, ...]
        if kernel == "sliced":
            screening, peeling = (schedule == "auto" and pays(code, eps) for pays in (_screening_pays, _peeling_pays))
            schedule = "auto" if screening or peeling else "layered" if schedule == "auto" else schedule
            lanes = sliced_frames.new_lanes(code, schedule, keeping, screening)
            self._work = sliced.workspace(code, Alphabet(code.q), schedule), lanes
            self._noise, self._simulate = sliced_noise(channel, eps, screening), sliced_frames.simulate
        else:
            self._work = (masked.workspace(code, schedule),)
            self._noise, self._simulate = mask_noise(channel, eps), masked.simulate  # type: ignore[assignment]

    def run(self, frames: int, key: object, keep: int = 0, stop: np.ndarray | None = None) -> Frames:
        """The frames of the random stream `key`. The result means nothing if `stop[0]` was set meanwhile."""
        code = self._code
        keep = min(keep, frames) if self._keeping else 0
        received, decoded = (aligned_zeros(keep, code.n, mask_words(code.q)) for _ in range(2))
        out = Frames(np.zeros(frames, np.int32), np.zeros(frames, np.int32), received, decoded)
        shared = Alphabet(code.q), arithmetic(code.field), graph_of(code), self._noise, self._limit, seeded_state(key)
        self._simulate(*shared, *self._work, out, np.zeros(1, np.uint8) if stop is None else stop)  # type: ignore[call-arg]
        kept = min(keep, int(np.count_nonzero(out.unresolved)))
        return out._replace(kept_received=received[:kept], kept_decoded=decoded[:kept])
