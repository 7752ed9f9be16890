"""A car: a task whose energy follows from its SOC, and which can be worked on only while it is plugged in."""

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import msgspec

from edgectl.assets.car.keys import Car
from edgectl.assets.task.energy import EnergyAsset
from edgectl.assets.task.work import work_on
from edgectl.base.clock import DAY_S, HOUR_S, stamp
from edgectl.core.guide import Guide
from edgectl.core.horizon import Horizon
from edgectl.core.requests import LoadRequest, SurplusUse
from edgectl.core.snapshot import Commands, LoadReading, Snapshot
from edgectl.core.state import Miss, Mode, TaskRequest
from edgectl.planner.problem import Demand, Problem
from edgectl.site.load import Occurrence

if TYPE_CHECKING:
    from edgectl.assets.car.pv_only import PvOnly

_DRAWING_KW = 0.2
_IDLE_S = 180  # a car may take a minute or two to start
_PAUSE_S = 45  # a break in the offer, which wakes a sleeping car
_MOST_WAKES = 3
_SOC_JUMP, _SOC_BELIEVED_AFTER_S = 0.25, 300


class Visit(msgspec.Struct, omit_defaults=True):
    """What is known of the car while it is plugged in."""

    shown_soc: float | None = None  # the last value that was taken from it
    left_with_soc: float | None = None  # what it showed when it was unplugged, if that was enough for its target
    jumped_s: float | None = None  # since when it shows an SOC that charging cannot explain
    corrected_s: int = 0  # when its SOC last differed from the count
    idle_s: float | None = None  # since when it takes nothing of what it is offered
    paused_s: float = 0  # when the offer was last broken off
    wakes: int = 0
    full_s: float | None = None  # since when it is taken to be at a limit of its own


class Choice(msgspec.Struct, omit_defaults=True):
    pv_only: bool = False


