"""Processor time for a plan, beside EMHASS's for the same day with its model already built."""

import time
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
from msgspec import structs

from edgectl.planner.highs import WarmStart
from edgectl.planner.plan import Plan
from edgectl.planner.problem import Problem
from edgectl.planner.solve import solve
from edgectl.site.tariff import Rule, Tariff
from edgectl.site.window import Window
from edgectl.studies.backtest.replay import replay_of
from edgectl.studies.backtest.run import roll
from hil.benchmark.material import Material, market_days, real_days
from hil.benchmark.rival import emhass

_HOMES = ("014", "033", "038", "056")
_FIRST_DAY, _DAYS = 16, 100  # the search was tuned on every sixth day from day 13


def _timed(problem: Problem, warm: WarmStart | None = None) -> tuple[float, Plan]:
    began_s = time.process_time()
    plan = solve(problem, warm)
    return time.process_time() - began_s, plan


def _row(label: str, own: list[tuple[float, Plan]], other_s: list[float] | None = None) -> list[str]:
    own_s, gaps = np.array([seconds for seconds, _ in own]), [plan.gap for _, plan in own if plan.status != "optimal"]
    cells = [label, *(f"{1000 * x:.1f}" for x in np.percentile(own_s, [50, 95, 100])), f"{len(gaps)} of {len(own)}"]
    if not other_s:
        return [*cells, "", "", "", ""]
    return [
        *cells,
        f"{1000 * np.median(other_s):.0f}",
        *(f"{x:.1f}" for x in np.percentile(other_s / own_s, [50, 5, 0])),
    ]


def _beside_emhass(material: Material, case: str, *scenarios: int) -> list[list[str]]:
    """Each day is solved by all in turn, so that they meet the same machine."""
    days = [market_days(material, material.site(case), _FIRST_DAY, _DAYS, count) for count in (1, *scenarios)]
    with emhass(material) as rival:
        rival(days[0][0])
        solve(days[0][0])
        answers, *own = zip(*((rival(day[0]), *map(_timed, day)) for day in zip(*days, strict=True)), strict=True)
    other_s, labels = [answer.seconds for answer in answers], [case, *(f"{case}, {n} scenarios" for n in scenarios)]
    rows = [_row(label, list(timed), other_s) for label, timed in zip(labels, own, strict=True)]
    dearer = [plan.outcome.objective - answer.cost for (_, plan), answer in zip(own[0], answers, strict=True)]
    negative = sum(bool((day.sell < 0).any()) for day in days[0])
    note = (
        f"  {negative} days with negative prices; bill less EMHASS's {np.median(dearer):+.4f}, most {max(dearer):+.4f}"
    )
    return [*rows, [note, *[""] * 8]]


def _replans(material: Material) -> list[str]:
    """A day of the daemon's problems, each solved from the last basis and afresh."""
    site, warm = material.site("hil-day"), WarmStart()
    own: list[tuple[float, Plan]] = []
    afresh_s: list[float] = []

    def both(problem: Problem) -> Plan:
        afresh_s.append(_timed(problem)[0])
        own.append(_timed(problem, warm))
        return own[-1][1]

    roll(site, replay_of(site, material.home(site, "033"), Path("033"), date(2013, 1, 14), 1), planner=both)
    return _row("a re-plan, beside a first solve", own, afresh_s)


def measure(material: Material) -> list[list[str]]:
    rows = [["work", "median ms", "95% ms", "worst ms", "unproved", "other ms", "times faster", "95%", "worst"]]
    rows += [*_beside_emhass(material, "plan-flexible"), *_beside_emhass(material, "plan-relays", 10)]
    rows.append(_replans(material))

    # Yao's 3,456 LP variables are 96 slots x 6 scenarios x 6; the MILP's 576 binaries are two for each of 96 x 3.
    yao, two_rates = (
        material.site("plan-high-feed-in"),
        (Rule(price=0.072), Rule(price=0.129, window=Window("11:00-17:00"))),
    )
    traces = [material.home(yao, name) for name in _HOMES]
    for label, tariff, scenarios in (
        ("Yao's LP, 6 scenarios", Tariff(buy=material.site("hil-day").tariff.buy, net_metering=True), 6),
        ("Yao's MILP, 3 scenarios", Tariff(buy=two_rates, sell=0.329), 3),
    ):
        days = [real_days(structs.replace(yao, tariff=tariff), t, day, scenarios) for t in traces for day in (150, 300)]
        unhurried = [replace(day, effort=replace(day.effort, time_limit_s=300)) for day in days]
        rows.append(_row(label, [_timed(day) for day in unhurried]))
    return rows
