"""What a kWh in a battery is worth while the future stays uncertain: stochastic dynamic programming over its charge.

The cost to go is convex, so only its slope is kept. One slot earlier, that slope is either one of the slot's prices, or
the later slope at a power at which the battery or the meter turns round or meets a limit.
"""

import numpy as np

from edgectl.planner.problem import Problem, Storage
from edgectl.series.draws import binned
from edgectl.series.series import Floats

_LEVELS = 49
_SHARES = np.array([5, 6, 7, 7, 7, 7, 6, 5, 4, 3]) / 57  # of a slot's draws, from the lowest up: peaks are rare
_NEVER = 1e30


class Trade:
    """The prices and limits that a battery meets. Its own arrays are (slots,), and a net load is (draws, slots)."""

    def __init__(self, problem: Problem, storage: Storage) -> None:
        def mean(values: Floats) -> Floats:
            return np.asarray(problem.probability @ values)

        self._problem, self._storage = problem, storage
        self._generation_kw = mean(problem.generation_kw)
        self._import_kw, self._export_kw = problem.most_import_kw.min(axis=0), problem.most_export_kw.min(axis=0)
        self._over_kw = np.full(problem.slots, -np.inf)  # generation less the limit of the battery's inverter
        if storage.inverter is not None:
            inverter = problem.inverters[storage.inverter]
            self._over_kw = mean(inverter.generation_kw) - inverter.limit_kw
        buy, sell = mean(problem.buy), mean(problem.sell)
        surplus = np.minimum(np.where(problem.curtailable_kw.any(axis=0), np.maximum(sell, 0), sell), buy)
        # What a kWh in the cells earns if it is sold or covers the load, and costs from the surplus or the grid.
        self.selling, self.covering = (np.array([sell, buy]) - storage.wear_per_kwh) * storage.discharge_efficiency
        self.storing, self.buying = np.array([surplus, buy]) / storage.charge_efficiency

    def range_kw(self, net_kw: Floats) -> tuple[Floats, Floats]:
        """The lowest and the highest power that its ratings and the rules of the grid allow."""
        storage, rule = self._storage, self._problem.export
        export_kw = self._generation_kw if rule == "pv" else np.inf if rule == "any" else 0
        low_kw = np.maximum(-net_kw - np.minimum(self._export_kw, export_kw), self._over_kw)
        import_kw = self._import_kw if storage.charge_cap_kw is None else np.maximum(net_kw, 0)
        high_kw = np.clip(import_kw - net_kw, -storage.discharge_kw, storage.charge_kw)
        return np.clip(low_kw, -storage.discharge_kw, 0), high_kw

    def free_kw(self, net_kw: Floats) -> Floats:
        """Generation that is lost unless the battery takes it."""
        return np.asarray(np.maximum(np.maximum(-net_kw - self._export_kw, self._over_kw), 0))


def stored_values(
    problem: Problem, storage: Storage, trade: Trade, net_kw: Floats, probability: Floats
) -> tuple[Floats, Floats]:
    """Returns levels of charge in kWh, and (slots, levels) of what one more kWh is worth at each slot's end.

    `net_kw` is (draws, slots) of load less generation. Each slot is taken to draw anew.
    """
    net_kw = binned(net_kw, probability, _SHARES)
    low_kw, high_kw = trade.range_kw(net_kw)
    high_kw, free_kw, zero = np.maximum(high_kw, 0), trade.free_kw(net_kw), np.zeros(net_kw.shape)
    corners_kw = np.array([high_kw, np.maximum(-net_kw, free_kw), free_kw, zero, np.minimum(-net_kw, 0), low_kw])
    corners_kwh = storage.cell_kw(np.clip(corners_kw, low_kw, high_kw)) * problem.hours
    prices = np.array([trade.buying, trade.storing, np.minimum(trade.storing, 0), trade.covering, trade.selling])
    prices = np.where(np.diff(corners_kwh, axis=0) < 0, prices[:, None], -_NEVER)
    is_open = prices.max(axis=1) > -_NEVER

    levels_kwh = np.linspace(*storage.soc_range, _LEVELS) * storage.capacity_kwh
    most_kwh = storage.cell_kw(storage.most_charge_kw(levels_kwh, problem.hours)) * problem.hours
    drained_kwh = levels_kwh - storage.standby_kw * problem.hours
    sizes_kwh, leftover = np.array(storage.leftover).T
    values = np.empty((problem.slots, _LEVELS))
    values[-1] = np.append(leftover, 0)[np.searchsorted(sizes_kwh.cumsum(), levels_kwh - levels_kwh[0], "right")]
    for slot in range(problem.slots - 1, 0, -1):
        stretches = np.flatnonzero(is_open[:, slot])
        steps_kwh = corners_kwh[[0, *(stretches + 1).tolist()], :, slot, None]
        reached_kwh = levels_kwh + (np.minimum(steps_kwh, most_kwh) if storage.taper else steps_kwh)
        value, *lower = np.interp(reached_kwh, levels_kwh, values[slot], _NEVER, -_NEVER)
        for price, at_corner in zip(prices[stretches, :, slot, None], lower, strict=True):
            value = np.minimum(np.maximum(value, price), at_corner)
        values[slot - 1] = np.interp(drained_kwh, levels_kwh, _SHARES @ value)
    return levels_kwh, np.minimum.accumulate(values, axis=1)
