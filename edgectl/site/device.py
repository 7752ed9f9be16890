"""How the site file names a device or a source of readings."""

import math
from collections.abc import Iterable
from functools import cache
from typing import Annotated, Any

import msgspec
from msgspec import Meta
from msgspec.structs import FieldInfo, asdict, fields

from edgectl.base.errors import InputError
from edgectl.devices.transports import Transport, all_transports, transport_named
from edgectl.profiles.formula import Formula, FormulaError, evaluate, names_in
from edgectl.profiles.reader import built_in, read_profile
from edgectl.profiles.schema import Action, Command, Profile, RoleName
from edgectl.site.fields import Key, Table, WrongValue

Seconds = Annotated[float, Meta(gt=0, le=86400)]
Scale = Annotated[float, Meta(ge=-1e9, le=1e9)]

# The digest in a stored remote configuration depends on the order of these keys.
_SOURCE_ORDER = ("topic", "key", "scale", "stale_seconds")
_DEVICE_ORDER = (
    *("profile", "invert", "allow_uncertain", "options", "url", "unit", "coil", "line", "timeout_seconds"),
    *("gap_seconds", "topic", "relay", "key", "scale", "soc", "plugged", "command_topic", "stale_seconds"),
)
_fields = cache(fields)
_FOR_ANY_TRANSPORT = ("profile", "invert", "allow_uncertain", "options", "soc", "plugged", "power")


class _CommonKeys(Table, frozen=True, kw_only=True):
    invert: Annotated[bool, Key("Invert", "Swaps on and off, or flips the sign of a device's power.")] = False
    options: Annotated[dict[str, bool | float] | None, Key("Options", "Values for the profile's options.")] = None
    url: Annotated[str, Key("Address", "Such as tcp://host:502 or rtu:///dev/ttyUSB0?baud=9600.")] = ""
    timeout_seconds: Annotated[Seconds | None, Key("Time-out", "How long to wait for an answer.")] = None
    stale_seconds: Annotated[Seconds | None, Key("Stale after", "An older value steers nothing.")] = None


def _base_table(order: tuple[str, ...], *more: FieldInfo) -> Any:
    """A table with the device keys of all transports. A key that is only in `order` is left for the subclass."""
    tables: list[type[Table]] = [_CommonKeys, *(transport.device_keys for transport in all_transports())]
    keys: dict[str, Any] = {name: name for name in order}
    for field in (*(field for table in tables for field in fields(table)), *more):
        keys[field.name] = (field.name, field.type, field.default)
    return msgspec.defstruct("Keys", keys.values(), bases=(Table,), kw_only=True)


def _given(table: Table) -> dict[str, Any]:
    """The keys that differ from their defaults."""
    return {x.name: value for x in _fields(type(table)) if (value := getattr(table, x.name)) != x.default}


_POINT_KEYS = [key for one in all_transports() for key in fields(one.point_type) if key.name in one.source_keys]


