"""The `qsim` command. Each subcommand is a thin module that imports its libraries only when it runs."""

import argparse
import contextlib
import difflib
import gc
import logging
import os
import re
import signal
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NoReturn

from qsim.cli.commands import (
    bench,
    code,
    cores,
    decode,
    design,
    failures,
    floor,
    merge,
    plot,
    predict,
    reads,
    report,
    sweep,
    threshold,
    validate,
    wave,
)
from qsim.support.errors import InputError, log
from qsim.version import VERSION

_COMMANDS = (
    sweep,
    floor,
    report,
    plot,
    merge,
    failures,
    cores,
    threshold,
    predict,
    validate,
    wave,
    design,
    decode,
    reads,
    code,
    bench,
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: object) -> None:
        # An abbreviation that works today would break when a later release adds a flag.
        super().__init__(allow_abbrev=False, **options)  # type: ignore[arg-type]

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")

    def refuse_unknown(self, words: Sequence[str]) -> None:
        """Names the nearest flag or command. Left to argparse, a typo can show up as some other flag missing."""
        commands = subcommands(self)
        for k, word in enumerate(words):
            flag = word.partition("=")[0]
            if word in commands:
                return commands[word].refuse_unknown(words[k + 1 :])
            if word == "--" or flag in ("-h", "--help"):
                return
            if re.fullmatch(r"--?[A-Za-z][\w-]*", flag):
                known = self._option_string_actions
                is_joined = flag[:2] in known and flag[1] != "-" and f"-{flag}" not in known  # as in -oFILE
                if flag not in known and not is_joined:
                    self.error(f"unrecognized flag {flag}{_nearest(flag, known)}")
            elif commands:
                self.error(f"there is no command {word!r}{_nearest(word, commands)}")


def subcommands(parser: argparse.ArgumentParser) -> dict[str, Any]:
    """Their parsers, by name. argparse has no public way to list them."""
    return next((each.choices for each in parser._actions if isinstance(each, argparse._SubParsersAction)), {})


_VERY_SIMILAR = 0.75  # about one wrong letter in four


def _nearest(word: str, choices: Iterable[str]) -> str:
    by_letters = {each.lower().lstrip("-"): each for each in sorted(choices, reverse=True)}
    letters = word.lower().lstrip("-").replace("_", "-")
    close = difflib.get_close_matches(letters, by_letters, n=1, cutoff=_VERY_SIMILAR)
    # Next perhaps a known word with more after it, as --epsilon is, and only then one that is somewhat alike.
    close = close or [each for each in by_letters if len(each) > 2 and letters.startswith(each)]
    close = close or difflib.get_close_matches(letters, by_letters, n=1)
    return f" (did you mean {by_letters[close[0]]}?)" if close else ""


class _Stopped(BaseException):
    """Raised in the main thread by a signal."""


def build_parser() -> _Parser:
    parser = _Parser(prog="qsim", description="Simulate GF(q) LDPC codes on partial erasure channels.")
    parser.add_argument("--version", action="version", version=f"qsim {VERSION}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND", title="commands")
    for command in _COMMANDS:
        command.add_parser(commands)
    return parser


def main(words: Sequence[str]) -> int:
    """Runs one command line, and returns its exit status."""
    parser = build_parser()
    try:
        with _notices():
            parser.refuse_unknown(words)
            arguments = parser.parse_args(words or ["--help"])
            return arguments.run(arguments) or 0
    except InputError as error:
        _say(f"error: {error}")
    except MemoryError:
        _say("error: out of memory; use a shorter code, fewer threads or a larger machine")
    return 2


def run() -> NoReturn:
    def stop(number: int, _: object) -> None:
        raise _Stopped(number)

    gc.set_threshold(50_000)  # importing Numba would set off hundreds of collections that find nothing
    signal.signal(signal.SIGINT, stop)
    signal.signal(signal.SIGTERM, stop)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = main(sys.argv[1:])
        sys.stdout.flush()
    except _Stopped as stopped:
        _say(" ".join(["stopped.", *getattr(stopped, "__notes__", [])]))
        with contextlib.suppress(OSError):
            sys.stdout.flush()
        os._exit(128 + stopped.args[0])  # without waiting for a thread that is still compiling
    except BrokenPipeError:
        os._exit(128 + 13)  # as if ended by SIGPIPE
    except OSError as error:
        _say(f"error: {error}")
        os._exit(2)
    gc.freeze()  # spares the collections at exit
    sys.exit(status)


@contextlib.contextmanager
def _notices() -> Iterator[None]:
    """Shows the logger's messages on standard error."""
    said: set[str] = set()

    def is_news(record: logging.LogRecord) -> bool:
        if not getattr(record, "once", False):
            return True
        is_new = record.getMessage() not in said
        said.add(record.getMessage())
        return is_new

    level = log.level
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("qsim: %(message)s"))
    handler.addFilter(is_news)
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def _say(message: str) -> None:
    with contextlib.suppress(OSError):
        print(f"qsim: {message}", file=sys.stderr, flush=True)
