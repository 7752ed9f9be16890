"""`edgectl backup` and `edgectl restore` with no daemon."""

import asyncio
import contextlib
import errno
import os
import random
import shutil
import sqlite3
import stat
from pathlib import Path

import pytest

from edgectl.base.errors import InputError
from edgectl.core.state import DeviceMemory, Progress
from edgectl.daemon import in_force
from edgectl.daemon.store import Store, read_state
from edgectl.daemon.upkeep import archive
from edgectl.daemon.upkeep.restore import restore
from edgectl.interfaces.notify import notifier
from edgectl.interfaces.web import credentials
from edgectl.policies.community import membership
from edgectl.policies.voltage import operator
from edgectl.site import settings_file
from edgectl.site.changes import differences
from edgectl.site.load import Occurrence
from tests.upkeep.folders import HOME, TOKEN, contents, folder_with, history, members, repack, settings
from tests.web.texts import untranslated

RELEASED = Path(__file__).parents[1] / "released/8f820a1"


@pytest.fixture
def state(tmp_path):
    return folder_with(tmp_path / "old")


@pytest.fixture
def backup(state, tmp_path, edgectl):
    edgectl(state, "settings", "set", "grid.import_limit_kw=35")
    edgectl(state, "backup", tmp_path / "backup.zip")
    return tmp_path / "backup.zip"


def token_file(state_dir):
    return Path(settings(state_dir)["battery"][0]["device"]["token_file"])


def from_the_page(backup, state_dir):
    state_dir.mkdir(exist_ok=True)
    return asyncio.run(
        restore(backup, state_dir, settings(state_dir), lambda job: job(), by="page", may_name_files=False)
    )


def test_a_blank_machine_gets_settings_secrets_state_and_history(state, backup, tmp_path, edgectl):
    rows, new = history(state), tmp_path / "new"
    assert members(backup)["site.toml"].startswith(b"# My own words.")
    shutil.rmtree(state.parent)
    assert edgectl(new, "restore", backup)["site"] == "lakeside"
    assert (settings(new)["grid"]["import_limit_kw"], token_file(new).read_text()) == (35, TOKEN)
    assert history(new) == rows and read_state(new).totals == {"import_kwh": 12}
    assert {stat.S_IMODE(path.stat().st_mode) for path in (backup, token_file(new))} == {0o600}
    with contextlib.closing(Store(new)) as store:
        assert not store.fault
        assert [one["action"] for _, one in store.journal.read("events", 0, 2**40)] == ["boost", "settings"]


def test_a_new_folder_beside_the_site_file_keeps_the_changes_over_it(state, backup, tmp_path, edgectl):
    edgectl(tmp_path / "new", "restore", backup)
    site = in_force.read(state.parent / "site.toml", tmp_path / "new", "start").site
    assert (site.grid.import_limit_kw, site.battery[0].device.token_file) == (35, str(state.parent / "token"))


def test_a_restore_leaves_the_site_file_and_the_password_and_can_be_undone(backup, tmp_path, edgectl):
    other = folder_with(tmp_path / "other", HOME | {"tariff": {"buy": 0.2}, "web": {"listen": "127.0.0.1:81"}}, 2)
    credentials.save(other, credentials.Credentials(password=credentials.Password("salt", 1, "digest")))
    before, rows, written = settings(other), history(other), (other.parent / "site.toml").read_bytes()
    edgectl(other, "restore", backup)
    assert (settings(other)["tariff"]["buy"], settings(other)["web"], history(other)[0][3]) == (0.3, before["web"], 0.5)
    assert (other.parent / "site.toml").read_bytes() == written and credentials.has_password(other)
    edgectl(other, "restore", other / "before-restore.zip")
    assert (settings(other), history(other)) == (before, rows)
    with contextlib.closing(Store(other)) as store:
        assert not store.fault


def test_a_token_that_was_renewed_since_stays(state, backup, edgectl):
    (state.parent / "token").write_text("renewed")
    edgectl(state, "restore", backup)
    assert token_file(state).read_text() == "renewed"


