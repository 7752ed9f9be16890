"""aWATTar: the market price in Austria and Germany."""

from msgspec import Struct

from edgectl.feeds.client import Client
from edgectl.feeds.provider import Columns, PriceProvider, asked_s, per_kwh
from edgectl.site.feeds import PriceFeed
from edgectl.site.schema import Site


class _Row(Struct):
    start_timestamp: int
    end_timestamp: int
    marketprice: float | None
    unit: str = "Eur/MWh"


class _Reply(Struct):
    data: list[_Row]


class Awattar(PriceProvider):
    request_gap_s = 900  # fair use is 100 a day

    def __init__(self, feed: PriceFeed) -> None:
        super().__init__(feed)
        self.address = f"https://api.awattar.{feed.zone.lower()}"

    async def fetch(self, client: Client, site: Site, now_s: float) -> Columns:
        start_s, end_s = asked_s(now_s)
        reply = await client.ask(client.url("/v1/marketdata", start=1000 * start_s, end=1000 * end_s))
        return {
            "price": [
                (row.start_timestamp // 1000, row.end_timestamp // 1000, row.marketprice * per_kwh(row.unit))
                for row in reply.as_a(_Reply).data
                if row.marketprice is not None
            ]
        }
