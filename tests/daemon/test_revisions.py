import json
import random

import pytest

from edgectl.base.errors import InputError
from edgectl.control.workload import check_change
from edgectl.site.patch import plain, remote_keys
from edgectl.site.reader import BadKey, read_site
from edgectl.site.revisions import Revisions
from edgectl.site.settings_file import FILE_NAMES, RELEASED_NAMES
from tests.benches import device
from tests.homes import BATTERY, DISHWASHER, EXAMPLES, HEATER, ROOM, at, make_site

# As format 1 was released. Every later release must open this.
FORMAT_1 = """{"version": 1, "file_digest": "", "ids": {"a": 3}, "revisions": [{"number": 2, "changes": []},
  {"number": 3,
   "changes": [{"table": "load", "asset": "heater", "key": "energy_kwh", "value": 5, "replaced": 3.0}]}]}"""

# A key that joins these can be changed by anyone who may write to the broker.
REMOTE_KEYS = {
    "tariff": (
        *("currency", "buy", "sell", "net_metering", "peak_price_per_kw", "peak_minutes", "peak_free_kw"),
        *("demand", "buy_tiers", "sell_tiers"),
    ),
    "planner": ("horizon_hours", "scenarios", "gap", "risk_weight", "risk_level"),
    "voltage": ("export_threshold_kw",),
    "weather": ("outside_c",),
    "battery": ("reserve_soc", "final_soc", "wear_per_kwh"),
    "load": (
        *("window", "days", "months", "windows", "priority", "energy_kwh", "once", "runs", "after"),
        *("from", "until", "while_away"),
        *("worth_per_kwh", "max_energy_kwh", "min_soc", "max_soc", "from_battery", "run_hours"),
        *("target_soc", "arrival_soc", "price_threshold", "min_fraction", "min_c", "max_c", "comfort", "draw"),
    ),
}


def home(remote_config=True, **heater):
    loads = [HEATER | device("tasmota", "a") | heater, ROOM | device("tasmota", "b")]
    mqtt = {"url": "mqtt://127.0.0.1", "remote_config": remote_config}
    wired = {"grid": device("sunspec") | {"import_limit_kw": 11}, "battery": [BATTERY | device("sunspec")]}
    return make_site(load=loads, mqtt=mqtt, weather={"outside_c": 5}, **wired)


def heater(**keys):
    return {"load": {"heater": keys}}


def test_format_1_opens_whole(tmp_path):
    (tmp_path / RELEASED_NAMES[0]).write_text(FORMAT_1)
    revisions = Revisions(home(), tmp_path)
    assert (revisions.site.load[0].energy_kwh, revisions.made_by("a"), revisions.fault) == (5, 3, "")
    revisions.roll_back("b", 2)
    assert revisions.site.load[0].energy_kwh == 3
    assert (tmp_path / RELEASED_NAMES[0]).read_text() == FORMAT_1  # for a return to that release
    (tmp_path / FILE_NAMES[0]).write_text('{"version": 3}')
    with pytest.raises(InputError, match="Upgrade"):
        Revisions(home(), tmp_path)


@pytest.mark.parametrize(
    ("patch", "told"),
    [
        ({"grid": {"import_limit_kw": 99}}, "grid.import_limit_kw: it is not a key that can be changed remotely"),
        ({"grid": None}, "must be an object"),
        ({"battery": {"battery": {"min_soc": 0}}}, "Change it in the settings"),
        (heater(device={"profile": "tasmota", "topic": "x"}), "load.heater.device"),
        (heater(power_kw=9), "Change it in the settings"),
        ({"tariff": {"series": "/etc/passwd"}}, "tariff.series"),
        ({"mqtt": {"password_file": "x"}}, "mqtt.password_file"),
        ({"load": {"heater": None}}, "must be an object"),
        ({"load": {"sauna": {"priority": 1}}}, "only the file can add one"),
        ({"load": [{"name": "heater"}]}, "must be an object"),
        (heater(windw="10:00-12:00"), "Did you mean window?"),
        (heater(priority=2, window="25:00-26:00"), "load.heater.window"),
        (heater(energy_kwh=None), "load.heater.energy_kwh: it is missing"),
        ({"load": {"room": {"max_c": 60}}}, "past 23 °C"),
        ({"tariff": {"buy": [{"price": 1}] * 49}}, "more than 48"),
        ({"planner": {"scenarios": 50, "horizon_hours": 168}}, "times the work"),
    ],
)
def test_a_patch_with_any_fault_changes_nothing(tmp_path, patch, told):
    revisions = Revisions(home(), tmp_path)
    with pytest.raises(BadKey) as refusal:
        revisions.apply("a", {"voltage": {"export_threshold_kw": 1}} | patch)
    assert told in str(refusal.value)
    assert [(one.number, one.site) for one in (revisions, Revisions(home(), tmp_path))] == [(0, home())] * 2


def test_exactly_the_released_keys_can_be_changed_remotely():
    site = read_site(EXAMPLES / "everything.toml")
    for table in site.__struct_fields__:
        value = getattr(site, table)
        for one in value if isinstance(value, tuple) else [value]:
            has = set(getattr(one, "__struct_encode_fields__", ()))
            assert set(remote_keys(site, table, getattr(one, "name", ""))) == has & set(REMOTE_KEYS.get(table, ()))
    assert {key for load in site.load for key in remote_keys(site, "load", load.name)} == set(REMOTE_KEYS["load"])


