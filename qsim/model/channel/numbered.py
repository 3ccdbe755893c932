"""Channels whose reads are no sets of candidates, but only the rows of a table."""

import dataclasses
from dataclasses import dataclass

from qsim.model.channel.base import Channel, Outcome


@dataclass(frozen=True)
class NumberedChannel(Channel):
    """It says `_reads_at` an eps, and `_largest_eps`. Its eps counts only reads whose likeliest level is wrong."""

    _treats_levels_alike = False
    _is_a_sample = True
    misses: float = dataclasses.field(default=1.0, init=False, repr=False)

    @property
    def _has_candidates(self) -> bool:
        return False

    def _outcomes(self) -> tuple[Outcome, ...]:
        return ()
