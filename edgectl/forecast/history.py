"""The site's recent past, one value a slot."""

import numpy as np

from edgectl.base.clock import DAY_S
from edgectl.series.series import Floats, Series

KEPT_DAYS = 57
TOLD_PV = "pv_forecast_kw"  # what the outside forecast said of the slot
UNUSUAL = "unusual"  # 1 while the owner was away or had guests
_WEATHER = ("pv_kw", "wind_kw", "outside_c", TOLD_PV)


class History:
    """Holds must-run load and available generation, never the result of our own decisions."""

    def __init__(self, slot_s: int, now_slot_s: int, past: Series | None = None) -> None:
        rows = KEPT_DAYS * DAY_S // slot_s
        self._series = (past or Series(now_slot_s, slot_s, 0, {})).cut(now_slot_s - rows * slot_s, slot_s, rows)

    def record(self, slot_start_s: int, values: dict[str, float]) -> None:
        old = self._series
        self._series = old.cut(slot_start_s - (old.rows - 1) * old.step_s, old.step_s, old.rows)
        for name, value in values.items():
            self._series.columns[name] = column = self._series.column(name)
            column[-1] = value

    def fill(self, past: Series) -> None:
        """Takes its values for the slots that have none."""
        own = self._series
        for name, values in past.cut(own.start_s, own.step_s, own.rows).columns.items():
            own.columns[name] = np.where(np.isnan(own.column(name)), values, own.column(name))

    @property
    def known_s(self) -> int:
        """For how long the load is known."""
        return int((~np.isnan(self._series.column("load_kw"))).sum()) * self._series.step_s

    def days(self, name: str, now_slot_s: int) -> Floats:
        """(days, slots): each row is the 24 hours from this time of day, and the last row ends now.

        What people drew at unusual times is left out.
        """
        old = self._series
        column = old.column(name)
        if UNUSUAL in old.columns and name not in _WEATHER:
            column = np.where(old.columns[UNUSUAL] > 0, np.nan, column)
        one = Series(old.start_s, old.step_s, old.rows, {name: column})
        values = one.cut(now_slot_s - old.rows * old.step_s, old.step_s, old.rows).columns[name]
        return np.reshape(values, (KEPT_DAYS, -1))
