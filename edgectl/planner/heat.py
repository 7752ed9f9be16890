"""Heating, cooling and hot water (Arikiez 10, solved exactly over each slot), inside a soft comfort band."""

from collections.abc import Callable

import numpy as np

from edgectl.planner.dwell import Relay, add_dwell, may_be_on
from edgectl.planner.flow import Flow
from edgectl.planner.grid import Grid
from edgectl.planner.model import INF, Choice, Model
from edgectl.planner.problem import HeatStore
from edgectl.planner.weights import Weights
from edgectl.series.series import Floats


def add_heat_store(model: Model, grid: Grid, weights: Weights, store: HeatStore) -> Callable[[Floats], Floats]:
    problem, name, horizon = model.problem, store.name, model.horizon
    allowed = store.allowed * may_be_on(store.dwell, problem.slots)
    level = model.columns.per_slot(name, 0, allowed, horizon)
    grid.draw(flow := Flow(level, store.power_kw, store.power_kw * allowed))
    model.penalties.append((level, weights.tie * store.power_kw * problem.hours))

    # Weather and draw may differ by scenario from the first slot on, so only the decisions are shared.
    temperature = model.columns.per_slot((name, "temperature"), -INF, INF, horizon, 0)
    drift_k = store.drift_k.copy()
    drift_k[:, 0] += store.retention * store.temperature_c
    rows = model.rows.per_slot((name, "temperature"), drift_k, drift_k, horizon, 0)
    model.put(rows, temperature, 1)
    model.put(rows[:, 1:], temperature[:, :-1], -store.retention)
    model.put(rows, level, -store.rise_k_per_kw * store.power_kw)

    band = model.rows.per_slot((name, "band"), store.min_c, store.max_c, horizon, 0)
    model.put(band, temperature, 1)
    kwh_per_k = problem.hours / abs(store.rise_k_per_kw)
    for side, sign in (("below", 1), ("above", -1)):
        outside = model.columns.per_slot((name, side), 0, INF, horizon, 0)
        model.put(band, outside, sign)
        model.penalties.append((outside, weights.miss[store.priority] * kwh_per_k * problem.hours))
    if not store.modulating:
        grid.note_whole(flow)
        add_dwell(model, name, level, store.dwell, weights.miss[store.priority] * store.power_kw * problem.hours)
        model.choices.append(Choice(level, lambda x: _rounded(store, allowed, x[temperature], problem.shared_slots)))
    return lambda values: values[level] * store.power_kw


def _rounded(store: HeatStore, allowed: Floats, ideal_c: Floats, shared_slots: int) -> Floats:
    """A thermostat that follows the ideal temperatures, and acts in time to stay inside the band."""
    sign = np.sign(store.rise_k_per_kw)  # mirrors cooling into heating
    rise_k, drift_k, ideal_c = abs(store.rise_k_per_kw) * store.power_kw, sign * store.drift_k, sign * ideal_c
    floor_c, ceiling_c = (store.min_c, store.max_c) if sign > 0 else (-store.max_c, -store.min_c)
    scenarios, slots = ideal_c.shape
    needed_c = np.minimum(floor_c, ideal_c)
    open_slots = allowed.astype(int)
    for slot in range(slots - 2, -1, -1):
        catch_up_c = (needed_c[:, slot + 1] - drift_k[:, slot + 1] - rise_k * allowed[slot + 1]) / store.retention
        needed_c[:, slot] = np.maximum(needed_c[:, slot], catch_up_c)
        open_slots[slot] *= 1 + open_slots[slot + 1]

    relay, on = Relay(store.dwell, scenarios), np.zeros((scenarios, slots))
    temperature_c = np.full(scenarios, sign * store.temperature_c)
    for slot in range(slots):
        if_off_c = store.retention * temperature_c + drift_k[:, slot]
        closer = ideal_c[:, slot] - if_off_c > rise_k / 2
        wanted = (if_off_c < needed_c[:, slot] - 1e-6) | (closer & (if_off_c + rise_k <= ceiling_c[slot]))
        # Stopping commits the unit to its whole minimum off time.
        coasting_c = if_off_c
        for ahead in range(slot + 1, min(slot + store.dwell.min_off_slots, slots)):
            coasting_c = store.retention * coasting_c + drift_k[:, ahead]
            wanted |= relay.on & (coasting_c < needed_c[:, ahead] - 1e-6)
        if slot < shared_slots:
            wanted[:] = wanted.any()
        on[:, slot] = relay.step(wanted, open_slots[slot], slot + open_slots[slot] == slots)
        temperature_c = if_off_c + rise_k * on[:, slot]
    return on
