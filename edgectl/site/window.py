"""Daily windows on the site's wall clock."""

import re
from datetime import date, timedelta
from typing import Annotated, ClassVar, Literal, get_args
from zoneinfo import ZoneInfo

import numpy as np
from msgspec import Meta, field

from edgectl.base.clock import DAY_S, Ints, instant_s, local
from edgectl.series.series import Flags
from edgectl.site.fields import REMOTE, Key, Table, WrongValue

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
Month = Annotated[int, Meta(ge=1, le=12)]
_DAY_MINUTES = 1440
_EPOCH = date(1970, 1, 1)
_FORM = re.compile(r"\s*(\d\d?)[:.]([0-5]\d)\s*(?:[-\u2010-\u2014\u2212]|to)\s*(\d\d?)[:.]([0-5]\d)\s*")


class Window:
    """Minutes from midnight; the end lies past 1440 when the window crosses midnight."""

    pattern = f"^{_FORM.pattern}$"  # for the JSON Schema

    def __init__(self, text: object) -> None:
        match = _FORM.fullmatch(text) if isinstance(text, str) else None
        if not match:
            raise ValueError(f'{text!r} is not a window. Write it like "22:00-06:00"')
        start, end = (int(match[at]) * 60 + int(match[at + 1]) for at in (1, 3))
        if start >= _DAY_MINUTES or end > _DAY_MINUTES:
            raise ValueError(f"{text!r} has a time past the day's end. Start before 24:00 and end by 24:00")
        if start == end:
            raise ValueError(f'{text!r} ends when it starts. For the whole day write "00:00-24:00"')
        self.start_minute = start
        self.end_minute = end if end > start else end + _DAY_MINUTES

    @property
    def minutes(self) -> int:
        return self.end_minute - self.start_minute

    def __str__(self) -> str:
        end = self.end_minute - _DAY_MINUTES if self.end_minute > _DAY_MINUTES else self.end_minute
        return "{:02}:{:02}-{:02}:{:02}".format(*divmod(self.start_minute, 60), *divmod(end, 60))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Window) and str(self) == str(other)

    def __hash__(self) -> int:
        return hash(str(self))


WHOLE_DAY = Window("00:00-24:00")
ALL_MONTHS = tuple(range(1, 13))


class When(Table, frozen=True, kw_only=True):
    """A window that recurs. `days`, `months` and the dates name the day on which it opens.

    A time of a `window` that a clock change skips is reached at the jump.

    A price or a limit begins and ends with `from` and `until` at midnight. Any other window that opens on its last date
    runs to its end.
    """

    cut_by_dates: ClassVar[bool] = False  # a price or a limit changes at midnight; a task keeps its whole night

    window: Annotated[Window, Key("Window", 'Local time, like "22:00-06:00". It may cross midnight.', REMOTE)] = (
        WHOLE_DAY
    )
    days: Annotated[tuple[Weekday, ...], Key("Days", "The days on which the window opens.", REMOTE)] = WEEKDAYS
    months: Annotated[tuple[Month, ...], Key("Months", "The months in which the window opens.", REMOTE)] = ALL_MONTHS
    first_day: Annotated[date | None, Key("From", "The first date, like 2027-01-01.", REMOTE)] = field(
        default=None, name="from"
    )
    until: Annotated[date | None, Key("Until", "The last date, which is included.", REMOTE)] = None

    def __post_init__(self) -> None:
        if self.first_day and self.until and self.until < self.first_day:
            raise WrongValue("until", f"it is before from ({self.first_day}). For a yearly season use months")

    @property
    def is_always(self) -> bool:
        return (self.window, self.days, self.months) == (WHOLE_DAY, WEEKDAYS, ALL_MONTHS) and not self.date_edges

    @property
    def date_edges(self) -> list[int]:
        """The days at whose start its dates begin and end. Days count from 1970."""
        first = [(self.first_day - _EPOCH).days] if self.first_day else []
        return [*first, (self.until - _EPOCH).days + 1] if self.until else first

    def covers(self, wall_s: Ints) -> Flags:
        day, since_opening_s = np.divmod(wall_s - self.window.start_minute * 60, DAY_S)
        is_open = (since_opening_s < self.window.minutes * 60) & self._recurs_on(day)
        return is_open & self._within_dates(wall_s // DAY_S if self.cut_by_dates else day)

    def opens_on(self, day: Ints) -> Flags:
        """Days count from 1970."""
        return self._recurs_on(day) & self._within_dates(day)

    def _within_dates(self, day: Ints) -> Flags:
        within = np.ones(day.shape, bool)
        if self.first_day:
            within &= day >= (self.first_day - _EPOCH).days
        if self.until:
            within &= day <= (self.until - _EPOCH).days
        return within

    def _recurs_on(self, day: Ints) -> Flags:
        opens = np.ones(day.shape, bool)
        if self.days != WEEKDAYS:
            opens &= np.array([name in self.days for name in WEEKDAYS])[(day + 3) % 7]  # 1970 began on a Thursday
        if self.months != ALL_MONTHS:
            month = day.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12
            opens &= np.array([number in self.months for number in ALL_MONTHS])[month]
        return opens

    def spans_s(self, start_s: float, end_s: float, zone: ZoneInfo) -> list[tuple[int, int]]:
        """The opening and closing of each occurrence that overlaps the period."""
        day: date = local(start_s, zone).date() - timedelta(days=1)
        last_day = local(end_s, zone).date()
        spans = []
        while day <= last_day:
            if WEEKDAYS[day.weekday()] in self.days and day.month in self.months:
                opens_s, closes_s = (instant_s(day, minute, zone) for minute in self._dated_minutes(day))
                if max(opens_s, start_s) < min(closes_s, end_s):
                    spans.append((opens_s, closes_s))
            day += timedelta(days=1)
        return spans

    def _dated_minutes(self, day: date) -> tuple[int, int]:
        """The start and end of what the dates leave of the window that opens on that day."""
        start, end = self.window.start_minute, self.window.end_minute
        first, last = self.first_day or date.min, self.until or date.max
        if self.cut_by_dates and (first - day).days == 1:
            return _DAY_MINUTES, end
        if not first <= day <= last:
            return start, start
        return start, min(end, _DAY_MINUTES) if self.cut_by_dates and day == last else end

    def in_words(self) -> str:
        days = "daily" if self.days == WEEKDAYS else "on " + ", ".join(self.days)
        months = "" if self.months == ALL_MONTHS else " in months " + ", ".join(map(str, self.months))
        first = f" from {self.first_day}" if self.first_day else ""
        last = f" until {self.until}" if self.until else ""
        return f"{self.window} {days}{months}{first}{last}"


class RuleTime(When, frozen=True, kw_only=True):
    """When a price or a limit holds. Its dates begin and end at midnight, also inside a window."""

    cut_by_dates = True


def any_overlap(whens: tuple[When, ...]) -> bool:
    """True if two of the windows are open at the same time on some day."""
    edges = [0, *(edge for when in whens for edge in when.date_edges)]
    days = np.unique(np.array(edges)[:, None] + np.arange(-400, 400))
    starts = [days[when.opens_on(days)] * _DAY_MINUTES + when.window.start_minute for when in whens]
    ends = [start + when.window.minutes for start, when in zip(starts, whens, strict=True)]
    return bool((np.sort(np.concatenate(starts))[1:] < np.sort(np.concatenate(ends))[:-1]).any())
