"""Puts blocks of rows on one even time grid."""

import math
from dataclasses import replace

import numpy as np

from edgectl.base.clock import HOUR_S, Ints, stamp
from edgectl.series.series import Floats, Series
from edgectl.series.source import MAX_CELLS, MAX_STEPS, Block, Source
from edgectl.series.vocabulary import PRICES

_MARKET_STEPS_S = (300, 900, 1800)
_ROWS_OF_A_NEW_STEP = 12  # fewer wide spacings in a row are a meter's gaps


def on_grid(source: Source, blocks: list[Block]) -> Series:
    """Builds a series at the finest step. Longer rows are held, missing ones are NaN, and repeats are dropped."""
    if any(len(block.times_s) == 1 for block in blocks):  # a register with one row has the step of the others
        spacing_s = np.diff(np.unique(np.concatenate([block.times_s for block in blocks])))
        source.lone_step_s = int(np.median(spacing_s)) if len(spacing_s) > 1 else source.lone_step_s
    blocks = [even for block in blocks if len(block.times_s) for even in _intervals(source, block)]
    if not blocks:
        raise source.error("it holds no values. Download it again, for a period that has some.")
    first = min(blocks, key=lambda block: int(block.times_s[0]))
    start_s = int(first.times_s[0])
    step_s = math.gcd(*(int(np.gcd.reduce(_lengths_s(block))) for block in blocks))
    # A wrong year in a short file must not fill the memory.
    most = max(MAX_STEPS // 3, min(MAX_STEPS, 100 * sum(len(block.times_s) for block in blocks)))
    steps, most = 0, min(most, MAX_CELLS // sum(len(block.columns) for block in blocks))
    for block in blocks:
        if (off_grid := (block.times_s - start_s) % step_s != 0).any():
            raise _off_the_step(source, step_s, block.lines[off_grid.argmax()])
        steps = max(steps, int(block.times_s[-1] + _lengths_s(block)[-1] - start_s) // step_s)
        if steps > most:
            message = f"this time is over {most:,} steps after the first."
            raise source.error(f"{message} Mend it, or use a shorter file.", block.lines[-1])
    parts: dict[str, list[tuple[Floats, slice]]] = {}
    for block in blocks:
        counts = _lengths_s(block) // step_s
        places = (block.times_s - start_s) // step_s
        if counts.max() > 1:
            places = np.repeat(places - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
        for column in block.columns:
            means = column.values * (HOUR_S / _lengths_s(block)) if column.kind == "energy" else column.values
            values = np.full(steps, np.nan)
            parts.setdefault(column.name, []).append((values, slice(places[0], places[-1] + 1)))
            values[places] = np.repeat(means, counts) if len(places) > len(means) else means
    return Series(start_s, step_s, steps, {name: _sum_of_registers(registers) for name, registers in parts.items()})


def row_lengths_s(times_s: Ints, lone_step_s: int) -> Ints:
    """The length of each ascending row. The step may change; a wider spacing that occurs once is a gap."""
    spacing_s = np.diff(times_s)
    if not len(spacing_s):
        return np.full(len(times_s), lone_step_s)
    repeats = spacing_s[1:] == spacing_s[:-1]
    in_a_run = np.append(repeats, False) | np.append(spacing_s[0] == HOUR_S, repeats)
    step_s = _latest_step_s(spacing_s, (in_a_run & (spacing_s <= HOUR_S)) | (spacing_s == spacing_s.min()))
    return np.append(np.minimum(spacing_s, step_s), step_s[-1])


def _latest_step_s(spacing_s: Ints, is_step: np.ndarray) -> Ints:
    latest = np.maximum.accumulate(np.where(is_step, np.arange(len(spacing_s)), -1))
    return np.where(latest < 0, spacing_s[is_step.argmax()], spacing_s[latest])


def _lengths_s(block: Block) -> Ints:
    assert block.lengths_s is not None
    return block.lengths_s


def _off_the_step(source: Source, step_s: int, line: int) -> Exception:
    return source.error(f"this time is off the file's step of {step_s / 60:g} minutes. Space the rows evenly.", line)


def _intervals(source: Source, block: Block) -> list[Block]:
    """Sorts the rows, gives each a start and a length, and refuses rows that overlap."""
    if (np.diff(block.times_s) < 0).any():
        block = block.take(np.argsort(block.times_s, kind="stable"))
    blocks = []
    if sampled := [column for column in block.columns if column.kind in ("total", "state")]:
        from edgectl.series.timeline.samples import resample

        blocks = [resample(source, replace(block, columns=[column])) for column in sampled]
        block = replace(block, columns=[column for column in block.columns if column.kind in ("mean", "energy")])
        if not block.columns:
            return blocks
    block = _without_repeats(source, block)
    if block.lengths_s is None:
        block = _without_jitter(block)
        # A row that is stamped at its end reaches back to the one before it.
        lengths_s = _lengths_from_spacing_s(source, block, -1 if block.at_end else 1)
        starts_s = block.times_s - lengths_s if block.at_end else block.times_s
        if _drifts(source, block, starts_s, lengths_s):
            from edgectl.series.timeline.samples import resample_drifting

            return blocks + resample_drifting(source, block)
        block = replace(block, times_s=starts_s, lengths_s=lengths_s)
    if (empty := _lengths_s(block) <= 0).any():
        raise source.error("this row does not end after it starts. Mend its times.", block.lines[empty.argmax()])
    if (overlaps := np.diff(block.times_s) < _lengths_s(block)[:-1]).any():
        row = overlaps.argmax()
        raise _off_the_step(source, _lengths_s(block)[row], block.lines[row + 1])
    return [*blocks, block]


def _without_repeats(source: Source, block: Block) -> Block:
    is_first = np.append(True, np.diff(block.times_s) > 0)
    if is_first.all():
        return block
    kept, group = block.take(is_first), np.cumsum(is_first) - 1
    for merged, column in zip(kept.columns, block.columns, strict=True):
        known = np.flatnonzero(~np.isnan(column.values))
        merged.values[group[known[::-1]]] = column.values[known[::-1]]
        clash = ~np.isclose(merged.values[group[known]], column.values[known])
        if block.lengths_s is not None:
            clash |= _lengths_s(kept)[group[known]] != block.lengths_s[known]
        if clash.any():
            row = known[clash.argmax()]
            cause = f"this time appears twice with another {column.name} ({stamp(block.times_s[row], source.zone)})"
            cure = "Keep one row. If the file's clock changes there, check the time zone."
            raise source.error(f"{cause}. {cure}", block.lines[row])
    source.duplicates += len(is_first) - len(kept.times_s)
    return kept


def _without_jitter(block: Block) -> Block:
    """Rounds times to the minute where a logger wrote them a few seconds off."""
    late_s = (block.times_s + 30) % 60 - 30
    if len(late_s) < 3 or (late_s == late_s[0]).all() or np.abs(late_s).max() > 5 or np.diff(block.times_s).min() < 50:
        return block
    return replace(block, times_s=block.times_s - late_s)


def _drifts(source: Source, block: Block, starts_s: Ints, lengths_s: Ints) -> bool:
    """True for a logger's powers at times that fit no grid. In the clean form, a few such times are a mistake."""
    spacing_s = np.diff(starts_s)
    if len(spacing_s) < _ROWS_OF_A_NEW_STEP or ((spacing_s == lengths_s[:-1]).all() and np.ptp(lengths_s) == 0):
        return False
    if lengths_s.max() > HOUR_S or not all(column.name.endswith("_kw") for column in block.columns):
        return False
    step_s = int(np.gcd.reduce(lengths_s))
    is_off = (spacing_s < lengths_s[:-1]) | (spacing_s % step_s != 0) | (step_s < min(lengths_s.min(), 60))
    return bool(is_off.mean() > (0.2 if source.is_clean else 0))


def _lengths_from_spacing_s(source: Source, block: Block, direction: int) -> Ints:
    """The length of each row, from the spacing to the next row (direction 1) or to the one before (-1)."""
    times_s = direction * block.times_s[::direction]
    spacing_s = np.diff(times_s)
    if not len(spacing_s) or (spacing_s == spacing_s[0]).all():
        return np.broadcast_to(spacing_s[0] if len(spacing_s) else np.int64(source.lone_step_s), len(times_s))
    steps_s, counts = np.unique(spacing_s, return_counts=True)
    is_market = all(column.name in PRICES for column in block.columns)
    if is_market and steps_s[0] in _MARKET_STEPS_S and not (steps_s % steps_s[0]).any():
        return row_lengths_s(times_s, source.lone_step_s)[::direction]
    runs = np.diff(np.flatnonzero(np.concatenate([[True], np.diff(spacing_s) != 0, [True]])))
    is_step = (np.repeat(runs, runs) >= _ROWS_OF_A_NEW_STEP) & (spacing_s <= HOUR_S)
    if not is_step.any():
        is_step = spacing_s == steps_s[counts.argmax()]
    step_s = _latest_step_s(spacing_s, is_step)
    if step_s.min() != step_s.max():
        source.note(f"its step varies from {step_s.min() / 60:g} to {step_s.max() / 60:g} minutes", warn=True)
    return np.append(step_s, step_s[-1])[::direction]


def _sum_of_registers(registers: list[tuple[Floats, slice]]) -> Floats:
    """Adds up registers. Those that alternate fill each other's gaps; if they overlap, a gap in one stays a gap."""
    if len(registers) == 1:
        return registers[0][0]
    total, count = np.zeros(len(registers[0][0])), np.zeros(len(registers[0][0]), np.int32)
    for values, _ in registers:
        total += np.nan_to_num(values)
        count += ~np.isnan(values)
    total[count == 0] = np.nan
    if count.max() > 1:
        for values, span in registers:
            if not np.isnan(values).all():
                total[span][np.isnan(values[span])] = np.nan
    return total
