"""A model inside HiGHS: the relaxation with changing bounds, and branch and bound."""

import time
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import highspy
import numpy as np

from edgectl.base.clock import Ints
from edgectl.planner.model import Axis, Cut, Model
from edgectl.series.series import Floats

_LOWER, _BASIC, _UPPER = 0, 1, 2
_STATUSES = np.array([highspy.HighsBasisStatus(code) for code in (_LOWER, _BASIC, _UPPER)], dtype=object)
_DANTZIG, _DEVEX = 0, 1
_MAX_NODES = 300  # effort that does not depend on the machine; it also bounds memory
# The search has a good plan and its own cuts by then. These cost more time than they save.
_LEAN_BRANCHING = {
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
}

_Statuses = dict[Hashable, tuple[int | None, Ints]]


@dataclass
class WarmStart:
    """The basis of the last relaxation, kept by name and time so that it fits the next slot's model."""

    start_slot: int = 0
    columns: _Statuses = field(default_factory=dict)
    rows: _Statuses = field(default_factory=dict)


@dataclass(frozen=True)
class Solution:
    values: Floats
    objective: float
    raw: highspy.HighsSolution


def new_highs(**options: str | float) -> highspy.Highs:
    """Returns a HiGHS instance that logs nothing and uses one thread."""
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    return highs


class Solver:
    def __init__(self, model: Model, cost: Floats, price: float, deadline: float) -> None:
        self._model, self._deadline = model, deadline
        self._scale = 1e4 / price  # lifts the tie-breaks above the solver's tolerance
        self.lower, self.upper = model.columns.bounds()
        self._cost = cost * self._scale
        self._lp = new_highs(
            presolve="off",
            # The cheaper rule wins on all but long decay chains.
            simplex_dual_edge_weight_strategy=_DEVEX if model.problem.heat_stores else _DANTZIG,
            simplex_scale_strategy=0,
            dual_simplex_cost_perturbation_multiplier=0.0,
        )
        self._rows, starts, rows, factors = _binding(model, self.lower, self.upper)
        self._row_bounds = tuple(bounds[self._rows] for bounds in model.rows.bounds())
        data: tuple[Any, ...] = (
            *(model.columns.size, len(self._rows), len(rows), 1, 1, 0.0),  # column-wise, minimise, no offset
            *(self._cost, self.lower, self.upper, *self._row_bounds),
            *(starts.astype(np.int32), rows.astype(np.int32), factors, np.zeros(model.columns.size, np.int32)),
        )
        self._lp.passModel(*data)

    def add(self, cut: Cut) -> None:
        """The rows hold from now on, in branch and bound too."""
        rows, columns, factors = cut.entries.joined()
        kept = np.flatnonzero(np.abs(factors) > 1e-9)
        order, count = kept[np.argsort(rows[kept], kind="stable")], len(cut.lowest)
        starts = np.searchsorted(rows[order], np.arange(count)).astype(np.int32)
        matrix = (len(order), starts, columns[order].astype(np.int32), factors[order])
        self._lp.addRows(count, cut.lowest, np.full(count, np.inf), *matrix)

    def _seconds_left(self) -> float:
        return max(self._deadline - time.monotonic(), 0)

    @property
    def out_of_time(self) -> bool:
        return not self._seconds_left()

    def relax(self) -> Solution | None:
        """Solve under the present bounds. None if that is infeasible, or time is up."""
        if self.out_of_time:
            return None
        self._lp.setOptionValue("time_limit", self._lp.getRunTime() + self._seconds_left())
        self._lp.run()
        if self._lp.getModelStatus() == highspy.HighsModelStatus.kUnknown:  # stalled on an inherited basis
            self._lp.clearSolver()
            self._lp.run()
        if self._lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        raw = self._lp.getSolution()
        values = np.fromiter(raw.col_value, float, len(self.lower))
        return Solution(values, self._lp.getObjectiveValue() / self._scale, raw)

    def duals(self, solution: Solution) -> Floats:
        duals = np.zeros(self._model.rows.size)
        duals[self._rows] = np.fromiter(solution.raw.row_dual, float, len(self._rows)) / self._scale
        return duals

    def waive(self, columns: Ints) -> None:
        """These columns cost nothing from now on."""
        columns = np.unique(columns)
        self._cost[columns] = 0
        self._lp.changeColsCost(len(columns), columns.astype(np.int32), self._cost[columns])

    def fix(self, columns: Ints, values: Floats) -> None:
        """The values must be within the columns' own bounds."""
        columns, first = np.unique(columns, return_index=True)
        fixed = values.ravel()[first]
        self._lp.changeColsBounds(len(columns), columns.astype(np.int32), fixed, fixed)

    def free(self, columns: Ints) -> None:
        columns = np.unique(columns)
        self._lp.changeColsBounds(len(columns), columns.astype(np.int32), self.lower[columns], self.upper[columns])

    def branch_and_bound(
        self, whole: Ints, first: Ints, second: Ints, start: Solution | None, tolerance: float, is_lean: bool
    ) -> tuple[Floats | None, float]:
        """The best values found, and a lower bound. Of each `first` and `second` column only one may be used."""
        highs = new_highs(
            **(_LEAN_BRANCHING if is_lean else {}),
            mip_rel_gap=0.0,
            mip_abs_gap=tolerance * self._scale,
            mip_max_nodes=_MAX_NODES,
            time_limit=0.9 * self._seconds_left(),  # the rest is for cleaning up its answer
        )
        size, pairs = len(self.lower), len(first)
        highs.passModel(self._lp.getLp())
        highs.changeColsBounds(size, np.arange(size, dtype=np.int32), self.lower, self.upper)
        switches = size + np.arange(pairs)
        highs.addVars(pairs, np.zeros(pairs), np.ones(pairs))
        # first <= most * switch, and second <= most * (1 - switch)
        highs.addRows(
            2 * pairs,
            np.full(2 * pairs, -np.inf),
            np.concatenate([np.zeros(pairs), self.upper[second]]),
            4 * pairs,
            np.arange(0, 4 * pairs, 2, dtype=np.int32),
            np.column_stack([np.concatenate([first, second]), np.tile(switches, 2)]).ravel().astype(np.int32),
            np.column_stack([np.ones(2 * pairs), np.concatenate([-self.upper[first], self.upper[second]])]).ravel(),
        )
        integers = np.concatenate([whole, switches]).astype(np.int32)
        highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8))
        if start:
            known = np.concatenate([start.values, start.values[first] > start.values[second]], dtype=np.float64)
            highs.setSolution(len(known), np.arange(len(known), dtype=np.int32), known)
        highs.run()
        found = highs.getSolution()
        proved = highs.getModelStatus() != highspy.HighsModelStatus.kInfeasible
        bound = highs.getInfo().mip_dual_bound / self._scale if proved else -np.inf
        return (np.array(found.col_value[:size]) if found.value_valid else None), bound

    def resume(self, warm: WarmStart) -> None:
        if not warm.columns:
            return
        shift = self._start_slot() - warm.start_slot
        basis = highspy.HighsBasis()
        basis.col_status = _STATUSES[_restored(self._model.columns, warm.columns, shift, _LOWER)].tolist()
        basis.row_status = _STATUSES[_restored(self._model.rows, warm.rows, shift, _BASIC)[self._rows]].tolist()
        basis.alien = True  # HiGHS completes a basis that is short or singular
        self._lp.setBasis(basis)

    def remember(self, warm: WarmStart, solution: Solution) -> None:
        basic = np.asarray(self._lp.getBasicVariables()[1])  # type: ignore[attr-defined]
        columns = np.where(solution.values >= self.upper - 1e-9, _UPPER, _LOWER)
        columns[basic[basic >= 0]] = _BASIC
        rows = np.full(self._model.rows.size, _BASIC)
        rows[self._rows] = np.where(np.isfinite(self._row_bounds[0]), _LOWER, _UPPER)
        rows[self._rows[-1 - basic[basic < 0]]] = _BASIC
        warm.start_slot = self._start_slot()
        warm.columns = {name: (first, columns[at]) for name, (first, at) in self._model.columns.blocks.items()}
        warm.rows = {name: (first, rows[at]) for name, (first, at) in self._model.rows.blocks.items()}

    def _start_slot(self) -> int:
        return self._model.problem.start_s // self._model.problem.slot_s


