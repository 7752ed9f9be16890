"""`edgectl probe` on Home Assistant: the tables that its energy settings give, and the entities to choose from."""

import argparse
import asyncio
from pathlib import Path

import msgspec
import tomli_w

from edgectl.base.errors import InputError
from edgectl.base.secrets import read_secret
from edgectl.cli.output import format_table, show
from edgectl.devices.transports.home_assistant import PROFILE
from edgectl.devices.transports.home_assistant.layout import read_layout
from edgectl.site.home_assistant import is_supervisor

_LISTED = ("power", "soc", "price", "pv_forecast")
_MOST_ROWS = 60


def run(arguments: argparse.Namespace) -> None:
    if arguments.unit is not None or arguments.password_file:
        raise InputError("Home Assistant takes no --unit and no --password-file. Give it --token-file.")
    if is_supervisor(arguments.url) == bool(arguments.token_file):
        raise InputError("Home Assistant's own address needs --token-file, and the Supervisor's takes none.")
    layout = asyncio.run(read_layout(arguments.url, read_secret(arguments.token_file or "", "")))
    if arguments.token_file:
        table = {"url": arguments.url, "token_file": str(Path(arguments.token_file).absolute())}
        layout.tables = {"home_assistant": table} | layout.tables
    rows = [[use, x.entity, f"{x.state} {x.unit}", x.name] for use in _LISTED for x in layout.candidates[use]]
    notes = [f"Check or add: {', '.join(layout.guessed)}."] if layout.guessed else []
    notes += ["A battery is only read until you give it commands. --json lists all entities that can be used."]
    notes += format_table(rows, "<<<<", _MOST_ROWS).splitlines() if rows else []
    show(
        arguments,
        {"profile": PROFILE} | msgspec.to_builtins(layout),
        f"# From the energy settings of Home Assistant {layout.version}\n{tomli_w.dumps(layout.tables).rstrip()}",
        "\n".join(f"# {line}" for line in notes),
    )
