"""Flags of the commands that replay a trace."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from edgectl.cli.flags import day, whole
from edgectl.cli.output import add_output, add_site

if TYPE_CHECKING:
    from edgectl.site.schema import Site
    from hil.replay import Replay

MAX_DAYS = 3660


def add_replay(parser: argparse.ArgumentParser) -> None:
    add_site(parser)
    parser.add_argument("--trace", type=Path, required=True, metavar="FILE", help="recorded load and PV, as CSV")
    parser.add_argument(
        "--from",
        dest="first_day",
        type=day,
        required=True,
        metavar="DAY",
        help="the first day; rows before are history",
    )
    parser.add_argument("--days", type=whole(1, MAX_DAYS), default=1, metavar="N", help="how many days (default: 1)")
    add_output(parser)


def read_replay(site: "Site", arguments: argparse.Namespace) -> "Replay":
    from edgectl.series.reader import read_series
    from hil.replay import replay_of

    trace = read_series(arguments.trace, site.zone, site.slot_s, site.load_columns)
    return replay_of(site, trace, arguments.trace, arguments.first_day, arguments.days)


def saving(baseline: float, cost: float) -> str:
    return f"{baseline - cost:.2f}" + (f" ({1 - cost / baseline:.0%})" if baseline > 0.005 else "")
