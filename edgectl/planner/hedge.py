"""Replaces a battery's schedule by one that does not know its future.

In the model each scenario knows all from its second slot on, and is the mean of many days. So the model keeps back too
little for a surprise, and too little room. The loads stay as it has planned them.
"""

import math
import time
from dataclasses import replace

import numpy as np

from edgectl.planner.plan import NoPlan, Plan
from edgectl.planner.problem import Problem, Storage
from edgectl.planner.simulate import simulate
from edgectl.planner.stored_value import Trade, stored_values
from edgectl.series.series import Floats

_TIE = 1e-3  # of the price. Within it, the battery rather follows the meter than trades


def hedged(problem: Problem, plan: Plan) -> Plan:
    """The plan as it is, unless each slot's cost depends on that slot alone, and the new schedule keeps every rule."""
    if len(problem.storages) != 1 or (noise_kw := problem.storages[0].noise_kw) is None or not _is_plain(problem, plan):
        return plan
    began, (storage,) = time.monotonic(), problem.storages
    net_kw = problem.must_run_kw + sum(plan.outcome.load_kw.values()) - problem.generation_kw
    draws_kw = (net_kw[:, None] + noise_kw).reshape(-1, problem.slots)
    probability = problem.probability.repeat(len(noise_kw)) / len(noise_kw)
    trade = Trade(problem, storage)
    levels_kwh, values = stored_values(problem, storage, trade, draws_kw, probability)

    tie = _TIE * np.abs(trade.buying)
    prices = np.array([trade.buying + tie, trade.covering + tie, trade.storing - tie, trade.selling - tie]).T
    aims_kwh = np.array([_level_kwh(levels_kwh, *slot) for slot in zip(values, prices, strict=True)])
    aims_kwh[:, 3] = aims_kwh[:, 2:].max(axis=1)  # below zero, selling and storing may both pay: it stores
    power_kw, stored_kwh = _follow(problem, storage, trade, aims_kwh, net_kw)
    curtailed_kw = _curtailed_kw(problem, net_kw + power_kw, power_kw)
    schedule = replace(plan.schedule, battery_kw={storage.name: power_kw}, curtailed_kw=curtailed_kw)
    try:
        outcome = simulate(problem, schedule)
    except NoPlan:
        return plan
    if outcome.over_limit_kwh > plan.outcome.over_limit_kwh + 1e-6:
        return plan
    value = [np.interp(kwh, levels_kwh, row) for kwh, row in zip(stored_kwh[problem.likeliest], values, strict=True)]
    return replace(
        plan,
        schedule=schedule,
        outcome=outcome,
        stored_value={storage.name: np.array(value)},
        first_band_kw={storage.name: _first_band_kw(storage, problem.hours, aims_kwh[0])},
        solve_seconds=plan.solve_seconds + time.monotonic() - began,
    )


def _is_plain(problem: Problem, plan: Plan) -> bool:
    (storage,) = problem.storages
    dearest = np.abs(problem.buy).max() / storage.charge_efficiency
    has_own_aim = storage.goal or storage.final_soc is not None or storage.soc < storage.reserve_soc
    has_own_way = storage.own_kw is not None or storage.min_run_kw or not storage.leftover
    has_no_room = min(storage.charge_kw, storage.discharge_kw, storage.soc_range[1] - storage.soc_range[0]) < 1e-6
    is_coupled = problem.peaks or problem.tiers or problem.steering or problem.cap or problem.risk_weight
    return not (
        has_own_aim
        or has_own_way
        or has_no_room
        or is_coupled
        or problem.island
        or problem.voltage_price.any()
        or problem.sells_dearer.any()
        or any(demand.worth_per_kwh or not demand.from_battery for demand in problem.demands)
        or any(store.worth_per_kwh for store in problem.heat_stores)
        or np.abs(plan.stored_value[storage.name]).max() > 1.01 * dearest  # a limit or a task rests on it
    )


def _level_kwh(levels_kwh: Floats, values: Floats, prices: Floats) -> Floats:
    """Up to where a kWh is worth more than each price."""
    return np.asarray(np.interp(-prices, -values, levels_kwh))


