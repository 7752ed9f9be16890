"""Hand the battery and PV back to their own modes, and put each load in its safe state."""

import argparse
import asyncio
import logging
from pathlib import Path

from edgectl.base.errors import InputError, RunError
from edgectl.cli.output import add_output, format_table, show
from edgectl.cli.site_in_force import add_if_present, add_site_or_stored, state_dir_of
from edgectl.daemon import in_force
from edgectl.daemon.last_good import read_or_fall_back
from edgectl.daemon.release import left_to_timer, release
from edgectl.site.schema import Site


def configure(parser: argparse.ArgumentParser) -> None:
    add_site_or_stored(parser)
    add_if_present(parser)
    add_output(parser, report=False)


def _site(path: Path | None, state_dir: Path) -> Site | None:
    """Stored settings that cannot be read must not keep the file's devices from being handed back."""
    try:
        found = in_force.read(path, state_dir)
        site, fault = found.revisions.layers.site, found.file_fault
    except InputError as error:
        if not path:
            raise
        site, fault = read_or_fall_back(path, state_dir)[0], f"{error} Only the site file's devices are handed back."
    if fault:
        logging.getLogger(__name__).warning("%s", fault)
    return site


def run(arguments: argparse.Namespace) -> None:
    state_dir = state_dir_of(arguments)
    site = _site(in_force.if_present(arguments.site, state_dir) if arguments.if_present else arguments.site, state_dir)
    if not site:
        if not arguments.if_present and not in_force.has_run_with(None, state_dir):
            raise InputError(f"no daemon has run on {state_dir}. Name a site file, or another --state-dir.")
        show(arguments, {"released": [], "failed": {}}, "No site is set up, so nothing is controlled.")
        return
    faults, levels = asyncio.run(release(site, state_dir))
    failed = {name: why for name, why in faults.items() if why}
    done = {load.name: "left on" if levels.get(load.name) else "off" for load in site.load}
    done |= {load.name: "on its own thermostat" for load in site.load if load.takes_offset}
    done |= {load.name: "on its own thermostat" for load in site.load if load.is_dry_contact and levels.get(load.name)}
    done |= {load.contact_name(key): "open" for load in site.load for key in load.contacts}
    rows = [[name, failed.get(name) or done.get(name, "in its own mode")] for name in faults]
    timed = left_to_timer(site)
    if site.control.dry_run:
        timed, done = [], {}
    rows += [[name, "left to its own timer: in its safe state within 3 minutes"] for name in timed]
    rows += [[name, "left to finish its run"] for name in done if name not in faults and name not in timed]
    answer = {"released": [name for name in faults if name not in failed], "failed": failed}
    if timed:
        answer["left_to_timer"] = timed
    show(arguments, answer, format_table(rows or [["nothing", "is controlled"]], "<<"))
    if failed:
        raise RunError(f"not handed back: {', '.join(failed)}. Check them, and run this again.")
