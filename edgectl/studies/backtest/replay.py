"""A stretch of a trace, as the backtest and the bench both replay it."""

import logging
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np

from edgectl.base.clock import DAY_S, HOUR_S, instant_s, local, stamp
from edgectl.base.errors import InputError
from edgectl.control.metered import is_metered, require_export, without_tasks
from edgectl.control.offline import WEATHER_COLUMNS, on_slots, read_feed, require_for
from edgectl.control.outlook import from_series
from edgectl.core.model import LoadModel
from edgectl.forecast.history import KEPT_DAYS
from edgectl.series.series import LIMIT_COLUMNS, Floats, Series
from edgectl.site.load import Load, Occurrence
from edgectl.site.schema import Site
from edgectl.site.tariff import PRICE_COLUMNS
from edgectl.studies.backtest.prices import are_live, day_ahead, live

_LACKING_SHARE = 0.02  # of the tasks' energy; less is not worth a word

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Replay:
    site: Site
    days: int
    past: Series  # history: all that a controller may know at the start
    period: Series
    prices: Series | None
    weather: Series | None
    limits: Series | None = None  # on import and export; they are known ahead

    @property
    def has_varying_limits(self) -> bool:
        return bool(self.limits) or self.site.grid.has_varying_limits

    @cached_property
    def actual(self) -> dict[str, Floats]:
        """Each slot's true values, with prices and the site file's defaults filled in."""
        return {name: values[0] for name, values in from_series(self.site, [self.period], [1]).columns.items()}

    def models(self) -> dict[str, LoadModel[Any]]:
        """The physics of each load, at the period's start."""
        actual = replace(self.period, columns=self.actual)
        return {load.name: resolve_name(load.model)(load, self.site, actual) for load in self.site.load}

    @cached_property
    def has_live_prices(self) -> bool:
        return are_live(self.site, self.prices)

    def prices_known(self, now_s: float) -> Series | None:
        if not self.prices:
            return None
        return live(self.prices, now_s) if self.has_live_prices else day_ahead(self.site, self.prices, now_s)

    def tasks(self, load: Load) -> list[Occurrence]:
        return load.tasks(self.period.start_s, self.period.end_s, self.site.zone)

    def is_judged(self, load: Load, task: Occurrence) -> bool:
        """Not if the period's start or end took away the time that it needs."""
        start_s = self.period.start_s
        fits = task.opens_s >= start_s or load.needed_s(task.energy_kwh) <= task.closes_s - start_s
        return fits and task.closes_s <= self.period.end_s


def replay_of(site: Site, trace: Series, path: Path, first_day: date, days: int) -> Replay:
    zone, slot_s = site.zone, site.slot_s
    span = f"{path}: it runs from {stamp(trace.start_s, zone)} to {stamp(trace.end_s, zone)}"
    if not local(trace.start_s, zone).date() <= first_day <= local(trace.end_s, zone).date():
        raise InputError(f"{span}, which leaves out {first_day}. Choose another --from.")
    start_s, end_s = (instant_s(first_day + timedelta(days=n), 0, zone) for n in (0, days))
    if start_s < trace.start_s or end_s > trace.end_s:
        raise InputError(f"{span}, which does not hold {days} whole days from {first_day}. Change --from or --days.")
    require_export(site, path, trace)
    tariff_file = read_feed(site, site.tariff.series, PRICE_COLUMNS)

    def cut(from_s: int, to_s: int, wanted: bool | None = None) -> Series:
        """With `wanted`, only the price columns or only the others."""
        whole = on_slots(site, trace, from_s, (to_s - from_s) // slot_s, tariff_file)
        columns = {name: x for name, x in whole.columns.items() if wanted in (None, name in PRICE_COLUMNS)}
        return Series(from_s, slot_s, whole.rows, columns)

    period = cut(start_s, end_s)
    require_for(site, path, period)
    for name, generators in site.generation.items():
        if not generators and np.any(period.columns.get(name, 0)):
            raise InputError(
                f"{path}: it has {name}, but the site file has no [[{name[:-3]}]]. Add one, or drop the column."
            )
    prices = cut(start_s - 7 * DAY_S, end_s + 48 * HOUR_S, wanted=True)
    past = cut(start_s - KEPT_DAYS * DAY_S, start_s, wanted=False)
    weather = read_feed(site, site.weather.series, WEATHER_COLUMNS)
    past = replace(past, columns={name: x for name, x in past.columns.items() if name not in LIMIT_COLUMNS})
    limits = None
    if names := [name for name in LIMIT_COLUMNS if name in period.columns]:
        ahead = cut(start_s, end_s + 48 * HOUR_S)
        limits = replace(ahead, columns={name: ahead.columns[name] for name in names})
    return Replay(site, days, past, period, prices if prices.columns else None, weather, limits)


def less_tasks(replays: list[Replay]) -> tuple[list[Replay], list[str]]:
    """For a load that includes the site's appliances. With a note if it is too small to."""
    bare, lacking_days = [], 0.0
    for replay in replays:
        period, lacking_share = without_tasks(replay.site, replay.period)
        bare.append(replace(replay, past=without_tasks(replay.site, replay.past)[0], period=period))
        lacking_days += lacking_share * replay.days
    share = lacking_days / sum(replay.days for replay in replays)
    note = f"The meter never counted {share:.0%} of the appliances' energy; it comes on top."
    return bare, [note] if share > _LACKING_SHARE else []


def counted_once(trace: Series, path: Path, replays: list[Replay]) -> list[Replay]:
    """A meter has counted the appliances that a replay runs again; `load_kw` has not."""
    if not is_metered(trace):
        return replays
    bare, notes = less_tasks(replays)
    if others := [load.name for load in replays[0].site.load if not load.takes_tasks]:
        notes.append(f"{', '.join(others)}: run on top of what was metered, as the file cannot tell their part of it.")
    for note in notes:
        log.warning("%s: %s", path, note)
    return bare
