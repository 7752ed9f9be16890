"""From a meter export and prices to the bill today, and the bill with edgectl.

The whole days that both files cover are cut into stretches, which can be replayed side by side.
"""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from msgspec import structs

from edgectl.base.clock import HOUR_S, instant_s, local, stamp
from edgectl.base.errors import InputError
from edgectl.control.metered import as_household, is_metered
from edgectl.control.offline import read_feed
from edgectl.series.series import Floats, Series
from edgectl.site.schema import Site
from edgectl.site.tariff import PRICE_COLUMNS
from edgectl.studies.backtest.accounts import Accounts
from edgectl.studies.backtest.prices import LIVE_NOTE
from edgectl.studies.backtest.replay import Replay, less_tasks, replay_of
from edgectl.studies.backtest.run import backtest, with_timer
from edgectl.studies.backtest.usage import Usage, joined
from edgectl.studies.hidden_battery import without_battery
from edgectl.studies.numbers import count_days

_MOST_DAYS = 365
YEAR_DAYS = 365
_TIMER_ENOUGH_SHARE = 0.02  # of the bills' size: edgectl must add more than this to be worth running


@dataclass(frozen=True)
class Stretch:
    """Days in a row within one month."""

    first_day: date
    today: Replay  # with the appliances where they were metered
    replay: Replay
    bill: float  # of what the meter counted
    swing_cost: float  # the part of it from importing and exporting within one slot, which no replay sees
    import_kwh: float
    export_kwh: float
    usage: Usage


@dataclass(frozen=True)
class Result:
    figures: dict[str, float]
    usage: dict[str, Usage]  # behind each cost among the figures


