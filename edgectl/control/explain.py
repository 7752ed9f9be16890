"""Why a plan acts, in plain words."""

from zoneinfo import ZoneInfo

import numpy as np

from edgectl.base.clock import DAY_S, local
from edgectl.base.moments import time_in_words
from edgectl.control.ladder import at_marginal_prices
from edgectl.planner.plan import Plan
from edgectl.planner.problem import Appliance, Demand, HeatStore, Problem, Storage
from edgectl.series.series import Flags, Floats

_IDLE_KW = 0.01
_SAME_PRICE = 1e-9
_CLIPPING = "clipping: the inverter is at its limit"


class Explainer:
    """Speaks of the likeliest scenario."""

    def __init__(self, problem: Problem, plan: Plan, zone: ZoneInfo, currency: str) -> None:
        problem = at_marginal_prices(problem, plan)
        self._problem, self._plan, self._zone = problem, plan, zone
        self._scenario = scenario = problem.likeliest
        self._buy, self._sell = problem.buy[scenario], problem.sell[scenario]
        self._grid_kw = plan.outcome.grid_kw[scenario]
        self._surplus_kw = (problem.generation_kw - problem.clipped_kw - problem.must_run_kw)[scenario]
        self._import_limit_kw = problem.most_import_kw[scenario]
        self._export_limit_kw = problem.most_export_kw[scenario]
        self._unit = f" {currency}/kWh" if currency else "/kWh"
        self._day_slots = DAY_S // problem.slot_s

    def reasons(self, slot: int) -> dict[str, str]:
        """By asset, for those that act in this slot or hold back on purpose."""
        if self._problem.island:
            return self._in_outage(slot)
        reasons = {storage.name: self._battery(storage, slot) for storage in self._problem.storages}
        reasons |= {name: self._load(name, slot) for name in self._plan.outcome.load_kw}
        if self._plan.schedule.curtailed_kw[self._scenario, slot] > _IDLE_KW:
            is_clipped = self._plan.schedule.curtailed_kw[self._scenario, slot] <= self._clipped_kw(slot) + _IDLE_KW
            reasons["grid"] = _CLIPPING if is_clipped else f"curtailing: {self._why_curtail(slot)}"
        elif (price := self._problem.voltage_price[self._scenario, slot]) > 0 and self._surplus_kw[slot] > _IDLE_KW:
            above = f"export above {self._problem.export_threshold_kw:g} kW"
            reasons["grid"] = f"sparing the street's voltage: {above} costs {self._price(price)}"
        return {name: reason for name, reason in reasons.items() if reason}

    def _in_outage(self, slot: int) -> dict[str, str]:
        plan, at = self._plan, (self._scenario, slot)
        reasons = dict.fromkeys(plan.schedule.battery_kw, "backing up: the grid is down")
        for name, power_kw in plan.outcome.load_kw.items():
            if power_kw[at] > _IDLE_KW:
                reasons[name] = "running: nothing of higher priority needs this energy"
            elif plan.outcome.shortfall_kwh.get(name, 0) + plan.outcome.discomfort_kh.get(name, 0) > _IDLE_KW:
                reasons[name] = "shed: there is too little for it without the grid"
        return reasons

    def _price(self, price: float) -> str:
        return f"{price:.3g}{self._unit}"

    def _clock(self, slot: int) -> str:
        return f"{local(self._problem.start_s + slot * self._problem.slot_s, self._zone):%H:%M}"

    def _dearest(self, slot: int, among: Flags) -> tuple[float, str] | None:
        """The best price that energy meets within a day from now, and when."""
        later = slot + 1 + np.flatnonzero(among[slot + 1 : slot + 1 + self._day_slots])
        if not len(later):
            return None
        worth = np.where(self._grid_kw[later] < -_IDLE_KW, self._sell[later], self._buy[later])
        return float(worth.max()), self._clock(int(later[worth.argmax()]))

    def _battery(self, storage: Storage, slot: int) -> str:
        power_kw = self._plan.schedule.battery_kw[storage.name][self._scenario]
        soc = self._plan.outcome.soc[storage.name][self._scenario, slot]
        buy, sell, grid_kw = self._buy[slot], self._sell[slot], self._grid_kw[slot]
        use = self._dearest(slot, power_kw < -_IDLE_KW)
        if power_kw[slot] > _IDLE_KW + storage.standby_kw / storage.charge_efficiency:
            doing, price = ("charging", buy) if grid_kw > _IDLE_KW else ("storing surplus", sell)
            if soc < storage.reserve_soc + 1e-6:
                return "charging: below the backup reserve"
            if storage.inverter is not None and power_kw[slot] <= self._over_kw(storage.inverter, slot) + _IDLE_KW:
                return "storing surplus: the inverter would clip it"
            if grid_kw <= _IDLE_KW and self._problem.voltage_price[self._scenario, slot] > 0 <= price:
                return f"{doing}: {self._why_curtail(slot)}"
            if storage.goal and storage.goal.lowest[self._scenario, slot : slot + self._day_slots].max() > 0.999:
                return f"{doing}: towards full, at {self._price(price)}"
            if use and use[0] > price:
                return f"{doing}: {self._price(price)} now against {self._price(use[0])} at {use[1]}"
            if price < 0 or self._export_is_capped(slot):
                return f"{doing}: {self._why_curtail(slot)}"
            if storage.final_soc is not None:
                return f"{doing}: for the final charge, at {self._price(price)}"
            return f"{doing}: for later, at {self._price(price)}"
        if power_kw[slot] < -_IDLE_KW:
            if grid_kw < -_IDLE_KW:
                return f"selling: export pays {self._price(sell)}, more than the energy is worth later"
            if grid_kw >= self._import_limit_kw[slot] - _IDLE_KW:
                return "discharging: the home would pass its import limit"
            if grid_kw > _IDLE_KW and any(peak.counted is None or peak.counted[slot] for peak in self._problem.peaks):
                return "discharging: to keep the month's peak down"
            return f"discharging: saves buying at {self._price(buy)}"
        if grid_kw > _IDLE_KW and use and use[0] > buy and soc > storage.soc_range[0] + 0.01:
            return f"holding: {self._price(buy)} now against {self._price(use[0])} at {use[1]}"
        return ""

    def _load(self, name: str, slot: int) -> str:
        problem, buy = self._problem, self._buy[slot]
        power_kw = self._plan.outcome.load_kw[name][self._scenario, slot]
        if power_kw <= _IDLE_KW:
            return ""
        if name in problem.adjusted_kw:
            return f"set by its price rule at {self._price(buy)}"
        if any(a.name == name and a.running_kw[slot] for a in problem.appliances):
            return "running: a program that has begun finishes"
        doing, window = "running", slice(slot, slot + self._day_slots)
        for store in problem.heat_stores:
            if store.name == name:
                rise_k_per_kw = store.rises_k_per_kw[slot]
                doing = "heating" if rise_k_per_kw > 0 else "cooling"
                temperature_c = self._plan.outcome.temperature_c[name][self._scenario, slot]
                edge_c = store.min_c[slot] if rise_k_per_kw > 0 else store.max_c[slot]
                edge_c = store.thermostat.rest_c[slot] if store.thermostat else edge_c
                if (temperature_c - edge_c) * np.sign(rise_k_per_kw) <= abs(rise_k_per_kw) * power_kw:
                    return f"{doing}: to hold {edge_c:g} °C"
        for load in problem.demands + problem.appliances:
            for task in load.tasks if load.name == name else ():
                if task.first_slot <= slot < task.end_slot:
                    window = slice(slot, task.end_slot)
        if reason := self._by_its_own_wish(name, slot, power_kw):
            return f"{doing}: {reason}"
        if self._surplus_kw[slot] >= power_kw / 2:
            partly = "partly " if self._surplus_kw[slot] < power_kw - _IDLE_KW else ""
            return f"{doing}: {partly}on surplus that would earn {self._price(self._sell[slot])}"
        dearest = slot + int(self._buy[window].argmax())
        if self._buy[dearest] > buy:
            later, clock = self._price(self._buy[dearest]), self._clock(dearest)
            return f"{doing}: {self._price(buy)} now against {later} at {clock}"
        return f"{doing}: {self._why_not_later(name, window, power_kw)}"

    def _why_not_later(self, name: str, window: slice, now_kw: float) -> str:
        """For a load that runs in the window's first slot, although none of the others has a higher price."""
        problem, slot = self._problem, window.start
        start_s, end_s = (problem.start_s + one * problem.slot_s for one in (slot, min(window.stop, problem.slots)))
        end = time_in_words(end_s, start_s - 1, self._zone)  # with its date, if it is the same time of day
        load, power_kw = next(x for x in problem.loads if x.name == name), self._plan.outcome.load_kw[name]
        is_sunny = (self._surplus_kw[window] >= now_kw / 2) & (self._sell[window] < self._buy[slot])
        cheaper = slot + np.flatnonzero(is_sunny | (self._buy[window] < self._buy[slot] - _SAME_PRICE))
        if not len(cheaper):
            is_known = window.stop <= problem.slots
            return f"no cheaper time is left before {end}" if is_known else f"no cheaper time is known before {end}"
        if isinstance(load, HeatStore):
            return "it cannot wait for a cheaper time and keep its temperature"
        most_kw = load.power_kw if isinstance(load, Demand) else _IDLE_KW
        unused = cheaper[power_kw[self._scenario, cheaper] < 0.98 * most_kw]
        if not len(unused):
            return f"the cheaper times before {end} are too short for all of it"
        if self._grid_kw[slot] < now_kw / 2 and problem.storages:
            return "the battery feeds it"
        step_kw = max(load.min_kw, _IDLE_KW) if isinstance(load, Demand) else now_kw
        if (self._room_kw(name)[unused] < step_kw).all():
            return "a power limit leaves no room at the cheaper times"
        if problem.peaks:
            return "running at the cheaper times could raise the month's peak"
        if isinstance(load, Appliance) or load.dwell.binds:
            return f"no cheaper time before {end} fits a whole run"
        if problem.last_minute_price:
            return f"it keeps some time in hand before {end}"
        return "waiting is not expected to save enough"

    def _room_kw(self, name: str) -> Floats:
        """How much more the import limit, the circuits and the operator's cap would let this load draw."""
        problem, load_kw = self._problem, self._plan.outcome.load_kw
        room_kw = problem.most_import_kw - self._plan.outcome.grid_kw
        for circuit in problem.circuits:
            if share := circuit.shares.get(name):
                drawn_kw = sum(circuit.shares.get(load.name, 0) * load_kw[load.name] for load in problem.loads)
                room_kw = np.minimum(room_kw, (circuit.limit_kw - drawn_kw) / share)
        if cap := problem.cap:
            covered = [load.name for load, is_covered in zip(problem.loads, cap.covered, strict=True) if is_covered]
            if name in covered:
                room_kw = np.minimum(room_kw, cap.left_kw - sum(load_kw[other] for other in covered))
        return np.asarray(room_kw[self._scenario])

    def _over_kw(self, index: int, slot: int) -> float:
        """How far an inverter's generation is above its limit."""
        inverter = self._problem.inverters[index]
        return float(inverter.generation_kw[self._scenario, slot]) - inverter.limit_kw

    def _clipped_kw(self, slot: int) -> float:
        """What the inverters cannot pass, with the batteries as planned."""
        over_kw = [self._over_kw(index, slot) for index in range(len(self._problem.inverters))]
        for storage in self._problem.storages:
            if storage.inverter is not None:
                over_kw[storage.inverter] -= self._plan.schedule.battery_kw[storage.name][self._scenario, slot]
        return sum(max(kw, 0) for kw in over_kw)

    def _by_its_own_wish(self, name: str, slot: int, now_kw: float) -> str:
        """Where a demand runs although no deadline asks for it now."""
        for demand in self._problem.demands:
            for task in demand.tasks if demand.name == name else ():
                if task.first_slot <= slot < task.end_slot and (task.soon_kwh or task.extra_kwh):
                    slot_kwh = self._plan.outcome.load_kw[name][self._scenario] * self._problem.hours
                    if slot_kwh[task.first_slot : slot].sum() < task.soon_kwh - _IDLE_KW:
                        return "this much is needed at once"
                    if self._buy[slot] < demand.worth_per_kwh and self._surplus_kw[slot] < now_kw / 2:
                        worth = self._price(demand.worth_per_kwh)
                        return f"energy costs {self._price(self._buy[slot])} and is worth {worth}"
        return ""

    def _export_is_capped(self, slot: int) -> bool:
        at_limit = -self._grid_kw[slot] >= self._export_limit_kw[slot] - _IDLE_KW
        return bool(self._grid_kw[slot] < _IDLE_KW and (at_limit or self._problem.voltage_price[self._scenario, slot]))

    def _why_curtail(self, slot: int) -> str:
        if self._buy[slot] < 0:
            return f"importing is paid {self._price(-self._buy[slot])}"
        if self._sell[slot] < 0:
            return f"export would cost {self._price(-self._sell[slot])}"
        if self._problem.voltage_price[self._scenario, slot] > 0:
            return "more export would raise the street's voltage"
        return "export is at its limit"
