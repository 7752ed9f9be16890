"""The site that a command means: a site file, the daemon's stored settings, or the one under the other."""

import argparse
from pathlib import Path

from edgectl.base.errors import InputError
from edgectl.cli.state_dir import add_state_dir, find_state_dir
from edgectl.daemon import in_force
from edgectl.site.reader import read_site
from edgectl.site.revisions import Revisions
from edgectl.site.schema import Site


def add_site_or_stored(parser: argparse.ArgumentParser) -> None:
    """SITE, which may be left out, and --state-dir."""
    parser.add_argument(
        "site", type=Path, nargs="?", metavar="SITE", help="the site file (default: what the state folder runs)"
    )
    add_state_dir(parser)


def add_if_present(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--if-present", action="store_true", help="do without SITE if it has never been there")


def state_dir_of(arguments: argparse.Namespace) -> Path:
    return find_state_dir(arguments, lambda folder: in_force.has_run_with(arguments.site, folder))


def revisions_of(path: Path | None, state_dir: Path) -> Revisions | None:
    """None if a site file is named that the folder's daemon does not run, or that is not ready for it."""
    if not path:
        read = in_force.read(None, state_dir)
        found = read.revisions
        found.fault = read.file_fault or found.fault
        if not found.has_site:
            cause = found.fault or "it has no site yet"
            raise InputError(f"{state_dir}: {cause.rstrip('.')}. Name a site file, or another --state-dir.")
        return found
    if not in_force.has_run_with(path, state_dir):
        return None
    try:
        read_site(path, wired=True)
    except InputError:
        return None
    return in_force.read(path, state_dir).revisions


def read_in_force(arguments: argparse.Namespace, *, wired: bool = False) -> tuple[Site, Path]:
    """The site with the changes that lie over its file, and the state folder."""
    state_dir = state_dir_of(arguments)
    revisions = revisions_of(arguments.site, state_dir)
    return revisions.site if revisions else read_site(arguments.site, wired=wired), state_dir
