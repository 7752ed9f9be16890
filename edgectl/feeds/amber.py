"""Amber Electric: the customer's buy and sell prices in Australia, and the spot price.

Its future prices are forecasts. They are planned with as they are, and are not marked as estimated.
"""

from typing import Annotated
from urllib.parse import quote

from msgspec import Meta, Struct

from edgectl.base.http import retry_after_s
from edgectl.feeds.cache import Attempt
from edgectl.feeds.client import Client, FeedError, Reply
from edgectl.feeds.layers import Span
from edgectl.feeds.provider import Columns, PriceProvider, seconds
from edgectl.series.series import Series
from edgectl.site.feeds import PriceFeed
from edgectl.site.schema import Site

_INTERVAL_S = 300  # of the market, and of the rate limit of 50 requests
_SETTLING_S = 30  # an interval's price is not final at its very start
_AHEAD, _BACK = 288, 12  # intervals; those back cover the slot that has begun


class _Home(Struct):
    id: str
    status: str


class _Prediction(Struct):
    predicted: float


class _Interval(Struct, rename="camel"):
    """Prices are in cents, and positive if the home pays."""

    type: str
    channel_type: str
    end_time: str  # its startTime is a second late
    duration: Annotated[int, Meta(ge=1, le=60)]  # in minutes
    per_kwh: float
    spot_per_kwh: float | None = None
    estimate: bool = False
    advanced_price: _Prediction | None = None

    @property
    def expected_cents(self) -> float:
        """Until a price is final, Amber's own prediction is preferred to the market operator's."""
        is_open = self.type == "ForecastInterval" or self.estimate
        return self.advanced_price.predicted if is_open and self.advanced_price else self.per_kwh

    def span(self, cents: float) -> Span:
        end_s = seconds(self.end_time)
        return end_s - 60 * self.duration, end_s, round(cents / 100, 5)


class Amber(PriceProvider):
    address = "https://api.amber.com.au"
    token_use = "needed"
    save_gap_s = 1800

    def __init__(self, feed: PriceFeed) -> None:
        super().__init__(feed)
        self._home, self._is_estimate = feed.home, False

    def is_due(self, site: Site, known: Series | None, last: Attempt, now_s: float) -> bool:
        """In each interval, and again while its price is not final."""
        is_new_interval = (now_s - _SETTLING_S) // _INTERVAL_S > (last.time_s - _SETTLING_S) // _INTERVAL_S
        return is_new_interval or self._is_estimate or last.query_key != self.query_key(site)

    async def fetch(self, client: Client, site: Site, now_s: float) -> Columns:
        self._home = self._home or await self._only_home(client, now_s)
        path = f"/v1/sites/{quote(self._home, safe='')}/prices/current"
        reply = await self._ask(client, now_s, path, next=_AHEAD, previous=_BACK)
        intervals = sorted(reply.as_a(list[_Interval]), key=lambda one: -one.duration)  # so that the finer step wins
        bought = [one for one in intervals if one.channel_type == "general"]
        if not bought:  # without one side the other would mislead the plan
            return {}
        self._is_estimate = any(one.type == "CurrentInterval" and one.estimate for one in bought)
        return {
            "buy": [one.span(one.expected_cents) for one in bought],
            "sell": [one.span(-one.expected_cents) for one in intervals if one.channel_type == "feedIn"],
            "price": [one.span(one.spot_per_kwh) for one in bought if one.spot_per_kwh is not None],
        }

    async def _only_home(self, client: Client, now_s: float) -> str:
        homes = (await self._ask(client, now_s, "/v1/sites")).as_a(list[_Home])
        active = [home.id for home in homes if home.status == "active"]
        if not active:
            raise FeedError("knows no home with a running contract. Check that the token is your account's")
        if len(active) > 1:
            raise FeedError(f"supplies the homes {', '.join(active)}. Name one of them as tariff.feed.home")
        return active[0]

    async def _ask(self, client: Client, now_s: float, path: str, **query: int) -> Reply:
        reply = await client.ask(client.url(path, **query), headers={"Authorization": f"Bearer {self.token}"})
        if reply.status == 429 or reply.headers.get("RateLimit-Remaining") == "0":
            reset_s = retry_after_s(reply.headers.get("RateLimit-Reset", ""), now_s, _INTERVAL_S)
            client.retry_after_s = max(client.retry_after_s, min(reset_s, _INTERVAL_S))
        return reply
