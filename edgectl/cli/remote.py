"""Configure and steer a running daemon over MQTT, or steer the one on this machine."""

import argparse
import asyncio
import json
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import tomli_w
from msgspec.structs import asdict

from edgectl.base.clock import stamp
from edgectl.base.errors import InputError, RunError
from edgectl.base.terminal import escaped
from edgectl.base.topics import level
from edgectl.cli.broker import CREDENTIALS, add_credentials
from edgectl.cli.output import add_output, print_json, show
from edgectl.cli.state_dir import find_state_dir
from edgectl.interfaces import settings_socket
from edgectl.interfaces.mqtt.client import connected
from edgectl.series.reader import read_series
from edgectl.site.reader import read_site
from edgectl.site.schema import Mqtt

_STEERING_KEYS = {
    "request": ("by", "start", "energy_kwh", "keep_regular", "cancel"),
    "adjust": ("target_soc", "departure", "cancel", "pv_only", "warmer_k", "minutes", "until"),
    "override": ("action", "asset", "minutes", "until"),
    "mode": ("mode", "from", "until", "soc", "cancel"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    shared = argparse.ArgumentParser(add_help=False)
    add: Callable[..., object] = shared.add_argument
    add("--site", type=Path, metavar="FILE", help="take name and broker from it (default: the service's)")
    add("--broker", metavar="URL", help="instead of a site file")
    add("--name", help="of the site (default: the file's, else home)")
    add_credentials(add)
    add("--timeout-seconds", type=float, default=10, metavar="S")
    add_output(shared, report=False)
    verbs = parser.add_subparsers(dest="verb", metavar="VERB", required=True)

    def verb(name: str, text: str) -> Callable[..., object]:
        add = verbs.add_parser(name, help=text, description=text, parents=[shared]).add_argument
        if name in _STEERING_KEYS:
            add("--state-dir", type=Path, metavar="DIR", help="steer the daemon that runs on it, with no broker")
        return add

    verb("get", "show the configuration in force")
    add = verb("set", "change keys, all or none")
    add("changes", nargs="+", metavar="KEY=VALUE", help="like load.dryer.window=10:00-16:00; or one JSON patch")
    add("--revision", type=int, metavar="N", help="only if this is still the revision")
    add = verb("rollback", "return to an earlier revision")
    add("to", nargs="?", default="previous", help="a number, previous or file")
    add = verb("request", "give a load a one-off task")
    add("load", metavar="LOAD")
    add("--by", metavar="TIME", help="like 18:30 or 2026-06-21T18:30")
    add("--start", metavar="TIME", help="default: now")
    add("--energy-kwh", type=float, metavar="KWH")
    add("--keep-regular", action="store_true", default=None, help="the regular task stays due")
    add("--cancel", action="store_true", default=None)
    add = verb("override", "boost or pause for a while")
    add("action", choices=("boost", "pause", "auto"))
    add("asset", nargs="?", metavar="ASSET", help="default: the whole site")
    add("--minutes", type=float, metavar="M", help="default: 60")
    add("--until", metavar="TIME", help="in place of --minutes")
    add = verb("mode", "be away, have guests or keep a backup reserve, until a date")
    add("mode", choices=("away", "guests", "reserve"))
    add("--from", metavar="TIME", help="default: now")
    add("--until", metavar="TIME", help="like 2026-06-21T18:30, or a date, which is included")
    add("--soc", type=float, help="of the reserve, from 0 to 1")
    add("--cancel", action="store_true", default=None)
    add = verb("adjust", "set a car's next trip, or make heating or hot water warmer or cooler")
    add("load", metavar="LOAD")
    add("--target-soc", type=float, metavar="SOC", help="of a car's next trip, from 0 to 1")
    add("--departure", metavar="TIME", help="of that trip")
    add("--cancel", action="store_true", default=None, help="that trip")
    add("--pv-only", action=argparse.BooleanOptionalAction, help="charge a car on surplus alone")
    add("--warmer-k", type=float, metavar="K", help="move the comfort band; negative is cooler, and 0 ends it")
    add("--minutes", type=float, metavar="M", help="of that (default: 180)")
    add("--until", metavar="TIME", help="in place of --minutes")
    add = verb("prices", "push prices")
    add("series", type=Path, metavar="FILE", help="CSV with time, and price, buy or sell")


def run(arguments: argparse.Namespace) -> None:
    if answer := _steer_here(arguments) or asyncio.run(_ask_broker(arguments)):
        _tell(arguments, answer)


def _given(arguments: argparse.Namespace, *keys: str) -> dict[str, Any]:
    return {key: value for key in keys if (value := getattr(arguments, key)) is not None}


def _steer_here(arguments: argparse.Namespace) -> dict[str, Any] | None:
    """The answer of this machine's daemon. None if a broker is named, or no such daemon is open to this user."""
    if arguments.verb not in _STEERING_KEYS:
        return None
    if arguments.site or arguments.broker or arguments.name:
        if arguments.state_dir:
            raise InputError("--state-dir needs no broker. Leave out --site, --broker and --name.")
        return None

    def is_open(folder: Path) -> bool:
        return os.access(folder / settings_socket.FILE_NAME, os.W_OK)

    folder = find_state_dir(arguments, is_open)
    if not (arguments.state_dir or is_open(folder)):
        return None
    message = _given(arguments, *_STEERING_KEYS[arguments.verb])
    command = {"steer": arguments.verb, "load": getattr(arguments, "load", ""), "message": message}
    if (reply := settings_socket.ask(folder, json.dumps(command).encode())) is None:
        raise RunError(f"no daemon is running on {folder}. Start it, or name its --state-dir.")
    return {"id": None, "ok": True, "error": None} | reply


async def _ask_broker(arguments: argparse.Namespace) -> dict[str, Any] | None:
    """None if there is nothing more to show."""
    async with connected(*_broker(arguments), arguments.timeout_seconds) as client:
        config = await client.config()
        if arguments.verb == "get":
            heading = f"# Revision {config['revision']}. Changed remotely: {', '.join(config['changed']) or 'nothing'}"
            show(arguments, config, f"{heading}\n{tomli_w.dumps(config['config'])}")
            return None
        return await client.ask(*_message(arguments, config["config"]))


def _tell(arguments: argparse.Namespace, answer: dict[str, Any]) -> None:
    if arguments.json:
        print_json(answer)
    elif warnings := answer.get("warnings"):
        print("\n".join(escaped(f"Stored, but {warning}.") for warning in warnings))
        print(f"The configuration is at revision {answer['revision']}.")
    elif answer["ok"]:
        print(f"Done. The configuration is at revision {answer['revision']}.")
        for note in answer.get("notes", ()):
            print(escaped(note))
    if not answer["ok"]:
        raise InputError(f"refused: {answer['error']}")


def _message(arguments: argparse.Namespace, config: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """The topic and the payload of a verb that changes something."""
    match arguments.verb:
        case "set":
            return "config/set", {"patch": _patch(arguments.changes)} | _given(arguments, "revision")
        case "rollback":
            return "config/set", {"rollback": int(arguments.to) if arguments.to.isdecimal() else arguments.to}
        case "request" | "adjust":
            if arguments.load not in (names := [load["name"] for load in config.get("load", ())]):
                raise InputError(f"there is no load {arguments.load!r}. There are: {', '.join(names) or 'none'}.")
            return f"load/{level(arguments.load)}/{arguments.verb}", _given(arguments, *_STEERING_KEYS[arguments.verb])
        case "override" | "mode":
            return arguments.verb, _given(arguments, *_STEERING_KEYS[arguments.verb])
    return "prices/set", {"prices": _prices(arguments.series, config["site"])}


def _broker(arguments: argparse.Namespace) -> tuple[Mqtt, str]:
    settings, name = {}, "home"
    if arguments.site or not arguments.broker:
        site = read_site(arguments.site or Path("/etc/edgectl/site.toml"))
        settings, name = asdict(site.mqtt) if site.mqtt else {}, site.site.name
    flags = {key: getattr(arguments, key) for key in CREDENTIALS} | {"url": arguments.broker}
    settings |= {key: value for key, value in flags.items() if value}
    if "url" not in settings:
        raise InputError("the site file has no [mqtt] table. Give --broker, or steer with sudo and --state-dir.")
    try:
        return Mqtt(**settings), arguments.name or name
    except ValueError as error:
        raise InputError(f"{str(error).replace('`', '')}.") from None


def _patch(words: list[str]) -> Any:
    def value_of(text: str) -> Any:
        try:
            return json.loads(text)
        except ValueError as error:
            if text.lstrip()[:1] in ("[", "{"):
                raise InputError(f"{text[:60]} is not valid JSON: {error}.") from None
            return text

    if len(words) == 1 and words[0].lstrip().startswith("{"):
        return value_of(words[0])
    patch: dict[str, Any] = {}
    for word in words:
        path, equals, text = word.partition("=")
        table, _, rest = path.partition(".")
        asset, _, key = rest.rpartition(".")  # a name may hold dots
        if not (equals and key):
            raise InputError(f"{word!r} is not like tariff.sell=0.07 or load.dryer.window=10:00-16:00.")
        keys = patch.setdefault(table, {})
        (keys.setdefault(asset, {}) if asset else keys)[key] = value_of(text)
    return patch


def _prices(path: Path, identity: dict[str, Any]) -> list[dict[str, Any]]:
    zone = ZoneInfo(identity["timezone"])
    series = read_series(path, zone, 60 * identity.get("slot_minutes", 15))
    if not (names := [name for name in ("price", "buy", "sell") if name in series.columns]):
        raise InputError(f"{path}: it has none of the columns price, buy and sell. Add one.")
    rows = []
    for row, time_s in enumerate(series.times_s):
        if values := {name: x for name in names if math.isfinite(x := float(series.columns[name][row]))}:
            rows.append({"time": stamp(time_s, zone), "end": stamp(time_s + series.step_s, zone)} | values)
    return rows
