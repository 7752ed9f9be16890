"""Show what the running daemon sees and does."""

import argparse
from collections.abc import Iterator
from typing import Any

from edgectl.base import manual
from edgectl.base.terminal import escaped
from edgectl.cli.output import add_output, print_json, print_table
from edgectl.cli.state_dir import add_state_dir, find_state_dir
from edgectl.control.outline import in_words
from edgectl.interfaces.owner_texts import text
from edgectl.interfaces.status_socket import ask, has_daemon

_CAUSES = {
    "time": "too little time is left",
    "paused": "it is paused",
    "unplugged": "it is not plugged in",
    "limit": "a power limit stands in the way",
}


def configure(parser: argparse.ArgumentParser) -> None:
    add_state_dir(parser)
    add_output(parser, report=False)


def run(arguments: argparse.Namespace) -> None:
    status = ask(find_state_dir(arguments, has_daemon))
    if arguments.json:
        print_json(status)
        return
    if status.get("needs_setup"):
        print(f"Not controlling: no home is set up yet. Open the page on {status['listen']}.")
        print("`edgectl password` prints a new one-time code for it.")
        if status["fault"]:
            print(escaped(f"Fault: {status['fault']}"))
        return
    print(f"{status['site']} at {status['time'][:19].replace('T', ' ')}: {_first_line(status)}\n")
    if outage := status.get("outage"):
        now = "It is back; loads return once it is stable" if outage["grid_back"] else "Loads are served by priority"
        print(f"The grid went down at {outage['since'][:16].replace('T', ' ')}. {now}.\n")
    if community := status.get("community"):
        source = "by its allowance" if community["until"] else "its fallback share"
        heard = "heard" if community["coordinator_heard"] else "not heard"
        allowed = f"the home may import {community['allowance_kw']:.2f} kW, {source}"
        print(f"In {community['name']} {allowed}. The coordinator is {heard}.\n")
    if outline := status.get("outline"):
        print(*(escaped(in_words(line, status["currency"])) for line in outline), sep="\n", end="\n\n")
    for lines in (list(_wishes(status)), list(_bill(status))):
        if lines:
            print(*map(escaped, lines), sep="\n", end="\n\n")
    if rows := [[name, sees, does, status["reasons"].get(name, "")] for name, sees, does in _rows(status)]:
        print_table([["", "sees", "does", "plan"], *rows], "<<<<")
        print()
    for name, sentence in status.get("learned", {}).items():
        print(escaped(f"Learned of {name}: {sentence}"))
    for sentence in status.get("without_effect", {}).values():
        print(escaped(f"Warning: {sentence}."))
    for name, fault in status["faults"].items():
        print(escaped(f"Fault of {name}: {fault}"))
        if advice := status.get("advice", {}).get(name):
            print(escaped(f"  What to do: {advice['text']}"))
            if "manual" in advice:  # an older daemon names none
                print(escaped(f"  More: {manual.FOLDER.resolve()}/{advice['manual']}"))
    if not status["faults"]:
        print("No faults.")


def _first_line(status: dict[str, Any]) -> str:
    condition = status.get("condition") or status["mode"].replace(" ", "_")  # an older daemon has only the mode
    line = text("en", f"condition.{condition}")
    dry_run = ", in a dry run" if status["dry_run"] and condition != "dry_run" else ""
    return f"{line[0].lower()}{line[1:]}{dry_run}"


def _wishes(status: dict[str, Any]) -> Iterator[str]:
    """What the owner has asked for, and the deadlines that fail. Boosts and pauses are among the reasons."""

    def at(stamp: str) -> str:
        return stamp[:16].replace("T", " ")

    for name, mode in status.get("modes", {}).items():
        what = f"A reserve of {mode.get('soc', 0):.0%}" if name == "reserve" else name.capitalize()
        start = "" if mode["active"] else f" from {at(mode['from'])}"
        yield f"{what}{start} until {at(mode['until'])}."
    for name, load in status["loads"].items():
        if request := load.get("request"):
            yield f"Asked of {name}: {request['energy_kwh']:.2f} kWh by {at(request['by'])}."
        if load.get("pv_only"):
            yield f"{name} charges from surplus only."
        if by_k := load.get("warmer_k"):
            yield f"{name} is {abs(by_k):g} K {'warmer' if by_k > 0 else 'cooler'} until {at(load['warmer_until'])}."
    for one in status.get("at_risk", ()):
        short = f"{one['load']} will be {one['missing_kwh']:.2f} kWh short at {at(one['due'])}"
        yield f"At risk: {short}, as {_CAUSES[one['cause']]}."
    for one in status.get("missed", ()):
        yield f"Missed: {one['load']} was {one['missing_kwh']:.2f} kWh short at {at(one['due'])}."


