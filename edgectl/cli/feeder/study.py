"""Compare ways to control a feeder full of PV homes, as in Yao et al."""

import argparse
import logging
import re
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from edgectl.base.errors import InputError
from edgectl.cli.feeder.shared import STUDY_SLACK_PU, add_eta, add_feeder, add_import, eta_of, feeder_of
from edgectl.cli.flags import add_workers, day, number, whole, workers_of, zone
from edgectl.cli.output import add_output, format_table, progress, show
from edgectl.report.feeder_study import notes, rows, study_page
from edgectl.studies.feeder.study.home import Area, Assumptions, populate
from edgectl.studies.feeder.study.operator import is_settled
from edgectl.studies.feeder.study.study import CONTROLLERS, IN_THE_PAPER, Design, Result, figures_of, run_study
from edgectl.studies.feeder.study.traces import Calendar, real
from edgectl.studies.feeder.study.trial import Runner
from edgectl.studies.numbers import count_days

_SCHEMES = ("price1", "price2")
_GENERATED_FROM = date(2026, 6, 1)
_MOST_PER_BUS = 1000
_MOST_VALUES = 20_000_000  # simulated homes or buses, times slots
_LONG_HOME_DAYS = 5000

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    add_feeder(parser, slack_pu=STUDY_SLACK_PU)
    add = parser.add_argument_group("the homes").add_argument
    add("--homes-per-bus", type=_span, metavar="N[-M]", help="a number, or a range to draw from (default: the file's)")
    add("--sample", type=_sample, metavar="N|all", help="how many homes to simulate (default: all)")
    add("--traces", type=Path, nargs="+", metavar="FILE", help="real load and PV (default: generated homes)")
    add("--timezone", type=zone, default="UTC", metavar="TZ", help="the traces' clock (default: UTC)")
    add("--pv-kwh", type=number(1, 200), default=16.0, metavar="KWH", help="the mean daily PV yield (default: 16)")
    add("--no-curtailment", action="store_true", help="PV cannot be held back, as in the paper")
    add("--seed", type=whole(0, 2**32), default=1, metavar="N", help="of all that is drawn (default: 1)")
    add = parser.add_argument_group("the study").add_argument
    add("--from", dest="first_day", type=day, metavar="DAY", help="the first day; needed with --traces")
    add("--days", type=whole(1, 30), default=1, metavar="N", help="up to 30 (default: 1)")
    add("--slot-minutes", type=int, choices=(15, 30, 60), default=60, help="(default: 60; the paper has 15)")
    for flag, names in (("--controllers", CONTROLLERS), ("--prices", _SCHEMES)):
        add(flag, type=_some_of(names), default=names, metavar="LIST", help=f"any of {','.join(names)} (default: all)")
    add_eta(add, 1e-3, 1e6)
    add_import(add)
    add("--rounds", type=whole(1, 20), default=8, metavar="N", help="the most rounds of the signal (default: 8)")
    add("--no-sweeps", action="store_true", help="leave out the sweeps of Figs. 6 to 11")
    add_workers(parser)
    add_output(parser)


def _span(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d+)(?:-(\d+))?", text)
    lowest, highest = (whole(1, _MOST_PER_BUS)(part) for part in match.groups(match[1])) if match else (1, 0)
    if lowest > highest:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number like 25 nor a range like 10-40")
    return lowest, highest


def _sample(text: str) -> int | None:
    return None if text == "all" else whole(1, 100_000)(text)


def _some_of(names: tuple[str, ...]) -> Callable[[str], tuple[str, ...]]:
    def parse(text: str) -> tuple[str, ...]:
        chosen = [name.strip().lower() for name in text.split(",")]
        if unknown := [name for name in chosen if name not in names]:
            raise argparse.ArgumentTypeError(f"there is no {unknown[0]!r}; choose among {','.join(names)}")
        return tuple(name for name in names if name in chosen)

    return parse


