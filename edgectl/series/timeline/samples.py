"""Resamples irregular readings of a running total or of a state to rows of equal length."""

from dataclasses import replace

import numpy as np

from edgectl.base.clock import DAY_S, HOUR_S, Ints, stamp
from edgectl.series.series import Floats
from edgectl.series.source import MAX_STEPS, Block, Column, Source

_STEPS_S = np.array([300, 900, 1800, 3600])
_ROUNDING_KWH = 1  # a fall of less than this, and of less than a tenth of the reading, is rounding
_GLITCH_ROWS = 12
_LONGEST_ROW = 3  # times the usual spacing; a longer silence is a gap
_MAX_FALLS = 100_000


def resample(source: Source, block: Block) -> Block:
    """Resamples a block that has one column and ascending times."""
    column = block.columns[0]
    known = ~np.isnan(column.values)
    if known.sum() < 2 or np.ptp(block.times_s[known]) == 0:
        raise source.error(f"{column.origin} has fewer than two readings. Export a longer period.")
    times_s = block.times_s[known]
    step_s, origin_s = _step_s(np.unique(times_s))
    start_s = times_s[0] - (times_s[0] - origin_s) % step_s
    edges_s = _edges_s(source, block, start_s, times_s[-1], step_s)
    if column.kind == "total":
        times_s, totals_kwh = _repaired_total(source, column.origin, times_s, column.values[known])
        values = np.diff(np.interp(edges_s, times_s, totals_kwh))
        silent = (np.diff(times_s) > 2 * step_s) & (np.diff(totals_kwh) > 0)
        if silent.any():
            spread = f"{np.diff(totals_kwh)[silent].sum():.1f} kWh of {column.origin}"
            source.note(f"{spread} fall in {silent.sum():,} stretches with no reading, and are spread evenly there")
    else:
        values = _held_means(block.times_s, column.values, edges_s)
    column = replace(column, kind="energy" if column.kind == "total" else "mean", values=values)
    return _on_edges(block, edges_s, [column])


def resample_drifting(source: Source, block: Block) -> list[Block]:
    """Resamples rows whose times drift. Each lasts until the next, unless that comes far too late."""
    spacing_s = np.diff(block.times_s)
    usual_s = int(np.median(spacing_s))
    lengths_s = np.where(spacing_s > _LONGEST_ROW * usual_s, usual_s, spacing_s)
    lengths_s = np.append(usual_s, lengths_s) if block.at_end else np.append(lengths_s, usual_s)
    starts_s = block.times_s - lengths_s if block.at_end else block.times_s
    step_s = int(_STEPS_S[np.abs(np.log(_STEPS_S / usual_s)).argmin()])
    edges_s = _edges_s(source, block, starts_s[0] // step_s * step_s, starts_s[-1] + lengths_s[-1], step_s)
    times_s = np.column_stack([starts_s, starts_s + lengths_s]).ravel()
    columns = []
    for column in block.columns:
        means = column.values * HOUR_S / lengths_s if column.kind == "energy" else column.values
        states = np.column_stack([means, np.full(len(means), np.nan)]).ravel()
        columns.append(replace(column, kind="mean", values=_held_means(times_s, states, edges_s)))
    source.note(f"its times fit no grid, and are put on one of {step_s // 60} minutes", warn=True)
    return [_on_edges(block, edges_s, columns)]


def _edges_s(source: Source, block: Block, start_s: int, last_s: int, step_s: int) -> Ints:
    if (last_s - start_s) // step_s >= MAX_STEPS:
        message = f"this time is over {MAX_STEPS:,} steps after the first. Mend it, or use a shorter file."
        raise source.error(message, block.lines[-1])
    return np.arange(start_s, last_s + step_s, step_s)


def _on_edges(block: Block, edges_s: Ints, columns: list[Column]) -> Block:
    lines = block.lines[np.minimum(np.searchsorted(block.times_s, edges_s[:-1]), len(block.lines) - 1)]
    return Block(edges_s[:-1], lines, columns, np.broadcast_to(edges_s[1] - edges_s[0], len(lines)))


def _step_s(times_s: Ints) -> tuple[int, int]:
    """The step and its origin: the file's own if it is regular, else the standard step nearest to its spacing."""
    spacing_s = np.sort(np.diff(times_s))
    if spacing_s[0] >= 60 and spacing_s[len(spacing_s) // 2] == spacing_s[0] and not (spacing_s % spacing_s[0]).any():
        return int(spacing_s[0]), int(times_s[0])
    if spacing_s[len(spacing_s) // 2] > DAY_S // 2:
        return DAY_S, int(times_s[0])
    spent_s = np.cumsum(np.minimum(spacing_s, HOUR_S))
    typical_s = spacing_s[np.searchsorted(spent_s, spent_s[-1] / 2)]
    return int(_STEPS_S[np.abs(np.log(_STEPS_S / typical_s)).argmin()]), 0


def _repaired_total(source: Source, origin: str, times_s: Ints, readings: Floats) -> tuple[Ints, Floats]:
    """Removes glitches, resets and meter changes from a running total."""
    falls = np.flatnonzero(-np.diff(readings) > np.minimum(_ROUNDING_KWH, 0.1 * np.abs(readings[:-1]))) + 1
    if len(falls) > _MAX_FALLS:
        raise source.error(f"{origin} falls over {_MAX_FALLS:,} times, so it is no running total. Check the column.")
    keep, carried = np.ones(len(readings), bool), np.zeros(len(readings))
    restarts = []
    for row in falls.tolist():
        if not keep[row]:
            continue
        before, fall = readings[row - 1], readings[row - 1] - readings[row]
        ahead = readings[row : row + _GLITCH_ROWS]
        back = int((ahead >= before).argmax())
        if back and ahead[back] - ahead[back - 1] >= 0.9 * fall and ahead[back] - before < fall:
            keep[row : row + back] = False  # it dips, and leaps back
        elif row > 1 and 0 < readings[row - 2] <= readings[row] < readings[row - 2] + 0.1 * fall:
            keep[row - 1] = False  # it leaps, and falls back
        else:
            from_zero = 0 <= readings[row] < min(0.5 * before, 10 * (times_s[row] - times_s[row - 1]) / HOUR_S + 1)
            carried[row] = before if from_zero else fall
            restarts.append(row)
    if not keep.all():
        source.note(f"stray readings of {origin} are left out: {(~keep).sum():,}", warn=True)
    if restarts:
        first = stamp(times_s[restarts[0]], source.zone)
        source.note(f"{origin} starts afresh {len(restarts):,} times, first at {first}", warn=True)
    return times_s[keep], np.maximum.accumulate((readings + np.cumsum(carried))[keep])


def _held_means(times_s: Ints, states: Floats, edges_s: Ints) -> Floats:
    """The time-weighted mean of a state in each row. NaN if the state is known for under half of the row."""
    spans_s = np.where(np.isnan(states[:-1]), 0, np.diff(times_s))
    area, known_s = (
        np.diff(np.interp(edges_s, times_s, np.append(0, np.cumsum(part))))
        for part in (np.nan_to_num(states[:-1]) * spans_s, spans_s)
    )
    return np.where(known_s >= np.diff(edges_s) / 2, area / np.maximum(known_s, 1), np.nan)
