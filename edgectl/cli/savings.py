"""From your utility's download: the bill today, beside the bill with edgectl."""

import argparse
import math
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace

from edgectl.base.errors import InputError
from edgectl.cli.flags import add_workers, day, number, whole, workers_of, zone
from edgectl.cli.output import add_output, format_table, progress, show
from edgectl.control.metered import read_home
from edgectl.control.offline import read_feed
from edgectl.report.savings import bill_rows, heading, savings_page, verdict
from edgectl.series.reader import read_series
from edgectl.series.series import Series
from edgectl.setup.place import currencies, zones
from edgectl.site.reader import BadKey, read_site, to_site
from edgectl.site.schema import Generator, Site
from edgectl.site.starter import rate
from edgectl.site.tariff import PRICE_COLUMNS, SIDES
from edgectl.studies.needs import as_metered, with_needs_only
from edgectl.studies.savings import cut_months, replayed, summarise

_USUAL_BATTERY_KWH = 10
_SLOT_MINUTES = (60, 30, 15)
_OF_THE_HOME = ("timezone", "buy", "rate", "sell", "markup", "tax", "currency", "battery_kwh", "battery_kw")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("meter", type=Path, metavar="METER", help="the meter export, as it was downloaded")
    price = number(-1e6, 1e6)
    add = parser.add_argument_group("prices, per kWh").add_argument
    add("--prices", type=Path, metavar="FILE", help="a market's or a supplier's prices, as they were downloaded")
    add("--markup", type=price, metavar="PRICE", help="grid fees and margin on top of a market's price")
    add("--tax", type=number(0, 1), metavar="SHARE", help="on the two together, like 0.2")
    add("--buy", type=price, metavar="PRICE", help="a fixed price, in place of --prices")
    add("--rate", nargs=2, action="append", metavar=("WINDOW", "PRICE"), help="a time with another price than --buy")
    add("--sell", type=lambda x: x if x == "market" else price(x), metavar="PRICE", help="or `market` (default: 0)")
    add("--currency", help="a label, such as EUR (default: by the time zone)")
    add = parser.add_argument_group("the home").add_argument
    add("--timezone", type=zone, metavar="TZ", help="such as Europe/Vienna")
    add("--battery-kwh", type=number(0.1, 999), metavar="KWH", help=f"to simulate (default: {_USUAL_BATTERY_KWH})")
    add("--battery-kw", type=number(0.1, 500), metavar="KW", help="its power (default: half the capacity)")
    add("--has-battery", action="store_true", help="you have this battery already, and had it when the file was made")
    add(
        "--site", type=Path, metavar="SITE", help="a site file, with its tariff and appliances, in place of these flags"
    )
    parser.add_argument("--from", dest="first_day", type=day, metavar="DAY", help="the first day")
    parser.add_argument("--days", type=whole(1, 3660), metavar="N", help="at most so many (default: the last 365)")
    add_workers(parser)
    add_output(parser)


def run(arguments: argparse.Namespace) -> None:
    notes: list[str] = []
    site = _from_file(arguments, notes) if arguments.site else _from_flags(arguments, notes)
    site = _on_price_slots(site, notes)
    meter = read_home(site, arguments.meter)
    site, has_battery = _fitted(with_needs_only(as_metered(site)), meter), arguments.has_battery
    if has_battery and not site.battery:
        raise InputError(f"--has-battery: {arguments.site} has no [[battery]]. Add yours, or leave the flag out.")
    period = arguments.first_day, arguments.days
    stretches, more = cut_months(site, meter, arguments.meter, *period, has_battery=has_battery)
    with workers_of(arguments) as workers, progress("replay", len(stretches), "month") as bar:
        answer = summarise(site, stretches, workers.map(replayed, stretches, bar.update), notes + more)
    answer["has_battery"] = has_battery
    paragraphs = verdict(answer), heading(answer), format_table(bill_rows(answer)), "\n".join(answer["notes"])
    title = f"What edgectl would save on {arguments.meter.name}"
    show(arguments, answer, *paragraphs, page=lambda: savings_page(title, answer))


def _from_file(arguments: argparse.Namespace, notes: list[str]) -> Site:
    if given := [name for name in _OF_THE_HOME if getattr(arguments, name) is not None]:
        raise InputError(f"--{given[0].replace('_', '-')} is the site file's to say. Leave out one of the two.")
    site = read_site(arguments.site)
    if others := [load.name for load in site.load if not load.takes_tasks]:
        notes.append(f"{', '.join(others)}: left as metered, since the file cannot tell what was needed when.")
    tariff, site = replace(site.tariff, series=str(arguments.prices or site.tariff.series)), site.as_wired()
    for battery in site.battery:
        if not battery.can:
            notes.append(f"{battery.name} is only read, so it stays on self-consumption. See `edgectl commission`.")
        elif "charge" not in battery.can:
            notes.append(f"{battery.name} cannot be told to charge from the grid. See `edgectl commission`.")
    return replace(site, tariff=tariff, load=tuple(load for load in site.load if load.takes_tasks))


