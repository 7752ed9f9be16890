"""The journal's tables, and reading the database beside its owner."""

import contextlib
import shutil
import sqlite3
import threading
from pathlib import Path

import pytest

from edgectl.cli.main import main
from edgectl.daemon.store import FILE_NAME, Store, database, entries, read_state
from edgectl.daemon.store.saving import Saving
from edgectl.daemon.store.snapshot import reading
from tests.daemon.test_store import FORMAT_1, NOW_S, sql

RELEASED = Path(__file__).parents[1] / "released/8f820a1/state"


def content(folder):
    with reading(folder) as stored:
        return stored.db.execute("SELECT * FROM history").fetchall(), stored.state


@pytest.mark.parametrize("version", [1, 2])
def test_a_released_database_gains_the_journal_and_keeps_the_rest(tmp_path, version):
    if version == 1:
        sql(tmp_path, FORMAT_1)
    else:
        shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    history, state = content(tmp_path)
    with contextlib.closing(Store(tmp_path)) as store:
        assert store.journal.read("events", 0, 2 * NOW_S) == []
        store.journal.add_event(NOW_S, "page", "boost", "heater")
        store.save([], 900)
        assert store.fault is None
    assert history and state.assets and content(tmp_path) == (history, state) and read_state(tmp_path) == state
    with reading(tmp_path) as stored:
        assert [event["action"] for _, event in stored.journal.read("events", 0, 2 * NOW_S)] == ["boost"]
        assert stored.db.execute("PRAGMA user_version").fetchone() == (2,)  # the newest that release 8f820a1 opens


def test_why_tells_what_a_released_database_has(tmp_path, capsys):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    assert main(["why", "--at", "2026-04-15T00:20Z", "--state-dir", str(tmp_path)]) == 0
    assert "No decision is kept" in (text := capsys.readouterr().out) and " kW" in text


@pytest.mark.parametrize(("stored", "code", "words"), [(None, 2, "no history"), (b"x" * 500, 1, "damaged")])
def test_why_explains_a_folder_that_it_cannot_read(tmp_path, capsys, stored, code, words):
    if stored:
        (tmp_path / FILE_NAME).write_bytes(stored)
    assert main(["why", "--state-dir", str(tmp_path)]) == code
    assert words in capsys.readouterr().err


def test_the_oldest_entries_go_and_those_of_one_instant_keep_their_order(tmp_path, monkeypatch):
    monkeypatch.setitem(entries.KEPT_ROWS, "events", 5)
    with contextlib.closing(Store(tmp_path)) as store:
        store.journal.add_event(2 * NOW_S, "page", "by a wrong clock")
        for number in range(8):
            store.journal.add_event(NOW_S, "page", str(number), text="x" * 10_000)
        store.save([(NOW_S, {"load_kw": 1})], 900)
        kept = [event for _, event in store.journal.read("events", 0, 3 * NOW_S)]
    assert [event["action"] for event in kept] == list("34567")
    assert len(kept[0]["details"]["text"]) == 200


def test_a_damaged_entry_is_left_out(tmp_path):
    with contextlib.closing(Store(tmp_path)) as store:
        store.journal.add_event(NOW_S, "page", "boost")
        store.save([], 900)
    sql(tmp_path, "INSERT INTO events VALUES (1, x'789c00'), (2, 'text'), (3, 4)")
    with reading(tmp_path) as stored:
        assert len(stored.journal.read("events", 0, 2 * NOW_S)) == 1


def test_a_copy_beside_the_writer_is_whole_through_checkpoints(tmp_path):
    def write():
        with contextlib.closing(Store(tmp_path)) as store:
            for number in range(300):
                store.journal.add_event(NOW_S + number, "page", "boost")
                store.save([(60 * number, {"load_kw": 1})], 60)
                saved.append(number)

    Store(tmp_path).close()
    saved, writer = [], threading.Thread(target=write)
    writer.start()
    while len(saved) < 300:
        least = len(saved)
        with reading(tmp_path) as stored:
            slots = stored.db.execute("SELECT count(*) FROM history").fetchone()[0]
            assert least <= slots == len(stored.journal.read("events", 0, 2 * NOW_S))
    writer.join()


def test_a_copy_leaves_out_a_save_that_was_cut_short(tmp_path):
    with contextlib.closing(Store(tmp_path / "live")) as store:
        for number in range(2):
            store.save([(60 * number, {"load_kw": 1})], 60)
        folder = shutil.copytree(tmp_path / "live", tmp_path / "cut")
    log = database.wal_of(folder / FILE_NAME)
    log.write_bytes(log.read_bytes()[:-100] + b"\xff" * 100)
    copied = content(folder)[0]
    with contextlib.closing(sqlite3.connect(folder / FILE_NAME)) as judge:
        assert len(copied) == len(judge.execute("SELECT * FROM history").fetchall()) == 1


def test_a_quiet_home_saves_five_times_in_a_slot(tmp_path):
    with contextlib.closing(Store(tmp_path)) as store:
        saving, saves_s, save = Saving(store, 900), [], store.save
        store.save = lambda *rows: saves_s.append(now_s) or save(*rows)
        for now_s in range(0, 900, 2):
            saving.save_if_due(now_s)
    assert saves_s == [0, 180, 360, 540, 720]
