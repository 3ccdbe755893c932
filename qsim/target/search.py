"""The course of a design: choose the degrees, build a quasi-cyclic code, mend it, and check the best by a fresh run."""

import math
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qsim.decoders.base import Decoder
from qsim.floors.floor import Floor
from qsim.floors.run import floor_at
from qsim.improvement.rounds import Request, Rounds, is_whole_rate
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.model.ensemble import Ensemble
from qsim.model.field import Field
from qsim.model.protograph import Protograph
from qsim.optimisation.ensembles import design_labels
from qsim.optimisation.making import make_code
from qsim.support import clock
from qsim.support.errors import InputError, log
from qsim.target.base_matrix import base_matrix, shape_for
from qsim.target.choices import Choice, Family, floor_share
from qsim.theory.finite_length import limits

# Shares of the time
_PROBE, _MENDING, _ESTIMATE, _CHECK = 0.006, 0.065, 0.05, 0.14
_RESERVE = 0.04  # for starting, and for the last run to end
_MOST_PARTS = 3  # of a check, each with that share
_MOST_PROBES, _PROBED_FER = 6, 1e-5
# Shares of the target. A short estimate tends to be too low, and the check's interval needs room too.
_AIM, _PROMISING = 0.04, 0.25
_ALLOWED_FLOOR = 0.05  # the check's wider search often finds ten times as much
_LEAST_GAIN = 0.0005  # of the rate
_LABELLED_DEGREE = 4  # the first for chosen labels, which make light codewords likelier
_BREADTH = 3.0  # of the check's search, over that of a plain floor run


class Goal(NamedTuple):
    channel: Channel
    decoder: Decoder
    field: Field
    eps: float
    n: int
    fer: float
    seconds: float
    seed: int
    threads: int | None
    progress: bool


class Trial(NamedTuple):
    family: Family
    choice: Choice
    floor: Floor


