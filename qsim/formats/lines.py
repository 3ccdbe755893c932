"""A text file as lines of whole numbers, whatever separates them."""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from qsim.support.errors import InputError, first_true
from qsim.support.files import numbered_lines, without_comment

FORMATS = (
    "the formats that qsim reads are alist, quasi-cyclic, Matrix Market, .pchk, .mat, .npy, .npz, workbooks, "
    "Octave's text, a dense table, a base matrix (--lift), and lists of each check's symbols or of entries (--read-as)"
)

_MAX_TITLE_LINES = 20
_SEPARATORS = str.maketrans(dict.fromkeys(",;\"'[](){}|", " ") | dict.fromkeys("\u2212\u2013\u2014", "-"))
_NOT_PLAIN = re.compile(r"[^\d\s.eE+-]")
_EMPTY_CELL = re.compile(r"[\d-][ \"\]]*[,;][ \"]*[,;][\s,;\"]*[\d-]")
_FAILED_CELL = re.compile(r"(^|[,;\t])\"?#(N/A|DIV/0!|NAME\?|(VALUE|REF|NUM|NULL)!|#+[,;])")
_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?([eE][-+]?\d+)?")
_SUM = re.compile(r"\d{1,9}(\+\d{1,9})+")
_FENCE = re.compile(r"(```|~~~)[`~]* ?([A-Za-z{].*)?")
_RULE = re.compile(r"[\s|:+=-]+")
_ROW_NUMBER = re.compile(r"\s*(?:(?:row|check) ?)?(\d{1,9}) ?:(?=\s|$)(?=[-\d\s,;()\[\]{}]*$)", re.IGNORECASE)
_BRACKETS = re.compile(r"[()\[\]{}]")

Words = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class Lines:
    """The lines that hold numbers. Line k is `values[starts[k]:starts[k + 1]]`, and `numbers[k]` in the file.

    In a base matrix, a dash is held as -1, and a sum as its first term.
    """

    values: NDArray[np.int64]
    starts: NDArray[np.int64]
    numbers: NDArray[np.int64]
    titles: Words  # the lines of words that were skipped above the numbers
    remarks: Words  # and below them
    terms: list[tuple[int, int]] = field(default_factory=list)  # a sum's place in `values`, and a further term
    are_numbered: bool = False  # whether each line began with its number and a colon
    are_digits: bool = False  # whether nothing stood between the numbers
    odd_brackets: int | None = None  # the first line whose brackets do not just enclose it
    noun: str = "line"  # what messages call a line

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def widths(self) -> NDArray[np.int64]:
        return np.diff(self.starts)

    def row(self, k: int, what: str) -> NDArray[np.int64]:
        self.require(k + 1, what)
        return self.values[self.starts[k] : self.starts[k + 1]]

    def block(self, first: int, count: int, what: str) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The numbers on `count` lines, and the line that each is on."""
        self.require(first + count, what)
        owners = np.repeat(np.arange(first, first + count), self.widths[first : first + count])
        return self.values[self.starts[first] : self.starts[first + count]], owners

    def grid(self, first: int, height: int, width: int, what: str, advice: str = "") -> NDArray[np.int64]:
        self.require(first + height, what)
        if (k := first_true(self.widths[first : first + height] != width)) is not None:
            found = self.widths[first + k]
            raise self.error(
                first + k, f"expected {width} numbers, found {found}; complete or correct the line{advice}"
            )
        return self.values[self.starts[first] : self.starts[first + height]].reshape(height, width)

    def part(self, first: int, stop: int) -> Lines:
        starts = self.starts[first : stop + 1]
        values = self.values[starts[0] : starts[-1]]
        return Lines(values, starts - starts[0], self.numbers[first:stop], titles=[], remarks=[], noun=self.noun)

    def require(self, count: int, what: str) -> None:
        if count > len(self):
            if self.remarks:
                raise _not_a_number(*self.remarks[0])
            raise self.error(len(self) - 1, f"the file ends before the end of {what}; it is cut off, so copy it again")

    def require_end(self, count: int) -> None:
        if count < len(self):
            raise self.error(
                count, "the matrix is complete, yet more numbers follow; remove them or correct the header"
            )

    def require_no_sums(self) -> None:
        if self.terms:
            at = self.terms[0][0]
            message = "a sum of shifts belongs in a base matrix; if this is one, give the circulants' size with --lift"
            raise self.error(self.starts.searchsorted(at, "right") - 1, message)

    def error(self, k: int | np.integer, message: str) -> InputError:
        return InputError(f"{self.noun} {self.numbers[k]}: {message}")

    def skipped(self) -> list[str]:
        """For the notice: the titles and remarks that hold a digit."""
        texts = ((number, " ".join(words)) for number, words in self.titles + self.remarks)
        return [f"line {number} ({text[:40]!r})" for number, text in texts if re.search(r"\d", text)]


def is_number(word: str) -> bool:
    return word == "-" or _NUMBER.fullmatch(word) is not None or _SUM.fullmatch(word) is not None


def read_lines(text: str, second_title: bool = False) -> Lines:
    """With `second_title`, words may also stand between the lines of numbers, and count as titles."""
    collector = _Collector(second_title)
    for number, line in numbered_lines(text):
        collector.add(number, line)
    return collector.finished()


def lines_of(rows: Iterable[tuple[int, str]]) -> Lines:
    """The rows of an array, each with its line's number. No title can stand among them."""
    collector = _Collector(second_title=False)
    for number, line in rows:
        collector.add(number, line)
        if collector.titles or collector.remarks:
            raise _not_a_number(*(collector.titles or collector.remarks)[0])
    return collector.finished()


