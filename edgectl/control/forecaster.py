"""Keeps the history, and turns it and the feeds into the outlook of a plan."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from edgectl.base.clock import DAY_S
from edgectl.control.outlook import complete, prices_ahead, with_prices
from edgectl.control.recorder import OpenSlot, Recorder, Row
from edgectl.core.horizon import Outlook
from edgectl.forecast.accuracy import Accuracy
from edgectl.forecast.history import TOLD_PV, History
from edgectl.forecast.scenarios import forecast
from edgectl.series.series import Series
from edgectl.site.schema import Site

OPEN_SLOT = "forecast slot"  # the name of its record in the state
_SHOWN_BEYOND = 0.1


class Feeds(Protocol):
    """What is known from outside, at the time of asking."""

    prices: Series | None
    weather: Series | None
    members: list[Series]  # of the weather's ensemble
    limits: Series | None  # on import and export


@dataclass
class KnownFeeds:
    """Feeds that are handed in, and not fetched."""

    prices: Series | None = None
    weather: Series | None = None
    members: list[Series] = field(default_factory=list)
    limits: Series | None = None


class Forecaster:
    def __init__(self, site: Site, history: History, feeds: Feeds, slot: OpenSlot | None = None) -> None:
        """It goes on with the `slot` that an earlier run has left open."""
        self.history, self._recorder, self.feeds = history, Recorder(site, slot or OpenSlot()), feeds
        self.accuracy = Accuracy(site.slot_s)
        self.scenario_names: list[str] = []  # of the last outlook
        self._slot_s, self._pv_day_kwh = site.slot_s, (0.0, 0.0)

    @property
    def learned(self) -> str:
        """How the forecast is corrected, in a sentence for the owner."""
        plain_kwh, corrected_kwh = self._pv_day_kwh
        if abs(corrected_kwh - plain_kwh) <= _SHOWN_BEYOND * plain_kwh:
            return ""
        how = "less" if corrected_kwh < plain_kwh else "more"
        expected = f"{corrected_kwh:.1f} kWh in the next 24 hours, and not {plain_kwh:.1f} kWh"
        return f"The PV has lately given {how} than was forecast, so the plan expects {expected}."

    def record(self, time_s: float, values: dict[str, float]) -> Row | None:
        """Returns the slot that these values close, if any."""
        if row := self._recorder.add(time_s, values):
            weather = self.feeds.weather
            told_kw = weather.cut(row[0], self._slot_s, 1).column("pv_kw")[0] if weather else np.nan
            if "pv_kw" in row[1] and not np.isnan(told_kw):
                row[1][TOLD_PV] = float(told_kw)
            if 0 <= time_s - row[0] < DAY_S:  # else the history has been read for another time
                self.history.record(*row)
            self.accuracy.came(*row)
        return row

    def outlook(self, site: Site, start_s: int, slots: int) -> Outlook:
        """Its prices are NaN if none are known."""
        feeds = self.feeds
        ahead = forecast(site, self.history, start_s, slots, site.planner.scenarios, feeds.weather, feeds.members)
        self.accuracy.predicted(start_s, ahead.probability, ahead.columns)
        self.scenario_names, self._pv_day_kwh = ahead.weather, ahead.pv_day_kwh
        prices = prices_ahead(site, feeds.prices, start_s, slots + DAY_S // site.slot_s)
        columns = {name: values.copy() for name, values in ahead.columns.items()}
        for values in columns.values():  # the regulator meets this slot's error, so the plan need not hedge it
            values[:, 0] = ahead.probability @ values[:, 0]
        shape = columns["load_kw"].shape
        columns |= {name: np.broadcast_to(values[:slots], shape) for name, values in with_prices({}, prices).items()}
        columns = complete(site, columns, start_s + site.slot_s * np.arange(slots))
        return Outlook(start_s, ahead.probability, columns, prices.buy[slots:], ahead.noise_kw)
