"""A table of observed reads, with the columns level, candidates or read, and count; or a confusion matrix."""

from pathlib import Path

from qsim.reads.confusion import confusion_matrix_in
from qsim.reads.entries import candidate_levels, counts_in, has_decimal_commas, one_level
from qsim.reads.layout import ReadCells, chosen_sheet, has_named_reads, reads_in
from qsim.reads.observed import Read, checked_read
from qsim.support.errors import InputError, log, note_unused
from qsim.support.files import PathLike, decode_text, read_bytes
from qsim.support.waiting import waiting_for
from qsim.tables import arrays, workbooks
from qsim.tables.sheet import Sheet
from qsim.tables.text import splittings

MAX_TABLE_BYTES = 16 * 2**20


@waiting_for("reading the table of reads")
def reads_of_file(path: PathLike, q: int, stored: str | None = None) -> list[Read]:
    """The reads of a cell with at most q levels. `stored` is for a confusion matrix that does not show its sides."""
    sheets = sheets_of(read_bytes(path))
    if matrix := confusion_matrix_in(sheets):
        sheet, unused = matrix.sheet, matrix.unused
        reads = [checked_read(q, *read) for read in matrix.reads(stored)]
    else:
        if stored is not None:
            raise InputError("--stored is for a square confusion matrix, and this is none; leave it out")
        sheet = chosen_sheet(sheets)
        rows, unused = reads_in(sheet)
        if not rows:
            raise InputError(
                "it holds no reads; write a line level,candidates,count and below it rows such as 3,2 3,120"
            )
        reads = _reads(rows, q, sheet.delimiter, has_named_reads(sheet))
        _note_sums(Path(path).name, reads)
    other_sheets = [f"the sheet {each.name!r}" for each in sheets if each.name and each.rows and each is not sheet]
    note_unused(Path(path).name, other_sheets + unused)
    return reads


def is_binary(content: bytes) -> bool:
    return content.startswith((*workbooks.MARKS, arrays.MARK))


def sheets_of(content: bytes) -> list[Sheet]:
    """Those of a workbook, or each way to split a text."""
    if len(content) > MAX_TABLE_BYTES:
        raise InputError(f"the table is larger than the limit of {MAX_TABLE_BYTES // 2**20} MiB; add up equal rows")
    if content.startswith(workbooks.MARKS):
        return workbooks.workbook_sheets(content)
    if content.startswith(arrays.MARK):
        return [arrays.array_sheet(content)]
    return splittings(decode_text(content))


def _note_sums(name: str, reads: list[Read]) -> None:
    repeated = len(reads) - len({(level, read) for level, read, _ in reads})
    if repeated and not isinstance(reads[0][1], str):
        text = (
            f"{name}: rows with the same level and candidates are summed, {repeated:,} of them. If they are different "
            "zones, that loses information; name each zone in a table of level,read,count"
        )
        log.warning(text, extra={"once": True})


def _reads(rows: list[ReadCells], q: int, delimiter: str | None, are_named: bool) -> list[Read]:
    counts = counts_in([(row.line, row.count_text) for row in rows], [row.level for row in rows], delimiter)
    sets = [] if are_named else [(row.line, row.candidates) for row in rows]
    has_decimal_comma = has_decimal_commas([row.level for row in rows], sets)
    reads = []
    for row, count in zip(rows, counts, strict=True):
        try:
            if (level := one_level(row.level)) is None:
                raise InputError(f"the level {row.level[:30]!r} is not a whole number from 0; correct it")
            read = _plain_name(row.candidates) if are_named else candidate_levels(row.candidates, has_decimal_comma)
            reads.append(checked_read(q, level, read, count))
        except InputError as error:
            raise InputError(f"line {row.line}: {error}") from None
    return reads


def _plain_name(text: str) -> str:
    """3.0 is the zone 3, but the bits 011 are not 11. A space would part the name in a received word."""
    number = None if text.isdigit() else one_level(text)
    return "_".join(text.split()) if number is None else str(number)
