"""The tables `[tariff.feed]` and `[weather.feed]`: outside services."""

from edgectl.site.fields import Table


class PriceFeed(Table, frozen=True, kw_only=True):
    provider: str
    url: str = ""
    token_file: str = ""


class WeatherFeed(Table, frozen=True, kw_only=True):
    provider: str
    url: str = ""
    token_file: str = ""