def cut_months(
    site: Site, meter: Series, path: Path, first_day: date | None, days: int | None, *, has_battery: bool = False
) -> tuple[list[Stretch], list[str]]:
    """The stretches, by default of the last 365 whole days, and notes on what was left out."""
    zone, prices = site.zone, read_feed(site, site.tariff.series, PRICE_COLUMNS)
    first, last = (local(time_s, zone).date() for time_s in (meter.start_s, meter.end_s))
    span = f"{path} runs from {stamp(meter.start_s, zone)} to {stamp(meter.end_s, zone)}"
    if prices:
        span += f", and the prices from {stamp(prices.start_s, zone)} to {stamp(prices.end_s, zone)}"
    every = [first + timedelta(days=n) for n in range((last - first).days + 2)]
    edges_s = np.array([instant_s(day, 0, zone) for day in every])
    slots = (int(edges_s[0]), site.slot_s, int(edges_s[-1] - edges_s[0]) // site.slot_s)
    home = as_household(site, meter.cut(*slots))
    priced = replace(home, columns=(prices.cut(*slots).columns if prices else {}) | home.columns)
    has_gap = np.logical_or.reduceat(priced.gaps, (edges_s[:-1] - edges_s[0]) // site.slot_s)
    whole = [day for day, gap in zip(every, has_gap, strict=False) if not gap]
    if first_day:
        whole = [day for day in whole if 0 <= (day - first_day).days < (days or _MOST_DAYS)]
    if not (whole := whole[-(days or _MOST_DAYS) :]):
        which = f" from {first_day} on" if first_day else ""
        raise InputError(f"{span}. That leaves no whole day{which} without a gap. Download more, or other dates.")

    groups = groupby(enumerate(whole), lambda pair: (pair[1].toordinal() - pair[0], pair[1].month))
    runs = [[day for _, day in group] for _, group in groups]
    metered = [replay_of(_without_file(site), priced, path, run[0], len(run)) for run in runs]
    true = metered
    if has_battery and is_metered(meter):
        shown = without_battery(site, priced)
        true = [replay_of(_without_file(site), shown, path, run[0], len(run)) for run in runs]
    bare, notes = less_tasks(true)
    if true is not metered:
        notes.append("The meter hides what your battery did, so that is estimated. An inverter's log is more exact.")
    if left_out := (whole[-1] - whole[0]).days + 1 - len(whole):
        notes.insert(0, f"{count_days(left_out)} with gaps {'is' if left_out == 1 else 'are'} left out of all bills.")
    stretches = [_stretch(run[0], meter, *pair) for run, *pair in zip(runs, metered, bare, strict=True)]
    if has_battery:
        stretches = [_with_own_battery(*pair, meter) for pair in zip(stretches, true, strict=True)]
    return stretches, notes


def _with_own_battery(stretch: Stretch, true: Replay, meter: Series) -> Stretch:
    """Today's bill is the meter's. An inverter's log has none, and self-consumption stands for it."""
    today = replace(true, site=stretch.today.site)
    alone = backtest(today, "rule")
    if is_metered(meter):  # what the estimate misses stays in every bill
        return replace(stretch, today=today, swing_cost=stretch.bill - alone.cost)
    import_kwh, export_kwh = (
        float(kw.clip(0).sum()) * today.site.slot_s / HOUR_S for kw in (alone.grid_kw, -alone.grid_kw)
    )
    return Stretch(stretch.first_day, today, stretch.replay, alone.cost, 0, import_kwh, export_kwh, alone.usage)


def _without_file(site: Site) -> Site:
    """The site without its price file, whose prices are in the trace by now."""
    return structs.replace(site, tariff=structs.replace(site.tariff, series=""))


def _stretch(first_day: date, meter: Series, today: Replay, replay: Replay) -> Stretch:
    period, actual, accounts = today.period, today.actual, Accounts(today)
    net_kw, hours = actual["load_kw"] - actual["pv_kw"] - actual["wind_kw"], period.step_s / HOUR_S
    net_kw += today.site.clipped_kw(actual["pv_kw"])
    for slot, start_s in enumerate(period.times_s.tolist()):
        accounts.add(slot, start_s, period.step_s, net_kw[slot], dict.fromkeys((x.name for x in today.site.load), 0))
    import_kw = _import_kw(meter).cut(period.start_s, period.step_s, period.rows).columns["import_kw"]
    swing_cost = float((import_kw - np.maximum(net_kw, 0)) @ (actual["buy"] - actual["sell"])) * hours
    import_kwh, export_kwh = (float(power_kw.sum()) * hours for power_kw in (import_kw, import_kw - net_kw))
    today = replace(today, site=structs.replace(today.site, load=()))
    bill = accounts.bill() + swing_cost
    return Stretch(first_day, today, replay, bill, swing_cost, import_kwh, export_kwh, accounts.usage)


def _import_kw(meter: Series) -> Series:
    import_kw: Floats = meter.column("import_kw")
    if "load_kw" in meter.columns:
        import_kw = np.maximum(meter.columns["load_kw"] - meter.column("pv_kw", 0) - meter.column("wind_kw", 0), 0)
    return replace(meter, columns={"import_kw": import_kw})


def replayed(stretch: Stretch) -> Result:
    alone, planned = backtest(stretch.today, "rule"), backtest(stretch.replay, "saa")
    timer = with_timer(stretch.replay, backtest(stretch.replay, "rule") if stretch.replay.site.load else alone)
    timer = min(timer, alone, key=lambda record: record.cost)  # the owner's own habits may be better still
    figures = {
        "days": stretch.replay.days,
        "import_kwh": stretch.import_kwh,
        "export_kwh": stretch.export_kwh,
        "cost_today": stretch.bill,
        "cost_battery_alone": alone.cost + stretch.swing_cost,
        "cost_with_timer": timer.cost + stretch.swing_cost,
        "cost_with_edgectl": planned.cost + stretch.swing_cost,
        "missed_deadlines": planned.missed_deadlines,
    }
    usage = {"cost_today": stretch.usage, "cost_battery_alone": alone.usage, "cost_with_edgectl": planned.usage}
    return Result(figures, usage | {"cost_with_timer": timer.usage})


def _added(parts: list[dict[str, float]]) -> dict[str, float]:
    return {key: sum(part[key] for part in parts) for key in parts[0]}


def _of_month(site: Site, results: list[Result]) -> dict[str, float]:
    """A month that has gaps is still billed once for its peaks, and on all its energy for its tiers."""
    figures = _added([result.figures for result in results])
    for key in results[0].usage:
        parts = [result.usage[key] for result in results]
        figures[key] += joined(parts).cost(site.tariff) - sum(part.cost(site.tariff) for part in parts)
    return figures


def _why_dearer(site: Site, stretches: list[Stretch]) -> str:
    """The first cause that applies."""
    hours, most_import_kw = site.slot_s / HOUR_S, site.grid.most_import_kw
    used_kwh = sum(float(one.today.actual["load_kw"].sum()) * hours for one in stretches)
    planned_kwh = sum(float(one.replay.actual["load_kw"].sum()) * hours for one in stretches)
    planned_kwh += sum(task.energy_kwh for one in stretches for load in site.load for task in one.replay.tasks(load))
    if planned_kwh > 1.02 * used_kwh:
        return "it gives the appliances more energy than the meter counted"
    if any(battery.wear_per_kwh for battery in site.battery):
        return "it spares the battery where a cycle earns less than wear_per_kwh, which is in no bill"
    if any(battery.charges_fully for battery in site.battery):
        return "it pays for the full charges that full_every_days asks for"
    if any((one.today.actual["load_kw"] > most_import_kw).any() for one in stretches):
        return "it keeps to the import limit, which self-consumption does not mind"
    return "these prices leave little to gain, and a plan pays for its forecast errors"


def summarise(site: Site, stretches: list[Stretch], results: list[Result], notes: list[str]) -> dict[str, Any]:
    groups = groupby(zip(stretches, results, strict=True), lambda pair: f"{pair[0].first_day:%Y-%m}")
    by_month = {month: _of_month(site, [result for _, result in group]) for month, group in groups}
    total = _added(list(by_month.values()))
    saving, notes = total["cost_today"] - total["cost_with_edgectl"], list(notes)
    added = total["cost_with_timer"] - total["cost_with_edgectl"]
    scale = max(abs(total["cost_with_timer"]), abs(total["cost_today"] - total["cost_with_timer"]))
    if total["cost_with_edgectl"] > total["cost_battery_alone"] + 0.005:
        notes.append(f"edgectl costs more than self-consumption here, as {_why_dearer(site, stretches)}.")
    if any(stretch.replay.has_live_prices for stretch in stretches):
        notes.append(LIVE_NOTE)
    if total["missed_deadlines"]:
        notes.append(f"{total['missed_deadlines']} deadlines were missed.")
    if total["days"] < 0.9 * YEAR_DAYS:
        notes.append(f"The year is scaled up from {count_days(total['days'])}, and other seasons will differ.")
    notes.append("Simulated, with ideal devices. Standing charges and the price of a battery are not counted.")
    return total | {
        "currency": site.tariff.currency,
        "battery_kwh": sum(battery.capacity_kwh for battery in site.battery),
        "saving": saving,
        "saving_per_year": saving * YEAR_DAYS / total["days"],
        "added": added,
        "added_per_year": added * YEAR_DAYS / total["days"],
        "timer_is_enough": added <= _TIMER_ENOUGH_SHARE * scale,
        "months": [{"month": month} | figures for month, figures in by_month.items()],
        "notes": notes,
    }
