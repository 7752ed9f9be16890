"""The tables of a profile. docs/profiles.md explains each key."""

from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal

import msgspec
from msgspec import Meta

from edgectl.profiles.formula import Formula, placeholders

FORMAT_VERSION = 1
REVERT_S = 180  # a device that hears nothing for this long goes back to its own mode
RENEW_S = 60

Address = Annotated[int, Meta(ge=0, le=65535)]
UnitId = Annotated[int, Meta(ge=0, le=255)]
Pause = Annotated[float, Meta(ge=0, le=10)]
BatteryAction = Literal["follow", "hold", "charge", "discharge"]
Action = BatteryAction | Literal["limit", "switch", "current", "level", "release"]
RoleName = Literal["meter", "generator", "battery", "load", "signal"]
ROLES: tuple[RoleName, ...] = ("meter", "generator", "battery", "load", "signal")
SPACES = ("holding", "input", "coil", "discrete", "pulse")

_REGISTERS = {"u16": 1, "i16": 1, "u32": 2, "i32": 2, "f32": 2}


class _Table(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    pass


class Point(_Table, frozen=True, kw_only=True):
    holding: Address | None = None
    input: Address | None = None
    coil: Address | None = None
    discrete: Address | None = None
    pulse: Address | None = None
    model: tuple[int, ...] = ()
    offset: Address = 0
    scale: Address | None = None
    topic: str | tuple[str, ...] = ()
    key: str = ""
    obis: str = ""
    type: Literal["u16", "i16", "u32", "i32", "f32", "text"] = "u16"
    registers: Annotated[int, Meta(ge=1, le=64)] = 1
    otherwise: float | None = None
    stored: bool = False
    write_only: bool = False
    tolerance: Annotated[float, Meta(ge=0)] = 0

    @property
    def size(self) -> int:
        return _REGISTERS.get(self.type, self.registers)

    @property
    def spaces(self) -> list[str]:
        return [space for space in SPACES if getattr(self, space) is not None]

    @property
    def topics(self) -> tuple[str, ...]:
        return (self.topic,) if isinstance(self.topic, str) else self.topic

    @property
    def is_readable(self) -> bool:
        return not self.write_only and self.pulse is None


class Message(_Table, frozen=True, kw_only=True):
    topic: str
    payload: str = ""
    stored: bool = False


class Command(_Table, frozen=True, kw_only=True):
    does: Annotated[tuple[Action, ...], Meta(min_length=1)]
    when: Formula = 1
    uncertain: str = ""
    reverts: bool = False
    renew_seconds: Annotated[float, Meta(ge=1, le=RENEW_S)] = RENEW_S
    write: dict[str, Formula] = {}
    publish: tuple[Message, ...] = ()

    def formulas(self) -> Iterator[Formula]:
        yield self.when
        yield from self.write.values()
        yield from (placeholders(message.topic + message.payload) for message in self.publish)


class Role(_Table, frozen=True, kw_only=True):
    """What a device is to the site. The fields that a role adds are its readings."""

    actions: ClassVar[tuple[Action, ...]] = ()
    variables: ClassVar[tuple[str, ...]] = ()  # what its commands are told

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

    power_kw: Formula
    soc: Formula
    off_grid: Formula | None = None


class LoadRole(Role, frozen=True, kw_only=True):
    actions = ("switch", "current", "level")
    variables = ("on", "level", "kw", "amps", "safe_on", "revert_s")

    on: Formula
    power_kw: Formula | None = None
    plugged: Formula | None = None


class SignalRole(Role, frozen=True, kw_only=True):
    on: Formula


class ModbusHabits(_Table, frozen=True, kw_only=True):
    port: Annotated[int, Meta(ge=1, le=65535)] = 502
    unit: UnitId = 1
    baud: Annotated[int, Meta(ge=300, le=4_000_000)] = 9600
    parity: Literal["N", "E", "O"] = "N"
    low_word_first: bool = False
    max_registers: Annotated[int, Meta(ge=2, le=125)] = 125
    max_hole: Annotated[int, Meta(ge=0, le=125)] = 0
    writes_singly: bool = False
    gap_seconds: Pause = 0
    settle_seconds: Pause = 0
    timeout_seconds: Annotated[float, Meta(gt=0, le=60)] | None = None


class MqttHabits(_Table, frozen=True, kw_only=True):
    ask: Message | None = None
    presence: tuple[str, ...] = ()


class Profile(_Table, frozen=True, kw_only=True):
    version: int = FORMAT_VERSION
    title: str
    protocol: Literal["modbus", "mqtt", "json", "p1", "gpio"]
    extends: str = ""
    setup: str = ""
    identify: Formula | None = None
    writes_per_day: Annotated[int, Meta(ge=1, le=100_000)] = 50
    modbus: ModbusHabits = ModbusHabits()
    mqtt: MqttHabits = MqttHabits()
    options: dict[str, bool | float] = {}
    points: dict[str, Point] = {}
    meter: MeterRole | None = None
    generator: GeneratorRole | None = None
    battery: BatteryRole | None = None
    load: LoadRole | None = None
    signal: SignalRole | None = None

    @property
    def roles(self) -> dict[RoleName, Role]:
        return {name: role for name in ROLES if (role := getattr(self, name))}
