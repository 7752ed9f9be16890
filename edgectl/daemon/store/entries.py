"""The journal's tables. The first save adds them to an older file, and an older edgectl ignores them."""

import contextlib
import sqlite3
import zlib
from collections.abc import Iterable, Mapping
from typing import Any

import msgspec

from edgectl.base.clock import DAY_S
from edgectl.core.journal import KINDS, Entry, Kind

FORMAT_VERSION = 1
KEPT_ROWS: dict[Kind, int] = {"outcomes": 45_000, "decisions": 15_000, "events": 5_000}

_encoder = msgspec.json.Encoder(enc_hook=lambda scalar: scalar.item())  # numpy's; and NaN becomes null


def write(db: sqlite3.Connection, unsaved: Mapping[Kind, Iterable[Entry]]) -> None:
    """Within the caller's transaction. A slot has one outcome; other entries of one instant keep their order."""
    for kind, entries in unsaved.items():
        db.execute(f"CREATE TABLE IF NOT EXISTS {kind} (time_ms INTEGER PRIMARY KEY, json BLOB NOT NULL)")
        for time_s, content in entries:
            time_ms = int(1000 * time_s)
            while kind != "outcomes" and db.execute(f"SELECT 1 FROM {kind} WHERE time_ms = ?", [time_ms]).fetchone():
                time_ms += 1
            stored = zlib.compress(_encoder.encode({"format": FORMAT_VERSION} | content))
            db.execute(f"REPLACE INTO {kind} VALUES (?, ?)", (time_ms, stored))


def read(db: sqlite3.Connection, kind: Kind, start_s: float, end_s: float, most: int) -> list[Entry]:
    """Newest first. Leaves out an entry that fails its checksum, or has another format."""
    if not _has_table(db, kind):
        return []
    query = f"SELECT time_ms, json FROM {kind} WHERE time_ms >= ? AND time_ms < ? ORDER BY time_ms DESC LIMIT ?"
    found = []
    for time_ms, stored in db.execute(query, (int(1000 * start_s), int(1000 * end_s), most)):
        with contextlib.suppress(zlib.error, msgspec.DecodeError, TypeError):
            content = msgspec.json.decode(zlib.decompress(stored), type=dict[str, Any])
            if content.pop("format", None) == FORMAT_VERSION:
                found.append((time_ms / 1000, content))
    return found


def prune(db: sqlite3.Connection, now_s: float) -> None:
    """By the history's rule: rows go by count, and those over a year ahead go first."""
    with db:
        for kind in (kind for kind in KINDS if _has_table(db, kind)):
            excess = db.execute(f"SELECT count(*) FROM {kind}").fetchone()[0] - KEPT_ROWS[kind]
            oldest = f"SELECT time_ms FROM {kind} WHERE time_ms >= ? ORDER BY time_ms LIMIT ?"
            for from_ms in (int(1000 * (now_s + 366 * DAY_S)), -(2**63)):
                if excess > 0:
                    excess -= db.execute(f"DELETE FROM {kind} WHERE time_ms IN ({oldest})", (from_ms, excess)).rowcount


def _has_table(db: sqlite3.Connection, kind: Kind) -> bool:
    return bool(db.execute("SELECT 1 FROM sqlite_master WHERE name = ?", [kind]).fetchone())
