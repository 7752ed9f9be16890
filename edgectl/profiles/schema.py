"""The tables of a profile, as in docs/developer/profiles.md. A transport adds keys to Point, Command and Habits."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal

import msgspec
from msgspec import Meta

from edgectl.profiles.formula import Formula

FORMAT_VERSION = 1
REVERT_S = 180  # a device that hears nothing for this long goes back to its own mode
RENEW_S = 60

UnitId = Annotated[int, Meta(ge=0, le=255)]
BatteryAction = Literal["follow", "hold", "charge", "discharge"]
Action = BatteryAction | Literal["limit", "switch", "current", "level", "offset", "phases", "release"]
RoleName = Literal["meter", "generator", "battery", "load", "signal"]
ROLES: tuple[RoleName, ...] = ("meter", "generator", "battery", "load", "signal")


class ProfileTable(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    pass


class Point(ProfileTable, frozen=True, kw_only=True):
    otherwise: float | None = None
    stored: bool = False
    write_only: bool = False
    tolerance: Annotated[float, Meta(ge=0)] = 0

    @property
    def fault(self) -> str:
        """What it must have and lacks, if anything."""
        return ""

    @property
    def is_readable(self) -> bool:
        return not self.write_only

    @property
    def is_writable(self) -> bool:
        return True

    def formulas(self) -> Iterator[Formula]:
        yield from ()


class Habits(ProfileTable, frozen=True, kw_only=True):
    """A profile's settings for its transport, such as the port and the pauses."""

    def formulas(self) -> Iterator[Formula]:
        yield from ()


class Command(ProfileTable, frozen=True, kw_only=True):
    does: Annotated[tuple[Action, ...], Meta(min_length=1)]
    when: Formula = 1
    uncertain: str = ""
    reverts: bool = False
    full_power: bool = False  # a battery's charge that has no set-point
    renew_seconds: Annotated[float, Meta(ge=1, le=RENEW_S)] = RENEW_S
    write: dict[str, Formula] = {}

    @property
    def fault(self) -> str:
        """What it must have and lacks, if anything."""
        return "" if self.write else "a command has write"

    def formulas(self) -> Iterator[Formula]:
        yield self.when
        yield from self.write.values()


class Role(ProfileTable, frozen=True, kw_only=True):
    """What a device is to the site. The fields that a role adds are its readings."""

    actions: ClassVar[tuple[Action, ...]] = ()
    variables: ClassVar[tuple[str, ...]] = ()  # what its commands are told
    facts: ClassVar[tuple[str, ...]] = ()  # what all its formulas know, unless a point or an option has that name

    unit: UnitId | None = None
    valid: Formula = 1
    command: tuple[Command, ...] = ()

    @property
    def readings(self) -> dict[str, Formula]:
        keys = [key for key in self.__struct_fields__ if key not in ("unit", "command")]
        return {key: formula for key in keys if (formula := getattr(self, key)) is not None}


class MeterRole(Role, frozen=True, kw_only=True):
    power_kw: Formula
    l1_kw: Formula | None = None
    l2_kw: Formula | None = None
    l3_kw: Formula | None = None
    l1_v: Formula | None = None
    l2_v: Formula | None = None
    l3_v: Formula | None = None


class GeneratorRole(Role, frozen=True, kw_only=True):
    actions = ("limit", "release")
    variables = ("kw", "peak_kw", "revert_s", "was")

    power_kw: Formula


class BatteryRole(Role, frozen=True, kw_only=True):
    actions = ("follow", "hold", "charge", "discharge", "release")
    variables = ("kw", "revert_s", "was")
    facts = ("charge_kw", "discharge_kw")

    power_kw: Formula
    soc: Formula
    off_grid: Formula | None = None


class LoadRole(Role, frozen=True, kw_only=True):
    actions = ("switch", "current", "level", "offset", "phases")
    variables = ("on", "level", "kw", "amps", "offset_k", "safe_on", "revert_s")
    # `phases` is told to commands alone. As a fact it leaves the name free for the points of older profiles.
    facts = ("safe_level", "timer_s", "is_rated", "sent_level", "phases")

    on: Formula
    power_kw: Formula | None = None
    plugged: Formula | None = None
    phase_count: Formula | None = None
    soc: Formula | None = None


class SignalRole(Role, frozen=True, kw_only=True):
    on: Formula


class Profile(ProfileTable, frozen=True, kw_only=True):
    version: int = FORMAT_VERSION
    title: str
    protocol: str
    extends: str = ""
    setup: str = ""
    notes: str = ""
    rests_on: tuple[Literal["document", "dump", "field"], ...] = ()
    identify: Formula | None = None
    writes_per_day: Annotated[int, Meta(ge=1, le=100_000)] = 50
    habits: Any = None  # of the transport's type, as are the points. In the file it has the transport's name
    options: dict[str, bool | float] = {}
    points: dict[str, Any] = {}
    meter: MeterRole | None = None
    generator: GeneratorRole | None = None
    battery: BatteryRole | None = None
    load: LoadRole | None = None
    signal: SignalRole | None = None

    @property
    def roles(self) -> dict[RoleName, Role]:
        return {name: role for name in ROLES if (role := getattr(self, name))}
