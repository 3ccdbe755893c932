"""Sweeps in TOML files, whose keys are the flags' names."""

import difflib
import tomllib
from argparse import ArgumentParser, Namespace
from pathlib import Path

from qsim.cli.channels import foreign_flags, named_kind
from qsim.support.errors import InputError
from qsim.support.files import decode_text, naming, read_bytes

_PATH_LISTS = ("code", "protograph")
_PATHS = ("output", "reads", "cell", "assume")
_REPEATED = ("where", "assume-where", "ignore")
_SIMILARITY = 0.55  # from which a key is taken for a misspelt one


def fill_from_file(arguments: Namespace, path: str, parser: ArgumentParser) -> None:
    """Sets what the command line left open. The values go through the flags' own parser."""
    with naming(path):
        from_file = parser.parse_args(_as_words(_read_table(path), _flag_names(parser), Path(path).parent))
    overridden = _overridden_ensemble(arguments, from_file) | _overridden_channel(arguments, from_file)
    for name, value in vars(from_file).items():
        if getattr(arguments, name) is None and name not in overridden:
            setattr(arguments, name, value)


def _read_table(path: str) -> dict[str, object]:
    try:
        return tomllib.loads(decode_text(read_bytes(path), fallback=None))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"it is not valid TOML: {error}; for a matrix, use --code") from None


def _flag_names(parser: ArgumentParser) -> list[str]:
    options = [option for action in parser._actions for option in action.option_strings]
    return [option[2:] for option in options if option.startswith("--") and option not in ("--help", "--m")]


def _as_words(table: dict[str, object], flags: list[str], folder: Path) -> list[str]:
    """The command line that says what the file does."""
    settings = {_flag(key, flags): value for key, value in table.items()}
    if len(settings) < len(table):
        raise InputError("a key is given twice, in two spellings; keep one")
    return [f"--{flag}={text}" for flag, value in settings.items() for text in _texts(flag, value, folder)]


def _overridden_ensemble(typed: Namespace, from_file: Namespace) -> set[str]:
    """An ensemble on the command line replaces the file's, whichever way each of them is given."""
    if typed.lam or typed.rho:
        names = {"ensemble", "protograph", "coupled"}  # the file may still give the other half
    elif typed.protograph:
        names = {"ensemble", "lam", "rho", "coupled"}
    elif typed.ensemble:
        names = {"lam", "rho", "protograph"}
    else:
        return set()
    if from_file.protograph and not typed.protograph:
        names.add("puncture")  # it named that protograph's columns
    return names


def _overridden_channel(typed: Namespace, from_file: Namespace) -> set[str]:
    """Another kind of channel on the command line drops the settings of the file's."""
    kind = named_kind(typed)
    if kind is None or kind == (named_kind(from_file) or "qpec"):
        return set()
    return {"channel", *foreign_flags(kind)}


def _flag(key: str, flags: list[str]) -> str:
    flag = {"o": "output", "m": "M"}.get(key, key.replace("_", "-"))
    if flag in flags:
        return flag
    by_lower = {each.lower(): each for each in flags}
    close = difflib.get_close_matches(flag.lower(), by_lower, n=1, cutoff=_SIMILARITY)
    hint = f"did you mean {by_lower[close[0]]!r}?" if close else f"the keys are {', '.join(flags)}"
    raise InputError(f"unknown key {key!r}; {hint}")


def _texts(flag: str, value: object, folder: Path) -> list[str]:
    """The flag's value as it would be typed, once for each time that the flag is given."""
    items = value if isinstance(value, list) else [value]
    if not items:
        raise InputError(f"the list {flag!r} is empty; fill it or remove it")
    if flag in _PATH_LISTS or (flag in _PATHS and isinstance(value, str)):
        return [str(folder / Path(str(item)).expanduser()) for item in items]
    if flag in _PATHS:
        raise InputError(f"{flag} must be one path, in quotes")
    if flag in _REPEATED:
        return [f"{key}={entry}" for key, entry in value.items()] if isinstance(value, dict) else list(map(str, items))
    if flag == "ensemble" and not isinstance(items[0], int):  # several, and not the two degrees of one
        return [_text(item) for item in items]
    return [_text(value)]


def _text(value: object) -> str:
    if isinstance(value, dict):
        return ",".join(f"{key}={share}" for key, share in value.items())
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)
