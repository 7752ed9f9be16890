"""The bundle for a bug report: one JSON file, made of whatever can still be read."""

import os
import platform
import re
import shutil
import sqlite3
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import msgspec

from edgectl.base.clock import DAY_S
from edgectl.base.errors import InputError, RunError
from edgectl.core.journal import KINDS
from edgectl.daemon import in_force
from edgectl.daemon.store import database, snapshot
from edgectl.daemon.upkeep.redaction import MASK, Redaction
from edgectl.site import entered_secrets
from edgectl.site.commissioned import read_record

FORMAT_VERSION = 1
_PAST_S, _MOST_ENTRIES = 2 * DAY_S, 200
_LIBRARIES = ("edgectl", "highspy", "numpy", "msgspec", "pymodbus", "paho-mqtt", "aiohttp")
_QUOTED = re.compile(r"""(?<!\w)('[^']*'|"[^"]*")""")


def bundle(state_dir: Path, status: dict[str, Any] | None, log: list[str]) -> bytes:
    """`status` is None if no daemon is running."""
    redaction = Redaction()
    for path in entered_secrets.folder_in(state_dir).glob("*"):
        if not path.suffix:  # the others are restored profiles and series
            redaction.add_file(path)
    parts: dict[str, Callable[[], object]] = {
        "machine": lambda: _machine(state_dir),
        "status": lambda: status,
        "settings": lambda: _settings(state_dir, redaction),
        "commissioning": lambda: read_record(state_dir)[0],
        "stored": lambda: _stored(state_dir),
        "log": lambda: [_QUOTED.sub(MASK, line) for line in log],
    }
    found = {name: _or_its_error(part) for name, part in parts.items()}
    content = {"version": FORMAT_VERSION, "made_s": int(time.time())} | redaction.everywhere(found)
    return msgspec.json.format(msgspec.json.encode(content), indent=1)


def _or_its_error(part: Callable[[], object]) -> Any:
    """An error may quote a line of a site file that cannot be read, whose secrets are then not known."""
    try:
        return msgspec.to_builtins(part(), enc_hook=lambda scalar: scalar.item())  # numpy's
    except (InputError, RunError, OSError) as error:
        return {"error": _QUOTED.sub(MASK, str(error))}


def _machine(state_dir: Path) -> dict[str, Any]:
    return {
        "releases": {name: version(name) for name in _LIBRARIES},
        "python": platform.python_version(),
        "sqlite": sqlite3.sqlite_version,
        "system": f"{platform.system()} {platform.release()} {platform.machine()}",
        "cores": os.cpu_count(),
        "memory_mb": os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 10**6,
        "free_disk_mb": shutil.disk_usage(state_dir).free // 10**6,
        "file_bytes": {path.name: path.stat().st_size for path in sorted(state_dir.iterdir()) if path.is_file()},
    }


def _settings(state_dir: Path, redaction: Redaction) -> dict[str, Any]:
    found = in_force.read(None, state_dir)
    revisions = [
        {"revision": one.number, "time_s": one.time_s, "by": one.by, "note": one.note}
        | {"changes": {x.path: redaction.settings([x.replaced, x.value], x.key) for x in one.made}}
        for one in found.revisions.kept
    ]
    return {
        "has_site_file": bool(found.path),
        "faults": [_QUOTED.sub(MASK, fault) for fault in (found.file_fault, found.revisions.fault) if fault],
        "in_force": redaction.settings(found.revisions.layers.document),
        "revisions": revisions,
    }


def _stored(state_dir: Path) -> dict[str, Any]:
    with snapshot.reading(state_dir) as stored:
        last_s = stored.db.execute("SELECT max(start_s) FROM history WHERE typeof(start_s) = 'integer'").fetchone()[0]
        history: dict[int, dict[str, float]] = {}
        for start_s, name, _, value in database.read_history(stored.db, (last_s or 0) - _PAST_S, 2**40):
            history.setdefault(start_s, {})[name] = round(value, 4)
        journal = {kind: stored.journal.read(kind, 0, 2**40, _MOST_ENTRIES) for kind in KINDS}
        return {"state": stored.state, "history": history} | journal
