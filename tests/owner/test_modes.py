"""Away, guests and a backup reserve."""

import numpy as np
import pytest
from pytest import approx

from edgectl.base.errors import InputError
from edgectl.forecast.history import UNUSUAL, History
from edgectl.series.series import Series
from tests.homes import BATTERY, CAR, DISHWASHER, HEATER, ROOM
from tests.owner.home import CHEAP_NIGHT, Owned

DAY = {"window": "08:00-22:00"}
TANK = {"name": "tank", "kind": "thermal", "mode": "hot_water", "power_kw": 2, "min_c": 45, "max_c": 55}
TANK |= {"volume_litres": 200, "loss_kw_per_k": 0.006, "draw": [{"window": "07:00-08:00", "energy_kwh": 2}]}
SLOW = {"period_s": 300, "slot_minutes": 60}


def temperatures(home, name, hours):
    found = []
    for hour in hours:
        home.run_to(hour)
        found.append(home.home.loads[name].temperature_c)
    return found


def test_away_skips_regular_tasks_outlasts_a_restart_and_ends_by_itself():
    loads = [HEATER | DAY, DISHWASHER | DAY, HEATER | DAY | {"name": "pool", "while_away": True}]
    home = Owned(7, load=loads, plans=False, **SLOW)
    home.mode("away", until="2026-04-16")
    home.request("heater", start="12:00", by="14:00", energy_kwh=1.5)
    home.restart()
    span = {"from": "2026-04-15T07:00+00:00", "until": "2026-04-17T00:00+00:00", "active": True}
    assert home.status()["modes"] == {"away": span}
    home.run_to(48.2)
    assert [home.drawn_kwh(name) for name in ("heater", "dishwasher", "pool")] == approx([1.5, 0, 6])
    home.run_to(60)
    status = home.status()
    assert home.drawn_kwh("heater", 48) == approx(3) and not status["modes"] and not status["missed"]


def test_the_task_before_a_later_absence_is_done_and_an_early_return_brings_tasks_back():
    home = Owned(7, load=[HEATER | DAY], plans=False, **SLOW)
    home.mode("away", **{"from": "12:00", "until": "2026-04-20"})
    assert not home.status()["modes"]["away"]["active"]
    home.run_to(36)
    home.mode("away", cancel=True)
    home.run_to(40)
    assert [home.drawn_kwh("heater", *hours) for hours in ((0, 12), (12, 36), (36, 40))] == approx([3, 0, 3])


def test_a_car_is_charged_for_the_departure_but_not_while_away():
    home = Owned(20, load=[CAR | {"window": "18:00-07:00"}], soc=0.6, **SLOW)
    home.mode("away", until="2026-04-20")
    home.run_to(31)
    assert home.soc["car"] == approx(0.8, abs=0.015)
    assert home.run(10) and home.status()["loads"]["car"]["departure"] == "2026-04-21T07:00+00:00"


@pytest.mark.parametrize("plans", [True, False])
def test_the_house_is_set_back_while_away_and_warm_on_return(plans):
    home = Owned(8, load=[ROOM | {"modulating": True}], weather={"outside_c": 0}, plans=plans, horizon_hours=6, **SLOW)
    home.mode("away", until="2026-04-16T18:00")
    away_c, back_c = temperatures(home, "room", (28, 42))
    assert 15.5 < away_c < 18 and back_c > 19.7


def test_an_empty_homes_tank_cools_keeps_its_hot_cycle_and_is_hot_on_return():
    home = Owned(8, load=[TANK | {"hot_cycle": {}, "loss_kw_per_k": 0.012}], horizon_hours=12, **SLOW)
    home.mode("away", until="2026-04-17T12:00")
    seen_c = temperatures(home, "tank", np.arange(8.5, 60.1, 0.5))
    assert min(seen_c) < 38 and max(seen_c) > 60 and seen_c[-1] > 44.5
    assert home.status()["loads"]["tank"]["hot_cycle_due"] > "2026-04-22"


def test_a_cooled_store_indoors_is_not_set_back():
    store = ROOM | {"name": "store", "mode": "cooling", "min_c": 2, "max_c": 6, "ambient_c": 18}
    home = Owned(8, load=[store, ROOM | {"mode": "cooling"}], weather={"outside_c": 28}, plans=False)
    home.mode("away", until="2026-04-20")
    assert [load["max_c"] for load in home.status()["loads"].values()] == [6, 27]


