"""Finds each row's time: its columns, its time zone, and whether it marks the row's start or its end."""

import re
from dataclasses import dataclass, replace
from datetime import date as Date
from datetime import timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from edgectl.base.clock import DAY_S, HOUR_S, Ints, instant_s, offset_s, wall_seconds
from edgectl.series import vocabulary as words
from edgectl.series.series import Flags
from edgectl.series.sheet.cells import Cells
from edgectl.series.sheet.numbers import read_numbers
from edgectl.series.sheet.sections import Sheet
from edgectl.series.sheet.spelling import spellings_of
from edgectl.series.sheet.stamps import NO_OFFSET, Stamps, date_order, read_stamps, wall_seconds_of
from edgectl.series.source import Block, Column, Source
from edgectl.series.timeline.wall_clock import clock_changes
from edgectl.series.vendors import Vendor

_FEWEST_IN_A_DAY = 23
_ROWS_IN_A_DAY = (24, 48, 96, 288)


@dataclass(frozen=True)
class Timing:
    used: set[int]  # columns
    times_s: Ints
    is_wall: bool
    stated: ZoneInfo | None
    lengths_s: Ints | None
    at_end: bool
    day_columns: dict[int, int]  # where a row is a day: for each column, the second of the day at which it starts
    sum_rows: Flags | None = None  # rows that add up shorter ones

    def of(self, rows: Any) -> Ints:
        """The time of each value in these rows."""
        starts_s = np.array(list(self.day_columns.values()))
        return np.ravel(self.times_s[rows][:, None] + starts_s if self.day_columns else self.times_s[rows])

    def block(self, lines: Any, rows: Any, columns: list[Column]) -> Block:
        if self.day_columns:
            return Block(self.of(rows), np.repeat(lines[rows], len(self.day_columns)), columns)
        lengths_s = None if self.lengths_s is None else self.lengths_s[rows]
        return Block(self.of(rows), lines[rows], columns, lengths_s, self.at_end)


def read_timing(source: Source, sheet: Sheet, vendor: Vendor) -> Timing:
    day_columns = _day_columns(source, sheet)
    dates, clocks = _time_columns(sheet, day_columns)
    if not dates:
        read_stamps(
            source, sheet.cells, next((at for at, one in enumerate(sheet.folded) if words.says("time", one)), 0)
        )
        raise source.error("its times have no date. Write them like 2026-06-21T14:30+02:00.", sheet.cells.lines[0])

    def is_end(column: int) -> bool:
        return words.says("end", sheet.folded[column]) and not words.says("start", sheet.folded[column])

    start_dates, end_dates = ([c for c in dates if is_end(c) == end] for end in (False, True))
    start_clocks, end_clocks = ([c for c in clocks if is_end(c) == end] for end in (False, True))
    column = (start_dates or end_dates)[0]
    date, *end_date = read_stamps(source, _dated_throughout(sheet.cells, column) if clocks else sheet.cells, column)
    clock, end_clock, named_by = date, list(end_date), [column]
    if clocks and not date.seconds.any():
        named_by.append((start_clocks or end_clocks)[0])
        clock, *end_clock = read_stamps(source, sheet.cells, named_by[-1])
    only_ends = is_end(named_by[-1]) and not end_clock
    if not only_ends and not end_clock and not day_columns:
        end_columns = [
            c for c in end_dates if c != column and _clock_of(sheet, [c]) in (None, _clock_of(sheet, [column]))
        ]
        end_date = end_clock = read_stamps(source, sheet.cells, end_columns[0])[:1] if end_columns else []
        if end_clocks:
            end_clock = read_stamps(source, sheet.cells, end_clocks[0])[:1]
    end_date = [part for part in end_date if part.has_date]
    day_first = ".-" if words.says("day_first", sheet.folded[column]) else "."
    rows = len(sheet.cells) * max(len(day_columns), 1)
    order = date_order(source, sheet.cells, column, [date, *end_date], day_first, rows, vendor.date_order)
    wall_s, stated = wall_seconds_of(date, clock, order), _clock_of(sheet, named_by)
    used, is_daily = {*dates, *clocks, *day_columns}, not day_columns and np.ptp(clock.seconds) == 0
    numbered = set(sheet.find("numbered")) - used if is_daily and not clock.seconds.any() else set()
    if numbered and (numbered_s := _numbered_s(source, sheet, min(numbered), wall_s, stated or source.zone)):
        return Timing(used | numbered, numbered_s[0], True, stated, numbered_s[1], False, {})
    has_offset = _has_offsets(source, sheet, clock)
    if clock is not date and not end_clock:
        wall_s[_ends_its_day(wall_s)] += DAY_S
    lengths_s = _lengths_s(wall_s, clock, end_date, end_clock[0], order) if end_clock else None
    said = " ".join(sheet.folded[at] for at in named_by)
    only_ends = only_ends or (said != "time" and (vendor.stamps == "end" or clock.seconds.max() == DAY_S))
    at_end = lengths_s is None and not day_columns and _stamps_the_end(source, said, only_ends, wall_s)
    if lengths_s is not None and source.hints.stamps:
        source.note("--stamps has no effect, as each row gives its start and its end")
    timing = Timing(used, wall_s, True, stated, lengths_s, at_end, day_columns, _sum_rows(wall_s, lengths_s))
    if is_daily and np.ptp(wall_s) and (lengths_s is None or lengths_s.min() >= DAY_S - HOUR_S):
        return _of_whole_days(source, timing, clock)
    return replace(timing, times_s=wall_s - clock.offsets_s, is_wall=False) if has_offset else timing


