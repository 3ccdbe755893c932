"""Received words as text: `3` is known, `{0,2,5}` is partly erased and `?` is wholly erased.

A read of a scrambled cell, such as `{2,3}@2`, is followed by the symbol that the scrambler added. In place of
sets, a word may have the names or numbers of reads, or measured values, with `?` for none.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qsim.support.errors import InputError
from qsim.support.files import numbered_lines, without_comment

_SYMBOL = re.compile(r"\{[^{}]*\}(?:@\d*)?|[^\s,;\"{]+|\{")
_SET = re.compile(r"\{\s*[0-9]{1,9}(\s*[,;\s]\s*[0-9]{1,9})*\s*\}|[0-9]{1,9}")


_VALUE = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf(inity)?)", re.IGNORECASE)
_MOST_KNOWN = 100_000  # symbols whose meaning is remembered


class Notation(NamedTuple):
    """What the symbols of a line are."""

    is_valid: Callable[[str], object]
    meaning: Callable[[str], Any]  # of a valid one. It may raise InputError
    unread: Any  # the meaning of ?
    example: str


def sets_of(q: int) -> Notation:
    def members(symbol: str) -> np.ndarray:
        listed = [int(member) for member in re.findall(r"\d+", symbol)]
        if max(listed) >= q:
            raise InputError(f"{max(listed)} is not in GF({q}); symbols are 0 to {q - 1}")
        return np.bincount(listed, minlength=q) > 0

    return Notation(_SET.fullmatch, members, np.ones(q, bool), "3, {0,2,5} or ?")


def reads_named(names: Sequence[str]) -> Notation:
    number_of = {name: number for number, name in enumerate(names)}
    example = f"one of the reads {names[0][:20]} to {names[-1][:20]}, or ?; measured values need --input values"
    return Notation(number_of.__contains__, number_of.__getitem__, -1, example)


VALUES = Notation(
    lambda symbol: _VALUE.fullmatch(symbol.replace("\u2212", "-")),
    lambda symbol: float(symbol.replace("\u2212", "-")),
    math.nan,
    "a number with a decimal point, or ?",
)


def parse_words(text: str, n: int, q: int, notation: Notation) -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
    """Each line as an array over its symbols, with its scrambler if it has one. Prose above the first is a title."""
    known: dict[str, Any] = {}
    started = False
    for number, line in numbered_lines(text):
        symbols = _SYMBOL.findall(without_comment(line))
        added = None
        if "@" in line:
            symbols, _, added = map(list, zip(*(symbol.partition("@") for symbol in symbols or [""]), strict=True))
        if not any(symbols) or (not started and _is_title(symbols, n, notation)):
            continue
        started = True
        if len(known) > _MOST_KNOWN:
            known = {}
        for symbol in symbols:
            if symbol not in known:
                known[symbol] = _parse_symbol(symbol, notation, number)
        if len(symbols) != n:
            raise InputError(f"line {number}: the word has {len(symbols)} symbols, but the code has {n}; correct it")
        yield np.array([known[symbol] for symbol in symbols]), _parse_scrambler(added, q, number) if added else None
    if not started:
        raise InputError(f"it holds no received word; write one a line, and each symbol as {notation.example}")


def format_word(word: np.ndarray, scrambler: np.ndarray | None = None, names: Sequence[str] | None = None) -> str:
    """Of sets [symbol, element], or of the numbers of reads, which may have `names`.

    >>> format_word(np.array([[0, 1, 0], [1, 0, 1], [1, 1, 1], [0, 0, 1]], bool))
    '1 {0,2} ? 2'
    """
    symbols = _set_texts(word) if word.ndim == 2 else [names[k] if names else str(k) for k in word.tolist()]
    if scrambler is not None and scrambler.any():
        symbols = [f"{symbol}@{added}" for symbol, added in zip(symbols, scrambler.tolist(), strict=True)]
    return " ".join(symbols)


def _set_texts(sets: NDArray[np.bool_]) -> list[str]:
    sizes, symbols = sets.sum(axis=1), [str(least) for least in sets.argmax(axis=1).tolist()]
    for at in np.flatnonzero(sizes > 1).tolist():
        whole = sizes[at] == sets.shape[1]
        symbols[at] = "?" if whole else "{" + ",".join(map(str, np.flatnonzero(sets[at]).tolist())) + "}"
    return symbols


def _parse_scrambler(words: list[str], q: int, line: int) -> np.ndarray:
    for word in words:
        if word and not (re.fullmatch("[0-9]{1,3}", word) and int(word) < q):
            raise InputError(f"line {line}: cannot read '@{word[:30]}'; a scrambler's symbol is from 0 to {q - 1}")
    return np.array([int(word or 0) for word in words])


def _is_title(symbols: list[str], n: int, notation: Notation) -> bool:
    valid = sum(symbol == "?" or bool(notation.is_valid(symbol)) for symbol in symbols)
    return any(symbol[:1].isalpha() for symbol in symbols) and (valid == 0 or 2 * valid < n != len(symbols))


def _parse_symbol(symbol: str, notation: Notation, line: int) -> Any:
    if symbol == "?":
        return notation.unread
    try:
        if not notation.is_valid(symbol):
            raise InputError(f"cannot read {symbol[:30]!r}; write a symbol as {notation.example}")
        return notation.meaning(symbol)
    except InputError as error:
        raise InputError(f"line {line}: {error}") from None
