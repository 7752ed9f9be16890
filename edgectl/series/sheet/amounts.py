"""Finds what a track's numbers are: a power, the energy of each row or a running total, and in which unit."""

from dataclasses import replace
from typing import Literal

import numpy as np

from edgectl.base.clock import DAY_S, HOUR_S, Ints
from edgectl.series import vocabulary as words
from edgectl.series.series import Flags, Floats
from edgectl.series.sheet.tracks import Track
from edgectl.series.source import Column, Kind, Source
from edgectl.series.vocabulary import POWERS, PRICES, Unit

Verdict = Literal["yes", "no", "unclear"]

KWH, _WH = Unit("kWh", "energy", 1.0), Unit("Wh", "energy", 1e-3)
NIGHT_HOURS = 5
_FEWEST_FOR_A_TREND = 24
_LARGEST_HOME_KW = 30
_USUAL_MEAN_KW = (0.02, 15)  # narrower than the step from Wh to kWh
_MOSTLY_EMPTY = 0.2


def known_in_order(track: Track) -> tuple[Ints, Floats]:
    times_s, values = track.times_s, track.numbers
    if (unknown := np.isnan(values)).any():
        times_s, values = times_s[~unknown], values[~unknown]
    if (np.diff(times_s) < 0).any():
        order = np.argsort(times_s, kind="stable")
        return times_s[order], values[order]
    return times_s, values


def usual_step_s(times_s: Ints) -> float:
    spacing_s = np.diff(times_s[:100_000])
    return float(np.median(spacing_s[spacing_s > 0])) if spacing_s.any() else HOUR_S


def is_night(wall_s: Ints) -> Flags:
    """From 23:00 to 04:00."""
    return (wall_s + HOUR_S) % DAY_S < NIGHT_HOURS * HOUR_S


def is_total(track: Track) -> Verdict:
    """Whether a track is a running total of energy."""
    table, unit = track.table, track.unit
    if table.timing.day_columns or track.name in PRICES or (unit and unit.measures != "energy"):
        return "no"
    if table.source.hints.running_total:
        return "yes" if table.source.hints.running_total == "yes" else "no"
    if table.is_state_log and unit:
        return "yes"
    times_s, values = known_in_order(track)
    rises, said = np.diff(values), track.says_total or table.is_state_log
    ups, downs = np.count_nonzero(rises > 0), np.count_nonzero(rises < 0)
    if downs > (0.4 if said else 0.22) * ups or len(values) < 2:
        return "no"
    is_restart = (rises < 0) & (values[1:] < 0.2 * values[:-1])  # such as those of a daily counter
    restarts, step_s = np.count_nonzero(is_restart), usual_step_s(times_s)
    if restarts > 0.2 * ups or downs - restarts > (0.2 if said else 0.02) * ups:
        return "no"
    if said or (restarts and step_s <= HOUR_S and words.says("daily_counter", track.said)):
        return "yes"
    mean_kw = np.median(values) * (unit or KWH).factor * HOUR_S / step_s
    if table.source.is_clean and not ups:
        return "unclear" if mean_kw > _LARGEST_HOME_KW else "no"
    is_level = not table.source.is_clean and np.ptp(values) < 0.5 * values[0] + 1e-9
    if not restarts and mean_kw > (1 if is_level else 5) * _LARGEST_HOME_KW and (ups or unit):
        return "yes"
    if ups >= _FEWEST_FOR_A_TREND:
        return "unclear"
    if table.source.is_clean or restarts or len(values) < _FEWEST_FOR_A_TREND or not values.any():
        return "no"
    # A figure that hardly ever changes, and never falls, may be a counter that stands still.
    is_made_up = not ups and mean_kw < 5 and len(f"{values[0]:g}".replace(".", "").strip("0")) < 4
    is_sunny = track.name in ("export_kw", "pv_kw") and np.ptp(times_s) > DAY_S / 2
    return "no" if is_made_up and not is_sunny else "unclear"


def columns_of(source: Source, tracks: list[Track]) -> list[Column]:
    verdicts = [is_total(track) if track.name.endswith("_kw") else "no" for track in tracks]
    if "yes" in verdicts:  # beside a running total, one that never falls is a total too
        verdicts = ["yes" if _may_count(t, one) else one for t, one in zip(tracks, verdicts, strict=True)]
    for track, verdict in zip(tracks, verdicts, strict=True):
        if verdict == "unclear":
            does = "only rises" if np.nanmax(track.numbers) > np.nanmin(track.numbers) else "never changes"
            raise source.ask(f"{track.origin!r} {does}, like a running total", "--running-total", ("yes", "no"))
        if verdict == "yes" and not (track.says_total or track.table.is_state_log or source.hints.running_total):
            source.note(f"{track.origin} is read as a running total, as it does not fall", warn=True)
    totals = {track for track, verdict in zip(tracks, verdicts, strict=True) if verdict == "yes"}
    bare = [track for track in tracks if not track.unit and track.name in POWERS]
    guessed = _unit_by_size(source, bare, totals) if bare else None
    columns = [_column(source, track, guessed, counts=track in totals) for track in tracks]
    names = [track.name for track in tracks]
    return [
        _with_dark_hours(source, track, column) if names.count(track.name) == 1 or track.table.vendor.sums else column
        for track, column in zip(tracks, columns, strict=True)
    ]


