"""The partial erasure channel with sets of several sizes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from qsim.model.channel.base import Channel, Outcome
from qsim.model.distributions import Distribution, checked_distribution, format_distribution


@dataclass(frozen=True, init=False)
class MixedChannel(Channel):
    """A QPEC whose sets have several sizes.

    Parameters
    ----------
    q : int
        The field size, a prime power from 2 to 256.
    sizes : dict of int to float, or str
        The share of erased symbols with each size from 2 to q, such as `{2: 0.75, 8: 0.25}` or `"2=0.75,8=0.25"`.
    misses : float, default 0
        The share of eps that is a read of one wrong level, each as likely as the others.

    Examples
    --------
    >>> print(qsim.MixedChannel(8, {2: 0.75, 8: 0.25}))
    mixed, q = 8, sizes 2=0.75,8=0.25
    """

    kind = "mixed"
    sizes: Distribution

    def __init__(
        self, q: int, sizes: Mapping[int, float] | Iterable[tuple[int, float]] | str, *, misses: float = 0.0
    ) -> None:
        super().__init__(q, misses=misses)
        object.__setattr__(self, "sizes", checked_distribution("sizes", "size", sizes, 2, self.q))

    def _outcomes(self) -> tuple[Outcome, ...]:
        return tuple(Outcome(share, size) for size, share in self.sizes)

    @property
    def _shares(self) -> str:
        return format_distribution(self.sizes)

    def __str__(self) -> str:
        return self._name(f"mixed, q = {self.q}, sizes {format_distribution(self.sizes)}")
