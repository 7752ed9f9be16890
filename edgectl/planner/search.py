"""Finds a solution in whole numbers from the relaxation, by the quickest method that comes within the gap.

First each asset's own rounding, then a dive, and branch and bound only if both fall short.
"""

import math
from collections.abc import Callable

import numpy as np

from edgectl.base.clock import Ints
from edgectl.planner.highs import Solution, Solver
from edgectl.planner.model import Choice, Model
from edgectl.series.series import Flags, Floats

_WHOLE = 1e-6
_CLASHES_AT_ONCE = 0.1  # a dive settles this share of the excluded pairs, the clearest first, before it solves again
_CUTTING_ROUNDS = 8
_BRANCHING_ROUNDS = 3


class Search:
    _is_lean = True  # branch and bound leaves out most of its own heuristics

    def __init__(self, model: Model, solver: Solver, relaxed: Solution, tolerance: Callable[[Solution], float]) -> None:
        self._choices, self._solver, self._tolerance = model.choices, solver, tolerance
        self._first = _joined([pair.first for pair in model.exclusions])
        self._second = _joined([pair.second for pair in model.exclusions])
        self._suspect = _joined([pair.tempting for pair in model.exclusions]).astype(bool)
        self._whole = _joined([choice.columns for choice in model.choices])
        self._steep, self._steep_cost = _joined([columns for columns, _ in model.steep]), model.expected(model.steep)
        self._separators, self._relaxed = model.separators, relaxed
        self.bound = relaxed.objective
        self.best: Solution | None = None

    @property
    def done(self) -> bool:
        return self.best is not None and self.best.objective - self.bound <= self._tolerance(self.best)

    def run(self, worth_branching: Callable[[Solution], bool]) -> None:
        self._offer(self._settle(self._relaxed, self._round))
        if not self.done and (tighter := self._tightened(self._restart())) and tighter is not self._relaxed:
            self._relaxed, self.bound = tighter, tighter.objective
            if not self.done:
                self._offer(self._settle(self._relaxed, self._round_and_cut))
        if not self.done:
            self._offer(self._settle(self._restart(), self._dive, _CLASHES_AT_ONCE))
        if self.best and not self.done and len(self._steep):
            self._dive_under_peaks(self.best)
        for _ in range(_BRANCHING_ROUNDS):
            if self.done or self._solver.out_of_time or (self.best and not worth_branching(self.best)):
                break
            suspects = self._suspect.sum()
            self._branch()
            if self._suspect.sum() == suspects:
                break

    def _tightened(self, solution: Solution | None) -> Solution | None:
        """With the cuts that it breaks."""
        for _ in range(_CUTTING_ROUNDS):
            if not solution or not (cuts := [cut for find in self._separators for cut in find(solution.values)]):
                break
            for cut in cuts:
                self._solver.add(cut)
            solution = self._solver.relax()
        return solution

    def _round_and_cut(self, choice: Choice, solution: Solution) -> Solution | None:
        return self._tightened(self._round(choice, solution))

    def _dive_under_peaks(self, best: Solution) -> None:
        """A relay that is rounded up can raise a month's peak. With the peaks held, a dive finds it another slot."""
        if self._steep_cost @ (best.values - self._relaxed.values) <= self._tolerance(best):
            return
        self._solver.fix(self._steep, self._relaxed.values[self._steep] + _WHOLE)
        found = self._settle(self._restart(), self._dive, _CLASHES_AT_ONCE)
        self._solver.free(self._steep)
        if found:
            self._offer(self._settle(self._solver.relax(), self._dive))

    def _offer(self, solution: Solution | None) -> None:
        if solution and (not self.best or solution.objective < self.best.objective):
            self.best = solution

    def _restart(self) -> Solution:
        self._solver.free(np.concatenate([self._whole, self._first, self._second]))
        return self._relaxed

    def _settle(
        self, solution: Solution | None, make_whole: Callable[[Choice, Solution], Solution | None], share: float = 1
    ) -> Solution | None:
        for choice in self._choices:
            if solution is None:
                return None
            values = solution.values[choice.columns]
            if _fractional(values).any():
                solution = make_whole(choice, solution)
            else:
                self._solver.fix(choice.columns, values.round())
        while solution and (clash := self._clashes(solution.values)).any():
            self._suspect |= clash
            first, second = solution.values[self._first], solution.values[self._second]
            doubt = np.minimum(first, second) / np.maximum(first + second, _WHOLE)
            clearest = np.flatnonzero(clash)[np.argsort(doubt[clash], kind="stable")]
            solution = self._keep_larger(solution.values, clearest[: math.ceil(share * len(clearest))])
        return solution

    def _clashes(self, values: Floats) -> Flags:
        return np.minimum(values[self._first], values[self._second]) > _WHOLE

    def _keep_larger(self, values: Floats, pairs: Flags | Ints) -> Solution | None:
        first, second = self._first[pairs], self._second[pairs]
        self._solver.fix(np.where(values[first] <= values[second], first, second), np.zeros(len(first)))
        return self._solver.relax()

    def _round(self, choice: Choice, solution: Solution) -> Solution | None:
        if choice.rounded:
            self._solver.fix(choice.columns, choice.rounded(solution.values))
            if rounded := self._solver.relax():
                return rounded
            self._solver.free(choice.columns)
        return self._dive(choice, solution)

    def _dive(self, choice: Choice, solution: Solution | None) -> Solution | None:
        """In each scenario set the largest fraction to 1; where that cannot be, to 0."""
        while solution:
            values = solution.values[choice.columns]
            fractions = values * _fractional(values)
            open_scenarios = np.flatnonzero(fractions.any(axis=1))
            if not len(open_scenarios):
                self._solver.fix(choice.columns, values.round())
                break
            picked = np.unique(choice.columns[open_scenarios, fractions.argmax(axis=1)[open_scenarios]])
            solution = self._try(picked, 1)
            if not solution and len(picked) > 1:
                self._solver.free(picked)
                for column in picked:
                    solution = self._try(column[None], 1) or self._try(column[None], 0)
            solution = solution or self._try(picked, 0)
        return solution

    def _try(self, columns: Ints, value: float) -> Solution | None:
        self._solver.fix(columns, np.full(len(columns), float(value)))
        return self._solver.relax()

    def _branch(self) -> None:
        pairs = self._suspect.copy()
        first, second = np.unique(np.stack([self._first[pairs], self._second[pairs]]), axis=1)
        tolerance = self._tolerance(self.best or self._relaxed)
        values, bound = self._solver.branch_and_bound(
            np.unique(self._whole), first, second, self.best, tolerance, self._is_lean
        )
        self.bound = max(self.bound, bound)
        if values is not None:  # solved once more as an LP, for exact zeros and for the duals
            self._restart()
            self._solver.fix(self._whole, values[self._whole].round())
            self._offer(self._settle(self._keep_larger(values, pairs), self._dive))


def _fractional(values: Floats) -> Flags:
    return np.asarray(np.abs(values - values.round()) > _WHOLE)


def _joined(blocks: list[Ints] | list[Flags]) -> Ints:
    return np.concatenate([np.zeros(0, np.int64), *(block.ravel() for block in blocks)])
