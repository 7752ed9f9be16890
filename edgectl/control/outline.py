"""A plan's next 24 hours in about five lines, for the page, `status` and `plan`."""

import math
from datetime import datetime
from typing import Any, Literal, TypedDict

import numpy as np

from edgectl.base.clock import DAY_S, HOUR_S, stamp
from edgectl.planner.plan import Plan
from edgectl.planner.problem import Problem
from edgectl.series.series import Flags, Floats
from edgectl.site.schema import Site

LINES = 5  # more only where many assets act
_IDLE_KW = 0.02
_LEAST_KWH = 0.1
_LONGEST_BREAK_S = 3 * HOUR_S  # within one line
_HALVING_S = 12 * HOUR_S  # a stretch that begins this much later weighs half as much
_LEAST_DEAR = 0.25  # what is left of the weight of a discharge at the day's lowest price

Action = Literal["charge", "store", "supply", "sell", "run", "run_on_surplus", "curtail"]

_WORDS: dict[Action, str] = {
    "charge": "charges {kwh} from the grid at {price}",
    "store": "stores {kwh} of surplus",
    "supply": "gives the home {kwh}",
    "sell": "sells {kwh} at {price}",
    "run": "takes {kwh} at {price}",
    "run_on_surplus": "takes {kwh}, mostly surplus",
    "curtail": "is held back by {kwh}",
}


class Line(TypedDict):
    asset: str  # empty for the generation
    action: Action
    start: str
    end: str
    has_breaks: bool
    kwh: float
    price: float  # the mean for that energy
    soc: float | None  # of a battery, at the end


def outline(site: Site, problem: Problem, plan: Plan) -> list[Line]:
    """Of the likeliest scenario, in the order of time: each asset's main and present stretch, and then others."""
    day = _Day(site, problem, plan)
    by_asset = [day.battery(name) for name in plan.schedule.battery_kw]
    by_asset += [day.load(name) for name in plan.outcome.load_kw]
    by_asset.append(day.lines("", "curtail", plan.schedule.curtailed_kw[day.at], day.sell, in_one=True))
    chosen: list[Line] = []
    others, now = [], stamp(problem.start_s, site.zone)
    for lines in by_asset:
        ranked = sorted((line for line in lines if line["kwh"] >= _LEAST_KWH), key=day.weight, reverse=True)
        chosen += [line for line in ranked if line is ranked[0] or line["start"] == now]
        others += [line for line in ranked if line not in chosen]
    others.sort(key=day.weight, reverse=True)
    for line in others:  # a battery's way in and its way out are both told, however many loads there are
        if not any(one["asset"] == line["asset"] and _is_charge(one) == _is_charge(line) for one in chosen):
            chosen.append(line)
    chosen += [line for line in others if line not in chosen][: max(LINES - len(chosen), 0)]
    return sorted(chosen, key=lambda line: datetime.fromisoformat(line["start"]))


def _is_charge(line: Line) -> bool:
    return line["action"] in ("charge", "store")