class CarAsset(EnergyAsset[Car]):
    looks_ahead_s = 7 * DAY_S  # its task is its next departure, as it may be plugged in early

    @property
    def _visit(self) -> Visit:
        return self.home.state.record(f"{self.name}\tvisit", Visit)

    @property
    def choice(self) -> Choice:
        return self.home.state.record(f"{self.name}\tchoice", Choice)

    @property
    def _is_on_pv_only(self) -> bool:
        """A request comes first. In an outage it gets only the sun anyway."""
        if not self.choice.pv_only or self.home.beliefs.is_grid_down:
            return False
        return not ((trip := self.pending_request()) and self.left_kwh(trip))

    @cached_property
    def _pv_only(self) -> "PvOnly":
        from edgectl.assets.car.pv_only import PvOnly

        return PvOnly(self)

    def adjust(self, message: dict[str, Any]) -> dict[str, Any]:
        from edgectl.assets.car.trip import adjust

        return adjust(self, message)

    def has_deadline(self, task: Occurrence) -> bool:
        return task.asked or not self.choice.pv_only

    def is_skipped(self, task: Occurrence, away: Mode) -> bool:
        """The owner may leave in it, so it is charged in the window in which the absence begins."""
        return away.from_s <= task.opens_s and task.closes_s <= away.until_s

    def asked_kwh(self, request: TaskRequest) -> float:
        if request.soc is None or self.keys.energy_kwh is not None:
            return super().asked_kwh(request)
        return self.keys.between_kwh(self.keys.arrival_soc, request.soc)

    def continued_by(self, request: TaskRequest) -> Occurrence | None:
        """Without a reading, what it has had since it came is all that tells its SOC."""
        return super().continued_by(request) if request.soc is None else self.progress.task

    def observe(self, snapshot: Snapshot) -> list[Miss]:
        misses, progress, visit = super().observe(snapshot), self.progress, self._visit
        if reading := snapshot.loads.get(self.name):
            if reading.plugged and progress.plugged is False:
                progress.delivered_kwh, progress.earlier = 0, []  # it has been driven
            progress.plugged = reading.plugged
            if reading.plugged is False:
                if visit.shown_soc is not None and visit.shown_soc > self.keys.target_soc - 0.05:
                    visit.left_with_soc = visit.shown_soc
                progress.soc, visit.shown_soc, visit.full_s, visit.wakes = None, None, None, 0
            elif reading.soc is not None and self.keys.capacity_kwh:
                self._see_soc(reading.soc, snapshot.time_s)
        return misses

    def _see_soc(self, soc: float, now_s: float) -> None:
        """A maker's cloud repeats an old value, so the charger's energy counts on from the last one that changed."""
        progress, visit = self.progress, self._visit
        if soc == visit.left_with_soc or (soc == visit.shown_soc and progress.soc is not None):
            visit.jumped_s = None
            return
        if (
            progress.soc is not None
            and (abs(soc - progress.soc) > _SOC_JUMP or soc in (0, 1))
            and abs(soc - progress.soc) > 0.05
        ):
            visit.jumped_s = min(visit.jumped_s or now_s, now_s)
            if now_s - visit.jumped_s < _SOC_BELIEVED_AFTER_S:
                return
        if progress.soc is None or abs(soc - progress.soc) > 0.05:
            visit.corrected_s = int(now_s)
        progress.soc, visit.shown_soc, visit.left_with_soc, visit.jumped_s = soc, soc, None, None

    def learn(self, given: Commands) -> None:
        super().learn(given)
        if (reading := self.home.beliefs.snapshot.loads.get(self.name)) and reading.power_kw is not None:
            self._wake_or_give_up(reading, is_offered=bool(given.load_level.get(self.name)))

    def _wake_or_give_up(self, reading: LoadReading, *, is_offered: bool) -> None:
        """A car that takes nothing may be asleep. After a few breaks in the offer it is taken to be full."""
        visit, now_s = self._visit, self.home.now_s
        if (reading.power_kw or 0) > _DRAWING_KW:
            visit.idle_s, visit.full_s, visit.wakes = None, None, 0
        elif not is_offered or not reading.on or reading.plugged is False or visit.full_s:
            visit.idle_s = None
        elif now_s - (idle_s := min(visit.idle_s or now_s, now_s)) < _IDLE_S:
            visit.idle_s = idle_s
        elif visit.wakes < _MOST_WAKES:
            visit.idle_s, visit.paused_s, visit.wakes = None, now_s, visit.wakes + 1
        else:
            visit.full_s = now_s

    def wants(self, guide: Guide) -> LoadRequest:
        """A full car keeps an offer of the least current, so that it shows when it wants more."""
        if pause := self._pause():
            return pause
        if self._visit.full_s and self.open_task(self.home.now_s) and super().remaining_kwh():
            return self.at(self.keys.min_kw or self.keys.power_kw / 4)
        return self._pv_only.wants() if self._is_on_pv_only and not self.soon_kwh() else super().wants(guide)

    def surplus_use(self) -> SurplusUse | None:
        return None if self._is_on_pv_only else super().surplus_use()

    def planned_reason(self, slot: dict[str, Any], time_s: float) -> str:
        if not self._is_on_pv_only or not slot["load_kw"][self.name]:
            return ""
        is_surplus = slot["load_kw"][self.name] <= slot["pv_kw"] + slot["curtailed_kw"]
        return "running: on PV only" if is_surplus else "running: this much is needed at once"

    @property
    def _cars(self) -> list[str]:
        return [name for name, load in self.home.loads.items() if isinstance(load, CarAsset)]

    def amend(self, problem: Problem, horizon: Horizon) -> Problem:
        """Of plans that cost the same, the planner takes the one that serves earlier demands first."""
        if self._is_on_pv_only:
            return self._pv_only.amend(problem, horizon)
        problem, names = super().amend(problem, horizon), self._cars
        cars = iter(sorted((demand for demand in problem.demands if demand.name in names), key=_due_slot))
        return replace(problem, demands=tuple(next(cars) if x.name in names else x for x in problem.demands))

    def _pause(self) -> LoadRequest | None:
        """The break in the offer that wakes it, while that lasts."""
        paused_s = self.home.now_s - self._visit.paused_s
        return LoadRequest(hold_s=_PAUSE_S - paused_s) if 0 <= paused_s < _PAUSE_S else None

    def on_surplus(self, power_kw: float) -> LoadRequest:
        return self._pause() or super().on_surplus(power_kw)

    def request(self, guide: Guide) -> LoadRequest:
        request, task = super().request(guide), self.progress.task
        is_for_task = self.name not in guide.fixed_levels and self.remaining_kwh() and not self.soon_kwh()
        if self._is_on_pv_only and is_for_task:
            request = replace(request, from_battery=False)
        elif task and is_for_task and len(self._cars) > 1:
            request = replace(request, deadline_s=task.closes_s)
        return replace(request, most_kw=0) if self._visit.full_s else request

    def remaining_kwh(self) -> float:
        return 0 if self._visit.full_s else super().remaining_kwh()

    def room_kwh(self) -> float:
        """A car at a limit of its own is offered more only in its next window, or once it is plugged in again."""
        return 0 if self._visit.full_s else super().room_kwh()

    def fits_kwh(self) -> float:
        if self.progress.plugged is False or self._visit.full_s:
            return 0
        return math.inf if self.progress.soc is None else self.keys.between_kwh(self.progress.soc, 1)

    def ceiling_kwh(self) -> float:
        keys, progress = self.keys, self.progress
        if progress.soc is None or keys.worth_per_kwh is None:
            return super().ceiling_kwh()
        left_kwh = keys.between_kwh(progress.soc, keys.top_soc)
        return left_kwh if keys.max_energy_kwh is None else min(left_kwh, keys.max_energy_kwh - progress.delivered_kwh)

    def soon_kwh(self) -> float:
        return min(self.unless_done(self.keys.between_kwh(self._soc, self.keys.min_soc)), self.remaining_kwh())

    @property
    def _soc(self) -> float:
        """As reported and counted on, or else as assumed."""
        keys, progress = self.keys, self.progress
        return keys.arrival_soc + progress.delivered_kwh * keys.soc_per_kwh if progress.soc is None else progress.soc

    def status(self) -> dict[str, Any]:
        """An SOC that is only assumed is not shown."""
        task, status = self.pending_request() or self.progress.task, super().status()
        departure = stamp(task.closes_s, self.home.site.zone) if task else None
        status |= {"plugged": self.progress.plugged, "soc": self.progress.soc, "pv_only": self.choice.pv_only}
        status["usual_target_soc"] = self.keys.target_soc if self.keys.energy_kwh is None else None
        return status | {"target_soc": self._target_soc(task) if task else None, "departure": departure}

    def _target_soc(self, task: Occurrence) -> float | None:
        """None for a task that names its own energy."""
        keys, request = self.keys, self.requests.get(task)
        if keys.energy_kwh is not None:
            return None
        if request and request.soc is not None:
            return request.soc
        return keys.target_soc if task.energy_kwh == keys.task_kwh else None

    @property
    def circumstances(self) -> object:
        return super().circumstances, bool(self._visit.full_s), self._visit.corrected_s, self._is_on_pv_only

    @property
    def learned(self) -> str:
        if full_s := self._visit.full_s:
            since = stamp(full_s, self.home.site.zone)[11:16]
            return f"It takes nothing and does not wake, so since {since} it is taken to be at a limit of its own."
        return super().learned

    def filling(self) -> tuple[float, float]:
        keys, soc, per_kwh = self.keys, self._soc, self.keys.soc_per_kwh
        if not per_kwh:
            return super().filling()
        left_kwh = super().remaining_kwh() or self.room_kwh()
        return (min(soc, 1), min(soc + left_kwh * per_kwh, 1)) if left_kwh else (keys.arrival_soc, keys.target_soc)

    def add(self, power_kw: float, seconds: float) -> None:
        super().add(power_kw, seconds)
        keys, progress = self.keys, self.progress
        if progress.soc is not None:
            progress.soc = min(progress.soc + power_kw * seconds / HOUR_S * keys.soc_per_kwh, 1)

    def switch_task(self, new: Occurrence | None, now_s: float) -> None:
        old = self.progress.task
        super().switch_task(new, now_s)
        self._visit.full_s, self._visit.wakes = None, 0
        if not self.progress.plugged and not (old and old.opens_s <= now_s < old.closes_s):
            self.progress.soc = None  # it may have been driven

    def owed_kwh(self, task: Occurrence) -> float:
        """A task that names its own energy gets that, as far as it fits. Any other ends at its target.

        None ends below `min_soc`.
        """
        keys, soc, counted_kwh = self.keys, self.progress.soc, super().owed_kwh(task)
        if soc is None or not keys.capacity_kwh:
            assumed_soc = keys.arrival_soc + work_on(self.progress, task).delivered_kwh * keys.soc_per_kwh
            return max(counted_kwh, keys.between_kwh(assumed_soc if soc is None else soc, keys.min_soc))
        if (target_soc := self._target_soc(task)) is not None:
            return keys.between_kwh(soc, max(target_soc, keys.min_soc))
        return max(min(counted_kwh, keys.between_kwh(soc, 1)), keys.between_kwh(soc, keys.min_soc))


def _due_slot(demand: Demand) -> float:
    return min((task.end_slot for task in demand.tasks if task.energy_kwh), default=math.inf)
