"""Flags and progress bars of the commands that replay a trace."""

import argparse
import sys
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from edgectl.cli.output import add_output, add_site

if TYPE_CHECKING:
    from tqdm import tqdm

    from edgectl.site.schema import Site
    from hil.replay import Replay

MAX_DAYS = 3660


def add_replay(parser: argparse.ArgumentParser) -> None:
    add_site(parser)
    parser.add_argument("--trace", type=Path, required=True, metavar="FILE", help="recorded load and PV, as CSV")
    parser.add_argument(
        "--from",
        dest="first_day",
        type=_day,
        required=True,
        metavar="DAY",
        help="the first day; rows before are history",
    )
    parser.add_argument("--days", type=_days, default=1, metavar="N", help="how many days (default: 1)")
    add_output(parser)


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a day; write it like 2026-06-21") from None


def _days(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= MAX_DAYS:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 to {MAX_DAYS}")
    return int(text)


def read_replay(site: "Site", arguments: argparse.Namespace) -> "Replay":
    from edgectl.series.reader import read_series
    from hil.replay import replay_of

    trace = read_series(arguments.trace, site.zone, site.slot_s, site.load_columns)
    return replay_of(site, trace, arguments.trace, arguments.first_day, arguments.days)


def progress(label: str, slots: int) -> "tqdm[NoReturn]":
    """On stderr; a log file gets an update now and then, and none for quick work."""
    from tqdm import tqdm

    pause_s = 0.2 if sys.stderr.isatty() else 10
    return tqdm(total=slots, desc=label, unit="slot", mininterval=pause_s, delay=min(pause_s, 2), leave=False)


def saving(baseline: float, cost: float) -> str:
    return f"{baseline - cost:.2f}" + (f" ({1 - cost / baseline:.0%})" if baseline > 0.005 else "")
