"""The site file, the owner's changes and remote changes, with no daemon."""

import asyncio
import json
import shutil
import stat
from pathlib import Path

import pytest
import tomli_w

from edgectl.base.errors import InputError
from edgectl.daemon import in_force
from edgectl.daemon.stopped import settings_to_change, settings_to_read
from edgectl.interfaces.settings import Stale
from edgectl.site.changes import applied, differences
from edgectl.site.patch import plain
from edgectl.site.reader import BadKey, read_site
from tests.benches import device
from tests.homes import BATTERY, DISHWASHER, EXAMPLES, HEATER, ROOM

METER = {"profile": "sonnen", "url": "http://127.0.0.1:19"}
FILE = {
    "site": {"timezone": "Europe/Vienna"},
    "grid": device("sunspec", "tcp://127.0.0.1:9") | {"fuse_a": 35, "phase_count": 1},
    "tariff": {"buy": 0.3, "sell": 0.05},
    "weather": {"outside_c": 5},
    "battery": [BATTERY | device("sunspec", "tcp://127.0.0.1:9")],
    "load": [HEATER | device("tasmota", "a"), ROOM | device("tasmota", "b")],
    "mqtt": {"url": "mqtt://127.0.0.1:9", "remote_config": True},
}


class Folder:
    def __init__(self, path):
        self.site_file, self.state = path / "site.toml", path / "state"
        self.state.mkdir()
        self.write_file()

    def write_file(self, **tables):
        self.site_file.write_text(tomli_w.dumps(FILE | tables))

    def start(self):
        return in_force.read(self.site_file, self.state, "start").revisions

    def in_force(self):
        return in_force.read(None, self.state).revisions

    def edit(self, change, **options):
        with settings_to_change(self.state) as settings:
            change(document := settings.document())
            return asyncio.run(settings.save(document, **{"revision": settings.number, "by": "page"} | options))

    def set(self, table, **keys):
        return self.edit(lambda document: document.setdefault(table, {}).update(keys))

    def undo(self, number):
        with settings_to_change(self.state) as settings:
            return asyncio.run(settings.undo(number, by="page"))

    def remote(self):
        return in_force.read(None, self.state, "edit").revisions

    @property
    def secrets(self):
        return sorted(path.read_text() for path in self.state.glob("secrets/*"))


@pytest.fixture
def folder(tmp_path):
    made = Folder(tmp_path)
    made.start()
    return made


def test_the_differences_of_any_two_examples_lead_from_one_to_the_other():
    documents = [{"version": 1}, *(plain(read_site(EXAMPLES / name)) for name in ("everything.toml", "home.toml"))]
    for before in documents:
        for after in documents:
            changes = differences(before, after)
            assert differences(applied(before, changes), after) == []
            assert bool(changes) == (before is not after)


def test_changes_lie_over_the_file_which_is_never_written(folder):
    text = folder.site_file.read_text()

    def change(document):
        document["grid"]["fuse_a"] = 25
        document["load"][1] = DISHWASHER | device("tasmota", "c")
        document["web"] = {}

    assert folder.edit(change) == 1
    site = folder.start().site
    assert (site.grid.fuse_a, [load.name for load in site.load], site.web.port) == (25, ["heater", "dishwasher"], 8080)
    assert folder.site_file.read_text() == text


def test_a_later_edit_of_the_file_wins_for_its_own_keys_and_is_a_revision(folder):
    folder.set("grid", fuse_a=25, import_limit_kw=9)
    folder.write_file(grid=FILE["grid"] | {"fuse_a": 20})
    revisions = folder.start()
    assert (revisions.site.grid.fuse_a, revisions.site.grid.import_limit_kw) == (20, 9)
    made = revisions.kept[-1]
    assert (made.by, [(x.path, x.replaced, x.value) for x in made.made]) == ("site file", [("grid.fuse_a", 25, 20)])


def test_changes_that_no_longer_fit_the_file_wait_and_the_dry_run_stays(folder):
    folder.set("control", dry_run=True)
    folder.edit(lambda document: document["battery"][0].update(reserve_soc=0.6))
    folder.remote().solved()
    folder.write_file(battery=[FILE["battery"][0] | {"max_soc": 0.5, "initial_soc": 0.2}])
    revisions = folder.start()
    assert "do not fit the site file" in revisions.fault and "battery.battery.reserve_soc" in revisions.fault
    assert (revisions.site.battery[0].reserve_soc, revisions.site.control.dry_run) == (0, True)
    folder.write_file()
    assert folder.start().site.battery[0].reserve_soc == 0.6