def run(arguments: argparse.Namespace) -> None:
    area = _area(arguments)
    sweeps = not arguments.no_sweeps and set(IN_THE_PAPER) <= set(arguments.controllers)
    design = Design(arguments.controllers, arguments.prices, eta_of(arguments, area.feeder), arguments.rounds, sweeps)
    if (home_days := design.most_runs * len(area.homes) * arguments.days) > _LONG_HOME_DAYS:
        log.warning(
            "this simulates up to %s days of a home. For a quicker look, use --controllers, --no-sweeps or --sample",
            f"{home_days:,}",
        )
    with workers_of(arguments) as workers, progress("study", design.most_runs * len(area.homes), "home") as bar:
        result = run_study(Runner(workers, bar.update), area, design, arguments.pv_kwh)

    answer = _answer(area, result, design.eta)
    kind = "homes on real traces" if arguments.traces else "generated homes"
    span = f"{count_days(arguments.days)} of {arguments.slot_minutes}-minute slots"
    simulated = "all simulated" if len(area.homes) == answer["homes"] else f"as {len(area.homes)} simulated ones"
    summary = f"{answer['homes']} {kind}, {simulated}, for {span}."
    heading, table = f"{summary} The export threshold is {area.threshold_kw:.2f} kW.", rows(answer)
    hint = ["--report FILE.html draws the sweeps."] if sweeps and not arguments.report else []
    paragraphs = heading, format_table(table, "<<".ljust(len(table[0]), ">")), "\n".join(notes(answer) + hint)
    title = f"Study of {arguments.feeder.name}"
    show(arguments, answer, *paragraphs, page=lambda: study_page(title, summary, area, result, answer))


def _area(arguments: argparse.Namespace) -> Area:
    if arguments.traces and not arguments.first_day:
        raise InputError("--traces needs the day on which to start. Add --from, like --from 2012-10-01.")
    first_day = arguments.first_day or _GENERATED_FROM
    if not 1972 <= first_day.year < 2200:
        raise InputError(f"--from: {first_day} is out of range. Choose a day from 1972 to 2199.")
    calendar = Calendar(first_day, arguments.days, 60 * arguments.slot_minutes, arguments.timezone.key)
    needs = [] if arguments.homes_per_bus else ["homes"]
    feeder = feeder_of(arguments, needs)
    if arguments.homes_per_bus and feeder.one_phase_homes is not None:
        raise InputError("--homes-per-bus would lose the homes' phases. Leave it out, and change the feeder file.")
    if arguments.homes_per_bus:
        lowest, highest = arguments.homes_per_bus
        drawn = np.random.default_rng(arguments.seed).integers(lowest, highest + 1, len(feeder.buses) - 1)
        feeder = replace(feeder, homes=np.append(0, drawn))
    if feeder.homes.max() > _MOST_PER_BUS:
        raise InputError(f"{arguments.feeder}: a bus has more than the limit of {_MOST_PER_BUS} homes. Split the bus.")
    simulated = min(arguments.sample or feeder.homes.sum(), feeder.homes.sum())
    if simulated * max(calendar.whole.rows, len(feeder.buses)) > _MOST_VALUES:
        cure = "Lower --sample or --days, or raise --slot-minutes."
        raise InputError(f"{simulated} homes over these days are past the limit of {_MOST_VALUES:,} values. {cure}")
    assumed = Assumptions(
        arguments.sample, arguments.pv_kwh, not arguments.no_curtailment, arguments.seed, arguments.import_kw
    )
    traces = [real(calendar, path) for path in arguments.traces or ()]
    return populate(feeder, arguments.limit_pu, calendar, assumed, traces)


def _answer(area: Area, result: Result, eta: float) -> dict[str, Any]:
    return {
        "homes": int(area.feeder.homes.sum()),
        "simulated_homes": len(area.homes),
        "days": area.calendar.days,
        "export_threshold_kw": area.threshold_kw,
        "limit_pu": area.limit_pu,
        "eta": eta,
        "results": figures_of(result.trials),
        "rounds": {scheme: [trial.figures for trial in rounds] for scheme, rounds in result.rounds.items()},
        "settled": {scheme: is_settled(area, rounds[-1]) for scheme, rounds in result.rounds.items()},
        "sweeps": {
            over: [{"value": value, "results": figures} for value, figures in points.items()]
            for over, points in result.sweeps.items()
        },
    }
