"""Sorts Home Assistant's entities by what edgectl could use them for."""

import re

from msgspec import Raw, Struct, field

from edgectl.base.text import printable
from edgectl.devices.transports.home_assistant.entity import KW_PER_UNIT
from edgectl.devices.transports.home_assistant.steps import KINDS, domain_of
from edgectl.site.home_assistant import ENTITY_ID

USES = ("power", "soc", "temperature", "contact", "switch", "number", "select", "script", "price", "pv_forecast")
_MOST_PER_USE = 500
_ABSENT = Raw()


class Attributes(Struct):
    """The few that matter here. A list of prices stays undecoded."""

    friendly_name: object = None
    unit_of_measurement: object = None
    device_class: object = None
    raw_today: Raw = _ABSENT
    rates: Raw = _ABSENT
    forecasts: Raw = _ABSENT
    prices: Raw = _ABSENT
    data: Raw = _ABSENT
    detailed_forecast: Raw = field(default=_ABSENT, name="detailedForecast")


class State(Struct):
    entity_id: str
    state: str
    attributes: Attributes = field(default_factory=Attributes)

    @property
    def unit(self) -> str:
        return str(self.attributes.unit_of_measurement or "")

    @property
    def lists_prices(self) -> bool:
        own = self.attributes
        has_list = any((own.raw_today, own.forecasts, own.prices, own.data))
        return (has_list and _is_price(self.unit)) or bool(own.rates and self.entity_id.endswith("_current_day_rates"))


class Candidate(Struct):
    entity: str
    name: str
    unit: str
    state: str


def candidates(states: list[State]) -> dict[str, list[Candidate]]:
    found: dict[str, list[Candidate]] = {use: [] for use in USES}
    for state in sorted(states, key=lambda one: one.entity_id):
        is_usable = re.fullmatch(ENTITY_ID, state.entity_id) and not _is_our_own(state)
        if is_usable and (use := _use_of(state)) in found and len(found[use]) < _MOST_PER_USE:
            texts = (str(state.attributes.friendly_name or state.entity_id), state.unit, state.state)
            found[use].append(Candidate(state.entity_id, *(printable(text[:100]) for text in texts)))
    return found


def _is_our_own(state: State) -> bool:
    """True for what edgectl has announced. To read that back would close a loop."""
    return state.entity_id.partition(".")[2].startswith("edgectl_")


def _is_price(unit: str) -> bool:
    return unit.lower().endswith(("/kwh", "/mwh"))


def _use_of(state: State) -> str:
    domain = domain_of(state.entity_id)
    if domain in KINDS:
        return KINDS[domain]
    if domain == "binary_sensor":
        return "contact"
    if state.attributes.detailed_forecast:
        return "pv_forecast"
    if state.lists_prices or _is_price(state.unit):
        return "price"
    if state.unit in KW_PER_UNIT:
        return "power"
    if state.unit == "%" and (state.attributes.device_class == "battery" or "soc" in state.entity_id.split("_")):
        return "soc"
    return "temperature" if state.unit in ("°C", "°F") else ""
