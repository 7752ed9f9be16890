"""Give the daemon a history from your own file, so that its first day is well forecast."""

import argparse
import logging
import os
import sqlite3
import time
from pathlib import Path

import numpy as np

from edgectl.base.clock import DAY_S, slot_start_s
from edgectl.base.errors import InputError, RunError
from edgectl.cli.output import add_output, print_json
from edgectl.cli.site_in_force import add_site_or_stored, read_in_force
from edgectl.cli.state_dir import find_state_dir
from edgectl.daemon.store import Store
from edgectl.series.series import Series


def configure(parser: argparse.ArgumentParser) -> None:
    add_site_or_stored(parser)
    parser.add_argument("file", type=Path, metavar="FILE", help="a meter export, or a series of load and PV")
    add_output(parser, report=False)


def run(arguments: argparse.Namespace) -> None:
    from edgectl.control.metered import read_home
    from edgectl.control.seed import seed_from

    site, folder = read_in_force(arguments)
    trace = read_home(site, arguments.file)
    seed = seed_from(site, trace, slot_start_s(time.time(), site.slot_s, site.zone))
    left_out = f"{arguments.file}: {seed.left_out}. Check its units, and the ratings in the site file."
    if np.isnan(seed.series.columns["load_kw"]).all():
        if seed.left_out:
            raise InputError(left_out)
        raise InputError(f"{arguments.file}: its last eight weeks before today hold no values. Check its dates.")
    if seed.left_out:
        logging.getLogger(__name__).warning("%s", left_out)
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
        empty = np.ones(series.rows, bool)
        for name, values in store.history(series.start_s, series.end_s).columns.items():
            empty &= name not in series.columns or np.isnan(values.reshape(series.rows, -1)).all(axis=1)
        slots = np.flatnonzero(empty & ~np.isnan(series.columns["load_kw"])).tolist()
        rows = [
            (series.start_s + n * series.step_s, {k: float(x[n]) for k, x in series.columns.items()}) for n in slots
        ]
        if rows:
            store.save(rows, series.step_s)
    except (sqlite3.Error, OSError) as error:
        raise RunError(f"{folder}: cannot write the history ({error}).") from None
    finally:
        store.close()
        if os.geteuid() == 0:  # under sudo, the service must still be able to write its files
            for path in folder.iterdir():
                os.chown(path, folder.stat().st_uid, folder.stat().st_gid, follow_symlinks=False)
    return len(rows)
