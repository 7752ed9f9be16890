"""The operator's forecast file: a typical home, and the homes of any bus that differ from it."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from edgectl.base.clock import DAY_S, HOUR_S, local, stamp, wall_seconds
from edgectl.base.errors import InputError
from edgectl.control.metered import is_metered
from edgectl.series.reader import read_series, require
from edgectl.series.series import Floats, Series
from edgectl.studies.feeder.network import Feeder, name_some
from edgectl.studies.feeder.signal import Outlook
from edgectl.studies.island.metered import with_own_load

MAX_BUS_SLOTS = 2_000_000
HISTORY_DAYS = 14
_STALE_DAYS = 7
_OTHER = "other_load_share"  # of the feeder file's load_kw: customers that get no signal
_LONE_ROW_S = 900
_SIGNS = {"load_kw": 1, "pv_kw": -1}


def read_outlook(path: Path, feeder: Feeder, zone: ZoneInfo) -> Outlook:
    return _outlook(path, _read(path, feeder, zone), feeder, zone, allows_gaps=False)


def forecast_outlook(path: Path, feeder: Feeder, zone: ZoneInfo, start_s: int, days: int) -> Outlook:
    """Each bus's lowest load at each time of day in the last 14 days of the file before `start_s`. Gaps are skipped."""
    series = _read(path, feeder, zone)
    step_s = series.step_s
    if HOUR_S % step_s:
        raise InputError(f"{path}: its rows do not divide an hour, so they show no day's shape. Use shorter rows.")
    start_s -= (start_s - series.start_s) % step_s
    end_s = min(start_s, series.end_s)
    rows = min(HISTORY_DAYS * DAY_S, end_s - series.start_s) // step_s
    if rows <= 0 or end_s < start_s - _STALE_DAYS * DAY_S:
        span = f"it runs from {stamp(series.start_s, zone)} to {stamp(series.end_s, zone)}"
        raise InputError(
            f"{path}: {span}, and has none of the {_STALE_DAYS} days before {stamp(start_s, zone)}. Update it."
        )
    past = series.cut(end_s - rows * step_s, step_s, rows)
    ahead_s = np.arange(start_s, start_s + days * DAY_S, step_s)
    known, wanted = (wall_seconds(times_s, zone) % DAY_S // step_s for times_s in (past.times_s, ahead_s))

    def lowest(load_kw: Floats) -> Floats:
        by_slot_kw = np.full((DAY_S // step_s, load_kw.shape[1]), np.nan)
        np.fmin.at(by_slot_kw, known, load_kw)
        if (unknown := np.isnan(by_slot_kw[wanted]).any(axis=1)).any():
            time = local(int(ahead_s[unknown.argmax()]), zone)
            raise InputError(
                f"{path}: none of its last {HISTORY_DAYS} days has all values for {time:%H:%M}. Fill them in."
            )
        return np.asarray(by_slot_kw[wanted])

    seen = _outlook(path, past, feeder, zone, allows_gaps=True)
    other_kw = None if seen.other_load_kw is None else lowest(seen.other_load_kw)
    return Outlook(start_s, step_s, zone, lowest(seen.load_kw), other_kw)


def _read(path: Path, feeder: Feeder, zone: ZoneInfo) -> Series:
    return read_series(path, zone, _LONE_ROW_S, [_OTHER, *(f"{bus}_{kind}" for bus in feeder.buses for kind in _SIGNS)])


def _outlook(path: Path, series: Series, feeder: Feeder, zone: ZoneInfo, *, allows_gaps: bool) -> Outlook:
    def column(name: str) -> Floats:
        used = {name: series.columns[name]} if name in series.columns else {}
        if not (used and allows_gaps):
            require(path, Series(series.start_s, series.step_s, series.rows, used), [name], zone)
        return used[name]

    if series.rows * len(feeder.buses) > MAX_BUS_SLOTS:
        size = f"{series.rows:,} rows for {len(feeder.buses):,} buses"
        raise InputError(f"{path}: {size} are over the limit of {MAX_BUS_SLOTS:,} in all. Use a shorter period.")
    if series.start_s % 60 or series.step_s % 60:
        raise InputError(f"{path}: its times are not whole minutes. Round them, or average the rows.")
    if is_metered(series):
        series = _from_meter(path, series, feeder)
    spellings = Counter(bus.lower() for bus in feeder.buses)
    load_kw = np.zeros((series.rows, len(feeder.buses)))
    for at, bus in enumerate(feeder.buses):
        for kind, sign in _SIGNS.items():
            name = f"{bus}_{kind}" if f"{bus}_{kind}" in series.columns else kind
            if name != kind and spellings[bus.lower()] > 1:
                cause = f"a column for bus {name_some([bus])} fits two buses, as headers ignore letter case"
                raise InputError(f"{path}: {cause}. Rename one bus.")
            if feeder.homes[at]:
                load_kw[:, at] += sign * feeder.homes[at] * column(name)
    other_kw = np.outer(column(_OTHER), _other_load_kw(path, feeder)) if _OTHER in series.columns else None
    return Outlook(series.start_s, series.step_s, zone, load_kw, other_kw)


def _other_load_kw(path: Path, feeder: Feeder) -> Floats:
    load_kw = feeder.load_kw.reshape(len(feeder.buses), -1).sum(axis=1)
    if not load_kw.any():
        raise InputError(f"{path}: {_OTHER} is a share of the feeder file's load_kw, which is missing. Add that.")
    return np.asarray(load_kw)


def _from_meter(path: Path, series: Series, feeder: Feeder) -> Series:
    """Takes import and export as load and PV. The true load is needed only if a bus replaces just one of them."""
    columns = series.columns
    if "pv_kw" in columns or any((f"{bus}_load_kw" in columns) != (f"{bus}_pv_kw" in columns) for bus in feeder.buses):
        return replace(series, columns={"pv_kw": np.zeros(series.rows)} | with_own_load(path, series).columns)
    return replace(series, columns=columns | {"load_kw": columns["import_kw"], "pv_kw": series.column("export_kw", 0)})