def test_what_has_happened_to_the_devices_since_is_not_forgotten(tmp_path, edgectl):
    boiler = {"name": "boiler", "kind": "switched", "power_kw": 2, "energy_kwh": 4}
    boiler["device"] = {"profile": "shelly-gen2-http", "url": "http://127.0.0.1:9"}
    state, memory = folder_with(tmp_path, HOME | {"load": [boiler]}), DeviceMemory(day=7, writes={"mode": 9})
    edgectl(state, "backup", tmp_path / "b.zip")
    with contextlib.closing(Store(state)) as store:
        store.state.assets["boiler"] = Progress(task=Occurrence(10, 20, 4), delivered_kwh=4)
        store.state.devices["battery"], store.state.totals = memory, {}
        store.save([], 900)
    edgectl(state, "restore", tmp_path / "b.zip")
    now = read_state(state)
    assert (now.assets["boiler"].delivered_kwh, now.devices["battery"], now.totals["import_kwh"]) == (4, memory, 12)


def in_database(statement):
    def spoil(backup):
        (path := backup.with_name("spoilt.db")).write_bytes(members(backup)["edgectl.db"])
        with contextlib.closing(sqlite3.connect(path)) as db:
            db.executescript(statement)
        repack(backup, replaced={"edgectl.db": path.read_bytes()})

    return spoil


def in_settings(**tables):
    return lambda backup: repack(backup, lambda manifest: manifest["settings"].update(tables))


