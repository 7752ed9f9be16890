"""Reads the prices that stand behind a price sensor: from its attributes, or by its integration's action."""

from datetime import date, timedelta
from typing import Any

from msgspec import Struct

from edgectl.devices.base import BadReading
from edgectl.devices.transports.home_assistant.entity import Compressed, Snapshot
from edgectl.devices.transports.home_assistant.session import Refused, Session, Shape

ASKED_PLATFORMS = ("nordpool", "tibber")  # their sensors list no prices
_LISTS = ("raw_today", "raw_tomorrow", "rates", "forecasts", "prices", "data")
_PER_KWH_KEYS = ("value_inc_vat", "per_kwh", "price_per_kwh")
_KWH_PER_UNIT = {"wh": 0.001, "kwh": 1, "mwh": 1000}
_CENTS = ("c", "ct", "cent", "cents", "¢", "p", "öre", "øre", "ore", "snt")


class Price(Struct):
    start: str
    end: str | None
    per_kwh: float


class Registered(Struct):
    platform: str = ""
    unique_id: str = ""
    config_entry_id: str | None = None


class _Row(Struct):
    price: float
    start: str = ""
    start_time: str = ""
    end: str | None = None


class _NordPool(Struct):
    response: dict[str, list[_Row]]


class _Homes(Struct):
    prices: dict[str, list[_Row]]


class _Tibber(Struct):
    response: _Homes


def related_ids(entity_id: str) -> list[str]:
    """The entity, and those in which its integration has the other days. Later ones count over earlier ones."""
    name = entity_id.partition(".")[2]
    for ending in ("_current_rate", "_current_day_rates"):  # Octopus
        if name.endswith(ending):
            days = [f"event.{name.removesuffix(ending)}_{day}_day_rates" for day in ("previous", "current", "next")]
            return list(dict.fromkeys([*days, entity_id]))
    for channel in ("general", "feed_in"):  # Amber
        if name.endswith((f"{channel}_price", f"{channel}_forecast")):
            return [f"{entity_id.rpartition('_')[0]}_{kind}" for kind in ("forecast", "price")]
    return [entity_id]


async def states_of(session: Session, entity_id: str, related: list[str]) -> list[Compressed]:
    """Those of the related entities that are available. Raises BadReading unless the one that is named is."""
    found = (await session.first_event(Snapshot, "subscribe_entities", entity_ids=related)).a
    if entity_id not in found:
        raise BadReading(f"Home Assistant has no entity {entity_id}. Check its id")
    if found[entity_id].s == "unavailable":
        raise BadReading(f"Home Assistant says that {entity_id} is unavailable. Check its integration")
    return [found[name] for name in related if name in found and found[name].s != "unavailable"]


async def registered(session: Session, entity_id: str) -> Registered:
    try:
        return await session.ask(Registered, "config/entity_registry/get", entity_id=entity_id)
    except Refused:
        return Registered()


def listed_prices(state: Compressed) -> list[Price]:
    """Those in its attributes. Amber's present price is the attributes themselves."""
    rows = [row for key in _LISTS if isinstance(state.a.get(key), list) for row in state.a[key]]
    rows += [state.a] if "per_kwh" in state.a else []
    return [price for row in rows if isinstance(row, dict) and (price := _price(row, state.a))]


def _price(row: dict[str, Any], attributes: dict[str, Any]) -> Price | None:
    start, end = row.get("start") or row.get("start_time") or row.get("time"), row.get("end") or row.get("end_time")
    key = next((key for key in (*_PER_KWH_KEYS, "value", "price") if isinstance(row.get(key), int | float)), None)
    if not key or not isinstance(start, str):
        return None
    return Price(start, str(end) if end else None, row[key] * (1 if key in _PER_KWH_KEYS else _factor(attributes)))


def _factor(attributes: dict[str, Any]) -> float:
    """From the entity's unit to the major currency unit per kWh."""
    unit = str(attributes.get("unit_of_measurement"))
    money, _, energy = (part.strip() for part in unit.lower().rpartition("/"))
    if energy not in _KWH_PER_UNIT:
        raise BadReading(f"Home Assistant gives prices in the unit {unit[:20]!r}. Name a sensor of a price per kWh")
    is_in_cents = attributes.get("price_in_cents") is True or money in _CENTS
    return (0.01 if is_in_cents else 1) / _KWH_PER_UNIT[energy]


async def asked_prices(session: Session, entity_id: str, name: str, days: list[date]) -> list[Price]:
    """By the action of the built-in Nord Pool or Tibber. `name` is the entity's name for people."""
    entry = await registered(session, entity_id)
    if entry.platform == "tibber":
        period = {"start": f"{days[0]} 00:00:00", "end": f"{days[-1] + timedelta(2)} 00:00:00"}
        homes = (await _call(session, _Tibber, "tibber", "get_prices", period)).response.prices
        ours = [rows for home, rows in homes.items() if len(homes) == 1 or home in name]
        if len(ours) != 1:
            raise BadReading(f"Home Assistant has the Tibber homes {list(homes)}. Put one in the name of {entity_id}")
        return [Price(row.start_time, None, row.price) for row in ours[0]]
    if entry.platform != "nordpool":
        raise BadReading(f"Home Assistant lists no prices in {entity_id}. Name a sensor of an integration that does")
    area = entry.unique_id.partition("-")[0]
    prices: list[Price] = []
    for day in days:
        asked = {"config_entry": entry.config_entry_id, "date": str(day)}
        try:
            rows = (await _call(session, _NordPool, "nordpool", "get_prices_for_date", asked)).response.get(area, [])
        except Refused:
            if not prices:
                raise
            break  # tomorrow's are not out
        prices += [Price(row.start, row.end, row.price / 1000) for row in rows]
    return prices


async def _call(session: Session, shape: type[Shape], domain: str, service: str, data: dict[str, Any]) -> Shape:
    call = {"domain": domain, "service": service, "service_data": data, "return_response": True}
    return await session.ask(shape, "call_service", **call)
