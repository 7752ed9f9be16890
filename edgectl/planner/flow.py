"""An asset's power, in terms of its columns."""

from dataclasses import dataclass, replace

import numpy as np

from edgectl.base.clock import Ints
from edgectl.planner.model import Entries, Values
from edgectl.series.series import Floats


@dataclass(frozen=True)
class Flow:
    """Column n adds kw[n, j] in slots[n, j]. With no `slots`, there is one column for each slot."""

    columns: Ints
    kw: Values
    most_kw: Values  # of the sum, in each slot of the horizon
    slots: Ints | None = None

    def put(self, model: Entries, rows: Ints, factors: Values) -> None:
        """Add factors * power to rows that span the horizon."""
        if self.slots is None:
            model.put(rows, self.columns, factors * self.kw)
        else:
            spread = np.broadcast_to(factors, rows.shape)[:, self.slots]
            model.put(rows[:, self.slots], self.columns[:, :, None], spread * self.kw)

    def power_kw(self, values: Floats, shape: tuple[int, ...]) -> Floats:
        """(scenarios, slots), given the values of all columns."""
        if self.slots is None:
            return np.asarray(values[self.columns] * self.kw)
        cells = self.slots + shape[1] * np.arange(shape[0])[:, None, None]
        parts_kw = values[self.columns][:, :, None] * self.kw
        return np.asarray(np.bincount(cells.ravel(), parts_kw.ravel(), shape[0] * shape[1]).reshape(shape), float)

    def above(self, level_kw: Floats) -> "Flow":
        """What each column adds beyond a level, which is (scenarios, slots)."""
        return replace(self, kw=np.maximum(self.kw - (level_kw if self.slots is None else level_kw[:, self.slots]), 0))
