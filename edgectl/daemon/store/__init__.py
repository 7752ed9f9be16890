"""Progress and history, kept through kills, full disks and damage. docs/developer/database.md has the rules.

A save comes before a relay is switched, with each decision and request, once a minute while a task runs, and otherwise
five times a slot, but not more than once a minute. state.backup is replaced at the first save, then after 60 saves or
an hour of history, and at a stop. A slot is recorded if it was watched for half its time.

After damage, history is copied newest first: for about 30 s at start-up, or 50 pages in each cycle of a running daemon.
"""

import contextlib
import errno
import fcntl
import logging
import math
import os
import re
import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice, takewhile
from pathlib import Path
from typing import TypeVar

from edgectl.base.errors import InputError, RunError
from edgectl.base.files import write_whole
from edgectl.control.recorder import Row
from edgectl.core.journal import Entry, Journal, Kind
from edgectl.core.state import State
from edgectl.daemon.store import database, entries, salvage
from edgectl.daemon.store.database import DamageError, Record, Saved, wal_of
from edgectl.series.series import Series

FILE_NAME = "edgectl.db"
BACKUP_NAME = "state.backup"

_ASIDE = FILE_NAME + ".damaged-"
_BACKUP_EVERY_SAVES = 60
_BACKUP_EVERY_S = 3600  # of history, for a quiet home that rarely saves
_PRUNE_EVERY_ROWS = 1000  # counting them reads the whole file
_SALVAGED_PAGES = 50  # in one control cycle
_LAST_SALVAGE_S = 20  # for the rest, at a stop
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT)

_Result = TypeVar("_Result")

log = logging.getLogger(__name__)


class StoreInUse(RunError):
    """Another process has the folder's lock."""


def read_state(folder: Path) -> State:
    """The newest readable state, or a default one. Takes no lock and changes nothing."""
    saved = _newest(folder)
    return saved.state if saved else State()


