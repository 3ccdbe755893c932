"""A table that NumPy has saved as an array."""

import io

import numpy as np

from qsim.support.errors import InputError
from qsim.tables.sheet import Row, Sheet

MARK = b"\x93NUMPY"
_MAX_CELLS = 2**20


def array_sheet(content: bytes) -> Sheet:
    """The header is checked first, since NumPy takes the memory that it asks for."""
    stream = io.BytesIO(content)
    try:
        is_first_version = np.lib.format.read_magic(stream) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
        shape, _, dtype = read_header(stream)
        is_table = len(shape) == 2 and dtype.kind in "iuf" and shape[0] * shape[1] <= _MAX_CELLS
        array = np.load(io.BytesIO(content), allow_pickle=False) if is_table else None
    except Exception as error:  # NumPy promises no type for a damaged header
        raise InputError(f"it is a damaged NumPy file ({str(error)[:100]}); save it again") from None
    if array is None:
        raise InputError(
            f"it is an array of {dtype} with the shape {shape}, and a table has two axes and up to {_MAX_CELLS:,} "
            "real numbers; save it as text"
        )
    rows = [Row(line, [_text(cell) for cell in cells]) for line, cells in enumerate(array.tolist(), 1)]
    return Sheet(rows, "array", precision=float(np.finfo(dtype).eps) if dtype.kind == "f" else 0.0)


def _text(number: float) -> str:
    return str(int(number)) if float(number).is_integer() else f"{number:.17e}"
