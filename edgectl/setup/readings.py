"""Reads a device that is not saved yet. It writes nothing."""

import asyncio
import contextlib
import time
from collections.abc import Callable

import msgspec
from msgspec.structs import replace

from edgectl.base.errors import InputError
from edgectl.devices import readings
from edgectl.devices.base import BadReading, Unreachable
from edgectl.devices.connections import Connections
from edgectl.devices.profiled import Profiled
from edgectl.devices.transports.mqtt.link import MqttLink
from edgectl.profiles.schema import RoleName
from edgectl.setup.brands import to_device
from edgectl.setup.forms import Table
from edgectl.site.device import Device
from edgectl.site.home_assistant import HomeAssistant
from edgectl.site.schema import Mqtt

_EVERY_S = 2
_ROLES: tuple[RoleName, ...] = ("battery", "generator", "meter", "load")  # the PV's formula must know of the battery


async def watch(order: Table, report: Callable[[Table], None]) -> None:
    """Reports the readings of the order's `device` until it is cancelled.

    `roles` says for each role that is read whether its sign is turned. The order may have the tables of `Job.LINKS`.
    """
    device, broker = to_device(order["device"]), order.get("mqtt")
    mqtt = MqttLink(msgspec.convert(broker, Mqtt)) if broker and device.transport.needs_broker else None
    if device.transport.needs_broker and not mqtt:
        report({"readings": {}, "fault": "this device is on MQTT, and the home has no broker yet"})
        return
    home_assistant = msgspec.convert(order.get("home_assistant"), HomeAssistant | None)
    with contextlib.closing(Connections(mqtt, dry_run=True, home_assistant=home_assistant)) as connections:
        views = {}
        for role in (role for role in _ROLES if role in device.spec.roles and role in order["roles"]):
            own = replace(device, invert=device.invert != order["roles"][role])
            views[role] = _view(own, role, connections)
        if not views:
            raise InputError(f"the {device.profile} profile has no such part.")
        sources = {key: readings.SourceReader(one, key, connections) for key, one in device.sources.items()}
        if mqtt:
            mqtt.start()
        is_asked = device.transport.address(device) is not None and not device.transport.calls_us
        while True:
            found, faults = await _read(views, sources)
            fault = "" if found else (mqtt and mqtt.fault) or str(faults[-1])
            # Otherwise it may only not have reported yet.
            is_absent = not found and isinstance(faults[-1], Unreachable) and is_asked
            report({"readings": found, "fault": fault, "is_absent": is_absent})
            await asyncio.sleep(_EVERY_S)


def _view(device: Device, role: RoleName, connections: Connections) -> Profiled:
    facts = {"safe_level": 0, "timer_s": 0, "is_rated": False}
    return Profiled(device, role, device.transport.open(device, role, connections), facts)


async def _read(views: dict[RoleName, Profiled], sources: readings.Sources) -> tuple[dict[str, Table], list[Exception]]:
    found: dict[str, Table] = {}
    faults, now_s = list[Exception](), time.monotonic()
    for role, view in views.items():
        view.facts["battery_sign"] = views["battery"].sign if "battery" in found else 0
        try:
            found[role] = await _read_role(view, sources, now_s)
        except (Unreachable, BadReading) as error:
            faults.append(error)
    return found, faults


async def _read_role(view: Profiled, sources: readings.Sources, now_s: float) -> Table:
    match view.role:
        case "meter":
            return {"kw": (await readings.meter(view, now_s)).power_kw}
        case "generator":
            return {"kw": (await readings.generator(view, now_s)).power_kw}
        case "battery":
            battery = await readings.battery(view, sources, now_s)
            return {"kw": battery.power_kw, "soc": battery.soc}
    load = await readings.load(view, sources, now_s)
    if view.unit.is_mute and view.optional("on") is None:
        raise BadReading("it has not reported yet. Switch it once by hand")
    return {"on": load.on, "kw": load.power_kw, "plugged": load.plugged}
