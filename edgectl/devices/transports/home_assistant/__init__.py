"""The entities of Home Assistant as devices, through its WebSocket API."""

import re
from collections.abc import Collection, Hashable
from typing import TYPE_CHECKING, Annotated, Any, Literal

from msgspec import Meta
from msgspec.structs import asdict, replace

from edgectl.devices.transports.base import Transport
from edgectl.devices.transports.home_assistant.steps import Step, check_steps, steps_by_action
from edgectl.profiles.schema import Command, Point, Profile, RoleName
from edgectl.site.fields import Key, Table, WrongValue
from edgectl.site.home_assistant import ENTITY_ID

if TYPE_CHECKING:
    from edgectl.devices.base import Unit
    from edgectl.devices.connections import Connections
    from edgectl.site.device import Device

PROFILE = "home-assistant"
TERM = rf"({ENTITY_ID})(?:\.(\w{{1,64}}))?"  # an entity, and perhaps one of its attributes
Quantity = Literal["power_kw", "voltage_v", "soc", "temperature_c", "on", "number"]

_SUM = rf"\s*-?\s*{TERM}(\s*[+-]\s*{TERM}){{0,11}}\s*"
_SOURCE_QUANTITIES: dict[str, Quantity] = {
    "power_kw": "power_kw",
    "soc": "soc",
    "temperature_c": "temperature_c",
    "plugged": "on",
    "on": "on",
}


class Readings(Table, frozen=True, kw_only=True):
    l1_kw: Annotated[str, Key("Power on L1", "The entity of a meter's first phase.")] = ""
    l2_kw: Annotated[str, Key("Power on L2", "The entity of a meter's second phase.")] = ""
    l3_kw: Annotated[str, Key("Power on L3", "The entity of a meter's third phase.")] = ""
    l1_v: Annotated[str, Key("Voltage on L1", "The entity of a meter's first phase.")] = ""
    l2_v: Annotated[str, Key("Voltage on L2", "The entity of a meter's second phase.")] = ""
    l3_v: Annotated[str, Key("Voltage on L3", "The entity of a meter's third phase.")] = ""
    off_grid: Annotated[str, Key("Off the grid", "A battery's entity that is on in an outage.")] = ""
    phase_count: Annotated[str, Key("Phases in use", "A charger's entity that reads 1 or 3.")] = ""


class EntityKeys(Table, frozen=True, kw_only=True):
    entity: Annotated[str, Key("Entity", 'In Home Assistant, like "sensor.power" or "sensor.in - sensor.out".')] = ""
    on_states: Annotated[tuple[str, ...], Key("States that mean on", "For an entity whose state is a word.")] = ()
    readings: Annotated[Readings | None, Key("Further readings", "The entity of each.")] = None
    command: Annotated[
        tuple[Step, ...], Meta(max_length=30), Key("Commands", "The entities that are set for each action, in order.")
    ] = ()


class EntityPoint(Point, frozen=True, kw_only=True):
    reading: str = ""  # the key of `readings` that names its entity. Without one, `entity` does
    quantity: Quantity = "number"

    @property
    def fault(self) -> str:
        keys = Readings.__struct_fields__
        return "" if self.reading in ("", *keys) else f"a point's reading is one of {', '.join(keys)}"


class EntityCommand(Command, frozen=True, kw_only=True):
    """Only says what can be done. The site file's `command` says how."""

    @property
    def fault(self) -> str:
        return "a command has no write, as the site file names the entities" if self.write else ""


class HomeAssistantEntities(Transport):
    device_keys = EntityKeys
    common_keys = ("stale_seconds",)
    point_type = EntityPoint
    command_type = EntityCommand
    place_key = "entity"
    converts_units = True

    def keys_taken(self, profile: Profile) -> Collection[str]:
        is_source = list(profile.roles) == ["signal"]
        return (*self.common_keys, "entity", "on_states") if is_source else super().keys_taken(profile)

    def check(self, device: "Device") -> None:
        named = {f"readings.{key}": text for key, text in _readings(device).items()}
        for key, text in ({"entity": device.entity} | named).items():
            if not re.fullmatch(_SUM, text, re.ASCII):
                cause = f"{text[:60]!r} is not an entity's id" if text else "it is missing"
                raise WrongValue(key, f'{cause}. Write it like "sensor.power", or "sensor.import - sensor.export"')

    def check_role(self, device: "Device", role: RoleName) -> None:
        given = _readings(device).keys()
        for key in sorted(given - device.spec.roles[role].readings.keys()):
            raise WrongValue("device", f"a {role} has no reading {key}. Remove it")
        if 0 < len(given & {"l1_kw", "l2_kw", "l3_kw"}) < 3:
            raise WrongValue("device", "the power of the phases counts only if all are given. Add l1_kw to l3_kw")
        if device.on_states and role not in ("load", "signal"):
            raise WrongValue("device", "on_states is for a load or a contact. Remove it")
        if role == "battery" and not device.soc:
            raise WrongValue("device", 'a battery needs its state of charge. Add soc = { entity = "sensor.soc" }')
        check_steps(device, role)
        if "phases" in steps_by_action(device, role) and not ("phase_count" in given and device.power):
            cure = "Add readings.phase_count and power"
            raise WrongValue("device", f"phases are switched only if they and the power are read back. {cure}")

    def commands(self, device: "Device", role: RoleName, allowed: list[Command]) -> list[Command]:
        offered = {action for command in allowed for action in command.does}
        return [
            EntityCommand(does=(action,), reverts=any(step.reverts for step in steps))
            for action, steps in steps_by_action(device, role).items()
            if action in offered
        ]

    def address(self, device: "Device") -> None:
        return None

    def identity(self, device: "Device", role: RoleName) -> Hashable:
        return self.name, device.entity

    def describe(self, device: "Device", role: RoleName) -> str:
        commanded = dict.fromkeys(step.entity for step in device.command)
        return f"as {device.entity}" + (f", commanded by {' and '.join(commanded)}" if commanded else "")

    def source_profile(self, keys: dict[str, Any], quantity: str) -> Profile:
        point = EntityPoint(quantity=_SOURCE_QUANTITIES.get(quantity, "number"))
        return replace(super().source_profile(keys, quantity), points={"value": point})

    def open(self, device: "Device", role: RoleName, connections: "Connections") -> "Unit":
        from edgectl.devices.transports.home_assistant.link import Link
        from edgectl.devices.transports.home_assistant.session import access_of
        from edgectl.devices.transports.home_assistant.unit import EntityUnit

        return EntityUnit(connections.shared(Link, access_of(connections.home_assistant)), device, role)


def _readings(device: "Device") -> dict[str, str]:
    return {key: text for key, text in asdict(device.readings or Readings()).items() if text}
