"""The plan in five lines, and what a dry run expects to save."""

from datetime import date

import numpy as np
from pytest import approx

from edgectl.control.expected_saving import expected_saving
from edgectl.control.outline import in_words, outline
from edgectl.planner.solve import solve
from tests.homes import DISHWASHER, HEATER, LOSSLESS, ROOF, make_problem, make_site

NIGHT = {"buy": [{"price": 0.4}, {"price": 0.1, "window": "01:00-03:00"}], "sell": 0.05}
EMPTY = LOSSLESS | {"initial_soc": 0, "charge_kw": 2}
NOON_SUN = np.where((np.arange(24) >= 11) & (np.arange(24) < 14), 4.0, 0)


def planned(site, **series):
    problem = make_problem(site, **series)
    return problem, solve(problem)


def words(site, **series):
    return [in_words(line, "EUR") for line in outline(site, *planned(site, **series))]


def test_a_day_is_told_in_the_order_of_time():
    heater = HEATER | {"energy_kwh": 6, "window": "00:00-06:00"}
    site = make_site(tariff=NIGHT, battery=[EMPTY], load=[heater])
    assert words(site, load_kw=[0] * 18 + [2, 2] + [0] * 4) == [
        "Wed 01:00 to 03:00: battery charges 4.0 kWh from the grid at 0.100 EUR/kWh, to 40%",
        "Wed 01:00 to 03:00: heater takes 6.0 kWh at 0.100 EUR/kWh",
        "Wed 18:00 to 20:00: battery gives the home 4.0 kWh, to 0%",
    ]


def test_surplus_is_told_from_the_grid():
    site = make_site(tariff={"buy": 0.3, "sell": 0.05}, pv=[ROOF], battery=[EMPTY], load=[HEATER])
    lines = outline(site, *planned(site, pv_kw=NOON_SUN, load_kw=[0] * 22 + [1, 1]))
    assert {(line["action"], line["kwh"]) for line in lines} == {("run_on_surplus", 3), ("store", 5), ("supply", 2)}


def test_a_restless_plan_of_two_days_gives_five_lines_of_the_first():
    site = make_site(15, battery=[LOSSLESS | {"wear_per_kwh": 0}], load=[HEATER, DISHWASHER])
    buy = np.random.default_rng(1).uniform(0.05, 0.5, 192)
    lines = outline(site, *planned(site, buy=buy, sell=buy - 0.02, load_kw=1))
    assert len(lines) == 5 and {line["asset"] for line in lines} == {"battery", "heater", "dishwasher"}
    assert max(line["end"] for line in lines) <= "2026-04-16T00:00+00:00"
    assert any(line["has_breaks"] for line in lines)


def test_no_load_is_left_out_and_the_battery_keeps_both_its_ways():
    heaters = [HEATER | {"name": f"heater {number}"} for number in range(6)]
    site = make_site(tariff=NIGHT, battery=[EMPTY], load=heaters)
    lines = outline(site, *planned(site, load_kw=[0] * 22 + [2, 2]))
    assert sorted(line["action"] for line in lines) == ["charge", *["run"] * 6, "supply"]


def test_a_discharge_that_comes_soon_goes_before_a_larger_one_unless_that_is_much_dearer():
    heaters = [HEATER | {"name": f"heater {number}"} for number in range(5)]
    site = make_site(battery=[LOSSLESS | {"initial_soc": 0.7, "final_soc": 0}], load=heaters)
    load_kw = np.bincount([4, 22], [3, 4], 24)
    for late_price, told in ((0.2, "04:00"), (0.5, "22:00")):
        buy = 0.1 + np.bincount([4, 22], [0.1, late_price - 0.1], 24)
        lines = outline(site, *planned(site, load_kw=load_kw, buy=buy, sell=0))
        assert [line["start"][11:16] for line in lines if line["action"] == "supply"] == [told]


def test_times_are_the_homes_when_the_clock_goes_back():
    site = make_site(60, "Europe/Vienna", load=[HEATER | {"window": "00:00-06:00"}])
    [line] = outline(site, *planned(site, day=date(2026, 10, 25), buy=[3, 3, 1, 3, 3, 3, 3, 3]))
    assert (line["start"], line["end"]) == ("2026-10-25T02:00+02:00", "2026-10-25T02:00+01:00")


def test_a_home_with_nothing_to_steer_has_no_lines_and_saves_nothing():
    site = make_site(pv=[ROOF])
    problem, plan = planned(site, pv_kw=NOON_SUN, load_kw=1)
    assert (outline(site, problem, plan), expected_saving(problem, plan)) == ([], approx(0))


def test_what_self_consumption_would_do_too_is_no_saving():
    site = make_site(tariff={"buy": 0.3, "sell": 0.05}, pv=[ROOF], battery=[EMPTY])
    assert expected_saving(*planned(site, pv_kw=NOON_SUN, load_kw=1)) == approx(0, abs=1e-6)


def test_the_saving_is_the_energy_moved_times_the_difference_in_price():
    window = {"window": "00:00-06:00"}
    site = make_site(30, tariff=NIGHT, battery=[EMPTY], load=[HEATER | window, DISHWASHER | window])
    moved_kwh = 4 + 3 + 1.5  # the dishwasher's last half hour would have been cheap anyway
    assert expected_saving(*planned(site, load_kw=[0] * 40 + [1] * 8)) == approx(moved_kwh * 0.3)


def test_a_battery_that_is_only_read_is_never_said_to_trade():
    site = make_site(tariff=NIGHT, pv=[ROOF], battery=[EMPTY | {"can": []}], load=[HEATER | {"window": "12:00-13:00"}])
    actions = {line["action"] for line in outline(site, *planned(site, pv_kw=0.75 * NOON_SUN))}
    assert "store" in actions and "charge" not in actions
