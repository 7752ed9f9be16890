"""Copies members' models into one joint model, and solves it."""

import time
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence

import numpy as np

from edgectl.base.clock import Ints
from edgectl.planner.highs import Solution, Solver
from edgectl.planner.model import Choice, Cut, Entries, Exclusion, Model
from edgectl.planner.problem import Problem
from edgectl.planner.search import Search
from edgectl.series.series import Floats

FEW_HOMES = 8  # up to which branch and bound is worth its time
_MOST_ALIKE_BLOCKS = 48
_WHOLE = 1e-6
_DEVEX = 1
_CLASHES_AT_ONCE = 0.3


def include(joint: Model, name: Hashable, own: Model, unused: Iterable[Ints] = ()) -> tuple[Ints, Ints]:
    """Copies in a model of one scenario, but not its choices or cuts. Returns its columns' and rows' new indices."""
    lower, upper = own.columns.bounds()
    for columns in unused:
        upper[columns] = 0
    at = joint.columns.per_scenario(name, lower, upper, own.columns.size)[0]
    rows = joint.rows.per_scenario(name, *own.rows.bounds(), own.rows.size)[0]
    starts, own_rows, factors = own.matrix(np.ones(own.columns.size, bool))
    joint.put(rows[own_rows], np.repeat(at, np.diff(starts)), factors)
    joint.exclusions += [Exclusion(at[x.first], at[x.second], x.tempting) for x in own.exclusions]
    return at, rows


def include_choices(joint: Model, models: Sequence[Model], places: Sequence[Ints]) -> None:
    """Adds the choices and cuts of included models. The stiffest go first: each one's first, and so on."""
    each = list(zip(models, places, strict=True))
    turns = [(n / len(own.choices), _moved(x, at)) for own, at in each for n, x in enumerate(own.choices)]
    joint.choices += [choice for _, choice in sorted(turns, key=lambda turn: turn[0])]
    joint.separators += [_moved_cuts(find, at) for own, at in each for find in own.separators]


def _moved(choice: Choice, at: Ints) -> Choice:
    own = choice.rounded
    return Choice(at[choice.columns], own and (lambda values: own(values[at])))


def _moved_cuts(find: Callable[[Floats], Iterable[Cut]], at: Ints) -> Callable[[Floats], Iterator[Cut]]:
    def moved(values: Floats) -> Iterator[Cut]:
        for cut in find(values[at]):
            (rows, columns, factors), entries = cut.entries.joined(), Entries()
            entries.put(rows[None], at[columns][None], factors[None])
            yield Cut(cut.lowest, entries)

    return moved


def size_of(problem: Problem) -> int:
    """Slots times assets, with the meter as one."""
    return problem.slots * (1 + len(problem.loads) + len(problem.storages))


def blocks_of(counts: Sequence[int]) -> list[tuple[int, int]]:
    """Splits each member's homes into blocks that share a plan: (member, homes). In a small community each is one."""
    share, blocks = min(_MOST_ALIKE_BLOCKS / sum(counts), 1), []
    for member, count in enumerate(counts):
        parts = max(round(count * share), 1)
        blocks += [(member, (count + part) // parts) for part in range(parts)]
    return blocks


class JointSolver(Solver):
    """Alike homes under one tariff tie everywhere. That stalls the planner's simplex, but not an interior point."""

    def first_relaxation(self) -> Solution | None:
        self._set(solver="ipm", presolve="on")
        solution = self.relax()
        self._set(solver="simplex", presolve="off", simplex_dual_edge_weight_strategy=_DEVEX)
        self._set(dual_simplex_cost_perturbation_multiplier=1.0)
        return solution or self.relax()

    def allow(self, seconds: float) -> None:
        """Sets the deadline anew."""
        self._deadline = time.monotonic() + seconds

    def _set(self, **options: str | float) -> None:
        for name, value in options.items():
            self._lp.setOptionValue(name, value)


class JointSearch(Search):
    """The planner's search in steps, as a large model is worth only the first of them."""

    def round(self, fallback: Callable[[], Floats] | None = None) -> None:
        """Rounds each choice in turn. If that fails, the whole columns are taken from `fallback`."""
        self._offer(self._settle(self._relaxed, self._round, _CLASHES_AT_ONCE))
        if not self.best and fallback:
            self.adopt(self._whole, fallback())

    def round_with_care(self) -> None:
        """Adds cuts, and rounds again. Choices that happen to be whole stay free to make way."""
        if solution := self._tightened(self._restart()):
            self._relaxed, self.bound = solution, max(self.bound, solution.objective)
        waiting = list(self._choices)
        while not self.done and solution and (split := _first_split(waiting, solution.values)) is not None:
            solution = self._best_way(waiting.pop(split), solution)
        if not self.done:
            self._offer(self._settle(solution, self._round, _CLASHES_AT_ONCE))

    def adopt(self, columns: Ints, values: Floats) -> None:
        """Holds those of the columns that are whole at these values, and rounds the rest."""
        self._restart()
        columns = np.intersect1d(columns, self._whole)
        self._solver.fix(columns, values[columns].round())
        self._offer(self._settle(self._solver.relax(), self._round, _CLASHES_AT_ONCE))

    def branch(self, rounds: int = 3) -> None:
        for _ in range(rounds):
            suspects = self._suspect.sum()
            if self.done or self._solver.out_of_time:
                break
            self._branch()
            if self._suspect.sum() == suspects:
                break

    def _best_way(self, choice: Choice, solution: Solution) -> Solution | None:
        """The asset's own rounding, or a dive if that costs much and the dive less."""
        rounded = self._round(choice, solution)
        if not rounded or not choice.rounded or rounded.objective - solution.objective <= self._tolerance(solution) / 8:
            return rounded
        self._solver.free(choice.columns)
        dived = self._dive(choice, solution)
        if dived and dived.objective <= rounded.objective:
            return dived
        self._solver.fix(choice.columns, rounded.values[choice.columns].round())
        return self._solver.relax()


def _first_split(choices: Sequence[Choice], values: Floats) -> int | None:
    is_split = np.abs(values - values.round()) > _WHOLE
    return next((index for index, choice in enumerate(choices) if is_split[choice.columns].any()), None)
