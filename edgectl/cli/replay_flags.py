"""The flags and the trace of `backtest` and `hil`."""

import argparse
from pathlib import Path

from edgectl.cli.flags import day, whole
from edgectl.cli.output import add_output
from edgectl.control.metered import read_home
from edgectl.control.offline import tell_overruled
from edgectl.series.joining import name_of
from edgectl.site.schema import Site
from edgectl.studies.backtest.replay import Replay, counted_once, replay_of

MAX_DAYS = 3660
TRACE_HELP = "a meter export, or recorded load and PV"


def add_period(parser: argparse.ArgumentParser) -> None:
    about = "the first day; rows before are history"
    parser.add_argument("--from", dest="first_day", type=day, required=True, metavar="DAY", help=about)
    parser.add_argument("--days", type=whole(1, MAX_DAYS), default=1, metavar="N", help="how many days (default: 1)")
    add_output(parser)


def read_trace(site: Site, path: Path, arguments: argparse.Namespace, *more_paths: Path) -> Replay:
    trace, path = read_home(site, path, *more_paths), name_of([path, *more_paths])
    replay = replay_of(site, trace, path, arguments.first_day, arguments.days)
    tell_overruled(site, path, replay.period)
    return counted_once(trace, path, [replay])[0]
