"""What users add to a results file.

A file with additions is edited in place of being built anew, so links, references and attributes stay as they are.
Only qsim's own tables are replaced.
"""

from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from qsim.support.errors import InputError


def contents(file: h5py.File) -> set[tuple[bytes, str | bytes]]:
    """Every link as (path, ""), and every attribute as (path, name). No soft or external link is followed."""
    found: set[tuple[bytes, str | bytes]] = {(path, name) for path, item in _objects(file) for name in item.attrs}
    file.id.links.visit(lambda path: found.add((path, "")))
    return found


def replace_table(group: h5py.Group, name: str, values: np.ndarray) -> None:
    """Writes a dataset, and keeps the attributes of the one that was there."""
    attributes = []
    if name in group:
        old = group[name]
        if set(old.dtype.names or ()) - set(values.dtype.names or ()):
            raise InputError(
                f"{old.name} has added columns, which a save would lose; move them to a table of their own"
            )
        attributes = [_attribute(old, key) for key in old.attrs]
        del old, group[name]
    table = group.create_dataset(name, data=values)
    for key, kind, space, value in attributes:
        copy = h5py.h5a.create(table.id, key, kind, space)
        if value is not None:
            copy.write(value)


def require_unreferenced(file: h5py.File, tables: list[str]) -> None:
    """A replaced table is a new object, so nothing may refer to the old one by its address."""
    replaced = {file[name].id: name for name in tables if name in file}

    def refuse_if_replaced(target: Any, place: str) -> None:
        if target in replaced and place != replaced[target]:
            raise InputError(
                f"{place} refers to {replaced[target]}, which every save replaces; use a soft link instead, or "
                "merge this file into a new one"
            )

    links: list[bytes] = []
    file.id.links.visit(lambda path, info: links.append(path) if info.type == h5py.h5l.TYPE_HARD else None, info=True)
    for path in links:
        refuse_if_replaced(h5py.h5o.open(file.id, path), path.decode(errors="replace"))
    for path, item in _objects(file):
        name = path.decode(errors="replace")
        holders = {
            f"the attribute {key!r} of {name}": item.attrs[key]
            for key in item.attrs
            if item.attrs.get_id(key).get_type().detect_class(h5py.h5t.REFERENCE)
        }
        if isinstance(item, h5py.Dataset) and item.id.get_type().detect_class(h5py.h5t.REFERENCE):
            holders[name] = item[()]
        for place, value in holders.items():
            for target in _targets(file, value):
                refuse_if_replaced(target, place)


def _objects(file: h5py.File) -> list[tuple[bytes, Any]]:
    paths = [b"/"]
    h5py.h5o.visit(file.id, paths.append)
    return [(path, file[path]) for path in paths]


def _attribute(item: Any, key: str | bytes) -> tuple[bytes, Any, Any, np.ndarray | None]:
    """Below h5py's own layer, which would decode text."""
    attribute = item.attrs.get_id(key)
    value = None
    if attribute.shape is not None:
        value = np.zeros(attribute.shape, attribute.dtype)
        attribute.read(value)
    return attribute.name, attribute.get_type().copy(), attribute.get_space(), value


def _targets(file: h5py.File, value: Any) -> Iterator[Any]:
    if isinstance(value, h5py.Reference):
        try:
            yield h5py.h5r.dereference(value, file.id)
        except (KeyError, ValueError, OSError, RuntimeError):
            return  # it led nowhere before
    elif isinstance(value, np.ndarray | np.void) and value.dtype.hasobject:
        parts = [value[field] for field in value.dtype.names] if value.dtype.names else value.ravel()
        for part in parts:
            yield from _targets(file, part)
