"""What the site file, the profiles and the plant may ask of a transport. The defaults suit a device at a URL."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable
from typing import TYPE_CHECKING, Any

from edgectl.profiles.schema import Command, Habits, Point, Profile, RoleName, SignalRole
from edgectl.site.address import Address, parse_url
from edgectl.site.fields import Table

if TYPE_CHECKING:
    from edgectl.devices.base import Unit
    from edgectl.devices.connections import Connections
    from edgectl.site.device import Device


class Transport(ABC):
    device_keys: type[Table] = Table  # those that it adds to a device in the site file, each with a default
    common_keys: tuple[str, ...] = ("url",)  # those that it takes of url, timeout_seconds and stale_seconds
    point_type: type[Point] = Point
    source_keys: tuple[str, ...] = ()  # the keys of a point that a source in the site file may give
    command_type: type[Command] = Command
    habits_type: type[Habits] = Habits  # the table of a profile that has this transport's name
    url_examples: tuple[str, ...] = ()  # one for each scheme
    place_key = "url"  # the key that says where a device is
    needs_broker = False
    converts_units = False  # its values come with their units, so a source needs no scale
    calls_us = False  # its devices open the connection, so only a running daemon reaches them
    probe_profile = ""  # the one that `edgectl probe` starts from on these schemes

    def __init__(self, name: str) -> None:
        self.name = name

    def keys_taken(self, profile: Profile) -> Collection[str]:
        return (*self.common_keys, *self.device_keys.__struct_fields__)

    def check(self, device: Device) -> None:
        """Raises WrongValue for a key that is missing or wrong."""
        self.address(device)

    def check_role(self, device: Device, role: RoleName) -> None:
        """Raises WrongValue for a key that is missing or wrong in this role."""

    def commands(self, device: Device, role: RoleName, allowed: list[Command]) -> list[Command]:
        """The profile's allowed commands, as this device's keys change them."""
        return allowed

    def address(self, device: Device) -> Address | None:
        """The host or bus that it shares with other devices. None if it has no connection of its own."""
        return parse_url(device.url, self.url_examples)

    def identity(self, device: Device, role: RoleName) -> Hashable:
        """Equal for the assets that are one physical device."""
        return str(self.address(device)), *(getattr(device, key) for key in self.device_keys.__struct_fields__)

    def claim(self, device: Device, role: RoleName) -> Hashable:
        """What no other asset may use as well. None if there is no such thing."""
        return role, self.identity(device, role)

    def describe(self, device: Device, role: RoleName) -> str:
        """Where it is, for `edgectl check`."""
        return f"at {device.url}"

    def points(self, device: Device) -> dict[str, Any]:
        """The profile's points, as they lie on this device."""
        return device.spec.points

    def source_profile(self, keys: dict[str, Any], quantity: str) -> Profile:
        """For a source that names no profile: one whose signal is its value. Takes the point's keys out of `keys`."""
        point = self.point_type(**{key: keys.pop(key) for key in self.source_keys if key in keys})
        signal, habits = SignalRole(on="value"), self.habits_type()
        return Profile(title="A source", protocol=self.name, habits=habits, points={"value": point}, signal=signal)

    @abstractmethod
    def open(self, device: Device, role: RoleName, connections: Connections) -> Unit:
        """Imports the driver. The unit connects only when it is first used."""

    async def probe(self, device: Device, connections: Connections, *, guess: bool) -> dict[str, Any]:
        """What the device is and reads. With `guess`, a transport that can tell devices apart picks the profile."""
        from edgectl.devices.probe import read_by_profile

        return await read_by_profile(device, connections)
