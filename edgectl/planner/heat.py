"""Heating, cooling and hot water (Arikiez 10, solved exactly over each slot), inside a soft comfort band."""

from collections.abc import Callable

import numpy as np

from edgectl.planner.dwell import Relay, add_dwell, may_be_on
from edgectl.planner.flow import Flow
from edgectl.planner.grid import Grid
from edgectl.planner.model import INF, Choice, Model, alike_at_first
from edgectl.planner.problem import HeatStore
from edgectl.planner.weights import Weights
from edgectl.series.series import Floats


def add_heat_store(model: Model, grid: Grid, weights: Weights, store: HeatStore) -> Callable[[Floats], Floats]:
    problem, name, horizon = model.problem, store.name, model.horizon
    allowed = store.allowed * may_be_on(store.dwell, problem.slots)
    level = model.columns.per_slot(name, 0, allowed, horizon)
    grid.draw(flow := Flow(level, store.power_kw, store.power_kw * allowed), store.name)
    model.penalties.append((level, weights.tie * store.power_kw * problem.hours))

    # The temperature is a part inside the band, plus a part above it, less a part below it.
    share = alike_at_first(store.drift_k)
    parts = [(model.columns.per_slot((name, "inside"), store.min_c, store.max_c, horizon, share=share), 1)]
    kwh_per_k = problem.hours / abs(store.rise_k_per_kw)
    for side, sign in (("above", 1), ("below", -1)):
        parts.append((model.columns.per_slot((name, side), 0, INF, horizon, share=share), sign))
        model.penalties.append((parts[-1][0], weights.miss[store.priority] * kwh_per_k * problem.hours))
        model.unmet.setdefault(store.priority, []).append(model.penalties[-1])
    drift_k = store.drift_k.copy()
    drift_k[:, 0] += store.retention * store.temperature_c
    rows = model.rows.per_slot((name, "temperature"), drift_k, drift_k, horizon, share=share)
    for part, sign in parts:
        model.put(rows, part, sign)
        model.put(rows[:, 1:], part[:, :-1], -sign * store.retention)
    model.put(rows, level, -store.rise_k_per_kw * store.power_kw)

    def rounded(values: Floats) -> Floats:
        ideal_c = np.sum([sign * values[part] for part, sign in parts], axis=0)
        return _rounded(store, allowed, ideal_c)

    if not store.modulating:
        grid.note_whole(flow)
        add_dwell(model, name, level, store.dwell, weights.miss[store.priority] * store.power_kw * problem.hours)
        model.choices.append(Choice(level, rounded))
    return lambda values: values[level] * store.power_kw


def _rounded(store: HeatStore, allowed: Floats, ideal_c: Floats) -> Floats:
    """A thermostat that follows the ideal temperatures, and acts in time to stay inside the band."""
    sign = np.sign(store.rise_k_per_kw)  # mirrors cooling into heating
    rise_k, drift_k, ideal_c = abs(store.rise_k_per_kw) * store.power_kw, sign * store.drift_k, sign * ideal_c
    floor_c, ceiling_c = (store.min_c, store.max_c) if sign > 0 else (-store.max_c, -store.min_c)
    scenarios, slots = ideal_c.shape
    needed_c = np.minimum(floor_c, ideal_c)
    for slot in range(slots - 2, -1, -1):
        catch_up_c = (needed_c[:, slot + 1] - drift_k[:, slot + 1] - rise_k * allowed[slot + 1]) / store.retention
        needed_c[:, slot] = np.maximum(needed_c[:, slot], catch_up_c)

    relay, on = Relay(store.dwell, allowed, scenarios), np.zeros((scenarios, slots))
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
        on[:, slot] = relay.step(slot, wanted)
        temperature_c = if_off_c + rise_k * on[:, slot]
    return on
