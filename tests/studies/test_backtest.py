from datetime import date

import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx

from edgectl.planner.plan import NoPlan
from edgectl.series.reader import read_series
from edgectl.site.reader import read_site
from edgectl.studies.backtest import run as module
from edgectl.studies.backtest.replay import replay_of
from edgectl.studies.backtest.run import CONTROLLERS, backtest
from tests.homes import BATTERY, DISHWASHER, EXAMPLES, HEATER, LOSSLESS, ROOF, make_replay, make_site

TIME_OF_USE = {"buy": [{"price": 0.15}, {"price": 0.4, "window": "07:00-22:00"}], "sell": 0.05}


def test_the_baselines_cost_what_is_worked_out_by_hand():
    site = make_site(tariff=TIME_OF_USE, battery=[LOSSLESS], load=[HEATER | {"window": "06:00-12:00"}])
    replay = make_replay(site, load_kw=1, pv_kw=0)
    none = 9 * 0.15 + 15 * 0.4 + 3 * 0.15
    assert backtest(replay, "none").cost == approx(none)
    assert backtest(replay, "rule").cost == approx(none - 5 * 0.15)
    assert backtest(replay, "perfect").cost == approx(none - 10 * 0.4 + 5 * 0.15)


def test_controllers_rank_as_they_should_and_miss_nothing():
    loads = [HEATER | {"window": "18:00-06:00"}, DISHWASHER | {"window": "07:00-23:00"}]
    replay = make_replay(
        make_site(tariff=TIME_OF_USE, pv=[ROOF | {"peak_kw": 2}], battery=[BATTERY], load=loads), days=4
    )
    records = {name: backtest(replay, name) for name in CONTROLLERS}
    assert records["perfect"].cost < records["saa"].cost < records["rule"].cost < records["none"].cost
    assert [record.missed_deadlines for record in records.values()] == [0] * len(CONTROLLERS)


def test_a_deadline_that_cannot_be_met_is_counted():
    replay = make_replay(make_site(load=[HEATER | {"energy_kwh": 9, "window": "01:00-03:00"}]), days=2, pv_kw=0)
    assert [backtest(replay, name).missed_deadlines for name in ("none", "saa", "perfect")] == [2, 2, 2]


def test_what_comes_later_changes_nothing_before():
    site = make_site(tariff={}, pv=[ROOF], battery=[BATTERY], load=[HEATER])
    buy = 0.2 + 0.1 * np.sin(np.arange(24) / 3)
    first, second = make_replay(site, days=2, buy=buy), make_replay(site, days=2, buy=buy)
    second.period.columns["load_kw"][12:] += 3
    second.prices.columns["buy"][8 * 24 :] = buy[0] * 5  # tomorrow's, which come out at 13:00
    records = [backtest(replay, "saa") for replay in (first, second)]
    assert records[0].grid_kw[:12].tolist() == records[1].grid_kw[:12].tolist()


def test_equal_plans_do_not_make_a_relay_flip():
    replay = make_replay(make_site(15, load=[HEATER | {"energy_kwh": 9, "window": "02:00-20:00"}]), pv_kw=0)
    assert np.flatnonzero(backtest(replay, "saa").load_kw["heater"]).tolist() == list(range(8, 20))


@pytest.mark.parametrize(("day", "slots"), [(date(2026, 3, 29), 92), (date(2026, 10, 25), 100)])
def test_a_day_of_23_or_25_hours_keeps_its_windows(day, slots):
    site = make_site(15, "Europe/Vienna", load=[HEATER | {"window": "23:00-24:00"}], planner={"scenarios": 1})
    power_kw = backtest(make_replay(site, day=day), "saa").load_kw["heater"]
    assert power_kw.tolist() == [0] * (slots - 4) + [3] * 4


