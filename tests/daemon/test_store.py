import sqlite3

import numpy as np
import pytest
from pytest import approx

from edgectl.daemon.store import FILE_NAME, Store
from edgectl.errors import InputError, RunError
from edgectl.site.occurrences import Occurrence

# As format 1 was released. Every later release must open this.
FORMAT_1 = """
CREATE TABLE state (name TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE history (start_s INTEGER NOT NULL, quantity TEXT NOT NULL, seconds INTEGER NOT NULL, value REAL NOT NULL,
    PRIMARY KEY (start_s, quantity)) WITHOUT ROWID;
INSERT INTO state VALUES ('control', '{"assets": {"dishwasher": {"level": 1, "on": true, "steps_begun": 1,
    "powered_s": 600, "task": {"opens_s": 0, "closes_s": 7200, "energy_kwh": 2.25, "once": false}}},
    "peak": {"month": 675, "highest_kw": 4.5}}');
INSERT INTO history VALUES (0, 'load_kw', 900, 1.0), (900, 'load_kw', 900, 2.0);
PRAGMA user_version = 1;
"""


def test_format_1_opens_whole_also_with_another_slot_length(tmp_path):
    sqlite3.connect(tmp_path / FILE_NAME).executescript(FORMAT_1).connection.close()
    store = Store(tmp_path)
    progress = store.state.of("dishwasher")
    assert (progress.task, progress.powered_s, store.state.peak.highest_kw) == (Occurrence(0, 7200, 2.25), 600, 4.5)
    assert store.history(0, 3600).cut(0, 1800, 2).columns["load_kw"] == approx([1.5, np.nan], nan_ok=True)


def test_names_stay_text(tmp_path):
    name, store = "'); DROP TABLE state; --", Store(tmp_path)
    store.state.of(name).delivered_kwh = 2
    store.save([(0, {name: 1.5})], 60)
    store.close()
    store = Store(tmp_path)
    assert (store.state.of(name).delivered_kwh, store.history(0, 60).columns[name].tolist()) == (2, [1.5])


def test_a_newer_format_is_refused(tmp_path):
    sqlite3.connect(tmp_path / FILE_NAME).execute("PRAGMA user_version = 99").connection.close()
    with pytest.raises(InputError, match="Upgrade"):
        Store(tmp_path)


def test_a_damaged_database_is_named_and_left_alone(tmp_path):
    (tmp_path / FILE_NAME).write_bytes(b"not a database" * 100)
    with pytest.raises(RunError, match="move it aside"):
        Store(tmp_path)
    assert (tmp_path / FILE_NAME).read_bytes() == b"not a database" * 100
