"""The flags and the reading that the commands on a shared limit have in common."""

import argparse
from pathlib import Path

from edgectl.base.workers import Workers
from edgectl.cli.flags import add_workers, day
from edgectl.cli.output import add_output
from edgectl.studies.community.members import Community, read_community


def add_file(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the community file (TOML)")
    parser.add_argument("--from", dest="first_day", type=day, metavar="DAY", help="pick this day of longer series")


def add_community(parser: argparse.ArgumentParser) -> None:
    add_file(parser)
    add_workers(parser)
    add_output(parser)


def read_days(arguments: argparse.Namespace, workers: Workers, days: int = 1) -> list[Community]:
    # A cluster's workers may not see the files.
    return read_community(arguments.file, arguments.first_day, days, None if arguments.scheduler else workers)