class Source(_base_table(_SOURCE_ORDER, *_POINT_KEYS), frozen=True, kw_only=True):  # type: ignore[misc,call-arg]
    """One value from any transport: a point that its keys place, or a named point of a profile.

    `key` is by default temperature_c, soc, plugged or power_kw. `stale_seconds` is 900 on MQTT and 35 on P1.

    `scale` must give °C, kW, or a SOC from 0 to 1. Home Assistant's units are converted, so it needs none.

    With no `profile`, a Modbus `url` has port 502 and 9600 baud unless it says otherwise. A GPIO `line` is 1 while it
    is tied to ground.

    A car whose source gives nothing counts as having none. For a sensor or a battery that is a fault.
    """

    profile: Annotated[str, Key("Profile", "The one that has the point: its name, or the path of a .toml file.")] = ""
    point: Annotated[str, Key("Point", "Its name in the profile.")] = ""
    scale: Annotated[Scale, Key("Scale", "The factor from the value that is read to the one that is meant.")] = 1.0

    def __post_init__(self) -> None:
        if self.resolve()[0].transport.converts_units and abs(self.scale) in (0.01, 0.001):
            raise WrongValue("scale", "its unit, such as % or W, is converted already. Remove it")

    def __hash__(self) -> int:
        return hash((self.profile, self.point, self.url))  # `options` has none

    def resolve(self, quantity: str = "") -> "tuple[Device, Formula]":
        """The device to read, and the formula of the value. `quantity` names it where a message has several."""
        keys = {key: value for key, value in _given(self).items() if key not in ("point", "scale")}
        if self.point and not self.profile:
            raise WrongValue("point", "it names a point of a profile. Add the profile")
        if not self.profile:
            transport = _transport_for(keys)
            profile = transport.source_profile(keys, quantity)
            for point in profile.points.values():
                if point.fault:
                    raise WrongValue(transport.source_keys[0], f"on {transport.name} {point.fault}")
            keys |= {"profile": transport.name, "own_profile": profile}
        kind = Device if self.profile else _SourceDevice
        for key in keys.keys() - kind.__struct_fields__:
            raise WrongValue(key, f"a source on {keys['profile']} does not use it. Remove it")
        device = kind(**keys)
        if not self.profile:
            return device, profile.roles["signal"].readings["on"]
        if self.point not in (names := [name for name, x in device.spec.points.items() if x.is_readable]):
            raise WrongValue("point", f"name one that the {self.profile} profile can read: {', '.join(names)}")
        return device, self.point


def _transport_for(keys: dict[str, Any]) -> Transport:
    """The transport to which most of a source's keys belong."""

    def count(transport: Transport) -> int:
        return len(keys.keys() & {*transport.device_keys.__struct_fields__, *transport.source_keys})

    if not count(best := max(all_transports(), key=count)):
        ways = ", ".join((one.source_keys or one.device_keys.__struct_fields__ or ("",))[0] for one in all_transports())
        raise WrongValue("point", f"nothing says where the value is. Add profile and point, or a key such as {ways}")
    return best


