"""The unmodified daemon against the simulator. The simulator is the judge."""

import signal
from datetime import date

import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx

from edgectl.daemon.store import Store
from edgectl.site.reader import read_site
from edgectl.studies.backtest.run import backtest
from hil.bench import Bench
from hil.house_file import write_series
from tests.benches import ON_MQTT, assert_each_task_ran_once, bench_for, run_to, small_home, start_at
from tests.homes import (
    BATTERY,
    EXAMPLES,
    HEATER,
    ROOF,
    ROOM,
    Listener,
    at,
    make_replay,
    make_series,
    make_site,
)

STATE = "edgectl/home/state"


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_restarts_during_and_after_a_task_neither_repeat_nor_forget_it(stop):
    with bench_for(small_home()) as bench:
        for stops, returns in (("01:40", "01:50"), ("03:20", "03:25")):
            bench.start_daemon()
            assert run_to(bench, stops).extras["on"]["dishwasher"] == (stops == "01:40")
            bench.stop_daemon(stop)
            assert run_to(bench, returns).extras["on"]["dishwasher"] == (stops == "01:40")
        bench.start_daemon()
        assert_each_task_ran_once(run_to(bench, "04:05"))


@pytest.mark.parametrize("device", [{}, ON_MQTT])
def test_sigterm_hands_the_battery_back_and_switches_the_heater_off(device):
    with bench_for(small_home(battery=[BATTERY | {"initial_soc": 0.1, "charge_kw": 2} | device])) as bench:
        start_at(bench, "00:58")
        assert run_to(bench, "01:40").extras["forced"] == {"battery": True}
        with Listener(bench.broker.port) as listener:
            assert bench.stop_daemon(signal.SIGTERM) == 0
            listener.catch_up()
            assert listener.payloads("edgectl/home/status") == [b"online", b"offline"]
        extras = bench.record().extras
        assert (extras["forced"], extras["on"]) == ({"battery": False}, {"dishwasher": True, "heater": False})


def test_a_killed_daemon_leaves_the_battery_to_its_revert_timer():
    with bench_for(small_home()) as bench:
        start_at(bench, "00:58")
        run_to(bench, "01:40")
        bench.stop_daemon(signal.SIGKILL)
        assert [run_to(bench, clock).extras["forced"]["battery"] for clock in ("01:41", "01:44")] == [True, False]


def test_a_dry_run_plans_and_writes_to_no_device():
    with bench_for(small_home()) as bench, Listener(bench.broker.port) as listener:
        bench.start_daemon("--dry-run")
        extras = run_to(bench, "02:00").extras
        assert listener.last(STATE)["set_point_kw"] == approx({"battery": 2})
        bench.stop_daemon()
        listener.catch_up()
        assert (extras["missed_slots"], bench.record().extras["modbus_writes"], extras["relay_switches"]) == (0, 0, 0)
        assert not [topic for topic, *_ in listener.messages if topic.startswith("cmnd/") or topic.endswith("/set")]


@pytest.mark.slow
def test_inverters_asleep_at_start_up_are_picked_up_later():
    with bench_for(small_home()) as bench, Listener(bench.broker.port) as listener:
        for name in ("roof", "battery"):
            bench.ask_simulator(sleep=name)
        start_at(bench, "00:58")
        assert run_to(bench, "01:10").extras["on"]["heater"]
        assert listener.last(STATE)["faults"].keys() == {"roof", "battery"}
        for name in ("roof", "battery"):
            bench.ask_simulator(wake=name)
        assert run_to(bench, "01:20").soc["battery"][2] > 0.12  # at once, not with the next slot
        assert listener.last(STATE)["faults"] == {}
        assert_each_task_ran_once(run_to(bench, "04:05"))


@pytest.mark.parametrize(
    ("asset", "register"),
    [
        ("battery", [124, 8, 0xFFFF]),  # SOC not implemented
        ("grid", [203, 22, 3]),  # a wrong scale factor
        ("grid", [203, 22, 0x7FC0]),
    ],
)
def test_a_senseless_register_is_neither_acted_on_nor_stored(asset, register):
    with bench_for(small_home()) as bench, Listener(bench.broker.port) as listener:
        start_at(bench, "00:58")
        assert run_to(bench, "01:30").extras["forced"]["battery"]
        bench.ask_simulator(corrupt=asset, registers=[register])
        assert not run_to(bench, "02:00").extras["forced"]["battery"]
        assert listener.last(STATE)["faults"].keys() == {asset}
        bench.ask_simulator(corrupt=asset, registers=[])
        assert run_to(bench, "02:35").extras["forced"]["battery"]
        bench.stop_daemon()
        assert stored_load_kw(bench, "01:00", "02:30") == approx([1, np.nan, 1], abs=0.05, nan_ok=True)


def stored_load_kw(bench, start, end):
    store, site = Store(bench.folder / "state"), bench.replay.site
    history = store.history(at(site, start), at(site, end))
    store.close()
    return history.columns["load_kw"][::30]


def test_a_meter_on_mqtt_that_talks_nonsense_or_stops_steers_nothing():
    with bench_for(small_home(grid=ON_MQTT)) as bench, Listener(bench.broker.port) as listener:
        start_at(bench, "00:58")
        for tens, payload in enumerate(["NaN", '{"power_kw": "unavailable"}', "1e9", None], 1):
            bench.ask_simulator(payloads={})
            assert run_to(bench, f"01:{tens}0").extras["forced"]["battery"]
            bench.ask_simulator(payloads={"sim/grid": payload})
            extras = run_to(bench, f"01:{tens}5").extras
            assert extras["on"]["heater"] and not extras["forced"]["battery"]
            assert listener.last(STATE)["faults"].keys() == {"grid"}


