"""Describes the site to Home Assistant, as one device with sensors and, under remote control, controls."""

import json
import re
from collections.abc import Iterator
from typing import Any

import msgspec
from msgspec.structs import fields

from edgectl.base.topics import HOME_ASSISTANT_ID, topic
from edgectl.interfaces.mqtt.entities import Entity, deadlines, modes, of_load, quoted, reads
from edgectl.site.schema import Site

_MEASURED = {"state_class": "measurement", "expire_after": 180}
_POWER = _MEASURED | {"device_class": "power", "unit_of_measurement": "kW", "suggested_display_precision": 2}
_COUNTER = {"device_class": "energy", "state_class": "total_increasing", "unit_of_measurement": "kWh"}
_TENTHS = _MEASURED | {"suggested_display_precision": 1}
_DEGREES = _TENTHS | {"device_class": "temperature", "unit_of_measurement": "°C"}
_BY_UNIT: dict[str, dict[str, Any]] = {"kw": _POWER, "kwh": {"unit_of_measurement": "kWh"}, "c": _DEGREES}
_DIGITS = 2  # shown, unless an entity says otherwise. Its state has one more
_BOOST_MINUTES, _PAUSE_MINUTES = 60, 1440


class Announced(msgspec.Struct):
    """The platform of each entity that was ever announced. None is forgotten, as a removal may go unheard."""

    platforms: dict[str, str] = {}


def discovery(site: Site, announced: Announced | None = None) -> tuple[str, str]:
    """The topic and its payload. It removes the entities in `announced` that are gone, and adds the new ones to it."""
    assert site.mqtt
    name, device_id = site.site.name, f"edgectl_{_safe(site.site.name)}"
    entities = [*_sensors(site), *deadlines(site)]
    entities += [one for load in site.load for one in of_load(site, load, has_controls=site.mqtt.remote_config)]
    entities += [*_controls(site), *modes(site)] if site.mqtt.remote_config else []
    components = {_safe(key): options | {"unique_id": f"{device_id}_{_safe(key)}"} for key, options in entities}
    if announced:
        announced.platforms |= {key: options["platform"] for key, options in components.items()}
        components = {key: {"platform": platform} for key, platform in announced.platforms.items()} | components
    payload = {
        "device": {"identifiers": [device_id], "name": f"edgectl {name}", "manufacturer": "edgectl"},
        "origin": {"name": "edgectl"},
        "availability_topic": topic(name, "status"),
        "components": components,
    }
    return f"{site.mqtt.discovery_prefix}/device/{device_id}/config", json.dumps(payload)


def _safe(name: str) -> str:
    """Only what an id may hold, and no two names alike."""
    return re.sub(r"[^A-Za-z0-9_]", lambda match: f"-{ord(match[0]):x}-", name)