class Device(_base_table(_DEVICE_ORDER), frozen=True, kw_only=True):  # type: ignore[misc,call-arg]
    """A profile on a transport. A key that is left out is left to the profile.

    `invert` flips a reading's sign, never a set-point's.

    `timeout_seconds` is by default 3 on Modbus TCP, 1.5 on RTU over TCP and 1 on a bus. On HTTP it is 3, or 5 to 20 for
    inverters and batteries.

    `stale_seconds` is by default 60 on MQTT, 200 for its relays, and 35 on P1.

    A `retained` value ends with a payload that is no number, when the broker is lost, and after `stale_seconds` if that
    is given. A meter needs that or `availability_topic` with it.

    The last message on `availability_topic` must be retained, and be online, true, on or 1, bare or as state in JSON.
    When the device is back online, its command is sent again.

    The formulas in `command_payload` know kw (a battery's is positive to charge); a generator's also peak_kw; a load's
    also level, amps and offset_k. All know revert_s, the seconds after which the device should drop the command. A
    payload that does not use it counts as having no timer. A template cannot switch phases.
    """

    profile: Annotated[str, Key("Profile", "The name of a built-in one, or the path of a .toml file.")]
    allow_uncertain: Annotated[bool, Key("Allow uncertain commands", "Also those that are not proven.")] = False
    soc: Annotated[Source | None, Key("State of charge", "Where to read it, from 0 to 1, if not here.")] = None
    plugged: Annotated[Source | None, Key("Plugged in", "Where to read whether the car is, if not here.")] = None
    power: Annotated[Source | None, Key("Power", "Where to read a load's power in kW, if not here.")] = None

    def __post_init__(self) -> None:
        try:
            spec = self.spec
        except InputError as error:
            raise WrongValue("profile", str(error).removesuffix(".")) from None
        for key in _given(self):
            if key not in (*_FOR_ANY_TRANSPORT, "own_profile", *self.transport.keys_taken(spec)):
                raise WrongValue(key, f"the {self.profile} profile does not use it. Remove it")
        for name, value in (self.options or {}).items():
            if name not in spec.options or not math.isfinite(value):
                known = f"Give a number or truth value for {', '.join(spec.options)}" if spec.options else "It has none"
                raise WrongValue("options", f"the {self.profile} profile cannot take {name} = {value}. {known}")
        self.transport.check(self)

    def __hash__(self) -> int:
        return hash((self.profile, self.url))  # `options` has none

    @property
    def spec(self) -> Profile:
        return read_profile(self.profile)

    @property
    def transport(self) -> Transport:
        return transport_named(self.spec.protocol)

    @property
    def sources(self) -> dict[str, Source]:
        named = (("soc", self.soc), ("plugged", self.plugged), ("power_kw", self.power))
        return {key: source for key, source in named if source}

    @property
    def settings(self) -> dict[str, Any]:
        """What the profile's formulas may know of this device."""
        return asdict(self) | self.spec.options | (self.options or {})

    def commands(self, role: RoleName) -> list[Any]:
        """The profile's commands that the owner allows. None at all if only a release is left."""
        allowed = [one for one in self.spec.roles[role].command if self.allow_uncertain or not one.uncertain]
        allowed = self.transport.commands(self, role, allowed)
        return allowed if any(one.does != ("release",) for one in allowed) else []

    def actions(self, role: RoleName) -> set[str]:
        return {action for command in self.commands(role) for action in command.does}

    def longest_period_s(self, role: RoleName, orders: Iterable[Action]) -> float:
        """A timer is at least three times its renewal time, which leaves a cycle twice that long to renew it."""
        sent = [command for action in orders for command in self._commands_for(role, action)]
        return min((2 * command.renew_seconds for command in sent), default=math.inf)

    def _commands_for(self, role: RoleName, action: Action) -> list[Command]:
        """Those that may be picked for an action: the first that always fits, and those before it that may fit."""
        found = []
        for command in (one for one in self.commands(role) if action in one.does):
            fits = self._fits(role, command)
            if fits is not False:
                found.append(command)
            if fits:
                break
        return found

    def _fits(self, role: RoleName, command: Command) -> bool | None:
        """Whether its `when` is true. None if the site file alone does not tell."""
        varying = {*self.spec.points, *self.spec.roles[role].variables}
        if not names_in(command.when) <= self.settings.keys() - varying:
            return None
        try:
            return bool(evaluate(command.when, self.settings.get))
        except FormulaError:
            return None

    def reverts(self, revert_s: float) -> bool:
        """Whether a load's own timer switches it off."""
        told = self.settings | {"on": not self.invert, "safe_on": self.invert, "revert_s": revert_s}
        try:
            return any(command.reverts and evaluate(command.when, told.get) for command in self.commands("load"))
        except FormulaError:  # it depends on a reading
            return False


class _SourceDevice(Device, frozen=True, kw_only=True):  # type: ignore[call-arg]
    """The device behind a source that names no profile."""

    own_profile: Profile

    @property
    def spec(self) -> Profile:
        return self.own_profile


def check_role(device: Device | None, role: RoleName) -> None:
    if not device:
        return
    if role not in device.spec.roles:
        fitting = ", ".join(name for name in built_in() if role in read_profile(name).roles)
        raise WrongValue("device", f"the {device.profile} profile cannot be a {role}. Use one of {fitting}")
    device.transport.check_role(device, role)
    if device.soc and role not in ("load", "battery"):
        raise WrongValue("device", "soc is for a car or a battery. Remove it")
    if device.power and role != "load":
        raise WrongValue("device", "power is for a load. Remove it")
    # The first release let a battery on the mqtt profile have it.
    if device.plugged and role != "load" and (role, device.profile) != ("battery", "mqtt"):
        raise WrongValue("device", "plugged is for a car. Remove it")
