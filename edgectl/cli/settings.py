"""Change a setting of the daemon, list and undo changes, or export them all as a site file."""

import argparse
import asyncio
import json
import os
import time
from pathlib import Path
from typing import Any

from edgectl.base.errors import InputError
from edgectl.base.terminal import escaped
from edgectl.cli.flags import whole
from edgectl.cli.output import add_output, format_table, show
from edgectl.cli.state_dir import add_state_dir, find_state_dir
from edgectl.daemon.in_force import has_run_with
from edgectl.daemon.stopped import settings_to_change, settings_to_read
from edgectl.interfaces import settings_socket
from edgectl.interfaces.settings_commands import answer
from edgectl.site.changes import Change
from edgectl.site.origins import short

_VERBS = {
    "set": "change keys, all or none",
    "undo": "take back what one revision changed",
    "history": "list the revisions",
    "export": "print the configuration in force as a site file",
}


def configure(parser: argparse.ArgumentParser) -> None:
    verbs = parser.add_subparsers(dest="verb", required=True, metavar="VERB")
    parsers = {name: verbs.add_parser(name, help=text, description=text) for name, text in _VERBS.items()}
    parsers["set"].add_argument(
        "values", nargs="+", metavar="KEY=VALUE", help="like load.dryer.window=10:00-16:00; null removes"
    )
    parsers["undo"].add_argument(
        "revision", nargs="?", type=whole(0, 10**15), metavar="REVISION", help="its number (default: the last)"
    )
    for one in parsers.values():
        add_state_dir(one)
        add_output(one, report=False)


def run(arguments: argparse.Namespace) -> None:
    state_dir = find_state_dir(arguments, lambda folder: has_run_with(None, folder))
    command: dict[str, Any] = {"verb": arguments.verb, "revision": getattr(arguments, "revision", None)}
    if arguments.verb == "set":
        command |= {"values": [_pair(word) for word in arguments.values], "folder": os.getcwd()}
    line = json.dumps(command).encode()
    reply = settings_socket.ask(state_dir, line)
    when = "is in force" if reply else "applies when the daemon starts"
    reply = reply or _without_daemon(state_dir, line, changes=arguments.verb in ("set", "undo"))
    if arguments.verb == "export":
        show(arguments, reply, reply["toml"].rstrip("\n"))
    elif arguments.verb == "history":
        show(arguments, reply, _history_table(reply["revisions"]))
    else:
        lines = [*map(_in_words, reply["changes"]), *(f"Warning: {doubt}." for doubt in reply["warnings"])]
        lines.append(f"Revision {reply['revision']} {when}." if reply["changes"] else "That changes nothing.")
        show(arguments, reply, "\n".join(map(escaped, lines)))


def _without_daemon(state_dir: Path, line: bytes, *, changes: bool) -> dict[str, Any]:
    if state_dir.exists() and not os.access(state_dir, os.R_OK):
        raise InputError(f"{state_dir} is not open to this user. Try it with sudo.")
    if not has_run_with(None, state_dir):
        raise InputError(f"no daemon has run on {state_dir}. Start it once, or name its --state-dir.")
    if not changes:
        return asyncio.run(answer(settings_to_read(state_dir), line))
    with settings_to_change(state_dir) as settings:
        return asyncio.run(answer(settings, line))


def _pair(word: str) -> tuple[str, Any]:
    path, equals, text = word.partition("=")
    if not (path and equals):
        raise InputError(f"{word[:60]!r} is not like grid.fuse_a=25 or load.dryer.window=10:00-16:00.")
    try:
        return path, json.loads(text, parse_constant=str)
    except (ValueError, RecursionError) as error:
        if text.lstrip()[:1] in ("[", "{") and not path.endswith(".listen"):  # an IPv6 address has brackets
            raise InputError(f"the value of {path[:60]} is not valid JSON: {error}.") from None
        return path, text


def _in_words(made: dict[str, Any]) -> str:
    change = Change(**made)
    if change.key:
        return f"{change.path}: {short(change.replaced)} -> {short(change.value)}"
    if change.value is None:
        return f"{change.path}: removed"
    return f"{change.path}: {'added' if change.replaced is None else 'replaced'}"


def _history_table(revisions: list[dict[str, Any]]) -> str:
    rows = [["revision", "when", "by", "what"]]
    for one in revisions:
        when = time.strftime("%Y-%m-%d %H:%M %Z", time.localtime(one["time_s"])) if one["time_s"] else ""
        first, *others = [*filter(None, [one["note"]]), *map(_in_words, one["changes"])] or [""]
        rows += [[str(one["revision"]), when, one["by"], first], *(["", "", "", line] for line in others)]
    return format_table(rows, "><<<")
