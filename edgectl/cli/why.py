"""Show the prices, forecast, plan, command and outcome of a past moment, and who asked for what."""

import argparse
import contextlib
import logging
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from edgectl.base.clock import iso_time_s
from edgectl.base.errors import InputError, RunError
from edgectl.base.terminal import escaped
from edgectl.cli.output import add_output, format_table, show
from edgectl.cli.state_dir import add_state_dir, find_state_dir
from edgectl.core.state import State
from edgectl.daemon import last_good
from edgectl.daemon.store import FILE_NAME
from edgectl.daemon.store.snapshot import reading
from edgectl.interfaces.decisions import LABELS, Labels
from edgectl.interfaces.status_socket import ask
from edgectl.interfaces.why import Past, why
from edgectl.site.reader import read_site

_MODES = {
    "plan": "It followed its plan",
    "last plan": "It followed an earlier plan",
    "rule": "It had no plan, and ran on self-consumption",
    "starting": "It was waiting for its first plan",
}
_DOORS = {"page": "on the page", "mqtt": "over MQTT", "command line": "on the command line"}


def configure(parser: argparse.ArgumentParser) -> None:
    about = 'like 18:30 for the last such time, or 2026-06-21T18:30, on the site\'s clock (default: "now")'
    parser.add_argument("--at", default="now", metavar="TIME", help=about)
    add_state_dir(parser)
    add_output(parser, report=False)


def run(arguments: argparse.Namespace) -> None:
    folder = find_state_dir(arguments, lambda folder: (folder / FILE_NAME).exists())
    with reading(folder) as stored:
        past = Past(_labels(stored.state, folder), stored.state, stored.journal, stored.history)
        answer = why(past, arguments.at, _now_s(folder))
    table = format_table([["", "expected", "command", "outcome", "why"], *_rows(answer)], "<<<<<")
    paragraphs = ("\n".join(map(escaped, lines)) for lines in (_heading(answer), _notes(answer), _events(answer)))
    show(arguments, answer, next(paragraphs), table, *paragraphs)


def _labels(state: State, folder: Path) -> Labels:
    """An earlier release stored none, but kept a copy of the site file."""
    if LABELS in state.records:
        return state.record(LABELS, Labels)
    try:
        return Labels.of(read_site(folder / last_good.FILE_NAME))
    except InputError:
        logging.getLogger(__name__).warning("%s does not tell the site's time zone, so times are in UTC.", folder)
        return Labels()


def _now_s(folder: Path) -> float:
    with contextlib.suppress(RunError, KeyError):
        return iso_time_s(ask(folder)["time"])
    return time.time()


def _heading(answer: dict[str, Any]) -> Iterator[str]:
    slot, prices, forecast = answer["slot"], answer["prices"], answer["forecast"]
    did = _MODES.get(answer["mode"], "No decision is kept from then")
    dry_run = ", in a dry run: no command was sent" if answer["dry_run"] else ""
    yield f"{_day_and_time(answer['time'])}, in the slot {slot['start'][11:16]}-{slot['end'][11:16]}. {did}{dry_run}."
    unit = f"{answer['currency']}/kWh" if answer["currency"] else "per kWh"
    if prices["buy"] is not None:
        estimated = " (estimated)" if prices["estimated"] else ""
        yield f"Buying cost {prices['buy']:.4g} and selling earned {prices['sell']:.4g} {unit}{estimated}."
    if forecast:
        ends = (f"{prices[key]['buy']:.4g} at {prices[key]['time'][11:16]}" for key in ("cheapest", "dearest"))
        energy = f"{forecast['must_run_kwh']:.1f} kWh of use and {forecast['generation_kwh']:.1f} kWh of generation"
        yield f"For the next {forecast['hours']:g} h it expected {energy}, and prices from {' to '.join(ends)}."


def _rows(answer: dict[str, Any]) -> Iterator[list[str]]:
    forecast, plan, command, outcome = (answer[key] or {} for key in ("forecast", "plan", "command", "outcome"))
    reasons = answer["reasons"]
    yield ["grid", _grid(plan.get("grid_kw")), "", _grid(outcome.get("grid_kw")), reasons.get("grid", "")]
    yield ["house", _power(forecast.get("must_run_kw")), "", _power(outcome.get("must_run_kw")), ""]
    if forecast.get("generation_kw") or outcome.get("generation_kw") is not None:
        limits = ", ".join(f"{name} at most {kw:.2f} kW" for name, kw in command.get("limit_kw", {}).items())
        yield ["generation", _power(forecast.get("generation_kw")), limits, _power(outcome.get("generation_kw")), ""]
    told = dict.fromkeys(command.get("own_mode", ()), "own mode")
    told |= {name: f"{kw:+.2f} kW" for name, kw in command.get("set_point_kw", {}).items()}
    told |= {
        name: {0: "off", 1: "on"}.get(level, f"on at {level:.0%}") for name, level in command.get("level", {}).items()
    }
    for name in {**told, **outcome.get("battery_kw", {}), **outcome.get("load_kw", {})}:
        yield [name, _asset(plan, name), told.get(name, ""), _asset(outcome, name), reasons.get(name, "")]


def _asset(figures: dict[str, Any], name: str) -> str:
    forms = {"battery_kw": "{:+.2f} kW", "load_kw": "{:.2f} kW", "soc": "{:.0%}", "temperature_c": "{:.1f} °C"}
    return ", ".join(form.format(figures[key][name]) for key, form in forms.items() if name in figures.get(key, ()))


def _power(power_kw: float | None) -> str:
    return "" if power_kw is None else f"{power_kw:.2f} kW"


def _grid(power_kw: float | None) -> str:
    return "" if power_kw is None else f"{abs(power_kw):.2f} kW {'import' if power_kw >= 0 else 'export'}"


def _notes(answer: dict[str, Any]) -> Iterator[str]:
    outcome = answer["outcome"] or {}

    def money(key: str) -> str:
        return f"{outcome[key]:z.3f} {answer['currency']}".strip()

    if outcome.get("cost") is not None:
        yield f"The slot cost {money('cost')}." if outcome["complete"] else f"The slot has cost {money('cost')} so far."
    for key, verb in (("saving", "saved"), ("dry_run_saving", "would have saved")):
        if outcome.get(key) is not None:
            yield f"edgectl {verb} {money(key)} in it, over self-consumption."
    for name, fault in answer["faults"].items():
        yield f"Fault of {name}: {fault}"
    if times := dict.fromkeys(one["decided"][11:16] for one in answer["later"]):
        yield f"It decided anew in this slot at {', '.join(times)}."


def _events(answer: dict[str, Any]) -> Iterator[str]:
    if answer["events"]:
        yield "Asked for until then:"
    for event in answer["events"]:
        details = ", ".join(f"{key} {value}" for key, value in event["details"].items())
        what = " ".join(filter(None, (event["action"], event["subject"], details and f"({details})")))
        yield f"  {_day_and_time(event['time'])} {_DOORS.get(event['door'], event['door'])}: {what}"


def _day_and_time(stamp: str) -> str:
    return stamp[:16].replace("T", " ")
