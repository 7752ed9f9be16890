"""Give the daemon a history from your own file, so that its first day is well forecast."""

import argparse
import os
import sqlite3
import time
from pathlib import Path

from edgectl.base.clock import DAY_S
from edgectl.base.errors import RunError
from edgectl.cli.output import add_output, print_json
from edgectl.cli.questions import asking_at_a_terminal
from edgectl.cli.site_in_force import add_site_or_stored, read_in_force
from edgectl.cli.state_dir import find_state_dir
from edgectl.daemon.seeding import save_missing
from edgectl.daemon.store import Store
from edgectl.series.series import Series

_DOWNLOADS = (".csv", ".tsv", ".txt", ".gz", ".zip", ".xlsx", ".xml", ".json")


def configure(parser: argparse.ArgumentParser) -> None:
    add_site_or_stored(parser)
    about = "a meter export, or a series of load and PV; several are one home"
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE", help=about)
    add_output(parser, report=False)


def run(arguments: argparse.Namespace) -> None:
    from edgectl.control.seed import seed_from_files

    if arguments.site and arguments.site.suffix.lower() in _DOWNLOADS:  # the parser takes the first name for SITE
        arguments.site, arguments.files = None, [arguments.site, *arguments.files]
    site, folder = read_in_force(arguments)
    with asking_at_a_terminal():
        seed = seed_from_files(site, arguments.files, time.time())
    if arguments.site:
        folder = find_state_dir(arguments, Path.exists)
    days = _store(folder, seed.series) * site.slot_s / DAY_S
    if arguments.json:
        print_json({"days": days, "weeks_moved": seed.weeks_moved, "columns": list(seed.series.columns)})
    elif days:
        moved = f", moved on by {seed.weeks_moved} weeks," if seed.weeks_moved else ""
        print(f"Added {days:.1f} days of {' and '.join(seed.series.columns)}{moved} to the history in {folder}.")
    else:
        print(f"The history in {folder} has those days already, and was left as it is.")


def _store(folder: Path, series: Series) -> int:
    """Writes the slots for which the history has no measurement, and returns their number."""
    store = Store(folder)
    try:
        return sum(save_missing(store, series))
    except (sqlite3.Error, OSError) as error:
        raise RunError(f"{folder}: cannot write the history ({error}).") from None
    finally:
        store.close()
        if os.geteuid() == 0:  # under sudo, the service must still be able to write its files
            for path in folder.iterdir():
                os.chown(path, folder.stat().st_uid, folder.stat().st_gid, follow_symlinks=False)
