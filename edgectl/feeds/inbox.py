"""Checks and stores prices that arrive in messages.

An entry with no `end` lasts one step of the message's times, and an hour at most. A time with no offset is on the
site's clock. One bad entry refuses the whole message, and so does a market price that no rule would use.
"""

from itertools import pairwise
from typing import Annotated

import msgspec
from msgspec import Meta

from edgectl.base.clock import iso_time_s
from edgectl.base.errors import InputError
from edgectl.feeds.cache import Cache
from edgectl.feeds.layers import Span, clipped, ends_s, from_spans, overlaid, same, window_at
from edgectl.feeds.placeholders import updated
from edgectl.series.series import Series
from edgectl.site.fields import Price
from edgectl.site.schema import Site

_KINDS = ("price", "buy", "sell")
_EXAMPLE = '{"prices": [{"time": "2026-06-21T14:00+02:00", "buy": 0.25}]}'


class _Entry(msgspec.Struct, forbid_unknown_fields=True):
    time: str
    end: str | None = None
    price: Price | None = None
    buy: Price | None = None
    sell: Price | None = None


class _Message(msgspec.Struct):
    prices: Annotated[list[_Entry], Meta(min_length=1, max_length=3000)]


class Inbox:
    """The prices received so far. A later message overrides an earlier one for the same times."""

    def __init__(self, cache: Cache) -> None:
        self.cache = cache
        self.series = cache.load()[0]

    def accept(self, message: object, site: Site, now_s: float) -> None:
        """Takes in a whole message, or raises InputError and changes nothing."""
        window = window_at(now_s)
        merged = overlaid(updated(self.series, _read(message, site, now_s)), window)
        if self.cache.fault or not same(merged, clipped(self.series, window)):
            self.series = merged
            self.cache.save(merged)


def _read(message: object, site: Site, now_s: float) -> Series | None:
    try:
        entries = msgspec.convert(message, _Message).prices
    except msgspec.ValidationError as error:
        raise InputError(f"the prices cannot be read ({str(error)[:200]}). Send them like {_EXAMPLE}.") from None
    starts_s = [whole_minute_s(entry.time, f"prices[{index}].time", site) for index, entry in enumerate(entries)]
    window = window_at(now_s)
    columns: dict[str, list[Span]] = {}
    for index, (entry, start_s, end_s) in enumerate(zip(entries, starts_s, ends_s(starts_s), strict=True)):
        place = f"prices[{index}]"
        given = {kind: value for kind in _KINDS if (value := getattr(entry, kind)) is not None}
        if entry.end is not None:
            end_s = whole_minute_s(entry.end, f"{place}.end", site)
        if not given:
            raise InputError(f"{place}: it has no value. Add price, buy or sell.")
        if given.keys() == {"price"} and not site.tariff.uses_market:
            raise InputError(f"{place}: no rule of the tariff uses the market price. Send buy or sell instead.")
        if end_s <= start_s:
            raise InputError(f"{place}.end: it is not after the time. Make it later, or leave it out.")
        if end_s > window[1]:
            raise InputError(f"{place}: it is over nine days ahead. Check its date, or send it later.")
        for kind, value in given.items():
            columns.setdefault(kind, []).append((start_s, end_s, value))
    for kind, spans in columns.items():
        spans.sort()
        if any(one != after and after[0] < one[1] for one, after in pairwise(spans)):
            raise InputError(f"two entries give {kind} for the same time. Keep one.")
    if not (series := from_spans(columns, window)):
        raise InputError("all the prices are over a week old. Check their dates.")
    return series


def whole_minute_s(text: str, place: str, site: Site) -> int:
    try:
        time_s = iso_time_s(text, site.zone)
    except (ValueError, OverflowError):
        raise InputError(f"{place}: cannot read {text[:40]!r}. Write it like 2026-06-21T14:30+02:00.") from None
    if time_s % 60:
        raise InputError(f"{place}: {text[:40]!r} is not a whole minute. Round it.")
    return int(time_s)