def _sensors(site: Site) -> Iterator[Entity]:
    def sensor(name: str, expression: str, options: dict[str, Any]) -> dict[str, Any]:
        digits = options.get("suggested_display_precision", _DIGITS) + 1
        entity = reads(site, "sensor", name, f"x | round({digits}) if x is float else x")
        entity["value_template"] = f"{{% set x = value_json.{expression} %}}{entity['value_template']}"
        return entity | options

    yield "grid", sensor("Grid power", "grid_kw", _POWER)
    yield "house", sensor("House load less PV" if site.unmetered_pv else "House load", "must_run_kw", _POWER)
    volts = _TENTHS | {"device_class": "voltage", "unit_of_measurement": "V"}
    yield "voltage", sensor("Grid voltage", "voltage_v", volts)
    outage = reads(site, "binary_sensor", "Grid outage", "'ON' if value_json.outage else 'OFF'")
    yield "outage", outage | {"device_class": "problem"}
    yield "mode", sensor("Mode", "mode", {"entity_category": "diagnostic"})
    per_kwh = {"state_class": "measurement", "suggested_display_precision": 4}
    money = {"state_class": "total", "suggested_display_precision": 2}
    if currency := site.tariff.currency:
        per_kwh |= {"unit_of_measurement": f"{currency}/kWh"}
        money |= {"device_class": "monetary", "unit_of_measurement": currency}
    yield from ((side, sensor(f"{side.capitalize()} price", side, per_kwh)) for side in ("buy", "sell"))
    counters = ["import", "export"]
    measured = [unit for unit in site.generators if unit.name not in site.unmetered_pv]
    counters += ["generated"] if measured else []
    counters += ["charged", "discharged"] if site.battery else []
    # What is not yet stored is lost in a crash, and a counter must not run backwards.
    yield from ((key, sensor(f"Energy {key}", f"stored_totals.{key}_kwh", _COUNTER)) for key in counters)
    yield "saving", sensor("Estimated saving", "totals.baseline_cost - value_json.totals.cost", money)
    yield "added_saving", sensor("Saving over self-consumption", "totals.saving", money)
    problem = reads(site, "binary_sensor", "Fault", "'ON' if value_json.faults else 'OFF'") | {
        "device_class": "problem"
    }
    faults = {
        "json_attributes_topic": problem["state_topic"],
        "json_attributes_template": "{{ value_json.faults | tojson }}",
    }
    yield "fault", problem | faults
    if site.unmetered_pv:
        yield "estimated_pv", sensor("Estimated PV power", "estimated_pv_kw", _POWER)
    for unit in measured:
        yield f"power_of_{unit.name}", sensor(f"{unit.name} power", f"generation_kw.get({quoted(unit.name)})", _POWER)
    for battery in site.battery:
        name, key = battery.name, quoted(battery.name)
        yield f"power_of_{name}", sensor(f"{name} power", f"battery_kw.get({key})", _POWER)
        percent = _TENTHS | {"device_class": "battery", "unit_of_measurement": "%"}
        yield (
            f"soc_of_{name}",
            sensor(f"{name} charge", f"soc[{key}] * 100 if {key} in value_json.soc else none", percent),
        )
    for load in site.load:
        name, own = load.name, f"loads[{quoted(load.name)}]"
        yield f"power_of_{name}", sensor(f"{name} power", f"{own}.power_kw", _POWER)
        for key, (prefix, label) in load.figures.items():
            options = _BY_UNIT.get(key.rpartition("_")[2], {})
            yield f"{prefix}_of_{name}", sensor(f"{name} {label}", f"{own}.get('{key}')", options)
    for asset in (*site.battery, *site.load):
        yield (
            f"reason_of_{asset.name}",
            sensor(f"{asset.name} plan", f"reasons.get({quoted(asset.name)}, 'idle')[:255]", {}),
        )


def _controls(site: Site) -> Iterator[Entity]:
    def switch(label: str, asset: str, action: str, minutes: int) -> dict[str, Any]:
        is_on = f"value_json.overrides.get({quoted(asset)}, {{}}).get('action') == '{action}'"
        payloads = ({"asset": asset, "action": action, "minutes": minutes}, {"asset": asset, "action": "auto"})
        commands = dict(zip(("payload_on", "payload_off"), map(json.dumps, payloads), strict=True))
        states = {"state_on": "ON", "state_off": "OFF", "command_topic": topic(site.site.name, "override")}
        return reads(site, "switch", label, f"'ON' if {is_on} else 'OFF'") | commands | states

    def percent(label: str, table: str, index: int, name: str, key: str, default: float) -> dict[str, Any]:
        shown = f"(value_json.config.{table}[{index}].get('{key}', {default}) * 100) | round"
        change = f"{{'{table}': {{{quoted(name)}: {{'{key}': value / 100}} }} }}"
        command = f"{{{{ {{'id': '{HOME_ASSISTANT_ID}' ~ now().timestamp(), 'patch': {change} }} | tojson }}}}"
        options = {"command_topic": topic(site.site.name, "config/set"), "command_template": command}
        return (
            reads(site, "number", label, shown, "config") | options | {"min": 0, "max": 100, "unit_of_measurement": "%"}
        )

    yield "pause", switch("Pause", "", "pause", _PAUSE_MINUTES)
    for asset in (*(battery for battery in site.battery if battery.can), *site.load):
        yield f"boost_{asset.name}", switch(f"{asset.name} boost", asset.name, "boost", _BOOST_MINUTES)
        yield f"pause_{asset.name}", switch(f"{asset.name} pause", asset.name, "pause", _PAUSE_MINUTES)
    for table in ("battery", "load"):
        for index, keys in enumerate(getattr(site, table)):
            defaults = {field.name: field.default for field in fields(keys)}
            for key, label in keys.sliders.items():
                slider = percent(f"{keys.name} {label}", table, index, keys.name, key, defaults[key])
                yield f"{label}_of_{keys.name}", slider