def _band_kwh(aims_kwh: Floats, now_kwh: Floats | float) -> tuple[Floats, Floats]:
    """Between these charges it follows the meter. The aims are how far it buys, covers, stores surplus and sells."""
    buys, covers, stores, sells = aims_kwh
    low_kwh = np.maximum(np.minimum(now_kwh, covers), buys)
    return low_kwh, np.maximum(np.minimum(np.maximum(now_kwh, stores), sells), low_kwh)


def _first_band_kw(storage: Storage, hours: float, aims_kwh: Floats) -> tuple[float, float]:
    """An edge that only the battery's own ratings or range set is open."""
    now_kwh, ends_kwh = storage.soc * storage.capacity_kwh, np.array(storage.soc_range) * storage.capacity_kwh
    power_kw = storage.power_kw((np.array([*_band_kwh(aims_kwh, now_kwh), *ends_kwh]) - now_kwh) / hours)
    low_kw, high_kw, lowest_kw, highest_kw = power_kw.clip(-storage.discharge_kw, storage.charge_kw).tolist()
    is_low_open, is_high_open = high_kw >= 0 and low_kw <= lowest_kw + 1e-9, high_kw >= highest_kw - 1e-9
    return -math.inf if is_low_open else low_kw, math.inf if is_high_open else high_kw


def _follow(
    problem: Problem, storage: Storage, trade: Trade, aims_kwh: Floats, net_kw: Floats
) -> tuple[Floats, Floats]:
    """Each scenario's power, and its charge in kWh at each slot's end."""
    (least_kw, most_kw), free_kw = trade.range_kw(net_kw), trade.free_kw(net_kw)
    least_kw = np.where((free_kw > 0) & (trade.buying > 0), free_kw, least_kw)
    hours, (floor_kwh, top_kwh) = problem.hours, np.array(storage.soc_range) * storage.capacity_kwh
    steps_kwh = (storage.cell_kw(np.array([-net_kw, least_kw, most_kw])) * hours).transpose(2, 0, 1)
    before_kwh, after_kwh = np.empty((2, problem.slots, problem.scenarios))
    now_kwh = np.full(problem.scenarios, storage.soc * storage.capacity_kwh)
    for slot, aims in enumerate(aims_kwh):
        (low_kwh, high_kwh), (alone_kwh, least_kwh, most_kwh) = _band_kwh(aims, now_kwh), now_kwh + steps_kwh[slot]
        kwh = np.minimum(np.maximum(np.minimum(np.maximum(alone_kwh, low_kwh), high_kwh), least_kwh), most_kwh)
        if storage.taper:
            kwh = np.minimum(kwh, now_kwh + storage.cell_kw(storage.most_charge_kw(now_kwh, hours)) * hours)
        before_kwh[slot], after_kwh[slot] = now_kwh, np.minimum(np.maximum(kwh, floor_kwh), top_kwh)
        now_kwh = np.maximum(after_kwh[slot] - storage.standby_kw * hours, floor_kwh)
    return storage.power_kw((after_kwh - before_kwh).T / hours), after_kwh.T


def _curtailed_kw(problem: Problem, grid_kw: Floats, battery_kw: Floats) -> Floats:
    """What a limit or a price below zero calls for. `grid_kw` is before any."""
    needed_kw = -grid_kw - np.where(problem.sell < 0, 0, problem.most_export_kw)
    needed_kw = np.where(problem.buy < 0, problem.most_import_kw - grid_kw, needed_kw)
    clipped_kw, most_kw = np.zeros(grid_kw.shape), problem.curtailable_kw
    for index, inverter in enumerate(problem.inverters):
        over_kw = inverter.generation_kw - inverter.limit_kw - battery_kw * (problem.storages[0].inverter == index)
        clipped_kw = clipped_kw + np.maximum(over_kw, 0)
        most_kw = most_kw - inverter.most_lost_kw + np.maximum(over_kw, inverter.curtailable_kw)
    return np.asarray(np.maximum(np.minimum(needed_kw, most_kw), clipped_kw))
