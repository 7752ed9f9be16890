"""The format of the SQLite file, and the statements that use it."""

import contextlib
import sqlite3
import zlib
from collections.abc import Iterable, Mapping
from math import isfinite
from pathlib import Path

import msgspec
import numpy as np

from edgectl.base.clock import DAY_S
from edgectl.base.errors import InputError
from edgectl.base.files import replacing
from edgectl.core.journal import Entry, Kind
from edgectl.core.state import State
from edgectl.daemon.store import entries
from edgectl.series.series import Series

FORMAT_VERSION = 2
# A save writes one page and a frame header, and the card writes every 4 kB block that they touch.
PAGE_BYTES = 2048
KEPT_ROWS = 1_000_000  # 2.4 years of 12 quantities at 15 minutes
_PADDING_BYTES = 500  # four of these just fit a page

Record = tuple[int, str, int, float]  # a row of the history table

# `state` comes first and has one row, which lets salvage.py find it without SQLite.
_SCHEMA = """
CREATE TABLE state (name TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE history (
    start_s INTEGER NOT NULL, quantity TEXT NOT NULL, seconds INTEGER NOT NULL, value REAL NOT NULL,
    PRIMARY KEY (start_s, quantity)
) WITHOUT ROWID;
"""


class DamageError(sqlite3.DatabaseError):
    """Damage that SQLite does not notice, or does not raise."""


class Saved(msgspec.Struct):
    serial: int  # counts the saves, so that copies are ordered without a clock; format 1 has 0
    state: State


def encode(saved: Saved) -> bytes:
    """Encodes the state, compressed to fit one page. zlib also adds the checksum that SQLite's pages lack."""
    stored = zlib.compress(msgspec.json.encode(saved))
    if not decode(stored):  # JSON has no NaN
        raise sqlite3.DataError("the state holds a value that could not be read back")
    # A row that keeps its length is overwritten in place. Otherwise one of several pages also rewrites the free list.
    return stored + bytes(-len(stored) % _PADDING_BYTES)


def decode(stored: object) -> Saved | None:
    """Decodes the state. None if it is damaged."""
    with contextlib.suppress(zlib.error, msgspec.DecodeError, UnicodeError):
        if isinstance(stored, bytes) and stored.startswith(b"{"):
            return Saved(0, msgspec.json.decode(stored, type=State))
        if isinstance(stored, bytes):
            return msgspec.json.decode(zlib.decompress(stored), type=Saved)
    return None


def is_damage(error: Exception) -> bool:
    """True if the error means a damaged file, and not a full disk, a lock or a missing permission."""
    code = getattr(error, "sqlite_errorcode", 0)
    return (
        isinstance(error, DamageError | UnicodeError)  # SQLite quotes a garbled schema in its message
        or code & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
        or code in (sqlite3.SQLITE_IOERR_READ, sqlite3.SQLITE_IOERR_SHORT_READ, sqlite3.SQLITE_IOERR_CORRUPTFS)
    )


def wal_of(path: Path) -> Path:
    return path.with_name(path.name + "-wal")


def check_header(path: Path) -> None:
    """Raises DamageError for a bad header. Call it before connecting, as SQLite deletes an empty file's log."""
    with path.open("rb") as file:
        header = file.read(100)
    if len(header) < 100:
        raise DamageError("it is cut short")
    if not header.startswith(b"SQLite format 3\0") or header[18:20] not in (b"\1\1", b"\2\2"):
        raise DamageError("it is not a database")


def check_version(db: sqlite3.Connection, path: Path) -> None:
    if (version := _version(db)) > FORMAT_VERSION:
        raise InputError(f"{path}: a newer edgectl wrote it (format {version}). Upgrade edgectl.")


def check_content(db: sqlite3.Connection, path: Path) -> Saved:
    """Checks the whole file, and returns the state in it."""
    check_version(db, path)
    if db.execute("PRAGMA integrity_check(1)").fetchall() != [(b"ok",)]:  # quick_check misses rows out of order
        raise DamageError("a page is corrupt")
    read_history(db, 0, 0)  # fails if the schema is garbled
    rows = db.execute("SELECT name, json FROM state").fetchall()
    saved = decode(rows[0][1]) if rows else Saved(0, State())
    if not saved or [name for name, _ in rows] not in ([], [b"control"]):
        raise DamageError("the state cannot be decoded")
    return saved


