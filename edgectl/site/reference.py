"""The site file's keys and the profiles in words, for `edgectl explain` and for the manual's tables."""

import json
from collections.abc import Iterator
from functools import cache
from typing import Any

from edgectl.profiles.reader import read_profile, transport_of
from edgectl.profiles.schema import Profile, Role
from edgectl.site.json_schema import site_schema

Schema = dict[str, Any]
_EVIDENCE = {"document": "a document", "dump": "a real dump", "field": "field use"}
_SHARED = {"site.device.Device": "device", "site.device.Source": "source"}  # tables that many keys have
_LINK_KEYS = ("port", "unit", "baud", "parity", "timeout_seconds")
_BOUNDS = {"minimum": "from", "exclusiveMinimum": "above", "maximum": "up to", "exclusiveMaximum": "below"}


@cache
def tables() -> dict[str, Schema]:
    """Each table by its path, in the file's order. A kind of load is like `load.ev`."""
    root, found = site_schema(), {}

    def add(path: str, table: Schema) -> None:
        for name, key in table["properties"].items():
            for reference in (form["$ref"].rpartition("/")[2] for form in forms(key) if "$ref" in form):
                inner = root["$defs"][reference]
                kind = inner["properties"].get("kind", {}).get("const")
                inner_path = _SHARED.get(reference) or ".".join(filter(None, (path, name, kind)))
                if inner_path not in found:
                    found[inner_path] = inner
                    add(inner_path, inner)

    add("", root)
    return found


def forms(key: Schema) -> list[Schema]:
    """Each form that a key's value, or an entry of it, may take."""
    inner = key.get("anyOf") or ([key["items"]] if "items" in key else [])
    return [form for one in inner for form in forms(one)] or [key]


def choices(key: Schema) -> list[Any]:
    return list(dict.fromkeys(choice for form in forms(key) for choice in form.get("enum", ())))


def default(key: Schema) -> str:
    """As in TOML, or nothing."""
    return "" if key.get("default") in (None, "", [], {}) else json.dumps(key["default"])


def is_remote(key: Schema) -> bool:
    return "remote" in key["x-changed-by"]


def names() -> list[str]:
    return [name for path, table in tables().items() for name in (path.rpartition(".")[2], *table["properties"])]


def about_keys(name: str) -> list[str]:
    """Every table, or else every key, whose path ends in this name. The lines are not wrapped."""
    for shared in _SHARED.values():  # as in battery.device.url
        if shared in (steps := name.split(".")):
            name = ".".join(steps[steps.index(shared) :])
    if name == "load":
        return [line for path, table in tables().items() if "kind" in table["properties"] for line in _kind(path)]
    places: dict[tuple[str, ...], list[str]] = {}
    for path, table in tables().items():
        if f".{path}".endswith(f".{name}"):
            places.setdefault(tuple(_about_table(table)), []).append(f"[{path}]")
    if not places:
        for path, table in ({"": site_schema()} | tables()).items():
            for key in table["properties"]:
                ends = [f".{path}.{key}", *([f".load.{key}"] if "kind" in table["properties"] else [])]
                if any(end.endswith(f".{name}") for end in ends):
                    notes = [f"  {note}" for note in _paragraphs(table.get("description")) if f"`{key}`" in note]
                    places.setdefault((*_about_key(table, key), *notes), []).append(f"{path}.{key}".lstrip("."))
    return [line for lines, paths in places.items() for line in (", ".join(paths), *lines, "")]


def _kind(path: str) -> list[str]:
    return [path, f"  {_paragraphs(tables()[path].get('description') or path)[0]}", ""]


def _paragraphs(text: str | None) -> list[str]:
    return [" ".join(paragraph.split()) for paragraph in (text or "").split("\n\n") if paragraph]


def _about_table(table: Schema) -> Iterator[str]:
    for paragraph in _paragraphs(table.get("description")):
        yield from (f"  {paragraph}", "")
    for name in table["properties"]:
        yield f"  {name}"
        yield from (f"    {line}" for line in _about_key(table, name))


def _about_key(table: Schema, name: str) -> Iterator[str]:
    key = table["properties"][name]
    yield f"  {key['title']}. {key.get('description', '')}"
    bounds = [f"{word} {form[bound]:.10g}" for form in forms(key) for bound, word in _BOUNDS.items() if bound in form]
    unit = key.get("x-unit", "").replace("fraction", "") if bounds else ""
    facts = [
        "required" if name in table["required"] else default(key) and f"default {default(key)}",
        json.dumps(key["const"]) if "const" in key else "",
        " ".join([*bounds, unit]).strip(),
        f"choices: {', '.join(map(json.dumps, choices(key)))}" if choices(key) else "",
        "may be changed remotely" if is_remote(key) else "",
    ]
    if any(facts):
        yield f"  ({'; '.join(filter(None, facts))})"


def rests_on(profile: Profile) -> str:
    return ", ".join(_EVIDENCE[kind] for kind in profile.rests_on) or "your own settings"


def actions(role: Role) -> list[str]:
    """Each is in stars if it needs `allow_uncertain`, and has a dagger if no timer ends it without that."""
    found = []
    for action in role.actions:
        if action != "release" and (commands := [command for command in role.command if action in command.does]):
            proven = [command for command in commands if not command.uncertain]
            has_timer = any(command.reverts for command in proven or commands)
            found.append((action if proven else f"*{action}*") + ("" if has_timer else "†"))
    return found


def about_profile(name: str) -> list[str]:
    profile = read_profile(name)
    facts = {
        "Transport": profile.protocol,
        "Defaults": _pairs({key: value for key in _LINK_KEYS if (value := getattr(profile.habits, key, None))}),
        "Keys": ", ".join(transport_of(name).keys_taken(profile)),
        "Options": _pairs(profile.options),
        "Rests on": f"{rests_on(profile)}; not verified on hardware" if profile.rests_on else "",
        "Set-up": profile.setup,
    }
    lines = [f"{name}: {profile.title}", *(f"  {label}: {text}" for label, text in facts.items() if text), ""]
    for role_name, role in profile.roles.items():
        unit = "" if role.unit is None else f" on unit {role.unit}"
        lines.append(f"  As a {role_name}{unit} it reads {', '.join(key for key in role.readings if key != 'valid')}.")
        if offered := actions(role):
            lines.append(f"    Commands: {', '.join(action.strip('*†') for action in offered)}.")
        if untimed := [action.strip("*†") for action in offered if "†" in action]:
            lines.append(f"    No timer ends these if the computer dies: {', '.join(untimed)}.")
        doubts = {command.uncertain: command.does for command in role.command if command.uncertain}
        lines += [f"    One way to {', '.join(does)} needs allow_uncertain: {doubt}." for doubt, does in doubts.items()]
    return [*lines, "", *(line for note in _paragraphs(profile.notes) for line in (f"  {note}", ""))]


def _pairs(values: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {json.dumps(value)}" for key, value in values.items())
