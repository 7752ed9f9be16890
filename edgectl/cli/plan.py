"""Plan the cheapest schedule over a series of load, PV and prices, or from now on by the live feeds."""

import argparse
import logging
from collections import Counter
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from edgectl.base.errors import InputError
from edgectl.base.terminal import escaped
from edgectl.cli.output import add_output, format_table, show
from edgectl.cli.site_in_force import add_site_or_stored, read_in_force
from edgectl.planner.plan import Plan
from edgectl.planner.problem import Problem
from edgectl.planner.solve import solve
from edgectl.report.plan import plan_page
from edgectl.series.reader import read_scenarios
from edgectl.site.fields import WrongValue
from edgectl.site.offload import Offload
from edgectl.site.reader import read_site
from edgectl.site.schema import Site

_MAX_ACTIONS = 40

log = logging.getLogger(__name__)


class _Task(NamedTuple):
    site: Site
    problem: Problem
    scenario_names: list[str]
    estimated: list[bool]  # whether each slot's price is; empty for a series


def configure(parser: argparse.ArgumentParser) -> None:
    add_site_or_stored(parser)
    about = "the horizon, as CSV (default: from now on, by the feeds and the history of the state folder)"
    parser.add_argument("--series", type=Path, metavar="FILE", help=about)
    add_output(parser)
    add = parser.add_argument_group("offloading").add_argument
    add("--offload", metavar="URL", help="solve at this `edgectl serve`")
    add("--token-file", default="", metavar="FILE", help="its bearer token (default: EDGECTL_TOKEN)")
    add("--ca-file", default="", metavar="FILE", help="trust this authority, not the system's")
    add("--allow-plain-http", action="store_true", help="allow http:// off loopback")
    add("--no-fallback", action="store_true", help="fail, rather than solve here, when the endpoint fails")


def run(arguments: argparse.Namespace) -> None:
    from edgectl.control.outline import in_words
    from edgectl.control.summary import summarise

    site, problem, names, estimated = _from_series(arguments) if arguments.series else _from_now(arguments)
    offload = _offload(arguments, site)
    plan = _solve_remotely(problem, offload) if offload else solve(problem)
    answer = summarise(site, problem, plan, names)
    for slot, is_estimated in zip(answer["slots"], estimated, strict=False):
        slot["price_estimated"] = is_estimated
    outline = "\n".join(escaped(in_words(line, site.tariff.currency)) for line in answer["outline"])
    actions = _actions(answer, problem.hours)
    listed = format_table(actions, "<><><", _MAX_ACTIONS) if len(actions) > 1 else ""
    totals = format_table(_totals(answer, site.tariff.currency), "<<")
    show(arguments, answer, outline, listed, totals, page=lambda: plan_page(site, problem, plan, answer, actions))


def _from_series(arguments: argparse.Namespace) -> _Task:
    """A site file that is named counts as it is written, unless a state folder is named too."""
    from edgectl.control.offline import problem_from_file

    site = read_site(arguments.site) if arguments.site and not arguments.state_dir else read_in_force(arguments)[0]
    scenarios = read_scenarios(arguments.series, site.zone, site.slot_s, site.load_columns)
    return _Task(site, problem_from_file(site, arguments.series, scenarios), [one.name for one in scenarios], [])


def _from_now(arguments: argparse.Namespace) -> _Task:
    from edgectl.control.outlook import estimated_prices
    from edgectl.daemon.from_folder import controller_now

    site, folder = read_in_force(arguments)
    controller = controller_now(site := site.as_wired(), folder)
    problem, forecaster = controller.problem(), controller.forecaster
    estimated = estimated_prices(site, forecaster.feeds.prices, problem.start_s, problem.slots)
    return _Task(site, problem, forecaster.scenario_names, estimated.tolist())


