"""Plan all members at the lowest bills that keep to their shared limits."""

import argparse

from edgectl.cli.community.shared import add_community, read_days
from edgectl.cli.flags import number, workers_of
from edgectl.cli.output import format_table, progress, show
from edgectl.report.community import excess_rows, member_rows, plan_page, totals
from edgectl.studies.community.plan.solve import plan_community, summarise

_MOST_ROWS = 40


def configure(parser: argparse.ArgumentParser) -> None:
    add_community(parser)
    meaning = "stop when the bills are within this share of the bound (default: %(default)s)"
    parser.add_argument("--gap", type=number(1e-5, 0.5), default=1e-3, help=meaning)


def run(arguments: argparse.Namespace) -> None:
    with workers_of(arguments) as workers, progress("offers", None, "offer") as bar:
        (community,) = read_days(arguments, workers)
        plan = plan_community(community, workers, arguments.gap, bar.update)
    answer = summarise(community, plan, arguments.gap)
    tables = [format_table(x, most_rows=_MOST_ROWS) for x in (member_rows(answer), excess_rows(answer)) if len(x) > 1]
    tables.append(format_table(totals(community, answer), "<<"))
    show(arguments, answer, *tables, page=lambda: plan_page(community, answer))