class Search:
    """It can be interrupted at any moment, and `shown` is then the check of the best code that has met the target."""

    def __init__(self, goal: Goal) -> None:
        self._goal = goal
        self._rng = np.random.default_rng(goal.seed)
        self._families: list[Family] = []
        self._unchecked: list[Trial] = []
        self._failed: list[Floor] = []  # checks
        self._has_tried_labels = False
        self._end = math.inf
        self.shown: Floor | None = None

    def run(self) -> Floor:
        """That check; or if there is none, the estimate that came nearest."""
        self._compile()
        self._end = clock.now() + (1 - _RESERVE) * self._goal.seconds
        self._add(Family())
        self._try(self._families[0])
        while True:
            if not self.shown and (first := self._most_promising()) and self._has_time_for_a_check:
                self._check(first)
            elif family := self._next_family():
                self._try(family)
            elif (best := self._most_promising()) and self._has_time_for_a_check:
                self._check(best)
            else:
                return self.shown or _nearest(self._failed or [each.floor for each in self._unchecked])

    @property
    def _share_left(self) -> float:
        return (self._end - clock.now()) / self._goal.seconds

    def _add(self, family: Family) -> None:
        """Quick estimates of codes that are not mended place its waterfall."""
        self._families.append(family)
        for _ in range(_MOST_PROBES):
            choice, code = self._built(family, self._choice(family, max(_PROBED_FER, self._goal.fer)))
            family.learn_waterfall(choice, self._estimate("a probe", code, _PROBE, self._new_seed()))
            if family.is_measured:
                return

    def _choice(self, family: Family, fer: float) -> Choice:
        goal = self._goal
        rate = limits.highest_rate(limits.log_fer_of_random_code, goal.n, goal.channel, goal.eps, fer)
        return family.choice(max(1 - rate, 1 / goal.n))

    def _built(self, family: Family, wanted: Choice) -> tuple[Choice, Code]:
        shape, field = shape_for(self._goal.n, wanted.redundancy), self._goal.field
        base = Protograph(base_matrix(shape, wanted.degree, self._rng), name=f"{shape.rows} by {shape.columns}")
        options = {"method": "qc", "poly": field.poly, "label_shares": family.label_shares, "seed": self._new_seed()}
        return wanted._replace(redundancy=shape.redundancy), make_code(base, shape.n, field.q, **options)  # type: ignore[arg-type]

    def _try(self, family: Family) -> None:
        goal = self._goal
        choice, code = self._built(family, self._choice(family, _AIM * goal.fer))
        mended = self._rounds(code).mend(_MENDING * goal.seconds)
        trial = Trial(family, choice, self._estimate("a trial", mended, _ESTIMATE, self._new_seed()))
        self._unchecked.append(trial)
        self._learn(trial, is_setback=not self._is_promising(trial.floor))

    def _check(self, trial: Trial) -> None:
        """No choice has seen this run, and it searches wider than the mending did. It goes on while it is unsure."""
        self._unchecked = [each for each in self._unchecked if each is not trial]
        target, seed = self._goal.fer, self._new_seed()
        with tempfile.TemporaryDirectory() as folder:
            for _ in range(_MOST_PARTS):
                share = max(_CHECK / 2, min(_CHECK, self._share_left))
                floor = self._estimate("a check", trial.floor.code, share, seed, _BREADTH, Path(folder, "check.h5"))
                if floor.fer_high <= target or _height(floor) > target or self._share_left < _CHECK / 2:
                    break
        if floor.fer_high <= target:
            self.shown = floor
        else:
            self._failed.append(floor)
        self._learn(trial._replace(floor=floor), is_setback=floor is not self.shown)

    def _learn(self, trial: Trial, is_setback: bool) -> None:
        trial.family.learn_waterfall(trial.choice, trial.floor)
        trial.family.learn_floor(trial.choice, trial.floor, _ALLOWED_FLOOR * self._goal.fer)
        trial.family.setbacks += is_setback

    def _is_promising(self, floor: Floor) -> bool:
        target = self._goal.fer
        return floor.fer_high <= target or (is_whole_rate(floor) and floor.fer <= _PROMISING * target)

    def _most_promising(self) -> Trial | None:
        """Of those with a higher rate than is shown. At the end, any that may meet the target gets its chance."""
        to_beat = self.shown.code.design_rate if self.shown else 0.0
        better = [each for each in self._unchecked if each.floor.code.design_rate > to_beat]
        hopeful = [each for each in better if self._is_promising(each.floor)]
        if not hopeful and not self._has_time_for_a_trial:
            hopeful = [each for each in better if _height(each.floor) <= self._goal.fer]
        return min(hopeful, key=lambda each: each.choice.redundancy, default=None)

    @property
    def _has_time_for_a_trial(self) -> bool:
        """Until a code is shown, there must be time for a check that has to go on."""
        return self._share_left > _MENDING + _ESTIMATE + _CHECK * (1 if self.shown else 2)

    @property
    def _has_time_for_a_check(self) -> bool:
        return self._share_left > _CHECK / 2 or not (self.shown or self._failed)

    def _next_family(self) -> Family | None:
        """Of those that promise a higher rate, the one with the fewest setbacks; and of those, the highest rate."""
        if self.shown and not self._has_tried_labels and self._has_time_for_a_trial:
            self._add_chosen_labels(self.shown.code)
        if not self._has_time_for_a_trial:
            return None
        best = self._most_promising()
        to_beat = best.floor if best else self.shown
        most = 1 - to_beat.code.design_rate - _LEAST_GAIN if to_beat else 1.0
        options = [(family, self._choice(family, _AIM * self._goal.fer).redundancy) for family in self._families]
        options = [(family, redundancy) for family, redundancy in options if redundancy < most]
        return min(options, key=lambda each: (each[0].setbacks, each[1]))[0] if options else None

    def _add_chosen_labels(self, like: Code) -> None:
        """They can raise the waterfall of set passing, at the risk of light codewords. Soft decoders lose by them."""
        self._has_tried_labels = True
        if self._goal.decoder.is_soft:
            return
        ensemble = Ensemble.regular(_LABELLED_DEGREE, math.ceil(_LABELLED_DEGREE / (1 - like.design_rate)))
        try:
            shares = design_labels(ensemble, self._goal.channel, poly=self._goal.field.poly).ensemble.label_shares
        except InputError as reason:
            log.info(f"the labels stay uniform: {reason}")
            return
        if shares is not None:
            self._add(Family(shares, degree=_LABELLED_DEGREE))

    def _rounds(self, code: Code) -> Rounds:
        goal = self._goal
        curve = code, goal.channel, goal.decoder
        return Rounds(Request(*curve, goal.eps, goal.seconds, False, self._new_seed(), goal.threads, goal.progress))

    def _estimate(
        self, what: str, code: Code, share: float, seed: int, breadth: float = 1.0, output: Path | None = None
    ) -> Floor:
        goal = self._goal
        running = share * goal.seconds, seed, goal.threads, goal.progress
        floor = floor_at(code, goal.channel, goal.decoder, goal.eps, *running, breadth=breadth, output=output)
        found = f"about {floor.fer:.1e}, {floor_share(floor):.0%} of it floor"
        if not is_whole_rate(floor):
            found = "too low to reach in this time"
        elif not math.isnan(floor.fer_high):
            found += f", and at most {floor.fer_high:.1e}"
        log.info(f"{what}: rate {code.design_rate:.4f}, mean degree {code.edges / code.n:.2f}, FER {found}")
        return floor

    def _compile(self) -> None:
        """Before the clock runs."""
        goal = self._goal
        tiny = make_code(Protograph([[1, 1]]), 4, goal.field.q, method="qc", poly=goal.field.poly)
        floor_at(self._rounds(tiny).mend(0.0), goal.channel, goal.decoder, goal.eps, 1e-3, 0, goal.threads, False)

    def _new_seed(self) -> int:
        return int(self._rng.integers(2**63))


def _height(floor: Floor) -> float:
    """The estimate; or if the rate lies too deep for one, what the known cores give."""
    return floor.fer if floor.fer > 0 else floor.fer_bound


def _nearest(floors: list[Floor]) -> Floor:
    """To being shown to meet the target."""
    return min(floors, key=lambda floor: 1.0 if math.isnan(floor.fer_high) else floor.fer_high)
