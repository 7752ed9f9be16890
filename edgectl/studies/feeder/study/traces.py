"""The homes' load and PV before scaling: generated as the paper describes, or cut from real traces."""

from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from edgectl.base.clock import DAY_S, HOUR_S, instant_s, stamp
from edgectl.base.errors import InputError
from edgectl.forecast import prior
from edgectl.series.reader import read_series, require
from edgectl.series.series import Series
from edgectl.site.schema import Generator, Identity, Site
from edgectl.studies.feeder.forecast import HISTORY_DAYS
from edgectl.studies.island.metered import with_own_load

_DAYS_OF_30 = (23, 4, 3)  # sunny, cloudy and rainy
_SHADED_SHARE, _SHADED_OUTPUT = 0.15, 0.6  # on a sunny day


@dataclass(frozen=True)
class Calendar:
    first_day: date
    days: int
    slot_s: int
    timezone: str

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    def slots(self, from_day: int, to_day: int) -> Series:
        """An empty series. Days count from the study's first."""
        start_s, end_s = (instant_s(self.first_day + timedelta(days=n), 0, self.zone) for n in (from_day, to_day))
        return Series(start_s, self.slot_s, (end_s - start_s) // self.slot_s, {})

    @property
    def history(self) -> Series:
        return self.slots(-HISTORY_DAYS, 0)

    @property
    def period(self) -> Series:
        return self.slots(0, self.days)

    @property
    def whole(self) -> Series:
        """The history, the period and the day after it, into which the last plans look."""
        return self.slots(-HISTORY_DAYS, self.days + 1)


def generated(calendar: Calendar, count: int, random: np.random.Generator) -> list[Series]:
    """Generates `count` traces. All have the same weather, and the study's first day is sunny."""
    whole = calendar.whole
    site = Site(
        site=Identity(timezone=calendar.timezone, slot_minutes=whole.step_s // 60),  # type: ignore[arg-type]
        pv=(Generator(name="roof", peak_kw=1),),
    )
    usual_kw, clear_kw = prior.load_kw(site, whole.times_s), prior.clear_sky_kw(site, whole.times_s)
    month = random.permutation(np.repeat(np.arange(3), _DAYS_OF_30))
    day = (whole.times_s - whole.start_s) // DAY_S
    weather = month[(day - HISTORY_DAYS + month.argmin()) % 30]
    hours = (whole.times_s - whole.start_s) / HOUR_S
    knots = np.arange(0, 24 * (HISTORY_DAYS + calendar.days + 2), 3)
    traces = []
    for _ in range(count):
        shaded = (random.random(day[-1] + 1) < _SHADED_SHARE)[day] & (weather == 0)
        columns = {
            "load_kw": usual_kw * np.exp(0.2 * np.interp(hours, knots, random.normal(size=len(knots)))),
            "pv_kw": clear_kw * prior.WEATHER_CLEARNESS[weather] * np.where(shaded, _SHADED_OUTPUT, 1),
        }
        traces.append(Series(whole.start_s, whole.step_s, whole.rows, columns))
    return traces


def real(calendar: Calendar, path: Path) -> Series:
    whole, zone = calendar.whole, calendar.zone
    trace = with_own_load(path, read_series(path, zone, calendar.slot_s))
    if trace.start_s > whole.start_s or trace.end_s < whole.end_s:
        raise InputError(
            f"{path}: it runs from {stamp(trace.start_s, zone)} to {stamp(trace.end_s, zone)}, and the study needs "
            f"{HISTORY_DAYS} days before {calendar.first_day} and {calendar.days + 1} from it. Change --from or --days."
        )
    cut = trace.cut(whole.start_s, whole.step_s, whole.rows)
    cut = Series(cut.start_s, cut.step_s, cut.rows, {n: x for n, x in cut.columns.items() if n in ("load_kw", "pv_kw")})
    require(path, cut, ["load_kw"], zone)
    if cut.column("pv_kw", 0).sum() <= 0:
        raise InputError(
            f"{path}: it has no PV output on these days for the study to scale. Add pv_kw, or leave it out."
        )
    return cut
