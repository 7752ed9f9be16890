"""Reads a column of cells as dates and times."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgectl.base.clock import DAY_S, HOUR_S, Ints
from edgectl.series.sheet.cells import Cells, Texts, distinct
from edgectl.series.sheet.spelling import ZEROED, Spelling, spellings
from edgectl.series.source import FIRST_S, LAST_S, Source

NO_OFFSET = 2**31 - 1
_NO_DAY = -1
_SPREADSHEET_EPOCH_DAYS = 25569
_MONTH_STARTS = np.arange("1970-01", "2200-02", dtype="datetime64[M]").astype("datetime64[D]").astype(np.int32)
_ORDERS = ("dmy", "mdy", "ymd")


@dataclass
class Stamps:
    days: dict[str, NDArray[np.int32]]  # since 1970, under each order of day and month that is in question
    seconds: NDArray[np.int32]
    offsets_s: NDArray[np.int32]
    spelt: list[Spelling] = field(default_factory=list)

    @property
    def has_date(self) -> bool:
        return self.spelt[0].has_date

    def days_in(self, order: str) -> NDArray[np.int32]:
        return self.days.get(order, self.days["dmy"])


def read_stamps(source: Source, cells: Cells, column: int) -> list[Stamps]:
    """Reads a column's times. For a column of ranges it gives the starts and the ends."""
    parts: list[Stamps] = []
    for rows, texts in cells.chunks(column):
        shapes = np.frombuffer(texts.tobytes().translate(ZEROED), texts.dtype)
        for shape, where in distinct(shapes):
            found = spellings(shape)
            parts = parts or [_empty(len(cells), spelling) for spelling in found]
            if not found or [s.has_date for s in found] != [part.has_date for part in parts]:
                raise _unreadable(source, cells, column, rows.start + where[0])
            for part, spelling in zip(parts, found, strict=True):
                if (wrong := _fill(part, rows.start + where, texts[where], spelling)).any():
                    raise _unreadable(source, cells, column, rows.start + where[wrong.argmax()])
    return parts


def date_order(
    source: Source, cells: Cells, column: int, dates: list[Stamps], day_first: str, rows: int, usual: str
) -> str:
    """Finds the order of day and month in which all dates exist. If several do, the days must be consecutive.

    `day_first` has the marks that leave no doubt, as the points in 01.02.2026. `usual` is the vendor's order.
    """
    first = dates[0]
    orders = [source.hints.date_order] if source.hints.date_order else list(first.days)
    possible = [order for order in orders if all((part.days_in(order) != _NO_DAY).all() for part in dates)]
    if not possible:
        wrong = [np.any([part.days_in(order) == _NO_DAY for part in dates], axis=0) for order in orders]
        raise _unreadable(source, cells, column, int(min(wrong, key=np.count_nonzero).argmax()))
    if all(np.array_equal(first.days_in(order), first.days_in(possible[0])) for order in possible[1:]):
        return possible[0]
    if "dmy" in possible and all(s.date_mark in day_first for s in first.spelt if "a" in s.spans):
        return "dmy"
    days = {order: np.unique(np.concatenate([part.days_in(order) for part in dates])) for order in possible}
    running = [order for order in possible if 2 * (np.diff(days[order]) == 1).sum() >= max(len(days[order]) - 1, 1)]
    if len(running) == 1 and rows >= 2 * len(days[running[0]]):
        source.note(f"dates are in the order {running[0]}, as only then one day follows another")
        return running[0]
    if usual in possible:
        return usual
    cause = f"the order of day and month in {cells.text(0, column)!r} is not clear"
    raise source.ask(cause, "--date-order", possible, cells.lines[0])


def wall_seconds_of(date: Stamps, clock: Stamps, order: str) -> Ints:
    return date.days_in(order).astype(np.int64) * DAY_S + clock.seconds


def _unreadable(source: Source, cells: Cells, column: int, row: int) -> Exception:
    message = f"cannot read the time {cells.text(row, column)[:60]!r}. Write it like 2026-06-21T14:30+02:00."
    return source.error(message, cells.lines[row])


def _empty(rows: int, spelling: Spelling) -> Stamps:
    days, seconds = np.zeros(rows, np.int32), np.zeros(rows, np.int32)
    return Stamps({"dmy": days}, seconds, np.full(rows, NO_OFFSET, np.int32), [spelling])


def _fill(part: Stamps, rows: Any, texts: Texts, spelling: Spelling) -> Any:
    """Enters cells of one shape into `part`. Returns which of them are invalid in every date order."""
    if spelling not in part.spelt:
        part.spelt.append(spelling)
    if spelling.count_of:
        return _fill_counts(part, rows, texts, spelling.count_of)
    letters = texts.view(np.uint8).reshape(len(texts), -1)

    def number(name: str) -> Any:
        value = np.zeros(len(texts), np.int32)
        for at in range(*spelling.spans.get(name, (0, 0))):
            value = value * 10 + (letters[:, at] - ord("0"))
        return value

    hour, minute, second = number("h"), number("min"), number("sec")
    wrong = (minute > 59) | (second > 59) | (hour * HOUR_S + minute * 60 + second > DAY_S)
    if spelling.half:
        wrong |= hour > 12
    part.seconds[rows] = spelling.hour_of_day(hour) * HOUR_S + minute * 60 + second
    part.seconds[rows[number("part") >= 5]] += 1
    if spelling.has_offset:
        offset_s = spelling.offset_sign * (number("zh") * HOUR_S + number("zm") * 60)
        part.offsets_s[rows] = offset_s + (spelling.named_offset_s or 0)
        wrong |= np.abs(offset_s) > 15 * HOUR_S
    if not spelling.has_date:
        return wrong
    year, is_short = number("y"), spelling.spans["y"][1] - spelling.spans["y"][0] == 2
    full_year = _with_century(year) if is_short else year
    if "a" in spelling.spans:
        a, b = number("a"), number("b")
        for order in _ORDERS:
            if order not in part.days:
                part.days[order] = part.days["dmy"].copy()
        part.days["dmy"][rows], part.days["mdy"][rows] = _days(full_year, b, a), _days(full_year, a, b)
        part.days["ymd"][rows] = _days(_with_century(a), b, year) if is_short else _NO_DAY
        return wrong
    days = _days(full_year, spelling.month + number("m"), number("d"))
    for under_order in part.days.values():
        under_order[rows] = days
    return wrong | (days == _NO_DAY)


def _fill_counts(part: Stamps, rows: Any, texts: Texts, unit: str) -> Any:
    counts = np.strings.replace(texts, b",", b".").astype(np.float64)
    if unit == "days":  # as a spreadsheet counts them; five decimals are only good to a second
        times_s = np.rint((counts - _SPREADSHEET_EPOCH_DAYS) * DAY_S / 5) * 5
    else:
        times_s = np.rint(counts / (1000 if unit == "milliseconds" else 1))
        part.offsets_s[rows] = 0
    part.seconds[rows] = times_s % DAY_S
    for under_order in part.days.values():
        under_order[rows] = times_s // DAY_S
    return (times_s < FIRST_S) | (times_s >= LAST_S)


def _with_century(year: Any) -> Any:
    return year + np.where(year > 70, 1900, 2000)


def _days(year: Any, month: Any, day: Any) -> Any:
    exists = (year > 1970) & (year < 2200) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(exists, (year - 1970) * 12 + month - 1, 0)
    days = _MONTH_STARTS[months] + day - 1
    return np.where(exists & (days < _MONTH_STARTS[months + 1]), days, _NO_DAY)
