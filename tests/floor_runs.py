"""Floors of tiny codes: from a list of all received words, and from a fixed sequence of jobs."""

import itertools
import math

import numpy as np
from plain import all_codewords

import qsim
from qsim.decoders.set_passing import SET_PASSING
from qsim.floors.sets.jobs import ExhaustiveJob, part_count
from qsim.floors.sets.splitting.job import SplittingJob
from qsim.model.channel import outcomes
from qsim.results.floor_record import FloorRecord

GO = np.zeros(1, np.uint8)


def exact_rate(code, channel, eps, decoder=SET_PASSING):
    """From every received word."""
    q, choices = code.q, [({0}, 1 - eps)]
    for way in outcomes(channel):
        sets = [way.members] if way.members else list(itertools.combinations(range(1, q), way.size - 1))
        choices += [({0, *members}, eps * way.share / len(sets)) for members in sets]
    rows = np.array([[x in members for x in range(q)] for members, _ in choices])
    words = np.indices([len(choices)] * code.n).reshape(code.n, -1).T
    probabilities = np.array([probability for _, probability in choices])[words].prod(axis=1)
    if decoder == SET_PASSING:
        return probabilities[~qsim.decode(code, rows[words]).resolved].sum()
    fails = np.zeros(len(words), bool)
    for codeword in all_codewords(code):
        fails |= codeword.any() & np.delete(rows[words, codeword], code.punctured, axis=1).all(axis=1)
    return probabilities[fails].sum()


def measured(
    code, channel, eps, seed, runs=6, search=True, kernel="sliced", frames=512, targets=(), decoder=SET_PASSING
):
    """The jobs of a floor run in a fixed order, so that no clock decides anything."""
    cores, done = {}, {}
    for size in (4, 6) if search else ():
        cores |= dict.fromkeys(
            ExhaustiveJob(code, channel, seed, 99, size, range(part_count(code, size)), 60, decoder).run(GO)[0]
        )
    for number in range(runs):
        job = SplittingJob(
            code, channel, kernel, seed, number, frames, (eps,), targets, tuple(cores), math.inf, None, decoder
        )
        done[number], met = job.run(GO)
        cores |= dict.fromkeys(met if search else ())
    return FloorRecord(code, channel, seed, cores=dict.fromkeys(cores, 0.0), runs=done, decoder=decoder)


HAMMING = qsim.Code.from_matrix([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
SMALL = [[1, 2, 3, 0, 0], [0, 1, 1, 2, 0], [3, 0, 0, 1, 1]]
TINY = {
    "binary": (HAMMING, qsim.QPEC(2, 2), 0.05),
    "gf5": (qsim.Code.from_matrix(SMALL, 5), qsim.QPEC(5, 3), 0.1),
    "window": (qsim.Code.from_matrix(SMALL, 8), qsim.WindowChannel(8, 3), 0.1),
    "punctured": (qsim.Code.from_matrix(SMALL, 5, punctured=[1]), qsim.MixedChannel(5, {2: 0.8, 5: 0.2}), 0.03),
}
