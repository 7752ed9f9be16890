"""An entity's state, and its value in edgectl's units."""

import math
from dataclasses import dataclass
from typing import Any

from msgspec import Struct

from edgectl.devices.base import BadReading
from edgectl.devices.transports.home_assistant import Quantity
from edgectl.devices.transports.home_assistant.steps import domain_of

KW_PER_UNIT = {"mW": 1e-6, "W": 0.001, "kW": 1.0, "MW": 1000.0}
KWH_PER_UNIT = {"Wh": 0.001, "kWh": 1.0, "MWh": 1000.0, "MJ": 1 / 3.6}
_SCALES: dict[Quantity, dict[str, tuple[float, float]]] = {  # for each unit: what is added first, and the factor
    "power_kw": {unit: (0, factor) for unit, factor in KW_PER_UNIT.items()},
    "voltage_v": {"V": (0, 1), "mV": (0, 0.001), "kV": (0, 1000)},
    "soc": {"%": (0, 0.01), "": (0, 0.01)},
    "temperature_c": {"°C": (0, 1), "°F": (-32, 5 / 9), "K": (-273.15, 1), "": (0, 1)},
}
_RUNNING_KW = 0.02
_FLAGS = {"on": 1.0, "true": 1.0, "off": 0.0, "false": 0.0}
_HEATERS = ("climate", "water_heater")  # their state is a mode, and their temperatures are in Home Assistant's unit


class Compressed(Struct):
    """A state, or a change of one, as `subscribe_entities` sends it."""

    s: str | None = None
    a: dict[str, Any] = {}
    lc: float | None = None  # when the state changed
    lu: float | None = None  # when it or an attribute changed, if that is later


class Snapshot(Struct):
    a: dict[str, Compressed] = {}


@dataclass(frozen=True, eq=False)
class Entity:
    id: str
    state: str
    attributes: dict[str, Any]
    updated_s: float = 0  # by Home Assistant's clock
    is_news: bool = False  # it came as a change, and not with the first states of a connection

    @property
    def unit(self) -> str:
        return str(self.attributes.get("unit_of_measurement") or "")


def as_number(value: object) -> float | None:
    try:
        number = float(value) if isinstance(value, str | int | float) else math.nan
    except (ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def value_of(entity: Entity, attribute: str, quantity: Quantity, on_states: tuple[str, ...], degrees: str) -> float:
    """`degrees` is Home Assistant's own unit of temperature. Raises BadReading."""
    name = f"{entity.id}.{attribute}" if attribute else entity.id
    shown = entity.attributes.get(attribute) if attribute else entity.state
    if shown is None or shown == "unknown":
        raise BadReading(f"{name} has no value in Home Assistant")
    unit = _unit_of(entity, attribute, quantity, degrees)
    if quantity == "on":
        return _flag(name, shown, unit, on_states)
    if (number := as_number(shown)) is None:
        raise BadReading(f"{name} reads {str(shown)[:40]!r}, which is not a number")
    if quantity not in _SCALES:
        return number
    if unit not in (scales := _SCALES[quantity]):
        has = f"the unit {unit[:20]!r}" if unit else "no unit"
        raise BadReading(f"{name} has {has}. Name an entity in {' or '.join(filter(None, scales))}")
    return (number + scales[unit][0]) * scales[unit][1]


def _unit_of(entity: Entity, attribute: str, quantity: Quantity, degrees: str) -> str:
    if not attribute:
        return entity.unit
    if quantity == "temperature_c" and domain_of(entity.id) in _HEATERS:
        return degrees
    return str(entity.attributes.get(f"{attribute}_unit") or "")  # as a weather entity gives it


def _flag(name: str, shown: object, unit: str, on_states: tuple[str, ...]) -> float:
    word = str(shown).lower()
    if on_states:
        return float(word in (state.lower() for state in on_states))
    if word in _FLAGS:
        return _FLAGS[word]
    if (number := as_number(shown)) is not None:
        return float(number * KW_PER_UNIT[unit] > _RUNNING_KW if unit in KW_PER_UNIT else number > 0)
    if domain_of(name) in _HEATERS:
        return 1.0
    raise BadReading(f"{name} reads {str(shown)[:40]!r}. List the states that mean on as on_states")
