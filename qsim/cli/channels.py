"""From flags to channels."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterable
from typing import Any, NamedTuple

import qsim
from qsim.cli.flags import first_given, given
from qsim.support.errors import InputError, log


class _Flags(NamedTuple):
    needed: str
    example: str
    optional: tuple[str, ...] = ("misses",)


_OF_MEASUREMENTS = ("columns", "where", "ignore")
_KINDS = {
    "qpec": _Flags("M", "2"),
    "window": _Flags("M", "2"),
    "mixed": _Flags("sizes", "2=0.75,4=0.25"),
    "multibit": _Flags("bits", "1=0.8,2=0.2"),
    "measured": _Flags("reads", "reads.csv", ("stored", "assume")),
    "cell": _Flags("cell", "cells.csv", ("thresholds", "assume", "assume_where", *_OF_MEASUREMENTS)),
}
CHANNEL_FLAGS = tuple(dict.fromkeys(name for each in _KINDS.values() for name in (each.needed, *each.optional)))


def named_kind(arguments: Namespace) -> str | None:
    """That of --channel, or that which a file implies."""
    return arguments.channel or ("cell" if arguments.cell else "measured" if arguments.reads else None)


def foreign_flags(kind: str) -> list[str]:
    """Those that do not apply to this kind of channel."""
    return [name for name in CHANNEL_FLAGS if name not in (_KINDS[kind].needed, *_KINDS[kind].optional)]


def has_channel(arguments: Namespace) -> bool:
    return bool(given(arguments, "channel", "mapping", "page", *CHANNEL_FLAGS))


def default_q(arguments: Namespace) -> int:
    if arguments.cell:
        return _cell(arguments).q
    return qsim.MeasuredChannel.from_file(arguments.reads, stored=arguments.stored).q if arguments.reads else 2


def channels_of(arguments: Namespace, sizes: Iterable[int | None], every_size: bool = False) -> list[qsim.Channel]:
    """For each of the field sizes; None stands for the default one. With `every_size`, --M may be left out."""
    if arguments.mapping is None:
        if arguments.page is not None:
            raise InputError("--page chooses a bit of --mapping gray or natural; add that")
        return _channels_of_levels(arguments, sizes, every_size)
    levels = arguments.q if isinstance(arguments.q, list) else [arguments.q]
    if levels == [2] and (arguments.cell or arguments.reads):
        levels = [None]  # the code's field was meant
    channels = _channels_of_levels(arguments, levels, every_size)
    return [qsim.MappedChannel(each, arguments.mapping, arguments.page) for each in channels]


def _channels_of_levels(arguments: Namespace, sizes: Iterable[int | None], every_size: bool) -> list[qsim.Channel]:
    kind = named_kind(arguments) or "qpec"
    fields = list(dict.fromkeys(qsim.Field(default_q(arguments) if q is None else q).q for q in sizes))
    options = given(arguments, "misses")
    has_only_misses = arguments.misses == 1  # so there are no sets, whatever their size
    _check_flags(arguments, kind, needs_m=not (every_size or has_only_misses or fields == [2]))
    if kind == "cell":
        return _cells(arguments, fields)
    if kind == "measured":
        return [_measured(arguments, q) for q in fields]
    if kind == "mixed":
        return [qsim.MixedChannel(q, arguments.sizes, **options) for q in fields]
    if kind == "multibit":
        return [qsim.MultibitChannel(q, arguments.bits, **options) for q in fields]
    make = qsim.QPEC if kind == "qpec" else qsim.WindowChannel
    asked = arguments.M or ([2] if has_only_misses else None)
    return [make(q, size, **options) for q in fields for size in _set_sizes(asked, q, max(fields))]


def _check_flags(arguments: Namespace, kind: str, needs_m: bool) -> None:
    own = _KINDS[kind]
    if stray := first_given(arguments, *foreign_flags(kind)):
        raise InputError(f"{stray} does not apply to --channel {kind}, which takes --{own.needed}; check --channel")
    if getattr(arguments, own.needed) is None and (needs_m or own.needed != "M"):
        raise InputError(f"the {kind} channel needs --{own.needed}, such as --{own.needed} {own.example}")


def _measured(arguments: Namespace, q: int) -> qsim.Channel:
    assumed = arguments.assume and qsim.MeasuredChannel.from_file(arguments.assume, q, stored=arguments.stored)
    channel = qsim.MeasuredChannel.from_file(arguments.reads, q, stored=arguments.stored, assume=assumed)
    missed = f", of which {channel.eps * channel.misses:.5f} are misses" * bool(
        channel.misses and channel._has_candidates
    )
    log.info(f"{arguments.reads}: {q} levels, eps = {channel.eps:.5f}{missed}", extra={"once": True})
    return channel


def _cell(arguments: Namespace) -> qsim.CellChannel:
    """A file of millions of cells is read only once."""
    if "measured_cell" not in arguments:
        cell = arguments.measured_cell = qsim.CellChannel.from_file(
            arguments.cell, **given(arguments, *_OF_MEASUREMENTS)
        )
        log.info(f"{arguments.cell}: {cell.q} levels, raw error rate eps = {cell.eps:.5g}")
    return arguments.measured_cell


def _cells(arguments: Namespace, fields: list[int]) -> list[qsim.Channel]:
    cell = _cell(arguments)
    if others := [q for q in fields if q != cell.q]:
        raise InputError(
            f"{arguments.cell} has {cell.q} levels, and the code is over GF({others[0]}); use --q {cell.q}"
            + ", or keep the code binary with --mapping gray" * (others[0] == 2)
        )
    if arguments.assume_where and not arguments.assume:
        raise InputError("--assume-where chooses the rows of --assume FILE; add that")
    assumed = arguments.assume and _assumed_cell(arguments)
    return [qsim.CellChannel(cell.levels, count, assume=assumed) for count in arguments.thresholds or [None]]


def _assumed_cell(arguments: Namespace) -> qsim.CellChannel:
    """Its file has the columns of the other, or else needs no word on them."""
    options: dict[str, Any] = given(arguments, *_OF_MEASUREMENTS)
    own_rows: dict[str, Any] = {"where": arguments.assume_where} if arguments.assume_where else {}
    try:
        return qsim.CellChannel.from_file(arguments.assume, **options | own_rows)
    except InputError:
        if options.keys() <= own_rows.keys():
            raise
    return qsim.CellChannel.from_file(arguments.assume, **own_rows)


def _set_sizes(asked: list[int] | None, q: int, largest_field: int) -> list[int]:
    """The M for one field. One that is meant for a larger field is left out, if this field has some other."""
    if not asked:
        return list(range(2, q + 1))
    sizes = []
    for size in asked:
        if min(asked) <= q < size <= largest_field:
            log.info(f"M = {size} is left out for q = {q}")
        else:
            sizes.append(size)
    return sizes
