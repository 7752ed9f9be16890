"""Converts local times without a UTC offset to Unix seconds, across clock changes, and restores a repeated hour."""

from dataclasses import dataclass, replace
from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np

from edgectl.base.clock import DAY_S, HOUR_S, Ints, instant_s, local, offset_s, stamp, standard_offset_s
from edgectl.series.series import Series
from edgectl.series.source import Block, Source
from edgectl.series.vocabulary import POWERS, PRICES

_NEAR_S = 2 * HOUR_S
_MERGED_FROM = 1.4  # times the usual energy: between one hour's and two hours'


@dataclass(frozen=True)
class Change:
    at_s: int
    before_s: int  # the offsets
    after_s: int

    @property
    def skips(self) -> bool:
        return self.after_s > self.before_s

    @property
    def size_s(self) -> int:
        return abs(self.after_s - self.before_s)

    @property
    def from_s(self) -> int:
        """Where on the wall clock the skipped or repeated stretch begins."""
        return self.at_s + min(self.before_s, self.after_s)


def on_the_clock(source: Source, block: Block) -> Block:
    return on_one_clock(source, [block])[0]


def on_one_clock(source: Source, blocks: list[Block], stated: ZoneInfo | None = None, said: str = "") -> list[Block]:
    """Converts wall times to Unix seconds. `stated` is the time zone that the file names, if any.

    Otherwise the clock is as `said`: "wall" or "standard". By default it is the zone's wall clock, unless the file
    runs straight through a change.
    """
    zone, ordered = stated or source.zone, [_ascending(block) for block in blocks]
    changes = [clock_changes(int(b.times_s[0]) - 2 * DAY_S, int(b.times_s[-1]) + 2 * DAY_S, zone) for b, _ in ordered]
    blocks = [block for block, _ in ordered]
    merged = [] if source.is_clean and not said else _merged_hours(blocks, changes)
    if not stated and not said:
        source.shown_clock = "wall" if merged else _shown_clock(source, blocks, changes)
    if source.shown_clock == "perhaps standard" and not source.is_clean:
        cause = "it has 24 hours on the day when the clock goes back, and is read as standard time all year"
        source.note(f"{cause}; if its summer is an hour late, use `edgectl data --clock wall`", warn=True)
    if (said or ("" if stated else source.shown_clock)).endswith("standard"):
        reason = "" if said else ", as the file runs straight through a clock change"
        source.clock = f"standard time of {zone} all year{reason}"
        return [replace(b, times_s=b.times_s - standard_offset_s(b.times_s[0], zone)) for b in blocks]
    for change in merged:
        blocks = [_with_both_hours(block, change) for block in blocks]
        source.note(f"the hour repeated at {stamp(change.at_s, zone)} is added up in one, and is split again")
    parts = zip(blocks, changes, (turns for _, turns in ordered), strict=True)
    converted = [_converted(source, zone, *part) for part in parts]
    source.clock = f"the clock of {zone}, which the file implies" if stated else f"the clock of {zone}"
    return converted


def _ascending(block: Block) -> tuple[Block, int]:
    """The block in the order of its times, and how often they went back."""
    if block.times_s[0] > block.times_s[-1]:  # newest first: of two equal stamps the later hour comes first
        block = block.take(slice(None, None, -1))
    if turns := int((np.diff(block.times_s) < 0).sum()):
        block = block.take(np.argsort(block.times_s, kind="stable"))
    return block, turns


def _converted(source: Source, zone: ZoneInfo, block: Block, changes: list[Change], turns: int) -> Block:
    wall_s = block.times_s
    times_s = wall_s - offset_s(wall_s[0] - 2 * DAY_S, zone)
    keep = np.ones(len(wall_s), bool)
    for change in changes:
        rows = _within(block, change)
        times_s[rows.stop :] -= change.after_s - change.before_s
        if change.skips:
            keep[rows] = ~_filler_rows(source, block, change, zone)
        else:
            later = _after_repeat(block, rows)
            times_s[rows][later] += change.size_s
            if later.any() and turns > len(wall_s) / 4 + 1:
                cause = f"its rows are in no order, so those of the hour repeated at {stamp(change.at_s, zone)}"
                source.note(f"{cause} may have changed places", warn=True)
    lengths_s = None if block.lengths_s is None else _true_lengths(wall_s, block.lengths_s, changes)
    block = replace(block, times_s=times_s, lengths_s=lengths_s)
    return block if keep.all() else block.take(keep)


