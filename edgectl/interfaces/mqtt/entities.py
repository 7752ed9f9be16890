"""Home Assistant's entities for deadlines, modes, and what only one kind of load has."""

import json
from collections.abc import Iterator
from typing import Any

from edgectl.base.topics import level, topic
from edgectl.site.load import Load, Shown
from edgectl.site.schema import Site

Entity = tuple[str, dict[str, Any]]  # its key, and its options

_PERCENT = {"min": 0, "max": 100, "unit_of_measurement": "%"}
_ON_OFF = {"payload_on": "ON", "payload_off": "OFF", "state_on": "ON", "state_off": "OFF"}


def quoted(name: str) -> str:
    return json.dumps(name, ensure_ascii=False)


def reads(site: Site, platform: str, name: str, expression: str, leaf: str = "state") -> dict[str, Any]:
    source = {"state_topic": topic(site.site.name, leaf), "value_template": f"{{{{ {expression} }}}}"}
    return {"platform": platform, "name": name} | source


def _sends(site: Site, leaf: str, expression: str) -> dict[str, Any]:
    return {"command_topic": topic(site.site.name, leaf), "command_template": f"{{{{ ({expression}) | tojson }}}}"}


def deadlines(site: Site) -> Iterator[Entity]:
    def listed(key: str) -> dict[str, Any]:
        template = f"{{{{ {{'{key}': value_json.{key} }} | tojson }}}}"
        return {"json_attributes_topic": topic(site.site.name, "state"), "json_attributes_template": template}

    if any(load.takes_tasks for load in site.load):
        risk = reads(site, "binary_sensor", "Deadline at risk", "'ON' if value_json.at_risk else 'OFF'")
        yield "at_risk", risk | {"device_class": "problem"} | listed("at_risk")
        last = reads(site, "sensor", "Last missed deadline", "value_json.missed[-1].due if value_json.missed else none")
        yield "missed", last | {"device_class": "timestamp"} | listed("missed")


def modes(site: Site) -> Iterator[Entity]:
    """A switch begins a mode for as long as can be, and its text then gives it an end."""

    def message(name: str, ends_if: str, days: int, more: str = "") -> str:
        until = f"(now() + timedelta(days={days})).isoformat()" if days else "value"
        return f"{{'mode': '{name}', 'cancel': true}} if {ends_if} else {{'mode': '{name}', 'until': {until}{more}}}"

    labels = {"away": "Away", "guests": "Guests"}
    for name, label in labels.items():
        switch = reads(site, "switch", label, f"'ON' if value_json.modes.get('{name}', {{}}).get('active') else 'OFF'")
        yield name, switch | _ON_OFF | _sends(site, "mode", message(name, "value == 'OFF'", 365))
    if any(battery.can for battery in site.battery):
        labels["reserve"] = "Backup reserve"
        percent = "(value_json.modes.get('reserve', {}).get('soc', 0) * 100) | round"
        command = _sends(site, "mode", message("reserve", "not value", 1, ", 'soc': value / 100"))
        yield "reserve", reads(site, "number", "Backup reserve", percent) | _PERCENT | command
    for name, label in labels.items():
        until = f"value_json.modes.get('{name}', {{}}).get('until', '')[:16]"
        command = _sends(site, "mode", message(name, "not value", 0))
        yield f"{name}_until", reads(site, "text", f"{label} until", until) | command


def of_load(site: Site, load: Load, *, has_controls: bool) -> Iterator[Entity]:
    for shown in load.shown:
        entity = _entity(site, load, shown, is_control=shown.is_control and has_controls)
        yield f"{shown.key}_{entity['platform']}_of_{load.name}", entity


def _entity(site: Site, load: Load, shown: Shown, *, is_control: bool) -> dict[str, Any]:
    name, value = f"{load.name} {shown.label}", f"value_json.loads[{quoted(load.name)}].{shown.key}"

    def control(platform: str, expression: str, sent: str, otherwise: str = "") -> dict[str, Any]:
        command = _sends(site, f"load/{level(load.name)}/adjust", f"{{'{shown.key}': {sent}}}{otherwise}")
        return reads(site, platform, name, expression) | command

    match shown.form:
        case "flag":
            state = f"none if {value} is none else 'ON' if {value} else 'OFF'"
            if is_control:
                return control("switch", state, "value == 'ON'") | _ON_OFF
            return reads(site, "binary_sensor", name, state)
        case "share":
            percent = f"none if {value} is none else ({value} * 100) | round"
            if is_control:
                return control("number", percent, "value / 100") | _PERCENT
            return reads(site, "sensor", name, percent) | {"unit_of_measurement": "%", "state_class": "measurement"}
        case "time":
            if is_control:
                return control("text", f"({value} or '')[:16]", "value", " if value else {'cancel': true}")
            return reads(site, "sensor", name, value) | {"device_class": "timestamp"}
        case "celsius":
            return reads(site, "sensor", name, value) | {"unit_of_measurement": "°C"}  # a setting, not a reading
    if is_control:
        return control("number", value, "value") | {"min": -10, "max": 10, "step": 0.5, "unit_of_measurement": "K"}
    return reads(site, "sensor", name, value) | {"unit_of_measurement": "K"}