class _Day:
    def __init__(self, site: Site, problem: Problem, plan: Plan) -> None:
        self._zone, self._problem, self._plan = site.zone, problem, plan
        self.at = at = (problem.likeliest, slice(0, DAY_S // problem.slot_s))
        self.buy, self.sell, self._grid_kw = problem.buy[at], problem.sell[at], plan.outcome.grid_kw[at]
        self._surplus_kw = np.maximum(problem.generation_kw - problem.must_run_kw, 0)[at]

    def weight(self, line: Line) -> float:
        """How much a line matters: by its energy, by how soon it comes, and for a battery's way out by its price."""
        wait_s = datetime.fromisoformat(line["start"]).timestamp() - self._problem.start_s
        weight, spread = line["kwh"] * math.exp2(-wait_s / _HALVING_S), float(np.ptp(self.buy))
        if line["action"] in ("supply", "sell") and spread:
            return weight * max((line["price"] - float(self.buy.min())) / spread, _LEAST_DEAR)
        return weight

    def battery(self, name: str) -> list[Line]:
        power_kw = self._plan.schedule.battery_kw[name][self.at]
        # Whichever has the larger part of the slot's power names it.
        is_bought, is_sold = self._grid_kw > power_kw / 2, self._grid_kw < power_kw / 2
        if any(one.name == name and one.own_kw is not None for one in self._problem.storages):
            is_bought = is_sold = np.zeros(power_kw.shape, bool)  # it takes no orders, and so never trades
        ways: list[tuple[Action, Flags, Floats]] = [
            ("charge", (power_kw > 0) & is_bought, self.buy),
            ("store", (power_kw > 0) & ~is_bought, self.sell),
            ("supply", (power_kw < 0) & ~is_sold, self.buy),
            ("sell", (power_kw < 0) & is_sold, self.sell),
        ]
        return [
            line
            for action, holds, price in ways
            for line in self.lines(name, action, np.where(holds, abs(power_kw), 0), price)
        ]

    def load(self, name: str) -> list[Line]:
        power_kw = self._plan.outcome.load_kw[name][self.at]
        bought_kw = np.clip(self._grid_kw, 0, power_kw)
        surplus_kw = np.minimum(power_kw - bought_kw, self._surplus_kw)
        lines = []
        # A heat pump is on and off all day. A task's separate runs are worth a line each.
        in_one = any(store.name == name for store in self._problem.heat_stores)
        for slots in self._stretches(power_kw, in_one=in_one):
            action: Action = "run_on_surplus" if surplus_kw[slots].sum() > power_kw[slots].sum() / 2 else "run"
            lines.append(self._line(name, action, slots, power_kw, self.buy))
        return lines

    def lines(self, name: str, action: Action, power_kw: Floats, price: Floats, *, in_one: bool = False) -> list[Line]:
        return [self._line(name, action, slots, power_kw, price) for slots in self._stretches(power_kw, in_one=in_one)]

    def _stretches(self, power_kw: Floats, *, in_one: bool) -> list[Any]:
        """The indices of the slots with power, split at long breaks."""
        active = np.flatnonzero(power_kw > _IDLE_KW)
        if not len(active):
            return []
        breaks_s = (np.diff(active) - 1) * self._problem.slot_s
        return [active] if in_one else np.split(active, 1 + np.flatnonzero(breaks_s > _LONGEST_BREAK_S))

    def _line(self, name: str, action: Action, slots: Any, power_kw: Floats, price: Floats) -> Line:
        problem, first, last = self._problem, int(slots[0]), int(slots[-1])
        soc = self._plan.outcome.soc.get(name)
        return {
            "asset": name,
            "action": action,
            "start": stamp(problem.start_s + first * problem.slot_s, self._zone),
            "end": stamp(problem.start_s + (last + 1) * problem.slot_s, self._zone),
            "has_breaks": len(slots) <= last - first,
            "kwh": round(float(power_kw[slots].sum()) * problem.hours, 2),
            "price": round(float(np.average(price[slots], weights=power_kw[slots])), 4),
            "soc": None if soc is None else round(float(soc[self.at][last]), 3),
        }


def in_words(line: Line, currency: str) -> str:
    """Such as "Wed 01:00 to 03:00: battery charges 4.0 kWh from the grid at 0.100 EUR/kWh, to 48%"."""
    start, end = (datetime.fromisoformat(line[key]) for key in ("start", "end"))
    span = f"{start:%a %H:%M} to {end:%H:%M}" if start.date() == end.date() else f"{start:%a %H:%M} to {end:%a %H:%M}"
    doing = _WORDS[line["action"]].format(kwh=f"{line['kwh']:.1f} kWh", price=f"{line['price']:.3f} {currency}/kWh")
    soc = "" if line["soc"] is None else f", to {line['soc']:.0%}"
    breaks = ", with breaks" if line["has_breaks"] else ""
    return f"{span}{breaks}: {line['asset'] or 'generation'} {doing}{soc}"
