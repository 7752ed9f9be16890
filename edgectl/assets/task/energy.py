"""A load that may be interrupted, and is done once it has had its energy."""

import math
from dataclasses import replace
from typing import Any, TypeVar

from edgectl.assets.task.asset import TaskAsset
from edgectl.assets.task.keys import EnergyLoad
from edgectl.assets.task.shape import planned_tasks
from edgectl.assets.task.uptake import Uptake
from edgectl.assets.task.work import is_same, note_work, work_on
from edgectl.base.clock import HOUR_S
from edgectl.core.asset import Waiting
from edgectl.core.guide import Guide
from edgectl.core.horizon import LATE_START_S, Horizon
from edgectl.core.requests import Claim, LoadRequest, SurplusUse
from edgectl.core.snapshot import Commands
from edgectl.planner.problem import Demand, Problem
from edgectl.site.load import Occurrence

EnergyKeys = TypeVar("EnergyKeys", bound=EnergyLoad)
_DRAWING_KW = 0.2
_DONE_WITHIN_S = 2  # of running at full power


class EnergyAsset(TaskAsset[EnergyKeys]):
    @property
    def uptake(self) -> Uptake:
        return self.home.state.record(self.name, Uptake)

    def filling(self) -> tuple[float, float]:
        """How full it is, and will be when its task is done, as far as that bears on the power that it takes."""
        return 0.5, 0.5

    def able_kw(self) -> float:
        """The mean power at which it can do its task."""
        return self.uptake.ability.mean_kw(*self.filling(), self.uptake.share * self.keys.power_kw)

    def learn(self, given: Commands) -> None:
        if not self.keys.counts_time:
            self.learn_uptake(given)

    def learn_uptake(self, given: Commands) -> None:
        reading = self.home.beliefs.snapshot.loads.get(self.name)
        if reading and reading.power_kw is not None:
            offered_kw = given.load_level.get(self.name, 0) * self.keys.power_kw
            self.uptake.observe(self.filling()[0], offered_kw, reading.power_kw, self.keys, self.home.now_s)

    @property
    def circumstances(self) -> object:
        return super().circumstances, round(math.log(self.able_kw() / self.keys.power_kw, 1.2))

    @property
    def learned(self) -> str:
        able_kw, rated_kw = self.able_kw(), self.keys.power_kw
        return f"It takes about {able_kw:.1f} kW of its {rated_kw:g} kW." if able_kw < 0.9 * rated_kw else ""

    def running_kw(self) -> float:
        return min(self.uptake.share * super().running_kw(), self.able_kw())

    @property
    def _may_be_fed(self) -> bool:
        """A battery that regulates itself does not see a load outside its meter."""
        is_unseen = self.keys.outside_meter and any("follow" not in battery.can for battery in self.home.site.battery)
        return self.keys.from_battery and not is_unseen

    def request(self, guide: Guide) -> LoadRequest:
        """What it has been seen to draw counts only while it is still seen."""
        request, uptake = super().request(guide), self.uptake
        if not self._may_be_fed:
            request = replace(request, from_battery=False, holds_battery=not self.keys.outside_meter)
        if not request.last_level or request.drawn_kw < _DRAWING_KW:
            return request
        most_kw = request.drawn_kw + _DRAWING_KW if uptake.ability.is_at_limit(self.home.now_s) else math.inf
        return replace(
            request, drawn_share=uptake.share, most_kw=most_kw if request.level <= request.last_level else math.inf
        )

    def add(self, power_kw: float, seconds: float) -> None:
        progress, now_s = self.progress, self.progress.counted_s or self.home.now_s
        added_kwh = (self.keys.power_kw if self.keys.counts_time else power_kw) * seconds / HOUR_S
        progress.delivered_kwh += added_kwh
        for task in self.all_tasks(now_s, now_s + 1) if self.requests or self.home.state.modes else ():
            if not progress.task or not is_same(task, progress.task):
                done = work_on(progress, task)
                done.delivered_kwh += added_kwh
                note_work(progress, done, now_s)

    def owed_kwh(self, task: Occurrence) -> float:
        return task.energy_kwh - work_on(self.progress, task).delivered_kwh

    def left_kwh(self, task: Occurrence) -> float:
        return self.unless_done(self.owed_kwh(task))

    def possible_kwh(self, task: Occurrence, seconds: float) -> float:
        site = self.home.site
        supply_kw = site.grid.most_import_kw + sum(one.discharge_kw for one in site.battery)
        supply_kw += sum(one.peak_kw for one in site.generators)
        return min(self.left_kwh(task), min(self.able_kw(), supply_kw) * seconds / HOUR_S)

    def fits_kwh(self) -> float:
        """The most that a boost can put into it."""
        return math.inf

    def unless_done(self, left_kwh: float) -> float:
        return left_kwh if left_kwh > self.keys.power_kw * _DONE_WITHIN_S / HOUR_S else 0

    def ceiling_kwh(self) -> float:
        """What is left of the most that it may take in this window."""
        return self.keys.most_kwh - self.progress.delivered_kwh

    def room_kwh(self) -> float:
        """All that it still has a use for, its need included."""
        return max(self.remaining_kwh(), self.unless_done(self.ceiling_kwh()))

    def soon_kwh(self) -> float:
        """What is left of the part of its need that cannot wait."""
        return 0

    def can_absorb(self) -> bool:
        return bool(self.open_task(self.home.now_s) and self.room_kwh())

    def surplus_use(self) -> SurplusUse | None:
        worth, task = self.keys.worth_per_kwh, self.open_task(self.home.now_s)
        if worth is None or not task or not self.room_kwh():
            return None
        is_due, most_kw = bool(self.remaining_kwh()), self.uptake.share * self.keys.power_kw
        return SurplusUse(worth, self.least_kw(), most_kw, is_due, task.closes_s if is_due else math.inf)

    def on_surplus(self, power_kw: float) -> LoadRequest:
        left_s = self.progress.task.closes_s - self.home.now_s if self.progress.task else 0
        return self.at(power_kw / self.uptake.share, hold_s=min(self.room_kwh() / power_kw * HOUR_S, left_s))

    def least_kw(self) -> float:
        """The least that it really draws while it is on."""
        return self.uptake.share * self.keys.min_kw

    def amend(self, problem: Problem, horizon: Horizon) -> Problem:
        keys, tasks, able_kw = self.keys, planned_tasks(self, problem, horizon), self.able_kw()
        demand = Demand(self.name, keys.priority, able_kw, min(self.least_kw(), able_kw), tasks, self.dwell(horizon))
        if any(task.extra_kwh for task in tasks):
            demand = replace(demand, worth_per_kwh=keys.worth_per_kwh or 0)
        if not self._may_be_fed and (batteries := self.home.site.battery):
            is_stepped = any(battery.can and "follow" not in battery.can for battery in batteries)
            holds = is_stepped and not keys.outside_meter and not horizon.is_island
            demand = replace(demand, from_battery=False, holds_storage=holds)
        return replace(problem, demands=(*problem.demands, demand))

    def _is_another_urgent(self, now_s: float) -> bool:
        """Whether an open task with a later deadline, and a larger need, can wait no longer."""
        others = (task for task in self.tasks(now_s, now_s + 1) if task != self.progress.task) if self.requests else ()
        return any(
            self.left_kwh(task) / self.able_kw() * HOUR_S >= max(task.closes_s - now_s - 1, 1) for task in others
        )

    def wants(self, guide: Guide) -> LoadRequest:
        keys, level, now_s = self.keys, self.progress.level, self.home.now_s
        task, left_kwh = self.open_task(now_s), self.remaining_kwh()
        if task and not left_kwh and guide.load_kw and not self.home.beliefs.is_grid_down:
            more_kw = guide.load_kw.get(self.name, 0)
            return self.on_surplus(more_kw) if more_kw > 1e-3 and self.room_kwh() else self.idle()
        if not task or not left_kwh:
            return self.idle()
        if soon_kwh := self.soon_kwh():
            return self.at(keys.power_kw, Claim.URGENT, min(soon_kwh / self.able_kw() * HOUR_S, task.closes_s - now_s))
        able_kw, left_s = self.able_kw(), task.closes_s - now_s
        full_power_s = left_kwh / able_kw * HOUR_S
        power_kw = able_kw if guide.load_kw is None else guide.load_kw.get(self.name, 0)
        if keys.min_kw and level and full_power_s <= LATE_START_S:
            power_kw = power_kw or self.running_kw()  # finish now, and spare the relay a second run
        if full_power_s >= left_s - 1 or self._is_another_urgent(now_s):
            wanted = self.at(keys.power_kw, Claim.URGENT)
        else:  # where it is to draw all that it can, it is offered its rating, so that it shows when it can take more
            is_all = able_kw < keys.power_kw and power_kw > 0.98 * able_kw
            wanted = self.at(keys.power_kw if is_all else power_kw / self.uptake.share)
        pace = min(self.uptake.share * wanted.power_kw / able_kw, 1)
        until_urgent_s = (left_s - full_power_s) / (1 - pace) if pace < 1 else math.inf
        until_done_s = full_power_s / pace if pace else math.inf
        due_kw = min(left_kwh * HOUR_S / left_s / self.uptake.share, keys.power_kw) if 0 < left_s <= HOUR_S else 0
        return replace(wanted, hold_s=min(left_s, until_urgent_s, until_done_s), due_kw=due_kw)

    def may_run_unseen(self) -> bool:
        return self.can_absorb() and self.running_kw() * self.unseen_s() / HOUR_S < self.remaining_kwh()

    def status(self) -> dict[str, Any]:
        status = super().status()
        if self.keys.counts_time:
            status["remaining_hours"] = self.remaining_kwh() / self.keys.power_kw
        if self.keys.worth_per_kwh is not None:
            more_kwh = self.room_kwh() - self.remaining_kwh() if self.progress.task else 0
            status["room_kwh"] = more_kwh if math.isfinite(more_kwh) else None
        return status

    def waiting(self, drawn_kw: float) -> Waiting | None:
        if not self.remaining_kwh() or not (task := self.open_task(self.home.now_s)):
            return None
        pace = 1 if self.keys.counts_time else min(max(drawn_kw, 0) / self.able_kw(), 1)
        return Waiting(task.opens_s, pace if self.progress.on else 0)

    def uncontrolled_kw(self) -> float:
        """A task runs from the opening of its window."""
        progress = self.progress
        if not progress.task:
            return super().uncontrolled_kw()
        needed_kwh = progress.delivered_kwh + self.remaining_kwh()
        if self.keys.worth_per_kwh is not None:  # what it took beyond its need, it would not have taken
            needed_kwh = min(needed_kwh, max(progress.task.energy_kwh, self.remaining_kwh()))
        needed_s = self.keys.needed_s(needed_kwh)
        is_running = 0 <= self.home.now_s - progress.task.opens_s < needed_s and progress.plugged is not False
        return self.keys.power_kw if is_running else 0
