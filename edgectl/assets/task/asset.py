"""Keeps a load's tasks: which one is due, and how far it has come by what its device shows (Yao 5).

A request is a task of its own beside the regular ones. Each task keeps its own progress, and work counts for every
task that is open. The open task with the earliest deadline is in hand.
"""

import math
from abc import abstractmethod
from typing import Any, TypeVar

import numpy as np

from edgectl.assets.task.keys import TaskLoad
from edgectl.assets.task.requests import answer, check_times, gives_way, read_request
from edgectl.assets.task.work import is_same, note_work, take_in_hand, work_on
from edgectl.base.clock import DAY_S, stamp
from edgectl.core.asset import Due, LoadAsset
from edgectl.core.home import Home
from edgectl.core.horizon import Horizon
from edgectl.core.requests import LoadRequest
from edgectl.core.snapshot import LoadReading, Snapshot
from edgectl.core.state import Done, Miss, Mode, TaskRequest
from edgectl.profiles.schema import RENEW_S
from edgectl.site.load import Occurrence

TaskKeys = TypeVar("TaskKeys", bound=TaskLoad)
_REQUEST_KEPT_S = 2 * DAY_S  # after its end, so that the window it replaced does not come back
_REQUESTS_KEPT = 8


class TaskAsset(LoadAsset[TaskKeys]):
    looks_ahead_s: float = 1  # how long before its window a task is taken in hand

    def __init__(self, keys: TaskKeys, home: Home) -> None:
        super().__init__(keys, home)
        self._read_requests()

    def _read_requests(self) -> None:
        stored = self.home.state.requests.get(self.name, ())
        self.requests = {self._as_task(x): x for x in stored if not gives_way(x, self.keys, self.home.site.zone)}

    def _as_task(self, request: TaskRequest) -> Occurrence:
        return Occurrence(request.start_s, request.by_s, self.asked_kwh(request), once=True, asked=True)

    def asked_kwh(self, request: TaskRequest) -> float:
        """Its kind may have been edited since the request was made."""
        return self.keys.task_kwh if request.energy_kwh is None or not self.keys.takes_energy else request.energy_kwh

    @abstractmethod
    def add(self, power_kw: float, seconds: float) -> None:
        """Counts a stretch of running towards the task in hand."""

    @abstractmethod
    def left_kwh(self, task: Occurrence) -> float:
        """What this task still needs."""

    @abstractmethod
    def possible_kwh(self, task: Occurrence, seconds: float) -> float:
        """How much of that it can be given in this time."""

    def remaining_kwh(self) -> float:
        """What the task in hand still needs."""
        return self.left_kwh(self.progress.task) if self.progress.task else 0

    def is_done(self) -> bool:
        return not self.remaining_kwh()

    @property
    def is_in_run(self) -> bool:
        """True while it does work that cannot be turned to another task."""
        return False

    @property
    def circumstances(self) -> object:
        """What was planned for the end of a request must not go to the task that follows it."""
        return self.progress.task if self.asked_tasks() else None

    def asked_tasks(self) -> list[Occurrence]:
        return list(self.requests)

    def pending_request(self) -> Occurrence | None:
        return next((task for task in self.requests if task.closes_s > self.home.now_s), None)

    def all_tasks(self, start_s: float, end_s: float) -> list[Occurrence]:
        """With those that are replaced or skipped, which may come back."""
        asked = [task for task in self.asked_tasks() if task.overlaps(start_s, end_s)]
        return sorted(self.keys.tasks(start_s, end_s, self.home.site.zone) + asked)

    def tasks(self, start_s: float, end_s: float) -> list[Occurrence]:
        """Those that are due and overlap the period, in the order of their opening."""
        away = None if self.keys.while_away else self.home.state.modes.get("away")
        replacing = [task for task, request in self.requests.items() if not request.keep_regular]

        def is_left_out(task: Occurrence) -> bool:
            is_replaced = any(one.overlaps(task.opens_s, task.closes_s) for one in replacing)
            return is_replaced or bool(away and self.is_skipped(task, away))

        return [task for task in self.all_tasks(start_s, end_s) if task.once or not is_left_out(task)]

    def is_skipped(self, task: Occurrence, away: Mode) -> bool:
        """Whether nobody is at home for what was left of this regular task's window when the owner said so."""
        return away.from_s <= max(task.opens_s, away.asked_s) < task.closes_s <= away.until_s

    def may_begin(self, task: Occurrence, now_s: float) -> bool:
        """Whether an open task has work left that is worth beginning."""
        return self.left_kwh(task) > 0

    def _task_at(self, now_s: float) -> Occurrence | None:
        tasks = self.tasks(now_s, now_s + self.looks_ahead_s)
        if len(opened := [task for task in tasks if task.opens_s <= now_s]) < 2:
            return next(iter(tasks), None)
        return min(opened, key=lambda task: (0, task.closes_s) if self.may_begin(task, now_s) else (1, task.asked))

    def open_task(self, now_s: float) -> Occurrence | None:
        """The task on which the load may work now."""
        progress, task = self.progress, self.progress.task
        if not task or progress.plugged is False:
            return None
        return task if task == self._task_at(now_s) and (progress.plugged or task.opens_s <= now_s) else None

    def count(self, snapshot: Snapshot, seconds: float) -> None:
        """A silent device is counted when it answers again: only then is it known whether it stayed on."""
        keys, progress, reading = self.keys, self.progress, snapshot.loads.get(self.name)
        if reading and self.has_run(reading):
            self.add(self.drawn_kw(reading), seconds)
        elif reading and progress.on and self._has_timed_out(seconds):
            self.add(keys.power_kw * (progress.level or 1), keys.revert_s - RENEW_S / 2)

    def _has_timed_out(self, unseen_s: float) -> bool:
        """Whether a load that was on, and is found off after this long, ran until its device's timer ended."""
        keys = self.keys
        device = keys.device if unseen_s >= keys.revert_s - RENEW_S and not keys.safe_level else None
        return bool(device and "current" not in device.actions("load") and device.reverts(keys.revert_s))

    def observe(self, snapshot: Snapshot) -> list[Miss]:
        last_s, now_s = self.home.now_s or self.progress.counted_s or 0, snapshot.time_s
        super().observe(snapshot)
        beside = self.tasks(last_s, last_s + 1) if self.asked_tasks() and 0 < now_s - last_s <= DAY_S else []
        closed = [task for task in beside if task.closes_s <= now_s and not self.is_served(task)]
        misses = [miss for task in closed for miss in self._missed(task)]
        return misses + self.move_on(now_s, snapshot.loads.get(self.name))

    def is_served(self, task: Occurrence) -> bool:
        """Whether the work in hand is for this task."""
        return task == self.progress.task

    def has_deadline(self, task: Occurrence) -> bool:
        return True

    def _missed(self, task: Occurrence) -> list[Miss]:
        missing_kwh = self.remaining_kwh() if task == self.progress.task else self.left_kwh(task)
        is_missed = missing_kwh > task.tolerance_kwh and self.progress.plugged is not False
        return [Miss(self.name, task.closes_s, missing_kwh)] if is_missed and self.has_deadline(task) else []

    def move_on(self, now_s: float, reading: LoadReading | None) -> list[Miss]:
        """Takes the task that is due now in hand."""
        progress = self.progress
        old, new = progress.task, self._task_at(now_s)
        if new == old:
            return []
        if old and not reading and progress.on and progress.counted_s:
            self.add(self.keys.power_kw * progress.level, max(min(old.closes_s, now_s) - progress.counted_s, 0))
            progress.counted_s = now_s
        misses = self._missed(old) if old else []
        if old and new and (is_same(old, new) or _is_edited(old, new, is_unfinished=bool(misses))):
            progress.task = new
            return []
        self.switch_task(new, now_s)
        return misses if old and now_s >= old.closes_s else []

    def switch_task(self, new: Occurrence | None, now_s: float) -> None:
        take_in_hand(self.progress, new, now_s)

    def deadline_s(self) -> float:
        """Open tasks may have to share the fuse, so the plan must see each to its end."""
        return max((task.closes_s for task in self.tasks(self.home.now_s, self.home.now_s + 1)), default=0)

    def tasks_in(self, horizon: Horizon) -> tuple[Occurrence | None, list[Occurrence]]:
        """The task in hand, if any, and the others that are not done."""
        current, now_s = self.open_task(horizon.now_s), horizon.now_s
        others = [task for task in self.tasks(now_s, horizon.end_s) if task != current]
        return current, [task for task in others if not current or task.opens_s > now_s or self.left_kwh(task)]

    def due_tasks(self) -> list[Due]:
        """Those of the next day, and a request. A car that is out is missed only by a request."""
        now_s, is_out = self.home.now_s, self.progress.plugged is False
        tasks = self.tasks(now_s, now_s + 7 * DAY_S if self.requests else now_s + DAY_S)
        tasks = [task for task in tasks if task.asked or (task.closes_s <= now_s + DAY_S and not is_out)]
        return [due for task in tasks if self.has_deadline(task) and (due := self._due(task)).left_kwh]

    def _due(self, task: Occurrence) -> Due:
        now_s, is_in_hand = self.home.now_s, task == self.open_task(self.home.now_s)
        from_s = now_s if is_in_hand else max(task.opens_s, now_s)
        left_kwh = self.remaining_kwh() if is_in_hand else self.left_kwh(task)
        possible_kwh = self.possible_kwh(task, max(task.closes_s - max(from_s, self.paused_until_s), 0))
        if self.progress.plugged is False:
            return Due(task, from_s, left_kwh, possible_kwh, "unplugged")
        return Due(task, from_s, left_kwh, possible_kwh, "paused" if self.paused_until_s > from_s else "time")

    def idle(self) -> LoadRequest:
        """Off until its next window, which need not open with a slot."""
        now_s = self.home.now_s
        waits_s = (task.opens_s - now_s for task in self.tasks(now_s, now_s + self.home.site.slot_s))
        return LoadRequest(hold_s=min((wait_s for wait_s in waits_s if wait_s > 0), default=math.inf))

    def unseen_s(self) -> float:
        return self.home.now_s - (self.progress.counted_s or self.home.now_s)

    def ask(self, message: dict[str, Any]) -> dict[str, Any]:
        return self.take_request(read_request(message, self.home.site.zone, self.home.now_s))

    def take_request(self, request: TaskRequest | None, meant_to_replace: Occurrence | None = None) -> dict[str, Any]:
        """It takes the place of the one that is pending. None cancels that."""
        home, now_s, progress = self.home, self.home.now_s, self.progress
        earlier = home.state.requests.get(self.name, ())
        kept = [one for one in earlier if now_s - _REQUEST_KEPT_S < one.by_s <= now_s][-_REQUESTS_KEPT:]
        if request:
            check_times(request, self.keys, home.site.zone, now_s)
            self.check_request(request)
            task, source = self._as_task(request), self.continued_by(request)
            begun = work_on(progress, source) if source else Done(task, 0, 0, 0)
            if progress.task and progress.task.asked and not self.is_in_run:
                self.switch_task(None, now_s)
            note_work(progress, Done(task, begun.delivered_kwh, begun.powered_s, begun.steps_begun), now_s)
        home.state.requests[self.name] = [*kept, request] if request else kept
        self._read_requests()
        self.move_on(now_s, home.beliefs.snapshot.loads.get(self.name))
        return self._answer(request, meant_to_replace) if request else {"notes": []}

    def continued_by(self, request: TaskRequest) -> Occurrence | None:
        """The unfinished task whose deadline the request only moves, as it asks for the same."""
        now_s, pending = self.home.now_s, self.pending_request()
        tasks = [pending] if pending and self.requests[pending].energy_kwh == request.energy_kwh else []
        if request.energy_kwh is None and not request.keep_regular:
            tasks += self.keys.tasks(now_s, now_s + self.looks_ahead_s, self.home.site.zone)[:1]
        tasks = [task for task in tasks if task.overlaps(request.start_s, request.by_s) and self.left_kwh(task)]
        return None if self.is_in_run else next(iter(tasks), None)

    def _answer(self, request: TaskRequest, meant_to_replace: Occurrence | None) -> dict[str, Any]:
        task = self._as_task(request)
        due = self._due(task)
        regular = [] if request.keep_regular else self.keys.tasks(task.opens_s, task.closes_s, self.home.site.zone)
        regular = [one for one in regular if one != meant_to_replace]
        replaced = [one for one in regular if self.left_kwh(one) and not (self.is_in_run and self.is_served(one))]
        needed_kwh = max(due.left_kwh, (request.energy_kwh or 0) - work_on(self.progress, task).delivered_kwh)
        return answer(self.home, task, replaced, (needed_kwh, due.possible_kwh))

    def check_request(self, request: TaskRequest) -> None:
        """Raises InputError if this kind of load cannot do it."""

    def status(self) -> dict[str, Any]:
        shown, zone = None, self.home.site.zone
        if task := self.pending_request():
            shown = {
                "start": stamp(task.opens_s, zone),
                "by": stamp(task.closes_s, zone),
                "energy_kwh": task.energy_kwh,
            }
            shown |= {"remaining_kwh": self.left_kwh(task), "keep_regular": self.requests[task].keep_regular}
        return super().status() | {"remaining_kwh": self.remaining_kwh(), "request": shown}


def later_price(horizon: Horizon, task: Occurrence, *, is_only_task: bool) -> float:
    """What a kWh costs that a task leaves for after the horizon."""
    outlook = horizon.outlook
    if outlook.buy_beyond is not None:
        return float(outlook.buy_beyond[: max(horizon.end_slot(task.closes_s) - horizon.slots, 1)].min())
    # Nothing comes after a series. A window that it cuts is left for then, unless the load has no other.
    dearest = max(float(np.abs(outlook.columns[name]).max()) for name in ("buy", "sell"))
    return 3 * (dearest or 1) if is_only_task else 0


def _is_edited(old: Occurrence, new: Occurrence, *, is_unfinished: bool) -> bool:
    """Whether the configuration has put one task in the place of the other."""
    is_configured = not old.asked and not new.asked
    return is_configured and old.overlaps(new.opens_s, new.closes_s) and (is_unfinished or old.once)
