"""Puts the answers of a set-up together as the document of a site file."""

from datetime import date
from typing import Annotated

from msgspec import Meta, Struct

from edgectl.base.errors import InputError
from edgectl.setup.brands import device_form
from edgectl.setup.catalogue import Catalogue
from edgectl.setup.forms import Table
from edgectl.setup.place import zones
from edgectl.site.schema import ASSET_TABLES, Identity

_PRICE_KEYS = ("buy", "sell", "net_metering", "series", "feed")


class Place(Struct, kw_only=True):
    country: Annotated[str, Meta(pattern=r"^[A-Z]{2}\Z")]
    timezone: Annotated[str, Meta(max_length=60)]
    currency: Annotated[str, Meta(max_length=8)]
    latitude: float | None = None
    longitude: float | None = None

    def __post_init__(self) -> None:
        Identity(timezone=self.timezone)

    def catalogue(self) -> Catalogue:
        return Catalogue(self.country, self.currency, date.today())


class Filled(Struct, kw_only=True):
    """One form with its answers. A part of the home also has a name and a device."""

    form: str
    answers: dict[str, str] = {}
    name: str = ""
    device: Table | None = None


def compose(place: Place, parts: list[Filled], onto: Table | None = None) -> Table:
    """A new document. With `onto`, that document with the parts added."""
    catalogue, document = place.catalogue(), onto or _base(place)
    for part in sorted(parts, key=lambda part: part.form != "grid"):
        form = catalogue.form(part.form)
        derived = _derived(part, form.values(part.answers), document)
        document = _merged(document, form.filled(part.answers, name=part.name, device=part.device, **derived))
    for part in parts:
        if limit_kw := catalogue.form(part.form).values(part.answers).get("inverter_kw"):
            document = document | {"inverter": [*document.get("inverter", ()), _inverter(part, limit_kw, document)]}
    needs_weather = document.get("pv") or "outside_c" in document.get("weather", {})
    if needs_weather and "longitude" in document.get("site", {}) and "feed" not in document.get("weather", {}):
        document = _merged(document, {"weather": {"feed": {"provider": "open-meteo"}}})
    return document


def with_tariff(document: Table, composed: Table) -> Table:
    """The document with the other's prices in place of its own. Charges that the new tariff does not name stay."""
    kept = {key: value for key, value in document.get("tariff", {}).items() if key not in _PRICE_KEYS}
    links = {name: table for name, table in composed.items() if name == "home_assistant"}
    return document | links | {"tariff": kept | composed["tariff"]}


def _base(place: Place) -> Table:
    site: Table = {"timezone": place.timezone, "country": place.country}
    if place.latitude is not None and place.longitude is not None:
        site |= {"latitude": place.latitude, "longitude": place.longitude}
    elif zone := zones().get(place.timezone):  # good enough for the length of the day, but not for the weather
        site["latitude"] = zone[1]
    return {"site": site, "grid": {}, "tariff": {"currency": place.currency}}


def _derived(part: Filled, values: Table, document: Table) -> Table:
    """What the forms' formulas cannot work out themselves."""
    derived: Table = {"has_boost": values.get("boost_relay") is not None}
    if derived["has_boost"] and part.device:
        derived["boost_device"] = _other_relay(part.device, values["boost_relay"])
    if "bearing" in values:
        derived["bearing_deg"] = int(values["bearing"])
    if "on_phases" in values and document.get("grid", {}).get("phase_count", 3) == 3:
        derived["phases"] = [1, 2, 3] if values["on_phases"] == "all" else [int(values["on_phases"])]
    return derived


def _other_relay(device: Table, number: int) -> Table:
    taken = {question.key for question in device_form(str(device.get("profile"))).questions}
    for key in ("relay", "coil", "line"):
        if key in taken:
            return device | {key: number}
    raise InputError(f"the {device['profile']} profile has no second relay. Leave that of contact 2 open.")


def _inverter(battery: Filled, limit_kw: float, document: Table) -> Table:
    """The rating that a hybrid's battery shares with the PV on the same device."""

    def place_of(device: Table | None) -> Table:
        return {key: value for key, value in (device or {}).items() if key != "invert"}

    roofs = [one["name"] for one in document.get("pv", ()) if place_of(one.get("device")) == place_of(battery.device)]
    name = " & ".join([*(roofs or ["AC"]), battery.name])  # in no language
    return {"name": name, "limit_kw": limit_kw, "pv": roofs, "battery": [battery.name]}


def _merged(document: Table, more: Table) -> Table:
    merged = dict(document)
    for name, table in more.items():
        merged[name] = [*merged.get(name, ()), table] if name in ASSET_TABLES else merged.get(name, {}) | table
    return merged
