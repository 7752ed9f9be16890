"""Reads the database beside a running daemon, which keeps it locked, by way of a copy in memory."""

import contextlib
import sqlite3
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from edgectl.base.errors import InputError, RunError
from edgectl.core.journal import Journal
from edgectl.core.state import State
from edgectl.daemon.store import FILE_NAME, database, entries, read_state
from edgectl.series.series import Series

_TRIES = 10
_LOG_HEADER_BYTES, _FRAME_HEADER_BYTES = 32, 24
_MASK = 0xFFFFFFFF


@dataclass(frozen=True)
class Stored:
    """A state folder as it was at its last save."""

    state: State
    journal: Journal
    db: sqlite3.Connection

    def history(self, start_s: int, end_s: int) -> Series:
        return database.by_minute(self.db, start_s, end_s)


@contextlib.contextmanager
def reading(folder: Path) -> Iterator[Stored]:
    """Takes no lock and changes nothing."""
    path = folder / FILE_NAME
    try:
        with contextlib.closing(in_memory(pages_of(folder))) as db:
            database.check_version(db, path)
            yield Stored(read_state(folder), Journal(partial(entries.read, db)), db)
    except (sqlite3.Error, UnicodeError) as error:
        raise RunError(f"{path} is damaged ({error}). Start the daemon, which recovers what is left.") from None


def pages_of(folder: Path) -> bytearray:
    """The database with every finished save. Raises sqlite3.Error if it is none."""
    path = folder / FILE_NAME
    try:
        database.check_header(path)
        pages = _pages(path)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder} holds no history. Name the daemon's --state-dir.") from None
    except PermissionError:
        raise RunError(f"{folder} is not open to this user. Try it with sudo.") from None
    except OSError as error:
        raise RunError(f"{path} cannot be read ({error.strerror}).") from None
    pages[18:20] = b"\1\1"  # no WAL mode, which a database in memory cannot have
    return pages


def in_memory(pages: bytearray) -> sqlite3.Connection:
    db = sqlite3.connect(":memory:")
    db.deserialize(pages)
    db.text_factory = bytes
    return db


def _pages(path: Path) -> bytearray:
    """Until its header changes, the log holds every page that a checkpoint may be writing into the file."""
    for _ in range(_TRIES):
        header = _log_of(path)[:_LOG_HEADER_BYTES]
        pages = bytearray(path.read_bytes())
        log = _log_of(path)
        if log[:_LOG_HEADER_BYTES] == header == _log_of(path)[:_LOG_HEADER_BYTES]:
            _apply(log, pages)
            return pages
    raise RunError(f"{path} keeps changing while it is read. Try again.")


def _log_of(path: Path) -> bytes:
    try:
        return database.wal_of(path).read_bytes()
    except FileNotFoundError:
        return b""


def _apply(log: bytes, pages: bytearray) -> None:
    """Writes the log's whole transactions into the pages: https://www.sqlite.org/fileformat2.html#walformat."""
    page_bytes = int.from_bytes(log[8:12])
    if len(log) < _LOG_HEADER_BYTES or page_bytes != int.from_bytes(pages[16:18]) or page_bytes % 8:
        return
    order = ">" if log[3] & 1 else "<"
    checksum, changed = _checksum(log[:24], (0, 0), order), {}
    frame_bytes = _FRAME_HEADER_BYTES + page_bytes
    for at in range(_LOG_HEADER_BYTES, len(log) - frame_bytes + 1, frame_bytes):
        number, page_count, salt, *stated = struct.unpack_from(">II8sII", log, at)
        content = log[at + _FRAME_HEADER_BYTES : at + frame_bytes]
        checksum = _checksum(log[at : at + 8] + content, checksum, order)
        if salt != log[16:24] or list(checksum) != stated:
            return
        changed[number] = content
        if page_count:  # only the frame that commits has it
            pages.extend(bytes(max(page_count * page_bytes - len(pages), 0)))
            for page, new in changed.items():
                pages[(page - 1) * page_bytes : page * page_bytes] = new
            changed.clear()


def _checksum(data: bytes, start: tuple[int, int], order: str) -> tuple[int, int]:
    first, second = start
    for one, other in struct.iter_unpack(f"{order}II", data):
        first = (first + one + second) & _MASK
        second = (second + other + first) & _MASK
    return first, second
