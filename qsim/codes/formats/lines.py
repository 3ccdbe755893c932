"""A text file as lines of whole numbers, whatever separates them."""

import re
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from qsim.codes.formats.literals import rows_of
from qsim.support.errors import InputError, first_true
from qsim.support.files import without_comment

FORMATS = (
    "the formats that qsim reads are alist, quasi-cyclic, Matrix Market, .mat, .npy, .npz, Octave's text, a dense "
    "table, a base matrix (--lift), and lists of each check's symbols or of entries (--read-as)"
)

_MAX_TITLE_LINES = 20
_SEPARATORS = str.maketrans(dict.fromkeys(",;\"'[]()|", " ") | dict.fromkeys("\u2212\u2013\u2014", "-"))
_NOT_PLAIN = re.compile(r"[^\d\s.eE+-]")
_EMPTY_CELL = re.compile(r"[\d-][ \"\]]*[,;][ \"]*[,;][\s,;\"]*[\d-]")
_FAILED_CELL = re.compile(r"(^|[,;\t])\"?#(N/A|DIV/0!|NAME\?|(VALUE|REF|NUM|NULL)!|#+[,;])")
_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?([eE][-+]?\d+)?")
_SUM = re.compile(r"\d{1,9}(\+\d{1,9})+")
_MARKUP = re.compile(r"\s*((```|~~~).*|[\s|:+]*(---|===)[\s|:+=-]*|\s*\|[\s|:]*--[\s|:-]*)")  # a fence or a rule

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
        return InputError(f"line {self.numbers[k]}: {message}")


def is_number(word: str) -> bool:
    return word == "-" or _NUMBER.fullmatch(word) is not None or _SUM.fullmatch(word) is not None


def read_lines(text: str) -> Lines:
    return lines_of(rows_of(text))


def lines_of(rows: Iterable[tuple[int, str]]) -> Lines:
    values, starts, numbers = array("q"), array("q", [0]), array("q")
    titles: Words = []
    remarks: Words = []
    terms: list[tuple[int, int]] = []
    margin, are_digits = None, None
    for number, line in rows:
        is_plain = not _NOT_PLAIN.search(line) and "--" not in line
        words = (line if is_plain else _cleaned(number, line)).split()
        if not words:
            continue
        if not words[0].isdigit() and _is_title(words):
            if len(skipped := remarks if numbers else titles) == _MAX_TITLE_LINES and not numbers:
                raise InputError(f"it holds no matrix in its first lines; {FORMATS}")
            skipped.append((number, words))
            continue
        if are_digits is None:
            are_digits = _are_digits(words)
        if are_digits:
            words = list("".join(words))
        try:
            values.extend(map(int, words))
        except (ValueError, OverflowError):
            del values[starts[-1] :]
            if _is_title(words):
                (remarks if numbers else titles).append((number, words))
                continue
            for word in words:
                shifts = word.split("+") if _SUM.fullmatch(word) else ["-1" if word == "-" else word]
                terms += [(len(values), int(each)) for each in shifts[1:]]
                values.append(_whole(number, shifts[0]))
        if remarks:  # it was no remark, since more numbers follow
            raise _not_a_number(*remarks[0])
        # Empty columns may stand left of a table, and the corner above an index is empty too.
        empty = 0 if is_plain else len(re.findall("[,;]", line[: len(line) - len(line.lstrip(' ",;'))]))
        if (
            margin is not None
            and empty != margin
            and not (len(numbers) == 1 and empty == margin - 1 and len(words) > starts[1])
        ):
            raise InputError(
                f"line {number if empty > margin else numbers[-1]}: a cell is empty; write 0 for a zero entry"
            )
        margin = empty
        starts.append(len(values))
        numbers.append(number)
    if not numbers:
        raise InputError(f"it holds no matrix: there is no line of numbers; {FORMATS}")
    for number, words in remarks:
        if sum(map(is_number, words)) > max(1, 2 * len(words) / 3):
            raise _not_a_number(number, words)
    return Lines(np.asarray(values), np.asarray(starts), np.asarray(numbers), titles, remarks, terms)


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


def _cleaned(number: int, line: str) -> str:
    if _FAILED_CELL.search(line):  # it would pass for a comment, and take its row with it
        raise InputError(f"line {number}: a cell holds a spreadsheet error; correct it")
    line = "" if _MARKUP.fullmatch(line) else without_comment(line)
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


def _is_title(words: list[str]) -> bool:
    numeric = [is_number(word) for word in words]
    return not (numeric[0] and 2 * sum(numeric) > len(words))


def _not_a_number(number: int, words: list[str]) -> InputError:
    word = next(word for word in words if not is_number(word))
    return InputError(f"line {number}: {word[:30]!r} is not a whole number of ordinary size; correct it")


def _whole(number: int, word: str) -> int:
    if not _NUMBER.fullmatch(word) or not abs(float(word)) < 2**62 or not float(word).is_integer():
        raise InputError(f"line {number}: {word[:30]!r} is not a whole number of ordinary size; correct it")
    return int(float(word))
