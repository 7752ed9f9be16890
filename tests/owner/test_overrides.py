"""The plan knows of boosts and pauses, and a boost that cannot act says why."""

import pytest
from pytest import approx

from edgectl.base.errors import InputError
from edgectl.offload.read_request import read_request
from edgectl.offload.write_request import write_request
from tests.homes import BATTERY, CAR, DISHWASHER, HEATER, ROOM
from tests.owner.home import CHEAP_MORNING, CHEAP_NIGHT, Owned

DAY = {"window": "08:00-22:00"}
LAMP = {"name": "lamp", "kind": "adjustable", "power_kw": 1, "min_fraction": 0.5, "price_threshold": 0.2}
LOADS = [HEATER | DAY, HEATER | DAY | {"kind": "flexible"}, CAR | DAY, DISHWASHER | DAY, ROOM | {"initial_c": 20}, LAMP]
each_kind = pytest.mark.parametrize("load", LOADS, ids=lambda load: load["kind"])


def home_with(load, hour, tariff):
    return Owned(hour, load=[load], tariff=tariff, weather={"outside_c": 0})


@each_kind
def test_the_plan_has_a_paused_load_off_and_runs_it_afterwards(load):
    home, name = home_with(load, 7.5, CHEAP_MORNING), load["name"]
    assert sum(home.planned("load_kw", name)[:5]) > 0
    home.override("pause", name, until="10:00")
    home.run(1)
    planned_kw = home.planned("load_kw", name)
    assert not any(planned_kw[:5]) and sum(planned_kw[5:29]) > 0
    assert [slot["reasons"].get(name) == "paused until 10:00" for slot in home.plan()[:6]] == [True] * 5 + [False]
    read_request(write_request(home.controller.problem()))


@each_kind
def test_the_plan_has_a_boosted_load_on_at_a_high_price(load):
    home, name = home_with(load, 6, CHEAP_MORNING), load["name"]
    home.override("boost", name, minutes=60)
    home.run(1)
    power_kw = load.get("power_kw", 1.5)
    assert home.planned("load_kw", name)[:2] == approx([power_kw] * 2, abs=0.01)
    assert not home.status()["at_risk"]
    read_request(write_request(home.controller.problem()))
    home.run(58)
    assert home.drawn_kwh(name) == approx(power_kw, rel=0.06)


def test_a_boost_counts_towards_the_open_task_in_the_plan():
    home = Owned(18, load=[HEATER | {"energy_kwh": 6, "window": "18:00-07:00"}], tariff=CHEAP_NIGHT)
    home.override("boost", "heater", minutes=60)
    home.run(1)
    assert sum(home.planned("load_kw", "heater")[:26]) / 2 == approx(6, abs=0.1)


@pytest.mark.parametrize(("action", "power_kw"), [("boost", 5), ("pause", 0)])
def test_the_plan_has_a_batterys_boost_and_pause(action, power_kw):
    home = Owned(18, battery=[BATTERY], soc=0.4, tariff=CHEAP_NIGHT)
    assert home.planned("battery_kw", "battery")[0] < -0.1
    home.override(action, "battery", minutes=60)
    home.run(1)
    planned_kw = home.planned("battery_kw", "battery")
    assert planned_kw[:2] == approx([power_kw] * 2, abs=0.01) and planned_kw[2] < -0.1
    assert not home.telemetry.last_plan["shortfall_kwh"]
    read_request(write_request(home.controller.problem()))


def test_in_a_pause_of_the_home_the_plan_has_self_consumption_and_safe_states():
    loads = [HEATER | {"window": "00:00-09:00"}, HEATER | {"name": "pump", "power_kw": 1, "safe_state": "on"}]
    home = Owned(1.5, battery=[BATTERY], soc=0.4, load=loads, tariff=CHEAP_NIGHT)
    assert max(home.planned("battery_kw", "battery")[:7]) > 1
    home.override("pause", until="05:00")
    home.run(1)
    assert home.planned("battery_kw", "battery")[:7] == approx([-0.5] * 7, abs=0.06)
    assert home.planned("load_kw", "heater")[:7] == [0] * 7 and home.planned("load_kw", "pump")[:7] == [1] * 7


def test_a_pause_until_a_date_outlasts_a_restart_and_a_clock_that_is_set():
    home = Owned(9, load=[HEATER | DAY], tariff=CHEAP_NIGHT)
    answer = home.override("pause", "heater", until="2026-04-20")
    assert answer["notes"] == ["With this pause, heater will not be done by 22:00."]
    home.restart()
    home.home.state.shift_clock(3600)
    status = home.status()
    assert status["reasons"]["heater"] == "paused until 2026-04-21 00:00"
    assert [(risk["load"], risk["cause"]) for risk in status["at_risk"]] == [("heater", "paused")]


@pytest.mark.parametrize(
    ("more", "told"),
    [
        ({"until": "2026-04-14"}, "must end after it begins"),
        ({"until": "9999-12-31"}, "within a year"),
        ({"until": "soon"}, 'Give "until" like'),
        ({"until": "12:00", "minutes": 5}, "not both"),
    ],
)
def test_a_bad_end_is_refused(more, told):
    home = Owned(9, load=[HEATER], plans=False)
    with pytest.raises(InputError, match=told):
        home.override("pause", "heater", **more)
    assert not home.status()["overrides"]


def test_a_boost_that_the_flash_rule_delays_says_so_and_when():
    home = Owned(18, period_s=10, battery=[BATTERY | {"can": ["hold", "charge"]}], grid={"import_limit_kw": 7})
    home.override("boost", "battery")
    home.run(1)
    home.house_kw = lambda hour: 9
    home.run(0.5)
    home.house_kw = lambda hour: 0.5
    assert home.run(1)[-1].kw["battery"] < 0
    waits = "to spare its flash memory it waits until 18:07"
    assert home.status()["reasons"]["battery"] == f"boosted until 19:00: {waits}"
    assert home.override("boost", "battery")["notes"] == [f"The boost of battery has to wait: {waits}."]
    assert home.run_to(18 + 7.3 / 60)[-1].kw["battery"] == 5
    assert home.status()["overrides"]["battery"]["hindrance"] is None


def test_a_boost_names_what_else_holds_it_back():
    home = Owned(18, battery=[BATTERY], load=[CAR], grid={"import_limit_kw": 3}, plans=False)
    home.is_plugged = False
    home.override("boost", "battery")
    home.run(2)
    assert home.status()["overrides"]["battery"]["hindrance"].startswith("a power limit leaves it")
    assert home.override("boost", "car")["notes"] == ["The boost of car has to wait: it is not plugged in."]
    full = Owned(18, battery=[BATTERY], soc=1, plans=False)
    assert full.override("boost", "battery")["notes"] == ["The boost of battery has to wait: it is full."]
