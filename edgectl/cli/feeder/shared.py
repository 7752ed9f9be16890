"""The flags that describe a feeder, and η."""

import argparse
import logging
from collections.abc import Callable, Collection
from pathlib import Path

from edgectl.base.errors import InputError
from edgectl.cli.flags import number
from edgectl.studies.feeder.network import Feeder, read_feeder
from edgectl.studies.feeder.signal import ETA, LIMIT_PU, TOP_PRICE, highest_factor

STUDY_SLACK_PU = 1.03
_PLAUSIBLE_PRICE = 5  # per kWh

log = logging.getLogger(__name__)


def add_feeder(parser: argparse.ArgumentParser, slack_pu: float = 1.0, limit: bool = True) -> None:
    """`limit` says whether the command has --limit-pu."""
    add = parser.add_argument
    add("feeder", type=Path, metavar="FEEDER", help="CSV with one row for each line, or pandapower's JSON")
    add("--kv", type=number(0.1, 150), help="the nominal line-to-line voltage in kV; a CSV file needs it")
    meaning = f"the voltage at the substation (default: {slack_pu}, or that in pandapower's file)"
    add("--slack-pu", type=number(0.8, 1.2), metavar="V", help=meaning)
    parser.set_defaults(default_slack_pu=slack_pu)
    if limit:
        meaning = "the highest voltage allowed (default: %(default)s)"
        add("--limit-pu", type=number(0.8, 1.3), default=LIMIT_PU, metavar="V", help=meaning)


def feeder_of(arguments: argparse.Namespace, needs: Collection[str]) -> Feeder:
    if _is_pandapower(arguments):
        from edgectl.studies.feeder.pandapower_json import read_pandapower

        return read_pandapower(arguments.feeder, arguments.kv, arguments.slack_pu, needs_homes="homes" in needs)
    if arguments.kv is None:
        raise InputError("a feeder in CSV needs its nominal line-to-line voltage. Add --kv, like --kv 0.4.")
    return read_feeder(arguments.feeder, arguments.kv, arguments.slack_pu or arguments.default_slack_pu, needs)


def is_slack_assumed(arguments: argparse.Namespace) -> bool:
    return arguments.slack_pu is None and not _is_pandapower(arguments)


def warn_of_assumed_slack(arguments: argparse.Namespace) -> None:
    if is_slack_assumed(arguments):
        log.warning(
            "with no --slack-pu the substation is taken to be at %g pu, where `feeder study` takes %g. "
            "If it is higher, over-voltage is missed. Give its highest voltage",
            arguments.default_slack_pu,
            STUDY_SLACK_PU,
        )


def _is_pandapower(arguments: argparse.Namespace) -> bool:
    return bool(arguments.feeder.name.lower().endswith((".json", ".json.gz")))


def add_import(add: Callable[..., object]) -> None:
    meaning = "what each one-phase home may draw while those on another phase export (default: 0)"
    add("--import-kw", type=number(0, 100), default=0, metavar="KW", help=meaning)


def add_eta(add: Callable[..., object], lowest: float, highest: float) -> None:
    def parse(text: str) -> float | str:
        return text if text == "auto" else number(lowest, highest)(text)

    add("--eta", type=parse, metavar="X|auto", help=f"the price per kWh for each pu/kW (default: {ETA:g})")
    meaning = f"with --eta auto: the highest price per kWh, when all buses are over (default: {TOP_PRICE:g})"
    add("--top-price", type=number(1e-3, 1e6), metavar="PRICE", help=meaning)


def eta_of(arguments: argparse.Namespace, feeder: Feeder) -> float:
    if arguments.top_price and arguments.eta != "auto":
        raise InputError("--top-price scales η to the feeder. Add --eta auto.")
    if arguments.eta not in (None, "auto"):
        return float(arguments.eta)
    factor = highest_factor(feeder)
    if arguments.eta == "auto":
        if factor <= 0:
            raise InputError("--eta auto: no home's export lifts the voltage. Check the lines' resistance.")
        return float(f"{(arguments.top_price or TOP_PRICE) / factor:.4g}")
    if ETA * factor > _PLAUSIBLE_PRICE:
        log.warning("on this feeder the default η gives prices of up to %.0f a kWh. Use --eta auto", ETA * factor)
    return ETA
