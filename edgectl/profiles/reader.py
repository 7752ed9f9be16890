"""Finds, reads and checks profiles."""

import difflib
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, get_args

import msgspec

from edgectl.base.errors import InputError
from edgectl.base.text import read_text
from edgectl.base.toml import parse_toml
from edgectl.devices.transports import TRANSPORTS, Transport, transport_named
from edgectl.profiles import released
from edgectl.profiles.formula import Formula, FormulaError, names_in
from edgectl.profiles.schema import FORMAT_VERSION, ROLES, Command, Profile, Role

_FOLDER = Path(__file__).parent
_LIMIT_MB = 1

Fault = tuple[str, str]  # the path of a key, and what is wrong with it


def built_in() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def is_path(name: str) -> bool:
    return name.lower().endswith(".toml")


@cache
def read_profile(name: str) -> Profile:
    """`name` is a built-in profile's, or the path of a file."""
    document = _document(name)
    if (protocol := str(document.get("protocol"))) not in TRANSPORTS:
        raise InputError(f"{name}: protocol: it must be one of {', '.join(TRANSPORTS)}.")
    released.drop_keys_of_other_transports(document, transport_named(protocol).point_type.__struct_fields__)
    try:
        profile = msgspec.convert(document, _profile_type(protocol))
    except msgspec.ValidationError as error:
        raise InputError(f"{name}: {error}. Compare it with docs/developer/profiles.md.") from None
    for key, message in _faults(profile):
        raise InputError(f"{name}: {key}: {message}.")
    return profile


def transport_of(name: str) -> Transport:
    return transport_named(read_profile(name).protocol)


@cache
def _profile_type(protocol: str) -> type[Profile]:
    """`Profile` with the points, commands and habits of one transport."""
    transport: Any = transport_named(protocol)

    def extended(base: type, *fields: Any) -> Any:
        return msgspec.defstruct(base.__name__, fields, bases=(base,), kw_only=True)

    commands = ("command", tuple[transport.command_type, ...], ())
    roles = [(name, extended(get_args(Profile.__annotations__[name])[0], commands) | None, None) for name in ROLES]
    habits = ("habits", transport.habits_type, msgspec.field(default=transport.habits_type(), name=protocol))
    points: Any = ("points", dict[str, transport.point_type], {})
    return extended(Profile, habits, points, *roles)  # type: ignore[no-any-return]


def _built_in_path(name: str) -> Path:
    if name in built_in():
        return _FOLDER / f"{name}.toml"
    if near := difflib.get_close_matches(name.lower(), built_in(), 1, 0.5):
        raise InputError(f"there is no profile {name!r}. Did you mean {near[0]}?")
    raise InputError(f"there is no profile {name!r}. Use one of {', '.join(built_in())}, or the path of a .toml file.")


def _document(name: str) -> dict[str, Any]:
    try:
        document = parse_toml(read_text(Path(name) if is_path(name) else _built_in_path(name), _LIMIT_MB))
    except ValueError as error:
        raise InputError(f"{name}: not valid TOML: {str(error)[:200]}.") from None
    if document.get("version", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError(f"{name}: this edgectl reads profiles of version {FORMAT_VERSION}. Upgrade edgectl.")
    merged = _document(_built_in_path(str(document["extends"])).stem) if "extends" in document else {}
    merged.pop("rests_on", None)  # evidence for one device is none for another
    for key, value in document.items():
        both_tables = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = merged[key] | value if both_tables else value
    if document.get("protocol", "json" if document.get("extends") == "mqtt" else "") == "json":
        return released.from_json_protocol(merged, _document("mqtt"))
    return merged


def _faults(profile: Profile) -> Iterator[Fault]:
    if not profile.roles:
        yield "meter", "the profile reads nothing. Add [meter], [generator], [battery], [load] or [signal]"
    reserved = {"allow_uncertain", "battery_sign", *profile.options}
    device_keys = transport_named(profile.protocol).device_keys.__struct_fields__
    settings = reserved.union(device_keys, released.SETTINGS, ["invert"])
    for name, point in profile.points.items():
        if point.fault:
            yield f"points.{name}", f"in a {profile.protocol} profile {point.fault}"
        if name in reserved or any(name in role.variables for role in profile.roles.values()):
            yield f"points.{name}", "this name has a meaning already. Choose another"
        yield from _unknown(f"points.{name}", point.formulas(), settings)
    yield from _unknown(profile.protocol, profile.habits.formulas(), settings)
    known = settings | {name for name, point in profile.points.items() if point.is_readable}
    yield from _unknown("identify", [profile.identify or 0], known)
    for name, role in profile.roles.items():
        for key, formula in role.readings.items():
            yield from _unknown(f"{name}.{key}", [formula], known.union(role.facts))
        for index, command in enumerate(role.command):
            yield from _command_faults(profile, role, command, f"{name}.command[{index}]", known)
        if any("phases" in x.does for x in role.command) and not {"phase_count", "power_kw"} <= role.readings.keys():
            yield f"{name}.command", "phases are switched only if both are read back. Add phase_count and power_kw"
        if role.command and "release" in role.actions and not any("release" in c.does for c in role.command):
            yield f"{name}.command", 'what can be forced must be let go again. Add one with does = ["release"]'


def _command_faults(profile: Profile, role: Role, command: Command, path: str, known: set[str]) -> Iterator[Fault]:
    if wrong := set(command.does).difference(role.actions):
        yield f"{path}.does", f"{wrong.pop()!r} does not fit here. Use {', '.join(role.actions) or 'no command'}"
    if command.fault:
        yield path, f"in a {profile.protocol} profile {command.fault}"
    for name in command.write:
        if name not in profile.points or not profile.points[name].is_writable:
            yield f"{path}.write.{name}", "there is no such point that can be written. Add it to [points]"
    yield from _unknown(path, command.formulas(), known.union(role.variables, role.facts, ["action"]))


def _unknown(path: str, formulas: Iterable[Formula], known: set[str]) -> Iterator[Fault]:
    try:
        for name in sorted(frozenset().union(*map(names_in, formulas)) - known):
            yield path, f"{name} is not a point that can be read, or an option. Use one of {', '.join(sorted(known))}"
    except FormulaError as error:
        yield path, str(error)
