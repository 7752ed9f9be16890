"""Today's prices under a tariff that is not saved yet."""

import asyncio
import hashlib
import math
import time
from pathlib import Path

import msgspec
import numpy as np
from msgspec.structs import replace

from edgectl.base.clock import stamp
from edgectl.base.errors import RunError
from edgectl.base.secrets import read_secret
from edgectl.control.outlook import prices_ahead
from edgectl.feeds.fetcher import fetcher_for
from edgectl.feeds.placeholders import published
from edgectl.feeds.provider import midnight_s
from edgectl.series.series import Series
from edgectl.setup.forms import Table
from edgectl.site.feeds import PriceFeed
from edgectl.site.schema import Site

_MOST_FEEDS = 8  # that are remembered. No more than these are asked within an hour
_REMEMBERED_S = 3600


class Previews:
    """Each feed has a cache file in `folder`, so it is asked no more often than the daemon would ask it."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._one_at_a_time = folder, asyncio.Lock()

    async def today(self, site: Site, now_s: float) -> Table:
        known = None
        if site.tariff.feed:
            async with self._one_at_a_time:
                known = await self._fetched(site, site.tariff.feed, now_s)
        start_s, end_s = (midnight_s(now_s, days, site.zone) for days in (0, 1))
        prices = prices_ahead(site, known, start_s, (end_s - start_s) // site.slot_s)
        if np.isnan(prices.buy).any() or np.isnan(prices.sell).any():
            raise RunError("the service has no prices for today.")
        return {
            "times": [stamp(time_s, site.zone) for time_s in range(start_s, end_s, site.slot_s)],
            "now": math.floor((now_s - start_s) / site.slot_s),
            "buy": prices.buy.round(5).tolist(),
            "sell": prices.sell.round(5).tolist(),
        }

    async def _fetched(self, site: Site, feed: PriceFeed, now_s: float) -> Series | None:
        # With the token's text, so that a corrected token is tried at once.
        origin = msgspec.json.encode([replace(feed, token_file=""), read_secret(feed.token_file, "")])
        path = self._folder / f"{hashlib.sha256(origin).hexdigest()[:16]}.json"
        self._make_room(path)
        fetcher = fetcher_for(site, feed, path, lambda: None)
        try:
            fetcher.poll(site, now_s)
            await fetcher.until_idle()
        finally:
            await fetcher.close()
        if not fetcher.series:
            raise RunError(f"{fetcher.fault or 'the service was asked just now. Try again in a few minutes'}.")
        return published(fetcher.series)

    def _make_room(self, path: Path) -> None:
        others = [one for one in self._folder.glob("*.json") if one != path]
        old = [one for one in others if abs(time.time() - one.stat().st_mtime) > _REMEMBERED_S]
        for one in old:
            one.unlink()
        if len(others) - len(old) >= _MOST_FEEDS:
            raise RunError("too many tariffs were tried. Go on without the preview, or try again in an hour.")
