"""Replay the trace of a home, or of many, with no wires, and compare the bills of several controllers."""

import argparse
import logging
from functools import partial
from pathlib import Path

from edgectl.base.errors import InputError
from edgectl.cli.flags import add_workers, workers_of
from edgectl.cli.output import format_table, progress, show
from edgectl.cli.questions import asking_at_a_terminal
from edgectl.cli.replay_flags import TRACE_HELP, add_period, read_trace
from edgectl.control.metered import sources_of
from edgectl.planner.size import check_size
from edgectl.report.backtest import (
    controller_notes,
    controller_rows,
    cost_cards,
    fleet_page,
    home_rows,
    replay_page,
    spread_notes,
)
from edgectl.series.joining import is_one_home, name_of
from edgectl.site.reader import read_site
from edgectl.site.schema import Site
from edgectl.studies.backtest.comparison import compare
from edgectl.studies.backtest.fleet import Homes, Job, backtest_fleet, name_homes, run_job
from edgectl.studies.backtest.replay import Replay
from edgectl.studies.backtest.run import CONTROLLERS, backtest
from edgectl.studies.numbers import count_days

_MOST_HOMES_PRINTED = 40


def configure(parser: argparse.ArgumentParser) -> None:
    add, about = parser.add_argument, f"{TRACE_HELP}; one file for each home, or the files of one"
    add("site", type=Path, metavar="SITE", help="the site file (TOML)").required = False
    add("--trace", type=Path, required=True, nargs="+", action="extend", metavar="FILE", help=about)
    add("--one-home", action="store_true", help="the files are one home's, though their days overlap")
    add_period(parser)
    about = "any of none, rule, timer, mean, saa and perfect (default: %(default)s)"
    add("--controllers", default="none,rule,saa,perfect", metavar="LIST", help=about)
    add_workers(parser)


def run(arguments: argparse.Namespace) -> None:
    names = list(dict.fromkeys(name.strip() for name in arguments.controllers.split(",")))
    if unknown := [name for name in names if name not in CONTROLLERS]:
        raise InputError(f"--controllers: there is no {unknown[0]!r}. Choose among {','.join(CONTROLLERS)}.")
    site_path, traces = _site_and_traces(arguments)
    site = read_site(site_path)
    with asking_at_a_terminal():
        if len(traces) == 1 or arguments.one_home or _complete_each_other(site, traces):
            _one_home(site, traces, names, arguments)
        else:
            _fleet(site, traces, names, arguments)


def _complete_each_other(site: Site, traces: list[Path]) -> bool:
    if is_one := all(map(Path.is_file, traces)) and is_one_home(sources_of(site, traces)):
        logging.getLogger(__name__).warning("the %d files complete each other, and are read as one home", len(traces))
    return is_one


def _read(site: Site, traces: list[Path], names: list[str], arguments: argparse.Namespace) -> Replay:
    replay = read_trace(site, traces[0], arguments, *traces[1:])
    if "perfect" in names:
        check_size(replay.period.rows, 1, len(site.load) + len(site.battery))
    return replay


def _one_home(site: Site, traces: list[Path], names: list[str], arguments: argparse.Namespace) -> None:
    replay, trace = _read(site, traces, names, arguments), name_of(traces)
    records = {}
    if arguments.workers or arguments.scheduler is not None:
        with workers_of(arguments) as workers, progress("backtest", len(names), "run") as bar:
            jobs = [Job(trace.name, replay, name) for name in names]
            records = dict(zip(names, workers.map(run_job, jobs, bar.update), strict=True))
    else:  # one controller takes nearly all the time, and only here can its slots be counted
        for name in names:
            with progress(name, replay.period.rows) as slots:
                records[name] = backtest(replay, name, slots.update)

    answer = compare(replay, records)
    rows, notes = controller_rows(answer, site.tariff.currency), controller_notes(answer)
    subtitle = " ".join([f"{replay.days} days of {trace.name} from {arguments.first_day}, simulated.", *notes])
    title, cards = f"Backtest of {site.site.name}", cost_cards(rows, site.tariff.currency)
    page = partial(replay_page, title, subtitle, replay, records, _shown(names), cards, rows)
    show(arguments, answer, format_table(rows), "\n".join(notes), page=page)


def _fleet(site: Site, traces: list[Path], names: list[str], arguments: argparse.Namespace) -> None:
    named, currency = name_homes(traces), site.tariff.currency
    with workers_of(arguments) as workers, Homes() as homes:
        with progress("reading", len(named), "home") as bar:
            for name, trace in named.items():
                homes.add(name, _read(site, [trace], names, arguments))
                bar.update()
        with progress("backtest", len(named) * len(names), "run") as bar:
            fleet = backtest_fleet(homes, names, workers, bar.update)

    answer, shown = fleet.answer, _shown(names)
    each = format_table(home_rows(answer, shown)) if len(named) <= _MOST_HOMES_PRINTED else ""
    notes = [f"Totals of {len(named)} homes.", *spread_notes(answer, shown, currency), *controller_notes(answer)]
    subtitle = " ".join([f"{count_days(arguments.days)} from {arguments.first_day}, simulated.", *notes])
    paragraphs = each, format_table(controller_rows(answer, currency)), "\n".join(notes)
    show(arguments, answer, *paragraphs, page=lambda: fleet_page(site, subtitle, fleet, shown))


def _shown(names: list[str]) -> str:
    return "saa" if "saa" in names else names[-1]


def _site_and_traces(arguments: argparse.Namespace) -> tuple[Path, list[Path]]:
    """The site file and the traces. In `--trace FILE SITE` the parser takes the site for one more trace."""
    if arguments.site:
        return arguments.site, arguments.trace
    *traces, site = arguments.trace
    if not traces or site.name.lower().endswith((".csv", ".csv.gz")):
        raise InputError("the site file is missing. Write: edgectl backtest SITE --trace FILE --from DAY")
    return site, traces
