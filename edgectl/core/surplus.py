"""Shares the surplus of this moment among the batteries and the loads that have a use for it.

A load takes part if its table has a `worth_per_kwh`, and its `surplus_use` says that it has room.
"""

import math
from dataclasses import dataclass, replace

from edgectl.core.guide import Guide
from edgectl.core.home import Home
from edgectl.core.requests import NOISE_KW, SurplusUse

START_S, STOP_S = 60, 180  # for which the least power must be there, or be lacking
REST_S = 300  # between a start and a stop, either way
_STEP_KW, _STEP_S = 0.1, 10  # a charger's current is changed no finer, and raised no sooner
_SETTLES_S = 30  # after which a load that draws less than its offer leaves the rest to the others
_BOUGHT_SHARE = 0.25  # of a load's planned power: if more is not surplus, the plan means to buy
_SAME_VALUE = 0.03
_HIDDEN_TRIED_S, _HIDDEN_REST_S = 15, 300


@dataclass
class SurplusRun:
    """One load's power, with the delays that spare its contactor."""

    power_kw: float
    switched_s: float
    stepped_s: float = -math.inf
    called_s: float | None = None  # since when the surplus has called for the other state

    def follow(self, spare_kw: float, use: SurplusUse, needs_kw: float, now_s: float) -> float:
        """It is on while `spare_kw` reaches `needs_kw`. Returns the time until it would change by itself."""
        wanted_kw = min(max(spare_kw, use.min_kw), use.most_kw)
        if not use.min_kw:
            self.power_kw = wanted_kw if wanted_kw > (NOISE_KW if self.power_kw else 2 * NOISE_KW) else 0
            return math.inf
        is_on, wait_s = self.power_kw > 0, math.inf
        if (spare_kw >= needs_kw) == is_on:
            self.called_s = None
        else:
            self.called_s = now_s if self.called_s is None else min(self.called_s, now_s)
            self.switched_s = min(self.switched_s, now_s)
            wait_s = max(self.called_s + (STOP_S if is_on else START_S), self.switched_s + REST_S) - now_s
            if wait_s <= 0:
                self.power_kw = 0 if is_on else wanted_kw
                self.switched_s, self.stepped_s, self.called_s = now_s, now_s, None
                return math.inf
        is_at_end = wanted_kw in (use.min_kw, use.most_kw) and wanted_kw != self.power_kw
        if is_on and (is_at_end or abs(wanted_kw - self.power_kw) > _STEP_KW):
            if wanted_kw > self.power_kw and 0 <= now_s - self.stepped_s < _STEP_S:
                return min(wait_s, self.stepped_s + _STEP_S - now_s)
            self.power_kw, self.stepped_s = wanted_kw, now_s
        return wait_s