def test_a_second_editor_is_refused(folder):
    folder.set("grid", fuse_a=25)
    with pytest.raises(Stale):
        folder.edit(lambda document: document["grid"].update(fuse_a=50), revision=0)
    assert folder.in_force().site.grid.fuse_a == 25


def test_undo_takes_back_one_revision_and_leaves_later_ones(folder):
    folder.edit(lambda document: document["load"].pop(0))
    folder.set("grid", fuse_a=25)
    folder.set("grid", fuse_a=20)
    with pytest.raises(InputError, match=r"grid\.fuse_a has been changed again"):
        folder.undo(2)
    assert folder.undo(1) == 4
    revisions = folder.in_force()
    assert ([one.path for one in revisions.layers.own], len(revisions.site.load)) == (["grid.fuse_a"], 2)


@pytest.mark.parametrize(
    "change",
    [
        {"grid": {"fuse_a": 63}},
        {"grid": {"import_limit_kw": 3}},
        {"grid": {"export_limit_kw": 3}},
        {"battery": {"battery": {"charge_kw": 9}}},
        {"load": {"heater": {"power_kw": 1}}},
        {"control": {"dry_run": True}},
    ],
    ids=str,
)
def test_mqtt_changes_no_hardware_limit(folder, change):
    with pytest.raises(BadKey, match="not a key that can be changed remotely"):
        folder.remote().apply("a", change)
    assert folder.in_force().number == 0


@pytest.mark.parametrize(("to", "sell"), [("previous", 0.06), (1, 0.06), (0, 0.05), ("file", 0.07)])
def test_a_rollback_by_mqtt_takes_back_no_hardware_limit(folder, to, sell):
    folder.remote().apply("a", {"tariff": {"sell": 0.06}})
    folder.edit(lambda document: (document["grid"].update(fuse_a=16), document["tariff"].update(sell=0.07)))
    folder.remote().roll_back("b", to)
    site = folder.in_force().site
    assert (site.grid.fuse_a, site.tariff.sell) == (16, sell)


def test_a_remote_change_that_cannot_be_solved_does_not_take_the_owners_with_it(folder):
    folder.set("grid", fuse_a=16)
    revisions = folder.remote()
    revisions.apply("a", {"tariff": {"sell": 0.06}})
    revisions.apply("b", {"tariff": {"sell": 0.07}})
    assert revisions.failed("no plan") and (revisions.site.grid.fuse_a, revisions.site.tariff.sell) == (16, 0.05)
    assert revisions.failed("no plan") and revisions.site.grid.fuse_a == 35
    assert not revisions.failed("no plan")


def test_going_back_never_ends_a_dry_run(folder):
    folder.edit(lambda document: (document["grid"].update(fuse_a=16), document.update(control={"dry_run": True})))
    folder.start()
    revisions = folder.start()
    assert "ended twice" in revisions.fault and (revisions.site.grid.fuse_a, revisions.site.control.dry_run) == (
        35,
        True,
    )


def test_remote_changes_stay_remote_beside_the_owners(folder):
    folder.remote().apply("a", {"load": {"heater": {"energy_kwh": 5}}})
    folder.edit(lambda document: document["load"][1].update(max_c=26))
    folder.remote().apply("b", {"load": {"room": {"max_c": 25}}})  # the owner has widened the band
    assert [one.path for one in folder.in_force().changes] == ["load.heater.energy_kwh", "load.room.max_c"]
    folder.set("mqtt", remote_config=False)
    heater, room = folder.in_force().site.load
    assert (heater.energy_kwh, room.max_c) == (3, 26)


def test_the_export_reads_back_as_the_site_in_force(folder, tmp_path):
    rules = [{"price": 0.3}, {"price": 0.1, "window": "01:00-05:00", "until": "2027-03-31"}]
    folder.set("tariff", buy=rules)
    folder.set("grid", device=METER | {"token_file": {"secret": "hush-hush"}})
    text = settings_to_read(folder.state).export()
    (tmp_path / "export.toml").write_text(text)
    assert read_site(tmp_path / "export.toml", wired=True) == folder.in_force().site
    assert "hush-hush" not in text


def test_a_secret_is_in_a_closed_file_and_nowhere_else(folder):
    folder.set("mqtt", username="me", password_file={"secret": "hush-hush"})
    file = Path(folder.in_force().site.mqtt.password_file)
    assert (file.read_text(), stat.S_IMODE(file.stat().st_mode)) == ("hush-hush", 0o600)
    settings = settings_to_read(folder.state)
    assert "hush" not in json.dumps([settings.document(), settings.history()])
    assert [path for path in folder.state.rglob("*") if path.is_file() and b"hush" in path.read_bytes()] == [file]


