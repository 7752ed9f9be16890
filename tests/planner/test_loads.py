from datetime import date

import numpy as np
import pytest
from pytest import approx

from tests.homes import CAR, DISHWASHER, HEATER, ROOM, make_site, once, plan_for


def power(load, *others, slot_minutes=60, site=None, **series):
    plan = plan_for(make_site(slot_minutes, load=[load, *others], **(site or {})), **series)
    return np.round(plan.outcome.load_kw[load["name"]][0], 6).tolist()


def test_flexible_takes_any_power_and_switched_whole_slots():
    load = HEATER | {"energy_kwh": 4, "window": "00:00-03:00"}
    assert power(load | {"kind": "flexible"}, buy=[0.3, 0.1, 0.2, 0]) == [0, 3, 1, 0]
    assert power(load, buy=[0.3, 0.1, 0.2, 0]) == [0, 3, 3, 0]


def test_energy_is_due_in_every_occurrence_of_a_window_across_midnight():
    found = power(HEATER | {"window": "22:00-02:00"}, rows=48)
    assert np.flatnonzero(found).tolist() == [0, 22]  # the third window goes on after the series


def test_a_window_that_the_series_cuts_is_served_if_the_load_has_no_other():
    assert sum(power(HEATER | {"window": "01:00-20:00"}, rows=3)) == 3


@pytest.mark.parametrize(("day", "slots", "first"), [(date(2026, 3, 29), 92, 20), (date(2026, 10, 25), 100, 28)])
def test_windows_stay_on_the_wall_clock_on_days_of_23_and_25_hours(day, slots, first):
    site = make_site(15, "Europe/Vienna", load=[HEATER | {"window": "06:00-07:00"}])
    assert np.flatnonzero(plan_for(site, day=day, rows=slots).outcome.load_kw["heater"]).tolist() == [
        *range(first, first + 4)
    ]


def test_each_weekday_can_have_its_own_window():
    windows = [{"window": "03:00-04:00", "days": ["wed"]}, {"window": "09:00-10:00", "days": ["thu"]}]
    assert np.flatnonzero(power(HEATER | {"windows": windows}, rows=72)).tolist() == [3, 33]


def test_a_one_off_task_takes_the_place_of_the_window_that_it_overlaps():
    load = HEATER | {"window": "00:00-06:00", "once": [once("04:00", "08:00", energy_kwh=6)]}
    assert np.flatnonzero(power(load, rows=48)).tolist() == [4, 5, 24]
    assert np.flatnonzero(power(load | {"days": []}, rows=48)).tolist() == [4, 5]


def test_what_a_window_cannot_hold_is_reported_and_the_rest_planned_well():
    car = CAR | {"power_kw": 4, "arrival_soc": 0.4, "charge_efficiency": 1, "window": "00:00-02:00"}
    site = make_site(load=[car, HEATER | {"window": "00:00-04:00"}, DISHWASHER | {"window": "00:00-01:00"}])
    outcome = plan_for(site, buy=[0.3, 0.3, 0.2, 0.1]).outcome
    assert outcome.shortfall_kwh == approx({"car": 12, "heater": 0, "dishwasher": 2.25})
    assert outcome.grid_kw[0] == approx([4, 4, 0, 3])


@pytest.mark.parametrize("favourite", ["heater", "other"])
def test_the_higher_priority_gets_the_fuse(favourite):
    loads = [
        HEATER | {"name": n, "window": "00:00-01:00", "priority": int(n == favourite)} for n in ("heater", "other")
    ]
    outcome = plan_for(make_site(grid={"import_limit_kw": 4}, load=loads), rows=1).outcome
    assert (outcome.shortfall_kwh[favourite], sum(outcome.shortfall_kwh.values())) == (0, 3)


def test_two_loads_on_one_fuse_do_not_take_turns_slot_by_slot():
    first, second = (HEATER | {"name": name, "energy_kwh": 6} for name in "ab")
    found = power(second, first, slot_minutes=15, site={"grid": {"import_limit_kw": 4}}, rows=96)
    assert sum(found) == 8 * 3 and (np.diff(found, prepend=0) > 0).sum() <= 2


def test_minimum_on_and_off_times_hold():
    load, buy = HEATER | {"energy_kwh": 12, "window": "00:00-07:00"}, [0.1, 0.1, 0.5, 0.1, 0.2, 0.6, 0.1, 0.1]
    assert power(load, buy=buy) == [3, 3, 0, 3, 0, 0, 3, 0]
    assert power(load | {"min_on_minutes": 120}, buy=buy) == [3, 3, 0, 3, 3, 0, 0, 0]
    assert power(load | {"min_on_minutes": 120, "min_off_minutes": 120}, buy=buy) == [3, 3, 3, 3, 0, 0, 0, 0]


