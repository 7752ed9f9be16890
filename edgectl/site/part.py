"""What the table of every asset and policy offers to the rest of the site file."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from edgectl.profiles.schema import Action, RoleName
from edgectl.site.device import Device, Source
from edgectl.site.fields import Table

if TYPE_CHECKING:
    from edgectl.site.schema import Site

Fault = tuple[str, str]  # a key, and what is wrong with it
NEEDS_BROKER = 'Add an [mqtt] table with url = "mqtt://host:1883"'


class Input(NamedTuple):
    """One value that is read in every cycle: a contact, or a number that is refused outside its range."""

    origin: Source | Device
    quantity: str = "on"  # its key in a JSON message, unless the source names another
    lowest: float = -math.inf
    highest: float = math.inf


def thermometer(source: Source) -> Input:
    return Input(source, "temperature_c", -60, 120)


class Part(Table, frozen=True, kw_only=True):
    def describe(self, site: "Site") -> Iterator[str]:
        """The lines that `edgectl check` prints for it."""
        yield from ()

    def faults(self, site: "Site") -> Iterator[Fault]:
        """What is wrong with its keys in view of other tables."""
        yield from ()

    def wiring_faults(self, site: "Site") -> Iterator[Fault]:
        """What it lacks for the daemon. Offline commands need none of it."""
        yield from ()

    def warnings(self, site: "Site") -> Iterator[str]:
        """What is allowed, and probably not meant."""
        yield from ()

    def without_effect(self, site: "Site") -> Iterator[Fault]:
        """Each key that is set and changes nothing, with the reason, like ("reserve_soc", "it is only read").

        `check`, the answer to a remote change and the daemon's status all show it.
        """
        yield from ()

    @property
    def inputs(self) -> dict[str, Input]:
        """By the name under which each appears in a snapshot and among the faults."""
        return {}


class AssetKeys(Part, frozen=True, kw_only=True):
    role: ClassVar[RoleName]
    logic: ClassVar[str]  # its `Asset`, as module:class

    if TYPE_CHECKING:  # each table has these keys, in a place of its own

        @property
        def name(self) -> str: ...

        @property
        def device(self) -> Device | None: ...

    @property
    def orders(self) -> tuple[Action, ...]:
        """The actions that its device is ever told."""
        return ()

    @property
    def longest_period_s(self) -> float:
        """The longest control period that keeps the timers of its devices running."""
        return self.device.longest_period_s(self.role, self.orders) if self.device else math.inf

    @property
    def sliders(self) -> dict[str, str]:
        """The shares that Home Assistant may set, each with its label."""
        return {}

    @property
    def phases_used(self) -> int:
        """How many it is taken to use, unless `on_phases` names them."""
        return 3

    def phase_share(self, phase: int) -> float:
        """The part of its power that passes one phase. If its phases are not named, it counts on each."""
        if not (phases := getattr(self, "on_phases", ())):
            return 1 / self.phases_used
        return 1 / len(phases) if phase in phases else 0


def via(device: Device | None, role: RoleName) -> str:
    """How a device is reached, to end a line of `describe`."""
    if not device:
        return ""
    return f"; {device.profile} {device.transport.describe(device, role)}" + (", inverted" if device.invert else "")


def clauses(*parts: object) -> str:
    """Joins the texts among them with commas, so that `condition and "text"` adds an optional clause."""
    return ", ".join(part for part in parts if part and isinstance(part, str))
