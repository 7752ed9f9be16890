"""Orders, faults, and what a transport's driver must offer."""

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from edgectl.profiles.formula import Value
from edgectl.profiles.schema import Action

if TYPE_CHECKING:
    from edgectl.devices.commanders import Commander, Tell
    from edgectl.devices.profiled import Profiled

Found = Mapping[Any, Value | Exception]  # by point. An exception is raised once a formula needs that point


class Unreachable(Exception):
    """The device does not answer."""


class BadReading(Exception):
    """The device answers, but not with a value that can be used."""


@dataclass(frozen=True)
class Order:
    action: Action
    kw: float = 0  # a battery's power, a generator's limit, or a load's power
    level: float = 0  # of a load
    is_last: bool = False  # the controller is leaving
    phase_count: int | None = None  # of a load that switches them, if it is known
    offset_k: float = 0  # to a heat pump's set-point


RELEASE = Order("release")


class Unit(ABC):
    """One device's points, as a transport fetches and sends them. The points are of that transport's type."""

    measured_s = -math.inf  # when the last values were measured
    is_mute = False  # it reports only when asked, and a dry run may not ask

    def want(self, points: Collection[Any]) -> None:
        """Announces points that will be fetched in every cycle."""

    @abstractmethod
    async def fetch(self, points: Collection[Any], now_s: float) -> Found:
        """Raises Unreachable or BadReading if there is no value at all."""

    def time_of(self, points: Collection[Any]) -> float:
        """When the newest of these was measured."""
        return self.measured_s

    async def write(self, values: list[tuple[Any, float]]) -> None:
        """A unit that is only read, or that has its own commander, keeps this."""
        raise BadReading("its transport cannot write a point")

    def as_held(self, point: Any, value: float) -> float:
        """What a written value reads back as."""
        return value

    def commander(self, device: "Profiled", tell: "Tell") -> "Commander | None":
        """Its own way to send commands. None if they are written to points and read back."""
        return None

    def close(self) -> None:
        """Gives up its connection, if it has one of its own."""


def why_not_open(path: str) -> str:
    """The likely reason that a serial port or a GPIO chip cannot be opened."""
    if not os.path.exists(path):
        return f"there is no {path}. Check the adapter and the path"
    if not os.access(path, os.R_OK | os.W_OK):
        return f"{path} is not open to this user. Add it to the device's group"
    return f"cannot open {path}. Another program may be using it"
