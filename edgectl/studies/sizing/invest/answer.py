"""A study's result, as the JSON object that the table and the page are made from."""

from collections.abc import Callable
from typing import Any

import numpy as np

from edgectl.studies.sizing.invest.days import DAY_TYPES
from edgectl.studies.sizing.invest.file import Study
from edgectl.studies.sizing.invest.plan import Investor
from edgectl.studies.sizing.invest.scenarios import NAMES, Outlook

_POOR_R2 = 0.5
_SPREAD_OFF = 0.2
_SPARE_HOURS = 0.01


def summarise(study: Study, outlook: Outlook, investor: Investor, tick: Callable[[], object]) -> dict[str, Any]:
    """`tick` is called after each plan."""
    count, battery = study.study.years, study.battery
    plan = investor.plan(battery.prices(battery.price_per_kwh, count))
    tick()
    sweeps = []
    for sweep in study.sweeps:
        cases = []
        for price in sorted(sweep.prices_per_kwh):
            case = investor.plan(sweep.prices(price, count))
            bought_kwh = case.bought_kwh.tolist()
            cases.append({"price_per_kwh": price, "verdict": case.verdict, "npv": case.npv, "bought_kwh": bought_kwh})
            tick()
        sweeps.append({"name": sweep.name, "cases": cases})
    by_year = {
        "price_per_kwh": plan.price_per_kwh,
        "break_even_per_kwh": investor.break_even_per_kwh(),
        "bought_kwh": plan.bought_kwh,
        "capacity_kwh": plan.capacity_kwh,
        "needed_kwh": investor.needed_kwh,
        "bill": plan.bill,
        "bill_without": investor.bill_without,
    }
    first = outlook.years[0].problem
    spread = {"measured": outlook.measured_spread, "fitted": float(first.probability @ np.ptp(first.buy, axis=1))}
    return {
        "verdict": plan.verdict,
        "npv": plan.npv,
        "cost": plan.cost,
        "cost_without": investor.cost_without,
        "residual_value": float(investor.residual @ (plan.price_per_kwh * plan.bought_kwh)),
        "years": [{"year": n + 1} | {key: float(x[n]) for key, x in by_year.items()} for n in range(count)],
        "fits": [
            {
                "day_type": name,
                "alpha_per_mwh_gw": fit.alpha * 1e9,
                "beta_per_mwh": fit.beta * 1e3,
                "r2": fit.r2,
                "hours": len(fit.price) * first.hours,
            }
            for name, fit in zip(DAY_TYPES, outlook.fits, strict=True)
        ],
        "spread_per_mwh": {key: 1e3 * value for key, value in spread.items()},
        "scenarios": [{"name": n, "probability": float(p)} for n, p in zip(NAMES, first.probability, strict=True)],
        "sweeps": sweeps,
        "notes": _data_notes(outlook, spread) + _limit_notes(outlook, investor) + _fuel_notes(study, outlook),
    }


def _data_notes(outlook: Outlook, spread: dict[str, float]) -> list[str]:
    notes = []
    gaps: dict[str, list[str]] = {}
    for name, months in outlook.missing_months.items():
        gaps.setdefault(", ".join(months), []).append(f"the {name}")
    for listed, names in gaps.items():
        notes.append(f"There is no data from {listed} for {' or '.join(names)}; the rest of the season stands in.")
    if poor := [name for name, fit in zip(DAY_TYPES, outlook.fits, strict=True) if fit.r2 < _POOR_R2]:
        notes.append(f"Net demand explains less than half of the price's variance on: {', '.join(poor)}.")
    if abs(spread["fitted"] - spread["measured"]) > _SPREAD_OFF * spread["measured"] + 1e-9:
        way = "high" if spread["fitted"] > spread["measured"] else "low"
        notes.append(
            f"The fitted price swings by {1e3 * spread['fitted']:.0f} per MWh in a day and the measured one by "
            f"{1e3 * spread['measured']:.0f}, so the savings are probably too {way}."
        )
    lowest = min(fit.price.min() for fit in outlook.fits)
    bar = min(lowest, 0) - _SPREAD_OFF * spread["measured"]
    below = [n for n, year in enumerate(outlook.years) if year.problem.buy.min() < bar]
    if below:
        notes.append(
            f"From year {below[0] + 1} the fitted price falls well below the lowest measured, "
            f"{1e3 * lowest:.0f} per MWh. A real market would curtail or store, and the savings would be smaller."
        )
    return notes


def _fuel_notes(study: Study, outlook: Outlook) -> list[str]:
    """A battery that stores what the generator would not have made gets that energy for nothing."""
    problem, generator_kw = outlook.years[0].problem, study.site.generator_kw
    spare_kw = np.clip(problem.generation_kw - problem.must_run_kw - problem.export_limit_kw, 0, generator_kw)
    if (spare_kwh := float(problem.probability @ spare_kw.sum(axis=1)) * problem.hours) <= _SPARE_HOURS * generator_kw:
        return []
    return [
        f"The generator has {spare_kwh:,.0f} kWh a day to spare in year 1. A battery stores that at no cost, as fuel "
        "is not counted, so the savings are too high unless the fuel is free."
    ]


def _limit_notes(outlook: Outlook, investor: Investor) -> list[str]:
    notes = []
    if investor.needed_kwh.any():
        notes.append(
            f"Without a battery the import limit is first passed in year {np.flatnonzero(investor.needed_kwh)[0] + 1}, "
            "so the plan holds one whether it pays or not. Savings are against a larger connection at no charge."
        )
    problems = [year.problem for year in outlook.years]
    typical_kw = np.array([(problem.must_run_kw - problem.generation_kw).max() for problem in problems])
    over = np.flatnonzero(outlook.measured_peak_kw > np.maximum(typical_kw, problems[0].import_limit_kw) * 1.001)
    if len(over):
        notes.append(
            f"The limit is kept on typical days only. The peak of the site's series is above it: "
            f"{outlook.measured_peak_kw[over[0]]:,.0f} kW in year {over[0] + 1}."
        )
    return notes
