"""What really flowed and what it cost, beside estimates for the same home on self-consumption and with no battery."""

import copy
import math
from typing import Any

from edgectl.base.clock import HOUR_S, slot_start_s
from edgectl.control.comparison import Comparison
from edgectl.control.forecaster import Feeds
from edgectl.control.outlook import prices_ahead
from edgectl.control.recorder import OpenSlot, Recorder, Row
from edgectl.core.home import Home

COLUMNS = ("import_kw", "export_kw", "battery_kw", "soc", "controlled_kw", "cost_per_h", "baseline_cost_per_h")
_FLOWS = ("import_kwh", "export_kwh", "generated_kwh", "charged_kwh", "discharged_kwh", "cost", "baseline_cost")
TOTALS = (*_FLOWS, "saving", "dry_run_saving")
OPEN_SLOT = "ledger slot"  # the name of its record in the state
_COMPARED = "compared"
_LONGEST_STEP_S = 120
_DIGITS = 6


class Ledger:
    def __init__(self, home: Home, feeds: Feeds, *, dry_run: bool = False) -> None:
        self._home, self._feeds = home, feeds
        self._recorder = Recorder(home.site, home.state.record(OPEN_SLOT, OpenSlot), _DIGITS)
        self.comparison = Comparison(home, dry_run=dry_run)
        self._priced: tuple[object, ...] = (None, None, None)
        self._rates: dict[str, float] = {}  # of the totals, per hour
        self._billed_kw: dict[str, float] = {}  # the grid power behind each cost
        self._time_s = -math.inf
        self.buy: float | None = None
        self.sell: float | None = None

    def add(self) -> Row | None:
        """Counts the last snapshot. Returns the slot that it closes, if any, whose outcome goes into the journal."""
        snapshot, now_s, totals = self._home.beliefs.snapshot, self._home.now_s, self._home.state.totals
        charged: dict[str, float] = {}
        if 0 < (step_s := now_s - self._time_s) <= _LONGEST_STEP_S:
            charged = self._charges_per_h(self._time_s, now_s)
            for name, rate in self._rates.items():
                totals[name] = round(totals.get(name, 0) + (rate + charged.get(name, 0)) * step_s / HOUR_S, 7)
            self.comparison.count(step_s, charged.pop(_COMPARED, 0) - charged.get("cost", 0))
        self._time_s, compared = now_s, self.comparison.close()
        self._look_up_prices()
        self._billed_kw = {}
        values = self._values()
        if self._billed_kw and self.buy is not None and self.sell is not None:
            self._billed_kw[_COMPARED] = self.comparison.observe(self._billed_kw["cost"], self.buy, self.sell)
        else:
            self.comparison.rest()
        batteries = [reading.power_kw for reading in snapshot.batteries.values()]
        generated_kw = sum(max(reading.power_kw, 0) for reading in snapshot.generators.values())
        flows = (values.get("import_kw", 0), values.get("export_kw", 0), generated_kw)
        stored = (sum(max(kw, 0) for kw in batteries), sum(max(-kw, 0) for kw in batteries))
        costs = (values.get("cost_per_h", 0), values.get("baseline_cost_per_h", 0))
        self._rates = dict(zip(_FLOWS, (*flows, *stored, *costs), strict=True))
        for name in charged.keys() & self._billed_kw.keys():  # the history gets them one cycle late
            values[f"{name}_per_h"] += charged[name]
        return self._closed(self._recorder.add(now_s, values | self._details(generated_kw)), compared)

    def _closed(self, row: Row | None, compared: tuple[int, dict[str, Any]] | None) -> Row | None:
        """Only the released columns go into the history, so that the previous release can still read it."""
        outcomes = {row[0]: details_of(row[1])} if row else {}
        if compared:
            outcomes[compared[0]] = outcomes.get(compared[0], {}) | compared[1]
        for start_s, outcome in outcomes.items():
            self._home.journal.add("outcomes", start_s, {"seconds": self._home.site.slot_s} | outcome)
        return row and (row[0], {name: value for name, value in row[1].items() if name in COLUMNS})

    def _details(self, generated_kw: float) -> dict[str, float]:
        """What only the journal keeps. A point parts a quantity from the name of its asset."""
        home, snapshot = self._home, self._home.beliefs.snapshot
        details = {f"load_kw.{name}": power_kw for name, power_kw in home.beliefs.drawn_kw.items()}
        for name, reading in snapshot.batteries.items():
            details |= {f"battery_kw.{name}": reading.power_kw, f"soc.{name}": reading.soc}
        for name, load in home.loads.items():
            if (temperature_c := load.progress.temperature_c) is not None:
                details[f"temperature_c.{name}"] = temperature_c
        if snapshot.generators:
            details["generated_kw"] = generated_kw
        if self.buy is not None and self.sell is not None:
            details |= {"buy": self.buy, "sell": self.sell}
        return details

    def _charges_per_h(self, from_s: float, to_s: float) -> dict[str, float]:
        """What the last step has added to each cost's demand charges and tiers."""
        site, state = self._home.site, self._home.state
        if not (site.tariff.demand_charges or site.tariff.has_tiers):
            return {}
        from edgectl.core.charges import Bill

        if f"{_COMPARED} bill" not in state.records:  # it must not pay again for a peak of this month
            state.records[f"{_COMPARED} bill"] = copy.deepcopy(state.record("cost bill", Bill))
        return {
            name: state.record(f"{name} bill", Bill).count(site, grid_kw, from_s, to_s) * HOUR_S / (to_s - from_s)
            for name, grid_kw in self._billed_kw.items()
        }

    def _look_up_prices(self) -> None:
        site, known = self._home.site, self._feeds.prices
        start_s = slot_start_s(self._home.now_s, site.slot_s, site.zone)
        if start_s != self._priced[0] or site is not self._priced[1] or known is not self._priced[2]:
            self._priced = (start_s, site, known)
            prices = prices_ahead(site, known, start_s, 1)
            buy, sell = float(prices.buy[0]), float(prices.sell[0])
            self.buy, self.sell = (buy, sell) if math.isfinite(buy + sell) else (None, None)

    def _values(self) -> dict[str, float]:
        home, beliefs = self._home, self._home.beliefs
        site, snapshot, values = home.site, beliefs.snapshot, {}
        if site.battery and len(snapshot.batteries) == len(site.battery):
            values["battery_kw"] = sum(reading.power_kw for reading in snapshot.batteries.values())
            stored_kwh = sum(snapshot.batteries[one.name].soc * one.capacity_kwh for one in site.battery)
            values["soc"] = stored_kwh / sum(one.capacity_kwh for one in site.battery)
        if site.load:
            values["controlled_kw"] = sum(beliefs.drawn_kw.values())
        if not snapshot.meter or beliefs.must_run_kw is None:
            return values
        grid_kw = snapshot.meter.power_kw
        values |= {"import_kw": max(grid_kw, 0), "export_kw": max(-grid_kw, 0)}
        if self.buy is None or self.sell is None or beliefs.is_grid_down:  # then neither home could buy
            return values
        measured_kw = sum(reading.power_kw for reading in snapshot.generators.values())
        available_kw = max(measured_kw, beliefs.available_kw)
        available_kw -= float(site.clipped_kw(beliefs.history_values.get("pv_kw", 0)))
        loads_kw = sum(load.uncontrolled_kw() for load in home.loads.values())
        baseline_kw = max(beliefs.must_run_kw + loads_kw - available_kw, -home.export_limit_kw)
        self._billed_kw = {"cost": grid_kw, "baseline_cost": baseline_kw}
        for name, power_kw in self._billed_kw.items():
            values[f"{name}_per_h"] = power_kw * (self.buy if power_kw > 0 else self.sell)
        values["baseline_cost_per_h"] += sum(load.extra_worth_per_h() for load in home.loads.values())
        return values


def details_of(means: dict[str, float]) -> dict[str, Any]:
    """The means that are no column of the history, with those of assets by quantity and name."""
    details: dict[str, Any] = {}
    for key, mean in means.items():
        quantity, _, name = key.partition(".")
        if name:
            details.setdefault(quantity, {})[name] = round(mean, 4)
        elif key not in COLUMNS:
            details[key] = round(mean, _DIGITS)
    return details
