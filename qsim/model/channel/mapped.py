"""The bits of a channel of 2^s levels, as a binary channel."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy.special import comb

from qsim.model.channel.base import Channel, reads_at
from qsim.model.channel.likelihoods import ReadTable
from qsim.model.channel.numbered import NumberedChannel
from qsim.support.errors import InputError, one_of, whole_number

MAPPINGS = ("gray", "natural")


def bits_of_levels(count: int, mapping: str, page: int | None = None) -> np.ndarray:
    """[page, level], for all pages or for the one."""
    pages = count.bit_length() - 1
    if count != 2**pages:
        raise InputError(f"a mapping to bits needs 2, 4, 8 or another power of 2 of levels, not {count}")
    levels = np.arange(count)
    words = levels ^ levels >> 1 if one_of("the mapping", mapping, MAPPINGS) == "gray" else levels
    chosen = np.arange(pages) if page is None else [whole_number(f"the page of {count} levels", page, 0, pages - 1)]
    return words >> np.reshape(chosen, (-1, 1)) & 1


def table_of_bits(table: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """[page, read, bit]: the probability of the read, from [read, level]. The other pages hold random data."""
    return np.array([np.transpose([table[:, page == bit].mean(axis=1) for bit in (0, 1)]) for page in bits])


@dataclass(frozen=True, init=False)
class MappedChannel(NumberedChannel):
    """A binary channel that is made of one with 2^s levels: each bit of a frame lies in a cell of its own.

    The cell's other bits are random, and eps stays that of the levels. Only a soft decoder reads this channel. A read
    is a number: with R reads of the levels, R k + r stands for the read r in the page k, or just r under `page`.

    Parameters
    ----------
    channel : Channel
        That of the levels.
    mapping : {"gray", "natural"}, default "gray"
        The page k of the level x holds the bit k of x XOR (x >> 1); or under "natural", of x.
    page : int, optional
        The page that holds all the bits. By default, each bit's page is drawn at random.

    Examples
    --------
    >>> bits = qsim.MappedChannel(qsim.QPEC(4, 2, misses=1))
    >>> bits.q, round(bits.rber(0.03), 6)
    (2, 0.02)
    """

    kind = "mapped"
    q: int = dataclasses.field(init=False)
    channel: Channel
    mapping: str
    page: int | None

    def __init__(self, channel: Channel, mapping: str = "gray", page: int | None = None) -> None:
        if not isinstance(channel, Channel) or isinstance(channel, MappedChannel):
            raise InputError(f"a mapping to bits is of a channel of levels, not of {channel}")
        bits_of_levels(channel.q, mapping, page)
        page = None if page is None else int(page)
        settings = {"q": 2, "channel": channel, "mapping": mapping, "page": page, "misses": channel.misses}
        for name, value in settings.items():
            object.__setattr__(self, name, value)

    def rber(self, eps: float) -> float:
        """Give the raw bit error rate: the share of wrong hard bits, where a tie is half wrong.

        Parameters
        ----------
        eps : float
            Of the levels.

        Returns
        -------
        float
            On a cell it is that of the hard read, however many thresholds there are.
        """
        table = self._of_bits(reads_at(self.channel._hard, eps))
        leaning = np.sign(table.believed[:, 0] - table.believed[:, 1])
        return float((table.drawn[:, 0] * (1 - leaning) + table.drawn[:, 1] * (1 + leaning)).sum() / 4)

    def _of_bits(self, table: ReadTable) -> ReadTable:
        bits = bits_of_levels(self.channel.q, self.mapping, self.page)
        of_sets = [probability * _by_zeros(self.channel.q, size) for size, probability in table.uniform.items()]

        def mapped(listed: np.ndarray) -> np.ndarray:
            return np.vstack([rows for page in table_of_bits(listed, bits) for rows in (page, *of_sets)]) / len(bits)

        return ReadTable(mapped(table.drawn), mapped(table.believed))

    def _reads_at(self, eps: float) -> ReadTable:
        return self._of_bits(self.channel._reads_at(eps))

    def _reads_near(self, eps: float) -> ReadTable:
        return self._of_bits(self.channel._reads_near(eps))

    def _reads_of_values(self, values: np.ndarray, eps: float) -> np.ndarray:
        if self.page is None and self.channel.q > 2:
            raise InputError("a cell's value tells a bit only in a known page; give the page")
        return self.channel._reads_of_values(values, eps)

    @property
    def _is_a_sample(self) -> bool:  # type: ignore[override]
        return self.channel._is_a_sample

    @property
    def _needs_soft_decoder(self) -> bool:
        return True

    @property
    def _is_scalable(self) -> bool:
        return self.channel._is_scalable

    @property
    def _largest_eps(self) -> float:
        return self.channel._largest_eps

    def _why_not_beyond(self, eps: float) -> str:
        return self.channel._why_not_beyond(eps)

    @property
    def _own_eps(self) -> float | None:
        return self.channel._own_eps

    @property
    def _fresh(self) -> MappedChannel:
        return MappedChannel(self.channel._fresh, self.mapping, self.page)

    @property
    def _axis(self) -> Channel:
        return self.channel._axis

    @property
    def _variant(self) -> list[str]:
        return [*self.channel._variant, self._bits_name]

    @property
    def _bits_name(self) -> str:
        return f"{'Gray' if self.mapping == 'gray' else 'natural'} bits" + f", page {self.page}" * (
            self.page is not None
        )

    @property
    def _of_levels(self) -> Channel:
        return self.channel

    @property
    def _shares(self) -> str:
        return ", ".join(filter(None, [f"{self.channel.q} levels", self.channel._shares]))

    def _row_keys(self, eps: float | None) -> dict[str, object]:
        rber = None if eps is None else self.rber(eps)
        return self.channel._row_keys(eps) | {"mapping": self.mapping, "page": self.page, "rber": rber}

    def __str__(self) -> str:
        return f"{self.channel}, {self._bits_name}"


def _by_zeros(levels: int, size: int) -> np.ndarray:
    """[k, bit]: the probability that k candidates have the bit 0. A page can tell no more of a uniform set."""
    half, zeros = levels // 2, np.arange(size + 1)
    given_zero = comb(half - 1, zeros - 1) * comb(half, size - zeros) / comb(levels - 1, size - 1)
    return np.transpose([given_zero, given_zero[::-1]])
