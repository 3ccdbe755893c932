"""Hashes of qsim's own source files. Unlike a version number, they change with every edit.

The files are read once, when qsim is imported. An upgrade under a running process leaves that process with old code, or
with a mixture, so what it compiles afterwards must not be saved under either hash.
"""

import hashlib
import re
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

_IMPORT = re.compile(rb"^from (qsim[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


class Sources:
    """The modules of a package, in a folder or in a zip archive, as they are when this is made."""

    def __init__(self, package: Path) -> None:
        self._package = package
        self._texts = self._read()

    def _read(self) -> dict[str, bytes]:
        """By the module's name. It is empty if the files cannot be read."""
        try:
            return dict(_modules_in(_opened(self._package), "qsim"))
        except (OSError, zipfile.BadZipFile):
            return {}

    def are_current(self) -> bool:
        """Whether the files are still the same, so that every module that was imported since has this text."""
        return bool(self._texts) and self._read() == self._texts

    def exported_by(self, module: str) -> dict[str, str]:
        """The names that a module imports as themselves, which marks them as public, each with its own module."""
        found = re.findall(r"from (\S+) import (\w+) as \2\b", self._texts[module].decode())
        return {name: source for source, name in found}

    def package_digest(self) -> str:
        """Of all the package's modules."""
        return self._digest(self._texts)

    def module_digest(self, module: str) -> str:
        """Of a module and of all that it imports from qsim, directly or not, which is all that it can compile in."""
        found: set[str] = set()
        waiting = [module]
        while waiting:
            module = waiting.pop()
            if module in found or module not in self._texts:
                continue
            found.add(module)
            for source, names in _IMPORT.findall(self._texts[module]):
                waiting.append(source.decode())
                # A name may be a module.
                waiting += [(source + b"." + name).decode() for name in re.findall(rb"\w+", names)]
        return self._digest(found)

    def _digest(self, modules: Iterable[str]) -> str:
        """The same on every system, wherever the package lies and however its lines end."""
        digest = hashlib.sha256()
        for module in sorted(modules):
            digest.update(module.encode() + b"\n" + self._texts[module].replace(b"\r\n", b"\n"))
        return digest.hexdigest()[:12]


def _opened(package: Path) -> Path | zipfile.Path:
    archive = next((each for each in package.parents if each.is_file()), None)
    return package if archive is None else zipfile.Path(archive, f"{package.relative_to(archive).as_posix()}/")


def _modules_in(folder: Path | zipfile.Path, package: str) -> Iterator[tuple[str, bytes]]:
    """Only what Python could import: editors and notebooks leave other files and folders here."""
    for path in folder.iterdir():
        name = path.name.removesuffix(".py")
        if not name.isidentifier() or name == "__pycache__":
            continue
        if path.name.endswith(".py"):
            yield package if name == "__init__" else f"{package}.{name}", path.read_bytes()
        elif path.is_dir():
            yield from _modules_in(path, f"{package}.{name}")


SOURCES = Sources(Path(__file__).parents[1])
