"""Put a backup in force, with or without a running daemon. A site file is never written."""

import argparse
import asyncio
import json
import logging
import os
import time
from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path
from typing import Any

from edgectl.base.errors import InputError
from edgectl.base.terminal import escaped
from edgectl.cli.output import add_output, show
from edgectl.cli.state_dir import add_state_dir, find_state_dir
from edgectl.daemon import in_force
from edgectl.daemon.dashboard import needs_code
from edgectl.daemon.release import release
from edgectl.daemon.stopped import give_back
from edgectl.daemon.store import Store, read_state
from edgectl.daemon.upkeep.restore import MOST_S, restore
from edgectl.interfaces import settings_socket
from edgectl.interfaces.settings_commands import BY
from edgectl.interfaces.upkeep import BEFORE_RESTORE, MOST_BACKUP_MB, passing_file
from edgectl.interfaces.web.credentials import new_code
from edgectl.site.commissioned import read_record


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a file that `edgectl backup` or the page has made")
    add_state_dir(parser)
    add_output(parser, report=False)


def run(arguments: argparse.Namespace) -> None:
    state_dir = find_state_dir(arguments, lambda folder: in_force.has_run_with(None, folder))
    try:
        state_dir.mkdir(0o750, parents=True, exist_ok=True)
        with passing_file(state_dir) as copy:  # the service may not be able to see the original
            _copy(arguments.file, copy)
            give_back(state_dir)
            line = json.dumps({"verb": "restore", "file": copy.name}).encode()
            done = settings_socket.ask(state_dir, line, 2 * MOST_S)
            when = "is in force" if done else "applies when the daemon starts"
            done = done or _without_daemon(copy, state_dir)
    except OSError as error:
        cure = " Try it with sudo." if isinstance(error, PermissionError) else ""
        raise InputError(f"{error.filename or state_dir}: {error.strerror}. Nothing was changed.{cure}") from None
    made = time.strftime("%Y-%m-%d %H:%M %Z", time.localtime(done["made_s"]))
    lines = [f"The backup of {done['site']}, made {made}, {when}."]
    if (state_dir / BEFORE_RESTORE).exists():
        lines.append(f"To undo this, restore {state_dir / BEFORE_RESTORE}.")
    lines += [f"Warning: {path} was not in the backup." for path in done["left_out"]]
    lines += [f"Warning: a copy stands in for {path}, and nothing updates it." for path in done["copied_series"]]
    if done.get("code"):
        lines.append(f"The page's one-time code is {done['code']}.")
    show(arguments, done, "\n".join(map(escaped, lines)))


def _copy(source: Path, target: Path) -> None:
    target.touch(0o600)
    with source.open("rb") as reading, target.open("wb") as writing:
        while block := reading.read(2**20):
            if max(os.fstat(reading.fileno()).st_size, writing.tell()) > MOST_BACKUP_MB * 2**20:
                raise InputError(f"the backup is larger than {MOST_BACKUP_MB} MB. Nothing was changed.")
            writing.write(block)


def _without_daemon(file: Path, state_dir: Path) -> dict[str, Any]:
    try:
        settings, paused = in_force.read(None, state_dir).revisions.layers.document, partial(_handed_back, state_dir)
        done = asyncio.run(restore(file, state_dir, settings, paused, by=BY, may_name_files=True))
        web = in_force.read(None, state_dir).site.web
        return done | {"code": new_code(state_dir) if web and web.needs_token and needs_code(web, state_dir) else None}
    finally:
        give_back(state_dir)


async def _handed_back(state_dir: Path, job: Callable[[], Awaitable[None]]) -> None:
    """A daemon that was killed may have left a device forced, of which the backup knows nothing."""
    site = in_force.read(None, state_dir).revisions.layers.site
    is_held = any(memory.held for memory in read_state(state_dir).devices.values())
    if site and (is_held or read_record(state_dir)[0].unreleased):
        Store(state_dir).close()  # raises if another edgectl is at work
        for name, fault in (await release(site, state_dir))[0].items():
            if fault:
                logging.getLogger(__name__).warning("%s may not have been handed back: %s", name, fault)
    await job()
