"""Writes a first site file from a few facts."""

import os
from dataclasses import dataclass, field
from typing import Any

import tomli_w

from edgectl.base.errors import InputError
from edgectl.base.toml import parse_toml
from edgectl.profiles.reader import is_path, transport_of
from edgectl.site.reader import BadKey, to_site
from edgectl.site.schema import FORMAT_VERSION

Table = dict[str, Any]


@dataclass
class Facts:
    name: str = "home"
    timezone: str = ""
    currency: str = ""
    buy: float | None = None
    sell: float = 0
    rates: list[Table] = field(default_factory=list)
    fuse_a: float | None = None
    phase_count: int = 3
    inverter: Table | None = None
    meter: Table | None = None
    pv_kw: float = 0
    battery_kwh: float = 0
    battery_kw: float = 0
    battery_phases: int = 3
    loads: list[Table] = field(default_factory=list)
    mqtt: str = ""

    @property
    def needs_broker(self) -> bool:
        devices = (self.inverter, self.meter, *(load["device"] for load in self.loads))
        return any(transport_of(device["profile"]).needs_broker for device in devices if device)


def number(text: str) -> float:
    try:
        return float(text.replace(",", ".") if text.count(",") == 1 and len(text.partition(",")[2]) != 3 else text)
    except ValueError:
        raise InputError(f"{text!r} is not a number. Write it like 7.5, with no unit.") from None


def device(words: list[str]) -> Table:
    """From a profile, a URL or topic, and any key=value."""
    profile, *rest = words
    place_key = transport_of(profile).place_key
    table: Table = {"profile": os.path.abspath(profile) if is_path(profile) else profile}
    for word in rest:
        key, equals, text = word.partition("=")
        if not (equals and key.isidentifier()):
            key, text = place_key, word
        try:
            table[key] = text if key == place_key else parse_toml(f"value = {text}")["value"]
        except ValueError:
            table[key] = text
    if len(table) == 1:
        raise InputError(f"the {profile} profile needs its {place_key} after its name.")
    return table


def load(words: list[str]) -> Table:
    if len(words) < 6:
        raise InputError("a load is NAME KW KWH WINDOW PROFILE PLACE, like: boiler 3 6 22:00-06:00 tasmota boiler.")
    name, power_kw, energy_kwh, window, *rest = words
    table = {"name": name, "kind": "switched", "power_kw": number(power_kw), "energy_kwh": number(energy_kwh)}
    return table | {"window": window, "device": device(rest)}


def rate(words: list[str]) -> Table:
    if len(words) != 2:
        raise InputError("a rate is WINDOW PRICE, like: 22:00-06:00 0.18.")
    return {"price": number(words[1]), "window": words[0]}


def compose(facts: Facts) -> str:
    """The text of a file that is ready for the daemon."""
    if (facts.pv_kw or facts.battery_kwh) and not facts.inverter:
        raise InputError("PV and battery need their inverter. Add --inverter PROFILE URL.")
    buy = [{"price": facts.buy}, *facts.rates] if facts.rates else facts.buy
    fuse = {"fuse_a": facts.fuse_a, "phase_count": facts.phase_count} if facts.fuse_a else {}
    document: Table = {
        "site": {"name": facts.name, "timezone": facts.timezone},
        "grid": fuse | {"device": facts.meter or facts.inverter},
        "tariff": ({"currency": facts.currency} if facts.currency else {}) | {"buy": buy, "sell": facts.sell},
        "pv": [{"name": "roof", "peak_kw": facts.pv_kw, "device": facts.inverter}] if facts.pv_kw else [],
        "battery": [_battery(facts)] if facts.battery_kwh else [],
        "load": facts.loads,
    } | ({"mqtt": {"url": facts.mqtt}} if facts.mqtt else {})
    return as_text(document)


def as_text(document: Table) -> str:
    """Raises InputError unless the daemon could run it."""
    lines = ["# After an edit, run `edgectl check` on this file. docs/owner/site-file.md has every key."]
    lines.append(f"version = {FORMAT_VERSION}")
    for name, tables in document.items():
        for table in tables if isinstance(tables, list) else [tables]:
            lines += ["", f"[[{name}]]" if isinstance(tables, list) else f"[{name}]"]
            lines += [f"{key} = {_inline(value)}" for key, value in table.items()]
    text = "\n".join(lines) + "\n"
    try:
        to_site(parse_toml(text), wired=True)
    except BadKey as error:
        raise InputError(f"{error} Nothing was written.") from None
    return text


def _battery(facts: Facts) -> Table:
    power_kw = facts.battery_kw or facts.battery_kwh / 2
    table = {"name": "battery", "capacity_kwh": facts.battery_kwh, "charge_kw": power_kw, "discharge_kw": power_kw}
    phases = [1, 2, 3][: facts.battery_phases]
    return (
        table | ({"on_phases": phases} if facts.fuse_a and facts.phase_count > 1 else {}) | {"device": facts.inverter}
    )


def _inline(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(inner)}" for key, inner in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e9
    return f"{value:.0f}" if whole else tomli_w.dumps({"v": value}).removeprefix("v = ").strip()
