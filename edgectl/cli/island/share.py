"""Share PV among homes that are cut off from the grid together."""

import argparse
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path

from edgectl.base.errors import InputError
from edgectl.cli.flags import add_workers, day, number, whole, workers_of, zone
from edgectl.cli.output import add_output, format_table, progress, show
from edgectl.report.share import home_rows, notes, share_page, totals
from edgectl.series.series import Series
from edgectl.studies.island.share.homes import MAX_DAYS, SLOT_MINUTES, Homes, check_paths, cut_days, read_home
from edgectl.studies.island.share.problem import STRATEGIES, Battery, Rules
from edgectl.studies.island.share.solve import solve_day
from edgectl.studies.island.share.summary import summarise


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "A day that any file lacks a part of is left out. Finer rows are averaged, and minimum times are rounded up to "
        "slots. Each run and pause lies within its day. Days of 23 and 25 hours are whole days; without --timezone, "
        "times with no offset are taken as they stand. Homes that share pool their batteries, and no energy passes "
        "between days."
    )
    add, minutes, kwh = parser.add_argument, whole(0, 720), number(0, 1e5)
    add("files", type=Path, nargs="+", metavar="FILE", help="a CSV for each home, with time, load_kw and pv_kw")
    meaning = "A: every home once, then as B; B: most home-slots; C: most energy; +: weighted by PV over load"
    add("--strategy", choices=STRATEGIES, default="C", help=f"{meaning} (default: C)")
    add("--from", dest="first_day", type=day, metavar="DAY", help="the first day (default: the first in all files)")
    add("--days", type=whole(1, MAX_DAYS), metavar="N", help="how many (default: up to the last in all files)")
    add("--min-on-minutes", type=minutes, default=90, metavar="M", help="the shortest supply (default: 90)")
    add("--min-off-minutes", type=minutes, default=30, metavar="M", help="the shortest pause (default: 30)")
    add("--slot-minutes", type=int, choices=SLOT_MINUTES, help="the step (default: that of the coarsest file)")
    add("--timezone", type=zone, default="UTC", metavar="ZONE", help="whose midnight ends a day (default: UTC)")
    size = parser.add_mutually_exclusive_group().add_argument
    size("--battery-kwh", type=kwh, metavar="KWH", help="a battery of this usable capacity in each home")
    size("--shared-battery-kwh", type=kwh, metavar="KWH", help="one battery for all")
    add("--battery-kw", type=number(0, 1e6), metavar="KW", help="a battery's power (default: no limit)")
    add("--battery-efficiency", type=number(0.1, 1), metavar="SHARE", help="of a round trip (default: 1)")
    add("--battery-soc", type=number(0, 1), metavar="SOC", help="at the start and end of each day (default: 0.5)")
    add_workers(parser)
    add_output(parser)


def run(arguments: argparse.Namespace) -> None:
    battery = _battery(arguments)
    homes, rules = read_homes(arguments, arguments.strategy)
    with workers_of(arguments) as workers, progress("sharing", len(homes.days), "day") as bar:
        solve = partial(solve_day, rules=rules, battery=battery)
        schedules = workers.map(solve, list(homes.days.values()), bar.update)
    answer = summarise(homes, rules, schedules)
    summary = "\n".join([format_table(totals(answer)), *notes(answer, homes, rules, battery)])
    page = partial(share_page, answer, homes, rules, battery, schedules)
    show(arguments, answer, format_table(home_rows(answer)), summary, page=page)


def read_homes(
    arguments: argparse.Namespace, strategy: str, check: Callable[[Path, Series], None] = lambda *_: None
) -> tuple[Homes, Rules]:
    """The homes' days and the rules of supply, from the flags that `size storage` has too."""
    paths, zone, series = arguments.files, arguments.timezone, []
    check_paths(paths)
    with progress("reading", len(paths), "file") as bar:
        for path in paths:
            series.append(read_home(path, zone))
            check(path, series[-1])
            bar.update()
    homes = cut_days(paths, series, zone, arguments.first_day, arguments.days, 60 * (arguments.slot_minutes or 0))
    least = (arguments.min_on_minutes, arguments.min_off_minutes)
    return homes, Rules(strategy, *(max(math.ceil(60 * minutes / homes.slot_s), 1) for minutes in least))


def _battery(arguments: argparse.Namespace) -> Battery | None:
    given = {"power_kw": arguments.battery_kw, "efficiency": arguments.battery_efficiency, "soc": arguments.battery_soc}
    traits = {name: value for name, value in given.items() if value is not None}
    is_isolated = arguments.strategy == "isolated"
    if arguments.shared_battery_kwh is not None:
        if is_isolated:
            raise InputError("isolated homes cannot share a battery. Use --battery-kwh, or another --strategy.")
        return Battery(arguments.shared_battery_kwh, **traits)
    if arguments.battery_kwh is not None:
        return Battery(arguments.battery_kwh, **traits).times(1 if is_isolated else len(arguments.files))
    if traits:
        raise InputError("the battery has no size. Add --battery-kwh or --shared-battery-kwh.")
    return None
