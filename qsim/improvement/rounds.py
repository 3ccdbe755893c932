"""The course of an improvement: estimate the floor, list harmful sets, change the code in two rounds, look again."""

import contextlib
import dataclasses
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from qsim.codes.elimination import Elimination
from qsim.decoders.base import Decoder
from qsim.decoders.table import part
from qsim.floors.floor import Floor
from qsim.floors.run import floor_at
from qsim.floors.search.graph import MAX_SET_SIZE, no_sets, padded
from qsim.improvement.costs import Costs
from qsim.improvement.edges import Rewiring
from qsim.improvement.waterfall import WaterfallGuard
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.running.progress import Progress
from qsim.support import clock
from qsim.support.errors import InputError, log

Step = TypeVar("Step")

# Shares of the time, in order. The second round only mends what the first has left or made.
_FLOOR_BEFORE = 0.14
_LISTING = 0.16
_FIRST_ROUND = 0.3
_FLOOR_BETWEEN = 0.07
_SECOND_ROUND = 0.16
_FLOOR_AFTER = 0.17
_MOVING = 0.3  # of the time for changes, where labels can change too
_MOSTLY_CORES = 0.5  # of a rate, for its bound to stand for it
_MOST_LARGE_SETS = 1000  # from one floor run


class Request(NamedTuple):
    code: Code
    channel: Channel
    decoder: Decoder
    eps: float
    seconds: float
    labels_only: bool
    seed: int
    threads: int | None
    progress: bool


