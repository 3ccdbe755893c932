"""The course of a design: choose the degrees, build a quasi-cyclic code, mend it, and check the best by a fresh run."""

import math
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
        self._end = clock.now() + self._goal.seconds
        self._add(Family())
        self._try(self._families[0])
        while True:
            family, best = self._next_family(), self._most_promising()
            has_time = self._share_left > _CHECK / 2 or not (self.shown or self._failed)
            if best and has_time and not (self.shown and family):  # the first at once, and a better one at the end
                self._check(best, _CHECK if family else float(np.clip(self._share_left, _CHECK / 2, 2 * _CHECK)))
            elif family:
                self._try(family)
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
            family.learn_waterfall(choice, self._estimate("a probe", code, _PROBE))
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
        floor = self._estimate("a trial", self._rounds(code).mend(_MENDING * goal.seconds), _ESTIMATE)
        self._unchecked.append(Trial(family, choice, floor))
        self._learn(self._unchecked[-1])

    def _check(self, trial: Trial, share: float) -> None:
        """No choice has seen this run, and it searches wider than the mending did."""
        self._unchecked = [each for each in self._unchecked if each is not trial]
        floor = self._estimate("a check", trial.floor.code, share, _BREADTH)
        if floor.fer_high <= self._goal.fer:
            self.shown = floor
        else:
            self._failed.append(floor)
        self._learn(trial._replace(floor=floor))

    def _learn(self, trial: Trial) -> None:
        trial.family.learn_waterfall(trial.choice, trial.floor)
        trial.family.learn_floor(trial.choice, trial.floor, _ALLOWED_FLOOR * self._goal.fer)

    def _most_promising(self) -> Trial | None:
        """Of those with a higher rate than is shown."""
        target, to_beat = self._goal.fer, self.shown.code.design_rate if self.shown else 0.0
        better = [each for each in self._unchecked if each.floor.code.design_rate > to_beat]
        hopeful = [each for each in better if _height(each.floor) <= _PROMISING * target]
        if not hopeful and not self._has_time_for_a_trial:
            hopeful = [each for each in better if _height(each.floor) <= target]
        return min(hopeful, key=lambda each: each.choice.redundancy, default=None)

    @property
    def _has_time_for_a_trial(self) -> bool:
        return self._share_left > _MENDING + _ESTIMATE + _CHECK

    def _next_family(self) -> Family | None:
        """The one that promises the highest rate, if that is a gain and there is time."""
        if not self._has_time_for_a_trial:
            return None
        best = self._most_promising()
        to_beat = best.floor if best else self.shown
        if to_beat and not self._has_tried_labels:
            self._add_chosen_labels(to_beat.code)
        rates = [1 - self._choice(family, _AIM * self._goal.fer).redundancy for family in self._families]
        if to_beat and max(rates) < to_beat.code.design_rate + _LEAST_GAIN:
            return None
        return self._families[int(np.argmax(rates))]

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

    def _estimate(self, what: str, code: Code, share: float, breadth: float = 1.0) -> Floor:
        goal = self._goal
        running = share * goal.seconds, self._new_seed(), goal.threads, goal.progress
        floor = floor_at(code, goal.channel, goal.decoder, goal.eps, *running, breadth)
        found = f"about {floor.fer:.1e}, {floor_share(floor):.0%} of it floor"
        if not is_whole_rate(floor):
            found = "too low to reach in this time"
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
