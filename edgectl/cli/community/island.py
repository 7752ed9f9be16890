"""Serve a community's loads by priority from its shared PV and storage, with no grid."""

import argparse

from edgectl.cli.community.shared import add_file
from edgectl.cli.output import add_output, format_table, progress, show
from edgectl.report.community_island import island_page, member_rows, priority_rows, totals
from edgectl.studies.community.island import plan_island, summarise
from edgectl.studies.community.members import read_community

_MOST_ROWS = 40


def configure(parser: argparse.ArgumentParser) -> None:
    add_file(parser)
    add_output(parser)


def run(arguments: argparse.Namespace) -> None:
    (community,) = read_community(arguments.file, arguments.first_day, is_island=True)
    ranks = {load.priority for member in community.members for load in member.problem.loads}
    with progress("planning", len(ranks) + 1, "priority") as bar:
        answer = summarise(community, plan_island(community, bar.update))
    tables = [format_table(rows(answer), most_rows=_MOST_ROWS) for rows in (priority_rows, member_rows)]
    show(arguments, answer, *tables, format_table(totals(answer), "<<"), page=lambda: island_page(community, answer))
