"""Improving a code: find its likeliest cores, break them, and look again."""

import contextlib
import dataclasses
import math
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from qsim.codes.formats.writer import check_code_path, write_code
from qsim.codes.info import rank_of
from qsim.floors.combining.rows import Floor
from qsim.floors.run import estimate_floor
from qsim.floors.search.exhaustive import MAX_SET_SIZE
from qsim.floors.search.jobs import beam_searches, distinct, excesses, search_order, small_sets
from qsim.improvement.edges import Rewiring
from qsim.improvement.labels import Annealing
from qsim.model.channel import QPEC, Channel, MeasuredChannel
from qsim.model.code import Code
from qsim.running.progress import Progress
from qsim.support.errors import InputError, log, probability, seed_number, time_limit
from qsim.support.files import PathLike
from qsim.support.machine import thread_count
from qsim.sweep.grid import pairs_of

DEFAULT_SECONDS = 60.0
MAX_EDGES = 1_000_000
_BEFORE, _GATHERING, _BETWEEN, _AFTER, _ROUNDS = 0.14, 0.16, 0.07, 0.17, (0.3, 0.16)  # shares of the time
_BEAMS, _MOVING = 0.08, 0.3  # shares of a round
_SETS_AN_EDGE, _FEWEST_SETS, _MOST_SETS, _MOST_CORES = 12, 40_000, 200_000, 1000


@dataclass(frozen=True)
class Improvement:
    """`code` is the given one unless `improved`. `after` comes from a fresh search that the changes never saw."""

    code: Code
    before: Floor
    after: Floor
    improved: bool


def improve_code(
    code: Code, channel: Channel, eps: float | None = None, *, max_time: float = DEFAULT_SECONDS,
    labels_only: bool = False, output: PathLike | None = None, overwrite: bool = False, seed: int = 0,
    threads: int | None = None, progress: bool = False,
) -> Improvement:  # fmt: skip
    """Changes labels and moves edges to lower the frame error rate at `eps`, in about `max_time` seconds.

    The degrees, the rate, the puncturing and a quasi-cyclic or protograph structure stay. `eps` may be left out for
    a measured channel. `output` is written at the end, and on Ctrl-C with the best code so far.
    """
    pairs_of(code, channel)
    if eps is None and not isinstance(channel, MeasuredChannel):
        raise InputError("name the eps at which the error rate is to fall, such as --eps 0.25")
    eps, seconds = probability("eps", getattr(channel, "eps", None) if eps is None else eps), time_limit(max_time)
    if not eps or seconds == np.inf:
        raise InputError("improving a code needs an eps above 0 and a finite time limit")
    if labels_only and code.q == 2:
        raise InputError("a binary code has no labels to change; leave out --labels-only, or give a field with --q")
    if code.edges > MAX_EDGES:
        raise InputError(f"improving is limited to {MAX_EDGES:,} edges, not {code.edges:,}")
    if output is not None:
        check_code_path(code, output, overwrite)
    work = _Work(code, channel, eps, seconds, labels_only, seed_number(seed), threads, progress)
    try:
        result = work.run()
    except BaseException as error:
        if output is not None and not isinstance(error, Exception):
            write_code(work.best_so_far(), output, overwrite=overwrite)
            error.add_note(f"The best code so far is in {output}; no fresh search has checked it.")
        raise
    if output is not None:
        write_code(result.code, output, overwrite=overwrite)
    return result


def _is_lower(after: Floor, before: Floor) -> bool:
    """Where the rate has fallen further than splitting could follow in the time, the cores found decide."""
    if math.isnan(after.fer):
        return after.fer_bound < before.fer_bound or after.fer_high < before.fer_low
    return after.fer < before.fer_low


