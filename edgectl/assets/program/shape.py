"""A program's outstanding work, in the planner's slots."""

import math
from itertools import zip_longest
from typing import TYPE_CHECKING

import numpy as np

from edgectl.assets.program.timeline import Timeline
from edgectl.assets.task.asset import later_price
from edgectl.core.horizon import LATE_START_S, Horizon
from edgectl.core.state import Progress
from edgectl.planner.problem import Appliance, Problem, ProgramTask, Step
from edgectl.series.series import Floats
from edgectl.site.load import Occurrence

if TYPE_CHECKING:
    from edgectl.assets.program.asset import ProgramAsset


def appliance(program: "ProgramAsset", problem: Problem, horizon: Horizon) -> Appliance:
    """The problem must have the program that it waits for."""
    line, progress, before = program.line, program.progress, program.before
    current, coming = program.tasks_in(horizon)
    running_kw = _running_kw(horizon, line, progress) if current else np.zeros(0)
    paused_slots = horizon.slots_until(program.paused_until_s)
    running_kw = np.pad(running_kw, (paused_slots, 0))
    free_slot = max(len(running_kw), horizon.slots_until(program.site_pause_until_s))
    tasks: list[ProgramTask] = []
    all_steps = _steps(horizon, line, 0, 0, 0)
    all_slots, due = sum(len(step.profile_kw) for step in all_steps), [current, *coming] if current else coming
    for task, following in zip_longest(due, due[1:]):
        begun = progress.steps_begun if task is current else 0
        if begun >= len(line.segments):
            continue
        first_slot, after = max(horizon.first_slot(task.opens_s), free_slot), None
        if before and not begun and (awaited := before.first_overlapping(task)):
            planned = next(other for other in problem.appliances if other.name == before.name)
            if any(other.key == awaited.opens_s for other in planned.tasks):
                after = (before.name, awaited.opens_s)
            elif awaited.opens_s <= horizon.now_s:
                first_slot = max(first_slot, len(np.trim_zeros(planned.running_kw, "b")))
        steps = _steps(horizon, line, begun, progress.paused_s, first_slot) if begun else all_steps
        end_slot = max(horizon.end_slot(task.closes_s), first_slot)
        if following and following.opens_s < task.closes_s:  # it leaves that one room
            own_end_slot = first_slot + sum(len(step.profile_kw) for step in steps)
            end_slot = min(end_slot, max(horizon.end_slot(following.closes_s) - all_slots, own_end_slot))
        if steps[0].max_pause_slots is not None:  # in mid-run: it finishes, window or not
            run_s = line.segments[begun].run_end_s
            run = [step for step, part in zip(steps, line.segments[begun:], strict=True) if part.end_s <= run_s]
            end_slot = max(end_slot, first_slot + sum(len(step.profile_kw) for step in run))
        elif first_slot == 0 and horizon.now_s + program.keys.run_s > task.closes_s + LATE_START_S:
            first_slot, end_slot = 1, max(end_slot, 1)
        is_tight = not begun and end_slot - first_slot < sum(len(step.profile_kw) for step in steps)
        is_tight = is_tight and first_slot == horizon.first_slot(task.opens_s)
        if is_tight and (stretch := _in_one_stretch(horizon, line, task, may_begin_earlier=first_slot > free_slot)):
            first_slot, steps = stretch[0], (stretch[1],)
            end_slot = first_slot + len(steps[0].profile_kw)
        price = later_price(horizon, task, is_only_task=not current and len(coming) == 1)
        tasks.append(ProgramTask(task.opens_s, first_slot, end_slot, steps, price, after))
        free_slot = max(free_slot, end_slot)
    running_kw = np.pad(running_kw, (0, horizon.slots))[: horizon.slots]
    return Appliance(program.name, program.keys.priority, running_kw, tuple(tasks))


def _in_one_stretch(
    horizon: Horizon, line: Timeline, task: Occurrence, *, may_begin_earlier: bool
) -> tuple[int, Step] | None:
    """The first slot and the power of a task that its whole slots cannot hold. None if its window cannot either."""
    first_slot, needed_s = horizon.first_slot(task.opens_s), line.segments[-1].end_s
    slot_start_s = horizon.outlook.start_s + first_slot * horizon.slot_s
    if max(slot_start_s, horizon.now_s) + needed_s <= task.closes_s:
        return first_slot, Step(line.profile_kw(0, needed_s))
    if not may_begin_earlier or task.opens_s + needed_s > task.closes_s:
        return None
    profile_kw = line.profile_kw(0, needed_s, left_s := slot_start_s - task.opens_s)
    profile_kw[0] *= left_s / horizon.slot_s
    return first_slot - 1, Step(profile_kw)


def _running_kw(horizon: Horizon, line: Timeline, progress: Progress) -> Floats:
    """The rest of a step that has begun. A tail that is only the start's lateness takes no slot."""
    if not (segment := line.running(progress)):
        return np.zeros(0)
    slot_s = horizon.slot_s
    slot_left_s = horizon.outlook.start_s + slot_s - horizon.now_s
    ends_in_s = segment.end_s - progress.powered_s - slot_left_s
    slots = 1 + math.ceil((ends_in_s - horizon.late_s) / slot_s)
    return line.profile_kw(progress.powered_s, segment.end_s, slot_left_s)[: max(slots, 0)]


def _steps(horizon: Horizon, line: Timeline, begun: int, paused_s: float, first_slot: int) -> tuple[Step, ...]:
    slot_s = horizon.slot_s
    steps = []
    for index, segment in enumerate(line.segments[begun:], begun):
        pause_slots = None
        if segment.max_pause_s is not None:
            before = line.segments[index - 1]
            pause_slots = int((segment.max_pause_s - (before.begin_s - before.end_s) % slot_s) // slot_s)
            if index == begun and paused_s:
                pause_slots = max(horizon.end_slot(paused_s + segment.max_pause_s) - first_slot, 0)
        steps.append(Step(line.profile_kw(segment.begin_s, segment.end_s), pause_slots))
    return tuple(steps)
