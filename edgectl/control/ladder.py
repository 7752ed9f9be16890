"""Which plan is in force, and its present slot as a guide.

The ladder is: this slot's plan, then the rest of the last good plan, then the rule.
"""

import math
from dataclasses import replace
from typing import Literal

from edgectl.core.guide import Band, Guide
from edgectl.core.home import Home
from edgectl.planner.plan import SKIPPED, Plan
from edgectl.planner.problem import Problem, Storage

_IDLE_KW = 1e-3


class Ladder:
    def __init__(self, home: Home) -> None:
        self._home = home
        self.restart()

    def restart(self) -> None:
        self.planned: tuple[Problem, Plan] | None = None
        self._has_failed = False

    def adopt(self, problem: Problem, plan: Plan) -> None:
        if problem.island == self._home.beliefs.is_grid_down:  # else the grid went or came during the solve
            self.planned, self._has_failed = (problem, plan), False

    def planning_failed(self) -> None:
        self._has_failed = True

    @property
    def mode(self) -> Literal["plan", "last plan", "rule", "starting"]:
        if not self.planned:
            return "rule" if self._has_failed else "starting"
        problem = self.planned[0]
        if not 0 <= self._home.now_s - problem.start_s < problem.slots * problem.slot_s:
            return "rule"
        return "last plan" if self._has_failed else "plan"

    def guide(self) -> Guide:
        """With no clock the loads are in their safe state. Until the first plan they stay as they are."""
        home = self._home
        if not home.beliefs.snapshot.has_clock:
            return Guide(fixed_levels={name: x.progress.level for name, x in home.loads.items()} | home.safe_levels())
        if self.mode == "rule":
            return Guide()
        running_kw = {name: load.running_kw() for name, load in home.loads.items()}
        if not self.planned:
            return Guide(running_kw)
        problem, plan = self.planned
        slot, into_s = divmod(home.now_s - problem.start_s, problem.slot_s)
        # While the slot's own plan is being solved, stay as before: the old plan's guess could start a program.
        if slot == 1 and self.mode == "plan" and into_s < min(problem.effort.time_limit_s + 5, problem.slot_s / 2):
            return replace(guide_for(problem, plan, 0), load_kw=running_kw)
        return guide_for(problem, plan, int(slot))


def guide_for(problem: Problem, plan: Plan, slot: int) -> Guide:
    """Past the first slot it follows the likeliest scenario."""
    at = (problem.likeliest, slot)
    # What every scenario draws is paid for in any case.
    peaks = zip(problem.peaks, plan.outcome.peak_kw, strict=True)
    accepted_peak_kw = tuple(float(peak_kw[:, peak.month[slot]].min()) for peak, peak_kw in peaks)
    problem = at_marginal_prices(problem, plan)
    return Guide(
        load_kw={name: float(power_kw[at]) for name, power_kw in plan.outcome.load_kw.items()},
        steps_left={
            key: int(((starts[at[0]] > slot) | (starts[at[0]] == SKIPPED)).sum())
            for key, starts in plan.schedule.starts.items()
        },
        bands={storage.name: _band(problem, plan, storage, at) for storage in problem.storages},
        grid_kw=float(plan.outcome.grid_kw[at]),
        buy=float(problem.buy[at]),
        sell=float(problem.sell[at]),
        voltage_price=float(problem.voltage_price[at]),
        accepted_peak_kw=accepted_peak_kw,
        export_threshold_kw=problem.export_threshold_kw,
        plan=plan,
    )


def at_marginal_prices(problem: Problem, plan: Plan) -> Problem:
    """With the prices of one more kWh than is planned."""
    if not problem.tiers:
        return problem
    from edgectl.planner.tiers import with_reached_tiers

    return with_reached_tiers(problem, plan.outcome.grid_kw)


def _band(problem: Problem, plan: Plan, storage: Storage, at: tuple[int, int]) -> Band:
    """The forecast will be wrong. The value of stored energy says whether battery or grid should take the error."""
    planned_kw, grid_kw = float(plan.schedule.battery_kw[storage.name][at]), float(plan.outcome.grid_kw[at])
    value = float(plan.stored_value[storage.name][at[1]])
    buy, sell = float(problem.buy[at]), float(problem.sell[at])
    margin = 1e-3 * max(abs(buy), abs(sell))
    charge_value = value * storage.charge_efficiency + margin
    if not at[1] and storage.name in plan.first_band_kw:
        low_kw, high_kw = plan.first_band_kw[storage.name]
        low_kw = low_kw if low_kw > 0 else min(low_kw, planned_kw)
        return Band(planned_kw, low_kw, max(high_kw, planned_kw), charge_value)
    if storage.min_run_kw:
        return Band(planned_kw, planned_kw, planned_kw, -math.inf)
    if storage.taper and planned_kw > _IDLE_KW:
        mean_soc = (
            plan.outcome.soc[storage.name][at]
            - planned_kw * storage.charge_efficiency * problem.hours / storage.capacity_kwh / 2
        )
        if (
            planned_kw > 0.97 * (storage.taper[0] + storage.taper[1] * (storage.soc_range[1] - mean_soc))
            and grid_kw > _IDLE_KW
        ):
            planned_kw = storage.charge_kw  # the plan wants all that it takes, which may be more than was thought
    surplus_earns = max(sell, 0) if problem.curtailable_kw[at] > 0 else sell
    # Where the plan itself buys or sells, it has already preferred the grid for one more kWh.
    if grid_kw > _IDLE_KW:
        low_kw = planned_kw
    else:
        covers = value / storage.discharge_efficiency + storage.wear_per_kwh <= buy + margin
        low_kw = -math.inf if covers else min(planned_kw, 0)
    if grid_kw < -_IDLE_KW:
        high_kw = planned_kw
    else:
        high_kw = math.inf if charge_value >= surplus_earns else max(planned_kw, 0)
    return Band(planned_kw, low_kw, high_kw, charge_value)
