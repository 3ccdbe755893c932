"""Reads that lack their lowest bits."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from qsim.model.channel.base import Channel, Outcome
from qsim.model.distributions import Distribution, checked_distribution, format_distribution
from qsim.model.field import prime_power
from qsim.support.errors import InputError


@dataclass(frozen=True, init=False)
class MultibitChannel(Channel):
    """A read of a 2^s-level cell that stops early, so that its lowest bits are missing.

    This is the q-ary multi-bit channel of Cohen, Raviv and Cassuto.

    Parameters
    ----------
    q : int
        The field size, a power of 2 up to 256.
    bits : dict of int to float, or str
        The share of erased symbols that lack each number of bits, such as `{1: 0.8, 2: 0.2}` or `"1=0.8,2=0.2"`.
    misses : float, default 0
        The share of eps that is a read of one wrong level, each as likely as the others.

    Examples
    --------
    >>> qsim.MultibitChannel(8, {2: 1}).transmit([6], eps=1).nonzero()[1].tolist()
    [4, 5, 6, 7]
    """

    kind = "multibit"
    bits: Distribution

    def __init__(
        self, q: int, bits: Mapping[int, float] | Iterable[tuple[int, float]] | str, *, misses: float = 0.0
    ) -> None:
        super().__init__(q, misses=misses)
        p, s = prime_power(q)
        if p != 2:
            raise InputError(f"the multibit channel needs q to be a power of 2, not {q}")
        object.__setattr__(self, "bits", checked_distribution("bits", "bit count", bits, 1, s))

    def _outcomes(self) -> tuple[Outcome, ...]:
        return tuple(Outcome(share, 2**lost, tuple(range(2**lost))) for lost, share in self.bits)

    @property
    def _shares(self) -> str:
        return format_distribution(self.bits)

    def __str__(self) -> str:
        return self._name(f"multibit, q = {self.q}, bits {format_distribution(self.bits)}")