class Rounds:
    """It can be interrupted at any moment, and `best_so_far` then gives a code of the right rate."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._rng = np.random.default_rng(request.seed)
        self._costs: Costs = part(request.decoder, "mending")(request.channel, request.eps, self._rng, request.threads)
        self._has_labels = request.code.q > 2
        try:
            self._rank = _rank(request.code)
        except InputError as error:
            raise InputError(f"improving must keep the rate, which cannot be computed here: {error}") from None
        self._guard: WaterfallGuard | None = None  # for chosen labels
        self._code = request.code  # the latest one that has the given code's rate
        self._rewiring: Rewiring | None = None  # changes to it that are under way
        self._labels: np.ndarray | None = None
        self._sets = no_sets()  # all sets met, of which moves may have broken some

    def run(self) -> tuple[Floor, Floor]:
        """The floor before, and that of a better code; or the first again, if none was found."""
        given = self._request.code
        self._begin()
        before = self._floor("before", _FLOOR_BEFORE)
        self._list_small_sets(_LISTING * self._request.seconds)
        self._round(_FIRST_ROUND * self._request.seconds)
        if self._code != given and self._floor("after the first round", _FLOOR_BETWEEN).fer_low > before.fer_high:
            self._code = given  # and the second round knows the sets that made it worse
        self._round(_SECOND_ROUND * self._request.seconds)
        if self._code == given:
            return before, before
        after = self._floor("after", _FLOOR_AFTER)
        return before, after if is_lower(after, before) else before

    def mend(self, seconds: float) -> Code:
        """The listing and one round, for a caller that judges the result itself."""
        self._begin()
        listing = seconds * _LISTING / (_LISTING + _FIRST_ROUND + _SECOND_ROUND)
        self._list_small_sets(listing)
        self._round(seconds - listing)
        return self._code

    def best_so_far(self) -> Code:
        """Takes in the changes that are under way, unless they alter the rate or spoil chosen labels."""
        changed = self._code
        if self._rewiring is not None:
            changed = self._rewiring.code
        elif self._labels is not None:
            changed = dataclasses.replace(changed, labels=self._labels)
        self._rewiring = self._labels = None
        if changed != self._code and not self._keeps_the_rate(changed):
            log.info("these changes could alter the rate, so they are dropped")
        elif changed != self._code and self._guard and not self._guard.allows(changed):
            log.info("these changes lower the waterfall, so they are dropped")
        else:
            self._code = changed
        return self._code

    def _keeps_the_rate(self, changed: Code) -> bool:
        try:
            return _rank(changed) == self._rank
        except InputError:  # the changes have taken the elimination past its limit
            return False

    def _begin(self) -> None:
        """Before any clock runs: compiles, and measures what must be guarded."""
        tiny = Code.from_matrix([[1, 1], [1, 1]], self._code.q)
        sets = self._costs.searched(tiny, padded(np.array([[0, 1]])), 0.0)
        if self._has_labels:
            next(self._costs.relabelled(tiny, sets, False, 0.0))
        self._guard = self._costs.guard(self._code)

    def _floor(self, when: str, share: float) -> Floor:
        """A fresh estimate for the latest code. The symbols of its likeliest cores join the list of sets."""
        request = self._request
        seconds, seed = share * request.seconds, int(self._rng.integers(2**63))
        curve = self._code, request.channel, request.decoder
        floor = floor_at(*curve, request.eps, seconds, seed, request.threads, request.progress)
        rate = f"{floor.fer:.2e}" if floor.fer > 0 else f"below {_upper_end(floor):.2e}"
        log.info(f"{when}: frame error rate {rate} ({floor.method}), {floor.cores:,} cores found")
        supports = floor._list.supports(floor.eps, _MOST_LARGE_SETS)
        rows = [padded(symbols[None]) for symbols in supports if len(symbols) <= MAX_SET_SIZE]
        self._sets = np.vstack([*rows, self._sets])
        return floor

    def _list_small_sets(self, seconds: float) -> None:
        self._sets = np.vstack([self._sets, self._costs.small_sets(self._code, seconds)])

    def _round(self, seconds: float) -> None:
        """Edges move before labels are chosen, since a move spoils the labels that were chosen around it."""
        costs, end = self._costs, clock.now() + seconds
        turns = max(1, round(seconds / costs.turn_seconds))
        turn = seconds / turns
        for done in range(turns):
            if done and clock.now() + turn / 2 > end:
                return
            turn_end = min(end, clock.now() + turn)
            self._sets = costs.searched(self._code, self._sets, costs.search_share * (turn_end - clock.now()))
            if not self._request.labels_only and not self._has_labels:
                self._move_edges(max(turn_end - clock.now(), turn / 2))
            elif not self._request.labels_only and not done:
                self._move_edges(_MOVING * (end - clock.now()))
            if self._has_labels and len(self._sets):
                self._choose_labels(turn_end - clock.now())

    def _move_edges(self, seconds: float) -> None:
        self._rewiring = rewiring = Rewiring(self._code, self._costs.judge(self._code), self._rng)
        for _ in self._shown("moving edges", rewiring.run(self._sets, seconds, patient=not self._has_labels), seconds):
            pass
        self._sets = np.vstack([self._sets, *rewiring.new_sets])
        self.best_so_far()

    def _choose_labels(self, seconds: float) -> None:
        steps = self._costs.relabelled(self._code, self._sets, self._guard is not None, seconds)
        for labels in self._shown("choosing labels", steps, seconds):
            self._labels = labels
        self.best_so_far()

    def _shown(self, what: str, steps: Iterable[Step], seconds: float) -> Iterator[Step]:
        """The steps, with progress on standard error."""
        started = clock.now()
        with contextlib.closing(Progress(self._request.progress)) as display:
            for step in steps:
                if display.is_due(elapsed := clock.now() - started):
                    display.show(elapsed, max(0.0, seconds - elapsed), 0.0, what)
                yield step


def is_lower(after: Floor, before: Floor) -> bool:
    """Like is compared with like: a rate that holds only the known cores says nothing of the waterfall."""
    if is_whole_rate(after):
        return after.fer < before.fer_low
    if _upper_end(after) < before.fer_low:
        return True
    # The rate has fallen further than splitting could follow in the time. If cores made the old one, they decide.
    came_from_cores = before.method == "estimated" and not before.fer_bound < _MOSTLY_CORES * before.fer
    return came_from_cores and after.fer_bound < _MOSTLY_CORES * before.fer_bound


def is_whole_rate(floor: Floor) -> bool:
    """Whether the run has come as far down as the rate."""
    return floor.method == "counted" or (floor.runs > 0 and not math.isnan(floor.fer))


def _upper_end(floor: Floor) -> float:
    """Its own or, where it has none, that of its count."""
    if not math.isnan(floor.fer_high):
        return floor.fer_high
    return floor.count.fer_interval[1] if floor.count else 1.0


def _rank(code: Code) -> int:
    return len(Elimination(code, solving=False).pivots)
