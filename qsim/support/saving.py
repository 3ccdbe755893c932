"""Writing files so that a crash leaves the old one or the new one, in folders that others write to as well."""

import contextlib
import functools
import glob
import os
import secrets
import stat
import sys
import time
import zlib
from pathlib import Path

from qsim.support.errors import InputError, log
from qsim.support.files import PathLike

_READER_SECONDS = 10.0 if sys.platform == "win32" else 0.0  # Windows replaces no file that a reader has open


def is_occupied(path: PathLike) -> bool:
    """Whether an output path holds data. Refuses one that cannot become a file."""
    target = Path(os.path.realpath(path))
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"{path} is a folder or a device; name a file to write")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {target.parent}; create it first")
        if not os.access(target.parent, os.W_OK):
            raise InputError(f"cannot write {path}: the folder is read-only")
        return target.exists() and target.stat().st_size > 0
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def require_writable(path: PathLike) -> None:
    """A rename asks only the folder for permission, so the file's own protection is tested here."""
    with contextlib.suppress(OSError):
        if not os.stat(path).st_mode & 0o222 or not os.access(path, os.W_OK):
            raise InputError(f"{path} is write-protected; choose another name, or allow writing to it")


def write_unless_occupied(path: PathLike, content: bytes, overwrite: bool) -> None:
    """A file with other content is kept, unless `overwrite` is set."""
    if not is_occupied(path) or overwrite:
        with contextlib.suppress(FileExistsError):  # another writer was first
            return write_atomically(path, content, new=not overwrite and not os.path.exists(path))
    if Path(path).stat().st_size != len(content) or Path(path).read_bytes() != content:
        raise InputError(f"{path} exists and holds something else; choose another name, or add --force")


def write_atomically(path: PathLike, content: bytes | memoryview, new: bool = False) -> None:
    """Writes beside the file, syncs and renames. If that fails, the old file is untouched.

    With `new`, a file that is there by then is kept, and FileExistsError is raised.
    """
    require_writable(path)
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f"{_scratch_stem(target)}.{secrets.token_hex(8)}.tmp")
    try:
        with open(scratch, "xb") as file:
            _copy_access(target, scratch)
            file.write(content)
            file.flush()
            _sync(file.fileno())
        if not (new and _linked(scratch, target)):
            _replace(scratch, target)
    except FileExistsError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()
    with contextlib.suppress(OSError):  # not every system can sync a folder
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            _sync(folder)
        finally:
            os.close(folder)


def remove_scratch(target: Path) -> None:
    """Removes what killed writers left. Only the holder of the file's lock can know that none is alive."""
    for scratch in target.parent.glob(f"{glob.escape(_scratch_stem(target))}.*.tmp"):
        with contextlib.suppress(OSError):
            scratch.unlink()


def _scratch_stem(target: Path) -> str:
    return f".{target.name[:40]}.{zlib.crc32(os.fsencode(target.name)):08x}"  # fits beside the longest name too


def _copy_access(target: Path, scratch: Path) -> None:
    """The owner, group, access lists and mode, as far as this user may set them."""
    try:
        old = target.stat()
    except FileNotFoundError:
        return
    if hasattr(os, "chown"):
        for owner in old.st_uid, -1:  # failing the owner, the group alone
            with contextlib.suppress(OSError):
                os.chown(scratch, owner, old.st_gid)
                break
    if scratch.stat().st_gid != old.st_gid:
        _warn_of_group(target)
    if hasattr(os, "listxattr"):
        _copy_attributes(target, scratch)
    with contextlib.suppress(OSError):
        scratch.chmod(stat.S_IMODE(old.st_mode))


def _copy_attributes(target: Path, scratch: Path) -> None:
    """The extended ones, which hold the access lists."""
    with contextlib.suppress(OSError):
        for name in os.listxattr(target):
            with contextlib.suppress(OSError):
                os.setxattr(scratch, name, os.getxattr(target, name))


@functools.cache  # once is enough
def _warn_of_group(target: Path) -> None:
    log.warning(f"{target} gets your group, since you are not a member of its own")


def _sync(handle: int) -> None:
    with contextlib.suppress(ImportError, AttributeError, OSError):
        import fcntl

        # On macOS, fsync leaves the data in the drive's cache. Not all of its file systems offer this stronger form.
        fcntl.fcntl(handle, fcntl.F_FULLFSYNC)  # type: ignore[attr-defined]
        return
    os.fsync(handle)


def _linked(scratch: Path, target: Path) -> bool:
    """Unlike a rename, a link replaces nothing. False where the file system has no links."""
    try:
        os.link(scratch, target)
    except FileExistsError:
        raise
    except OSError:
        return False
    return True


def _replace(scratch: Path, target: Path) -> None:
    deadline = time.monotonic() + _READER_SECONDS
    while time.monotonic() < deadline:
        with contextlib.suppress(PermissionError):
            return os.replace(scratch, target)
        time.sleep(0.05)
    os.replace(scratch, target)
