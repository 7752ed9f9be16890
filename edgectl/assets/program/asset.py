"""A program's progress, and what it wants now."""

import math
from dataclasses import replace

import msgspec

from edgectl.assets.program.keys import Program
from edgectl.assets.program.shape import appliance
from edgectl.assets.program.timeline import timeline
from edgectl.assets.task.asset import TaskAsset
from edgectl.assets.task.work import is_same, note_work, work_on
from edgectl.base.errors import InputError
from edgectl.core.asset import Waiting
from edgectl.core.guide import Guide
from edgectl.core.home import Home
from edgectl.core.horizon import LATE_START_S, Horizon
from edgectl.core.requests import Claim, LoadRequest
from edgectl.core.snapshot import LoadReading
from edgectl.core.state import Done, Miss, OverrideAction, TaskRequest
from edgectl.planner.problem import Problem
from edgectl.site.load import Occurrence


class Runs(msgspec.Struct, omit_defaults=True):
    boost: Occurrence | None = None
    serves: list[Occurrence] = []  # the other tasks that were open when the last run began


class ProgramAsset(TaskAsset[Program]):
    boost_level = None  # a boost is a task with no time to spare, which runs through like any other

    def __init__(self, keys: Program, home: Home) -> None:
        super().__init__(keys, home)
        self.line = timeline(keys, home.site.slot_s)

    @property
    def _runs(self) -> Runs:
        return self.home.state.record(f"{self.name}\truns", Runs)

    def asked_tasks(self) -> list[Occurrence]:
        boost, tasks = self._runs.boost, super().asked_tasks()
        return [*tasks, boost] if boost and boost.closes_s > self.home.now_s and boost not in tasks else tasks

    def has_deadline(self, task: Occurrence) -> bool:
        return task != self._runs.boost or task in self.requests

    @property
    def is_in_run(self) -> bool:
        """From the command on, and not only once its device shows it."""
        progress = self.progress
        return self.line.in_mid_run(progress) or bool(self.must_finish and progress.level and self._is_starting)

    @property
    def _is_starting(self) -> bool:
        return self.home.now_s - self.progress.changed_s < LATE_START_S

    @property
    def run_left_s(self) -> float:
        """Of the run that has begun."""
        return self.keys.run_s - self.progress.powered_s % self.keys.run_s if self.is_in_run else 0

    def is_served(self, task: Occurrence) -> bool:
        return super().is_served(task) or (self.is_in_run and any(is_same(task, one) for one in self._runs.serves))

    @property
    def before(self) -> "ProgramAsset | None":
        """The program that it waits for."""
        other = self.home.loads.get(self.keys.after)
        return other if isinstance(other, ProgramAsset) else None

    def first_overlapping(self, task: Occurrence) -> Occurrence | None:
        """Its task that the task of a following program waits for."""
        return next(iter(self.tasks(task.opens_s, task.closes_s)), None)

    @property
    def must_finish(self) -> bool:
        return bool(self.line.running(self.progress))

    def rated_kw(self) -> float:
        is_running = self.must_finish or self.line.in_mid_run(self.progress)
        return self.line.phase(self.progress.powered_s)[0] if is_running else 0

    def add(self, power_kw: float, seconds: float) -> None:
        progress = self.progress
        if segment := self.line.running(progress):
            progress.paused_s = (progress.counted_s or 0) + segment.end_s - progress.powered_s
            progress.powered_s = min(progress.powered_s + seconds, segment.end_s)
            progress.delivered_kwh = self.line.energy_kwh(progress.powered_s)
            if not self.line.running(progress) and segment.end_s == segment.run_end_s:
                self._count_run_for_others()

    def _count_run_for_others(self) -> None:
        keys, runs = self.keys, self._runs
        for task in runs.serves:
            if not self.progress.task or not is_same(task, self.progress.task):
                count = min(int(work_on(self.progress, task).powered_s / keys.run_s + 1e-6) + 1, keys.runs)
                steps, powered_s = count * len(self.line.segments) // keys.runs, count * keys.run_s
                note_work(self.progress, Done(task, self.line.energy_kwh(powered_s), powered_s, steps), self.home.now_s)
        runs.serves = []

    def left_kwh(self, task: Occurrence) -> float:
        done = work_on(self.progress, task)
        return 0 if self.line.finished(done) else self.keys.energy_kwh - done.delivered_kwh

    def possible_kwh(self, task: Occurrence, seconds: float) -> float:
        """Only whole runs count, and one that has begun finishes unless it is paused."""
        keys, left_kwh = self.keys, self.left_kwh(task)
        run_kwh, free_s = keys.energy_kwh / keys.runs, min(seconds, task.closes_s - self.home.now_s - self.run_left_s)
        is_under_way = self.is_in_run and self.is_served(task) and self.run_left_s <= seconds + keys.run_s
        begun_kwh = (left_kwh % run_kwh or run_kwh) if is_under_way and seconds else 0
        return min(left_kwh, begun_kwh + run_kwh * (max(free_s + LATE_START_S, 0) // keys.run_s))

    def may_begin(self, task: Occurrence, now_s: float) -> bool:
        return super().may_begin(task, now_s) and now_s + self.keys.run_s <= task.closes_s + LATE_START_S

    def is_done(self) -> bool:
        return self.line.finished(self.progress)

    def open_task(self, now_s: float) -> Occurrence | None:
        return self.progress.task if self.is_in_run else super().open_task(now_s)

    def move_on(self, now_s: float, reading: LoadReading | None) -> list[Miss]:
        """A run that has begun finishes, even a little past its window."""
        progress, task = self.progress, self.progress.task
        may_overrun = task and ((reading and reading.on and progress.level) or now_s < task.closes_s + self.keys.run_s)
        return [] if may_overrun and self.is_in_run else super().move_on(now_s, reading)

    def tasks_in(self, horizon: Horizon) -> tuple[Occurrence | None, list[Occurrence]]:
        """Without each task that another's run must serve, as it is open whenever that run can begin."""
        (current, coming), now_s = super().tasks_in(horizon), horizon.now_s
        coming = [task for task in coming if not (current and self.is_served(task))]
        waiting = [current, *coming] if current and not self.is_in_run else coming
        waiting = sorted((x for x in waiting if self.may_begin(x, max(x.opens_s, now_s))), key=lambda x: x.closes_s)
        served = [x for n, x in enumerate(waiting) if any(x.opens_s <= max(y.opens_s, now_s) for y in waiting[:n])]
        return None if current in served else current, [task for task in coming if task not in served]

    def amend(self, problem: Problem, horizon: Horizon) -> Problem:
        """The program that it waits for is added first."""
        if any(other.name == self.name for other in problem.appliances):
            return problem
        problem = self.before.amend(problem, horizon) if self.before else problem
        return replace(problem, appliances=(*problem.appliances, appliance(self, problem, horizon)))

    def wants_at(self, level: float) -> LoadRequest:
        return LoadRequest(level * self.keys.power_kw, level, level * self.keys.power_kw, Claim.URGENT)

    def wants(self, guide: Guide) -> LoadRequest:
        progress, line, now_s = self.progress, self.line, self.home.now_s
        task = self.open_task(now_s)
        if not task or line.finished(progress):
            return self.idle()
        power_kw, phase_s = line.phase(progress.powered_s)
        if line.running(progress):
            return LoadRequest(power_kw, 1, power_kw, Claim.HELD, phase_s)
        upcoming = line.upcoming(progress)
        step = upcoming[0]
        spare_s = self._finish_by_s(task) - now_s - (upcoming[-1].end_s - step.begin_s)
        if step.max_pause_s is not None:
            spare_s = min(spare_s, progress.paused_s + step.max_pause_s - now_s)
        elif now_s + self.keys.run_s > task.closes_s + LATE_START_S or self._waits(task):
            return LoadRequest()
        elif progress.on or progress.level:
            return LoadRequest(hold_s=1)  # an appliance starts a new run only after its power has been off
        planned = guide.load_kw is None or guide.steps_left.get((self.name, task.opens_s), math.inf) < len(upcoming)
        if spare_s > 1 and not planned:
            return LoadRequest(hold_s=spare_s)
        return LoadRequest(power_kw, 1, power_kw, Claim.PLANNED if spare_s > 1 else Claim.URGENT, phase_s)

    def _finish_by_s(self, task: Occurrence) -> float:
        """In time for its own window, and for those of the programs that wait for it."""
        by_s = float(task.closes_s)
        for follower in self.home.loads.values():
            if isinstance(follower, ProgramAsset) and follower.before is self:
                for waiting in follower.tasks(task.opens_s, task.closes_s):
                    if self.first_overlapping(waiting) == task:
                        by_s = min(by_s, follower._finish_by_s(waiting) - follower.keys.needed_s(0))
        return by_s

    def _waits(self, task: Occurrence) -> bool:
        if not (before := self.before) or not (awaited := before.first_overlapping(task)):
            return False
        return not before.is_done() if before.progress.task == awaited else self.home.now_s < awaited.closes_s

    def may_run_unseen(self) -> bool:
        segment = self.line.running(self.progress)
        return bool(segment and self.progress.powered_s + self.unseen_s() < segment.end_s)

    def commanded(self, level: float, guide: Guide, request: LoadRequest | None) -> None:
        if level and request and self.name not in guide.fixed_levels and not self.must_finish:
            if not self.line.in_mid_run(self.progress):
                opened = self.all_tasks(self.home.now_s, self.home.now_s + 1)
                self._runs.serves = [task for task in opened if task != self.progress.task]
            self.progress.steps_begun += 1
        super().commanded(level, guide, request)

    def waiting(self, drawn_kw: float) -> Waiting | None:
        if self.is_done() or not (task := self.open_task(self.home.now_s)):
            return None
        return Waiting(task.opens_s, 1 if self.must_finish and self.progress.on else 0, self.keys.after)

    def uncontrolled_kw(self) -> float:
        """A task runs from the opening of its window."""
        if not (task := self.progress.task):
            return super().uncontrolled_kw()
        into_s = self.home.now_s - task.opens_s
        return self.line.phase(into_s)[0] if 0 <= into_s < self.keys.needed_s(0) else 0

    def check_request(self, request: TaskRequest) -> None:
        if request.energy_kwh is not None:
            raise InputError("a program's energy follows from its phases. Leave out energy_kwh.")
        free_s = max(request.start_s, int(self.home.now_s) + self.run_left_s)
        if (earliest_s := free_s + self.keys.needed_s(0)) > request.by_s:
            earliest = self.home.in_words(earliest_s + 59)
            raise InputError(f"{self.name} cannot be done before {earliest}. Give it longer.")

    def begin_override(self, action: OverrideAction, until_s: float) -> float:
        if action != "boost":
            return until_s
        now_s, needed_s = self.home.now_s, self.keys.needed_s(0)
        if not self.is_in_run:
            end_s = int(now_s) + math.ceil(needed_s)
            self._runs.boost = Occurrence(int(now_s), end_s, self.keys.energy_kwh, once=True, asked=True)
        return now_s + needed_s

    def end_boost(self) -> None:
        """A boost that has begun runs through."""
        if self.progress.task != self._runs.boost or not self.progress.steps_begun:
            self._runs.boost = None