def _offload(arguments: argparse.Namespace, site: Site) -> Offload | None:
    if arguments.offload is None:
        if arguments.token_file or arguments.ca_file or arguments.allow_plain_http or arguments.no_fallback:
            raise InputError("the flags for offloading need an endpoint. Add --offload URL.")
        return None
    # The site's token and trust are for its own endpoint alone.
    own = site.offload if site.offload and site.offload.url.rstrip("/") == arguments.offload.rstrip("/") else None
    try:
        return Offload(
            url=arguments.offload,
            fallback=not arguments.no_fallback and (not own or own.fallback),
            token_file=arguments.token_file or (own.token_file if own else ""),
            ca_file=arguments.ca_file or (own.ca_file if own else ""),
            allow_plain_http=arguments.allow_plain_http or bool(own and own.allow_plain_http),
            timeout_seconds=own.timeout_seconds if own else 1.25 * site.planner.time_limit_seconds + 5,
        )
    except WrongValue as error:
        text = str(error).replace("`url`", "--offload").replace("`ca_file`", "--ca-file")
        text = text.replace("set allow_plain_http", "add --allow-plain-http").replace("token_file", "--token-file")
        raise InputError(f"{text}.") from None


def _solve_remotely(problem: Problem, offload: Offload) -> Plan:
    import asyncio

    from edgectl.offload.client import Client
    from edgectl.offload.fallback import Fallback
    from edgectl.offload.tokens import read_tokens

    client = Client(offload, read_tokens(offload.token_file, "--token-file")[0])
    if not offload.fallback:
        return asyncio.run(client.solve(problem))
    fallback = Fallback(client, lambda problem: asyncio.to_thread(solve, problem))
    plan = asyncio.run(fallback.solve(problem))
    if fallback.fault:
        log.warning("solved here, as %s.", fallback.fault)
    return plan


def _actions(answer: dict[str, Any], slot_hours: float) -> list[list[str]]:
    """One row for each stretch in which an asset does the same thing."""
    slots, rows = answer["slots"], []
    for name in dict.fromkeys(name for slot in slots for name in slot["reasons"]):
        for doing, group in groupby(slots, lambda slot: slot["reasons"].get(name, "").split(":")[0]):  # noqa: B023
            stretch = list(group)
            if doing:
                kwh = slot_hours * sum((s["load_kw"] | s["battery_kw"]).get(name, s["curtailed_kw"]) for s in stretch)
                start, hours = stretch[0]["time"][:16].replace("T", " "), len(stretch) * slot_hours
                why = Counter(slot["reasons"][name] for slot in stretch).most_common(1)[0][0]
                rows.append([start, f"{hours:.3g}", name, f"{abs(kwh):.2f}", why])
    return [["from", "hours", "asset", "kWh", "why"], *sorted(rows)]


def _totals(answer: dict[str, Any], currency: str) -> list[list[str]]:
    rows = [["bill", f"{answer['cost']:.2f} {currency}"]]
    if abs(answer["objective"] - answer["cost"]) > 0.005:
        rows.append(["with wear and voltage cost", f"{answer['objective']:.2f} {currency}"])
    if len(answer["scenarios"]) > 1:
        rows.append(["scenarios", f"{len(answer['scenarios'])}; the bill is their mean, the actions the likeliest's"])
    rows += [[f"{name} is short of", f"{kwh:.2f} kWh"] for name, kwh in answer["shortfall_kwh"].items() if kwh > 0.005]
    rows += [[f"{name} takes beyond its need", f"{kwh:.2f} kWh"] for name, kwh in answer.get("extra_kwh", {}).items()]
    rows += [
        [f"{name} is off its band by", f"{kh:.1f} K h"] for name, kh in answer["discomfort_kh"].items() if kh > 0.05
    ]
    if answer["over_limit_kwh"] > 0.005:
        rows.append(["past the grid's limits", f"{answer['over_limit_kwh']:.2f} kWh, which nothing here can prevent"])
    solved = f"{answer['status']}, gap {answer['gap']:.2%}, in {1000 * answer['solve_seconds']:.0f} ms"
    return [*rows, ["solved", f"{solved}, by the endpoint" if answer["solved_by"] == "remote" else solved]]