def test_tasks_are_done_although_the_solver_fails_all_day(monkeypatch):
    def fail(*_, **__):
        raise NoPlan("injected")

    monkeypatch.setattr(module, "solve", fail)
    replay = make_replay(make_site(pv=[ROOF], battery=[BATTERY], load=[HEATER, DISHWASHER]))
    record = backtest(replay, "saa")
    assert (record.extras["failed_plans"], record.missed_deadlines) == (24, 0)
    assert record.cost == approx(backtest(replay, "rule").cost)


def test_pauses_runs_and_order_hold_as_time_rolls():
    phases = [{"kw": 2, "minutes": 50, "max_pause_minutes": 135}, {"kw": 1, "minutes": 60}]
    washer = DISHWASHER | {"name": "washer", "phases": phases, "runs": 2, "window": "00:00-12:00"}
    dryer = DISHWASHER | {"name": "dryer", "after": "washer", "window": "00:00-12:00"}
    buy = np.array([1, 5, 1, 1, 5, 5, 1, 5, 1, 1] + [5] * 14) / 10
    record = backtest(make_replay(make_site(tariff={}, load=[dryer, washer]), buy=buy), "saa")
    assert record.load_kw["washer"][:8] == approx([5 / 3, 0, 1, 5 / 3, 0, 0, 1, 0], abs=0.01)
    assert record.load_kw["dryer"][7:11] == approx([0, 1.5, 0.75, 0], abs=0.01)


def test_a_washer_leaves_time_for_its_dryer_even_if_the_slots_are_too_long_to_plan_both():
    washer = DISHWASHER | {"name": "washer", "phases": [{"kw": 1, "minutes": 70}], "window": "09:00-12:00"}
    site = make_site(tariff={}, load=[washer, washer | {"name": "dryer", "after": "washer"}])
    assert backtest(make_replay(site, buy=np.linspace(0.5, 0.1, 24)), "saa").missed_deadlines == 0


def test_a_short_horizon_does_not_put_off_two_loads_that_share_the_fuse():
    loads = [HEATER | {"name": name, "energy_kwh": 12, "window": "10:00-20:00"} for name in "ab"]
    site = make_site(tariff={}, grid={"import_limit_kw": 5}, load=loads, planner={"horizon_hours": 2})
    assert backtest(make_replay(site, load_kw=0.5, buy=np.linspace(0.5, 0.1, 24)), "saa").missed_deadlines == 0


def test_a_home_with_every_kind_of_asset_is_cheaper_and_no_less_comfortable():
    site = read_site(EXAMPLES / "everything.toml")
    replay = make_replay(
        replace(site, site=replace(site.site, slot_minutes=30), planner=replace(site.planner, scenarios=3))
    )
    planned, rule = backtest(replay, "saa"), backtest(replay, "rule")
    assert (planned.missed_deadlines, planned.extras["failed_plans"]) == (0, 0)
    assert planned.cost < 0.6 * rule.cost and planned.discomfort_kh <= rule.discomfort_kh
    assert planned.grid_kw.max() < 7.5 and planned.soc["battery"].min() >= 0.2 - 1e-6


@pytest.mark.slow
def test_the_solar_home_bench_gives_its_published_figures(data):
    site = make_site(
        30,
        grid={"import_limit_kw": 3, "export_limit_kw": 0},
        tariff={"buy": [{"price": 0.2}, {"price": 0.1, "window": "00:00-06:00"}]},
        pv=[{"name": "roof", "peak_kw": 4, "curtailable": True}],
        battery=[LOSSLESS | {"capacity_kwh": 8, "charge_kw": 8, "discharge_kw": 8}],
    )
    path = data / "ausgrid/solar_home_bench.csv"
    replay = replay_of(site, read_series(path, site.zone, site.slot_s), path, date(2011, 11, 29), 30)
    rule, saa, perfect = (backtest(replay, name).cost / 30 for name in ("rule", "saa", "perfect"))
    assert rule == approx(0.5633, abs=5e-4)
    assert 0.335 <= perfect <= 0.3542 < saa <= 0.535
