"""EMHASS, set up for the same home and given the same problem. It has its own defaults otherwise, and a gap of 1%."""

import json
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec

from edgectl.base.errors import RunError
from edgectl.planner.problem import Demand, Problem
from hil.benchmark.material import Material


class Answer(msgspec.Struct):
    seconds: float  # of the processor
    cost: float
    battery_kw: float  # in the first slot
    grid_kw: float


def _loads(problem: Problem) -> list[Any]:
    return [*problem.demands, *problem.appliances]


def _power_kw(load: Any) -> float:
    return float(load.power_kw if isinstance(load, Demand) else load.tasks[0].steps[0].profile_kw[0])


def _hours(problem: Problem, load: Any) -> float:
    task = load.tasks[0]
    return float(
        task.energy_kwh / load.power_kw if isinstance(load, Demand) else len(task.steps[0].profile_kw) * problem.hours
    )


def _settings(problem: Problem) -> dict[str, Any]:
    (battery,), loads = problem.storages, _loads(problem)
    return {
        "optimization_time_step": problem.slot_s // 60,
        "num_threads": 1,
        "set_use_pv": True,
        "set_use_battery": True,
        "set_nodischarge_to_grid": False,
        "compute_curtailment": bool(problem.curtailable_kw.any()),
        "maximum_power_from_grid": 1e3 * problem.import_limit_kw,
        "maximum_power_to_grid": 1e3 * problem.export_limit_kw,
        "battery_nominal_energy_capacity": 1e3 * battery.capacity_kwh,
        "battery_charge_power_max": 1e3 * battery.charge_kw,
        "battery_discharge_power_max": 1e3 * battery.discharge_kw,
        "battery_charge_efficiency": battery.charge_efficiency,
        "battery_discharge_efficiency": battery.discharge_efficiency,
        "battery_minimum_state_of_charge": battery.min_soc,
        "battery_maximum_state_of_charge": battery.max_soc,
        "number_of_deferrable_loads": len(loads),
        "nominal_power_of_deferrable_loads": [1e3 * _power_kw(load) for load in loads],
        "operating_hours_of_each_deferrable_load": [_hours(problem, load) for load in loads],
        "treat_deferrable_load_as_semi_cont": [not isinstance(load, Demand) or load.min_kw > 0 for load in loads],
        "set_deferrable_load_single_constant": [not isinstance(load, Demand) for load in loads],
    }


def _horizon(problem: Problem) -> dict[str, Any]:
    """It plans on one future, so it gets the scenarios' mean."""
    (battery,), loads = problem.storages, _loads(problem)
    series = {"buy": problem.buy, "sell": problem.sell}
    series |= {"pv_w": 1e3 * problem.generation_kw, "load_w": 1e3 * problem.must_run_kw}
    goals = {
        "soc_init": min(max(battery.soc, battery.min_soc), battery.max_soc),
        "soc_final": battery.final_soc,
        "def_total_hours": [_hours(problem, load) for load in loads],
        "def_start_timestep": [load.tasks[0].first_slot for load in loads],
        "def_end_timestep": [load.tasks[0].end_slot for load in loads],
    }
    return {"series": {name: (problem.probability @ x).tolist() for name, x in series.items()}, "goals": goals}


@contextmanager
def emhass(material: Material) -> Iterator[Callable[[Problem], Answer]]:
    """Gives a planner for problems of one home, with one battery and one task for each load."""
    if not material.emhass:
        raise RunError("this part needs --emhass")
    command = [str(material.emhass), "-I", str(Path(__file__).with_name("emhass_side.py"))]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as side:
        is_set_up = False

        def plan(problem: Problem) -> Answer:
            nonlocal is_set_up
            assert side.stdin and side.stdout
            for message in [_horizon(problem)] if is_set_up else [_settings(problem), _horizon(problem)]:
                print(json.dumps(message), file=side.stdin, flush=True)
            is_set_up = True
            if not (line := side.stdout.readline()):
                raise RunError("EMHASS has stopped")
            return msgspec.json.decode(line, type=Answer)

        yield plan
