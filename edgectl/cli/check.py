"""Validate the site, and explain back what is in force."""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from edgectl.base.errors import InputError
from edgectl.base.terminal import escaped
from edgectl.cli.output import add_output, format_table, show
from edgectl.cli.site_in_force import add_site_or_stored, revisions_of, state_dir_of
from edgectl.control.offline import read_feed
from edgectl.control.workload import check_site, check_site_size
from edgectl.interfaces.status_socket import has_daemon
from edgectl.planner.size import TooLarge
from edgectl.site.commissioned import read_record
from edgectl.site.consistency import warnings
from edgectl.site.describe import daemon_needs, describe
from edgectl.site.origins import origins, short
from edgectl.site.reader import read_site
from edgectl.site.revisions import Revisions
from edgectl.site.schema import Site
from edgectl.site.tariff import PRICE_COLUMNS


def configure(parser: argparse.ArgumentParser) -> None:
    add_site_or_stored(parser)
    add_output(parser, report=False)


def run(arguments: argparse.Namespace) -> None:
    state_dir = state_dir_of(arguments)
    revisions = revisions_of(arguments.site, state_dir)
    written = revisions.site if revisions else read_site(arguments.site)
    record, fault = read_record(state_dir)
    site = record.applied_to(written)
    rows, needs = [*describe(site), *record.passed(written)], daemon_needs(site)
    doubts = [
        *filter(None, [fault, *(_on_revisions(revisions, state_dir) if revisions else ())]),
        *record.warnings(written),
        *warnings(site, _price_columns(site)),
    ]
    try:
        check_site_size(site)
    except TooLarge as error:
        needs.append("planner")
        doubts.append(f"the daemon would not start: {str(error).rstrip('.')}")
    else:
        doubts += _cut_plans(site)
    description = [{"subject": subject, "text": text} for subject, text in rows]
    answer = {"ok": True, "description": description, "warnings": doubts, "daemon_needs": needs}
    changes = origins(revisions) if revisions else []
    if revisions:
        answer |= {"revision": revisions.number, "changes": changes}
    verdict = f". To run the daemon, add or mend: {', '.join(needs)}" if needs else ", and ready for the daemon"
    lines = [*(f"Warning: {doubt}." for doubt in doubts), f"Valid{verdict}."]
    show(arguments, answer, format_table(rows, "<<"), _changes_table(changes), "\n".join(map(escaped, lines)))


def _on_revisions(revisions: Revisions, state_dir: Path) -> Iterator[str]:
    yield revisions.fault.rstrip(".")
    if revisions.is_file_edited and has_daemon(state_dir):
        paths = ", ".join(change.path for change in revisions.kept[-1].made) or "nothing"
        yield f"the site file was edited after the daemon started. Its next start changes: {paths}"


def _changes_table(changes: list[dict[str, Any]]) -> str:
    rows = [[one["path"], short(one["value"]), short(one["in_file"]), _origin(one)] for one in changes]
    return format_table([["changed", "in force", "site file", "by"], *rows], "<<<<") if rows else ""


def _origin(change: dict[str, Any]) -> str:
    return f"{change['by']}, revision {change['revision']}" if change["revision"] else str(change["by"])


def _price_columns(site: Site) -> list[str]:
    try:
        prices = read_feed(site, site.tariff.series, PRICE_COLUMNS)
    except InputError:  # another program may not have written it yet
        return []
    return list(prices.columns) if prices else []


def _cut_plans(site: Site) -> list[str]:
    try:
        check_site(site, time.time())
    except TooLarge as error:
        return [f"the daemon would cut its horizon or its scenarios: {str(error).rstrip('.')}"]
    return []