class SurplusFollower:
    def __init__(self, home: Home) -> None:
        self._home = home
        self._runs: dict[str, SurplusRun] = {}
        self._short_s: dict[str, float] = {}  # since when each load has drawn less than it is offered
        self._held_s = self._in_vain_s = -math.inf
        self._guess_kw = 0.0
        self.load_kw: dict[str, float] = {}  # of each load that follows the surplus and needs nothing else

    def guide(self, guide: Guide) -> Guide:
        """What the plan meant to take from the surplus is replaced by the surplus that there is."""
        home, beliefs = self._home, self._home.beliefs
        free = (home.loads[name] for name in beliefs.drawn_kw if name not in guide.fixed_levels)
        uses = {load.name: use for load in free if (use := load.surplus_use())}
        self._runs, self.load_kw = {name: self._runs.get(name) or self._new_run(name) for name in uses}, {}
        if not uses:
            return guide
        planned_kw = {name: (guide.load_kw or {}).get(name, 0) for name in uses}
        if guide.load_kw is not None:
            dropped = [name for name, use in uses.items() if not self._keeps_plan(guide, use, planned_kw[name])]
            guide = replace(guide, load_kw=guide.load_kw | dict.fromkeys(dropped, 0.0))
        if beliefs.must_run_kw is None:
            self._runs = {}
            return guide

        own_kw = {name: min(home.loads[name].wants(guide).power_kw, use.most_kw) for name, use in uses.items()}
        others_kw = sum(own_kw.get(name, kw) for name, kw in beliefs.drawn_kw.items())
        generation_kw = self._generation_kw()
        behind_kw = max(generation_kw - self._passing_kw(), 0)
        free_kw, hold_s = generation_kw - behind_kw - beliefs.must_run_kw - others_kw, guide.hold_s
        for name in sorted(uses, key=lambda name: self._turn(name, uses[name])):
            use, run = uses[name], self._runs[name]
            free_kw += own_kw[name]
            spare_kw = free_kw - max(self._ahead_kw(guide, name, use, planned_kw[name]) - behind_kw, 0)
            if use.is_due:
                spare_kw = max(spare_kw, min(free_kw, planned_kw[name]))
            needs_kw = _needs_kw(guide, use, is_on=run.power_kw > 0, is_planned=planned_kw[name] > NOISE_KW)
            hold_s = min(hold_s, run.follow(spare_kw, use, needs_kw, home.now_s))
            if run.power_kw >= own_kw[name]:
                self.load_kw[name] = run.power_kw
            free_kw -= self._taken_kw(name, max(run.power_kw, own_kw[name]))
        if len(uses) > 1 and self._short_s.keys() & uses.keys():  # it may take its offer at any moment
            hold_s = min(hold_s, _STEP_S)
        return replace(guide, surplus_kw=dict(self.load_kw), hold_s=hold_s)

    def _new_run(self, name: str) -> SurplusRun:
        """After a restart a load that is on stays on."""
        load = self._home.loads[name]
        return SurplusRun(load.running_kw(), load.progress.changed_s)

    def _turn(self, name: str, use: SurplusUse) -> tuple[float, ...]:
        return -self._home.loads[name].keys.priority, not use.is_due, use.deadline_s, -use.worth_per_kwh

    def _keeps_plan(self, guide: Guide, use: SurplusUse, planned_kw: float) -> bool:
        """Whether the plan's power stands without any surplus, as it comes from the grid or a battery."""
        if guide.buy is None or (use.is_due and self._home.beliefs.must_run_kw is None):
            return use.is_due
        if guide.buy < use.worth_per_kwh:
            return True
        giving = [band for band in guide.bands.values() if band.planned_kw < 0]
        if use.is_due:
            return max(guide.grid_kw, 0) - sum(band.planned_kw for band in giving) > _BOUGHT_SHARE * planned_kw
        cheap_kw = -sum(band.planned_kw for band in giving if band.charge_value < use.worth_per_kwh * (1 + _SAME_VALUE))
        return cheap_kw > _BOUGHT_SHARE * planned_kw

    def _ahead_kw(self, guide: Guide, load: str, use: SurplusUse, planned_kw: float) -> float:
        """The part of the surplus that is worth more in the batteries, or sold, than in this load."""
        ahead_kw, margin = 0.0, _SAME_VALUE * abs(use.worth_per_kwh)
        if guide.buy is not None and guide.sell >= use.worth_per_kwh:  # the plan may know of some that cannot be sold
            ahead_kw = max(-guide.grid_kw, 0) if planned_kw > NOISE_KW else math.inf
        for name in self._home.beliefs.snapshot.batteries:
            battery = self._home.batteries[name].request(guide)
            band, most_kw = battery.band, min(battery.high_kw, battery.able_kw[1])
            if not battery.takes:
                ahead_kw += max(battery.power_kw, 0)
            elif battery.stepper and self._home.loads[load].keys.outside_meter:  # it does not see the load
                ahead_kw += max(most_kw, 0)
            elif band.charge_value > use.worth_per_kwh + margin:
                ahead_kw += max(min(band.high_kw, most_kw), 0)
            elif band.charge_value >= use.worth_per_kwh - margin:
                ahead_kw += max(min(band.planned_kw, most_kw), 0)
            else:
                ahead_kw += max(min(band.low_kw, most_kw), 0)
        return ahead_kw

    def _taken_kw(self, name: str, offered_kw: float) -> float:
        """A load whose thermostat is open, or a car that is full, keeps its offer and holds nobody up."""
        drawn_kw, now_s = self._home.beliefs.drawn_kw[name], self._home.now_s
        if drawn_kw > 0.7 * offered_kw - NOISE_KW:
            self._short_s.pop(name, None)
            return offered_kw
        return offered_kw if 0 <= now_s - self._short_s.setdefault(name, now_s) < _SETTLES_S else max(drawn_kw, 0)

    def _passing_kw(self) -> float:
        """The most generation that the hybrid inverters let through. The rest can go only into their batteries."""
        inverters, readings = self._home.site.inverter, self._home.beliefs.snapshot.generators
        able_kw = {name: max(reading.power_kw, reading.available_kw or 0) for name, reading in readings.items()}
        behind = {name for inverter in inverters for name in inverter.pv}
        others_kw = sum(kw for name, kw in able_kw.items() if name not in behind)
        return sum(inverter.limit_kw for inverter in inverters) + others_kw if inverters else math.inf

    def _generation_kw(self) -> float:
        """While generation is held back the forecast stands in. If the sun does not bear that out, not for a while."""
        beliefs, now_s = self._home.beliefs, self._home.now_s
        readings = beliefs.snapshot.generators.values()
        able_kw = sum(max(reading.power_kw, reading.available_kw or 0) for reading in readings)
        if beliefs.available_kw > able_kw + NOISE_KW and not 0 <= now_s - self._in_vain_s < _HIDDEN_REST_S:
            self._guess_kw, self._held_s = beliefs.available_kw, now_s
        elif self._guess_kw and not 0 <= now_s - self._held_s < _HIDDEN_TRIED_S:
            if able_kw < self._guess_kw - 4 * NOISE_KW:
                self._in_vain_s = now_s
            self._guess_kw = 0
        return max(able_kw, self._guess_kw)


def _needs_kw(guide: Guide, use: SurplusUse, *, is_on: bool, is_planned: bool) -> float:
    """The surplus for a load's least power. It may buy a part of that while the mix costs less than it is worth."""
    if not is_on and not is_planned:
        return use.min_kw
    buy, sell = guide.buy, max(guide.sell, 0)
    share = (buy - use.worth_per_kwh) / (buy - sell) if buy is not None and buy > sell else 1
    share = min(max(share, 0.5), 1 - _BOUGHT_SHARE if use.is_due else 1)
    return share * use.min_kw - (2 * NOISE_KW if is_on else 0)
