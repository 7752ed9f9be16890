"""Cuts must spare the branching, and cost no plan."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from edgectl.planner.highs import Solver, WarmStart
from edgectl.planner.problem import Appliance, Demand, Effort, Problem, ProgramTask, Step, Task
from edgectl.planner.search import Search
from edgectl.planner.solve import solve
from tests.planner.test_hedge import IDEAL, home

BATTERY = replace(IDEAL, charge_kw=3, discharge_kw=3, charge_efficiency=0.9, discharge_efficiency=0.9, leftover=())


def with_loads(problem: Problem, *profile_kw):
    slots = problem.slots
    heater = Demand("heater", 0, 3, 3, (Task(0, 0, slots, 6),))
    program = Appliance("washer", 0, np.zeros(slots), (ProgramTask(0, 0, slots, (Step(np.array(profile_kw)),)),))
    return replace(problem, demands=(heater,), appliances=(program,), effort=Effort(gap=0))


@pytest.fixture
def no_branching(monkeypatch):
    monkeypatch.setattr(Solver, "branch_and_bound", lambda *_: (None, -np.inf))


def test_relays_that_do_not_fit_the_sun_together_are_proved_without_branching(no_branching):
    plan = solve(with_loads(replace(home(BATTERY, 0, 0.3, [0.01, 0.02, 0.1, 0.2], 4), storages=()), 2.0, 2.0))
    # The heater takes the first two hours and the washer the middle ones, so that 1 kWh is bought.
    assert (plan.status, plan.outcome.bill) == ("optimal", approx(0.3 - 1 * 0.01 - 2 * 0.1 - 4 * 0.2))


def test_a_full_battery_under_a_negative_price_is_proved_without_branching(no_branching):
    problem = home(replace(BATTERY, soc=1), 0, [0.3], -0.1, 2)
    plan = solve(replace(problem, curtailable_kw=0 * problem.buy, effort=Effort(gap=0)))
    assert (plan.status, plan.outcome.bill) == ("optimal", approx(0.2))


@pytest.mark.parametrize("seed", range(25))
def test_cuts_leave_the_optimum_as_it_is(seed, monkeypatch):
    random = np.random.default_rng(seed)
    battery = replace(BATTERY, soc=random.random(), standby_kw=random.choice([0, 0.05]))
    buy = random.uniform(-0.05, 0.3, 6)
    problem = home(battery, random.uniform(0, 1, 6), buy, buy - 0.2, random.uniform(0, 7, 6))
    problem = replace(problem, curtailable_kw=random.choice([0, 0.3]) * problem.generation_kw)
    problem = with_loads(problem, *random.uniform(0.5, 2.5, 2))
    with_cuts = solve(problem)
    monkeypatch.setattr(Search, "_tightened", lambda _, solution: solution)
    without = solve(problem)
    assert with_cuts.status == without.status == "optimal"
    assert with_cuts.outcome.objective == approx(without.outcome.objective, abs=2e-3 + 0.2 * battery.standby_kw)


def test_a_home_with_nothing_to_decide_is_planned_again_and_again():
    problem, warm = replace(home(BATTERY, 0, [0.3, 0.2]), storages=()), WarmStart()
    assert [solve(problem, warm).outcome.bill for _ in range(2)] == [0, 0]
