"""Run the controller until it is stopped."""

import argparse
import logging
from pathlib import Path

from edgectl.cli.output import add_site
from edgectl.cli.state_dir import add_state_dir, own_state_dir


def configure(parser: argparse.ArgumentParser) -> None:
    add_site(parser)
    add_state_dir(parser)
    parser.add_argument("--dry-run", action="store_true", help="read and plan, but write to no device")
    parser.add_argument("--bench-clock", type=Path, help=argparse.SUPPRESS)  # internal to `edgectl hil`


def run(arguments: argparse.Namespace) -> None:
    import asyncio

    from edgectl.daemon.start import serve

    logging.getLogger("edgectl").setLevel(logging.INFO)
    state_dir = own_state_dir(arguments)
    asyncio.run(serve(arguments.site, state_dir, dry_run=arguments.dry_run, bench_socket=arguments.bench_clock))
