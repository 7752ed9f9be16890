"""An adjustable load: its price rule leaves the plan no choice, except in an outage."""

import math
from dataclasses import replace

import numpy as np

from edgectl.assets.adjustable.keys import Adjustable
from edgectl.core.asset import LoadAsset
from edgectl.core.guide import Guide
from edgectl.core.horizon import Horizon
from edgectl.core.requests import Claim, LoadRequest
from edgectl.planner.problem import Demand, Problem, Task


class AdjustableAsset(LoadAsset[Adjustable]):
    def amend(self, problem: Problem, horizon: Horizon) -> Problem:
        keys, demand_kw = self.keys, horizon.outlook.columns[self.keys.column]
        fixed = self.fixed_levels(horizon)
        if not horizon.is_island:
            levels = np.where(problem.buy > keys.price_threshold, keys.min_fraction, 1.0)
            levels[:, : len(fixed)] = fixed
            return replace(problem, adjusted_kw=problem.adjusted_kw | {self.name: demand_kw * levels})
        # Each slot's demand is then a task of its own, which may be met in any part.
        mean_kw = (problem.probability @ demand_kw).tolist()
        mean_kw[: len(fixed)] = [0] * len(fixed)
        tasks = tuple(Task(slot, slot, slot + 1, kw * problem.hours) for slot, kw in enumerate(mean_kw) if kw > 0)
        demand = Demand(self.name, keys.priority, max(*mean_kw, 0.01), 0, tasks)
        return replace(problem, demands=(*problem.demands, demand))

    def wants_at(self, level: float) -> LoadRequest:
        return LoadRequest(level * self.keys.power_kw, level, level * self.keys.power_kw, Claim.URGENT)

    def wants(self, guide: Guide) -> LoadRequest:
        keys, last_level = self.keys, self.progress.level
        is_dear = guide.buy is not None and guide.buy > keys.price_threshold
        level = (keys.min_fraction if is_dear else 1.0) if keys.is_open(self.home.wall_s)[0] else 0.0
        demand_kw = self.running_kw() / last_level if last_level else keys.power_kw
        hold_s = 60 if level and not last_level else math.inf  # its demand shows only once it is on
        return LoadRequest(level * demand_kw, level, keys.min_fraction * demand_kw, Claim.HELD, hold_s)

    def running_kw(self) -> float:
        return self.home.beliefs.drawn_kw.get(self.name, 0)

    def may_run_unseen(self) -> bool:
        return True

    def history_values(self, drawn_kw: float) -> dict[str, float]:
        return {self.keys.column: drawn_kw / self.progress.level} if self.progress.level else {}
