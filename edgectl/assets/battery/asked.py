"""What the plan must expect of a battery that is boosted or paused, or keeps a reserve for a while."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from edgectl.assets.battery.own_mode import self_consumption_soc, surplus_kw
from edgectl.core.horizon import Horizon
from edgectl.planner.problem import Problem, SocGoal, Storage

if TYPE_CHECKING:
    from edgectl.assets.battery.asset import BatteryAsset

_REACHED_WITHIN_SOC = 1e-5


def as_asked(battery: "BatteryAsset", storage: Storage, problem: Problem, horizon: Horizon) -> Storage:
    """All of it is a goal for the SOC, so that the limits stand above it, as they do in the regulator."""
    boosted, paused = (horizon.slots_until(battery.until_s(action)) for action in ("boost", "pause"))
    own_mode, shape = horizon.slots_until(battery.site_pause_until_s), problem.buy.shape
    lowest = storage.goal.lowest.copy() if storage.goal else np.zeros(shape)
    highest = storage.goal.highest.copy() if storage.goal else np.ones(shape)
    cap_kw = np.zeros(shape) + (storage.charge_kw if storage.charge_cap_kw is None else storage.charge_cap_kw)
    left_kw, fixed = surplus_kw(problem, storage), max(boosted, paused)
    cap_kw[:, :paused] = 0
    cap_kw[:, fixed:own_mode] = np.maximum(left_kw[:, fixed:own_mode], 0)
    cap_kw = np.minimum(cap_kw, storage.charge_kw)

    gained_kwh = (cap_kw * storage.charge_efficiency - storage.standby_kw).cumsum(axis=1) * problem.hours
    reach = storage.soc + gained_kwh / storage.capacity_kwh - _REACHED_WITHIN_SOC
    reach = np.clip(reach, 0, max(battery.keys.max_soc, storage.soc))
    if reserve := battery.home.state.modes.get("reserve"):
        held = (horizon.times_s + 2 * horizon.slot_s > reserve.from_s) & (horizon.times_s < reserve.until_s)
        lowest[:, held] = np.maximum(lowest, np.minimum(reach, reserve.soc))[:, held]
    lowest[:, :fixed] = reach[:, :fixed]
    if own_mode > fixed:
        start = replace(storage, soc=float(reach[0, fixed - 1])) if fixed else storage
        path = np.clip(self_consumption_soc(start, left_kw[:, fixed:own_mode], problem.hours), 0, 1)
        lowest[:, fixed:own_mode] = highest[:, fixed:own_mode] = path
    return replace(storage, charge_cap_kw=cap_kw, goal=SocGoal(lowest, np.maximum(lowest, highest)))
