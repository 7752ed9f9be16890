"""Writes and reads a plan. The home takes only the decisions from an answer, and works out the rest itself."""

import math

import numpy as np

from edgectl.offload import wire
from edgectl.offload.arrays import need_length, to_matrix, to_rows, to_vector
from edgectl.planner.hedge import hedged
from edgectl.planner.plan import Plan, Schedule
from edgectl.planner.problem import Problem
from edgectl.planner.simulate import check_stored_values, simulate

_BYTES_PER_NUMBER = 32  # the longest float takes 24


def write_answer(problem: Problem, plan: Plan) -> bytes:
    schedule = plan.schedule
    answer = wire.Answer(
        version=wire.VERSION,
        status=plan.status,
        gap=plan.gap if math.isfinite(plan.gap) else None,
        curtailed_kw=to_rows(schedule.curtailed_kw),
        battery_kw=[to_rows(schedule.battery_kw[name]) for name in _batteries(problem)],
        load_kw=[to_rows(schedule.load_kw[name]) for name in _loads(problem)],
        starts=[schedule.starts[key].tolist() for key in _steps(problem)],
        stored_value=[plan.stored_value[name].tolist() for name in _batteries(problem)],
    )
    return wire.encode(answer)


def most_answer_bytes(problem: Problem) -> int:
    numbers = problem.slots * (1 + 2 * len(problem.storages) + len(_loads(problem))) + sum(_steps(problem).values())
    return 4096 + _BYTES_PER_NUMBER * problem.scenarios * numbers


def read_answer(problem: Problem, body: bytes) -> Plan:
    """Raises Malformed, or NoPlan for decisions that break a rule. `solve_seconds` is left to the caller."""
    answer = wire.decode(body, wire.Answer)
    shape = (problem.scenarios, problem.slots)
    batteries, loads, steps = _batteries(problem), _loads(problem), _steps(problem)
    need_length(answer.battery_kw, len(batteries), "battery_kw")
    need_length(answer.stored_value, len(batteries), "stored_value")
    need_length(answer.load_kw, len(loads), "load_kw")
    need_length(answer.starts, len(steps), "starts")
    schedule = Schedule(
        to_matrix(answer.curtailed_kw, shape, "curtailed_kw"),
        {name: to_matrix(answer.battery_kw[n], shape, f"battery_kw[{n}]") for n, name in enumerate(batteries)},
        {name: to_matrix(answer.load_kw[n], shape, f"load_kw[{n}]") for n, name in enumerate(loads)},
        {
            key: to_matrix(answer.starts[n], (problem.scenarios, count), f"starts[{n}]").astype(np.int64)
            for n, (key, count) in enumerate(steps.items())
        },
    )
    stored_value = {
        name: to_vector(answer.stored_value[n], problem.slots, f"stored_value[{n}]") for n, name in enumerate(batteries)
    }
    check_stored_values(problem, stored_value)
    gap = math.inf if answer.gap is None else answer.gap
    return hedged(problem, Plan(answer.status, gap, 0, schedule, simulate(problem, schedule), stored_value, "remote"))


def _batteries(problem: Problem) -> list[str]:
    return [storage.name for storage in problem.storages]


def _loads(problem: Problem) -> list[str]:
    return [load.name for load in problem.demands + problem.heat_stores]


def _steps(problem: Problem) -> dict[tuple[str, int], int]:
    return {(appliance.name, task.key): len(task.steps) for appliance in problem.appliances for task in appliance.tasks}
