"""What a plan is expected to save. A dry run shows this, as it has no real saving to measure."""

import numpy as np

from edgectl.planner.plan import Plan
from edgectl.planner.problem import Problem, Storage
from edgectl.series.series import Floats


def expected_saving(problem: Problem, plan: Plan) -> float:
    """Over the horizon, against batteries on self-consumption and tasks that start when their windows open.

    Both sides get the same energy for each task, and the same heating. What is left in the batteries counts at the
    planner's value. Demand charges and tiers are left out.
    """
    rest_kw = problem.must_run_kw + _unplanned_kw(problem, plan) - problem.generation_kw
    grid_kw, stored = rest_kw, np.zeros(problem.scenarios)
    for storage in problem.storages:
        power_kw, soc = _self_consumption(storage, grid_kw, problem.hours)
        grid_kw = grid_kw + power_kw
        stored += _worth(storage, plan.outcome.soc[storage.name][:, -1]) - _worth(storage, soc)
    # What is clipped or over the export limit is lost, unless a battery has taken it.
    grid_kw = np.maximum(grid_kw, np.maximum(np.minimum(rest_kw + problem.clipped_kw, 0), -problem.most_export_kw))
    return float(problem.probability @ (_bill(problem, grid_kw) - _bill(problem, plan.outcome.grid_kw) + stored))


def _bill(problem: Problem, grid_kw: Floats) -> Floats:
    return np.asarray((grid_kw * np.where(grid_kw > 0, problem.buy, problem.sell)).sum(axis=1) * problem.hours)


def _unplanned_kw(problem: Problem, plan: Plan) -> Floats:
    """The loads' power with each task moved to the start of its window."""
    load_kw = {name: power_kw.copy() for name, power_kw in plan.outcome.load_kw.items()}
    for demand in problem.demands:
        for task in demand.tasks:
            window_kw = load_kw[demand.name][:, task.first_slot : task.end_slot]
            before = demand.power_kw * np.arange(window_kw.shape[1])
            window_kw[:] = np.clip(window_kw.sum(axis=1, keepdims=True) - before, 0, demand.power_kw)
    for appliance in problem.appliances:
        begun = np.count_nonzero(appliance.running_kw)
        for run in appliance.tasks:
            for row_kw in load_kw[appliance.name][:, max(run.first_slot, begun) : run.end_slot]:
                row_kw[:] = np.roll(row_kw, -np.argmax(row_kw > 0)) if len(row_kw) else row_kw
    return np.asarray(sum(load_kw.values(), np.zeros(problem.buy.shape)))


def _self_consumption(storage: Storage, grid_kw: Floats, hours: float) -> tuple[Floats, Floats]:
    """The battery's power, and its SOC at the end."""
    (lowest, highest), full_kw = storage.soc_range, storage.capacity_kwh / hours
    soc, power_kw = np.full(len(grid_kw), float(storage.soc)), np.zeros(grid_kw.shape)
    for slot in range(grid_kw.shape[1]):
        takes_kw = np.minimum(storage.charge_kw, (highest - soc) * full_kw / storage.charge_efficiency)
        gives_kw = np.minimum(storage.discharge_kw, (soc - lowest) * full_kw * storage.discharge_efficiency)
        power_kw[:, slot] = now_kw = np.clip(-grid_kw[:, slot], -gives_kw, takes_kw)
        soc += now_kw * np.where(now_kw > 0, storage.charge_efficiency, 1 / storage.discharge_efficiency) / full_kw
    return power_kw, soc


def _worth(storage: Storage, soc: Floats) -> Floats:
    left_kwh, worth = (soc - storage.soc_range[0]) * storage.capacity_kwh, np.zeros(len(soc))
    for kwh, value in storage.leftover:
        worth += np.clip(left_kwh, 0, kwh) * value
        left_kwh = left_kwh - kwh
    return worth
