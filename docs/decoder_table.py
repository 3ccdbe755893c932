"""Prints the table of docs/decoders.md, from the decoders' own parts. A test sets the page against it."""

from qsim.decoders.table import DECODERS

_COMMANDS = {
    "engine": "`sweep`, `bench`",
    "words": "`decode`",
    "theory": "`threshold`, `validate`",
    "estimator": "`floor`",
    "mending": "`code improve`, `design --target-fer`",
}


def table() -> str:
    rows = [["`--decoder`", "Name", "Channels", *_COMMANDS.values(), "Its own flags"]]
    rows.append(["---"] * len(rows[0]))
    for each in DECODERS.values():
        has_parts = ["yes" if getattr(each.parts, kind) else "no" for kind in _COMMANDS]
        flags = ", ".join(f"`--{flag.name}`" for flag in each.flags) or "none"
        rows.append([f"`{each.name}`", each.title, "all" if each.is_soft else "without misses", *has_parts, flags])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


if __name__ == "__main__":
    print(table(), end="")