def test_a_car_pays_its_charging_losses_and_never_draws_under_six_amperes():
    car = CAR | {"window": "00:00-03:00", "arrival_soc": 0.665}  # 6.75 kWh in the cells, 7.5 from the wall
    assert power(car, buy=[0.1, 0.2, 0.3]) == approx([7.5 - 1.38, 1.38, 0])


def test_phases_of_any_length_keep_their_energy():
    program = DISHWASHER | {"phases": [{"kw": 3, "minutes": 20}, {"kw": 0.6, "minutes": 15}], "window": "00:15-01:00"}
    assert power(program, slot_minutes=15, rows=4) == approx([0, 3, 1.4, 0.2])


def test_a_program_pauses_only_where_and_as_long_as_allowed():
    def program(pause):
        phases = [{"kw": 2, "minutes": 60, "max_pause_minutes": pause}, {"kw": 1, "minutes": 60}]
        return DISHWASHER | {"phases": phases, "window": "00:00-04:00"}

    buy = [0.1, 0.5, 0.4, 0.3]
    assert [power(program(minutes), buy=buy) for minutes in (0, 60, 120)] == [[2, 1, 0, 0], [2, 0, 1, 0], [2, 0, 0, 1]]


def test_several_runs_do_not_overlap_and_one_that_does_not_fit_is_short():
    program = DISHWASHER | {"phases": [{"kw": 1, "minutes": 120}], "runs": 2, "window": "00:00-05:00"}
    assert power(program, buy=[0.2, 0.1, 0.5, 0.1, 0.3]) == [1, 1, 0, 1, 1]
    outcome = plan_for(make_site(load=[program | {"runs": 3}]), rows=5).outcome
    assert outcome.shortfall_kwh["dishwasher"] == approx(2)


def test_the_dryer_runs_after_the_washer():
    washer = {"name": "washer", "kind": "program", "phases": [{"kw": 1, "minutes": 60}], "window": "00:00-03:00"}
    dryer = washer | {"name": "dryer", "phases": [{"kw": 3, "minutes": 60}], "after": "washer"}
    assert power(dryer, washer, buy=[0.1, 0.3, 0.2]) == [0, 0, 3]
    assert power(washer, dryer, buy=[0.1, 0.3, 0.2]) == [1, 0, 0]


def test_an_adjustable_load_is_cut_above_its_price():
    lights = {"name": "lights", "kind": "adjustable", "min_fraction": 0.5, "price_threshold": 0.2}
    assert power(lights, lights_kw=[2, 2, 4], buy=[0.2, 0.3, 0.3]) == [2, 1, 2]


@pytest.mark.parametrize("modulating", [True, False])
def test_a_cold_room_is_heated_at_once_and_the_discomfort_reported(modulating):
    site = make_site(load=[ROOM | {"initial_c": 16, "modulating": modulating}])
    outcome = plan_for(site, outside_c=5, buy=[0.9] * 3 + [0.1] * 9).outcome
    assert outcome.load_kw["room"][0, :3] == approx([2, 2, 2])
    assert outcome.discomfort_kh["room"] > 3
    assert outcome.temperature_c["room"][0, 4:].min() >= 20 - 1e-6


def test_holding_a_temperature_takes_the_loss_over_the_cop():
    assert power(ROOM | {"initial_c": 20, "modulating": True}, outside_c=[0] * 3) == approx([0.15 * 20 / 3] * 3)


def test_a_room_is_cooled_ahead_of_a_dear_hour():
    room = ROOM | {"mode": "cooling", "modulating": True, "initial_c": 23}
    found = power(room, outside_c=33, buy=[0.1, 0.5, 0.5])
    assert found[0] > 1.5 and found[1:] == [0, 0]


def test_a_tank_is_heated_cheaply_for_its_draw_and_a_comfort_band_is_met_in_time():
    tank = {"name": "tank", "kind": "thermal", "mode": "hot_water", "power_kw": 2, "volume_litres": 200}
    tank |= {"loss_kw_per_k": 0.002, "min_c": 40, "max_c": 70, "initial_c": 42}
    buy = [0.3, 0.1, 0.15, 0.5, 0.5]
    assert power(tank | {"draw": [{"window": "03:00-04:00", "energy_kwh": 3}]}, buy=buy) == [0, 2, 2, 0, 0]
    assert power(tank, buy=buy, tank_draw_kw=[0, 0, 0, 1.5, 0]) == [0, 2, 0, 0, 0]
    assert power(tank | {"comfort": [{"window": "01:00-02:00", "min_c": 48, "max_c": 70}]}, buy=buy) == [2, 0, 0, 0, 0]
