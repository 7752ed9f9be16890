"""Guesses a home's tables from Home Assistant's energy settings. It changes nothing there."""

import math
import re
from typing import Any

from msgspec import Struct

from edgectl.base.errors import InputError, RunError
from edgectl.base.text import printable
from edgectl.devices.base import BadReading, Unreachable
from edgectl.devices.transports.home_assistant import PROFILE
from edgectl.devices.transports.home_assistant.candidates import Candidate, State, candidates
from edgectl.devices.transports.home_assistant.energy import EnergySource, energy_sources
from edgectl.devices.transports.home_assistant.entity import KWH_PER_UNIT, as_number
from edgectl.devices.transports.home_assistant.prices import registered, related_ids
from edgectl.devices.transports.home_assistant.session import access_to, connect
from edgectl.devices.transports.home_assistant.statistics import highest_kw
from edgectl.site.fields import WrongValue
from edgectl.site.home_assistant import check_url

Tables = dict[str, Any]

_STATES_BYTES = 2**24  # enough for about 25 000 entities
_TIMEOUT_S = 30
_USUAL_PEAK_KW, _USUAL_KWH = 5.0, 10.0
_PEAK_PER_HIGHEST = 1.15  # a roof's best hour stays below its rating
_LEAST_SHARED = len("sensor.") + 4  # the start that two ids must share to be taken for one device's


class Layout(Struct):
    version: str  # Home Assistant's
    tables: Tables  # of a site file, without `home_assistant`
    guessed: list[str]  # the keys that the energy settings do not give, and that the owner must check or add
    candidates: dict[str, list[Candidate]]  # by use


class _Config(Struct):
    time_zone: str = "UTC"
    latitude: float | None = None
    longitude: float | None = None
    currency: str | None = None
    country: str | None = None


async def read_layout(url: str, token: str) -> Layout:
    """In an add-on, both may be empty. Raises InputError or RunError."""
    try:
        check_url(url)
        async with connect(access_to(url, token), _STATES_BYTES, _TIMEOUT_S) as session:
            config, sources = await session.ask(_Config, "get_config"), await energy_sources(session)
            states = await session.ask(list[State], "get_states")
            peaks_kw = await highest_kw(session, [name for roof in sources["solar"] for name in roof.given])
            priced = [entity for _, entity in _prices(sources["grid"]).values() if entity]
            platforms = {entity: (await registered(session, entity)).platform for entity in priced}
    except WrongValue as error:
        raise InputError(f"Home Assistant's {str(error).replace('`', '')}.") from None
    except (Unreachable, BadReading) as error:
        raise RunError(f"{error}.") from None
    guess, currency = _Guess(states), {"currency": config.currency} if config.currency else {}
    tables = {
        "site": _site(config),
        "grid": guess.grid(sources["grid"]),
        "tariff": currency | guess.tariff(sources["grid"], platforms),
        "pv": [guess.roof(index, one, peaks_kw) for index, one in enumerate(sources["solar"])],
        "battery": [guess.battery(index, one) for index, one in enumerate(sources["battery"])],
        "weather": guess.weather(sources["solar"]),
    }
    return Layout(session.version, {key: x for key, x in tables.items() if x}, guess.guessed, guess.candidates)


def _site(config: _Config) -> Tables:
    site: Tables = {"timezone": config.time_zone}
    if config.latitude is not None and config.longitude is not None:
        site |= {"latitude": round(config.latitude, 2), "longitude": round(config.longitude, 2)}
    return site | ({"country": config.country} if config.country else {})


def _prices(sources: list[EnergySource]) -> dict[str, tuple[float | None, str]]:
    """For each side, the first fixed price or price sensor."""
    buys = [(x.number_energy_price, x.entity_energy_price) for one in sources for x in (one, *one.flow_from)]
    sells = [(one.number_energy_price_export, one.entity_energy_price_export) for one in sources]
    sells += [(x.number_energy_price, x.entity_energy_price) for one in sources for x in one.flow_to]
    return {
        side: next(((fixed, entity or "") for fixed, entity in prices if fixed is not None or entity), (None, ""))
        for side, prices in (("buy", buys), ("sell", sells))
    }


def _shared_start(one: str, other: str) -> int:
    return next(
        (n for n, pair in enumerate(zip(one, other, strict=False)) if pair[0] != pair[1]), min(len(one), len(other))
    )