def test_after_a_broker_restart_it_subscribes_and_publishes_its_retained_state_again(mosquitto):
    with bench_for(small_home(grid=ON_MQTT), "mosquitto") as bench:
        start_at(bench, "00:58")
        run_to(bench, "01:10")
        bench.broker.stop()
        bench.broker.start()
        run_to(bench, "01:20")
        with Listener(bench.broker.port) as listener:
            listener.catch_up()
            assert {topic for topic, _, retained in listener.messages if retained} >= {
                "edgectl/home/status",
                "edgectl/home/plan",
            }
            assert listener.payloads("edgectl/home/status") == [b"online"]
            record = run_to(bench, "04:05")
            assert listener.last(STATE)["faults"] == {}
        assert_each_task_ran_once(record)


@pytest.mark.slow
def test_the_result_is_the_same_on_every_run_and_either_broker():
    costs = []
    for broker in ("amqtt", None):
        with bench_for(small_home(grid=ON_MQTT, pv=[ROOF | ON_MQTT]), broker, pv_kw=0.4) as bench:
            bench.start_daemon()
            costs.append(run_to(bench, "01:30").cost)
    assert costs[0] == costs[1] > 0


@pytest.mark.slow
def test_a_25_hour_day_keeps_to_the_sites_clock_on_a_host_in_another_zone(monkeypatch):
    monkeypatch.setenv("TZ", "America/Los_Angeles")
    site = make_site(15, "Europe/Vienna", load=[HEATER | {"window": "06:00-07:00"}], planner={"scenarios": 1})
    with Bench(make_replay(site, day=date(2026, 10, 25), pv_kw=0), 60) as bench:
        bench.start_daemon()
        bench.run_until(bench.replay.period.end_s)
        record = bench.record()
    assert (record.extras["slots"], record.extras["missed_slots"]) == (100, 0)
    assert np.flatnonzero(record.load_kw["heater"] > 0.1).tolist() == [28, 29, 30, 31]


@pytest.mark.slow
def test_limits_hold_on_the_meter_with_market_prices_and_no_export():
    site = small_home(
        grid={"import_limit_kw": 4.5, "export_limit_kw": 0},
        tariff={"buy": [{"price": 0.1, "market": 1}]},
        pv=[ROOF | {"curtailable": True}],
        battery=[BATTERY | {"capacity_kwh": 3}],
    )
    replay = make_replay(site, price=0.1 + 0.08 * np.sin(np.arange(48) / 5))
    with Bench(replay, 60) as bench:
        bench.start_daemon()
        record = run_to(bench, "24:00")
    assert_each_task_ran_once(record)
    assert -0.1 < record.grid_kw.min() < record.grid_kw.max() < 4.55
    assert record.cost == approx(backtest(replay, "saa").cost, rel=0.05)


def test_every_kind_of_asset_works_over_the_wire_as_in_the_backtest():
    site = read_site(EXAMPLES / "everything.toml")
    site = replace(site, site=replace(site.site, slot_minutes=30), planner=replace(site.planner, scenarios=2))
    replay = make_replay(site)
    with Bench(replay, 60) as bench:
        bench.start_daemon()
        record = run_to(bench, "24:00")
    assert [record.missed_deadlines] + [record.extras[key] for key in ("missed_slots", "limit_violations")] == [0, 0, 0]
    assert record.discomfort_kh < 1
    assert record.cost == approx(backtest(replay, "saa").cost, rel=0.1)


@pytest.mark.slow
def test_wind_cooling_two_batteries_and_an_outside_forecast_work_over_the_wire(tmp_path):
    steady = BATTERY | {
        "name": "steady",
        "capacity_kwh": 4,
        "initial_soc": 0.1,
        "min_run_kw": 1,
        "min_run_minutes": 120,
    }
    pump = HEATER | {
        "name": "pump",
        "kind": "flexible",
        "energy_kwh": 2,
        "device": {"profile": "tasmota", "topic": "p"},
    }
    site = small_home(
        grid={"export_limit_kw": 1},
        wind=[{"name": "mast", "peak_kw": 2, "curtailable": True}],
        pv=[ROOF | {"curtailable": True}],
        battery=[BATTERY | {"capacity_kwh": 3}, steady],
        load=[ROOM | {"mode": "cooling", "min_off_minutes": 30}, pump],
        weather={"series": str(tmp_path / "weather.csv")},
    )
    write_series(tmp_path / "weather.csv", make_series(site, rows=96, pv_kw=0, wind_kw=0.123), site)
    replay = make_replay(site.as_wired(), outside_c=30)
    with Bench(replay, 60) as bench, Listener(bench.broker.port) as listener:
        bench.start_daemon()
        record = run_to(bench, "13:00")
        assert listener.last("edgectl/home/plan")["slots"][-1]["pv_kw"] == approx(0.123, abs=0.4)
        assert listener.last(STATE)["generation_kw"].keys() == {"roof", "mast"}
        assert listener.last(STATE)["faults"] == {}
    assert (record.extras["missed_slots"], record.extras["limit_violations"]) == (0, 0)
    assert sum(record.load_kw["pump"]) / 2 == approx(2, abs=0.03)
    assert record.discomfort_kh < 1 and record.load_kw["room"].any()
    assert (record.battery_kw["steady"] > 0.95).sum() >= 4


def test_the_first_cycle_waits_for_the_first_messages(mosquitto):
    with bench_for(small_home(), broker="mosquitto") as bench:
        bench.start_daemon()
        bench.run_until(bench.now_s + 0.25)
        assert "plan for" not in bench.daemon_log()
        bench.run_until(bench.now_s + 60)
        assert "plan for" in bench.daemon_log()