def _bill(status: dict[str, Any]) -> Iterator[str]:
    if saving := round(status["totals"].get("dry_run_saving" if status["dry_run"] else "saving", 0), 2):
        amount = f"{saving:.2f} {status['currency']}".strip()
        yield f"{'It would have saved' if status['dry_run'] else 'It has saved'} {amount} over self-consumption."
    for peak in status.get("demand", ()):
        yield f"This month's highest {peak['minutes']} minutes, {peak['when']}: {peak['highest_kw']:.2f} kW."
    for tier in status.get("tiers", ()):
        done = f"{'Bought' if tier['side'] == 'buy' else 'Sold'} {'today' if tier['per'] == 'day' else 'this month'}"
        yield f"{done}: {tier['counted_kwh']:.1f} kWh. The price changes beyond {tier['above_kwh']:g} kWh."


def _rows(status: dict[str, Any]) -> Iterator[tuple[str, str, str]]:
    if (grid_kw := status["grid_kw"]) is not None:
        phases = f" ({', '.join(f'{kw:+.2f}' for kw in status['phase_kw'])})" if status["phase_kw"] else ""
        way = "import" if grid_kw >= 0 else "export"
        volts = "" if status["voltage_v"] is None else f" at {status['voltage_v']:.0f} V"
        does = "dimmed by the operator" if status["dimmed"] else ""
        yield "grid", f"{abs(grid_kw):.2f} kW {way}{phases}{volts}", does
    if status["must_run_kw"] is not None:
        yield "house less PV" if "estimated_pv_kw" in status else "house", f"{status['must_run_kw']:.2f} kW", ""
    if status.get("estimated_pv_kw") is not None:
        yield "PV", f"about {status['estimated_pv_kw']:.1f} kW (estimated)", ""
    for way in ("import", "export"):
        if (limit_kw := status.get("grid_limits", {}).get(f"{way}_kw")) is not None:
            yield f"{way} limit", f"{limit_kw:.2f} kW", ""
    for name, inverter in status.get("inverters", {}).items():
        if inverter["power_kw"] is not None:
            clipping = ", clipping" if inverter["clipping"] else ""
            yield name, f"{inverter['power_kw']:+.2f} kW of {inverter['limit_kw']:g} kW{clipping}", ""
    for name, power_kw in status["generation_kw"].items():
        limit_kw = status["limit_kw"].get(name)
        yield name, f"{power_kw:.2f} kW", "" if limit_kw is None else f"limit {limit_kw:.2f} kW"
    for name, power_kw in status["battery_kw"].items():
        set_kw = status["set_point_kw"].get(name)
        does = "own mode" if set_kw is None else f"{set_kw:+.2f} kW"
        yield name, f"{power_kw:+.2f} kW at {status['soc'][name]:.0%}", does
    for name, load in status["loads"].items():
        sees = {True: "on", False: "off", None: "no answer"}[load["on"]]
        sees += f", {load['temperature_c']:.1f} °C" if "temperature_c" in load else ""
        sees += " (modelled)" if "modelled_temperature_c" in load else ""
        sees += f", {load['direction']}" if "direction" in load else ""
        sees += f", SG-Ready {load['sg_ready']}" if "sg_ready" in load else ""
        sees += f", set-point {load['offset_k']:+g} K" if "offset_k" in load else ""
        sees += f", hot cycle by {load['hot_cycle_due'][:16]}" if "hot_cycle_due" in load else ""
        sees += f", {load['soc']:.0%}" if load.get("soc") is not None else ""
        sees += f", {load['remaining_kwh']:.2f} kWh to go" if load.get("remaining_kwh") else ""
        sees += f" ({load['remaining_hours']:.1f} h)" if load.get("remaining_hours") else ""
        sees += f", room for {load['room_kwh']:.2f} kWh more" if load.get("room_kwh") else ""
        sees += {1: ", one phase", 3: ", three phases"}.get(load.get("phase_count"), "")
        sees += ", switching" if load.get("switching_phases") else ""
        yield name, sees, {0: "off", 1: "on"}.get(load["level"], f"on at {load['level']:.0%}")
