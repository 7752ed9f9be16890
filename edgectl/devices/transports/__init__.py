"""The ways to reach a device. docs/developer/adding-a-transport.md is the recipe for another.

A line here names a transport's light part: its keys, its address and its words. That part imports the driver and its
library only when a unit is opened.
"""

import pkgutil
from functools import cache

from edgectl.devices.transports.base import Transport

__all__ = ["TRANSPORTS", "Transport", "all_transports", "transport_named"]

TRANSPORTS = {  # by a profile's `protocol`
    "modbus": "edgectl.devices.transports.modbus:Modbus",
    "mqtt": "edgectl.devices.transports.mqtt:Mqtt",
    "p1": "edgectl.devices.transports.p1:P1",
    "gpio": "edgectl.devices.transports.gpio:Gpio",
    "http": "edgectl.devices.transports.http:Http",
    "ocpp": "edgectl.devices.transports.ocpp:Ocpp",
    "home_assistant": "edgectl.devices.transports.home_assistant:HomeAssistantEntities",
}


@cache
def transport_named(name: str) -> Transport:
    transport: Transport = pkgutil.resolve_name(TRANSPORTS[name])(name)
    return transport


def all_transports() -> list[Transport]:
    return [transport_named(name) for name in TRANSPORTS]
