"""The parts of the manual that come from the schema, the profiles and the parsers. `make docs` renews them."""

import argparse
import importlib
import re
from collections import defaultdict
from pathlib import Path

from edgectl.cli.main import _JOBS, COMMANDS, _module_name
from edgectl.profiles.reader import built_in, read_profile
from edgectl.site import reference

DOCS = Path(__file__).parent.parent / "docs"
SHARED_FLAGS = {"--help", "--json", "--report", "--state-dir", "--workers", "--scheduler"}
WINDOW_KEYS = {"window", "days", "months", "from", "until"}
TRANSPORT_NAMES = {"modbus": "Modbus", "http": "HTTP", "mqtt": "MQTT"}


def _code(names):
    return ", ".join(f"`{name}`" for name in names)


def _key_line(table, name):
    key = table["properties"][name]
    shown = f"`{name}`" + "°" * reference.is_remote(key)
    shown = f"**{shown}**" if name in table["required"] else shown
    default = "all" if name in ("days", "months") else reference.default(key)
    words = [one for one in reference.choices(key) if isinstance(one, str) and name != "days"]
    unnamed = [word for word in words if word not in key["description"]]
    choices = f" Choices: {_code(words)}." if unnamed and not default.startswith("[") else ""
    shown += f" ({default})" * bool(default)
    repeats_name = set(re.findall(r"\w+", key["title"].lower())) <= set(name.split("_"))
    label = "" if repeats_name or key["title"].lower() in key["description"].lower() else f"{key['title']}. "
    return f"- {shown}: {label}{key['description']}{choices}"


def _sections():
    """Each table's heading and keys. Equal tables are one, and what all loads share comes first."""
    tables = reference.tables()
    kinds = [table for table in tables.values() if "kind" in table["properties"]]
    common = [name for name in kinds[0]["properties"] if all(name in kind["properties"] for kind in kinds)]
    shared = {name: kinds[0]["properties"][name] for name in common if name not in ("kind", "power_kw")}
    paths = defaultdict(list)
    for path, table in sorted(tables.items(), key=lambda pair: pair[0].startswith(("device", "source"))):
        if table is kinds[0]:
            paths["load"].append("load")
        if not path.startswith("source."):  # only a device uses these
            paths[id(table)].append(path)
    for first, *others in paths.values():
        table = tables.get(first, kinds[0])
        names = shared if first == "load" else table["properties"]
        if "kind" in names:
            names = [name for name in names if name not in (*shared, "kind")]
        others = [path for path in others if path.rpartition(".")[2] != first.rpartition(".")[2]]
        yield [first, *others], table, list(names)


def keys():
    """A key is explained where it first comes. A key that only holds a table has that table's heading."""
    tables, seen, parts = reference.tables(), set(), []
    for paths, table, names in _sections():
        lines, again = [], []
        if WINDOW_KEYS.issubset(names):
            names, again = [name for name in names if name not in WINDOW_KEYS], ["[window keys](#windows)"]
        for name in names:
            line = _key_line(table, name)
            inner = tables.get(f"{paths[0]}.{name}", {}).get("properties", {})
            is_table = inner and set(inner) != WINDOW_KEYS and "anyOf" not in table["properties"][name]
            if line in seen or name == "device" or (is_table and name in ("once", "phases")):
                again.append(line[2:].partition(": ")[0])
            elif not is_table:
                lines.append(line)
            seen.add(line)
        if paths == ["source"]:
            again = ["those of a `device` that say where it is"]
        if lines:
            lines += [f"- Also {', '.join(again)}."] * bool(again)
            parts += [f"### {_code(paths)}", _purpose(paths[0], table), "\n".join(lines)]
    return "\n\n".join(filter(None, parts))


def _purpose(path, table):
    """What a kind of load is, or what a table inside another is for."""
    outer, _, name = path.rpartition(".")
    if outer == "load":
        return table["description"].splitlines()[0]
    key = reference.tables()[outer]["properties"][name] if outer else {"anyOf": ()}
    return "" if "anyOf" in key else f"{key['title']}. {key['description']}"


def window_keys():
    table = reference.tables()["tariff.buy"]
    return "\n".join(_key_line(table, name) for name in table["properties"] if name in WINDOW_KEYS).replace("°", "")


def profiles():
    rows = defaultdict(list)
    for name in built_in():
        profile = read_profile(name)
        roles = [
            role_name + (f" ({', '.join(actions)})" if (actions := reference.actions(role)) else "")
            for role_name, role in profile.roles.items()
        ]
        rests_on = ", ".join(profile.rests_on) or "your settings"
        row = f"| `{name}` | {profile.title} | {', '.join(roles)} | {rests_on} |"
        rows[TRANSPORT_NAMES.get(profile.protocol, "Others")].append(row)
    return "\n\n".join(
        "\n".join([f"| {heading} | Device | Roles (commands) | Rests on |", "|---|---|---|---|", *rows[heading]])
        for heading in (*TRANSPORT_NAMES.values(), "Others")
    )


def _flags(parser):
    for action in (action for action in parser._actions if action.help != argparse.SUPPRESS):
        yield from (flag for flag in action.option_strings if flag.startswith("--") and flag not in SHARED_FLAGS)
        if isinstance(action, argparse._SubParsersAction):
            yield from action.choices
            yield from (flag for verb in action.choices.values() for flag in _flags(verb))


def commands():
    lines = []
    for command in COMMANDS:
        module, parser = importlib.import_module(_module_name(command)), argparse.ArgumentParser()
        module.configure(parser)
        flags = _code(dict.fromkeys(_flags(parser)))
        lines += [f"\n**{job}**\n" for job, names in _JOBS.items() if names[0] == command]
        lines.append(f"- `edgectl {command}`: {module.__doc__.splitlines()[0]} {flags}".rstrip())
    return "\n".join(lines).strip()


PARTS = {"owner/site-file.md": (window_keys, keys), "owner/devices.md": (profiles,), "owner/commands.md": (commands,)}


def renewed(page):
    text = (DOCS / page).read_text()
    for part in PARTS[page]:
        before, start, rest = text.partition(f"<!-- make docs: {part.__name__} -->\n")
        _, end, after = rest.partition("<!-- end -->\n")
        assert start and end, f"{page} has no place for {part.__name__}"
        text = f"{before}{start}{part()}\n\n{end}{after}"
    return text


if __name__ == "__main__":
    for page in PARTS:
        (DOCS / page).write_text(renewed(page))
