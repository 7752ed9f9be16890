"""Write what a bug report needs into one JSON file, without secrets."""

import argparse
import contextlib
import os
import subprocess
from pathlib import Path

from edgectl.base.errors import InputError, RunError
from edgectl.base.terminal import escaped
from edgectl.cli.output import add_output, show
from edgectl.cli.state_dir import OF_THE_SERVICE, add_state_dir, find_state_dir, give_to_caller
from edgectl.daemon.in_force import has_run_with
from edgectl.daemon.recent_log import MOST_LINES
from edgectl.daemon.upkeep.archive import private_draft
from edgectl.daemon.upkeep.bundle import bundle
from edgectl.interfaces import settings_socket


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the JSON file to write")
    add_state_dir(parser)
    add_output(parser, report=False)


def run(arguments: argparse.Namespace) -> None:
    file, state_dir = arguments.file, find_state_dir(arguments, lambda folder: has_run_with(None, folder))
    if os.path.lexists(file):
        raise InputError(f"{file} is there already. Choose another name.")
    if not os.access(state_dir, os.R_OK):
        raise InputError(f"{state_dir} cannot be read. Try it with sudo, or name the daemon's --state-dir.")
    content = _from_daemon(state_dir) or bundle(state_dir, None, _journal() if state_dir == OF_THE_SERVICE else [])
    try:
        with private_draft(file) as draft:
            draft.write_bytes(content)
    except OSError as error:
        raise InputError(f"{file}: cannot write it ({error.strerror}). Choose another place.") from None
    give_to_caller(file)
    told = "It holds no tokens or passwords, and the place only to a degree. It does show two days of your energy use."
    show(arguments, {"file": str(file), "bytes": len(content)}, f"Wrote {escaped(str(file))}.\n{told}")


def _from_daemon(state_dir: Path) -> bytes | None:
    """It has the log, and knows the secrets in its environment. One that hangs is a reason for the report."""
    with contextlib.suppress(InputError, RunError):
        if reply := settings_socket.ask(state_dir, b'{"verb": "bundle"}'):
            return str(reply["bundle"]).encode()
    return None


def _journal() -> list[str]:
    command = ["journalctl", "--unit=edgectl", f"--lines={MOST_LINES}", "--output=short-iso", "--no-hostname", "-q"]
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        return subprocess.run(command, capture_output=True, timeout=30).stdout.decode(errors="replace").splitlines()
    return []
