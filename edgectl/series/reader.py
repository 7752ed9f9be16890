"""A CSV file as one series, or as weighted scenarios."""

import difflib
import logging
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from edgectl.errors import InputError
from edgectl.series.clock import HOUR_S, Ints, stamp, standard_offset_s
from edgectl.series.series import Floats, Series
from edgectl.series.table import Table, read_table

MAX_ROWS = 2_000_000
_MAX_POWER_KW = 1000
_TYPICAL_LIMIT_KW = 150  # no home draws or makes this for a quarter of the time
_SHARED_COLUMNS = (
    *("load_kw", "pv_kw", "wind_kw", "import_kw", "export_kw"),
    *("buy", "sell", "price", "voltage_price", "outside_c"),
)
_PRICE_COLUMNS = {"buy", "sell", "price", "voltage_price"}
_MARKET_STEPS_S = (300, 900, 1800)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Scenario:
    name: str
    probability: float
    series: Series


def read_series(path: Path, zone: ZoneInfo, slot_s: int, own_columns: Collection[str] = ()) -> Series:
    scenarios = read_scenarios(path, zone, slot_s, own_columns)
    if len(scenarios) > 1:
        raise InputError(f"{path}: it holds {len(scenarios)} scenarios where one series is needed. Keep one.")
    return scenarios[0].series


def read_scenarios(path: Path, zone: ZoneInfo, slot_s: int, own_columns: Collection[str] = ()) -> list[Scenario]:
    """`own_columns` are those of the site's loads. A lone row lasts `slot_s`."""
    table = read_table(path)
    sources = _match_columns(table, [*_SHARED_COLUMNS, *own_columns])
    values = {name: table.numbers(source) for name, source in sources.items()}
    times = table.times()
    members: dict[str, list[int]] = {}
    for row, name in enumerate(table.cells.get("scenario", [""] * len(times))):
        members.setdefault(name, []).append(row)
    scenarios: list[Scenario] = []
    for (name, rows), probability in zip(members.items(), _probabilities(table, members), strict=True):
        times_s = _instants([times[row] for row in rows], zone)
        series = _on_grid(table, rows, times_s, values, slot_s)
        for column, source in sources.items():
            if source.endswith("_kwh"):
                series.columns[column] *= HOUR_S / series.step_s
        _check_units(path, series, zone)
        first = scenarios[0].series if scenarios else series
        if (series.start_s, series.end_s) != (first.start_s, first.end_s):
            raise table.error(rows[0], f"scenario {name!r} covers other times than the first. Give all the same times.")
        scenarios.append(Scenario(name, probability, series))
    return scenarios


def _match_columns(table: Table, known: list[str]) -> dict[str, str]:
    """For each known column that is present, the header under which it stands."""
    spellings = {name.lower(): name for name in known} | {f"{n.lower()}h": n for n in known if n.endswith("_kw")}
    sources: dict[str, str] = {}
    for header in table.cells:
        if header in ("time", "scenario", "probability"):
            continue
        name = spellings.get(header) or spellings.get(header.replace(" ", "_"))
        if name in sources:
            raise InputError(f"{table.path}: {sources[name]} and {header} give the same quantity. Remove one.")
        if name:
            sources[name] = header
            continue
        near = difflib.get_close_matches(header, [*spellings, "scenario", "probability"], 1, 0.8)
        if near and spellings.get(near[0], near[0]) not in table.cells and near[0] not in table.cells:
            raise InputError(f"{table.path}: unknown column {header}. Did you mean {near[0]}? Rename or remove it.")
        log.warning("%s: ignoring the column %s", table.path, header)
    return sources


def _probabilities(table: Table, members: dict[str, list[int]]) -> list[float]:
    if "probability" not in table.cells:
        return [1 / len(members)] * len(members)
    values = table.numbers("probability")
    for rows in members.values():
        for row in rows:
            if not 0 <= values[row] == values[rows[0]]:
                raise table.error(row, "a scenario needs one probability from 0 to 1, the same in each of its rows.")
    shares = [float(values[rows[0]]) for rows in members.values()]
    if abs(sum(shares) - 1) > 0.02:
        raise InputError(f"{table.path}: the probabilities add up to {sum(shares):g}. Make them add up to 1.")
    return [share / sum(shares) for share in shares]


def _instants(times: list[datetime], zone: ZoneInfo) -> Ints:
    """Times with no offset are a fixed clock, unless they skip or repeat an hour where the zone does."""
    if times[0].tzinfo:
        return np.array([round(time.timestamp()) for time in times])
    wall_s = np.array([round(time.replace(tzinfo=UTC).timestamp()) for time in times])
    early, late = (np.array([round(t.replace(tzinfo=zone, fold=f).timestamp()) for t in times]) for f in (0, 1))
    if len(np.unique(wall_s - early)) == 1 and (early == late).all():
        return early
    repeat = np.ones(len(times), bool)
    repeat[np.unique(wall_s, return_index=True)[1]] = False
    if wall_s[0] > wall_s[-1]:  # newest first: of two equal stamps the later hour comes first
        repeat = np.isin(wall_s, wall_s[repeat]) & ~repeat
    shows_skipped_hour = (early > late).any()
    repeats_hour = (repeat & (early < late)).any()
    if not shows_skipped_hour and (repeats_hour or not (early < late).any()):
        return np.where(repeat, late, early)
    return np.asarray(wall_s - standard_offset_s(early.min(), zone))


