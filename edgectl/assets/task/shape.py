"""An interruptible load's outstanding work, in the planner's slots."""

from dataclasses import replace
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from edgectl.assets.task.asset import later_price
from edgectl.base.clock import HOUR_S
from edgectl.core.horizon import Horizon
from edgectl.planner.problem import Problem, Task
from edgectl.series.series import Floats
from edgectl.site.load import Occurrence

if TYPE_CHECKING:
    from edgectl.assets.task.energy import EnergyAsset


def planned_tasks(load: "EnergyAsset[Any]", problem: Problem, horizon: Horizon) -> tuple[Task, ...]:
    keys, tasks, able_kw = load.keys, [], load.able_kw()
    current, coming = load.tasks_in(horizon)
    needs_kwh = {current: load.remaining_kwh()} if current else {}
    needs_kwh |= {task: load.left_kwh(task) if task.opens_s <= horizon.now_s else task.energy_kwh for task in coming}
    more_kwh, pieces = load.room_kwh() - load.remaining_kwh(), []
    if shared := {task: kwh for task, kwh in needs_kwh.items() if _overlaps_another(task, list(needs_kwh))}:
        from edgectl.assets.task.overlap import in_pieces

        pieces = in_pieces(shared, problem.marginal_price(able_kw), able_kw, horizon)
        needs_kwh = {task: kwh for task, kwh in needs_kwh.items() if task not in shared}
        needs_kwh |= {piece: piece.energy_kwh for piece in pieces}
        current = pieces[0] if current in shared else current
        coming = sorted(task for task in needs_kwh if task != current)
    if current and (left_kwh := needs_kwh[current]) + more_kwh:
        tail_kwh = left_kwh % (able_kw * horizon.slot_s / HOUR_S)
        if keys.min_kw and load.progress.on and tail_kwh < able_kw * horizon.late_s / HOUR_S < left_kwh:
            left_kwh -= tail_kwh  # the regulator runs on for a last minute or two; that needs no slot
        price = later_price(horizon, current, is_only_task=False)
        shape = Task(current.opens_s, 0, max(horizon.end_slot(current.closes_s), 1), left_kwh, price)
        shape = _widened(load, shape, current, horizon, may_begin_earlier=False)
        tasks.append(_with_more(load, shape, current, horizon, more_kwh, load.soon_kwh()))
    free_slot = 1 if load.progress.plugged is False else 0
    for task in coming:
        first_slot = max(horizon.first_slot(task.opens_s), free_slot, *(other.end_slot for other in tasks))
        end_slot = max(horizon.end_slot(task.closes_s), first_slot)
        price = later_price(horizon, task, is_only_task=len(coming) == 1)
        shape = Task(task.opens_s, first_slot, end_slot, needs_kwh[task], price)
        is_free = first_slot > max([free_slot, *(other.end_slot for other in tasks)])
        shape = _widened(load, shape, task, horizon, may_begin_earlier=is_free)
        if task not in pieces:
            shape = _with_more(load, shape, task, horizon, keys.most_kwh - task.energy_kwh, keys.soon_kwh)
        tasks.append(shape)
    if len(levels := load.fixed_levels(horizon)):
        return _after_fixed(tasks, np.minimum(levels * keys.power_kw, able_kw) * problem.hours, load.fits_kwh())
    return tuple(tasks)


def _overlaps_another(task: Occurrence, tasks: list[Occurrence]) -> bool:
    return any(other != task and other.overlaps(task.opens_s, task.closes_s) for other in tasks)


def _after_fixed(tasks: list[Task], given_kwh: Floats, most_kwh: float) -> tuple[Task, ...]:
    """An override gives the first slots this energy, which counts towards the tasks. They get the slots after it."""
    given_kwh = np.diff(np.minimum(given_kwh.cumsum(), most_kwh), prepend=0)
    free_slot, shapes = len(given_kwh), []
    for is_on, run in groupby(range(free_slot), lambda slot: given_kwh[slot] > 1e-6):
        if is_on and (slots := list(run)):
            shapes.append(Task(-1 - slots[0], slots[0], slots[-1] + 1, float(given_kwh[slots].sum())))
    for task in tasks:
        if task.first_slot < free_slot:
            done_kwh = float(given_kwh[task.first_slot : task.end_slot].sum())
            energy_kwh = max(task.energy_kwh - done_kwh, 0)
            task = replace(
                task,
                first_slot=free_slot,
                end_slot=max(task.end_slot, free_slot),
                energy_kwh=energy_kwh,
                extra_kwh=max(task.energy_kwh + task.extra_kwh - done_kwh - energy_kwh, 0),
                soon_kwh=max(task.soon_kwh - done_kwh, 0),
                late_share=0,
                early_share=task.early_share if task.end_slot > free_slot else 0,
            )
        shapes.append(task)
    return tuple(shapes)


def _widened(
    load: "EnergyAsset[Any]", shape: Task, task: Occurrence, horizon: Horizon, *, may_begin_earlier: bool
) -> Task:
    """A task that the whole slots of its window cannot hold gets the slots in which that opens and closes, too."""
    opens, closes = ((time_s - horizon.outlook.start_s) / horizon.slot_s for time_s in (task.opens_s, task.closes_s))
    free_kw = max(load.home.site.grid.most_import_kw - float(horizon.outlook.columns["load_kw"].max()), 0)
    power_kw = min(load.able_kw(), max(free_kw, load.least_kw(), 1e-3))
    needed_s = max(shape.energy_kwh / power_kw * HOUR_S, 60 * load.keys.min_on_minutes if shape.energy_kwh else 0)
    needed = needed_s / horizon.slot_s - 1e-6
    if needed <= shape.open_slots:
        return shape
    if may_begin_earlier and closes < shape.first_slot:  # it lies inside one slot
        slot = shape.first_slot - 1
        return replace(
            shape, first_slot=slot, end_slot=slot + 1, late_share=opens - slot, early_share=slot + 1 - closes
        )
    if shape.end_slot < closes:
        shape = replace(shape, end_slot=shape.end_slot + 1, early_share=shape.end_slot + 1 - closes)
    if may_begin_earlier and opens < shape.first_slot and (needed > shape.open_slots or load.keys.modulating):
        shape = replace(shape, first_slot=shape.first_slot - 1, late_share=opens - shape.first_slot + 1)
    return shape


def _with_more(
    load: "EnergyAsset[Any]", shape: Task, task: Occurrence, horizon: Horizon, more_kwh: float, soon_kwh: float
) -> Task:
    """In an outage there are no prices to weigh, and only the priorities decide who waits."""
    if horizon.is_island:
        return shape
    most_kwh = load.keys.power_kw * (task.closes_s - min(task.opens_s, horizon.now_s)) / HOUR_S
    return replace(shape, extra_kwh=min(max(more_kwh, 0), most_kwh), soon_kwh=min(soon_kwh, shape.energy_kwh))