def prepare(db: sqlite3.Connection, path: Path) -> Saved:
    """Sets up a new connection and checks the whole file. Returns the state in it."""
    db.text_factory = bytes  # so that a garbled name spoils one row, not the query
    # No -shm file then: it cannot be made on a full disk, and the kernel would write it to the card after each save.
    db.execute("PRAGMA locking_mode = EXCLUSIVE")
    saved = check_content(db, path)
    db.execute("PRAGMA journal_mode = WAL")
    db.execute("PRAGMA synchronous = FULL")  # a start that is forgotten in a power cut is run twice
    db.execute("PRAGMA wal_autocheckpoint = 250")  # a short log is soon reused, and growing it costs journal writes
    db.execute("PRAGMA journal_size_limit = 2000000")
    db.execute("PRAGMA secure_delete = OFF")  # Debian's default writes zeros over pruned pages
    return saved


def create(path: Path, stored: bytes, records: Iterable[Record] = ()) -> None:
    """Creates the database atomically."""
    with replacing(path) as draft, contextlib.closing(sqlite3.connect(draft)) as db:
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        db.executescript(f"PRAGMA page_size = {PAGE_BYTES}; PRAGMA journal_mode = MEMORY; {_SCHEMA}")
        write(db, stored, records, {})
        db.execute("PRAGMA journal_mode = WAL")


def write(
    db: sqlite3.Connection, stored: bytes, records: Iterable[Record], unsaved: Mapping[Kind, Iterable[Entry]]
) -> None:
    with db:
        # REPLACE would write the index's page as well.
        if not db.execute("UPDATE state SET json = ?", [stored]).rowcount:
            db.execute("INSERT INTO state VALUES ('control', ?)", [stored])
        db.executemany("REPLACE INTO history VALUES (?, ?, ?, ?)", records)
        entries.write(db, unsaved)
        if _version(db) != FORMAT_VERSION:
            db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def add_history(db: sqlite3.Connection, records: Iterable[Record]) -> None:
    with db:
        db.executemany("REPLACE INTO history VALUES (?, ?, ?, ?)", records)


def read_history(db: sqlite3.Connection, start_s: int, end_s: int) -> Iterable[Record]:
    query = "SELECT start_s, quantity, seconds, value FROM history WHERE start_s >= ? AND start_s < ?"
    rows = db.execute(query, (start_s, end_s))
    return (record for row in rows if (record := as_record(*row)) and start_s <= record[0] < end_s)


def by_minute(db: sqlite3.Connection, start_s: int, end_s: int) -> Series:
    """The history by the minute, as the slot length may have changed."""
    series = Series(start_s, 60, (end_s - start_s) // 60, {})
    for time_s, name, seconds, value in read_history(db, start_s, end_s):
        if name not in series.columns:
            series.columns[name] = np.full(series.rows, np.nan)
        first = (time_s - start_s) // 60
        series.columns[name][first : first + seconds // 60] = value
    return series


def as_record(start_s: object, name: object, seconds: object, value: object) -> Record | None:
    """Checks a row's types and ranges. None if it is not a valid history row."""
    if type(start_s) is not int or type(name) is not bytes or type(seconds) is not int or not 0 < seconds <= DAY_S:
        return None
    try:
        return (start_s, name.decode(), seconds, value) if isinstance(value, float | int) and isfinite(value) else None
    except UnicodeError:
        return None


def prune(db: sqlite3.Connection, slot_start_s: int) -> None:
    """Deletes the oldest rows over KEPT_ROWS. It counts rows, so a wrong clock cannot make it delete more.

    Rows over a year ahead of this slot go first. Either a wrong clock wrote them, or the clock is wrong now and they
    begin with the oldest real ones.
    """
    excess = db.execute("SELECT count(*) FROM history").fetchone()[0] - KEPT_ROWS
    delete = """DELETE FROM history WHERE (start_s, quantity) IN
        (SELECT start_s, quantity FROM history WHERE start_s >= ? ORDER BY start_s LIMIT ?)"""
    with db:
        for from_s in (slot_start_s + 366 * DAY_S, -(2**63)):
            if excess > 0:
                excess -= db.execute(delete, (from_s, excess)).rowcount


def _version(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])
