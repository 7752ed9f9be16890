"""A field that the planner gains must be given a place on the wire, or an endpoint would solve another problem."""

import dataclasses

import numpy as np
import pytest
from pytest import approx

from edgectl.offload import wire
from edgectl.offload.answer import read_answer
from edgectl.offload.read_request import read_request
from edgectl.offload.worker import respond
from edgectl.offload.write_request import write_request
from edgectl.planner import problem as planner
from edgectl.planner.plan import Plan, Schedule
from edgectl.planner.solve import solve
from tests.homes import BATTERY, HEATER, make_problem, make_site

PRIVATE = {"name", "key", "start_s", "noise_kw", "spread_share"}
PARTS = [kind for kind in vars(planner).values() if dataclasses.is_dataclass(kind)]


def names(kind):
    return {field.name for field in dataclasses.fields(kind)}


@pytest.mark.parametrize("kind", PARTS)
def test_each_field_of_a_problem_has_its_place(kind):
    on_wire = wire.Request if kind is planner.Problem else getattr(wire, kind.__name__)
    assert names(kind) - PRIVATE == set(on_wire.__struct_fields__) - {"version", "slots"}


def test_each_field_of_a_plan_has_its_place_or_is_worked_out_at_home():
    at_home = {"solve_seconds", "solved_by", "outcome", "schedule", "first_band_kw"}
    assert (names(Plan) | names(Schedule)) - at_home <= set(wire.Answer.__struct_fields__)


def plain(value):
    if dataclasses.is_dataclass(value):
        return {name: plain(getattr(value, name)) for name in names(value) - PRIVATE - {"after"}}
    if isinstance(value, dict):
        return plain(list(value.values()))
    return [plain(one) for one in value] if isinstance(value, tuple | list | np.ndarray) else value


def test_each_field_arrives_with_its_value(problem):
    steering = planner.Steering(np.arange(problem.slots) / 10, np.resize([np.inf, 2], problem.slots), True, 0.5)
    changes = {"steering": steering, "island": True, "export_threshold_kw": 1.0, "risk_weight": 0.2, "risk_level": 0.8}
    changes |= {"import_limit_kw": 9.0, "export_limit_kw": 8.0, "effort": planner.Effort(5, 0.1, 0.2, False)}
    changes["last_minute_price"] = 0.1
    halves = np.arange(problem.slots) * 2 // problem.slots
    changes["more_peaks"] = (dataclasses.replace(problem.peak, counted=halves == 1),)
    changes["tiers"] = (planner.EnergyTier(True, -0.1, np.array([2.0, 8.0]), halves),)
    varying_kw = np.resize([np.inf, 2, 3], problem.buy.shape)
    changes |= {"varying_import_limit_kw": varying_kw, "varying_export_limit_kw": varying_kw + 1}
    changes["cap"] = planner.Cap(4.2, varying_kw, np.resize([True, False], len(problem.loads)))
    changes["inverters"] = (planner.Inverter(4, problem.curtailable_kw, problem.curtailable_kw),)
    changes["storages"] = tuple(dataclasses.replace(storage, inverter=0) for storage in problem.storages)
    shares = {load.name: 1 / number for number, load in enumerate(problem.loads, 1)}
    changes["circuits"] = (planner.Circuit(problem.circuits[0].limit_kw, shares),)
    sent = dataclasses.replace(problem, **changes)
    at_default = [x.name for x in dataclasses.fields(sent) if plain(getattr(sent, x.name)) == plain(x.default)]
    assert not set(at_default) - PRIVATE, "give these another value above, so that losing them shows"
    assert plain(read_request(write_request(sent))) == plain(sent)


@pytest.mark.parametrize(
    "changes",
    [{"island": True, "import_limit_kw": 0}, {"steering": planner.Steering(np.array([1, 0, 1]), np.full(3, 2.0))}],
)
def test_an_endpoint_plans_an_island_or_a_steered_home_as_the_home_would(changes):
    site = make_site(battery=[BATTERY], load=[HEATER | {"window": "00:00-03:00"}], planner={"time_limit_seconds": 600})
    problem = dataclasses.replace(make_problem(site, load_kw=[1, 1, 1]), **changes)
    there = read_answer(problem, respond(write_request(problem), 600)[1])
    assert there.outcome.grid_kw == approx(solve(problem).outcome.grid_kw)