def test_no_patch_reaches_a_local_key_or_fails_without_a_reason(tmp_path):
    values = [None, 0, 0.5, 22, -1, 1e308, "", "10:00-12:00", True, [], ["mon"], [{"price": 1}], [{}], {}, {"a": [1]}]
    chance, revisions = random.Random(1), Revisions(home(), tmp_path)
    keys = [*(key for listed in REMOTE_KEYS.values() for key in listed), "device", "name", "kind", "power_kw"]
    for number in range(400):
        table = chance.choice(list(REMOTE_KEYS))
        body = {chance.choice(chance.choice([keys, REMOTE_KEYS[table]])): chance.choice(values)}
        names = {"load": ["heater", "room"], "battery": ["battery"]}.get(table)
        try:
            revisions.apply(str(number), {table: {chance.choice(names): body} if names else body})
        except BadKey:
            continue
    assert revisions.number > 20 and Revisions(home(), tmp_path).site == revisions.site
    for before, after in zip((*home().load, home().grid), (*revisions.site.load, revisions.site.grid), strict=True):
        assert before.device == after.device


def test_a_later_edit_of_the_file_wins_for_its_own_keys_only(tmp_path):
    Revisions(home(), tmp_path).apply("a", heater(energy_kwh=5, priority=2))
    revisions = Revisions(home(energy_kwh=4), tmp_path)
    assert (revisions.site.load[0].energy_kwh, revisions.site.load[0].priority, revisions.number) == (4, 2, 2)
    assert Revisions(home(remote_config=False), tmp_path).site.load[0].priority == 0
    revisions.apply("b", heater(window="10:00-12:00"))
    clashing = home(energy_kwh=4, windows=[{"window": "01:00-02:00"}])
    revisions = Revisions(clashing, tmp_path)
    assert revisions.site == clashing and "does not fit the site file" in revisions.fault


def test_a_damaged_file_is_kept_aside_and_the_backup_applies(tmp_path):
    Revisions(home(), tmp_path).apply("a", heater(energy_kwh=5))
    (tmp_path / FILE_NAMES[0]).write_text("{")
    revisions = Revisions(home(), tmp_path)
    assert revisions.site.load[0].energy_kwh == 5 and "backup applies" in revisions.fault
    assert [path.read_text() for path in tmp_path.glob("settings.damaged-*")] == ["{"]
    for name in FILE_NAMES:
        (tmp_path / name).write_bytes(bytes(50))
    assert "The stored settings are lost" in Revisions(home(), tmp_path).fault


def test_a_patch_that_cannot_be_stored_is_refused(tmp_path):
    revisions = Revisions(home(), tmp_path / "gone")
    with pytest.raises(InputError, match="nothing was changed"):
        revisions.apply("a", heater(energy_kwh=5))
    assert json.dumps(plain(revisions.site)) == json.dumps(plain(home()))


def test_a_revision_that_cannot_be_solved_gives_way_to_the_last_that_was(tmp_path):
    revisions = Revisions(home(), tmp_path)
    revisions.apply("a", heater(energy_kwh=5))
    revisions.solved()
    assert not revisions.failed("a later failure is not its fault")
    revisions.apply("b", heater(energy_kwh=6))
    revisions.apply("c", heater(energy_kwh=7))
    assert revisions.failed("no plan.") and not revisions.failed("no plan.")
    assert revisions.fault == (
        "revision 3 is undone, and the settings of revision 1 apply, as it could not be solved: no plan"
    )
    assert [(x.number, x.site.load[0].energy_kwh) for x in (revisions, Revisions(home(), tmp_path))] == [(4, 5)] * 2


@pytest.mark.parametrize(("verdict", "energy_kwh"), [(None, 3), ("not_tried", 5), ("solved", 5)])
def test_a_revision_under_which_the_daemon_ends_twice_unsolved_is_undone(tmp_path, verdict, energy_kwh):
    Revisions(home(), tmp_path).apply("a", heater(energy_kwh=5))
    second = Revisions(home(), tmp_path)
    assert second.site.load[0].energy_kwh == 5
    if verdict:
        getattr(second, verdict)()
    third = Revisions(home(), tmp_path)
    assert (third.site.load[0].energy_kwh, "ended twice" in third.fault) == (energy_kwh, not verdict)


def with_programs(**planner):
    loads = [DISHWASHER | {"name": name} | device("tasmota", name) for name in "ab"]
    mqtt = {"url": "mqtt://127.0.0.1", "remote_config": True}
    return make_site(15, load=loads, mqtt=mqtt, grid=device("sunspec"), planner=planner)


def checked_revisions(site, folder):
    return Revisions(site, folder, lambda before, after: check_change(before, after, at(site, "12:00")))


def test_a_patch_whose_model_would_not_fit_the_daemon_is_refused(tmp_path):
    revisions, runs = checked_revisions(with_programs(), tmp_path), {name: {"runs": 12} for name in "ab"}
    with pytest.raises(BadKey, match=r"planner: a plan of 384 slots x 8 scenarios needs .* limit of 200 MB. Use"):
        revisions.apply("a", {"planner": {"horizon_hours": 96}, "tariff": {"sell": 0.4}, "load": runs})
    assert (revisions.number, revisions.site) == (0, with_programs())
    revisions.apply("b", {"planner": {"horizon_hours": 96}, "tariff": {"sell": 0.4}})
    with pytest.raises(BadKey, match="fewer runs"):
        revisions.apply("c", {"load": runs})


def test_a_site_that_is_too_large_already_takes_patches_that_do_not_add_to_it(tmp_path):
    revisions = checked_revisions(with_programs(horizon_hours=168, scenarios=50), tmp_path)
    revisions.apply("a", {"load": {"a": {"priority": 3}}})
    with pytest.raises(BadKey, match="limit of 200 MB"):
        revisions.apply("b", {"load": {"a": {"runs": 2}}})