def _dated_throughout(cells: Cells, column: int) -> Cells:
    """For reading a column in which only a day's first row has the date."""
    if (np.diff(cells.edges[:, column : column + 2]) > 3).all():
        return cells
    return cells.take(np.maximum.accumulate(np.where(cells.filled(column), np.arange(len(cells)), 0)))


def _of_whole_days(source: Source, timing: Timing, clock: Stamps) -> Timing:
    """Days of 23 and 25 hours fit no even grid. So all days count as 24 hours, on the clock of the first."""
    first, zone = int(timing.times_s.argmin()), timing.stated or source.zone
    first_s = int(timing.times_s[first])
    if (ahead_s := int(clock.offsets_s[first])) == NO_OFFSET:
        ahead_s, source.clock = offset_s(first_s - offset_s(first_s, zone), zone), f"the clock of {zone}"
    if any(
        change.at_s > first_s - ahead_s for change in clock_changes(first_s - DAY_S, int(timing.times_s.max()), zone)
    ):
        source.note("its rows are whole days, and each counts as 24 hours across a clock change")
    lengths_s = None if timing.lengths_s is None else (timing.lengths_s + 2 * HOUR_S) // DAY_S * DAY_S
    return replace(timing, times_s=timing.times_s - ahead_s, is_wall=False, lengths_s=lengths_s)


