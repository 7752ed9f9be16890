"""Size batteries: for islanded homes, one each against one shared; for a home on the grid, by payback and NPV."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from edgectl.base.clock import DAY_S
from edgectl.base.errors import InputError
from edgectl.cli.flags import add_workers, day, number, whole, workers_of, zone
from edgectl.cli.island.share import read_homes
from edgectl.cli.output import add_output, format_table, progress, show
from edgectl.control.metered import read_home
from edgectl.planner.size import check_size
from edgectl.report.size_storage import (
    home_rows,
    island_notes,
    island_page,
    island_rows,
    option_rows,
    payback_notes,
    payback_page,
)
from edgectl.site.reader import read_site
from edgectl.studies.island.share.homes import SLOT_MINUTES
from edgectl.studies.needs import with_needs_only
from edgectl.studies.sizing.payback.home import cut_home, other_pv, own_pv, sample
from edgectl.studies.sizing.payback.money import Offer, Terms, cash_flow
from edgectl.studies.sizing.payback.study import count_runs, study
from edgectl.studies.sizing.storage.study import MAX_DAYS, check_span, compare

_MOST_SIZES = 8
_Flags = dict[str, tuple[Callable[[str], Any], Any, str, str]]  # by name: the type, default, placeholder and meaning


def _sizes(text: str) -> tuple[float, ...]:
    sizes = {0.0, *map(number(0, 500), text.split(","))}
    if not 1 < len(sizes) <= _MOST_SIZES + 1 or min(sizes - {0}) < 0.1:
        raise argparse.ArgumentTypeError(f"give 1 to {_MOST_SIZES} sizes of at least 0.1, like 5,7.5,10")
    return tuple(sorted(sizes))


_MONEY = number(0, 1e9)
_ISLANDED: _Flags = {
    "min_gain_kwh": (number(0.01, 1000), "1", "KWH", "what a kWh of battery must supply in a year to be worth having"),
    "min_on_minutes": (whole(0, 720), "90", "M", "the shortest supply"),
    "min_off_minutes": (whole(0, 720), "30", "M", "the shortest pause"),
    "timezone": (zone, "UTC", "ZONE", "whose midnight ends a day"),
}
_BATTERY: _Flags = {
    "battery_price_per_kwh": (_MONEY, None, "PRICE", "of usable capacity; without it no battery is tried"),
    "battery_price_per_kw": (_MONEY, "0", "PRICE", "of its power"),
    "battery_fixed_cost": (_MONEY, "0", "PRICE", "whatever its size"),
    "battery_kwh": (_sizes, "5,10,15", "LIST", "up to 8 usable capacities, each tried with each size of PV"),
    "battery_hours": (number(0.25, 24), "2", "H", "its capacity over its power"),
    "battery_years": (whole(1, 50), "15", "N", "its life"),
    "battery_fade": (number(0, 0.2), "0.02", "SHARE", "of its capacity, lost each year"),
}
_PV: _Flags = {
    "pv_price_per_kw": (_MONEY, None, "PRICE", "of peak power; without it no new PV is tried"),
    "pv_fixed_cost": (_MONEY, "0", "PRICE", "whatever its size"),
    "pv_kw": (_sizes, "3,6", "LIST", "up to 8 peak powers to add"),
    "pv_years": (whole(1, 50), "25", "N", "its life"),
    "pv_fade": (number(0, 0.2), "0.005", "SHARE", "of its yield, lost each year"),
    "pv_trace": (Path, None, "FILE", "the pv_kw of another system on the same days (default: the home's own)"),
    "pv_trace_kw": (number(0.01, 1e6), "1", "KW", "that system's peak power"),
}
_STUDY: _Flags = {
    "discount_rate": (number(0, 0.5), "0.04", "SHARE", "a year, on top of inflation"),
    "stretches": (whole(2, 600), None, "N", "how many the real controller runs (default: 12; 4 with a peak price)"),
}
_ON_GRID = _BATTERY | _PV | _STUDY


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", type=Path, nargs="+", metavar="FILE", help="a CSV for each islanded home; or with --trace, the site")
    add("--trace", type=Path, metavar="FILE", help="the meter export, or the load and PV, of one home on the grid")
    add("--from", dest="first_day", type=day, metavar="DAY", help="the first day")
    add("--days", type=whole(1, MAX_DAYS), metavar="N", help="how many (default: all; on the grid, the last 365)")
    add("--slot-minutes", type=int, choices=SLOT_MINUTES, help="default: the coarsest file's; on the grid, 30")
    add("--battery-efficiency", type=number(0.1, 1), metavar="SHARE", help="round trip (default: 1; on the grid, 0.9)")
    add_workers(parser)
    add_output(parser)
    for title, flags in (("islanded homes", _ISLANDED), ("one home on the grid", _ON_GRID)):
        group = parser.add_argument_group(title)
        for name, (kind, default, placeholder, meaning) in flags.items():
            about = f"{meaning} (default: {default})" if default else meaning
            group.add_argument(_flag(name), type=kind, metavar=placeholder, help=about)


def run(arguments: argparse.Namespace) -> None:
    if arguments.trace:
        _refuse(arguments, _ISLANDED, "is for islanded homes. Remove it, or --trace")
        if arguments.battery_price_per_kwh is None:
            _refuse(arguments, _BATTERY, "needs the battery's price. Add --battery-price-per-kwh")
        if arguments.pv_price_per_kw is None:
            _refuse(arguments, _PV, "needs the PV's price. Add --pv-price-per-kw")
        if arguments.pv_trace_kw and not arguments.pv_trace:
            raise InputError("--pv-trace-kw is the size of the system in --pv-trace. Add that file.")
    else:
        _refuse(arguments, _ON_GRID, "is for one home on the grid. Write: edgectl size storage SITE --trace FILE")
    for name, (kind, default, *_) in (_ISLANDED | _ON_GRID).items():
        if default and getattr(arguments, name) is None:
            setattr(arguments, name, kind(default))
    (_on_grid if arguments.trace else _islanded)(arguments)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _refuse(arguments: argparse.Namespace, flags: _Flags, why: str) -> None:
    for name in flags:
        if getattr(arguments, name) is not None:
            raise InputError(f"{_flag(name)} {why}.")


def _islanded(arguments: argparse.Namespace) -> None:
    paths = arguments.files
    if len(paths) < 2 or paths[0].suffix == ".toml":
        raise InputError("give a CSV for each of two or more islanded homes, or a site file with --trace FILE.")
    homes, rules = read_homes(arguments, "C", check_span)
    efficiency = arguments.battery_efficiency or 1
    with workers_of(arguments) as workers, progress("sizing", len(paths) + 1, "battery") as bar:
        bar.miniters = 0  # the shared battery takes long, so each solved day keeps the bar's clock going
        map_jobs = partial(workers.map, done=lambda _: bar.update(0))
        answer = compare(homes, rules, arguments.min_gain_kwh, efficiency, map_jobs, bar.update)
    paragraphs = format_table(home_rows(answer)), format_table(island_rows(answer)), "\n".join(island_notes(answer))
    show(arguments, answer, *paragraphs, page=lambda: island_page(answer))


def _on_grid(arguments: argparse.Namespace) -> None:
    if len(arguments.files) > 1:
        raise InputError("--trace goes with one site file. Remove it to size batteries for islanded homes.")
    offer, site, path = _offer(arguments), with_needs_only(read_site(arguments.files[0])), arguments.trace
    intervals = [charge.minutes for charge in site.tariff.demand_charges]
    minutes = arguments.slot_minutes or max(site.site.slot_minutes, min(intervals, default=30))
    for length in intervals:
        if length % min(minutes, length):
            cause = f"slots of {minutes} minutes do not divide the peak charge's {length}"
            raise InputError(f"{cause}. Change --slot-minutes.")
    site = replace(site, site=replace(site.site, slot_minutes=minutes))
    check_size(33 * DAY_S // site.slot_s, 1, len(site.load) + len(site.battery) + 1)
    trace, pv_per_kw = read_home(site, path), None
    if arguments.pv_trace:
        pv_per_kw = other_pv(site, arguments.pv_trace, arguments.pv_trace_kw)
    elif arguments.pv_price_per_kw is not None:
        pv_per_kw = own_pv(site, trace, path)
    home = cut_home(site, trace, path, pv_per_kw, arguments.first_day, arguments.days)
    stretches = sample(home, arguments.stretches)
    runs = count_runs(home, offer, stretches)
    with workers_of(arguments) as workers, progress("sizing", runs, "run") as bar:
        answer, savings = study(home, offer, stretches, partial(workers.map, done=bar.update))
    flows = [cash_flow(offer, purchase, savings.expected).tolist() for purchase in offer.purchases]
    paragraphs = format_table(option_rows(answer)), "\n".join(payback_notes(answer))
    show(arguments, answer, *paragraphs, page=lambda: payback_page(site.site.name, answer, flows, offer))


def _offer(arguments: argparse.Namespace) -> Offer:
    a, battery, pv = arguments, Terms(), Terms()
    if a.battery_price_per_kwh is not None:
        price = a.battery_price_per_kwh + a.battery_price_per_kw / a.battery_hours
        battery = Terms(a.battery_kwh, price, a.battery_fixed_cost, a.battery_years, a.battery_fade)
    if a.pv_price_per_kw is not None:
        pv = Terms(a.pv_kw, a.pv_price_per_kw, a.pv_fixed_cost, a.pv_years, a.pv_fade)
    if battery == pv == Terms():
        raise InputError("there is no price. Add --battery-price-per-kwh, --pv-price-per-kw or both, from your quotes.")
    return Offer(battery, pv, a.discount_rate, a.battery_hours, a.battery_efficiency or 0.9)
