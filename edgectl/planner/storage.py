"""A battery (Yao 6, 9d, 9e), with losses and wear."""

from collections.abc import Callable
from functools import partial

import numpy as np

from edgectl.base.clock import Ints
from edgectl.planner.dwell import add_dwell, add_on_range, may_be_on
from edgectl.planner.flow import Flow
from edgectl.planner.grid import Grid
from edgectl.planner.model import INF, Choice, Exclusion, Model, Values, alike_at_first
from edgectl.planner.problem import SocGoal, Storage
from edgectl.planner.separation import room_cuts
from edgectl.planner.weights import Weights
from edgectl.series.series import Floats

_EMPTY_WITHIN_HOURS = 6  # of drain. The relaxation keeps this little back, only to feed the drain through dear hours


def add_storage(
    model: Model, grid: Grid, weights: Weights, storage: Storage
) -> tuple[Callable[[Floats], Floats], Ints]:
    """Returns how to read its power from a solution, and the rows whose duals value its energy."""
    problem, name = model.problem, storage.name
    hours, horizon = problem.hours, model.horizon
    lowest_kwh, highest_kwh = (soc * storage.capacity_kwh for soc in storage.soc_range)
    charging, discharging = _bounds_kw(storage)
    charge = model.columns.per_slot((name, "charge"), *charging, horizon)
    discharge = model.columns.per_slot((name, "discharge"), *discharging, horizon)
    stored = model.columns.per_slot((name, "stored"), lowest_kwh, highest_kwh, horizon)
    flows = Flow(charge, 1, storage.charge_kw), Flow(discharge, 1, storage.discharge_kw)
    grid.draw(flows[0])
    grid.supply(flows[1])
    if storage.wear_per_kwh:
        model.payments.append((discharge, storage.wear_per_kwh * hours))
    model.penalties.append((discharge, 3 * weights.tie * hours))  # rest, when cycling gains nothing

    start_kwh = np.zeros(problem.slots)
    start_kwh[0] = storage.soc * storage.capacity_kwh
    given_kwh = start_kwh - storage.standby_kw * hours
    rows = model.rows.per_slot((name, "stored"), given_kwh, given_kwh, horizon)
    model.put(rows, stored, 1)
    model.put(rows[:, 1:], stored[:, :-1], -1)
    model.put(rows, charge, -storage.charge_efficiency * hours)
    model.put(rows, discharge, hours / storage.discharge_efficiency)
    if storage.standby_kw:
        _spare_when_empty(model, weights, storage, rows, stored)
    if storage.goal:
        _add_goal(model, weights, storage, storage.goal, stored)

    if storage.taper and storage.own_kw is None:  # by the mean of the SOC at each slot's start and end
        full_kw, per_kwh = storage.taper[0], storage.taper[1] / storage.capacity_kwh
        taper = model.rows.per_slot((name, "taper"), -INF, full_kw + per_kwh * (highest_kwh - start_kwh / 2), horizon)
        model.put(taper, charge, 1)
        model.put(taper, stored, per_kwh / 2)
        model.put(taper[:, 1:], stored[:, :-1], per_kwh / 2)
    _add_end(model, weights, storage, stored[:, -1:], lowest_kwh)
    if storage.soc < storage.reserve_soc:
        lacking = model.columns.per_slot((name, "reserve"), 0, INF, horizon)
        reserve = model.rows.per_slot((name, "reserve"), storage.reserve_soc * storage.capacity_kwh, INF, horizon)
        model.put(reserve, stored, 1)
        model.put(reserve, lacking, 1)
        model.penalties.append((lacking, weights.price * hours))  # an hour without the reserve outweighs any price
    if storage.min_run_kw:
        _add_runs(model, weights, storage, charge, discharge)
    elif min(storage.charge_kw, storage.discharge_kw) > 1e-6:  # less is lost in the solver's tolerance
        _forbid_burning(model, grid, storage, stored, flows)
    return lambda values: values[charge] - values[discharge], rows


def _bounds_kw(storage: Storage) -> tuple[tuple[Values, Values], tuple[Values, Values]]:
    if storage.own_kw is not None:
        charge_kw, discharge_kw = np.maximum(storage.own_kw, 0), np.maximum(-storage.own_kw, 0)
        return (charge_kw, charge_kw), (discharge_kw, discharge_kw)
    cap_kw = (
        storage.charge_kw if storage.charge_cap_kw is None else np.minimum(storage.charge_cap_kw, storage.charge_kw)
    )
    return (0, cap_kw), (0, storage.discharge_kw)


