"""How the site file names a device or a source of readings."""

from typing import Annotated, Literal
from urllib.parse import urlsplit

import msgspec
from msgspec import Meta

from edgectl.site.fields import Table, WrongValue

Scale = Annotated[float, Meta(ge=-1e9, le=1e9)]
Seconds = Annotated[float, Meta(gt=0, le=86400)]

_MODBUS_KEYS = {"url", "unit", "timeout_seconds"}
_PROFILE_KEYS = {
    "sunspec": _MODBUS_KEYS | {"invert"},
    "coil": _MODBUS_KEYS | {"coil", "invert"},
    "tasmota": {"topic", "relay"},
    "mqtt": {"topic", "key", "scale", "invert", "soc", "plugged", "command_topic", "stale_seconds"},
}


def check_topic(key: str, topic: str) -> None:
    if not topic or len(topic) > 200 or not topic.isprintable() or set("+#") & set(topic):
        raise WrongValue(key, f"{topic[:60]!r} is not a topic. Name one topic, with no + or #")


def split_url(url: str, default_ports: dict[str, int]) -> tuple[str, int]:
    """The host and port of a URL whose scheme is one of `default_ports`."""
    try:
        parts = urlsplit(url)
        if parts.username:
            raise WrongValue("url", "it holds a user name or password. Keep secrets out of the site file")
        if parts.scheme in default_ports and parts.hostname and parts.path in ("", "/"):
            return parts.hostname, parts.port or default_ports[parts.scheme]
    except WrongValue:
        raise
    except ValueError:
        pass
    scheme, port = next(iter(default_ports.items()))
    raise WrongValue("url", f'{url!r} is not an address that can be used. Write it like "{scheme}://host.local:{port}"')


class Source(Table, frozen=True, kw_only=True):
    """A number on an MQTT topic: the whole payload, or the dotted `key` of a JSON one."""

    topic: str
    key: str = ""
    scale: Scale = 1.0
    stale_seconds: Seconds = 900

    def __post_init__(self) -> None:
        check_topic("topic", self.topic)


class Device(Table, frozen=True, kw_only=True):
    profile: Literal["sunspec", "coil", "tasmota", "mqtt"]
    invert: bool = False
    url: str = ""
    unit: Annotated[int, Meta(ge=0, le=255)] = 1
    coil: Annotated[int, Meta(ge=0, le=65535)] = 0
    timeout_seconds: Seconds = 3
    topic: str = ""
    relay: Annotated[int, Meta(ge=0, le=32)] = 0
    key: str = ""
    scale: Scale = 1.0
    soc: Source | None = None
    plugged: Source | None = None
    command_topic: str = ""
    stale_seconds: Seconds = 60

    def __post_init__(self) -> None:
        for field in msgspec.structs.fields(self)[1:]:
            if getattr(self, field.name) != field.default and field.name not in _PROFILE_KEYS[self.profile]:
                raise WrongValue(field.name, f"the {self.profile} profile does not use it. Remove it")
        if self.on_modbus:
            _ = self.address
        else:
            check_topic("topic", self.topic)
        if self.command_topic:
            check_topic("command_topic", self.command_topic)

    @property
    def on_modbus(self) -> bool:
        return self.profile in ("sunspec", "coil")

    @property
    def is_relay(self) -> bool:
        return self.profile in ("coil", "tasmota")

    @property
    def address(self) -> tuple[str, int]:
        return split_url(self.url, {"tcp": 502})


def check_profile(device: Device | None, *profiles: str) -> None:
    if device and device.profile not in profiles:
        raise WrongValue("device", f"the {device.profile} profile does not fit here. Use {' or '.join(profiles)}")
