"""Merges a site's prices and weather from services, topics, files and pushed messages."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from edgectl.base.clock import DAY_S, is_set
from edgectl.base.errors import InputError
from edgectl.control.offline import WEATHER_COLUMNS
from edgectl.control.outlook import PUSHED
from edgectl.devices.transports.mqtt.link import MqttLink
from edgectl.feeds import roofs
from edgectl.feeds.cache import Cache
from edgectl.feeds.file import FileFeed
from edgectl.feeds.inbox import Inbox
from edgectl.feeds.layers import Window, overlaid, same, window_at
from edgectl.feeds.placeholders import published
from edgectl.feeds.topic import TopicFeed
from edgectl.series.series import LIMIT_COLUMNS, Series
from edgectl.site.schema import Site
from edgectl.site.tariff import PRICE_COLUMNS

if TYPE_CHECKING:
    from edgectl.feeds.fetcher import Fetcher


class Feeds:
    """A file wins over a service. Pushed prices have columns of their own, which `prices_ahead` lays on top."""

    def __init__(self, site: Site, state_dir: Path, mqtt: MqttLink | None) -> None:
        self._site, folder = site, state_dir / "feeds"
        self._price_file = FileFeed(site.tariff.series, PRICE_COLUMNS)
        self._weather_file = FileFeed(site.weather.series, WEATHER_COLUMNS)
        self._limits_file = FileFeed(site.grid.series, LIMIT_COLUMNS)
        self._pushed = Inbox(Cache(folder / "pushed.json"))
        self._topic: TopicFeed | None = None
        self._fetchers: dict[str, Fetcher] = {}
        for subject, feed in (("prices", site.tariff.feed), ("weather", site.weather.feed)):
            path = folder / f"{subject}.json"
            if feed and feed.provider != "mqtt":
                from edgectl.feeds.fetcher import fetcher_for  # aiohttp costs memory that most homes can save

                self._fetchers[subject] = fetcher_for(site, feed, path, self._merge)
        if site.tariff.feed and (topic := site.tariff.feed.topic):
            if not mqtt:
                raise InputError('tariff.feed.topic needs a broker. Add an [mqtt] table with url = "mqtt://host:1883".')
            self._topic = TopicFeed(topic, mqtt, Cache(folder / "prices.json", topic), self._merge)
        self._window: Window | None = None
        self.prices: Series | None = None
        self.weather: Series | None = None
        self.members: list[Series] = []
        self.limits: Series | None = None
        self.revision = 0

    @property
    def site(self) -> Site:
        return self._site

    @site.setter
    def site(self, site: Site) -> None:
        self._site = site
        self._merge()

    @property
    def faults(self) -> dict[str, str]:
        caches = [self._pushed.cache, *(fetcher.cache for fetcher in self._fetchers.values())]
        found = [("prices", self._price_file.fault), ("weather", self._weather_file.fault)]
        found.append(("limits", self._limits_file.fault))
        found += [(subject, fetcher.fault) for subject, fetcher in self._fetchers.items()]
        if self._topic:
            found.append(("prices", self._topic.fault))
            caches.append(self._topic.inbox.cache)
        faults: dict[str, str] = {}
        for subject, fault in found + [("feed cache", cache.fault) for cache in caches]:
            if fault:
                faults[subject] = f"{faults[subject]}; {fault}" if subject in faults else fault
        return faults

    def poll(self, now_s: float, *, may_fetch: bool = True) -> None:
        """Starts the fetches that are due, and does not wait for them."""
        self._follow(now_s)
        if self._price_file.refresh(self._site) | self._weather_file.refresh(self._site):
            self._merge()
        if self._limits_file.refresh(self._site):
            self.limits, self.revision = self._limits_file.series, self.revision + 1
        if self._topic:
            self._topic.poll(self._site, now_s)
        for fetcher in self._fetchers.values() if may_fetch else ():
            fetcher.poll(self._site, now_s)

    def push_prices(self, message: dict[str, Any], now_s: float) -> None:
        if not is_set(now_s):
            raise InputError("the clock is not set, so the times cannot be checked. Send the prices again later.")
        self._follow(now_s)
        self._pushed.accept(message, self._site, now_s)
        self._merge()

    async def until_idle(self) -> None:
        for fetcher in self._fetchers.values():
            await fetcher.until_idle()

    async def close(self) -> None:
        for fetcher in self._fetchers.values():
            await fetcher.close()

    def _follow(self, now_s: float) -> None:
        last, self._window = self._window, window_at(now_s)
        if last != self._window:
            # Forgetting the oldest day is no news; the first look at the cache and a jump of the clock are.
            self._merge(is_update=last != window_at(now_s - DAY_S))

    def _merge(self, *, is_update: bool = True) -> None:
        if not (window := self._window):
            return
        fetched = {subject: fetcher.series for subject, fetcher in self._fetchers.items()}
        if pushed := published(self._pushed.series, is_pushed=True):
            columns = {PUSHED + name: values for name, values in pushed.columns.items()}
            pushed = Series(pushed.start_s, pushed.step_s, pushed.rows, columns)
        fed = self._topic.inbox.series if self._topic else fetched.get("prices")
        prices = overlaid([published(fed), published(self._price_file.series), pushed], window)
        each = roofs.members_for(self._site, fetched.get("weather"))
        mean = roofs.without_replaced_band(roofs.mean_of(each), self._weather_file.series)
        weather = overlaid([mean, self._weather_file.series], window)
        each = each if len(each) > 1 else []
        members = [found for one in each if (found := overlaid([one, self._weather_file.series], window))]
        before, after = [self.prices, self.weather, *self.members], [prices, weather, *members]
        if len(before) != len(after) or not all(map(same, before, after)):
            self.prices, self.weather, self.members = prices, weather, members
            if is_update:
                self.revision += 1
