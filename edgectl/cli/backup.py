"""Write the settings, their secrets, the state and the history into one file, also beside a running daemon."""

import argparse
import os
from pathlib import Path

from edgectl.base.errors import InputError
from edgectl.base.terminal import escaped
from edgectl.cli.output import add_output, show
from edgectl.cli.state_dir import add_state_dir, find_state_dir, give_to_caller
from edgectl.daemon.in_force import has_run_with
from edgectl.daemon.upkeep.archive import is_backup, write_backup


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the backup to write, a ZIP archive")
    add_state_dir(parser)
    add_output(parser, report=False)


def run(arguments: argparse.Namespace) -> None:
    file, state_dir = arguments.file, find_state_dir(arguments, lambda folder: has_run_with(None, folder))
    if os.path.lexists(file) and not (file.is_file() and (is_backup(file) or not file.stat().st_size)):
        raise InputError(f"{file} is there already, and is no backup. Choose another name.")
    made = write_backup(state_dir, file).summary
    give_to_caller(file)
    size = file.stat().st_size
    lines = [
        f"Wrote the backup of {made['site']} to {file} ({size / 1e3:,.0f} kB).",
        "It holds the tokens and passwords of your devices and services, unencrypted. Keep it private.",
        *(f"Warning: {path} is not in it, as it is too large or cannot be read." for path in made["left_out"]),
    ]
    show(arguments, made | {"file": str(file), "bytes": size}, "\n".join(map(escaped, lines)))
