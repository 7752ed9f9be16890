"""Fetches from one service when due and within its rate limit, and keeps the last good data.

Complete prices are asked for again in 12 hours, or when tomorrow's are due, and missing ones in 15 minutes. After a
failure the pause doubles from a minute to an hour. A service's own `Retry-After` is obeyed for up to a day. That and
the rate limits outlast a restart; the doubling does not.
"""

import asyncio
import contextlib
import hashlib
import importlib
from collections.abc import Callable
from pathlib import Path

import msgspec
from msgspec.structs import replace

from edgectl.base.clock import DAY_S, HOUR_S
from edgectl.base.secrets import without_secret
from edgectl.base.text import printable
from edgectl.feeds.cache import Attempt, Cache
from edgectl.feeds.client import Client, FeedError
from edgectl.feeds.layers import from_spans, overlaid, same, window_at
from edgectl.feeds.placeholders import updated
from edgectl.feeds.provider import Columns, Provider, WeatherProvider
from edgectl.feeds.token import read_token
from edgectl.series.series import Series
from edgectl.site.feeds import NAMES, PriceFeed, WeatherFeed
from edgectl.site.schema import Site

_FIRST_BACK_OFF_S = 60


def fetcher_for(site: Site, feed: PriceFeed | WeatherFeed, path: Path, on_update: Callable[[], None]) -> "Fetcher":
    """Builds a feed's fetcher. The provider `a-b` is the class `AB` in the module `a_b`, imported only here.

    One that gives both prices and weather has the classes `ABPrices` and `ABWeather`.
    """
    module = importlib.import_module(f"edgectl.feeds.{feed.provider.replace('-', '_')}")
    name, subject = feed.provider.title().replace("-", ""), "Weather" if isinstance(feed, WeatherFeed) else "Prices"
    provider: Provider = (getattr(module, name, None) or getattr(module, name + subject))(feed)
    if provider.token_use != "none":
        provider.token = read_token(feed, needed=provider.token_use == "needed")
    provider.address = feed.url or provider.address
    if isinstance(feed, WeatherFeed):
        origin: object = (feed.provider, feed.url, feed.ensemble, site.site.latitude, site.site.longitude)
    else:
        origin = replace(feed, token_file="")
    cache = Cache(path, hashlib.sha256(msgspec.json.encode(origin)).hexdigest()[:16])
    return Fetcher(NAMES[feed.provider], provider, cache, on_update)


class Fetcher:
    def __init__(self, name: str, provider: Provider, cache: Cache, on_update: Callable[[], None]) -> None:
        self._name, self._provider, self.cache, self._on_update = name, provider, cache, on_update
        self.series, self._last = cache.load()
        self._back_off_s = 0.0  # not stored: whoever mends a fault and restarts waits only for the rate limit
        self._is_first = True
        self._saved = self._last
        self._task: asyncio.Task[None] | None = None

    @property
    def fault(self) -> str:
        return self._last.fault

    def poll(self, site: Site, now_s: float) -> None:
        if self._task and not self._task.done():
            return
        if now_s < self._last.time_s:  # the clock went back, so the wait begins anew
            self._last = replace(self._last, time_s=now_s)
        if now_s - self._last.time_s < max(self._last.hold_s, self._back_off_s):
            return
        if self._provider.is_due(site, self.series, self._last, now_s):
            self._task = asyncio.create_task(self._fetch(site, now_s))

    async def until_idle(self) -> None:
        if self._task:
            await asyncio.wait([self._task])

    async def close(self) -> None:
        if self._task and self._task.cancel():
            await self.until_idle()
            await self._save()  # the request that was cut off counts towards the rate limit
        elif self._provider.save_gap_s and self._saved != self._last:
            await self._save()

    async def _fetch(self, site: Site, now_s: float) -> None:
        provider, is_first, self._is_first = self._provider, self._is_first, False
        count = self._last.count
        reserved = count.plus(provider.counted_requests, now_s)
        self._last = Attempt(now_s, provider.gap_s(site), self.fault, count=reserved)
        # Stored beforehand, so that even a daemon that crashes at every start keeps the rate limit.
        is_saved_before = is_first or provider.counted_requests > 0
        if is_saved_before:
            await self._save()
        client, fault = Client(provider.address, now_s), ""
        try:
            self.series = self._merged(await provider.fetch(client, site, now_s), now_s)
        except FeedError as error:
            fault = str(error)
        except Exception as error:  # whatever a reply holds, control goes on
            fault = f"sends a reply that cannot be read ({error}). If that lasts, check the feed's url"
        finally:
            await client.close()
        hold_s = max(self._last.hold_s if client.reached_service else 0, min(client.retry_after_s, DAY_S))
        if provider.counted_requests and client.reached_service:
            count = count.plus(client.requests, now_s)
        if fault:
            fault = printable(without_secret(f"{self._name} {fault}", provider.token))
            fault = fault if len(fault) <= 400 else f"{fault[:300]} ... {fault[-95:]}"
            self._last = Attempt(now_s, hold_s, fault, count=count)
            self._back_off_s = min(max(2 * self._back_off_s, _FIRST_BACK_OFF_S), HOUR_S)
            self._keep_after_failure(client.partial, now_s)
        else:
            self._last, self._back_off_s = Attempt(now_s, hold_s, "", provider.query_key(site), count), 0
            self._on_update()
        is_routine = not (fault or self._saved.fault or client.retry_after_s)
        may_wait = is_routine and 0 <= now_s - self._saved.time_s < provider.save_gap_s
        if is_saved_before or (client.reached_service and not may_wait):
            await self._save()

    def _keep_after_failure(self, partial: Columns, now_s: float) -> None:
        before, self.series = self.series, self._lasting(now_s)
        with contextlib.suppress(FeedError, ValueError):
            self.series = self._merged(partial, now_s)
        if not same(before, self.series):
            self._on_update()

    def _lasting(self, now_s: float) -> Series | None:
        return self._provider.lasting(self.series, now_s) if self.series else None

    def _merged(self, answer: Columns, now_s: float) -> Series | None:
        window = window_at(now_s)
        new = from_spans(answer, window)
        if not new or new.end_s <= now_s:
            raise FeedError("has no data for now or later. If that lasts, check the feed's keys")
        old = self._lasting(now_s)
        if not isinstance(self._provider, WeatherProvider):
            return overlaid(updated(old, new), window)
        if old:  # past weather and former roofs are no use
            kept = {name: values for name, values in old.columns.items() if name in new.columns}
            old = Series(old.start_s, old.step_s, old.rows, kept)
            window = (int(now_s // DAY_S) * DAY_S, window[1])
        return overlaid([old, new], window)

    async def _save(self) -> None:
        self._saved = self._last
        saving = asyncio.ensure_future(asyncio.to_thread(self.cache.save, self.series, self._last))
        try:
            await asyncio.shield(saving)
        finally:
            await saving  # a stop waits for the file
