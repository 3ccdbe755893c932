"""The channel of any listed sets."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from qsim.model.channel.base import Channel, Outcome
from qsim.support.errors import InputError, whole_number


@dataclass(frozen=True, init=False)
class SetChannel(Channel):
    """The channel of any listed sets. An erased symbol x is read as x + S, so every set S holds 0.

    Parameters
    ----------
    q : int
        The field size, a prime power from 2 to 256.
    sets : iterable of (set of int, float), or dict of tuple to float
        Each set with its weight. Weights are relative, and those of a repeated set add.
    misses : float, default 0
        The share of eps that is a read of one wrong level, each as likely as the others.

    Examples
    --------
    >>> qsim.SetChannel(5, [({0, 1}, 3), ({0, 1, 4}, 1)]).sets
    (((0, 1), 0.75), ((0, 1, 4), 0.25))
    """

    kind = "sets"
    sets: tuple[tuple[tuple[int, ...], float], ...]

    def __init__(
        self,
        q: int,
        sets: Iterable[tuple[Iterable[int], float]] | Mapping[Iterable[int], float],
        *,
        misses: float = 0.0,
    ) -> None:
        super().__init__(q, misses=misses)
        weights: dict[tuple[int, ...], float] = defaultdict(float)
        pairs = sets.items() if isinstance(sets, Mapping) else sets
        for offsets, weight in pairs:
            members = tuple(sorted({whole_number("a member of a set", x, 0, self.q - 1) for x in offsets}))
            if 0 not in members:
                raise InputError(f"the set {list(members)} lacks 0; give each set as offsets from the stored symbol")
            if not 0 <= weight < math.inf:
                raise InputError(f"the weight of the set {list(members)} must be 0 or more, not {weight}")
            weights[members] += float(weight)
        if not any(weight > 0 and len(members) > 1 for members, weight in weights.items()):
            raise InputError("a channel needs a set of two or more symbols with a positive weight")
        total = math.fsum(weights.values())
        if abs(total - 1) < 1e-12:  # so that a channel read from a file equals the one that was saved
            total = 1.0
        object.__setattr__(self, "sets", tuple((s, w / total) for s, w in sorted(weights.items()) if w > 0))

    def _outcomes(self) -> tuple[Outcome, ...]:
        return tuple(Outcome(share, len(members), members) for members, share in self.sets)

    @property
    def _shares(self) -> str:
        return ",".join(f"{{{','.join(map(str, members))}}}={share:.6g}" for members, share in self.sets)

    def __str__(self) -> str:
        return self._name(f"{len(self.sets)} listed sets, q = {self.q}")