def _from_flags(arguments: argparse.Namespace, notes: list[str]) -> Site:
    if not arguments.timezone:
        raise InputError("the files' clock is not known. Add --timezone, like --timezone Europe/Vienna.")
    capacity_kwh = arguments.battery_kwh or _USUAL_BATTERY_KWH
    power_kw = arguments.battery_kw or capacity_kwh / 2
    if arguments.has_battery and not arguments.battery_kwh:
        raise InputError("--has-battery needs its size. Add --battery-kwh, like --battery-kwh 10.")
    which, see = ("your", "--battery-kw") if arguments.has_battery else ("a new", "--battery-kwh, --has-battery")
    notes.append(f"This takes {which} battery of {capacity_kwh:g} kWh and {power_kw:g} kW; see {see} and --site.")
    tariff, zone_name = _tariff(arguments, notes), arguments.timezone.key
    currency = arguments.currency or currencies().get(zones().get(zone_name, ("",))[0], "")
    document = {
        "site": {"timezone": zone_name, "slot_minutes": _SLOT_MINUTES[0]},
        "tariff": tariff | {"currency": currency},
        "battery": [{"name": "battery", "capacity_kwh": capacity_kwh, "charge_kw": power_kw, "discharge_kw": power_kw}],
    }
    try:
        return to_site(document, wired=False)
    except BadKey as error:
        raise InputError(f"in the flags, {error}") from None


def _tariff(arguments: argparse.Namespace, notes: list[str]) -> dict[str, Any]:
    """The site file's [tariff] table."""
    if (arguments.prices is None) == (arguments.buy is None):
        raise InputError("it needs prices. Give either --prices FILE, or --buy PRICE.")
    prices = read_series(arguments.prices, arguments.timezone, 3600) if arguments.prices else None
    columns = prices.columns if prices else {}
    is_market = "price" in columns and "buy" not in columns
    if not is_market and (arguments.markup is not None or arguments.tax is not None or arguments.sell == "market"):
        raise InputError("--markup, --tax and --sell market go with a market's --prices. Leave them out.")
    if prices and arguments.rate:
        raise InputError("--rate goes with --buy. For fees that change with the time, write a site file.")
    if "sell" in columns and arguments.sell is not None:
        raise InputError(f"{arguments.prices} has its own selling price. Leave out --sell.")
    if is_market and arguments.markup is None:
        notes.append("The bills are at the bare market price. Add your grid fees and tax with --markup and --tax.")
    if "sell" not in columns and arguments.sell is None:
        notes.append("Export earns nothing here; see --sell.")
    sell = [{"price": 0, "market": 1}] if arguments.sell == "market" else arguments.sell or 0
    if not prices:
        return {"buy": [{"price": arguments.buy}, *map(rate, arguments.rate or ())], "sell": sell}
    buy = {"buy": [{"price": arguments.markup or 0, "market": 1, "tax": arguments.tax or 0}]} if is_market else {}
    return buy | {"sell": sell, "series": str(arguments.prices)}


def _on_price_slots(site: Site, notes: list[str]) -> Site:
    """With slots short enough to keep each price apart, down to a quarter of an hour."""
    prices = read_feed(site, site.tariff.series, PRICE_COLUMNS)
    windows = [rule.window for side in SIDES for rule in site.tariff.rules(side)]
    edges = [minute for window in windows for minute in (window.start_minute, window.end_minute)]
    minutes = math.gcd(site.site.slot_minutes, *edges, prices.step_s // 60 if prices else 0)
    if minutes == site.site.slot_minutes:
        return site
    if minutes not in _SLOT_MINUTES:
        minutes = min(site.site.slot_minutes, _SLOT_MINUTES[-1])
        notes.append(f"Prices that change within {minutes} minutes are averaged.")
    return replace(site, site=replace(site.site, slot_minutes=minutes))


def _fitted(site: Site, meter: Series) -> Site:
    """The site with the PV that the meter shows. Its batteries start empty, so that no stretch gets free energy."""
    shown_kw = meter.columns.get("pv_kw", meter.column("export_kw", 0))
    peak_kw = float(np.nan_to_num(shown_kw).max())
    pv = (site.pv or (Generator(name="metered PV", peak_kw=peak_kw),)) if peak_kw > 0 else ()
    batteries = tuple(replace(one, initial_soc=max(one.min_soc, one.reserve_soc)) for one in site.battery)
    return replace(site, pv=pv, wind=site.wind if "wind_kw" in meter.columns else (), battery=batteries)