def _spare_when_empty(model: Model, weights: Weights, storage: Storage, rows: Ints, stored: Ints) -> None:
    """An empty battery is drained no further, which no linear row can say.

    Sparing costs more than any purchase, and is then waived where the relaxation leaves the battery empty.
    """
    drain_kwh = storage.standby_kw * model.problem.hours
    spared = model.columns.per_slot((storage.name, "spared"), 0, drain_kwh, model.horizon)
    model.put(rows, spared, -1)
    model.penalties.append((spared, 1.1 * weights.price / storage.charge_efficiency))
    empty_kwh = storage.soc_range[0] * storage.capacity_kwh + _EMPTY_WITHIN_HOURS * storage.standby_kw

    def while_empty(values: Floats) -> Ints:
        ends_empty = values[stored] <= empty_kwh
        is_empty_now = storage.soc * storage.capacity_kwh <= empty_kwh
        return np.asarray(spared[ends_empty & np.insert(ends_empty[:, :-1], 0, is_empty_now, axis=1)])

    model.waivers.append(while_empty)


def _add_goal(model: Model, weights: Weights, storage: Storage, goal: SocGoal, stored: Ints) -> None:
    name, share = (storage.name, "goal"), alike_at_first(goal.lowest, goal.highest)
    lowest_kwh, highest_kwh = goal.lowest * storage.capacity_kwh, goal.highest * storage.capacity_kwh
    rows = model.rows.per_slot(name, lowest_kwh, np.maximum(lowest_kwh, highest_kwh), model.horizon, share=share)
    model.put(rows, stored, 1)
    for side, sign, price in (("short", 1, weights.target), ("over", -1, weights.price)):
        missed = model.columns.per_slot((name, side), 0, INF, model.horizon, share=share)
        model.put(rows, missed, sign)
        model.penalties.append((missed, price))


def _add_end(model: Model, weights: Weights, storage: Storage, last: Ints, lowest_kwh: float) -> None:
    name = storage.name
    if storage.final_soc is not None:
        row = model.rows.per_scenario((name, "end"), storage.final_soc * storage.capacity_kwh, INF)
        missing = model.columns.per_scenario((name, "missing"), 0, INF)
        model.put(row, last, 1)
        model.put(row, missing, 1)
        model.penalties.append((missing, weights.target))
    elif storage.leftover:
        sizes_kwh, prices = np.array(storage.leftover).T
        parts = model.columns.per_scenario((name, "leftover"), 0, sizes_kwh, len(prices))
        row = model.rows.per_scenario((name, "end"), lowest_kwh, INF)
        model.put(row, last, 1)
        model.put(row, parts, -1)
        model.estimates.append((parts, -prices))


def _forbid_burning(model: Model, grid: Grid, storage: Storage, stored: Ints, flows: tuple[Flow, Flow]) -> None:
    """Charging while discharging would turn unwanted energy into losses, which no inverter can do."""
    problem, (charge, discharge) = model.problem, (flow.columns for flow in flows)
    stuck_kw = -grid.net_kw - problem.curtailable_kw
    unwanted = (problem.buy < 0) | (stuck_kw > problem.most_export_kw)
    unwanted |= (stuck_kw > 0) & (problem.sell < problem.voltage_price)
    model.exclusions.append(Exclusion(charge, discharge, unwanted))
    if unwanted.any():
        tempting = unwanted.any(axis=0)
        rows = model.rows.per_slot((storage.name, "one way"), -INF, np.where(tempting, 1, INF), model.horizon)
        model.put(rows, charge, tempting / storage.charge_kw)
        model.put(rows, discharge, tempting / storage.discharge_kw)
        model.separators.append(partial(room_cuts, storage, problem.hours, stored, *flows))
        grid.note_tempted(*flows)


def _add_runs(model: Model, weights: Weights, storage: Storage, charge: Ints, discharge: Ints) -> None:
    """Khodaei 6 to 9: each direction has a least power and a least duration."""
    horizon = model.horizon
    one_way = model.rows.per_slot((storage.name, "one way"), -INF, 1, horizon)
    for way, power, most_kw, dwell in (
        ("charging", charge, storage.charge_kw, storage.charging),
        ("discharging", discharge, storage.discharge_kw, storage.discharging),
    ):
        name = (storage.name, way)
        on = model.columns.per_slot(name, 0, may_be_on(dwell, len(horizon)), horizon)
        model.put(one_way, on, 1)
        add_on_range(model, name, power, on, storage.min_run_kw, most_kw)
        add_dwell(model, name, on, dwell, weights.target * most_kw * model.problem.hours)
        model.choices.append(Choice(on))
