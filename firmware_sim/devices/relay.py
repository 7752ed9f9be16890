"""One output of a device, with the timer that can end a command."""

import math
from collections.abc import Callable, Iterable

from firmware_sim.appliances import Appliance
from firmware_sim.config import BadInput
from firmware_sim.devices.device import Device


class Relay:
    def __init__(self, device: Device, load: Appliance, on_expiry: Callable[[], None] | None = None) -> None:
        self._device, self.load, self._on_expiry = device, load, on_expiry
        self.timer = device.timer(self._expire)
        self._afterwards = 0.0

    @property
    def on(self) -> bool:
        """As the device reports it."""
        return self._device.claimed.get(self, self.load.level) > 0

    def ask(self, level: float, for_s: float = math.inf, afterwards: float = 0) -> None:
        def act() -> None:
            self.load.switch(float(level))
            self._afterwards = float(afterwards)
            self.timer.start(for_s)

        self._device.command({self: level}, act)

    def _expire(self) -> None:
        self.load.switch(self._afterwards)
        if self._on_expiry:
            self._on_expiry()


def by_channel(loads: Iterable[Appliance], channel: Callable[[Appliance], int]) -> dict[int, Appliance]:
    found: dict[int, Appliance] = {}
    for load in loads:
        if (other := found.setdefault(channel(load), load)) is not load:
            raise BadInput(f"{other.spec.name} and {load.spec.name} are on the same output of one device")
    return found