class Store:
    def __init__(self, folder: Path) -> None:
        self.fault: str | None = None  # for the owner, after a recovery
        self.journal = Journal(self._entries)
        self._folder, self._path = folder, folder / FILE_NAME
        self._lock: int | None = None
        self._db: sqlite3.Connection | None = None  # None until the disk lets us open it
        self._ready = False  # whether that connection has passed its checks
        self._damage: str | None = None  # found, and not yet moved aside
        self._not_backed_up: bytes | None = None
        self._backup_due = 1.0  # at 1; the first save after a start is backed up
        self._unpruned_rows = _PRUNE_EVERY_ROWS
        self._has_started = False
        self._unsalvaged: Iterator[Iterable[Record]] = iter(())  # the pages of a damaged file that are still to copy
        try:
            self._take_lock()
        except OSError as error:
            if error.errno not in _DISK_FULL:
                raise InputError(
                    f"{folder}: cannot keep state there ({error.strerror}). Choose another --state-dir."
                ) from None
        saved = _newest(folder)
        self.state, self._serial = (saved.state, saved.serial) if saved else (State(), 0)
        self._found_state = saved is not None
        try:
            self._use(lambda db: None)
        except (sqlite3.Error, OSError) as error:
            log.warning("%s cannot be opened yet (%s)", self._path, error)
            if not saved and not self.fault and os.path.exists(self._path):
                self.fault = f"{self._path} cannot be read ({error}), so a task may be repeated. Check its permissions"
        except InputError:
            self.close()
            raise
        self._has_started = True
        # The recovery may have been another process's, such as `edgectl release` after a crash.
        if not self.fault and (aside := _kept_aside(folder)):
            self.fault = (
                f"the database was damaged earlier and is kept as {aside[-1]}. Progress or history may be missing. "
                f"To clear this message, delete {_ASIDE}* and restart"
            )

    def save(self, rows: list[Row], slot_s: int) -> None:
        """Stores `state`, `journal` and these slots of history in one transaction. Raises sqlite3.Error or OSError."""
        records = [(at_s, name, slot_s, value) for at_s, row in rows for name, value in row.items()]
        records = [record for record in records if math.isfinite(record[3])]  # a NaN would fail every retry

        def write(db: sqlite3.Connection) -> bytes:
            stored = database.encode(Saved(self._serial + 1, self.state))
            database.write(db, stored, records, self.journal.unsaved)
            return stored

        self._not_backed_up = self._use(write)
        self._serial += 1
        self._found_state = True
        self._backup_due += max(1 / _BACKUP_EVERY_SAVES, len(rows) * slot_s / _BACKUP_EVERY_S)
        self._unpruned_rows += len(records) + self.journal.forget_unsaved()
        # The save stands whatever becomes of these, and they stay due.
        with contextlib.suppress(sqlite3.Error, OSError):
            if self._backup_due >= 1:
                self._back_up()
            if rows and self._unpruned_rows >= _PRUNE_EVERY_ROWS:
                self._use(lambda db: database.prune(db, rows[-1][0]))
                self._use(lambda db: entries.prune(db, rows[-1][0]))
                self._unpruned_rows = 0

    def history(self, start_s: int, end_s: int) -> Series:
        """The history by the minute, as the slot length may have changed. Empty if it cannot be read."""
        try:
            return self._use(lambda db: database.by_minute(db, start_s, end_s))
        except (sqlite3.Error, OSError) as error:
            log.warning("the history in %s cannot be read (%s)", self._path, error)
            return Series(start_s, 60, (end_s - start_s) // 60, {})

    def _entries(self, kind: Kind, start_s: float, end_s: float, most: int) -> list[Entry]:
        try:
            return self._use(lambda db: entries.read(db, kind, start_s, end_s, most))
        except (sqlite3.Error, OSError) as error:
            log.warning("the journal in %s cannot be read (%s)", self._path, error)
            return []

    def salvage_some(self) -> None:
        """Goes on copying the history of a file that was found damaged after the start. Control must not wait."""
        self._copy(self._next_salvaged())

    def _copy(self, records: Iterator[Record]) -> None:
        try:
            if self._db and self._ready and (first := next(records, None)):
                database.add_history(self._db, chain([first], records))
        except (sqlite3.Error, OSError) as error:
            self._unsalvaged = iter(())
            log.warning("no more history is copied from the damaged database (%s)", error)

    def _next_salvaged(self) -> Iterator[Record]:
        return chain.from_iterable(islice(self._unsalvaged, _SALVAGED_PAGES))

    def fit_successor(self, path: Path, state: State) -> None:
        """Writes the state into another database as our next save, so that no copy of ours counts as newer."""
        with contextlib.closing(sqlite3.connect(path)) as db:
            database.prepare(db, path)
            database.write(db, database.encode(Saved(self._serial + 1, state)), (), {})

    def replace_with(self, path: Path, state: State) -> None:
        """Takes the database that `fit_successor` has prepared with this state."""
        self._disconnect()  # which merges and deletes the log
        wal_of(self._path).unlink(missing_ok=True)
        path.replace(self._path)
        self.state, self._serial, self._not_backed_up, self._backup_due = state, self._serial + 1, None, 1

    def close(self) -> None:
        deadline_s = time.monotonic() + _LAST_SALVAGE_S
        self._copy(chain.from_iterable(takewhile(lambda _: time.monotonic() < deadline_s, self._unsalvaged)))
        with contextlib.suppress(OSError):
            self._back_up()
        self._disconnect()
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def _take_lock(self) -> None:
        """Locks the folder itself, as a full disk has no space for a lock file."""
        self._folder.mkdir(parents=True, exist_ok=True)
        # A card that the kernel made read-only after an error must not keep the home uncontrolled.
        if not os.access(self._folder, os.W_OK) and not os.statvfs(self._folder).f_flag & os.ST_RDONLY:
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        lock = os.open(self._folder, os.O_RDONLY)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(lock)
            raise StoreInUse(f"{self._folder}: another edgectl is using it. Stop that one first.") from None
        self._lock = lock

    def _use(self, action: Callable[[sqlite3.Connection], _Result]) -> _Result:
        """Runs the action, and once more on a new database if it meets damage."""
        try:
            return action(self._connection())
        except (sqlite3.Error, UnicodeError) as error:
            if not database.is_damage(error):
                raise
            self._damage = str(error)
        return action(self._connection())

    def _connection(self) -> sqlite3.Connection:
        if self._lock is None:
            self._take_lock()
        if self._damage:
            self._move_aside(self._damage)
        if self._db and self._ready:
            return self._db
        if not self._path.exists() or not self._path.stat().st_size:
            self._create()
        self._ready = False
        self._disconnect()
        database.check_header(self._path)
        newest = _newest(self._folder)
        self._db = sqlite3.connect(self._path, timeout=1)  # stays open on failure: closing would write into damage
        saved = database.prepare(self._db, self._path)
        # SQLite silently drops a log from its first bad frame on. One save ahead is only a save that was cut short.
        backup = _backup(self._folder)
        if (newest and newest.serial > saved.serial + 1) or (backup and backup.serial > saved.serial):
            raise DamageError("its latest saves are missing")
        self._serial, self._ready = saved.serial, True
        return self._db

    def _disconnect(self) -> None:
        if self._db:
            self._db.close()
            self._db = None

    def _move_aside(self, damage: str) -> None:
        """Renames the damaged database and its log. This comes before closing, which would merge and delete the log."""
        numbers = [_number(path) for path in _kept_aside(self._folder)]
        aside = self._folder / f"{_ASIDE}{max(numbers, default=0) + 1}"
        if self._found_state:
            lost = "Progress is the newest that could be read; if later saves were lost, a task may be repeated"
        else:
            lost = "Progress and the month's peak are lost, so a task may be repeated"
        self.fault = f"the database is damaged ({damage}). {lost}"
        for source, target in ((self._path, aside), (wal_of(self._path), wal_of(aside))):
            with contextlib.suppress(FileNotFoundError):
                source.rename(target)
        self._disconnect()
        self._damage = None
        aside = aside if aside.exists() else wal_of(aside)
        self.fault = (
            f"the database was damaged ({damage}) and is kept as {aside}. {lost}. "
            f"History that could not be salvaged is lost"
        )

    def _create(self) -> None:
        """Creates the database from the state in memory, and the history of the file that was last moved aside."""
        aside = _kept_aside(self._folder)
        if wal_of(self._path).exists() or (self._path.exists() and self._found_state):
            raise DamageError("it is empty" if self._path.exists() else "it is missing")
        if self._found_state and not self.fault and not aside:
            self.fault = f"{self._path} was missing. History is lost, and progress is from {BACKUP_NAME}"
        stored = database.encode(Saved(self._serial + 1, self.state))
        # Both, if a kill came between moving a file and moving its log.
        sources = aside[-1:] if aside and aside[-1].exists() else aside[-2:]
        records: Iterable[Record] = chain.from_iterable(map(salvage.history, sources))
        if self._has_started:
            self._unsalvaged = chain.from_iterable(map(salvage.history_by_page, sources))
            records = self._next_salvaged()
        try:
            database.create(self._path, stored, records)
        except (sqlite3.Error, OSError):
            self._unsalvaged = iter(())
            database.create(self._path, stored)  # progress matters more than history
            if aside:
                told = self.fault or f"the database was damaged and is kept as {aside[-1]}"
                self.fault = f"{told}. There was no room to copy any of its history"
        self._backup_due = 1

    def _back_up(self) -> None:
        if self._not_backed_up:
            write_whole(self._folder / BACKUP_NAME, self._not_backed_up)
            self._not_backed_up, self._backup_due = None, 0


def _number(aside: Path) -> int:
    return int(aside.name.removeprefix(_ASIDE))


def _kept_aside(folder: Path) -> list[Path]:
    """The damaged databases that were moved aside, oldest first, also those of which only a log is left."""
    with contextlib.suppress(OSError):
        names = {name.removesuffix("-wal") for name in os.listdir(folder)}
        return sorted((folder / name for name in names if re.fullmatch(re.escape(_ASIDE) + r"\d+", name)), key=_number)
    return []


def _backup(folder: Path) -> Saved | None:
    with contextlib.suppress(OSError):
        return database.decode((folder / BACKUP_NAME).read_bytes())
    return None


def _newest(folder: Path) -> Saved | None:
    """The newest state in the database or the backup. A file moved aside counts only during its recovery."""
    path = folder / FILE_NAME
    paths = [path] if os.path.exists(path) else [path, *_kept_aside(folder)[-2:]]
    copies = [*map(salvage.newest_state, paths), _backup(folder)]
    return max(filter(None, copies), key=lambda saved: saved.serial, default=None)