def clock_changes(start_s: int, end_s: int, zone: ZoneInfo) -> list[Change]:
    changes = []
    for low_s in range(start_s, end_s, 7 * DAY_S):
        high_s = low_s + 7 * DAY_S
        before_s, after_s = offset_s(low_s, zone), offset_s(high_s, zone)
        if before_s != after_s:
            while high_s - low_s > 1:
                middle_s = (low_s + high_s) // 2
                low_s, high_s = (middle_s, high_s) if offset_s(middle_s, zone) == before_s else (low_s, middle_s)
            changes.append(Change(high_s, before_s, after_s))
    return changes


def _between(wall_s: Ints, start_s: int, end_s: int) -> slice:
    return slice(*np.searchsorted(wall_s, (start_s, end_s)).tolist())


def _within(block: Block, change: Change) -> slice:
    """The rows in the skipped or repeated hour. End stamps may show the old clock, such as 03:00 twice."""
    wall_s, start_s, end_s = block.times_s, change.from_s, change.from_s + change.size_s
    at_start, at_end = (len(wall_s[_between(wall_s, edge_s, edge_s + 1)]) for edge_s in (start_s, end_s))
    shift_s = 1 if block.at_end and not change.skips and at_end > max(at_start, 1) else 0
    return _between(wall_s, start_s + shift_s, end_s + shift_s)


def _values(block: Block, rows: slice) -> np.ndarray:
    return np.column_stack([column.values[rows] for column in block.columns])


def _colliding(block: Block, change: Change) -> np.ndarray:
    """Marks rows of the skipped hour that would land on a later row. Some meters change their clock late."""
    after = _between(block.times_s, change.from_s + change.size_s, change.from_s + 2 * change.size_s)
    return np.isin(block.times_s[_within(block, change)] + change.size_s, block.times_s[after])


def _shown_clock(source: Source, blocks: list[Block], changes: list[list[Change]]) -> str:
    skipped = repeated = ignores_skip = ignores_repeat = False
    for block, change in ((block, change) for block, own in zip(blocks, changes, strict=True) for change in own):
        wall_s, rows = block.times_s, _within(block, change)
        before = wall_s[_between(wall_s, change.from_s - _NEAR_S, change.from_s)]
        after = wall_s[_between(wall_s, change.from_s + change.size_s, change.from_s + change.size_s + _NEAR_S)]
        if change.skips:
            is_known = ~np.isnan(_values(block, rows)).all(axis=1)
            if block.at_end and len(is_known) > 1:  # the last row before the change may end at 02:00
                is_known &= wall_s[rows] > change.from_s
            straight = bool((_colliding(block, change) & is_known).any())
            if straight and not source.is_clean and not np.nan_to_num(_values(block, rows)).any():
                straight = not _use_beside(block, change.from_s, change.size_s) > 0  # else the zeros are fillers
                if straight and len(blocks) > 1:
                    continue  # such as the export, which is zero all night
            ignores_skip |= straight
            skipped |= bool(not straight and len(before) and len(after))
        elif len(wall_s[rows]):
            twice = _comes_twice(block, change)
            repeated, ignores_repeat = repeated or twice, ignores_repeat or not twice
    if ignores_skip and not repeated:
        return "standard"
    return "wall" if repeated or skipped else "perhaps standard" if ignores_repeat else "none"


def _comes_twice(block: Block, change: Change) -> bool:
    wall_s, end_s = block.times_s, change.from_s + change.size_s
    near = [wall_s[_between(wall_s, start_s, start_s + _NEAR_S)] for start_s in (change.from_s - _NEAR_S, end_s)]
    return _copies(wall_s[_within(block, change)]) > 1.4 * _copies(np.concatenate(near))


def _use(block: Block, start_s: int, length_s: int) -> float:
    """What the home drew in a stretch of the wall clock, in the columns' own units. NaN where it is not known."""
    rows, use = _between(block.times_s, start_s, start_s + length_s), 0.0
    for column in block.columns:
        if column.name in ("import_kw", "load_kw"):
            if not len(values := column.values[rows]):
                return np.nan
            last = column.values[min(rows.stop, len(column.values) - 1)]
            use += last - values[0] if column.kind == "total" else values.sum()
    return use


def _use_beside(block: Block, start_s: int, length_s: int) -> float:
    return (_use(block, start_s - length_s, length_s) + _use(block, start_s + length_s, length_s)) / 2


