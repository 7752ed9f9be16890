"""From your utility's download: the bill today, beside the bill with edgectl."""

import argparse
from pathlib import Path
from typing import Any

from edgectl.base.errors import InputError
from edgectl.cli.flags import add_workers, day, number, whole, workers_of, zone
from edgectl.cli.output import add_output, format_table, progress, show
from edgectl.cli.questions import asking_at_a_terminal
from edgectl.report.savings import bill_rows, heading, savings_page, verdict
from edgectl.series.joining import name_of
from edgectl.series.reader import read_series
from edgectl.setup.place import currencies, zones
from edgectl.site.reader import BadKey, read_site, to_site
from edgectl.site.schema import Site
from edgectl.site.starter import rate
from edgectl.studies.savings import replayed, summarise
from edgectl.studies.savings_home import SLOT_MINUTES, for_savings, months_of

_USUAL_BATTERY_KWH = 10
_OF_THE_HOME = ("timezone", "buy", "rate", "sell", "markup", "tax", "currency", "battery_kwh", "battery_kw")


def configure(parser: argparse.ArgumentParser) -> None:
    about = "the meter export, as it was downloaded; several are one home"
    parser.add_argument("meter", type=Path, nargs="+", metavar="METER", help=about)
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
    has_battery, period = arguments.has_battery, (arguments.first_day, arguments.days)
    with asking_at_a_terminal():
        site = _from_file(arguments, notes) if arguments.site else _from_flags(arguments, notes)
        if has_battery and not site.battery:
            raise InputError(f"--has-battery: {arguments.site} has no [[battery]]. Add yours, or leave the flag out.")
        site, stretches = months_of(site, arguments.meter, notes, *period, has_battery=has_battery)
    with workers_of(arguments) as workers, progress("replay", len(stretches), "month") as bar:
        answer = summarise(site, stretches, workers.map(replayed, stretches, bar.update), notes)
    answer["has_battery"] = has_battery
    paragraphs = verdict(answer), heading(answer), format_table(bill_rows(answer)), "\n".join(answer["notes"])
    title = f"What edgectl would save on {name_of(arguments.meter).name}"
    show(arguments, answer, *paragraphs, page=lambda: savings_page(title, answer))


def _from_file(arguments: argparse.Namespace, notes: list[str]) -> Site:
    if given := [name for name in _OF_THE_HOME if getattr(arguments, name) is not None]:
        raise InputError(f"--{given[0].replace('_', '-')} is the site file's to say. Leave out one of the two.")
    return for_savings(read_site(arguments.site), arguments.prices, notes)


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
        "site": {"timezone": zone_name, "slot_minutes": SLOT_MINUTES[0]},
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
