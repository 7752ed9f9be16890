"""Where a home is: its country and currency from its time zone, and its position from the name of a town."""

import re
import time
from importlib.resources import files

from msgspec import Struct, to_builtins

from edgectl.base.errors import InputError, RunError
from edgectl.setup.catalogue import data
from edgectl.setup.forms import Table

GEOCODER = "https://geocoding-api.open-meteo.com"

_POSITION = re.compile(r"(-?\d{1,2}\.\d+)[,; ]+(-?\d{1,3}\.\d+)", re.ASCII)


class _Town(Struct):
    name: str
    latitude: float
    longitude: float
    admin1: str = ""


class _Towns(Struct):
    results: list[_Town] = []


def zones() -> dict[str, tuple[str, float]]:
    """Each time zone's country, and the latitude of its city in whole degrees."""
    lines = files("tzdata").joinpath("zoneinfo/zone.tab").read_text(encoding="utf-8").splitlines()
    rows = (line.split("\t") for line in lines if not line.startswith("#"))
    return {row[2]: (row[0], float(row[1][:3])) for row in rows}


def currencies() -> dict[str, str]:
    """By country, where it is known."""
    countries = data("countries")
    return dict.fromkeys(countries["euro"], "EUR") | {key: x["currency"] for key, x in countries["country"].items()}


async def find_towns(text: str, country: str, language: str = "en", address: str = GEOCODER) -> list[Table]:
    """Towns of this name or postcode, by Open-Meteo. A position like "48.21, 16.37" needs no service."""
    from edgectl.feeds.client import Client, FeedError

    text = text.strip()
    if typed := _POSITION.fullmatch(text):
        latitude, longitude = map(float, typed.groups())
        if abs(latitude) > 90 or abs(longitude) > 180:
            raise InputError("this is no place on earth. Give the latitude first, like 48.21, 16.37.")
        return [{"name": text, "latitude": round(latitude, 2), "longitude": round(longitude, 2)}]
    if not 2 <= len(text) <= 100 or not text.isprintable():
        raise InputError("give a town, a postcode, or a position like 48.21, 16.37.")
    client = Client(address, time.time())
    try:
        reply = await client.ask(client.url("/v1/search", name=text, countryCode=country, language=language, count=5))
        towns: list[Table] = to_builtins(reply.as_a(_Towns).results[:5])
    except (FeedError, ValueError, RecursionError) as error:
        cause = str(error) if isinstance(error, FeedError) else "sends a reply that cannot be read"
        raise RunError(f"Open-Meteo {cause}. You can type a position like 48.21, 16.37 instead.") from None
    finally:
        await client.close()
    return [
        {"name": ", ".join(dict.fromkeys(filter(None, (one["name"], one["admin1"]))))}
        | {key: round(one[key], 2) for key in ("latitude", "longitude")}
        for one in towns
    ]
