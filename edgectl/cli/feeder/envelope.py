"""Give each bus's homes an export limit that keeps the voltage, and send it to them."""

import argparse
import logging
import time
from typing import Any

import numpy as np

from edgectl.cli.feeder.sending import add_outlook, add_sending, check_flags, outlook_of, send, write_out
from edgectl.cli.feeder.shared import add_feeder, add_import, feeder_of, is_slack_assumed, warn_of_assumed_slack
from edgectl.cli.flags import number
from edgectl.cli.output import format_table, show
from edgectl.series.series import Floats
from edgectl.studies.feeder.envelope import MARGIN_KW, SHARES, Envelope, Terms
from edgectl.studies.feeder.messages import check_homes, limit_messages_for, read_sites
from edgectl.studies.feeder.network import Feeder
from edgectl.studies.feeder.signal import Outlook

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    add_feeder(parser)
    add, kw = parser.add_argument, number(0, 1000)
    add("--share", choices=SHARES, default="equal", help="equal limits, or the most export in all (default: equal)")
    add("--min-kw", type=kw, default=0, metavar="KW", help="the lowest limit of any home (default: 0)")
    add("--max-kw", type=kw, metavar="KW", help="the highest (default: twice the export threshold)")
    add_import(add)
    add_outlook(parser, parser.add_mutually_exclusive_group().add_argument, minutes=1440)
    meaning = f"what a home may export beyond the forecast, as from its battery (default: {MARGIN_KW:g})"
    add("--margin-kw", type=kw, metavar="KW", help=meaning)
    add("--fallback-kw", type=kw, metavar="KW", help="holds after the last slot (default: the limit for any time)")
    add_sending(parser)


def run(arguments: argparse.Namespace) -> None:
    has_forecast = arguments.series or arguments.history
    check_flags(
        arguments,
        (
            arguments.margin_kw is not None and not has_forecast,
            "--margin-kw needs a forecast. Add --series or --history.",
        ),
        (arguments.mqtt and is_slack_assumed(arguments), "safe limits need the substation's voltage. Add --slack-pu."),
    )
    feeder = feeder_of(arguments, ["homes"])
    warn_of_assumed_slack(arguments)
    outlook = outlook_of(arguments, feeder, np.zeros(len(feeder.buses)))
    terms = Terms(arguments.share, arguments.min_kw, arguments.max_kw, arguments.import_kw)
    envelope = Envelope(feeder, arguments.limit_pu, terms)
    slots_kw = envelope.limit_kw[None]
    if has_forecast:
        margin_kw = MARGIN_KW if arguments.margin_kw is None else arguments.margin_kw
        slots_kw = envelope.widened_kw(margin_kw - outlook.load_kw / np.maximum(feeder.homes, 1), outlook.other_load_kw)
    fallback_kw = envelope.limit_kw if arguments.fallback_kw is None else arguments.fallback_kw * (feeder.homes > 0)
    if not envelope.is_safe(fallback_kw):
        log.warning("--fallback-kw %g is not safe: with it a bus can be over the limit", arguments.fallback_kw)
    answer = _answer(feeder, envelope, outlook, slots_kw, fallback_kw)
    write_out(arguments, answer)
    lines = [f"{feeder.homes.sum()} homes may export {answer['total_export_kw']:.2f} kW in all, at any time."]
    if has_forecast:
        wider = (slots_kw > envelope.limit_kw).any(axis=1).sum()
        lines.append(f"The forecast widens the limits in {wider} of {len(slots_kw)} slots; --json has each.")
    if arguments.mqtt:
        check_homes(arguments.sites, feeder, sites := read_sites(arguments.sites, feeder))
        messages = limit_messages_for(outlook, slots_kw, fallback_kw, sites, time.time())
        answer["sites_sent"] = send(arguments, messages)
        lines.append(f"Sites whose limits the broker has acknowledged: {answer['sites_sent']}.")
    columns = {"limit kW": envelope.limit_kw} | ({"widest kW": slots_kw.max(axis=0)} if has_forecast else {})
    rows = [["bus", "homes", *columns]]
    for bus in np.flatnonzero(feeder.homes):
        rows.append([feeder.buses[bus], str(feeder.homes[bus]), *(f"{kw[bus]:.4f}" for kw in columns.values())])
    show(arguments, answer, format_table(rows), "\n".join(lines))


def _answer(
    feeder: Feeder, envelope: Envelope, outlook: Outlook, slots_kw: Floats, fallback_kw: Floats
) -> dict[str, Any]:
    def by_bus(limit_kw: Floats) -> dict[str, float]:
        return {feeder.buses[bus]: float(limit_kw[bus]) for bus in np.flatnonzero(feeder.homes)}

    return {
        "export_limit_kw": by_bus(envelope.limit_kw),
        "total_export_kw": round(float(envelope.limit_kw @ feeder.homes), 4),
        "export_threshold_kw": round(envelope.threshold_kw, 6),
        "fallback_kw": by_bus(fallback_kw),
        "slots": [
            {"time": outlook.time(slot), "end": outlook.time(slot + 1), "export_limit_kw": by_bus(limit_kw)}
            for slot, limit_kw in enumerate(slots_kw)
        ],
    }