def row_lengths_s(times_s: Ints, lone_step_s: int) -> Ints:
    """How long each of the ascending rows lasts, where the step may change. A wider spacing seen once is a gap."""
    spacing_s = np.diff(times_s)
    if not len(spacing_s):
        return np.full(len(times_s), lone_step_s)
    repeats = spacing_s[1:] == spacing_s[:-1]
    in_a_run = np.append(repeats, False) | np.append(spacing_s[0] == HOUR_S, repeats)
    is_step = (in_a_run & (spacing_s <= HOUR_S)) | (spacing_s == spacing_s.min())
    latest = np.maximum.accumulate(np.where(is_step, np.arange(len(spacing_s)), -1))
    step_s = np.where(latest < 0, spacing_s[is_step.argmax()], spacing_s[latest])
    return np.append(np.minimum(spacing_s, step_s), step_s[-1])


def _on_grid(table: Table, rows: list[int], times_s: Ints, values: dict[str, Floats], lone_step_s: int) -> Series:
    """Sort the rows onto their most common step. Missing rows become unknown, and exact repeats are dropped.

    Markets change their step, so a file of prices alone goes onto its finest, and its longer rows are held.
    """
    start_s = int(times_s.min())
    distinct_s = np.unique(times_s)
    steps_s, counts = np.unique(np.diff(distinct_s), return_counts=True)
    step_s = int(steps_s[counts.argmax()]) if len(steps_s) else lone_step_s
    is_mixed = values.keys() <= _PRICE_COLUMNS and len(steps_s) > 1 and steps_s[0] in _MARKET_STEPS_S
    if is_mixed := is_mixed and not (steps_s % steps_s[0]).any():
        step_s = int(steps_s[0])
    position, off_grid = np.divmod(times_s - start_s, step_s)
    if off_grid.any():
        message = f"this time is off the file's step of {step_s / 60:g} minutes. Space the rows evenly."
        raise table.error(rows[int(np.flatnonzero(off_grid)[0])], message)
    if position.max() >= MAX_ROWS:
        message = f"this time is over {MAX_ROWS:,} steps after the first. Mend it, or use a shorter file."
        raise table.error(rows[int(position.argmax())], message)
    length = int(position.max()) + 1
    columns = {}
    for name, all_values in values.items():
        own = all_values[rows]
        columns[name] = np.full(length, np.nan)
        columns[name][position[::-1]] = own[::-1]
        clash = ~np.isclose(columns[name][position], own, equal_nan=True)
        if clash.any():
            raise table.error(rows[int(clash.argmax())], f"this time appears twice with another {name}. Keep one row.")
    series = Series(start_s, step_s, length, columns)
    return _held(series, distinct_s) if is_mixed else series


def _held(series: Series, starts_s: Ints) -> Series:
    ends_s = starts_s + row_lengths_s(starts_s, series.step_s)
    times_s = np.arange(series.start_s, ends_s[-1], series.step_s)
    row = np.searchsorted(starts_s, times_s, side="right") - 1
    source = (starts_s[row] - series.start_s) // series.step_s
    columns = {name: np.where(times_s < ends_s[row], x[source], np.nan) for name, x in series.columns.items()}
    return Series(series.start_s, series.step_s, len(times_s), columns)


def _check_units(path: Path, series: Series, zone: ZoneInfo) -> None:
    for name, values in series.columns.items():
        if not name.endswith("_kw"):
            continue
        lowest = -_MAX_POWER_KW if name == "load_kw" else -0.1  # an inverter's standby draw is no error
        watts = "That looks like watts: divide the column by 1000."
        for wrong, cure in (
            (np.abs(values) > _MAX_POWER_KW, watts),
            ((values > _TYPICAL_LIMIT_KW) & (np.mean(values > _TYPICAL_LIMIT_KW) > 0.25), watts),
            (values < lowest, "Generation and demand are positive: flip the column's sign."),
        ):
            if wrong.any():
                row = int(wrong.argmax())
                raise InputError(f"{path}: {name} is {values[row]:g} at {stamp(series.times_s[row], zone)}. {cure}")
        if name != "load_kw":
            np.maximum(values, 0, out=values)


def require(path: Path, series: Series, names: Collection[str], zone: ZoneInfo) -> None:
    """Refuse a series that lacks one of the columns, or has a gap in any."""
    for name in names:
        if name not in series.columns:
            raise InputError(f"{path}: the column {name} is missing. Add it.")
    for name, values in series.columns.items():
        if np.isnan(values).any():
            when = stamp(series.times_s[np.isnan(values).argmax()], zone)
            raise InputError(f"{path}: {name} has no value for {when}. Fill the gap, or choose a period without one.")
