"""A sparse MILP over scenarios and slots, built from numpy blocks.

Columns and rows come as (scenarios, slots) arrays of indices. In the first slot all scenarios hold the same index,
so non-anticipativity (Yao 9f) costs no rows.
"""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from edgectl.base.clock import Ints
from edgectl.planner.problem import Problem
from edgectl.series.series import Flags, Floats

Values = float | Floats
INF = np.inf


@dataclass(frozen=True)
class Choice:
    """Columns that are 0 or 1, and how to round them given the values of all columns."""

    columns: Ints
    rounded: Callable[[Floats], Floats] | None = None


@dataclass(frozen=True)
class Exclusion:
    """Pairs of columns of which at most one may be above zero."""

    first: Ints
    second: Ints
    tempting: Flags  # where using both is known to pay


class Axis:
    """The columns, or the rows, of a model."""

    def __init__(self, scenarios: int) -> None:
        self._scenarios = scenarios
        self._bounds: list[tuple[Ints, Values, Values]] = []
        self.size = 0
        self.blocks: dict[Hashable, tuple[int | None, Ints]] = {}  # by name: the first slot and the indices

    def per_slot(self, name: Hashable, lower: Values, upper: Values, slots: range, *, share: bool = True) -> Ints:
        return self._add(name, lower, upper, slots.start, len(slots), int(share and 0 in slots))

    def agreed_until(self, name: Hashable, lower: Values, upper: Values, slots: range, end_slot: int) -> Ints:
        """One for each slot, and before `end_slot` the same in all scenarios."""
        return self._add(name, lower, upper, slots.start, len(slots), min(max(end_slot - slots.start, 0), len(slots)))

    def per_scenario(self, name: Hashable, lower: Values, upper: Values, count: int = 1) -> Ints:
        return self._add(name, lower, upper, None, count, 0)

    def common(self, name: Hashable, lower: float, upper: float) -> Ints:
        return self._add(name, lower, upper, None, 1, 1)

    def _add(self, name: Hashable, lower: Values, upper: Values, first: int | None, count: int, shared: int) -> Ints:
        indices = _numbering(self._scenarios, count, shared) + self.size
        self.size += shared + (count - shared) * self._scenarios
        self._bounds.append((indices, lower, upper))
        self.blocks[name] = (first, indices)
        return indices

    def bounds(self) -> tuple[Floats, Floats]:
        lower, upper = np.empty(self.size), np.empty(self.size)
        for indices, low, high in self._bounds:
            lower[indices], upper[indices] = low, high
        return lower, upper


@lru_cache(maxsize=32)
def _numbering(scenarios: int, count: int, shared: int) -> Ints:
    numbers = np.arange(count) + (count - shared) * np.arange(scenarios)[:, None]
    numbers[:, :shared] = numbers[0, :shared]
    return numbers


class Entries:
    """A sparse matrix, as it is being built."""

    def __init__(self) -> None:
        self._entries: list[tuple[Ints, Ints, Floats]] = []

    def put(self, rows: Ints, columns: Ints, factors: Values) -> None:
        """Add factors * columns to the rows; the three broadcast against each other."""
        shape = np.broadcast(rows, columns, factors).shape
        row, column, factor = np.empty(shape, np.int64), np.empty(shape, np.int64), np.empty(shape)
        row[...], column[...], factor[...] = rows, columns, factors
        if len(factor) > 1:
            factor[1:][(row[1:] == row[0]) & (column[1:] == column[0])] = 0  # a shared entry counts once
        self._entries.append((row.ravel(), column.ravel(), factor.ravel()))

    def joined(self) -> tuple[Ints, Ints, Floats]:
        """(rows, columns, factors), in no order and with zeros among them."""
        rows, columns, factors = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        return rows, columns, factors


@dataclass(frozen=True)
class Cut:
    """Rows of their own, numbered from 0, that every valid plan keeps at or above `lowest`."""

    lowest: Floats
    entries: Entries


class Model(Entries):
    def __init__(self, problem: Problem) -> None:
        super().__init__()
        self.problem = problem
        self.horizon = range(problem.slots)
        self.columns = Axis(problem.scenarios)
        self.rows = Axis(problem.scenarios)
        self.choices: list[Choice] = []
        self.exclusions: list[Exclusion] = []
        self.payments: list[tuple[Ints, Values]] = []  # money: the plan's objective
        self.estimates: list[tuple[Ints, Values]] = []  # money that falls after the horizon
        self.penalties: list[tuple[Ints, Values]] = []  # soft goals, limits and tie-breaks
        self.misses: list[tuple[Ints, Values]] = []  # the penalties for tasks that fall short
        self.steep: list[tuple[Ints, Values]] = []  # the payments that one wrongly rounded slot can raise by much
        self.unmet: dict[int, list[tuple[Ints, Values]]] = {}  # misses and discomfort once more, by priority
        self.waivers: list[Callable[[Floats], Ints]] = []  # given the relaxation, the columns that shall cost nothing
        self.separators: list[Callable[[Floats], Iterable[Cut]]] = []  # given a relaxation, cuts that it breaks

    def expected(self, terms: list[tuple[Ints, Values]]) -> Floats:
        """The terms as one cost for each column, weighted by probability."""
        cost = np.zeros(self.columns.size)
        probability = self.problem.probability[:, None]
        for columns, price in terms:
            if self.problem.scenarios == 1:
                cost[columns] += price
            else:
                np.add.at(cost, columns.ravel(), np.broadcast_to(price * probability, columns.shape).ravel())
        return cost

    def matrix(self, in_use: Flags) -> tuple[Ints, Ints, Floats]:
        """Column-wise (starts, rows, factors). Columns that are not in use stay empty."""
        rows, columns, factors = self.joined()
        kept = np.flatnonzero((np.abs(factors) > 1e-9) & in_use[columns])
        order = kept[np.argsort(columns[kept], kind="stable")]
        return np.searchsorted(columns[order], np.arange(self.columns.size + 1)), rows[order], factors[order]


def alike_at_first(*data: Floats) -> bool:
    """True if each array's first slot is the same in all scenarios, so that they can share its columns and rows."""
    return all(len(values) == 1 or (values[:, 0] == values[0, 0]).all() for values in data)