def _binding(model: Model, lower: Floats, upper: Floats) -> tuple[Ints, Ints, Ints, Floats]:
    """The rows that can bind within these bounds of the columns, then their matrix. The others only cost memory."""
    starts, rows, factors = model.matrix((lower != 0) | (upper != 0))
    ends = (factors * lower.repeat(np.diff(starts)), factors * upper.repeat(np.diff(starts)))
    least, most = (np.bincount(rows, pick(*ends), model.rows.size) for pick in (np.minimum, np.maximum))
    lowest, highest = model.rows.bounds()
    can_bind = (least < lowest) | (most > highest)
    kept = np.flatnonzero(can_bind[rows])
    return np.flatnonzero(can_bind), np.searchsorted(kept, starts), (can_bind.cumsum() - 1)[rows[kept]], factors[kept]


def _restored(axis: Axis, kept: _Statuses, shift: int, default: int) -> Ints:
    statuses = np.full(axis.size, default)
    for name, (first, indices) in axis.blocks.items():
        if name in kept and kept[name][1].size:
            old_first, old = kept[name]
            offset = 0 if first is None or old_first is None else first + shift - old_first
            slots = np.clip(np.arange(indices.shape[1]) + offset, 0, old.shape[1] - 1)
            statuses[indices] = old[np.arange(len(indices)) * len(old) // len(indices)][:, slots]
    return statuses
