"""What every decoder says of itself."""

import dataclasses
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

from qsim.support.errors import InputError

SCHEDULES = ("auto", "layered", "flooding")


class Parts(NamedTuple):
    """Where each part of a decoder is, as module:name, or None if it has none. A part is imported at its first use."""

    engine: str  # an `Engine`, which draws and decodes a sweep's batches
    words: str | None = None  # a function that decodes received words, as `decoding/words.py` calls it
    theory: str | None = None  # a `Theory`: its density evolution
    estimator: str | None = None  # an `Estimator` of rates that are too small to count
    cores: str | None = None  # for the estimator of sets, a `Cores`: what the decoder fails on
    kernel: str | None = None  # for a soft decoder, the `SoftKernel` that all its other parts run
    mending: str | None = None  # it gives `Costs`: which sets of symbols defeat the decoder, and what each costs


class Flag(NamedTuple):
    """A setting of one decoder on the command line. `reader` is a function of `cli/values.py`."""

    name: str
    reader: str
    metavar: str
    help: str


@dataclass(frozen=True)
class Decoder:
    """Its fields are its settings, which a results file saves by their names. `iterations` is None for no limit."""

    name: ClassVar[str]  # as in --decoder
    title: ClassVar[str]  # in running text
    parts: ClassVar[Parts]
    flags: ClassVar[tuple[Flag, ...]] = ()
    is_soft: ClassVar[bool] = False  # whether it weighs the values, so that it can correct a miss and can err
    is_binary: ClassVar[bool] = False  # whether it takes only GF(2)
    own_counts: ClassVar[tuple[str, ...]] = ()  # the keys of a report that are 0 under most decoders
    why_undecided: ClassVar[str | None] = None  # if it can give up on a word that it could decode

    schedule: str = "auto"
    iterations: int | None = None

    @classmethod
    def checked(cls, **given: Any) -> Self:
        """From the settings that a caller gave. The schedule and the limit on iterations are checked already."""
        return cls(**given)

    def check_field(self, q: int) -> None:
        if self.is_binary and q != 2:
            raise InputError(
                f"{self.title} decodes only binary codes, and not GF({q}). Use --decoder bp; or put a binary code on "
                "the same levels, with --mapping gray"
            )

    @property
    def settings(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    @property
    def key(self) -> tuple[object, ...]:
        """Its part of a task's key, which must never change."""
        schedule, iterations, *others = self.settings.values()
        return schedule, iterations, self.name, *others

    @property
    def description(self) -> str:
        """For a legend: its title, and the settings that are not the usual ones."""
        return ", ".join([self.title, *self._unusual_settings()])

    def _unusual_settings(self) -> list[str]:
        usual = type(self)()
        words = [f"{flag.name} {self.settings[flag.name]:g}" for flag in self.flags if flag.name in self.changed]
        if self.iterations and (self.schedule, self.iterations) != (usual.schedule, usual.iterations):
            return [f"{self.schedule}, {self.iterations} iterations", *words]
        return ["flooding"] * (self.schedule == "flooding") + words

    @property
    def changed(self) -> list[str]:
        """The settings that are not at their defaults."""
        return [each.name for each in dataclasses.fields(self) if getattr(self, each.name) != each.default]

    @property
    def plain(self) -> Self:
        """The one that stands for all with its error rates: with no limit, every schedule ends at one fixed point."""
        return self if self.iterations else dataclasses.replace(self, schedule="auto")

    @property
    def first_stage(self) -> "Decoder | None":
        """A decoder that this one goes on from, and is therefore never worse than."""
        return None

    @property
    def follows_scaling_law(self) -> bool:
        """Whether a predicted waterfall describes it."""
        return False
