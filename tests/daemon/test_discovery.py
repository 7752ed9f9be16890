"""What Home Assistant is told over MQTT, across restarts."""

import json
import signal

import jinja2
from msgspec.structs import replace

from edgectl.daemon.store import read_state
from edgectl.interfaces.mqtt.discovery import Announced, discovery
from tests.benches import bench_for, run_to, small_home, start_at, status
from tests.homes import BATTERY, HEATER, make_site

MQTT = {"url": "mqtt://127.0.0.1", "home_assistant": True}


def components(announced=None, **tables):
    return json.loads(discovery(make_site(mqtt=MQTT, **tables), announced)[1])["components"]


def shown(entity, state):
    return jinja2.Template(entity["value_template"]).render(value_json=state)


def test_a_removed_assets_entities_are_removed_until_it_returns():
    announced = Announced()
    first = components(announced, load=[HEATER])
    for _ in range(2):
        assert components(announced)["power_of_heater"] == {"platform": "sensor"}
    assert components(announced, load=[HEATER]) == first


def test_money_has_a_unit_only_with_a_currency():
    plain, in_euro = components(), components(tariff={"buy": 0.3, "currency": "EUR"})
    assert not {"unit_of_measurement", "device_class"} & {*plain["buy"], *plain["saving"]}
    assert [in_euro[key]["unit_of_measurement"] for key in ("buy", "saving")] == ["EUR/kWh", "EUR"]


def test_states_are_rounded_and_a_missing_one_stays_none():
    entities = components(battery=[BATTERY])
    state = {"grid_kw": 0.1 + 0.2, "soc": {"battery": 0.57}, "buy": 0.123456789, "voltage_v": None, "mode": "plan"}
    found = [shown(entities[key], state) for key in ("grid", "soc_of_battery", "buy", "voltage", "mode")]
    assert found == ["0.3", "57.0", "0.12346", "None", "plan"]


def test_a_counter_does_not_run_backwards_after_a_kill_and_the_entities_are_remembered():
    def announcing(site):
        return replace(site, mqtt=replace(site.mqtt, home_assistant=True))

    with bench_for(
        small_home(15, load=[], battery=[], planner={"scenarios": 1, "horizon_hours": 1}), edit_site=announcing
    ) as bench:
        start_at(bench, "00:04")
        run_to(bench, "00:13")
        before = status(bench)
        bench.stop_daemon(signal.SIGKILL)
        state = read_state(bench.folder / "state")
    counter_kwh = float(shown(components()["import"], before))
    assert 0 < counter_kwh == round(state.totals["import_kwh"], 3) < before["totals"]["import_kwh"]
    assert state.record("home assistant entities", Announced).platforms["import"] == "sensor"