def lines_of_table(table: np.ndarray, name: str) -> Lines:
    """The rows of an array from a binary file."""
    height, width = table.shape
    starts, numbers = np.arange(height + 1) * width, np.arange(1, height + 1)
    return Lines(table.ravel(), starts, numbers, titles=[], remarks=[], noun=f"{name}, row")


class _Collector:
    """Sorts a text's lines into titles, numbers and remarks."""

    def __init__(self, second_title: bool) -> None:
        self.second_title = second_title
        self.values = array("q")
        self.starts = array("q", [0])
        self.numbers = array("q")
        self.titles: Words = []
        self.remarks: Words = []
        self.terms: list[tuple[int, int]] = []
        self.margin: int | None = None  # the empty cells left of the last line
        self.are_digits = False
        self.next_row: int | None = None  # the number that the next line must start with, if lines are numbered
        self.odd_brackets: int | None = None

    def add(self, number: int, line: str) -> None:
        is_plain = not _NOT_PLAIN.search(line) and "--" not in line
        row_number = None
        if not is_plain:
            line = _without_markup(number, line)
            row_number, line = self._split_row_number(line)
        words = (line if is_plain else _separated(number, line)).split()
        if row_number is None and (not words or self._keeps_as_words(number, words)):
            return
        self._check_row_number(number, row_number)
        self._close_remarks()
        if not self.numbers and row_number is None:
            self.are_digits = _are_digits(words)
        self._add_numbers(number, list("".join(words)) if self.are_digits else words)
        self._check_margin(number, "" if is_plain else line, len(words))
        if not is_plain and self.odd_brackets is None and not _is_enclosed(line):
            self.odd_brackets = number
        self.starts.append(len(self.values))
        self.numbers.append(number)

    def finished(self) -> Lines:
        if not self.numbers:
            raise InputError(f"it holds no matrix: there is no line of numbers; {FORMATS}")
        for number, words in self.remarks:
            if sum(map(is_number, words)) > max(1, 2 * len(words) / 3):
                raise _not_a_number(number, words)
        return Lines(
            values=np.asarray(self.values),
            starts=np.asarray(self.starts),
            numbers=np.asarray(self.numbers),
            titles=self.titles,
            remarks=self.remarks,
            terms=self.terms,
            are_numbered=self.next_row is not None,
            are_digits=self.are_digits,
            odd_brackets=self.odd_brackets,
        )

    def _split_row_number(self, line: str) -> tuple[int | None, str]:
        found = _ROW_NUMBER.match(line)
        if found is None or (self.next_row is None and (self.numbers or int(found[1]) > 1)):
            return None, line
        return int(found[1]), line[found.end() :]

    def _check_row_number(self, number: int, row_number: int | None) -> None:
        if self.next_row is not None and row_number != self.next_row:
            raise InputError(f"line {number}: expected it to start with '{self.next_row}:'; correct the rows' numbers")
        if row_number is not None:
            self.next_row = row_number + 1

    def _keeps_as_words(self, number: int, words: list[str]) -> bool:
        if "".join(words).replace("-", "").isdecimal() and words[0].isdecimal():  # the usual line, told quickly
            return False
        if is_number(words[0]) and 2 * sum(map(is_number, words)) > len(words):
            return False
        if not self.numbers and len(self.titles) == _MAX_TITLE_LINES:
            raise InputError(f"it holds no matrix in its first lines; {FORMATS}")
        (self.remarks if self.numbers else self.titles).append((number, words))
        return True

    def _close_remarks(self) -> None:
        """More numbers follow, so what was taken for remarks is none."""
        if self.remarks and not self.second_title:
            raise _not_a_number(*self.remarks[0])
        self.titles += self.remarks
        self.remarks.clear()

    def _add_numbers(self, number: int, words: list[str]) -> None:
        try:
            self.values.extend(map(int, words))
        except (ValueError, OverflowError):
            del self.values[self.starts[-1] :]
            for word in words:
                first, *further = word.split("+") if _SUM.fullmatch(word) else ["-1" if word == "-" else word]
                self.terms += [(len(self.values), int(each)) for each in further]
                self.values.append(_whole(number, first))

    def _check_margin(self, number: int, line: str, width: int) -> None:
        """Empty columns may stand left of a table, and the corner above an index is empty too."""
        left = line[: len(line) - len(line.lstrip(' ",;'))]
        empty = left.count(",") + left.count(";")
        if self.margin is not None and empty != self.margin:
            is_below_corner = len(self.numbers) == 1 and empty == self.margin - 1 and width > self.starts[1]
            if not is_below_corner:
                culprit = number if empty > self.margin else self.numbers[-1]
                raise InputError(f"line {culprit}: a cell is empty; write 0 for a zero entry")
        self.margin = empty