def test_the_secret_of_a_refused_change_is_not_kept(folder):
    with pytest.raises(BadKey, match=r"mqtt\.url"):
        folder.set("mqtt", url="nonsense", password_file={"secret": "hush-hush"})
    assert folder.secrets == []


@pytest.mark.parametrize(
    ("table", "key", "value"),
    [
        ("mqtt", "password_file", "FILE"),
        ("mqtt", "ca_file", "FILE"),
        ("tariff", "series", "FILE"),
        ("web", "token_file", "FILE"),
        ("grid", "device", METER | {"token_file": "FILE"}),
        ("grid", "device", {"profile": "FILE.toml"}),
        ("grid", "device", {"profile": "dsmr", "url": "serial:///dev/..FILE"}),
        ("weather", "sensor", {"profile": "FILE.TOML", "point": "a"}),
    ],
)
def test_the_page_cannot_name_a_file(folder, table, key, value):
    value = json.loads(json.dumps(value).replace("FILE", str(folder.site_file)))
    with pytest.raises(BadKey, match=r"cannot name a file|must be under /dev") as refusal:
        folder.set(table, **{key: value})
    assert refusal.value.key.startswith(f"{table}.{key}")


def test_a_stored_secret_goes_to_no_new_address(folder):
    folder.set("mqtt", username="me", password_file={"secret": "one"})
    folder.set("grid", device=METER | {"token_file": {"secret": "two"}})
    password_file = folder.in_force().site.mqtt.password_file
    for change in (
        lambda document: document["mqtt"].update(url="mqtt://127.0.0.2:9"),
        lambda document: document["grid"]["device"].update(url="http://127.0.0.2:9"),
        lambda document: document["grid"]["device"].update(token_file=password_file),
        lambda document: document.update(web={"token_file": document["grid"]["device"]["token_file"]}),
    ):
        with pytest.raises(BadKey, match=r"Enter it again|cannot name a file"):
            folder.edit(change)
    folder.edit(lambda document: document["grid"]["device"].update(timeout_seconds=9))
    folder.undo(folder.set("mqtt", url="mqtt://127.0.0.2:9", password_file={"secret": "three"}))
    assert Path(folder.in_force().site.mqtt.password_file).read_text() == "one"


def test_an_undo_joins_no_secret_to_an_address_that_it_never_had(folder):
    moved = folder.set("mqtt", url="mqtt://127.0.0.2:9")
    folder.set("mqtt", username="me", password_file={"secret": "for the second"})
    with pytest.raises(BadKey, match="Enter it again"):
        folder.undo(moved)


def test_a_secret_from_the_environment_goes_to_no_new_address(folder, monkeypatch):
    folder.set("mqtt", username="me")
    monkeypatch.setenv("EDGECTL_MQTT_PASSWORD", "hush")
    monkeypatch.setenv("EDGECTL_TOKEN", "hush")
    folder.set("mqtt", home_assistant=True)
    for table, url in (("mqtt", "mqtt://127.0.0.2:9"), ("offload", "http://127.0.0.1:9")):
        with pytest.raises(BadKey, match="Enter it again"):
            folder.set(table, url=url)


def test_a_change_that_cannot_start_is_refused_at_its_key(folder):
    with pytest.raises(BadKey, match=r"tariff\.feed: Tibber needs a token"):
        folder.edit(lambda x: x.update(tariff={"sell": 0, "feed": {"provider": "tibber", "url": "http://127.0.0.1:9"}}))
    assert folder.in_force().number == 0


def test_the_folder_can_move_with_its_secrets(folder, tmp_path):
    folder.set("mqtt", username="me", password_file={"secret": "hush"})
    shutil.move(folder.state, tmp_path / "moved")
    assert Path(in_force.read(None, tmp_path / "moved").site.mqtt.password_file).read_text() == "hush"


@pytest.mark.parametrize("in_force", [{"grid": 5}, {"load": {"name": "a"}}, {"load": [{"power_kw": 1}]}])
def test_stored_settings_of_a_wrong_shape_give_way_to_their_backup(folder, in_force):
    folder.set("grid", fuse_a=40)
    path = folder.state / "settings.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"in_force": in_force}))
    revisions = folder.start()
    assert revisions.site.grid.fuse_a == 40 and "Its backup applies" in revisions.fault
