"""A user's file as the history that the forecast would have gathered by now."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from edgectl.base.clock import DAY_S, slot_start_s
from edgectl.base.errors import InputError
from edgectl.control.metered import as_household, is_metered, read_home, without_tasks
from edgectl.control.screening import screened
from edgectl.forecast.history import KEPT_DAYS
from edgectl.series.joining import name_of
from edgectl.series.series import Series
from edgectl.site.schema import Site

_WEEK_S = 7 * DAY_S
_WEEKS_A_YEAR = 52
_ENOUGH_DAYS = 7


@dataclass(frozen=True)
class Seed:
    series: Series  # up to now
    weeks_moved: int  # whole weeks, so that a Sunday stays one
    left_out: str  # a sentence on values that the site rules out, if there were any


def seed_from_files(site: Site, paths: Sequence[Path], now_s: float) -> Seed:
    """Refuses files that leave nothing to seed with, and warns of values that are left out."""
    seed, path = seed_from(site, read_home(site, *paths), slot_start_s(now_s, site.slot_s, site.zone)), name_of(paths)
    left_out = f"{path}: {seed.left_out}. Check its units, and the ratings in the site file."
    if np.isnan(seed.series.columns["load_kw"]).all():
        if seed.left_out:
            raise InputError(left_out)
        raise InputError(f"{path}: its last eight weeks before today hold no values. Check its dates.")
    if seed.left_out:
        logging.getLogger(__name__).warning("%s", left_out)
    return seed


def seed_from(site: Site, trace: Series, now_slot_s: int) -> Seed:
    """The file's last weeks if they are recent; else this season of an earlier year; else its last weeks, moved."""
    rows, start_s = KEPT_DAYS * DAY_S // site.slot_s, now_slot_s - KEPT_DAYS * DAY_S

    def moved(weeks: int) -> Series:
        return replace(trace.cut(start_s - weeks * _WEEK_S, site.slot_s, rows), start_s=start_s)

    def known_days(weeks: int) -> float:
        return float((~np.isnan(as_household(site, moved(weeks)).column("load_kw"))).sum() * site.slot_s / DAY_S)

    years = range(0, max(now_slot_s - trace.start_s, 0) // _WEEK_S + 1, _WEEKS_A_YEAR)
    latest = max(-((trace.end_s - now_slot_s) // _WEEK_S), 0)
    weeks = next((weeks for weeks in years if known_days(weeks) >= _ENOUGH_DAYS), None)
    weeks = max((0, latest), key=known_days) if weeks is None else weeks
    if latest and not known_days(weeks):  # a file of a few days, which that would move past now
        weeks = latest - 1
    series = as_household(site, moved(weeks))
    if is_metered(trace):
        series = without_tasks(site, series if "pv_kw" in trace.columns else _with_own_use(series))[0]
    names = ["load_kw", *(name for name, generators in site.generation.items() if generators)]
    columns = {name: series.columns[name] for name in names if name in series.columns}
    series, left_out = screened(site, replace(series, columns=columns))
    return Seed(series, weeks, left_out)


def _with_own_use(series: Series) -> Series:
    """While the home exported, it was taken to use what it usually does. The daemon will measure both in full."""
    load_kw, export_kw = series.columns["load_kw"], series.column("pv_kw", 0)
    dark_kw = load_kw[(export_kw == 0) & ~np.isnan(load_kw)]
    if "pv_kw" not in series.columns or not len(dark_kw):
        return series
    own_kw = np.where(export_kw > 0, np.maximum(np.median(dark_kw) - load_kw, 0), 0)
    return replace(series, columns=series.columns | {"load_kw": load_kw + own_kw, "pv_kw": export_kw + own_kw})
