"""Write a site file from a few questions, or from flags."""

import argparse
import os
import shlex
import sys
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from pathlib import Path

import msgspec

from edgectl.base.errors import InputError, RunError
from edgectl.cli import check
from edgectl.cli.interview import interview, with_secret_files, write_secret
from edgectl.cli.interview.asking import ask, confirm, say
from edgectl.cli.interview.asking import text as wording
from edgectl.cli.output import add_output
from edgectl.profiles.reader import built_in, read_profile
from edgectl.profiles.schema import RoleName
from edgectl.site import starter
from edgectl.site.device import Device, check_role
from edgectl.site.fields import WrongValue
from edgectl.site.schema import Identity, Mqtt
from edgectl.site.starter import Facts, Table, number
from edgectl.site.window import Window

_FACT_NAMES = {field.name for field in fields(starter.Facts)}  # most flags have these names


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "At a terminal and with no flag about the home, it guides you through the whole set-up. "
        "With --buy, and --meter or --inverter, it asks nothing. "
        "A DEVICE is a profile, its URL or topic, and any key=value, like: sunspec tcp://192.168.1.20 unit=200"
    )
    add = parser.add_argument
    add("site", type=Path, nargs="?", default=Path("site.toml"), metavar="SITE", help="default: site.toml")
    add("--name", default="home", help="of the site (default: home)")
    add("--timezone", metavar="ZONE", help="such as Europe/Vienna (default: this computer's)")
    add("--currency", default="", help="a label, such as EUR")
    add("--buy", type=float, metavar="PRICE", help="of a kWh")
    add("--rate", nargs=2, action="append", default=[], metavar=("WINDOW", "PRICE"), help="a time with another price")
    add("--sell", type=float, default=0, metavar="PRICE", help="of a kWh (default: 0)")
    add("--fuse-a", type=float, metavar="A", help="the main fuse of each phase")
    add("--phases", type=int, choices=(1, 3), default=3, help="of the grid connection (default: 3)")
    add("--inverter", nargs="+", metavar="DEVICE", help="for PV and battery, and as the meter unless --meter is given")
    add("--meter", nargs="+", metavar="DEVICE", help="the grid meter")
    add("--pv-kw", type=float, default=0, metavar="KW", help="the PV's peak power")
    add("--battery-kwh", type=float, default=0, metavar="KWH", help="the battery's capacity")
    add("--battery-kw", type=float, default=0, metavar="KW", help="its power (default: half the capacity)")
    add("--battery-phases", type=int, choices=(1, 3), default=3, help="1 puts it on the first phase (default: 3)")
    add("--load", nargs="+", action="append", default=[], metavar="WORD", help="NAME KW KWH WINDOW DEVICE; repeatable")
    add("--mqtt", default="", metavar="URL", help="the broker, if a device is on MQTT")
    add_output(parser, report=False)


def run(arguments: argparse.Namespace) -> None:
    path: Path = arguments.site
    if os.path.lexists(path):
        raise InputError(f"{path} exists already. Edit it, or name another file.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{path.parent} is not a folder that this user may write to. Create it, or use sudo.")
    facts = starter.Facts(**{key: value for key, value in vars(arguments).items() if key in _FACT_NAMES})
    facts.timezone = arguments.timezone or os.path.realpath("/etc/localtime").partition("zoneinfo/")[2]
    facts.phase_count, facts.rates = arguments.phases, list(map(starter.rate, arguments.rate))
    facts.inverter = arguments.inverter and starter.device(arguments.inverter)
    facts.meter = arguments.meter and starter.device(arguments.meter)
    facts.loads = list(map(starter.load, arguments.load))
    secret_files: dict[Path, str] = {}
    document: Table = {}
    if sys.stdin.isatty() and facts == Facts(name=facts.name, timezone=facts.timezone, currency=facts.currency):
        document, secret_files = with_secret_files(interview(facts.name, facts.timezone, facts.currency), path)
        toml = starter.as_text(document)
    else:
        if facts.buy is None or not (facts.meter or facts.inverter):
            _ask_the_rest(facts)
        toml = starter.compose(facts)
    try:
        for secret_file, secret in secret_files.items():
            write_secret(secret_file, secret)
        with path.open("x", encoding="utf-8") as file:
            file.write(toml)
    except OSError as error:
        raise InputError(
            f"{error.filename or path}: cannot write it ({error.strerror}). Choose another place."
        ) from None
    check.run(argparse.Namespace(**vars(arguments), state_dir=None))
    if not arguments.json:
        print(f"It is in {path}. See what it would do with: edgectl run {path} --dry-run")
        for secret_file in secret_files:
            print(f"It names {secret_file}, which holds a token or a password.")
        if "control" in document:
            print("It starts in a dry run. Go live on its page, or remove dry_run from the file.")
        if "battery" in document:
            _offer_battery_test(path, [battery["name"] for battery in document["battery"]])