def _is_enclosed(line: str) -> bool:
    """Whether the line has no brackets, or one pair with all its numbers inside."""
    parts = _BRACKETS.split(line)
    if len(parts) == 1:
        return True
    is_pair = "".join(_BRACKETS.findall(line)) in ("()", "[]", "{}")
    return is_pair and not re.search(r"\d", parts[0] + parts[-1])


def _are_digits(words: list[str]) -> bool:
    """Whether a first row is digits with nothing between them, or bits in groups."""
    digits = "".join(words)
    if not digits.isdigit() or min(map(len, words)) < 2:
        return False
    is_binary = not digits.strip("01")
    if len(words) == 1:
        return is_binary or len(digits) > 6
    return (
        is_binary
        and len(set(map(len, words[:-1]))) == 1
        and (len(words[0]) > 5 or any(word[0] == "0" for word in words))
    )


def _without_markup(number: int, line: str) -> str:
    if _FAILED_CELL.search(line):  # it would pass for a comment, and take its row with it
        raise InputError(f"line {number}: a cell holds a spreadsheet error; correct it")
    is_rule = _RULE.fullmatch(line) and ("---" in line or "===" in line or ("|" in line and "--" in line))
    return "" if is_rule or _FENCE.fullmatch(line.strip()) else without_comment(line)


def _separated(number: int, line: str) -> str:
    """The line with spaces for its separators."""
    if not any(character.isalpha() for character in line):
        if ";" in line.strip("; \t") and re.search(r"\d,\d", line):
            line = re.sub(r"(?<=\d),0+(?![\d,])", "", line)  # a whole number with a decimal comma
            if re.search(r"\d,\d", line):
                raise InputError(
                    f"line {number}: commas and semicolons are mixed; use one separator and no decimal comma"
                )
        if _EMPTY_CELL.search(line):
            raise InputError(f"line {number}: a cell is empty; write 0 for a zero entry, or -1 in a base matrix")
    return line.translate(_SEPARATORS).replace("_", "?")  # int() would take 1_0 for 10


def _not_a_number(number: int, words: list[str]) -> InputError:
    word = next((word for word in words if not is_number(word)), words[0])
    return InputError(f"line {number}: {word[:30]!r} is not a whole number of ordinary size; correct it")


def _whole(number: int, word: str) -> int:
    if not _NUMBER.fullmatch(word) or not abs(float(word)) < 2**62 or not float(word).is_integer():
        raise InputError(f"line {number}: {word[:30]!r} is not a whole number of ordinary size; correct it")
    return int(float(word))
