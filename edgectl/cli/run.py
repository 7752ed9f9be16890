"""Run the controller until it is stopped. With no site yet, serve the set-up."""

import argparse
import asyncio
import logging
from pathlib import Path

from edgectl.cli.site_in_force import add_if_present, add_site_or_stored
from edgectl.cli.state_dir import own_state_dir
from edgectl.daemon.in_force import if_present
from edgectl.daemon.runner import SET_UP_LISTEN
from edgectl.daemon.start import serve
from edgectl.site.fields import WrongValue
from edgectl.site.web import Web


def configure(parser: argparse.ArgumentParser) -> None:
    add_site_or_stored(parser)
    add_if_present(parser)
    parser.add_argument("--dry-run", action="store_true", help="read and plan, but write to no device")
    parser.add_argument(
        "--listen",
        type=_address,
        metavar="HOST:PORT",
        help=f"serve the page here, whatever the site says (with no site: {SET_UP_LISTEN})",
    )
    parser.add_argument("--bench-clock", type=Path, help=argparse.SUPPRESS)  # internal to `edgectl hil`


def _address(text: str) -> str:
    try:
        return Web(listen=text).listen
    except WrongValue as error:
        raise argparse.ArgumentTypeError(str(error).partition(": ")[2]) from None


def run(arguments: argparse.Namespace) -> None:
    logging.getLogger("edgectl").setLevel(logging.INFO)
    state_dir = own_state_dir(arguments)
    path = if_present(arguments.site, state_dir) if arguments.if_present else arguments.site
    asyncio.run(
        serve(path, state_dir, dry_run=arguments.dry_run, listen=arguments.listen, bench_socket=arguments.bench_clock)
    )