def _offer_battery_test(path: Path, names: list[str]) -> None:
    from edgectl.cli import commission
    from edgectl.daemon.commission import SETTLE_S

    say(wording("battery.intro"))
    if confirm(f"{wording('battery.title')} now?", "no"):
        asked = {"site": path, "only": names, "settle_seconds": SETTLE_S, "state_dir": None, "json": False}
        try:
            commission.run(argparse.Namespace(**asked))
        except (InputError, RunError) as error:
            say(f"  {error}", f"  The site file stays. To try again: edgectl commission {path}")


def _checked(table: Table, role: RoleName) -> Table:
    check_role(msgspec.convert(table, Device), role)
    return table


def _device(role: RoleName, text: str) -> Table:
    return _checked(starter.device(shlex.split(text)), role)


def _with_window(make: Callable[[list[str]], Table], text: str) -> Table:
    table = make(shlex.split(text))
    Window(table["window"])
    return table | ({"device": _checked(table["device"], "load")} if "device" in table else {})


def _phase_count(text: str) -> int:
    if text not in ("1", "3"):
        raise WrongValue("phases", "answer 1 or 3")
    return int(text)


def _list_profiles(role: RoleName) -> None:
    print(f"Profiles: {', '.join(name for name in built_in() if role in read_profile(name).roles)}", file=sys.stderr)


def _several(question: str, parse: Callable[[str], Table]) -> list[Table]:
    answers = []
    while answer := ask(question, parse, ""):
        answers.append(answer)
    return answers


def _ask_the_rest(facts: Facts) -> None:
    """Fills in what the flags left open."""
    facts.timezone = ask("Time zone", lambda text: Identity(timezone=text).timezone, facts.timezone or None) or ""
    if facts.buy is None:
        facts.buy = ask("Price of a kWh bought", number)
        facts.rates += _several("A time with another price, like 22:00-06:00 0.18", partial(_with_window, starter.rate))
        facts.sell = ask("Price of a kWh sold", number, f"{facts.sell:g}") or 0
    if not facts.fuse_a and (fuse_a := ask("Main fuse in A", number, "")):
        facts.fuse_a, facts.phase_count = fuse_a, ask("Phases", _phase_count, str(facts.phase_count)) or 3
    if not facts.inverter:
        _list_profiles("generator")
        facts.inverter = ask("Inverter, like sungrow tcp://192.168.1.20", partial(_device, "generator"), "")
    roles = read_profile(facts.inverter["profile"]).roles if facts.inverter else {}
    if facts.inverter:
        facts.pv_kw = facts.pv_kw or ask("Peak power of the PV in kW", number, "") or 0
    if "battery" in roles and not facts.battery_kwh and (kwh := ask("Battery capacity in kWh", number, "")):
        facts.battery_kwh, facts.battery_kw = kwh, ask("Its power in kW", number, f"{kwh / 2:g}") or 0
        if facts.fuse_a and facts.phase_count > 1:
            facts.battery_phases = ask("Its phases", _phase_count, "3") or 3
    if not facts.meter:
        _list_profiles("meter")
        own = "battery" in roles
        question = f"Grid meter{', if not that of the inverter' if own else ''}, like dsmr serial:///dev/ttyUSB0"
        facts.meter = ask(question, partial(_device, "meter"), "" if own else None)
    _list_profiles("load")
    question = (
        "A load on a relay, as name, kW, kWh a day, window and device, like boiler 3 6 22:00-06:00 tasmota boiler"
    )
    facts.loads += _several(question, partial(_with_window, starter.load))
    if facts.needs_broker and not facts.mqtt:
        facts.mqtt = ask("MQTT broker", lambda text: Mqtt(url=text).url, "mqtt://127.0.0.1:1883") or ""
