"""Reads the times in an owner's messages, and writes times for the owner to read."""

import re
from datetime import date, timedelta
from zoneinfo import ZoneInfo

from edgectl.base.clock import DAY_S, instant_s, iso_time_s, local
from edgectl.base.errors import InputError

_LONGEST_DAYS = 366


def read_time_s(key: str, text: str, zone: ZoneInfo, after_s: float) -> int:
    """A time of day means the next such time, and a date its start."""
    try:
        if found := re.fullmatch(r"\s*([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)\s*", text):
            days = (local(after_s, zone).date() + timedelta(days=n) for n in range(3))
            times_s = (instant_s(day, 60 * int(found[1]) + int(found[2]), zone) for day in days)
            return next(time_s for time_s in times_s if time_s > after_s)
        return int(iso_time_s(text, zone))
    except (ValueError, OverflowError):
        raise InputError(f'{text[:40]!r} is not a time. Give "{key}" like "18:30" or "2026-06-21T18:30".') from None


def read_until_s(text: str, zone: ZoneInfo, start_s: float, now_s: float) -> int:
    """The end of something that begins at `start_s`. A date is included whole."""
    try:
        until_s = instant_s(date.fromisoformat(text), 1440, zone)
    except (ValueError, OverflowError):
        until_s = read_time_s("until", text, zone, start_s)
    if not start_s < until_s <= now_s + _LONGEST_DAYS * DAY_S:
        raise InputError("it must end after it begins, and within a year.")
    return until_s


def read_end_s(minutes: float | None, until: str | None, zone: ZoneInfo, now_s: float, usual_minutes: float) -> float:
    """The end of something that begins now, and whose message may give its length or its end."""
    if until is None:
        return now_s + 60 * (minutes or usual_minutes)
    if minutes is not None:
        raise InputError('give "minutes" or "until", not both.')
    return read_until_s(until, zone, now_s, now_s)


def time_in_words(time_s: float, now_s: float, zone: ZoneInfo) -> str:
    """With its date, if it is more than a day away."""
    return f"{local(time_s, zone):%H:%M}" if abs(time_s - now_s) <= DAY_S else f"{local(time_s, zone):%F %H:%M}"