SPOILT = {
    "empty": (lambda backup: backup.write_bytes(b""), "not a backup"),
    "a site file": (lambda backup: backup.write_text("[site]\n"), "not a backup"),
    "another archive": (lambda backup: repack(backup, replaced={archive.MANIFEST: None}), "not a backup"),
    "cut short": (lambda backup: os.truncate(backup, backup.stat().st_size // 2), "damaged"),
    "no database": (lambda backup: repack(backup, replaced={"edgectl.db": None}), "damaged"),
    "a bad database": (lambda backup: repack(backup, replaced={"edgectl.db": b"x" * 999}), "damaged"),
    "a bad state": (in_database("UPDATE state SET json = x'00'"), "damaged"),
    "a trigger": (in_database("CREATE TRIGGER t AFTER UPDATE ON state BEGIN DELETE FROM history; END"), "damaged"),
    "a newer database": (in_database("PRAGMA user_version = 3"), "newer edgectl"),
    "a newer format": (lambda backup: repack(backup, lambda manifest: manifest.update(version=2)), "newer edgectl"),
    "newer settings": (in_settings(fusion={"kw": 1}), "upgrade edgectl"),
    "too large": (lambda backup: os.truncate(backup, 201 * 2**20), "larger than 200 MB"),
    "too large inside": (lambda backup: repack(backup, replaced={"files/0": bytes(17 * 2**20)}), "more than 16 MB"),
}


@pytest.mark.parametrize("how", SPOILT)
def test_a_file_that_cannot_be_used_changes_nothing(state, backup, edgectl, how):
    spoil, cause = SPOILT[how]
    spoil(backup)
    (state.parent / "token").unlink()  # so that a copy of it would be made
    before = contents(state)
    error = edgectl(state, "restore", backup, code=2).removeprefix("edgectl: ").strip()
    assert cause in error and "Nothing was changed" in error and contents(state) == before
    assert how == "newer settings" or not untranslated([error])


def test_a_changed_byte_is_refused_or_does_not_matter(backup, tmp_path):
    sound, dice, refused = backup.read_bytes(), random.Random(1), 0
    (tmp_path / "sound").mkdir()
    expected = archive.unpack(backup, tmp_path / "sound")
    for number in range(150):
        spoilt = bytearray(sound)
        spoilt[dice.randrange(len(sound))] ^= 1 << dice.randrange(8)
        backup.write_bytes(spoilt)
        (folder := tmp_path / str(number)).mkdir()
        try:
            assert archive.unpack(backup, folder) == expected
            assert (history(folder), (folder / "files/0").read_text()) == (history(tmp_path / "sound"), TOKEN)
        except InputError:
            refused += 1
    assert refused > 100


def test_a_full_disk_changes_nothing(state, backup, edgectl, monkeypatch):
    edgectl(state, "settings", "set", "grid.import_limit_kw=16")
    before = settings(state), history(state)

    def save(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(settings_file, "save", save)
    assert "No space left" in edgectl(state, "restore", backup, code=2)
    assert (settings(state), history(state)) == before and not list(state.glob("*restor*"))


def test_a_backup_from_the_page_cannot_name_this_machines_files(backup, tmp_path):
    (private := tmp_path / "private").write_text("not for the page")

    def point_elsewhere(manifest):
        manifest["settings"]["battery"][0]["device"]["token_file"] = str(private)
        manifest["files"] = {}

    repack(backup, point_elsewhere, {"../outside": "x"})
    with pytest.raises(InputError, match="this is not a token"):
        from_the_page(backup, tmp_path / "new")
    assert not list(tmp_path.rglob("outside"))
    in_settings(grid={"device": {"profile": "dsmr", "url": f"serial://{private}"}})(backup)
    with pytest.raises(InputError, match="must be under /dev"):
        from_the_page(backup, tmp_path / "new")


def test_a_backup_from_the_page_sends_no_renewed_token_to_another_address(state, backup):
    (state.parent / "token").write_text("renewed")
    repack(backup, lambda manifest: manifest["settings"]["battery"][0]["device"].update(url="http://127.0.0.1:10"))
    from_the_page(backup, state)
    assert token_file(state).read_text() == TOKEN


def test_a_series_and_an_own_profile_come_along(tmp_path, edgectl):
    (old := tmp_path / "old").mkdir()
    (old / "prices.csv").write_text("time,buy\n2026-06-01T00:00Z,0.3\n2026-06-01T01:00Z,0.2\n")
    shutil.copy(next(Path(archive.__file__).parents[2].glob("profiles/**/homewizard.toml")), old / "mine.toml")
    grid = {"device": {"profile": "mine.toml", "url": "http://127.0.0.1:9"}}
    state = folder_with(old, HOME | {"grid": grid, "tariff": {"buy": 0.3, "series": "prices.csv"}})
    edgectl(state, "backup", tmp_path / "b.zip")
    shutil.rmtree(old)
    assert edgectl(tmp_path / "new", "restore", tmp_path / "b.zip")["copied_series"] == [str(old / "prices.csv")]
    assert edgectl(tmp_path / "new", "check")["ok"]


def test_a_file_that_cannot_be_read_is_named_at_both_ends(state, tmp_path, edgectl):
    (token := state.parent / "token").unlink()
    assert edgectl(state, "backup", tmp_path / "b.zip")["left_out"] == [str(token)]
    with pytest.raises(InputError, match=f"{token} was not in the backup"):
        from_the_page(tmp_path / "b.zip", tmp_path / "new")


def test_a_backup_replaces_only_a_backup_and_needs_a_sound_database(state, backup, tmp_path, edgectl):
    edgectl(state, "backup", backup)
    assert "is no backup" in edgectl(state, "backup", state.parent / "site.toml", code=2)
    assert "nothing to back up" in edgectl(tmp_path / "nowhere", "backup", backup, code=2)
    sound = backup.read_bytes()
    os.truncate(state / "edgectl.db", 5000)
    assert "is damaged" in edgectl(state, "backup", backup, code=1) and backup.read_bytes() == sound
    edgectl(state, "restore", backup)
    assert len(history(state)) == 96


def test_the_first_releases_folder_is_backed_up_whole(tmp_path, edgectl):
    state = shutil.copytree(RELEASED / "state", tmp_path / "state")
    (state / "site.good.toml").write_text(f'# The last good content of "{RELEASED / "site.toml"}"\n')
    edgectl(state, "backup", tmp_path / "b.zip")
    from_the_page(tmp_path / "b.zip", tmp_path / "new")
    assert differences(settings(tmp_path / "new"), settings(state)) == []
    assert read_state(tmp_path / "new") == read_state(state)
    assert history(tmp_path / "new") == history(state) and settings(state)["tariff"]["sell"] == 0.07
    assert (tmp_path / "new/dno.json").read_bytes() == (state / "dno.json").read_bytes()


def test_a_backup_of_format_1_opens_whole(tmp_path, edgectl):
    edgectl(tmp_path, "restore", Path(__file__).with_name("backup-1.zip"))
    assert (settings(tmp_path)["grid"]["import_limit_kw"], token_file(tmp_path).read_text()) == (35, TOKEN)
    assert (len(history(tmp_path)), read_state(tmp_path).totals) == (96, {"import_kwh": 12})


def test_the_side_files_have_their_owners_names():
    assert {membership.FILE_NAME, operator.FILE_NAME} < {
        *archive.SIDE_FILES
    } and notifier.FILE_NAME not in archive.SIDE_FILES
