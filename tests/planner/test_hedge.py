"""The battery's schedule that does not know its future, judged by a closed form and by the linear program."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from edgectl.control.ladder import guide_for
from edgectl.offload import worker
from edgectl.offload.answer import read_answer
from edgectl.offload.write_request import write_request
from edgectl.planner.problem import Inverter, Problem, Storage
from edgectl.planner.solve import solve

IDEAL = Storage(
    name="battery",
    capacity_kwh=6,
    charge_kw=6,
    discharge_kw=6,
    charge_efficiency=1,
    discharge_efficiency=1,
    min_soc=0,
    max_soc=1,
    soc=0,
    leftover=((math.inf, 0),),
)


def home(storage, load_kw, buy, sell=0, pv_kw=0, **more):
    load_kw, buy, sell, pv_kw = (np.array([x], float) for x in np.broadcast_arrays(load_kw, buy, sell, pv_kw))
    return Problem(0, 3600, np.ones(1), load_kw, pv_kw, pv_kw, buy, sell, 0 * buy, storages=(storage,), **more)


def newsvendor(cheap):
    """The dear hour's load is anything from 0 to 4 kW."""
    noise_kw = np.outer((np.arange(40) + 0.5) / 10 - 2, [0, 1])
    return home(replace(IDEAL, noise_kw=noise_kw), [0, 2], [cheap, 0.4])


@pytest.mark.parametrize("cheap", [0.1, 0.2, 0.3])
def test_it_buys_ahead_until_the_last_kwh_just_pays(cheap):
    assert solve(newsvendor(cheap)).schedule.battery_kw["battery"][0, 0] == approx(4 * (1 - cheap / 0.4), abs=0.3)


def test_the_regulator_buys_as_planned_and_takes_any_surplus_that_is_worth_more_than_it_earns():
    problem = newsvendor(0.1)
    band = guide_for(problem, solve(problem), 0).bands["battery"]
    assert band.low_kw == approx(band.planned_kw) and band.high_kw > 3.7


def test_a_cheap_load_is_covered_only_with_what_the_dear_hour_is_unlikely_to_need():
    problem = newsvendor(0.1)
    problem = replace(problem, storages=(replace(problem.storages[0], soc=4 / 6),))
    assert guide_for(problem, solve(problem), 0).bands["battery"].low_kw == approx(-1, abs=0.3)


def test_an_endpoint_is_asked_nothing_new_and_its_answer_is_hedged_at_home():
    problem = newsvendor(0.1)
    request = write_request(problem, 5)
    assert request == write_request(replace(problem, storages=(IDEAL,)), 5)
    plan = read_answer(problem, worker.respond(request, 5)[1])
    assert plan.first_band_kw == solve(problem).first_band_kw != {}


def test_a_battery_that_an_import_limit_rests_on_keeps_the_model_s_schedule():
    problem = home(replace(IDEAL, soc=0.5, noise_kw=np.zeros((1, 2))), [3, 8], [0.4, 0.1], import_limit_kw=5)
    plan = solve(problem)
    assert plan.outcome.over_limit_kwh == approx(0) and plan.schedule.battery_kw["battery"][0] == approx([0, -3])


def random_home(random):
    def pick(*options):
        return options[random.integers(len(options))]

    storage = replace(
        IDEAL,
        capacity_kwh=10,
        charge_kw=pick(2, 5),
        discharge_kw=pick(2, 5),
        charge_efficiency=0.95,
        discharge_efficiency=0.9,
        min_soc=0.1,
        soc=random.uniform(0.1, 1),
        wear_per_kwh=pick(0, 0.03),
        standby_kw=pick(0, 0.02),
        taper=pick(None, (0.5, 20)),
        inverter=pick(None, 0),
        leftover=((3, 0.2), (math.inf, 0.1)),
    )
    load_kw, pv_kw, buy = random.uniform(0, 3, 12), random.uniform(-6, 8, 12).clip(0), random.uniform(-0.03, 0.5, 12)
    limits = {"import_limit_kw": pick(4, 15), "export_limit_kw": pick(0, 3, 15), "export": pick("any", "pv", "surplus")}
    problem = home(storage, load_kw, buy, buy - pick(0.05, 0.2), pv_kw, **limits)
    inverter = Inverter(5, problem.generation_kw, problem.curtailable_kw)
    return problem if storage.inverter is None else replace(problem, inverters=(inverter,))


def test_with_a_certain_future_it_costs_what_the_linear_program_does():
    def cost(plan):
        left_kwh = 10 * plan.outcome.soc["battery"][0, -1] - 1
        return plan.outcome.objective - 0.1 * left_kwh - 0.1 * min(left_kwh, 3)

    random, dearer = np.random.default_rng(1), []
    for _ in range(60):
        problem = random_home(random)
        plan = solve(replace(problem, storages=(replace(problem.storages[0], noise_kw=np.zeros((1, 12))),)))
        if plan.first_band_kw:
            dearer.append(cost(plan) - cost(solve(problem)))
    assert len(dearer) >= 50
    assert np.median(dearer) < 0.01 and max(dearer) < 0.1  # of a gain of about 2


def test_it_stores_under_a_negative_price_although_tomorrow_s_is_the_same():
    battery = replace(IDEAL, charge_efficiency=0.95, discharge_efficiency=0.95, soc=0.5, noise_kw=np.zeros((1, 2)))
    problem = home(battery, 0, [0.3, 0.3], -0.1, [2, 6], export="surplus")
    plan = solve(replace(problem, curtailable_kw=0 * problem.buy))
    assert plan.first_band_kw and plan.schedule.battery_kw["battery"][0, 0] == approx(2)
