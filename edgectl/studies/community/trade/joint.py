"""All traders side by side in one of the planner's models, tied by the local balance (Arikiez 13 to 15)."""

from collections.abc import Callable, Sequence

import numpy as np

from edgectl.base.clock import Ints
from edgectl.planner.model import INF, Choice, Model
from edgectl.series.series import Floats
from edgectl.studies.community.stack import include
from edgectl.studies.community.trade.trader import Trader

_MOST_SIZES = 4
_MOST_FITTING = 4  # where more loads of a size fit, the rest is too small a part to matter


class Joint:
    """The joint model. It calls `rounding` before each asset is rounded, with the share that is done."""

    def __init__(self, traders: Sequence[Trader], limits_kw: Floats, rounding: Callable[[float], object]) -> None:
        # The solver picks its pricing rule by whether this problem has a heat store.
        self.model = model = Model(max((x.problem for x in traders), key=lambda problem: len(problem.heat_stores)))
        balance = model.rows.per_slot("local", 0, 0, model.horizon)
        limit = model.rows.per_slot("limit", -limits_kw[1], limits_kw[0], model.horizon)
        self.columns: list[Ints] = []
        self.rows: list[Ints] = []
        self._rounding = rounding
        for index, trader in enumerate(traders):
            at, rows = include(model, index, trader.model, trader.unused)
            self.columns.append(at)
            self.rows.append(rows)
            model.put(balance, at[trader.bought], 1)
            model.put(balance, at[trader.sold], -1)
            if np.isfinite(limits_kw).any():
                model.put(limit, at[trader.imported], 1)
                model.put(limit, at[trader.exported], -1)
        _add_packing(model, traders, self.columns)
        # As in a single home, the stiffest go first: here every member's first asset, then every second, and so on.
        turns = [
            (turn / len(trader.model.choices), choice, at)
            for trader, at in zip(traders, self.columns, strict=True)
            for turn, choice in enumerate(trader.model.choices)
        ]
        turns.sort(key=lambda turn: turn[0])
        model.choices += [self._moved(choice, at, n / len(turns)) for n, (_, choice, at) in enumerate(turns)]

        self.money, self.ties, self.alone = np.zeros((3, model.columns.size))
        for trader, at in zip(traders, self.columns, strict=True):
            self.money[at], self.ties[at], self.alone[at] = trader.money, trader.ties, trader.alone_values
        self.offset = sum(trader.offset for trader in traders)

    def _moved(self, choice: Choice, at: Ints, share: float) -> Choice:
        if (own := choice.rounded) is None:
            return Choice(at[choice.columns])

        def rounded(values: Floats) -> Floats:
            self._rounding(share)
            return own(values[at])

        return Choice(at[choice.columns], rounded)

    def least(self, cost: Floats) -> float:
        """The lowest that `cost` can be, by the columns' bounds alone."""
        lower, upper = self.model.columns.bounds()
        return float(cost @ np.where(cost < 0, upper, lower))


def _add_packing(model: Model, traders: Sequence[Trader], columns: Sequence[Ints]) -> None:
    """Mixed-integer rounding of: whole loads <= surplus + grid purchases + discharge, by the commonest load sizes.

    The rows tighten the bound: whole loads seldom fill the community's surplus exactly, as relaxed ones would.
    """
    draws = [trader.whole_draws() for trader in traders]
    slots, kw = np.concatenate([draw[1] for draw in draws]), np.concatenate([draw[2] for draw in draws])
    loads = np.concatenate([at[draw[0]] for draw, at in zip(draws, columns, strict=True)])
    if not len(loads):
        return
    surplus_kw = -np.sum([trader.fixed_kw for trader in traders], axis=0)
    extra = model.columns.per_slot("extra", 0, INF, model.horizon)
    rows = model.rows.per_slot("extra", 0, 0, model.horizon)
    model.put(rows, extra, -1)
    for trader, at in zip(traders, columns, strict=True):
        model.put(rows, at[trader.bought], -1)
        for source in (trader.imported, *trader.discharges):
            model.put(rows, at[source], 1)
    sizes_kw, counts = np.unique(kw[kw > 0.01], return_counts=True)
    for size_kw in sizes_kw[np.argsort(-counts * sizes_kw**2)[:_MOST_SIZES]]:
        useful, rest_kw = (surplus_kw > 0) & (surplus_kw < _MOST_FITTING * size_kw), surplus_kw % size_kw
        most_kw = np.where(useful, _rounded(surplus_kw, size_kw, rest_kw), INF)
        rows = model.rows.per_slot(("packing", size_kw), -INF, most_kw, model.horizon)
        model.put(rows, extra, -1)
        model.put(rows[0, slots], loads, np.where(useful[slots], _rounded(kw, size_kw, rest_kw[slots]), 0))


def _rounded(kw: Floats, size_kw: float, rest_kw: Floats) -> Floats:
    whole, part_kw = np.divmod(kw, size_kw)
    return np.asarray((size_kw - rest_kw) * whole + np.maximum(part_kw - rest_kw, 0))
