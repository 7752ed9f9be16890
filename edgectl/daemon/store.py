"""Progress and history in SQLite."""

import fcntl
import sqlite3
from pathlib import Path

import msgspec
import numpy as np

from edgectl.control.recorder import Row
from edgectl.control.state import State
from edgectl.errors import InputError, RunError
from edgectl.series.series import Series

FORMAT_VERSION = 1
FILE_NAME = "edgectl.db"

_SCHEMA = f"""
BEGIN;
CREATE TABLE state (name TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE history (
    start_s INTEGER NOT NULL, quantity TEXT NOT NULL, seconds INTEGER NOT NULL, value REAL NOT NULL,
    PRIMARY KEY (start_s, quantity)
) WITHOUT ROWID;
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


class Store:
    def __init__(self, folder: Path) -> None:
        path = folder / FILE_NAME
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock = (folder / "lock").open("w")
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise RunError(f"{folder}: another edgectl is using it. Stop that one first.") from None
        except OSError as error:
            raise InputError(
                f"{folder}: cannot keep state there ({error.strerror}). Choose another --state-dir."
            ) from None
        try:
            self._db = sqlite3.connect(path)
            version = self._db.execute("PRAGMA user_version").fetchone()[0]
            if version > FORMAT_VERSION:
                raise InputError(f"{path}: a newer edgectl wrote it (format {version}). Upgrade edgectl.")
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.execute("PRAGMA synchronous = FULL")  # a start that is forgotten in a power cut is run twice
            if not version:
                self._db.executescript(_SCHEMA)
            row = self._db.execute("SELECT json FROM state WHERE name = 'control'").fetchone()
            self.state = msgspec.json.decode(row[0], type=State) if row else State()
        except (sqlite3.Error, msgspec.DecodeError) as error:
            cure = "It was left as it is. Restore a copy, or move it aside to start afresh."
            raise RunError(f"{path}: cannot be read ({error}). {cure}") from None

    def save(self, rows: list[Row], slot_s: int) -> None:
        """Store `state` and these slots of history in one transaction."""
        with self._db:
            self._db.execute("REPLACE INTO state VALUES ('control', ?)", [msgspec.json.encode(self.state).decode()])
            records = ((start_s, name, slot_s, value) for start_s, row in rows for name, value in row.items())
            self._db.executemany("REPLACE INTO history VALUES (?, ?, ?, ?)", records)

    def history(self, start_s: int, end_s: int) -> Series:
        """By the minute, as the slot length may have been another at the time."""
        minutes = (end_s - start_s) // 60
        series = Series(start_s, 60, minutes, {})
        query = "SELECT start_s, quantity, seconds, value FROM history WHERE start_s >= ? AND start_s < ?"
        for time_s, name, seconds, value in self._db.execute(query, (start_s, end_s)):
            if name not in series.columns:
                series.columns[name] = np.full(minutes, np.nan)
            first = (time_s - start_s) // 60
            series.columns[name][first : first + seconds // 60] = value
        return series

    def close(self) -> None:
        self._db.close()
        self._lock.close()