class _Guess:
    def __init__(self, states: list[State]) -> None:
        self._states, self._names = {state.entity_id: state for state in states}, {"grid", "backup"}
        self.candidates = candidates(states)
        self.guessed: list[str] = []

    def grid(self, sources: list[EnergySource]) -> Tables:
        device = self._device("grid", sources, "grid|meter|mains|p1|netz")
        return {"device": device} if device else {}

    def roof(self, index: int, source: EnergySource, peaks_kw: dict[str, float]) -> Tables:
        path, best_kw = f"pv[{index}]", sum(peaks_kw.get(name, 0) for name in source.given)
        self.guessed.append(f"{path}.peak_kw")
        peak_kw = math.ceil(10 * _PEAK_PER_HIGHEST * best_kw) / 10 if 0.1 < best_kw < 400 else _USUAL_PEAK_KW
        device = self._device(path, [source], "pv|solar")
        return {"name": self._name(source, "pv"), "peak_kw": peak_kw} | ({"device": device} if device else {})

    def battery(self, index: int, source: EnergySource) -> Tables:
        path, capacity_kwh = f"battery[{index}]", source.capacity or self._energy_kwh(source.entity_capacity)
        if not capacity_kwh or not 0.1 <= capacity_kwh <= 999:
            capacity_kwh = _USUAL_KWH
            self.guessed.append(f"{path}.capacity_kwh")
        self.guessed += [f"{path}.charge_kw", f"{path}.discharge_kw"]
        table: Tables = {"name": self._name(source, "battery"), "capacity_kwh": round(capacity_kwh, 2)}
        table |= dict.fromkeys(("charge_kw", "discharge_kw"), round(capacity_kwh / 2, 2))
        device, soc = self._device(path, [source], "batter|akku"), source.stat_soc
        if soc not in self._states:
            soc = self._nearest("soc", source.rates + source.given, "")
            self.guessed.append(f"{path}.device.soc")
        if device and soc:  # Home Assistant counts discharging as positive
            table["device"] = device | {"invert": True, "soc": {"entity": soc}}
        return table

    def tariff(self, sources: list[EnergySource], platforms: dict[str, str]) -> Tables:
        """`platforms` has the integration of each price sensor."""
        tariff: Tables = {}
        feed: Tables = {}
        for side, (fixed, entity) in _prices(sources).items():
            state = self._states.get(entity)
            lists_prices = any(self._states[x].lists_prices for x in related_ids(entity) if x in self._states)
            if fixed is not None:
                tariff[side] = fixed
            elif state and (lists_prices or platforms[entity] == "tibber"):
                feed[f"{side}_entity"] = entity
            elif state and platforms[entity] == "nordpool":  # the market's price, which lacks fees and tax
                feed["market_entity"], tariff[side] = entity, [{"price": 0, "market": 1}]
            elif state and state.unit.endswith("/kWh") and (present := as_number(state.state)) is not None:
                tariff[side] = present
            is_sure = fixed is not None or (f"{side}_entity" in feed and platforms[entity] != "nordpool")
            if not is_sure and (side == "buy" or entity):
                self.guessed.append(f"tariff.{side}")
        return tariff | ({"feed": {"provider": PROFILE} | feed} if feed else {})

    def weather(self, roofs: list[EnergySource]) -> Tables:
        solcast = [one.entity for one in self.candidates["pv_forecast"] if one.entity.endswith("_today")]
        if roofs and len(solcast) == 1:
            return {"feed": {"provider": PROFILE, "entity": solcast[0]}}
        return {"feed": {"provider": PROFILE}} if any(roof.config_entry_solar_forecast for roof in roofs) else {}

    def _device(self, path: str, sources: list[EnergySource], words: str) -> Tables | None:
        rates = [name for source in sources for name in source.rates if name in self._states]
        if not rates:
            self.guessed.append(f"{path}.device")
            nearest = self._nearest("power", [name for source in sources for name in source.given], words)
            rates = [nearest] if nearest else []
        return {"profile": PROFILE, "entity": " + ".join(rates[:12])} if rates else None

    def _nearest(self, use: str, known: list[str], words: str) -> str | None:
        """The candidate whose id begins most like a known one, and so probably belongs to the same device."""

        def shared(entity: str) -> int:
            return max((_shared_start(entity, name) for name in known), default=0)

        near = [one.entity for one in self.candidates[use] if shared(one.entity) >= _LEAST_SHARED]
        return max(near, key=lambda name: (bool(re.search(words, name)), shared(name), -len(name)), default=None)

    def _energy_kwh(self, entity: str | None) -> float | None:
        state = self._states.get(entity or "")
        return (as_number(state.state) or 0) * KWH_PER_UNIT.get(state.unit, 0) if state else None

    def _name(self, source: EnergySource, usual: str) -> str:
        stem = printable(source.name or "").strip()[:60] or usual
        name = next(x for x in (stem, *(f"{stem} {n}" for n in range(2, 30))) if x.lower() not in self._names)
        self._names.add(name.lower())
        return name