def _numbered_s(source: Source, sheet: Sheet, column: int, days_s: Ints, zone: ZoneInfo) -> tuple[Ints, Ints] | None:
    """The wall times and lengths of rows that are numbered within their day. None if the column is no such count."""
    sample = sheet.cells.sample().labels(column)[0]
    if (
        not all(re.fullmatch(r"\d{1,3}([.,]0+)?|[\d.,]+[eE]\+?0\d?|\d\d? ?[-\u2013] ?\d\d?", label) for label in sample)
        or len(sample) < 2
    ):
        return None
    if is_range := bool(re.search(r"[-\u2013]", sample[0])):  # such as 00-01
        labels, codes = sheet.cells.labels(column)
        numbers = np.array([int(found[0]) if (found := re.match(r"\d\d?", one)) else np.nan for one in labels])[codes]
    else:
        numbers = read_numbers(source, sheet.cells, column, sheet.headers[column], "", thousands=False)
    first = 0 if is_range or numbers.min() == 0 else 1
    count = next((n for n in _ROWS_IN_A_DAY if n <= numbers.max() + 1 - first <= n + n // 24), 24 if is_range else 0)
    if not count or not (numbers >= 0).all():
        cause = f"{sheet.headers[column]} numbers the rows of a day, which may be counted from 0 or from 1"
        raise source.error(f"{cause}. Give each row's start, like 14:30.")
    step_s = DAY_S // count
    elapsed_s = (numbers.astype(np.int64) - first) * step_s
    wall_s = days_s + elapsed_s
    for change in clock_changes(int(days_s.min()) - DAY_S, int(days_s.max()) + 2 * DAY_S, zone):
        rows = days_s == (day_s := change.from_s // DAY_S * DAY_S)
        if rows.any() and elapsed_s[rows].max() + step_s == DAY_S + change.before_s - change.after_s:  # 23 or 25 hours
            midnight_s = instant_s(Date(1970, 1, 1) + timedelta(seconds=day_s), 0, zone)
            times_s = midnight_s + np.arange(0, DAY_S + HOUR_S, step_s)
            wall_s[rows] = wall_seconds(times_s, zone)[elapsed_s[rows] // step_s]
    return wall_s, np.full(len(wall_s), step_s)


def _ends_its_day(wall_s: Ints) -> Ints:
    """The rows at 00:00, if each comes last under its date, and so means 24:00."""
    rows = np.flatnonzero(wall_s % DAY_S == 0)
    if not len(rows) or rows[0] == 0:
        return rows[:0]
    back_s, next_s = wall_s[rows - 1] - wall_s[rows], np.append(wall_s, 2**40)[rows + 1] - wall_s[rows]
    is_last = (back_s >= DAY_S - HOUR_S) & (back_s < DAY_S) & ((next_s >= DAY_S) | (next_s <= 0))
    return rows if is_last.all() else rows[:0]


def _sum_rows(starts_s: Ints, lengths_s: Ints | None) -> Flags | None:
    """Marks the rows of a whole day, or of an hour, whose time shorter rows give again."""
    if (
        lengths_s is None
        or not (lengths_s > 0).any()
        or (shortest_s := lengths_s[lengths_s > 0].min()) == lengths_s.max()
    ):
        return None
    is_day = (starts_s % DAY_S == 0) & (lengths_s >= DAY_S - HOUR_S)
    inner_s = np.sort(starts_s[lengths_s == shortest_s])
    inside = np.searchsorted(inner_s, starts_s + lengths_s) - np.searchsorted(inner_s, starts_s)
    is_sum = (lengths_s > 1.5 * shortest_s) & np.where(
        is_day, inside > 0, (lengths_s <= HOUR_S) & (inside * shortest_s >= lengths_s)
    )
    return np.asarray(is_sum) if is_sum.any() else None


def _time_columns(sheet: Sheet, day_columns: dict[int, int]) -> tuple[list[int], list[int]]:
    """The date columns, the least ambiguous first, and the columns with only a time of day."""
    dates, clocks, unnamed, last = {}, list[int](), list[int](), len(sheet.cells) - 1
    for column, header in enumerate(sheet.folded):
        named = words.says("time", header) or words.means("end", header) or words.means("start", header)
        if column in day_columns or words.unit_in(header) or (column >= 12 and not named):
            continue
        cell = sheet.cells.text(0, column)
        if not (found := spellings_of(cell)) or (not named and (found[0].count_of or cell.isdigit())):
            continue
        if found[0].has_date:
            is_exact = found[0].has_offset or words.has("utc", header)
            dates[column] = (header != "time", not named, not is_exact)
        elif named or ":" in cell:
            (clocks if named else unnamed).append(column)
    if not clocks and unnamed and sheet.cells.text(0, unnamed[0]) != sheet.cells.text(min(last, 8), unnamed[0]):
        clocks = unnamed
    if not clocks and len(dates) > 1:  # Enedis repeats in each row the period that was asked for
        ends = sheet.cells.take([0, last // 2, last])
        varying = {at: rank for at, rank in dates.items() if len(ends.labels(at)[0]) > 1}
        dates = varying or dates
    return sorted(dates, key=dates.__getitem__), clocks


def _day_columns(source: Source, sheet: Sheet) -> dict[int, int]:
    """For a table with a day in each row, maps each value column to its second of the day. Otherwise empty."""
    timed = [at for at, header in enumerate(sheet.headers) if header[:1].isdigit() and spellings_of(header)]
    if len(timed) < _FEWEST_IN_A_DAY:
        return {}
    seconds = []
    for at in timed:
        spelling, text = spellings_of(sheet.headers[at])[0], sheet.headers[at].encode()
        hour, minute = (int(text[slice(*spelling.spans.get(name, (0, 0)))] or 0) for name in ("h", "min"))
        seconds.append(spelling.hour_of_day(hour) * HOUR_S + minute * 60)
    step_s = DAY_S // len(timed)
    if seconds[0] not in (0, step_s) or any((s - seconds[0] - n * step_s) % DAY_S for n, s in enumerate(seconds)):
        raise source.error("the times in its header do not part a day evenly. Mend the header.")
    return {at: n * step_s for n, at in enumerate(timed)}


def _clock_of(sheet: Sheet, columns: list[int]) -> ZoneInfo | None:
    said = " ".join(sheet.folded[at] for at in columns)
    return next((ZoneInfo(name) for pattern, name in words.CLOCKS.items() if words.has(pattern, said)), None)


def _has_offsets(source: Source, sheet: Sheet, clock: Stamps) -> bool:
    given = clock.offsets_s != NO_OFFSET
    # ENTSO-E adds CET or CEST only around a change, where the order of the rows says the same.
    if given.any() and not given.all() and any(s.offset_sign or s.named_offset_s == 0 for s in clock.spelt):
        line = sheet.cells.lines[(given != given[0]).argmax()]
        raise source.error("only some times have a UTC offset. Give one for all or for none.", line)
    return bool(given.all())


def _lengths_s(wall_s: Ints, clock: Stamps, end_date: list[Stamps], end_clock: Stamps, order: str) -> Ints:
    if end_date:
        lengths_s = wall_seconds_of(end_date[0], end_clock, order) - wall_s
    else:
        lengths_s = (end_clock.seconds.astype(np.int64) - clock.seconds - 1) % DAY_S + 1
    if (clock.offsets_s != NO_OFFSET).all() and (end_clock.offsets_s != NO_OFFSET).all():
        lengths_s -= end_clock.offsets_s - clock.offsets_s
    lengths_s[(lengths_s < 0) & (end_clock.seconds == 0)] += DAY_S  # midnight, dated with the day that it ends
    lengths_s[lengths_s % 60 == 59] += 1  # 00:00:00 to 00:59:59
    lengths_s[lengths_s % 300 == 240] += 60  # 00:00 to 00:59
    return lengths_s


def _stamps_the_end(source: Source, said: str, only_ends: bool, wall_s: Ints) -> bool:
    if source.hints.stamps:
        return source.hints.stamps == "end"
    if said == "time" or words.says("start", said):
        return False
    if only_ends or words.says("stamps_the_end", said):
        return True
    first_s, last_s = wall_s.min(), wall_s.max()
    if last_s % DAY_S or last_s == first_s or first_s % DAY_S != wall_s[wall_s > first_s].min() - first_s:
        return False
    reason = "they run from one step after midnight to midnight"
    source.note(f"times are read as the end of each row, as {reason}", warn=True)
    return True
