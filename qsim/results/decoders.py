"""A decoder in a row of the results file."""

import json
from typing import Any

from qsim.decoders.base import Decoder
from qsim.decoders.table import DECODERS
from qsim.support.errors import InputError

_OWN_COLUMNS = ("schedule", "iterations", "budget")  # all settings before format 5; 0 stands for none


def decoder_cells(decoder: Decoder) -> dict[str, object]:
    """The columns of earlier formats stay, for programs that read the file without qsim."""
    settings = decoder.settings
    own_columns = {name: settings.get(name) or 0 for name in _OWN_COLUMNS}
    return {"decoder": decoder.name, "settings": json.dumps(settings), **own_columns}


def decoder_in(row: dict[str, Any]) -> Decoder:
    """Before format 4, only a budget tells that the decoder was not set passing."""
    name = row.get("decoder", "ml" if row.get("budget") else "sets")
    if name not in DECODERS:
        raise InputError(f"it has results of the decoder {name!r}, from a newer qsim; upgrade qsim")
    earlier = {each: row[each] for each in _OWN_COLUMNS if row.get(each)}
    return DECODERS[name](**json.loads(row["settings"]) if "settings" in row else earlier)


def rows_of(table: Any) -> list[dict[str, Any]]:
    """Those of a dataset, with their text decoded."""
    rows = ((cell.decode() if isinstance(cell, bytes) else cell for cell in row) for row in table[()].tolist())
    return [dict(zip(table.dtype.names, row, strict=True)) for row in rows]
