"""The tables `[tariff.feed]` and `[weather.feed]`: outside services."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from msgspec import Meta

from edgectl.base.addresses import is_exposed, is_web_url
from edgectl.site.address import check_topic
from edgectl.site.fields import Efficiency, Key, Table, WrongValue
from edgectl.site.home_assistant import ENTITY_ID

if TYPE_CHECKING:
    from edgectl.site.schema import Generator, Site

Facing = tuple[int, int]  # tilt and azimuth in degrees; 0 is south and 90 west, as the services count

ENTSOE_ZONES = {
    "AT": "10YAT-APG------L",
    "BE": "10YBE----------2",
    "DE-LU": "10Y1001A1001A82H",
    "DK1": "10YDK-1--------W",
    "DK2": "10YDK-2--------M",
    "ES": "10YES-REE------0",
    "FR": "10YFR-RTE------C",
    "NL": "10YNL----------L",
}
NAMES = {
    "awattar": "aWATTar",
    "energy-charts": "Energy-Charts",
    "entsoe": "ENTSO-E",
    "tibber": "Tibber",
    "octopus": "Octopus",
    "octopus-intelligent": "Octopus",
    "nordpool": "Nord Pool",
    "energi-data-service": "Energi Data Service",
    "amber": "Amber",
    "mqtt": "MQTT",
    "home-assistant": "Home Assistant",
    "open-meteo": "Open-Meteo",
    "forecast-solar": "Forecast.Solar",
    "solcast": "Solcast",
}
_MARKET_ONLY = ("awattar", "energy-charts", "entsoe", "nordpool", "energi-data-service")
_NEED_TOKEN = ("entsoe", "tibber", "octopus-intelligent", "amber", "solcast")
_MOST_ROOFTOPS = 2  # of a hobbyist's account at Solcast
_MOST_FACINGS = 10  # each is a request, and Forecast.Solar allows 12 an hour

# For each provider its keys: the pattern of a value, and what to write.
_Keys = dict[str, tuple[str, str]]
_ANY = (".*", "")
_ENTITY = (f"({ENTITY_ID})?", 'an entity\'s id, like "sensor.electricity_price"')
_PRODUCT = "[A-Z0-9][A-Z0-9-]{2,59}"
_OCTOPUS_KEYS: _Keys = {
    "url": _ANY,
    "product": (_PRODUCT, 'a code like "AGILE-24-10-01"'),
    "export_product": (f"({_PRODUCT})?", 'a code like "AGILE-OUTGOING-19-05-13"'),
    "region": ("[A-HJ-NP]", 'the last letter of your tariff code, like "C"'),
}
_PRICE_KEYS: dict[str, _Keys] = {
    "awattar": {"url": _ANY, "zone": ("AT|DE", '"AT" or "DE"')},
    "energy-charts": {"url": _ANY, "zone": ("[A-Z]{2}[A-Za-z0-9-]{0,20}", 'a bidding zone like "DE-LU"')},
    "entsoe": {
        "url": _ANY,
        "token_file": _ANY,
        "zone": (
            "|".join([*ENTSOE_ZONES, r"\d\d[A-Z][A-Z0-9-]{13}"]),
            f'one of {", ".join(ENTSOE_ZONES)}, or an EIC code like "10YNL----------L"',
        ),
    },
    "tibber": {"url": _ANY, "token_file": _ANY, "home": (r"[\w-]{0,64}", "the home's id, as Tibber gives it")},
    "octopus": _OCTOPUS_KEYS,
    "octopus-intelligent": {
        **_OCTOPUS_KEYS,
        "product": (_PRODUCT, 'a code like "INTELLI-VAR-22-10-14"'),
        "token_file": _ANY,
        "account": ("A-[0-9A-Z]{4,16}", 'the number on your bill, like "A-1234ABCD"'),
    },
    "nordpool": {
        "url": _ANY,
        "zone": (
            "NO[1-5]|SE[1-4]|DK[12]|FI|EE|LT|LV|AT|BE|FR|GER|NL|PL|BG|TEL",
            "one of NO1 to NO5, SE1 to SE4, DK1, DK2, FI, EE, LT, LV, AT, BE, FR, GER, NL, PL, BG, TEL",
        ),
        "currency": ("EUR|DKK|NOK|SEK|PLN|RON|BGN", "one of EUR, DKK, NOK, SEK, PLN, RON, BGN"),
    },
    "energi-data-service": {
        "url": _ANY,
        "zone": ("DK[12]", '"DK1" or "DK2"'),
        "currency": ("DKK|EUR", '"DKK" or "EUR"'),
    },
    "amber": {"url": _ANY, "token_file": _ANY, "home": (r"[\w-]{0,64}", "the site's id, as Amber gives it")},
    "mqtt": {"topic": (".+", 'a topic like "home/prices"')},
    "home-assistant": {"buy_entity": _ENTITY, "sell_entity": _ENTITY, "market_entity": _ENTITY},
}
_WEATHER_KEYS: dict[str, _Keys] = {
    "open-meteo": {"url": _ANY, "ensemble": ("[a-z0-9_]{0,60}", 'one model, like "icon_eu_eps"')},
    "forecast-solar": {"url": _ANY, "token_file": _ANY},
    "solcast": {"url": _ANY, "token_file": _ANY},
    "home-assistant": {"entity": (_ENTITY[0], 'Solcast\'s sensor, like "sensor.solcast_pv_forecast_forecast_today"')},
}


def keys_by_provider() -> dict[str, dict[str, list[str]]]:
    """The keys that only some services take, for each of the two tables."""
    prices, weather = ({name: list(keys) for name, keys in one.items()} for one in (_PRICE_KEYS, _WEATHER_KEYS))
    weather["solcast"].append("rooftops")
    return {PriceFeed.__name__: prices, WeatherFeed.__name__: weather}


def token_variable(provider: str) -> str:
    """The variable of the environment from which this service would get its token, if it takes one."""
    for keys, variable in ((_PRICE_KEYS, "EDGECTL_PRICE_TOKEN"), (_WEATHER_KEYS, "EDGECTL_WEATHER_TOKEN")):
        if "token_file" in keys.get(provider, ()):
            return variable
    return ""


class PriceFeed(Table, frozen=True, kw_only=True):
    provider: Annotated[str, Meta(extra_json_schema={"enum": [*_PRICE_KEYS]}), Key("Provider", "The service.")]
    url: Annotated[str, Key("Address", "Replaces the service's https://host, for a mirror or proxy.")] = ""
    token_file: Annotated[str, Key("Token file", "Without it, the token is EDGECTL_PRICE_TOKEN.")] = ""
    zone: Annotated[str, Key("Bidding zone", 'Such as "DE-LU"; for a service that gives the market price.')] = ""
    currency: Annotated[str, Key("Currency", 'Such as "SEK"; for nordpool and energi-data-service.')] = ""
    home: Annotated[str, Key("Home", "Its id at Tibber or Amber, if the account has several.")] = ""
    product: Annotated[str, Key("Octopus product", 'A code like "AGILE-24-10-01".')] = ""
    export_product: Annotated[str, Key("Octopus export product", 'A code like "AGILE-OUTGOING-19-05-13".')] = ""
    region: Annotated[str, Key("Octopus region", "The last letter of the tariff code.")] = ""
    account: Annotated[str, Key("Octopus account", 'Like "A-1234ABCD"; for octopus-intelligent.')] = ""
    topic: Annotated[str, Key("Topic", "For the provider mqtt: where the prices arrive.")] = ""
    buy_entity: Annotated[str, Key("Buy price entity", "Home Assistant's sensor of what you pay.")] = ""
    sell_entity: Annotated[str, Key("Sell price entity", "Home Assistant's sensor of what you earn.")] = ""
    market_entity: Annotated[str, Key("Market price entity", "Home Assistant's sensor of the market price.")] = ""

    def __post_init__(self) -> None:
        _check_keys(self, _PRICE_KEYS, "tariff")
        _check_url(self.url, bears_token=self.provider in _NEED_TOKEN)
        if self.topic:
            check_topic("topic", self.topic)
        if self.provider == "home-assistant" and not (self.buy_entity or self.sell_entity or self.market_entity):
            raise WrongValue("buy_entity", "home-assistant needs a price sensor. Add it, sell_entity or market_entity")

    @property
    def is_octopus(self) -> bool:
        return self.provider in ("octopus", "octopus-intelligent")

    def gives(self, side: str) -> bool:
        """True if the service gives the "buy" or "sell" price ready-made."""
        if side == "buy":
            return self.is_octopus or self.provider in ("tibber", "amber") or bool(self.buy_entity)
        return bool(self.export_product or self.sell_entity) or self.provider == "amber"


class WeatherFeed(Table, frozen=True, kw_only=True):
    provider: Annotated[str, Meta(extra_json_schema={"enum": [*_WEATHER_KEYS]}), Key("Provider", "The service.")]
    url: Annotated[str, Key("Address", "Replaces the service's https://host, for a mirror or proxy.")] = ""
    token_file: Annotated[str, Key("Token file", "Without it, the token is EDGECTL_WEATHER_TOKEN.")] = ""
    ensemble: Annotated[str, Key("Ensemble", 'An Open-Meteo model, like "icon_eu_eps", to give the scenarios.')] = ""
    rooftops: Annotated[tuple[str, ...], Key("Solcast rooftops", "The resource ids of one or two sites.")] = ()
    pv_factor: Annotated[Efficiency, Key("PV factor", "Scales the PV forecast, for shade, dirt and age.")] = 1
    entity: Annotated[str, Key("Forecast entity", "Solcast's sensor of today, in Home Assistant.")] = ""

    def __post_init__(self) -> None:
        _check_keys(self, _WEATHER_KEYS, "weather")
        _check_url(self.url, bears_token=bool(self.token_file) or self.provider in _NEED_TOKEN)
        if self.provider == "solcast":
            _check_rooftops(self.rooftops)
        elif self.rooftops:
            raise WrongValue("rooftops", f"{self.provider} has no use for it. Remove it")


def _check_rooftops(rooftops: tuple[str, ...]) -> None:
    cure = 'Write the resource ids of one or two sites, like ["1234-5678-9abc-def0"]'
    if not rooftops:
        raise WrongValue("rooftops", f"solcast needs it. {cure}")
    if len(rooftops) > _MOST_ROOFTOPS or len(set(rooftops)) < len(rooftops):
        raise WrongValue("rooftops", f"it has too many, or one twice. {cure}")
    if not all(re.fullmatch("[0-9a-f]{4}(-[0-9a-f]{4}){3}", rooftop) for rooftop in rooftops):
        raise WrongValue("rooftops", f"it holds something that is no id. {cure}")  # not quoted: it may be the token


def _check_keys(feed: PriceFeed | WeatherFeed, providers: dict[str, _Keys], table: str) -> None:
    if feed.provider not in providers:
        cure = f"Use one of {', '.join(providers)}, or name a file as {table}.series"
        raise WrongValue("provider", f"{feed.provider[:40]!r} is unknown. {cure}")
    keys = providers[feed.provider]
    for key in feed.__struct_fields__:
        value = getattr(feed, key)
        if key in keys and not re.fullmatch(keys[key][0], value, re.ASCII | re.DOTALL):
            cause = f"{value[:40]!r} cannot be used" if value else f"{feed.provider} needs it"
            raise WrongValue(key, f"{cause}. Write {keys[key][1]}")
        if key not in keys and key != "provider" and value and isinstance(value, str):
            raise WrongValue(key, f"{feed.provider} has no use for it. Remove it")


def _check_url(url: str, *, bears_token: bool) -> None:
    if url and not is_web_url(url):  # not quoted, as it may hold a secret
        raise WrongValue("url", 'it is not a plain address. Write it like "https://host", with no password or query')
    if bears_token and is_exposed(url):
        raise WrongValue("url", "the token would cross the network unencrypted. Begin it with https://")


def facing(site: "Site", roof: "Generator") -> Facing:
    to_equator_deg = 180 if (site.site.latitude or 0) >= 0 else 0
    bearing_deg = to_equator_deg if roof.bearing_deg is None else roof.bearing_deg
    return round(roof.tilt_deg), round(bearing_deg) % 360 - 180


def peak_kw_by_facing(site: "Site") -> dict[Facing, float]:
    """Roofs that face the same way share one request."""
    peaks_kw: dict[Facing, float] = {}
    for roof in site.pv:
        peaks_kw[facing(site, roof)] = peaks_kw.get(facing(site, roof), 0) + roof.peak_kw
    return peaks_kw


def feed_faults(site: "Site") -> Iterator[tuple[str, str]]:
    """Pairs of a key's path and what is wrong with it, in view of other tables."""
    tariff = site.tariff
    if prices := tariff.feed:
        name = NAMES[prices.provider]
        if prices.provider == "mqtt" and not site.mqtt:
            yield "tariff.feed.topic", 'it needs a broker. Add an [mqtt] table with url = "mqtt://host:1883"'
        if (prices.provider in _MARKET_ONLY or prices.market_entity) and not tariff.uses_market:
            cure = "Write a rule like buy = [{ price = 0.15, market = 1 }], or remove the feed"
            yield "tariff.feed", f"{name} gives the market price, which no rule uses. {cure}"
        if prices.is_octopus and tariff.follows_market("sell") and not (prices.export_product or tariff.series):
            yield "tariff.sell", "Octopus gives no market price. Give a fixed price, or the feed an export_product"
        if prices.export_product and tariff.net_metering:
            yield "tariff.feed.export_product", "net metering pays the buy price for exports. Remove one of the two"
        if prices.sell_entity and tariff.net_metering:
            yield "tariff.feed.sell_entity", "net metering pays the buy price for exports. Remove one of the two"
        if prices.provider == "home-assistant" and not (prices.market_entity or tariff.series):
            for side in ("buy", "sell"):
                if tariff.follows_market(side) and not prices.gives(side):
                    yield f"tariff.{side}", "it follows the market price. Give the feed a market_entity"
        if prices.provider == "amber" and tariff.net_metering:
            yield "tariff.net_metering", "Amber gives a price of its own for exports. Remove this key"
    if weather := site.weather.feed:
        name = NAMES[weather.provider]
        is_told_the_roofs = weather.provider not in ("solcast", "home-assistant")  # these know them already
        for key in ("latitude", "longitude"):
            if is_told_the_roofs and getattr(site.site, key) is None:
                yield f"site.{key}", f"{name} needs to know where the home is. Add it, in degrees"
        if weather.provider in ("forecast-solar", "solcast", "home-assistant") and not site.pv:
            yield "weather.feed", f'{name} forecasts only PV, and there is none. Use "open-meteo", or add [[pv]]'
        if is_told_the_roofs and (count := len(peak_kw_by_facing(site))) > _MOST_FACINGS:
            cure = "Give similar roofs the same tilt_deg and bearing_deg"
            yield "weather.feed", f"the roofs face {count} ways, and {name} is asked for {_MOST_FACINGS}. {cure}"


