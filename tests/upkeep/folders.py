"""State folders as a daemon leaves them, and backups made of them."""

import contextlib
import json
import socket
import sqlite3
import zipfile

import tomli_w

from edgectl.daemon import in_force
from edgectl.daemon.store import Store
from edgectl.daemon.upkeep.archive import MANIFEST

TOKEN = "the-token-of-the-battery"
DAY_S = 1_780_012_800
HOME = {
    "site": {"name": "lakeside", "timezone": "UTC"},
    "grid": {"import_limit_kw": 25, "device": {"profile": "homewizard", "url": "http://127.0.0.1:9"}},
    "tariff": {"buy": 0.3, "sell": 0.05},
    "battery": [
        {"name": "battery", "capacity_kwh": 10, "charge_kw": 3, "discharge_kw": 3}
        | {"device": {"profile": "sonnen", "url": "http://127.0.0.1:9", "token_file": "token"}}
    ],
}


def folder_with(place, document=HOME, load_kw=0.5):
    """A hand-written site file with its token, and a day of history."""
    place.mkdir(exist_ok=True)
    (place / "token").write_text(TOKEN)
    (place / "site.toml").write_text(f"# My own words.\n{tomli_w.dumps(document)}")
    with contextlib.closing(Store(place / "state")) as store:
        in_force.read(place / "site.toml", place / "state", "start")
        store.state.totals["import_kwh"] = 24 * load_kw
        store.journal.add_event(DAY_S, "page", "boost", "battery")
        store.save([(DAY_S + 900 * slot, {"load_kw": load_kw}) for slot in range(96)], 900)
    return place / "state"


@contextlib.contextmanager
def silent_home():
    """A site whose one device refuses every connection, at a port that is held for it."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        meter = {"profile": "fronius", "url": f"tcp://127.0.0.1:{held.getsockname()[1]}"}
        yield {
            "site": HOME["site"],
            "grid": {"import_limit_kw": 12, "device": meter},
            "tariff": {"buy": 0.3, "sell": 0.06},
        }


def history(state_dir):
    with contextlib.closing(sqlite3.connect(state_dir / "edgectl.db")) as db:
        return db.execute("SELECT * FROM history").fetchall()


def settings(state_dir):
    return in_force.read(None, state_dir).revisions.layers.document


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def members(backup):
    with zipfile.ZipFile(backup) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def repack(backup, change=lambda manifest: None, replaced=()):
    """A member that is replaced by None is left out."""
    found = members(backup)
    change(manifest := json.loads(found[MANIFEST]))
    with zipfile.ZipFile(backup, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (found | {MANIFEST: json.dumps(manifest)} | dict(replaced)).items():
            if content is not None:
                archive.writestr(name, content)
