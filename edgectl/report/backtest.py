"""The tables and pages of a backtest, of one home or of many, and of a run over the wire."""

from typing import Any

import numpy as np

from edgectl.report.chart import TimeAxis
from edgectl.report.page import figures, page, table
from edgectl.site.schema import Site
from edgectl.studies.backtest.accounts import Record
from edgectl.studies.backtest.comparison import energy_cost, net_cost_per_day
from edgectl.studies.backtest.fleet import Fleet
from edgectl.studies.backtest.prices import LIVE_NOTE
from edgectl.studies.backtest.replay import Replay


def replay_page(
    title: str,
    subtitle: str,
    replay: Replay,
    records: dict[str, Record],
    shown: str,
    cards: list[tuple[str, str]],
    rows: list[list[str]],
) -> str:
    """All `records` are compared; the one named `shown` is drawn in detail."""
    site, period, actual, record = replay.site, replay.period, replay.actual, records[shown]
    axis, currency = TimeAxis(period.start_s, period.step_s, site.zone), site.tariff.currency
    costs = {name: np.cumsum(energy_cost(replay, each.grid_kw)) for name, each in records.items()}
    home = {"must-run load": actual["load_kw"], "generation": actual["pv_kw"] + actual["wind_kw"]}
    parts = [
        figures(cards),
        axis.chart("Energy cost so far", currency or "money", costs, "states"),
        axis.chart("Prices", f"{currency} per kWh".strip(), {"buy": actual["buy"], "sell": actual["sell"]}),
        axis.chart("The home", "kW", home),
        axis.chart(f"Import and charging, {shown}", "kW", {"grid": record.grid_kw} | record.battery_kw),
        axis.chart(f"Loads, {shown}", "kW", record.load_kw, "stack"),
        *axis.state_charts(record.soc, record.temperature_c, f", {shown}"),
        table("Figures", rows),
    ]
    return page(title, subtitle, parts)


def saving(baseline: float, cost: float) -> str:
    return f"{baseline - cost:.2f}" + (f" ({1 - cost / baseline:.0%})" if baseline > 0.005 else "")


def cost_cards(rows: list[list[str]], currency: str) -> list[tuple[str, str]]:
    return [(f"{row[0]}, per day", f"{row[1]} {currency}") for row in rows[1:]]


def home_rows(answer: dict[str, Any], shown: str) -> list[list[str]]:
    rows = [["home, cost per day", *answer["controllers"], f"{shown} saves", f"{shown} misses"]]
    for name, home in answer["homes"].items():
        figures = home["controllers"]
        costs = {controller: one["cost_per_day"] for controller, one in figures.items()}
        saved, missed = (
            saving(costs[answer["baseline"]], net_cost_per_day(figures[shown])),
            figures[shown]["missed_deadlines"],
        )
        rows.append([name, *(f"{cost:.3f}" for cost in costs.values()), saved, str(missed)])
    return rows


def spread_notes(answer: dict[str, Any], shown: str, currency: str) -> list[str]:
    if shown == answer["baseline"]:
        return []
    saved = sorted((home["controllers"][shown]["saving_per_day"], name) for name, home in answer["homes"].items())
    least, most = (f"{amount:.2f} ({name})" for amount, name in (saved[0], saved[-1]))
    return [f"{shown} saves a home between {least} and {most} {f'{currency} per day'.strip()}."]


def controller_rows(answer: dict[str, Any], currency: str) -> list[list[str]]:
    controllers = answer["controllers"]
    baseline = controllers[answer["baseline"]]["cost_per_day"]
    optional = {
        "extra_worth_per_day": "worth of extra energy",
        "wear_per_day": "wear per day",
        "discomfort_kh": "discomfort (K h)",
        "over_limit_kwh": "over limit (kWh)",
    }
    shown = [key for key in optional if any(abs(one.get(key, 0)) > 0.005 for one in controllers.values())]
    rows = [["controller", f"{currency} per day".strip(), f"saving on {answer['baseline']}", "missed deadlines"]]
    rows[0] += [optional[key] for key in shown]
    for name, one in controllers.items():
        cost, more = one["cost_per_day"], (f"{one.get(key, 0):.2f}" for key in shown)
        rows.append([name, f"{cost:.3f}", saving(baseline, net_cost_per_day(one)), str(one["missed_deadlines"]), *more])
    return rows


def controller_notes(answer: dict[str, Any]) -> list[str]:
    notes = [LIVE_NOTE] if answer.get("live_prices") else []
    if len({one["missed_deadlines"] for one in answer["controllers"].values()}) > 1:
        notes.append("The controllers miss different numbers of deadlines, so their bills are not for the same work.")
    for name, one in answer["controllers"].items():
        if name in ("mean", "saa") and "gap_closed" in one:
            notes.append(f"{name} closes {one['gap_closed']:.0%} of the gap between rule and perfect.")
        if one.get("failed_plans"):
            notes.append(f"{name} had no new plan in {one['failed_plans']} slots.")
    errors: dict[str, dict[str, float]] = next(
        (one["forecast_error"] for one in answer["controllers"].values() if "forecast_error" in one), {}
    )
    for quantity, error_kw in errors.items():
        leads = [f"{kw:.2f} kW at {key[6:-4]} h" for key, kw in error_kw.items() if key != "mean_kw"]
        notes.append(
            f"The {quantity} forecast was off by {' and '.join(leads)}, on a mean of {error_kw['mean_kw']:.2f} kW."
        )
    return notes


def fleet_page(site: Site, subtitle: str, fleet: Fleet, shown: str) -> str:
    axis, currency = TimeAxis(fleet.start_s, site.slot_s, site.zone), site.tariff.currency
    rows, costs = controller_rows(fleet.answer, currency), {name: np.cumsum(x) for name, x in fleet.energy_cost.items()}
    peaks = [[name, f"{max(0, kw.max()):.1f}", f"{max(0, -kw.min()):.1f}"] for name, kw in fleet.grid_kw.items()]
    parts = [
        figures(cost_cards(rows, currency)),
        axis.chart("Energy cost so far, all homes", currency or "money", costs, "states"),
        axis.chart("Import, all homes", "kW", fleet.grid_kw),
        table("Totals", rows),
        table("Peaks of all homes together", [["controller", "import (kW)", "export (kW)"], *peaks]),
        table("Homes", home_rows(fleet.answer, shown)),
    ]
    return page(f"Backtest of {len(fleet.answer['homes'])} homes", subtitle, parts)
