"""Give the buses over the voltage limit and each bus's voltage price, and send it to the homes."""

import argparse
import logging
import time

from edgectl.base.errors import InputError
from edgectl.cli.feeder.sending import add_outlook, add_sending, check_flags, outlook_of, send, write_out
from edgectl.cli.feeder.shared import add_eta, add_feeder, eta_of, feeder_of, warn_of_assumed_slack
from edgectl.cli.flags import number
from edgectl.cli.output import print_json, print_table
from edgectl.studies.feeder.messages import messages_for, read_sites
from edgectl.studies.feeder.network import Feeder
from edgectl.studies.feeder.signal import Signal, as_json, make_signal

_MAX_MATRIX_CELLS = 4_000_000

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    add_feeder(parser)
    source = parser.add_mutually_exclusive_group(required=True).add_argument
    source("--export-kw", type=number(-1000, 1000), metavar="KW", help="one state: what each home exports")
    add_outlook(parser, source, minutes=60)
    add_eta(parser.add_argument, 0, 1e9)
    parser.add_argument("--matrix", action="store_true", help="add every bus's sensitivity to every other to the JSON")
    add_sending(parser)


def run(arguments: argparse.Namespace) -> None:
    has_json = arguments.json or arguments.out
    check_flags(
        arguments, (arguments.matrix and not has_json, "--matrix is too wide for a table. Add --json or --out.")
    )
    feeder = feeder_of(arguments, ["homes"])
    warn_of_assumed_slack(arguments)
    outlook = outlook_of(arguments, feeder, -(arguments.export_kw or 0.0) * feeder.homes)
    if arguments.matrix and (cells := outlook.load_kw.size * len(feeder.buses)) > _MAX_MATRIX_CELLS:
        raise InputError(f"--matrix: {cells:,} values are over the limit of {_MAX_MATRIX_CELLS:,}. Use fewer rows.")
    signal = make_signal(feeder, outlook, arguments.limit_pu, eta := eta_of(arguments, feeder))
    answer = as_json(feeder, signal, with_matrix=arguments.matrix) | {"eta": eta} if has_json else {}
    write_out(arguments, answer)
    if arguments.mqtt:
        messages = messages_for(signal, read_sites(arguments.sites, feeder), time.time())
        answer["sites_sent"] = send(arguments, messages)
        if arguments.export_kw != 0 and all(b"voltage_price" not in message for message in messages.values()):
            log.warning("no home has a price with the substation at %g pu: any signal is withdrawn", feeder.slack_pu)
    if arguments.json:
        print_json(answer)
        return
    _print(feeder, signal, arguments.limit_pu)
    if arguments.mqtt:
        print(f"Sites whose signal the broker has acknowledged: {answer['sites_sent']}.")


def _print(feeder: Feeder, signal: Signal, limit_pu: float) -> None:
    outlook, slots = signal.outlook, len(signal.over_limit)
    worst = int(signal.flow.voltage_pu.max(axis=1).argmax())
    print(f"From {outlook.time(worst)} to {outlook.time(worst + 1)}{', the highest voltage' if slots > 1 else ''}:")
    rows = [("bus", "voltage pu", "", "factor pu/kW", "price per kWh")]
    columns = (signal.flow.voltage_pu, signal.over_limit, signal.factor_pu_per_kw, signal.voltage_price)
    for bus, voltage_pu, is_over, factor, price in zip(feeder.buses, *(each[worst] for each in columns), strict=True):
        rows.append((bus, f"{voltage_pu:.5f}", "over" if is_over else "", f"{factor:.3e}", f"{price:.4f}"))
    print_table(rows, "<><>>")
    print(f"\nExport threshold: {signal.export_threshold_kw:.4f} kW for each home.")
    print(f"Buses over {limit_pu:g} pu: {signal.over_limit[worst].sum()} of {len(feeder.buses)}.")
    if slots > 1:
        print(f"Slots with a bus over the limit: {signal.over_limit.any(axis=1).sum()} of {slots}.")
