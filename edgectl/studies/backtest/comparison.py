"""The figures by which controllers are compared, in one home and in many."""

from statistics import fmean
from typing import Any

import numpy as np

from edgectl.base.clock import DAY_S, HOUR_S
from edgectl.series.series import Floats
from edgectl.studies.backtest.accounts import Record
from edgectl.studies.backtest.replay import Replay

Figures = dict[str, dict[str, Any]]  # by controller

_SUMMED = (
    *("cost_per_day", "saving_per_day", "wear_per_day", "extra_worth_per_day"),
    *("missed_deadlines", "discomfort_kh", "over_limit_kwh", "failed_plans"),
)


def energy_cost(replay: Replay, grid_kw: Floats) -> Floats:
    """What import costs and export earns in each slot."""
    price = np.where(grid_kw > 0, replay.actual["buy"], replay.actual["sell"])
    return np.asarray(grid_kw * price * replay.period.step_s / HOUR_S)


def compare(replay: Replay, records: dict[str, Record]) -> dict[str, Any]:
    site, hours = replay.site, replay.site.slot_s / 3600
    baseline = next((name for name in ("none", "rule") if name in records), next(iter(records)))
    controllers: dict[str, dict[str, Any]] = {}
    for name, record in records.items():
        over_kw = np.abs(record.grid_kw - record.grid_kw.clip(-site.grid.most_export_kw, site.grid.most_import_kw))
        worn = [b.wear_per_kwh * (-record.battery_kw[b.name]).clip(0).sum() for b in site.battery if record.battery_kw]
        worth = extra_worth(replay, record, records[baseline])
        controllers[name] = {
            "cost_per_day": record.cost / replay.days,
            "saving_per_day": (records[baseline].cost - record.cost + worth) / replay.days,
            **({"extra_worth_per_day": worth / replay.days} if site.takes_surplus else {}),
            "wear_per_day": float(sum(worn)) * hours / replay.days,
            "missed_deadlines": record.missed_deadlines,
            "discomfort_kh": record.discomfort_kh,
            "over_limit_kwh": float(over_kw.sum()) * hours,
            **record.extras,
        }
    _add_gap_closed(controllers, [controllers])
    return {
        "days": replay.days,
        "baseline": baseline,
        "controllers": controllers,
        "live_prices": replay.has_live_prices,
    }


def extra_worth(replay: Replay, record: Record, baseline: Record) -> float:
    """Of the energy that loads with a `worth_per_kwh` took beyond what they took in the baseline."""
    worth = 0.0
    for load in replay.site.load:
        more_kw = np.sum(record.load_kw.get(load.name, 0)) - np.sum(baseline.load_kw.get(load.name, 0))
        worth += (load.worth_per_kwh or 0) * float(more_kw) * replay.site.slot_s / HOUR_S
    return worth


def stored_worth(replay: Replay, record: Record, baseline: Record) -> float:
    """Of what the batteries hold at the end beyond the baseline's: what it would cost to put in at a cheap time."""
    last_day = np.sort(replay.actual["buy"][-(DAY_S // replay.site.slot_s) :])
    price, worth = max(float(last_day[len(last_day) // 5]), 0), 0.0
    for battery in replay.site.battery:
        more_soc = float(record.soc[battery.name][-1] - baseline.soc[battery.name][-1])
        worth += more_soc * battery.capacity_kwh * price / battery.charge_efficiency
    return worth


def net_cost_per_day(figures: dict[str, Any]) -> float:
    """The bill, less the worth of what loads took beyond the baseline's."""
    return float(figures["cost_per_day"] - figures.get("extra_worth_per_day", 0))


def combine(homes: list[Figures]) -> Figures:
    """Adds up the homes' figures. `gap` is the worst of them, and `forecast_error` their mean."""
    fleet: Figures = {}
    for name, first in homes[0].items():
        each = [home[name] for home in homes]
        fleet[name] = {key: sum(one[key] for one in each) for key in _SUMMED if key in first}
        if "gap" in first:
            fleet[name]["gap"] = max(one["gap"] for one in each)
        if "forecast_error" in first:
            fleet[name]["forecast_error"] = _mean_errors([one["forecast_error"] for one in each])
    _add_gap_closed(fleet, homes)
    return fleet


def _add_gap_closed(totals: Figures, homes: list[Figures]) -> None:
    """The share of the way from `rule` to `perfect`. One that misses more deadlines buys less, so it gets none."""
    if {"rule", "perfect"} <= totals.keys():
        rule, perfect = net_cost_per_day(totals["rule"]), net_cost_per_day(totals["perfect"])
        for name, one in totals.items():
            misses = [{home[n]["missed_deadlines"] for n in (name, "rule", "perfect")} for home in homes]
            if rule - perfect > 1e-6 and all(len(counts) == 1 for counts in misses):
                one["gap_closed"] = (rule - net_cost_per_day(one)) / (rule - perfect)


def _mean_errors(reports: list[dict[str, dict[str, float]]]) -> dict[str, dict[str, float]]:
    values: dict[str, dict[str, list[float]]] = {}
    for report in reports:
        for quantity, figures in report.items():
            for key, kw in figures.items():
                values.setdefault(quantity, {}).setdefault(key, []).append(kw)
    return {quantity: {key: fmean(kws) for key, kws in figures.items()} for quantity, figures in values.items()}