def describe_feeds(site: "Site") -> Iterator[tuple[str, str]]:
    """Pairs of a subject and what the file says of it."""
    if prices := site.tariff.feed:
        yield "prices", _price_source(prices) + (f" at {prices.url}" if prices.url else "")
    if weather := site.weather.feed:
        source = f"from {NAMES[weather.provider]}" + (f" at {weather.url}" if weather.url else "")
        if weather.provider == "home-assistant":
            yield "weather", f"{source}, by {weather.entity or 'the PV forecasts in its energy settings'}"
            return
        if weather.rooftops:
            yield "weather", f"{source}, for the rooftops {' and '.join(weather.rooftops)}"
            return
        yield "weather", f"{source}, with the ensemble {weather.ensemble} as scenarios" if weather.ensemble else source
        for roof in site.pv:
            tilt_deg, azimuth_deg = facing(site, roof)
            yield "", f"{roof.name} is tilted {tilt_deg}° and faces {azimuth_deg + 180}° by the compass"


def _price_source(feed: PriceFeed) -> str:
    name = NAMES[feed.provider]
    if feed.topic:
        return f"from the topic {feed.topic}"
    if feed.provider == "home-assistant":
        named = {"what you pay": feed.buy_entity, "what you earn": feed.sell_entity, "the market": feed.market_entity}
        return ", ".join(f"{what} by {entity}" for what, entity in named.items() if entity) + f", from {name}"
    if feed.is_octopus:
        products = " and ".join(filter(None, (feed.product, feed.export_product)))
        slots = f", with the smart charging slots of {feed.account}" if feed.account else ""
        return f"{products} in region {feed.region}{slots}, from {name}"
    if feed.provider in _MARKET_ONLY:
        currency = f", in {feed.currency}" if feed.currency else ""
        return f"the market price in {feed.zone}{currency}, from {name}"
    what = "what you pay and earn" if feed.gives("sell") else "what you pay"
    return f"{what}, from {name}" + (f" for the home {feed.home}" if feed.home else "")