class _Work:
    def __init__(
        self, code: Code, channel: Channel, eps: float, seconds: float, labels_only: bool, seed: int,
        threads: int | None, progress: bool,
    ) -> None:  # fmt: skip
        self._given = self._accepted = self._code = code
        self._channel, self._eps, self._seconds, self._threads, self._shown = channel, eps, seconds, threads, progress
        self._moves, self._relabels, self._rng = not labels_only, code.q > 2, np.random.default_rng(seed)
        self._rank, self._labels = rank_of(code), code.labels
        self._rewiring: Rewiring | None = None
        self._sets = np.zeros((0, MAX_SET_SIZE), np.int32)  # all stopping sets met, of which moves may have broken some

    def run(self) -> Improvement:
        if self._relabels:  # compiles, before any clock runs
            tiny, sets = Code.from_matrix([[1, 1], [1, 1]], self._code.q), np.array([[0, 1]], np.int32)
            next(Annealing(tiny, QPEC(tiny.q, 2), 0.5, sets).run(0, self._rng))
        before = self._floor("before", _BEFORE)
        self._gather(_GATHERING * self._seconds)
        first = self._round(_ROUNDS[0] * self._seconds)
        between = self._floor("after the first round", _BETWEEN) if first != self._given else before
        if between.fer_low > before.fer_high:
            self._accepted = self._code = self._given
        if self._round(_ROUNDS[1] * self._seconds) == self._given:
            return Improvement(self._given, before, before, False)
        after = self._floor("after", _AFTER)
        if _is_lower(after, before):
            return Improvement(self._code, before, after, True)
        return Improvement(self._given, before, before, False)

    def best_so_far(self) -> Code:
        """The latest state that has the given code's rate."""
        code = self._rewiring.code if self._rewiring else self._code
        if self._labels is not self._given.labels and not self._rewiring:
            code = dataclasses.replace(code, labels=self._labels)
        self._rewiring, self._labels = None, self._given.labels
        if code != self._accepted and rank_of(code) != self._rank:
            log.info("these changes would alter the rate, so they are dropped")
            code = self._accepted
        self._accepted = self._code = code
        return code

    def _floor(self, when: str, share: float) -> Floor:
        settings = {"seed": int(self._rng.integers(2**63)), "threads": self._threads, "progress": self._shown}
        (floor,) = estimate_floor(self._code, self._channel, self._eps, max_time=share * self._seconds, **settings)  # type: ignore[arg-type]
        rate = f"{floor.fer:.2e}" if floor.fer > 0 else f"below {floor.fer_high:.2e}"
        log.info(f"{when}: frame error rate {rate} ({floor.method}), {floor.cores:,} cores found")
        supports = [core.symbols for core in floor.likeliest_cores(_MOST_CORES) if len(core.symbols) <= MAX_SET_SIZE]
        padded = [[*each, *[-1] * (MAX_SET_SIZE - len(each))] for each in supports]
        self._sets = np.vstack([self._sets, *padded]).astype(np.int32)
        return floor

    def _gather(self, seconds: float) -> None:
        """All small stopping sets; of the shifts of one that share their labels, only a few."""
        code, limits, stop = self._code, excesses(self._code), np.zeros(1, np.uint8)
        orbits, threads = search_order(code, self._relabels, self._rng), min(len(limits), thread_count(self._threads))
        room = min(_MOST_SETS, max(_FEWEST_SETS, _SETS_AN_EDGE * code.edges))
        # The middle limit, if any, finds most of what the others miss.
        shares = dict(zip(limits, [1.0] if len(limits) == 1 else [0.3, 0.5, 0.2], strict=True))
        with ThreadPoolExecutor(threads) as pool:
            jobs = [
                pool.submit(small_sets, code, orbits, excess, room, min(1, share * threads) * seconds, stop)
                for excess, share in shares.items()
            ]
            try:
                self._sets = np.vstack([self._sets, *(job.result() for job in jobs)])
            finally:
                stop[0] = 1

    def _round(self, seconds: float) -> Code:
        end = time.monotonic() + seconds
        large = beam_searches(self._code, _BEAMS * seconds, self._rng, np.zeros(1, np.uint8))
        self._sets = distinct(np.vstack([self._sets, distinct(large)[:_MOST_CORES]]))
        if self._moves:
            self._rewiring = rewiring = Rewiring(self._code, self._channel, self._eps, self._rng)
            left = (_MOVING if self._relabels else 1) * (end - time.monotonic())
            for _ in self._showing("moving edges", rewiring.run(self._sets, left, patient=not self._relabels), left):
                pass
            self._sets = distinct(np.vstack([self._sets, *rewiring.made]))
            self.best_so_far()
        if self._relabels and len(self._sets):
            annealing, left = Annealing(self._code, self._channel, self._eps, self._sets), end - time.monotonic()
            for labels in self._showing("choosing labels", annealing.run(left, self._rng), left):
                self._labels = labels
        return self.best_so_far()

    def _showing(self, what: str, steps: Iterable, seconds: float) -> Iterable:
        started = time.monotonic()
        with contextlib.closing(Progress(self._shown)) as display:
            for step in steps:
                if display.is_due(elapsed := time.monotonic() - started):
                    display.show(elapsed, max(0.0, seconds - elapsed), 0.0, what)
                yield step
