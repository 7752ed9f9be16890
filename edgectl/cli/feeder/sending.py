"""What `feeder signal` and `feeder envelope` share: the times and the forecast, and the way to the homes."""

import argparse
import json
import time
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from edgectl.base.errors import InputError
from edgectl.base.topics import topic
from edgectl.cli.broker import add_broker, broker_of, credentials
from edgectl.cli.flags import number, whole, zone
from edgectl.cli.output import add_output, write_report
from edgectl.series.series import Floats
from edgectl.studies.feeder.forecast import forecast_outlook, read_outlook
from edgectl.studies.feeder.messages import publish_retained
from edgectl.studies.feeder.network import Feeder
from edgectl.studies.feeder.signal import Outlook

_DAYS = 2  # so that one failed run leaves no gap


def add_outlook(parser: argparse.ArgumentParser, source: Callable[..., object], minutes: int) -> None:
    source("--series", type=Path, metavar="FILE", help="a forecast: CSV with a typical home's load_kw and pv_kw")
    source("--history", type=Path, metavar="FILE", help="such a file of the last days, from which to forecast")
    add = parser.add_argument
    add("--days", type=whole(1, 8), metavar="N", help=f"how far to forecast from --history (default: {_DAYS})")
    add("--from", dest="start", type=_time, metavar="TIME", help="when it begins, with no --series (default: now)")
    meaning = f"how long it lasts, with no forecast (default: {minutes})"
    add("--minutes", type=whole(1, 9 * 1440), metavar="M", help=meaning)
    parser.set_defaults(default_minutes=minutes)
    add("--timezone", type=zone, metavar="ZONE", help="such as Europe/Vienna; for times with no offset, and output")


def add_sending(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=_json_path, metavar="FILE.json", help="write the JSON object to a file")
    add_output(parser, report=False)
    add = parser.add_argument_group("sending it to the homes").add_argument
    add_broker(add, required=False)
    add("--sites", type=Path, metavar="FILE", help="CSV with site and bus")
    add("--timeout-seconds", type=number(0.1, 3600), default=10, metavar="S", help="for each answer (default: 10)")


def check_flags(arguments: argparse.Namespace, *more: tuple[object, str]) -> None:
    """Each of `more` is whether something is wrong, and the message."""
    for_broker, history = credentials(arguments) or arguments.sites, arguments.history
    is_local = arguments.series or history or (arguments.start and not arguments.start.tzinfo)
    has_span = arguments.start or arguments.minutes
    for wrong, message in (
        (arguments.series and has_span, "--series has its own times. Leave out --from and --minutes."),
        (history and arguments.minutes, "--history forecasts whole days. Use --days in place of --minutes."),
        (arguments.days and not history, "--days says how far to forecast. Add --history, or use --minutes."),
        (is_local and not arguments.timezone, "the times need a zone. Add --timezone, like Europe/Vienna."),
        *more,
        (arguments.mqtt and not arguments.sites, "--mqtt needs to know the homes. Add --sites, a CSV with site,bus."),
        (for_broker and not arguments.mqtt, "--sites and credentials are for a broker. Add --mqtt URL."),
    ):
        if wrong:
            raise InputError(message)


def outlook_of(arguments: argparse.Namespace, feeder: Feeder, load_kw: Floats) -> Outlook:
    """With no forecast, it is one slot at `load_kw`."""
    zone = arguments.timezone or ZoneInfo("UTC")
    if arguments.series:
        return read_outlook(arguments.series, feeder, zone)
    start = arguments.start or datetime.fromtimestamp(time.time(), zone)
    start_s = int(start.replace(tzinfo=start.tzinfo or zone).timestamp()) // 60 * 60
    if arguments.history:
        return forecast_outlook(arguments.history, feeder, zone, start_s, arguments.days or _DAYS)
    return Outlook(start_s, 60 * (arguments.minutes or arguments.default_minutes), zone, load_kw[None])


def write_out(arguments: argparse.Namespace, answer: dict[str, Any]) -> None:
    if arguments.out:
        write_report(arguments.out, json.dumps(answer, allow_nan=False) + "\n")


def send(arguments: argparse.Namespace, messages: dict[str, bytes]) -> int:
    """`messages` is by site. Returns how many the broker has acknowledged."""
    by_topic = {topic(site, "dno/set"): payload for site, payload in messages.items()}
    publish_retained(broker_of(arguments), by_topic, arguments.timeout_seconds)
    return len(messages)


def _time(text: str) -> datetime:
    try:
        if 1971 <= (moment := datetime.fromisoformat(text)).year < 2200:
            return moment
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a time; write it like 2026-06-21T10:00+02:00")


def _json_path(text: str) -> Path:
    """Demands the ending .json, so that a typing error cannot overwrite an input."""
    if not text.lower().endswith(".json"):
        raise argparse.ArgumentTypeError(f"{text} must end in .json")
    return Path(text)