def _merged_hours(blocks: list[Block], changes: list[list[Change]]) -> list[Change]:
    """The repeated hours that come once, and hold about twice as much as that hour does on the days around."""

    def swell(start_s: int, length_s: int) -> float:
        uses = np.array([[use(block, start_s, length_s) for use in (_use, _use_beside)] for block in blocks])
        inside, beside = uses[~np.isnan(uses).any(axis=1)].sum(axis=0)
        return float(inside / beside) if beside > 0 else np.nan

    merged = []
    for change in dict.fromkeys(change for own in changes for change in own if not change.skips):
        if not any(_comes_twice(block, change) for block in blocks):
            others = [swell(change.from_s + days * DAY_S, change.size_s) for days in range(-7, 8) if days]
            usual = np.median([one for one in others if one > 0] or [1])
            if swell(change.from_s, change.size_s) > _MERGED_FROM * max(usual, 1):
                merged.append(change)
    return merged


def _with_both_hours(block: Block, change: Change) -> Block:
    """Gives each row of a merged hour twice, with half of its energy. A counter needs no such help."""
    if any(column.kind in ("total", "state") for column in block.columns):
        return block
    rows, counts = _within(block, change), np.ones(len(block.times_s), np.int64)
    counts[rows] = 2
    block = block.take(np.repeat(np.arange(len(counts)), counts))
    for column in block.columns:
        if column.name in POWERS:
            column.values[rows.start : 2 * rows.stop - rows.start] /= 2
    return block


def _copies(wall_s: Ints) -> float:
    return len(wall_s) / len(np.unique(wall_s)) if len(wall_s) else 1


def _filler_rows(source: Source, block: Block, change: Change, zone: ZoneInfo) -> np.ndarray:
    """Marks placeholder rows in the skipped hour. A row with energy is not marked, and is later refused."""
    fillers = _colliding(block, change)
    if any(column.name not in PRICES for column in block.columns):
        fillers &= ~np.nan_to_num(_values(block, _within(block, change))).any(axis=1)
    if fillers.any():
        source.note(f"rows in the hour that the clock skips before {stamp(change.at_s, zone)} are left out")
    return np.asarray(fillers)


def _after_repeat(block: Block, rows: slice) -> np.ndarray:
    """Marks the second pass of the repeated hour: rows that differ from the first of their time, else the last."""
    wall_s, values = block.times_s[rows], np.nan_to_num(_values(block, rows), nan=np.inf)
    if any(column.kind in ("total", "state") for column in block.columns):  # their stamps need not repeat
        order = np.argsort(block.lines[rows], kind="stable")
        if len(turns := np.flatnonzero(np.diff(wall_s[order]) < 0)) == 1:
            return np.asarray(block.lines[rows] > block.lines[rows][order[turns[0]]])
    first, after_last = np.searchsorted(wall_s, wall_s), np.searchsorted(wall_s, wall_s, side="right")
    differs = (values != values[first]).any(axis=1)
    counted = np.append(0, np.cumsum(differs))
    all_alike = counted[after_last] == counted[first]
    return np.asarray(differs | (all_alike & (np.arange(len(wall_s)) == after_last - 1) & (after_last - first > 1)))


def _true_lengths(wall_s: Ints, lengths_s: Ints, changes: list[Change]) -> Ints:
    """Corrects the lengths of rows across a change, such as 01:45 to 03:00, to that of their neighbours."""
    lengths_s = lengths_s.copy()
    for change in changes:
        near = _between(wall_s, change.from_s - HOUR_S, change.from_s + 2 * change.size_s)
        usual_s = lengths_s[max(near.start - 5, 0) : near.stop + 5]
        if near.start < near.stop:
            lengths_s[near] = np.sort(usual_s)[len(usual_s) // 2]
    return lengths_s


def restore_repeated_hour(source: Source, series: Series) -> None:
    """Copies the hour before into the gap, if the day on which the clock goes back lacks exactly one hour."""
    zone, step_s = source.zone, series.step_s
    for change in clock_changes(series.start_s, series.end_s, zone):
        if change.skips or change.size_s % step_s:
            continue
        day, rows = local(change.at_s, zone).date(), change.size_s // step_s
        first, end = (max((instant_s(day + timedelta(n), 0, zone) - series.start_s) // step_s, 0) for n in (0, 1))
        for values in series.columns.values():
            gap = first + np.flatnonzero(np.isnan(values[first:end]))
            if len(gap) == rows and gap[-1] - gap[0] < rows <= gap[0]:
                values[gap] = values[gap - rows]
                when = stamp(series.start_s + gap[0] * step_s, zone)
                source.note(f"it lacks the clock change's extra hour at {when}; the one before stands in", warn=True)