def test_guests_raise_hot_water_and_both_modes_move_the_load_forecast():
    home = Owned(20, load=[TANK | {"modulating": True}], horizon_hours=18, **SLOW)
    usual_kwh = sum(home.planned("load_kw", "tank"))
    home.mode("guests", until="2026-04-16T12:00")
    home.run(5)
    assert home.status()["loads"]["tank"]["min_c"] == 50 and sum(home.planned("load_kw", "tank")) > usual_kwh + 1
    assert [home.plan()[slot]["must_run_kw"] for slot in (15, 16)] == approx([0.65, 0.5], abs=0.02)

    home = Owned(12, past_kw=lambda hour: 2 if 17 <= hour < 21 else 0.2, **SLOW)
    assert home.plan()[6]["must_run_kw"] > 1.5
    home.mode("away", until="19:00")
    home.run(5)
    assert home.plan()[6]["must_run_kw"] < 0.3 and home.plan()[7]["must_run_kw"] > 1.5


def test_unusual_days_are_marked_and_teach_only_the_weather():
    home = Owned(8, plans=False, **SLOW)
    home.mode("away", until="12:00")
    home.run_to(14.2)
    days = home.controller.forecaster.history.days("load_kw", home.midnight_s + 14 * 3600)
    assert np.isnan(days[-1, -6:]).tolist() == [True] * 4 + [False] * 2

    stored = Series(0, 3600, 2, {"load_kw": np.ones(2), "pv_kw": np.ones(2), UNUSUAL: np.array([1, np.nan])})
    history = History(3600, 7200, stored)
    assert np.isnan(history.days("load_kw", 7200)[-1, -2:]).tolist() == [True, False]
    assert history.days("pv_kw", 7200)[-1, -2:].tolist() == [1, 1]


def test_a_reserve_is_charged_in_time_held_and_then_given_back():
    home = Owned(0, battery=[BATTERY], soc=0.2, usual_kw=1, tariff=CHEAP_NIGHT | {"sell": 0}, **SLOW)
    assert home.mode("reserve", soc=0.9, **{"from": "14:00", "until": "20:00"}) == {"notes": []}
    home.run_to(14)
    held = home.run_to(17)
    assert home.status()["reasons"]["battery"] == "holding: a backup reserve of 90%"
    held += home.run_to(20)
    assert min(row.soc["battery"] for row in held) > 0.89
    assert home.run_to(23)[-1].soc["battery"] < 0.7 and not home.status()["modes"]


def test_a_reserve_is_charged_at_once_and_used_in_an_outage():
    home = Owned(18, period_s=20, battery=[BATTERY], soc=0.5, load=[HEATER | {"power_kw": 1, "window": "19:00-22:00"}])
    home.mode("reserve", soc=0.8, until="2026-04-17")
    assert home.run(60)[-1].soc["battery"] == approx(0.8, abs=0.02)
    home.cut_grid()
    rows = home.run(60)
    assert rows[-1].outage and rows[-1].soc["battery"] < 0.75 and not home.home.commands.battery_kw


def test_a_reserve_says_what_a_battery_cannot_do():
    home = Owned(8, battery=[BATTERY | {"can": ["hold"], "max_soc": 0.9}], plans=False)
    assert home.mode("reserve", soc=1, until="12:00")["notes"] == [
        "battery cannot charge from the grid, so only the sun fills its reserve.",
        "battery is charged no higher than 90 %.",
    ]
    home.mode("reserve", until="14:00")
    assert home.status()["modes"]["reserve"]["soc"] == 1 and home.run(30)[-1].kw["battery"] == 0


@pytest.mark.parametrize(
    ("message", "told"),
    [
        ({"mode": "party", "until": "12:00"}, "is no mode"),
        ({"mode": "away"}, "say when it ends"),
        ({"mode": "away", "from": "2026-05-02", "until": "2026-05-01"}, "must end after it begins"),
        ({"mode": "away", "until": "12:00", "soc": 0.5}, "the other modes take none"),
        ({"mode": "reserve", "until": "12:00", "soc": 80}, "<= 1"),
        ({"mode": "reserve", "until": "12:00", "soc": 0.8}, "no battery that can be held"),
    ],
)
def test_a_bad_mode_is_refused(message, told):
    home = Owned(8, plans=False)
    with pytest.raises(InputError, match=told):
        home.actions.mode(message)
    assert not home.status()["modes"]
