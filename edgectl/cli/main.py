"""The `edgectl` command. A command's module is imported only when it is used, which keeps the daemon small."""

import argparse
import importlib
import io
import logging
import os
import sys

from edgectl.errors import InputError, RunError

# A command of two words is named like "feeder.flow".
_NAMES = (
    *("init", "probe", "check", "plan", "run", "status", "release", "remote", "serve"),
    *("feeder.flow", "feeder.threshold", "feeder.signal"),
    *("community.plan", "community.value", "community.trade", "community.run"),
    *("island.plan", "island.share"),
    *("size.loads", "size.storage", "size.invest"),
)
_BUILT_IN = {name: f"edgectl.cli.{name}" for name in _NAMES}
_FAMILIES = {
    "feeder": "Keep a feeder full of rooftop PV within its voltage limit.",
    "community": "Coordinate neighbours under a shared limit, or let them trade.",
    "island": "Make the most of PV and storage in an outage.",
    "size": "Find out what to buy: loads, batteries and PV, or a plan of investment.",
}


def _commands(words: list[str]) -> dict[str, str]:
    for count in (1, 2):
        if (name := ".".join(words[:count])) in _BUILT_IN:
            return {name: _BUILT_IN[name]}
    from importlib.metadata import entry_points

    return _BUILT_IN | {entry.name: entry.value for entry in entry_points(group="edgectl.commands")}


def _parser(words: list[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="edgectl", description="A home energy controller.")
    menus = {"": parser.add_subparsers(title="commands", metavar="COMMAND", required=True)}
    for dotted, module_name in _commands(words).items():
        family, _, name = dotted.rpartition(".")
        if family not in menus:
            parent = menus[""].add_parser(family, help=_FAMILIES[family], description=_FAMILIES[family])
            menus[family] = parent.add_subparsers(title="commands", metavar="COMMAND", required=True)
        if family in ("", *words[:1]):
            module = importlib.import_module(module_name)
            command = menus[family].add_parser(name, help=module.__doc__, description=module.__doc__)
            module.configure(command)
            command.set_defaults(run=module.run)
    return parser


def main(words: list[str] | None = None) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are small; its threads only cost memory
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
    words = sys.argv[1:] if words is None else words
    arguments = _parser(words).parse_args(words)
    logging.basicConfig(format="%(levelname)s %(message)s")
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # we report each fault once; it would at every try
    try:
        arguments.run(arguments)
    except (InputError, RunError) as error:
        print(f"edgectl: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as in `edgectl plan ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
