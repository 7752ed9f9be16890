"""Run the controller until it is stopped."""

import argparse
import logging
import os
from pathlib import Path

from edgectl.cli.output import add_site


def configure(parser: argparse.ArgumentParser) -> None:
    add_site(parser)
    parser.add_argument(
        "--state-dir",
        type=Path,
        metavar="DIR",
        help="where progress and history are kept (default: systemd's state directory, else ~/.local/state/edgectl)",
    )
    parser.add_argument("--dry-run", action="store_true", help="read and plan, but write to no device")
    parser.add_argument("--bench-clock", type=Path, help=argparse.SUPPRESS)  # internal to `edgectl hil`


def _default_state_dir() -> Path:
    if from_systemd := os.environ.get("STATE_DIRECTORY"):
        return Path(from_systemd.split(":")[0])
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "edgectl"


def run(arguments: argparse.Namespace) -> None:
    import asyncio

    from edgectl.daemon.service import serve
    from edgectl.planner.solve import check_size
    from edgectl.site.describe import warnings
    from edgectl.site.reader import read_site
    from edgectl.site.wiring import as_wired

    site = as_wired(read_site(arguments.site, wired=True))
    check_size(site.horizon_slots, site.planner.scenarios, len(site.load) + len(site.battery))
    log = logging.getLogger("edgectl")
    log.setLevel(logging.INFO)
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # we report each fault once; it would at every try
    for doubt in warnings(site):
        log.warning("%s", doubt)
    state_dir = arguments.state_dir or _default_state_dir()
    asyncio.run(serve(site, state_dir, dry_run=arguments.dry_run, bench_socket=arguments.bench_clock))
