"""Reads the history by local day. One day is read at a time, so that control goes on in between."""

from collections.abc import AsyncIterator
from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np

from edgectl.base.clock import HOUR_S, instant_s
from edgectl.base.errors import InputError
from edgectl.base.pacing import Pacer
from edgectl.core.journal import Entry
from edgectl.interfaces.web.home import Home
from edgectl.series.series import Floats, Series

SAVINGS = ("saving", "dry_run_saving")
LOAD = "load_kw."  # begins the column of each load


class Day(NamedTuple):
    """Both by the minute."""

    history: Series
    details: Series  # from the journal: prices, generation, savings and each load


def today(home: Home) -> date:
    return datetime.fromisoformat(home.status()["time"]).date()


def parse_day(text: str) -> date:
    try:
        if 1969 <= (day := date.fromisoformat(text)).year <= 2200:  # an unset clock can show 1969
            return day
    except ValueError:
        pass
    raise InputError(f"{text[:40]!r} is not a day from 1969 to 2200. Write it like 2026-04-15.")


class Days:
    def __init__(self, home: Home, pacer: Pacer) -> None:
        self.home, self._pacer = home, pacer

    async def read(self, day: date) -> Day:
        await self._pacer.turn()
        zone = self.home.site.zone
        start_s, end_s = instant_s(day, 0, zone), instant_s(day + timedelta(days=1), 0, zone)
        outcomes = self.home.journal.read("outcomes", start_s, end_s)
        return Day(self.home.history(start_s, end_s), _by_minute(outcomes, start_s, end_s))

    async def each(self, first: date, count: int) -> AsyncIterator[Day]:
        for number in range(count):
            yield await self.read(first + timedelta(days=number))


def _by_minute(outcomes: list[Entry], start_s: int, end_s: int) -> Series:
    series = Series(start_s, 60, (end_s - start_s) // 60, {})
    for time_s, outcome in outcomes:
        values: dict[str, float] = {key: outcome[key] for key in ("buy", "sell", "generated_kw") if key in outcome}
        values |= {f"{key}_per_h": outcome[key] * HOUR_S / outcome["seconds"] for key in SAVINGS if key in outcome}
        values |= {LOAD + name: power_kw for name, power_kw in outcome.get("load_kw", {}).items()}
        first = int(time_s - start_s) // 60
        for name, value in values.items():
            if name not in series.columns:
                series.columns[name] = np.full(series.rows, np.nan)
            series.columns[name][first : first + outcome["seconds"] // 60] = value
    return series


def coarsen(minutes: Series, step_s: int) -> Series:
    """Averages the known values in each step."""
    starts = np.arange(0, minutes.rows, step_s // minutes.step_s)
    columns = {}
    for name, values in minutes.columns.items():
        known = np.add.reduceat(np.isfinite(values).astype(float), starts)
        columns[name] = np.add.reduceat(np.nan_to_num(values), starts) / np.where(known, known, np.nan)
    return Series(minutes.start_s, step_s, len(starts), columns)


def total(per_hour: Floats) -> float:
    """Sums values by the minute: kW to kWh, or cost per hour to cost."""
    return float(np.nansum(per_hour)) / 60


def total_if_known(per_hour: Floats) -> float | None:
    return total(per_hour) if np.isfinite(per_hour).any() else None