def _may_count(track: Track, verdict: Verdict) -> bool:
    if verdict != "no" or not track.name.endswith("_kw") or (track.unit or KWH).measures != "energy":
        return verdict != "no"
    known = known_in_order(track)[1]
    return len(known) > 1 and bool((known.any() or track.says_total) and (np.diff(known) >= 0).all())


def _unit_by_size(source: Source, tracks: list[Track], totals: set[Track]) -> Unit | None:
    """kWh or Wh, for energy without a unit, if only one of them gives the size of a home.

    In rows of an hour, power and energy are one number. Shorter rows are energy only at a utility's meter.
    """
    means_kw = []
    for track in tracks:
        times_s, values = known_in_order(track)
        step_s, table = usual_step_s(times_s), track.table
        if track in totals:
            rises = np.diff(values)
            means_kw.append(rises[rises > 0].sum() * HOUR_S / max(np.ptp(times_s), 1) if len(rises) else 0)
        elif len(values):
            is_metered = (
                table.is_meter
                or track.rows is not None
                or words.says("tariff_band", track.said)
                or words.has("energy|energie", track.said)
            )
            is_energy = step_s == HOUR_S or (not words.says("power", track.said) and (is_metered or step_s > HOUR_S))
            if (
                not is_energy
                or table.is_state_log
                or source.is_clean
                or np.ptp(track.times_s) + step_s < DAY_S - HOUR_S
            ):
                return None
            means_kw.append(np.abs(values).mean() * HOUR_S / step_s)
    (low_kw, high_kw), most_kw = _USUAL_MEAN_KW, max(means_kw, default=0)
    if totals.issuperset(tracks):
        unit = KWH if most_kw <= _LARGEST_HOME_KW / 3 else None
    else:
        unit = next((one for one in (KWH, _WH) if low_kw <= most_kw * one.factor <= high_kw), None)
    for track in tracks if unit else ():
        source.note(f"{track.origin} has no unit, and by its size is read as {(unit or KWH).name}", warn=True)
    return unit


def _column(source: Source, track: Track, guessed: Unit | None, *, counts: bool) -> Column:
    values = track.numbers
    if not (unit := track.unit or (guessed if track.name in POWERS else None)):
        choices = ("EUR/MWh", "ct/kWh", "EUR/kWh") if track.name in PRICES else ("kWh", "Wh", "kW", "W")
        raise source.ask(f"it does not give the unit of {track.origin!r}", "--unit", choices)
    kind: Kind = "state" if track.table.is_state_log else "mean"
    if track.name.endswith("_kw") and unit.measures == "energy":
        kind = "total" if counts else "energy"
    is_outflow = not track.has_own_name and track.name in POWERS and track.name != "import_kw" and kind != "total"
    if track.sign < 0 or (is_outflow and (values < 0).any() and not (values > 0).any()):
        source.note(f"the sign of {track.origin} is turned")
        values = 0 - values
    if unit.factor != 1:
        values = values * unit.factor if unit.factor > 1 else values / round(1 / unit.factor)
    if kind != "total" and (huge := np.abs(values) > 1e6).any():
        line = track.cells.lines[huge.argmax() // max(len(track.table.timing.day_columns), 1)]
        name = track.origin.lower() if track.has_own_name else track.origin
        raise source.error(f"{name} is {values[huge.argmax()]:g}. Write a number under a million.", line)
    return Column(track.name, track.origin, unit.name, kind, values)


def _with_dark_hours(source: Source, track: Track, column: Column) -> Column:
    """Some downloads leave the cell of PV or export empty while there is none."""
    if track.name not in ("export_kw", "pv_kw") or track.has_own_name or column.kind in ("total", "state"):
        return column
    if not (empty := np.isnan(column.values)).any() or empty.all():
        return column
    is_dark = is_night(track.times_s + track.ahead_s)
    if track.table.vendor.empty_is_zero or (empty.mean() > _MOSTLY_EMPTY and is_dark.any() and empty[is_dark].all()):
        source.note(f"empty cells of {track.origin} are read as zero")
        return replace(column, values=np.where(empty, 0, column.values))
    return column
