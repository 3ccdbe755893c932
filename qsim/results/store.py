"""The results file on disk. It is built in memory and replaced whole, so it is never seen half written."""

import contextlib
import errno
import io
import os
from collections.abc import Iterable, Iterator
from typing import Any

import h5py

from qsim.decoders.base import Decoder
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.results.additions import contents, require_unreferenced
from qsim.results.floor_record import FloorRecord
from qsim.results.layout import FORMAT, AnyRecord, read_records, tables, write_records
from qsim.results.record import Record
from qsim.support.errors import InputError, log
from qsim.support.files import PathLike, naming, opened_for_reading
from qsim.support.lock import sole_writer
from qsim.support.saving import is_occupied, require_writable, write_atomically

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_READ_ATTEMPTS = 5


class Store:
    """The records of one file, or of none. Whatever else the file holds is carried along unchanged."""

    def __init__(self, path: PathLike | None) -> None:
        self.path = path
        self.records: dict[tuple[str, int], Record] = {}
        self.floors: dict[tuple[Code, Channel, Decoder, int], FloorRecord] = {}
        self._base = io.BytesIO()  # the file that each save writes the records into
        h5py.File(self._base, "w").close()
        self._seen: tuple[int, ...] | None = None
        self._take_in_changes()

    def _take_in_changes(self) -> None:
        """Reads the file, unless it is as this store left it. Locks reach neither other programs nor every node."""
        if self.path is None or not is_occupied(self.path) or (stamp := _stamp(self.path)) == self._seen:
            return
        if self._seen is not None:
            log.warning(f"something else has written {self.path} meanwhile; what it holds now is kept")
        image = _image(self.path, "; choose another output path")
        with _opened(self.path, image, "; choose another output path") as file, h5py.File(io.BytesIO(), "w") as bare:
            found = read_records(file)
            write_records(bare, found)
            if contents(file) - contents(bare):
                require_unreferenced(file, [name for name, _ in tables(found)])
                self._base = image
        ours = self._all()
        self.records, self.floors = {}, {}  # so that the file's records keep their places
        self._seen = stamp
        self.absorb([*found, *ours])

    def _of_its_kind(self, record: AnyRecord) -> dict[Any, Any]:
        return self.floors if isinstance(record, FloorRecord) else self.records

    def _all(self) -> list[AnyRecord]:
        return [*self.records.values(), *self.floors.values()]

    def update(self, records: Iterable[AnyRecord]) -> None:
        for record in records:
            self._of_its_kind(record)[record.key] = record

    def absorb(self, records: Iterable[AnyRecord]) -> int:
        """Adds records from elsewhere. Returns the frames that were here already."""
        repeated = 0
        for record in records:
            known = self._of_its_kind(record)
            if record.key in known:
                record, frames = known[record.key].joined(record)
                repeated += frames
            known[record.key] = record
        return repeated

    def extras(self) -> h5py.File:
        """The file's other content, open for adding to."""
        self._take_in_changes()
        return h5py.File(self._base, "r+")

    def save(self) -> None:
        if self.path is None:
            return
        self._take_in_changes()
        image = io.BytesIO(self._base.getvalue())
        with naming(self.path), h5py.File(image, "r+") as file:
            write_records(file, self._all())
        try:
            write_atomically(self.path, image.getbuffer())
        except InputError as error:
            kept = "; the last checkpoint is intact, and the same command goes on from it"
            raise InputError(f"{error}{kept if os.path.isfile(self.path) else ''}") from None
        self._seen = _stamp(self.path)


@contextlib.contextmanager
def writing(path: PathLike | None) -> Iterator[Store]:
    """The store, with every other writer locked out."""
    if path is None:
        yield Store(None)
        return
    is_occupied(path)  # refuses a path that cannot become a file
    require_writable(path)
    with sole_writer(path):
        yield Store(path)


def read_results(path: PathLike) -> list[AnyRecord]:
    remedy = "; name a file that qsim sweep or qsim floor wrote"
    with _opened(path, _image(path, remedy), remedy) as file:
        return read_records(file)


def _stamp(path: PathLike) -> tuple[int, ...]:
    status = os.stat(path)
    return status.st_ino, status.st_size, status.st_mtime_ns


def _image(path: PathLike, remedy: str, attempts: int = _READ_ATTEMPTS) -> io.BytesIO:
    """The whole file in memory, so that a failed read is not taken for damage and HDF5 takes no lock."""
    with naming(path), opened_for_reading(path) as stream:
        try:
            if stream.read(len(_SIGNATURE)) != _SIGNATURE:
                raise InputError(f"it is not a qsim results file{remedy}")
            stream.seek(0)
            return io.BytesIO(stream.read())
        except OSError as error:
            if error.errno != errno.ESTALE or attempts == 1:  # on NFS, another node's save ends this handle
                raise
    return _image(path, remedy, attempts - 1)


@contextlib.contextmanager
def _opened(path: PathLike, image: io.BytesIO, remedy: str) -> Iterator[h5py.File]:
    with naming(path):
        try:
            with h5py.File(image, "r") as file:
                if str(file.attrs.get("format")) != FORMAT:
                    raise InputError(f"it is not a qsim results file{remedy}")
                yield file
        except InputError:
            raise
        except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError, AttributeError) as error:
            raise InputError(f"the HDF5 file is cut off or damaged ({error}); copy it again") from None
