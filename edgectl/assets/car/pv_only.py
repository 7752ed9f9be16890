"""Charges a car on the surplus alone, with no deadline. It comes before the home's batteries."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from edgectl.base.clock import HOUR_S
from edgectl.core.horizon import Horizon
from edgectl.core.requests import NOISE_KW, LoadRequest, SurplusUse
from edgectl.core.surplus import SurplusRun
from edgectl.planner.problem import Problem

if TYPE_CHECKING:
    from edgectl.assets.car.asset import CarAsset


class PvOnly:
    def __init__(self, car: "CarAsset") -> None:
        self._car = car
        self._run = SurplusRun(car.running_kw(), car.progress.changed_s)

    def wants(self) -> LoadRequest:
        """It starts and stops with the delays of any load that follows the surplus."""
        car, home, beliefs = self._car, self._car.home, self._car.home.beliefs
        if beliefs.must_run_kw is None or not car.can_absorb():
            self._run.power_kw = 0
            return car.idle()
        others = (name for name in beliefs.drawn_kw if name != car.name and not self._gives_way(name))
        spare_kw = beliefs.available_kw - beliefs.must_run_kw - sum(beliefs.drawn_kw[name] for name in others)
        use = SurplusUse(0, car.least_kw(), car.uptake.share * car.keys.power_kw)
        needs_kw = use.min_kw - 2 * NOISE_KW if self._run.power_kw else use.min_kw
        hold_s = self._run.follow(spare_kw, use, needs_kw, home.now_s)
        wanted = car.on_surplus(self._run.power_kw) if self._run.power_kw else LoadRequest()
        return replace(wanted, hold_s=min(wanted.hold_s, hold_s))

    def _gives_way(self, name: str) -> bool:
        use = self._car.home.loads[name].surplus_use()
        return bool(use and not use.is_due)

    def amend(self, problem: Problem, horizon: Horizon) -> Problem:
        """The plan has no choice. It counts on the car until its next departure."""
        car, task = self._car, self._car.open_task(horizon.now_s)
        able_kw, fixed = car.able_kw(), car.fixed_levels(horizon)
        spare_kw = problem.generation_kw - problem.clipped_kw - problem.must_run_kw - sum(problem.adjusted_kw.values())
        power_kw = np.where(spare_kw >= car.least_kw(), np.minimum(spare_kw, able_kw), 0)
        power_kw[:, horizon.slots_until(task.closes_s) if task else 0 :] = 0
        power_kw[:, : horizon.slots_until(horizon.now_s + car.soon_kwh() / able_kw * HOUR_S)] = able_kw
        power_kw[:, : len(fixed)] = np.minimum(fixed * car.keys.power_kw, able_kw)
        fixed_kwh = min(float(power_kw[0, : len(fixed)].sum()) * problem.hours, car.fits_kwh())
        room_kwh = max(car.room_kwh(), fixed_kwh) if task else 0
        power_kw = np.diff(np.minimum(power_kw.cumsum(axis=1), room_kwh / problem.hours), prepend=0)
        return replace(problem, adjusted_kw=problem.adjusted_kw | {car.name: power_kw})
