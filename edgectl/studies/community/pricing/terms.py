"""A community's shared limits, and the penalty for passing them."""

from dataclasses import dataclass, replace

import numpy as np

from edgectl.base.clock import Ints
from edgectl.planner.weights import CAP_FACTOR
from edgectl.series.series import Floats

_ROUNDING_KW = 1e-5
# The fine for a kWh over a limit, in the highest prices. `SOFT` is more than any saving, and less than any soft goal.
SOFT, FIRM = CAP_FACTOR, 100
STRICT = 10_000  # a watt outweighs moving ten kW. A large model stalls on costs that are so far apart
_PEAK_FACTORS: dict[float, float] = {SOFT: 0, FIRM: 1, STRICT: 25}
# An excess that cannot be avoided is fined by steps, so that it is spread. Each ends at a share of the highest excess.
_STEP_ENDS = np.array([0.2, 0.4, 0.6, 0.8, 0.9, 1])
_STEP_RISE = 1 / 8  # of the first step's fine: more than a battery loses in moving the energy


@dataclass(frozen=True)
class Step:
    """A stretch of the excess over one of the limits, in each slot."""

    side: int  # 0 for import, 1 for export
    from_kw: float
    width_kw: float
    price: float  # of a kWh


@dataclass(frozen=True)
class Terms:
    limit_kw: Floats  # (slots,), infinite where there is none
    hours: float  # of a slot
    counts: Ints  # how many homes each member stands for
    price_scale: float
    export_limit_kw: Floats | float = np.inf
    highest_excess_kw: tuple[float, float] = (0, 0)  # of import and export, where an excess is expected
    fine: float = SOFT

    @property
    def limits_kw(self) -> Floats:
        """(2, slots): on import and on export."""
        return np.array(np.broadcast_arrays(self.limit_kw, self.export_limit_kw), float)

    @property
    def excess_price(self) -> float:
        """The fine for a first kWh over a limit."""
        return self.fine * self.price_scale

    @property
    def peak_price(self) -> float:
        """The fine for a kW of the highest excess. It outweighs what a higher one could save in all other slots."""
        return _PEAK_FACTORS[self.fine] * self.excess_price * self.hours * max(len(self.limit_kw) / 4, 8)

    @property
    def steps(self) -> list[Step]:
        steps = []
        for side in np.flatnonzero(np.isfinite(self.limits_kw).any(axis=1)).tolist():
            edges_kw = np.unique([0, *(self.highest_excess_kw[side] * _STEP_ENDS), np.inf])
            for index, (from_kw, width_kw) in enumerate(zip(edges_kw.tolist(), np.diff(edges_kw), strict=False)):
                steps.append(Step(side, from_kw, float(width_kw), self.excess_price * (1 + index * _STEP_RISE)))
        return steps

    def sides_kw(self, grid_kw: Floats) -> Floats:
        """(2, slots): the excess over each limit."""
        over_kw = np.array([grid_kw, -grid_kw]) - self.limits_kw
        return np.where(over_kw > _ROUNDING_KW, over_kw, 0)

    def excess_kw(self, grid_kw: Floats) -> Floats:
        return np.asarray(self.sides_kw(grid_kw).sum(axis=0))

    def penalty(self, grid_kw: Floats) -> float:
        over_kw = self.sides_kw(grid_kw)
        fines = (x.price * np.clip(over_kw[x.side] - x.from_kw, 0, x.width_kw).sum() for x in self.steps)
        return float(self.hours * sum(fines) + self.peak_price * over_kw.max(axis=1).sum())

    def worth(self, price: Floats) -> float:
        """What the limits and the fined steps earn at these prices. One below zero is on the export limit."""
        prices = np.maximum([price, -price], 0)
        steps = [x for x in self.steps if x.width_kw < np.inf]
        beyond = sum(x.width_kw * np.maximum(prices[x.side] - x.price, 0).sum() for x in steps)
        return self.hours * float((prices * np.where(prices > 0, self.limits_kw, 0)).sum() + beyond)

    @property
    def price_range(self) -> tuple[Floats, Floats]:
        """The lowest and the highest price of each slot."""
        dearest = np.array([[max((x.price for x in self.steps if x.side == side), default=0)] for side in (0, 1)])
        highest, lowest = np.where(np.isfinite(self.limits_kw), dearest, 0.0)
        return -lowest, highest

    def expecting(self, grid_kw: Floats) -> "Terms":
        """With steps that spread an excess as high as this profile's."""
        imported_kw, exported_kw = self.sides_kw(grid_kw).max(axis=1).tolist()
        return replace(self, highest_excess_kw=(imported_kw, exported_kw))

    def with_limits(self, limits_kw: Floats) -> "Terms":
        return replace(self, limit_kw=limits_kw[0], export_limit_kw=limits_kw[1])

    def beside(self, others_kw: Floats) -> "Terms":
        """What is left of the limits beside other homes."""
        return self.with_limits(self.limits_kw - np.array([others_kw, -others_kw]))
