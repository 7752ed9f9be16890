"""A battery's standby drain, its full charge, and the ends of its range in its own mode."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from edgectl.offload.answer import read_answer
from edgectl.offload.worker import respond
from edgectl.offload.write_request import write_request
from edgectl.planner.solve import solve
from edgectl.site.consistency import warnings
from edgectl.studies.backtest.run import backtest
from tests.control.plant import Plant, prices
from tests.homes import BATTERY, LOSSLESS, ROOF, make_problem, make_replay, make_site, plan_for

NIGHT = prices({0: 0.3, 2: 0.2, 5: 0.3})


def test_the_plan_buys_what_the_standby_will_drain():
    site = make_site(battery=[LOSSLESS | {"standby_kw": 0.1, "initial_soc": 0, "final_soc": 0}])
    problem = make_problem(site, buy=[0.1, 0.3, 0.3, 0.5], load_kw=[0, 0, 0, 2])
    for plan in (solve(problem), read_answer(problem, respond(write_request(problem), 60)[1])):
        assert plan.schedule.battery_kw["battery"][0] == approx([2.4, 0, 0, -2], abs=1e-6)
        assert plan.outcome.soc["battery"][0] == approx([0.23, 0.22, 0.21, 0], abs=1e-6)


def test_an_empty_battery_is_neither_trickle_charged_nor_held_back_for_its_drain():
    site = make_site(battery=[LOSSLESS | {"standby_kw": 0.1, "initial_soc": 0.21, "final_soc": 0}])
    plan = solve(make_problem(site, buy=[0.6, 0.5, 0.4, 0.3], load_kw=[3, 3, 3, 3]))
    assert plan.schedule.battery_kw["battery"][0] == approx([-2, 0, 0, 0], abs=1e-6)


@pytest.mark.parametrize("can", [[], ["hold"]])
def test_the_drain_stops_at_the_floor(can):
    site = make_site(battery=[BATTERY | {"standby_kw": 0.1, "initial_soc": 0.125, "can": can}])
    assert plan_for(site, rows=4).outcome.soc["battery"][0] == approx([0.115, 0.105, 0.1, 0.1])


@pytest.mark.parametrize(("true_kw", "given_kw"), [(0.04, 0), (0, 0.05), (0, 0)])
def test_the_drain_is_learnt_at_rest_and_survives_a_restart(true_kw, given_kw):
    plant = Plant(0, 60, usual_kw=0, plans=False, battery=[BATTERY | {"standby_kw": given_kw}])
    plant.shown_soc["battery"] = lambda soc: round(soc, 2)
    for _ in range(20 * 6):
        plant.run(10)
        plant.soc["battery"] -= true_kw / 6 / 10
    plant.restart()
    plant.run(1)
    assert plant.controller.problem().storages[0].standby_kw == approx(true_kw, abs=0.006)
    assert ("W at rest" in plant.controller.learned.get("battery", "")) == bool(true_kw)


def test_a_full_charge_comes_when_it_is_cheapest_and_only_when_it_is_due():
    battery = BATTERY | {"max_soc": 0.8, "full_every_days": 3, "wear_per_kwh": 0.1}
    site = make_site(battery=[battery], tariff=NIGHT, planner={"scenarios": 1})
    record = backtest(make_replay(site, days=4, pv_kw=0, load_kw=0.5), "mean")
    full = np.flatnonzero(record.soc["battery"] > 0.99)
    assert sorted(set(full // 24)) == [0, 3] and set(np.flatnonzero(record.battery_kw["battery"] > 0.01) % 24) <= {
        2,
        3,
        4,
    }
    planned = plan_for(site, rows=96, load_kw=0.5).outcome.soc["battery"][0]
    assert sorted(set(np.flatnonzero(planned > 0.99) // 24)) == [0, 3]


def test_a_full_charge_waits_for_the_sun():
    site = make_site(battery=[BATTERY | {"max_soc": 0.8, "full_every_days": 9}], pv=[ROOF], tariff=NIGHT)
    plan = plan_for(site, load_kw=0.2, pv_kw=[3 if 10 <= hour < 15 else 0 for hour in range(24)])
    assert plan.outcome.soc["battery"].max() == approx(1) and plan.outcome.grid_kw.max() < 1e-6


def test_a_battery_that_never_gets_full_is_a_fault_and_is_left_alone():
    plant = Plant(
        0,
        600,
        battery=[BATTERY | {"full_every_days": 9}],
        slot_minutes=60,
        planner={"scenarios": 1, "horizon_hours": 3},
    )
    plant.takes["battery"] = lambda kw, soc: min(kw, 0) if soc > 0.8 else kw
    assert "did not get full" in plant.run(33 * 60)[-1].faults["battery full charge"]


def test_a_full_charge_that_the_fuse_does_not_allow_is_reported():
    site = make_site(battery=[LOSSLESS | {"full_every_days": 9}], grid={"import_limit_kw": 1})
    assert plan_for(site, rows=24, load_kw=1).outcome.shortfall_kwh == {"battery": approx(5)}


def test_a_full_charge_that_cannot_be_commanded_is_named():
    (doubt,) = warnings(make_site(battery=[BATTERY | {"full_every_days": 9, "can": ["hold"]}]))
    assert "full_every_days has no effect" in doubt


def own_mode_plant(can, *, hold_stops_it):
    """Its own mode knows nothing of max_soc."""
    plant = Plant(10, 10, 0.75, plans=False, pv=[ROOF], battery=[BATTERY | {"max_soc": 0.8, "can": can}])
    plant.sun_kw = lambda hour: 3 if hour < 12 else 0

    def takes(kw, soc):
        action = plant.controller.home.commands.battery_action.get("battery", "release")
        own_kw = plant.sun_kw(plant.hour) - 0.5
        if action == "release" or (action == "hold" and own_kw > 0 and not hold_stops_it):
            return own_kw
        return plant.controller.home.commands.battery_kw["battery"]

    plant.takes["battery"] = takes
    return plant


@pytest.mark.parametrize(
    ("can", "hold_stops_it"), [(["hold"], True), (["hold", "charge"], False), (["hold", "charge", "discharge"], False)]
)
def test_its_own_mode_is_stopped_at_max_soc_and_covers_the_evening(can, hold_stops_it):
    rows = own_mode_plant(can, hold_stops_it=hold_stops_it).run(130)
    assert max(row.soc["battery"] for row in rows) == approx(0.803, abs=0.006)
    assert rows[-1].kw["battery"] == approx(-0.5) and not rows[-1].faults


def test_the_plan_does_not_count_on_a_hold_that_lets_it_charge():
    plant = own_mode_plant(["hold"], hold_stops_it=False)
    plant.run(15)
    plant.sun_kw = lambda hour: 1.5 if 10 <= hour < 15 else 0
    plant.restart()
    plant.run(1)
    problem = plant.controller.problem()
    problem = replace(
        problem, sell=np.where(np.arange(problem.slots) < 8, problem.sell, -0.2)
    )  # worth keeping room for
    surplus_kw = (problem.generation_kw - problem.must_run_kw)[0, 1:6]
    assert surplus_kw.min() > 0.9 and solve(problem).schedule.battery_kw["battery"][0, 1:6] == approx(
        surplus_kw, abs=0.05
    )
