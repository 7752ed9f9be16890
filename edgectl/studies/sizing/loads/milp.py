"""Sizes and schedule together, as the MILP of (2.22) and section 3.6, on the planner's model builder.

The minimum times of (3.7) are turned the right way round. It sees about 48 slots with PV, fewer from five units on:
sorted samples, or whole days if rules apply. Its nodes are limited, so it is exact only for a handful of slots.
"""

import numpy as np

from edgectl.base.clock import Ints
from edgectl.planner import problem as planner
from edgectl.planner.dwell import add_dwell
from edgectl.planner.model import INF, Model
from edgectl.series.series import Flags, Floats
from edgectl.studies.lp import empty_model, load_model, make_whole, put_sum
from edgectl.studies.sizing.loads.problem import Design, Problem, Unit

# Effort that does not depend on the machine. Strong branching and nested MILPs cost more here than they find.
_NODE_BINARIES = 40_000
_OPTIONS = {
    "mip_rel_gap": 1e-7,
    "mip_feasibility_tolerance": 1e-8,
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


def milp(problem: Problem, start: Design) -> Design:
    """The best that branch and bound finds from `start`."""
    slots = _slots(problem)
    pv = np.append(problem.pv_kw, 0)[slots] / problem.peak_kw  # per unit, so that the big M is small
    most = 2.0 if problem.battery else 1.0
    may_run = slots >= 0 if problem.battery else pv > 0
    model = empty_model(1, len(pv))
    balance = model.rows.per_slot("balance", pv if problem.battery else -INF, pv, model.horizon)  # (3.4)
    sizes = np.hstack([model.columns.common(("size", number), 0, most) for number in range(len(problem.units))])
    order = model.rows.per_scenario("order", 0, INF, sizes.size - 1)  # (2.3)
    put_sum(model, order, (sizes[:, :-1], 1), (sizes[:, 1:], -1))
    switches = []
    for number, unit in enumerate(problem.units):
        halves = range(2 if unit.half_step else 1)
        parts = [_add_switch(model, (number, half), sizes[:, [number]], most, may_run) for half in halves]
        for _, power in parts:  # u = (r + q) / 2, as in (3.12)
            model.put(balance, power, 1 / len(parts))
            if not problem.battery:
                model.payments.append((power, -1 / len(parts)))
        _add_rules(model, number, unit, parts[0][0], parts[-1][0])
        switches.append([parts[0][0][0], parts[-1][0][0]])
    if problem.battery:
        _add_battery(model, balance)
    known = np.pad(start.shares, ((0, 0), (0, 1)))[:, slots]
    values = _branch(model, np.array(switches), np.stack([known > 0, known == 1], axis=1))
    if values is None:
        return start
    shares = np.zeros((sizes.size, len(problem.pv_kw) + 1))
    shares[:, slots] = values[np.array(switches)].round().mean(axis=1)
    return Design(values[sizes[0]] * problem.peak_kw, np.abs(shares[:, :-1]), False)


def _slots(problem: Problem) -> Ints:
    """The slots that are modelled: all but the middle of each night. -1 is a closed slot, which ends every run."""
    reach = 2 * max(unit.states for unit in problem.units) if problem.battery else 0  # it can bridge some darkness
    rest = max(unit.min_off_slots for unit in problem.units)
    near = np.flatnonzero(np.convolve(problem.pv_kw > 0, np.ones(2 * reach + 1))[reach : reach + len(problem.pv_kw)])
    pauses = np.minimum(np.diff(near) - 1, rest)
    slots = np.full(len(near) + pauses.sum() + 2, -1)
    slots[np.append(1, 1 + np.cumsum(pauses + 1))] = near
    return slots


def _add_switch(model: Model, name: tuple[int, int], size: Ints, most: float, may_run: Flags) -> tuple[Ints, Ints]:
    """power = size * on, by (3.11)."""
    on = model.columns.per_slot((name, "on"), 0, may_run.astype(float), model.horizon)
    power = model.columns.per_slot((name, "power"), 0, most, model.horizon)
    for side, lower, upper, by_size, by_on in (
        ("off", -INF, 0, 0, 1),
        ("most", -INF, 0, 1, 0),
        ("on", -most, INF, 1, 1),
    ):
        rows = model.rows.per_slot((name, side), lower, upper, model.horizon)
        put_sum(model, rows, (power, 1), (size, -by_size), (on, -by_on * most))
    return on, power


def _add_rules(model: Model, name: int, unit: Unit, running: Ints, full: Ints) -> None:
    add_dwell(model, name, running, planner.Dwell(unit.min_on_slots, unit.min_off_slots), 0)
    if not unit.half_step:
        return
    (was, now, will), (was_full, is_full, will_be_full) = ((x[:, :-2], x[:, 1:-1], x[:, 2:]) for x in (running, full))
    for side, upper, added, subtracted in (  # (3.6), without a big M
        ("full runs", 0, [is_full], [now]),
        ("no jump up", 0, [is_full], [was]),
        ("no jump down", 0, [is_full], [will]),
        ("half touches full", 0, [now], [was_full, is_full, will_be_full]),
        ("half touches off", 2, [was, now, will], [is_full]),
    ):
        rows = model.rows.per_slot((name, side), -INF, upper, model.horizon[1:-1])
        put_sum(model, rows, *((columns, 1) for columns in added), *((columns, -1) for columns in subtracted))


def _add_battery(model: Model, balance: Ints) -> None:
    """(3.9), with the energy counted from half full."""
    free = np.append(np.full(len(model.horizon) - 1, INF), 0)
    stored = model.columns.per_slot("stored", -free, free, model.horizon)
    model.put(balance, stored, 1)
    model.put(balance[:, 1:], stored[:, :-1], -1)
    capacity = model.columns.common("capacity", 0, INF)
    model.payments.append((capacity, 1))
    for sign in (1, -1):
        rows = model.rows.per_slot(("capacity", sign), -INF, 0, model.horizon)
        put_sum(model, rows, (stored, 2 * sign), (capacity, -1))


def _branch(model: Model, switches: Ints, start: Flags) -> Floats | None:
    binaries, first = np.unique(switches, return_index=True)
    free = int(model.columns.bounds()[1][binaries].sum())
    nodes = _NODE_BINARIES // max(free, 1) + 1
    highs = load_model(model, model.expected(model.payments), mip_max_nodes=nodes, **_OPTIONS)
    make_whole(highs, binaries)
    highs.setSolution(len(binaries), binaries.astype(np.int32), start.ravel()[first].astype(float))
    highs.run()
    found = highs.getSolution()
    return np.array(found.col_value) if found.value_valid else None
