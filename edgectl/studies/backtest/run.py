"""The daemon's planner and regulator on a recorded period, with no wires, beside simpler and better controllers."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np
from msgspec.structs import replace

from edgectl.base.clock import DAY_S, HOUR_S
from edgectl.control.controller import Controller, News
from edgectl.control.forecaster import KnownFeeds
from edgectl.control.outlook import from_series
from edgectl.control.problem import problem_from_rest
from edgectl.core.snapshot import BatteryReading, Commands, GeneratorReading, MeterReading, Snapshot
from edgectl.core.state import State
from edgectl.forecast.history import History
from edgectl.planner.highs import WarmStart
from edgectl.planner.plan import NoPlan, Plan
from edgectl.planner.problem import Effort, Problem
from edgectl.planner.solve import solve
from edgectl.series.series import Floats
from edgectl.site.schema import OUTSIDE_SENSOR, Site
from edgectl.studies.backtest.accounts import Accounts, Record
from edgectl.studies.backtest.limits import Excess, generated, through_inverters
from edgectl.studies.backtest.replay import Replay
from edgectl.studies.backtest.timer import Settings, Timer
from edgectl.studies.backtest.timer_search import best_settings

CONTROLLERS = ("none", "rule", "timer", "mean", "saa", "perfect")
_PERFECT_TIME_LIMIT_S = 300

Tick = Callable[[int], object]  # told how many more slots are done


class _IdealHouse:
    """The backtest's house: devices that obey at once, meters without noise, and PV that tells what it could give."""

    def __init__(self, site: Site, replay: Replay) -> None:
        self._site, self._replay, self._accounts = site, replay, Accounts(replay)
        self.now_s = float(replay.period.start_s)
        self._loads, self.excess = replay.models(), Excess(replay)
        self._soc = {battery.name: battery.initial_soc for battery in site.battery}
        self._battery_kw = dict.fromkeys(self._soc, 0.0)
        self._limits_kw: dict[str, float] = {}
        self._log: dict[str, dict[str, Floats]] = defaultdict(lambda: defaultdict(lambda: np.zeros(replay.period.rows)))

    @property
    def _slot(self) -> int:
        period = self._replay.period
        return min(int((self.now_s - period.start_s) // period.step_s), period.rows - 1)

    def _value(self, column: str) -> float:
        return float(self._replay.actual[column][self._slot])

    def _offered(self) -> dict[str, GeneratorReading]:
        """Before the inverters' own limits."""
        readings = {}
        for column, generators in self._site.generation.items():
            for one in generators:
                available_kw = self._value(column) * one.peak_kw / sum(g.peak_kw for g in generators)
                power_kw = min(available_kw, self._limits_kw.get(one.name, np.inf))
                readings[one.name] = GeneratorReading(power_kw, available_kw)
        return readings

    def _generators(self) -> dict[str, GeneratorReading]:
        readings, site = self._offered(), self._site
        if not site.inverter and math.isinf(site.grid.inverter_export_limit_kw):
            return readings
        load_kw = self._value("load_kw") + sum(self._load_kw().values())
        power_kw = generated(site, {name: one.power_kw for name, one in readings.items()}, self._battery_kw, load_kw)
        return {name: GeneratorReading(power_kw[name], one.available_kw) for name, one in readings.items()}

    def _load_kw(self) -> dict[str, float]:
        return {name: load.power_kw(self._slot, self.now_s) for name, load in self._loads.items()}

    def _grid_kw(self) -> float:
        used_kw = self._value("load_kw") + sum(self._load_kw().values()) + sum(self._battery_kw.values())
        return used_kw - sum(reading.power_kw for reading in self._generators().values())

    def _metered_kw(self) -> float:
        outside = (load for load in self._loads.values() if load.keys.outside_meter)
        return self._grid_kw() - sum(load.power_kw(self._slot, self.now_s) for load in outside)

    def snapshot(self) -> Snapshot:
        """No operator's signal and no contact is ever on."""
        inputs = {name: 0.0 for name, one in self._site.inputs.items() if one.quantity == "on"}
        inputs |= {OUTSIDE_SENSOR: self._value("outside_c")} if self._site.needs_outside_c else {}
        return Snapshot(
            self.now_s,
            MeterReading(self._metered_kw(), self.now_s),
            {name: one for name, one in self._generators().items() if name not in self._site.unmetered_pv},
            {name: BatteryReading(self._battery_kw[name], soc) for name, soc in self._soc.items()},
            {name: load.reading(self._slot, self.now_s) for name, load in self._loads.items()},
            inputs | {name: value for load in self._loads.values() for name, value in load.inputs().items()},
        )

    def obey(self, commands: Commands, seconds: float) -> None:
        """For this long. A battery with no command keeps the meter at zero."""
        for name, load in self._loads.items():
            load.outputs = commands.outputs
            load.obey(commands.load_level[name])
        for name, phasing in commands.load_phases.items():
            self._loads[name].switch_phases(phasing.count)
        self._limits_kw = commands.generation_limit_kw
        self._battery_kw = {name: commands.battery_kw.get(name, 0) for name in self._soc}
        for battery in self._site.battery:
            if battery.name not in commands.battery_kw:
                low_kw, high_kw = battery.range_kw(self._soc[battery.name], seconds)
                self._battery_kw[battery.name] = min(max(-self._metered_kw(), low_kw), high_kw)
        if self._site.inverter:
            offered_kw = {name: reading.power_kw for name, reading in self._offered().items()}
            self._battery_kw = through_inverters(self._site, offered_kw, self._battery_kw)

    def run_until(self, until_s: float) -> None:
        """Within one slot."""
        seconds, slot, load_kw, log = until_s - self.now_s, self._slot, self._load_kw(), self._log
        self._accounts.add(slot, self.now_s, seconds, self._grid_kw(), load_kw)
        self.excess.add(self.now_s, seconds, self._grid_kw())
        for name, load in self._loads.items():
            load.run(slot, load_kw[name], seconds)
            log["load_kw"][name][slot] += load_kw[name] * seconds / self._site.slot_s
            if load.temperature_c is not None:
                log["temperature_c"][name][slot] = load.temperature_c
        for battery in self._site.battery:
            power_kw = self._battery_kw[battery.name]
            cell_kw = power_kw * (battery.charge_efficiency if power_kw > 0 else 1 / battery.discharge_efficiency)
            soc = self._soc[battery.name] + cell_kw * seconds / HOUR_S / battery.capacity_kwh
            drained = battery.standby_kw * seconds / HOUR_S / battery.capacity_kwh
            self._soc[battery.name] = max(soc - drained, min(soc, battery.min_soc))
            log["battery_kw"][battery.name][slot] += power_kw * seconds / self._site.slot_s
            log["soc"][battery.name][slot] = self._soc[battery.name]
        self.now_s = until_s

    def record(self) -> Record:
        accounts, discomfort_kh = self._accounts, sum((load.discomfort_kh for load in self._loads.values()), 0.0)
        logs = {group: dict(self._log[group]) for group in ("load_kw", "battery_kw", "soc", "temperature_c")}
        bill, missed = accounts.bill(), accounts.missed_deadlines()
        return Record(bill, missed, discomfort_kh, accounts.grid_kw, **logs, usage=accounts.usage)


def backtest(replay: Replay, controller: str, tick: Tick = lambda _: None, history: History | None = None) -> Record:
    """`history` takes the place of the replay's past."""
    site = replay.site
    if controller == "perfect":
        record = _perfect(replay)
        tick(replay.period.rows)
        return record
    if controller == "timer":
        return with_timer(replay, backtest(replay, "rule"), tick)
    if controller in ("none", "rule"):  # a home without edgectl minds neither its fuse nor its peak
        operator = site.grid.operator and replace(site.grid.operator, fallback_import_kw=math.inf)
        site = replace(site, grid=replace(site.grid, import_limit_kw=math.inf, fuse_a=None, operator=operator))
        site = replace(site, tariff=replace(site.tariff, peak_price_per_kw=0, demand=()))
        if controller == "none":
            site = replace(site, battery=(), load=tuple(load.without_surplus() for load in site.load))
        return roll(site, replay, tick)
    if controller == "mean":
        site = replace(site, planner=replace(site.planner, scenarios=1))
    return roll(site, replay, tick, planner=partial(solve, warm=WarmStart()), history=history)


def with_timer(replay: Replay, rule: Record, tick: Tick = lambda _: None) -> Record:
    """`rule` is the same replay on self-consumption. It is the answer where a timer would only raise the bill."""
    site = replay.site
    # The inverter's own menu needs none of our commands.
    batteries = tuple(replace(one, can=("follow", "hold", "charge"), full_every_days=None) for one in site.battery)
    site = replace(site, battery=batteries, tariff=replace(site.tariff, peak_price_per_kw=0, demand=()))
    record = roll(site, replay, tick, timer=best_settings(replay, rule))
    return record if record.cost < rule.cost and record.missed_deadlines <= rule.missed_deadlines else rule


def roll(
    site: Site,
    replay: Replay,
    tick: Tick = lambda _: None,
    *,
    planner: Callable[[Problem], Plan] | None = None,
    history: History | None = None,
    timer: Settings | None = None,
) -> Record:
    """The controller through the period, slot by slot. With no planner it follows the rule, or else the timer."""
    house, feeds = _IdealHouse(site, replay), KnownFeeds(weather=replay.weather)
    feeds.limits = limits = replay.limits
    if limits and not planner:  # a home without edgectl does not mind these either
        feeds.limits = dataclasses.replace(limits, columns={"export_limit_kw": limits.column("export_limit_kw")})
    failures: list[int] = []
    controller = Controller(site, history or History(site.slot_s, replay.period.start_s, replay.past), State(), feeds)
    if timer:
        controller.ladder = Timer(controller.home, timer)
    controller.ladder.planning_failed()

    def plan_if_due(_: News) -> None:
        if planner and house.now_s == start_s:
            feeds.prices = replay.prices_known(start_s)
            try:
                controller.ladder.adopt(problem := controller.problem(), planner(problem))
            except NoPlan:
                failures.append(start_s)
                controller.ladder.planning_failed()

    for start_s in replay.period.times_s.tolist():
        end_s = start_s + site.slot_s
        while house.now_s < end_s:  # one step, unless a task begins, changes or ends inside the slot
            commands = controller.step(house.snapshot(), end_s - house.now_s, plan_if_due)
            until_s = house.now_s + max(commands.hold_s, 0.1)
            until_s = until_s if until_s < end_s - 1e-3 else end_s
            house.obey(commands, until_s - house.now_s)
            controller.observe(house.snapshot())  # as the daemon's next cycle would, seconds later
            house.run_until(until_s)
        tick(1)
    record = house.record()
    record.extras |= house.excess.figures
    if planner:
        record.extras |= {"failed_plans": len(failures), "forecast_error": controller.forecaster.accuracy.report()}
    return record


def perfect_plan(replay: Replay, effort: Effort) -> Plan:
    """One plan for the whole period, with nothing owed after it."""
    site, period = replay.site, replay.period
    outlook = dataclasses.replace(from_series(site, [period], [1]), buy_beyond=np.zeros(DAY_S // site.slot_s))
    problem = problem_from_rest(site, outlook)
    storages = tuple(dataclasses.replace(storage, final_soc=None, leftover=()) for storage in problem.storages)
    return solve(dataclasses.replace(problem, storages=storages, effort=effort))


def _perfect(replay: Replay) -> Record:
    site, period = replay.site, replay.period
    plan = perfect_plan(replay, Effort(_PERFECT_TIME_LIMIT_S, site.planner.gap))
    outcome, accounts, excess = plan.outcome, Accounts(replay), Excess(replay)
    for slot, start_s in enumerate(period.times_s.tolist()):
        load_kw = {name: power_kw[0, slot] for name, power_kw in outcome.load_kw.items()}
        accounts.add(slot, start_s, site.slot_s, outcome.grid_kw[0, slot], load_kw)
        excess.add(start_s, site.slot_s, outcome.grid_kw[0, slot])
    groups = (outcome.load_kw, plan.schedule.battery_kw, outcome.soc, outcome.temperature_c)
    load_kws, battery_kw, soc, temperature_c = ({name: x[0] for name, x in group.items()} for group in groups)
    totals = (accounts.bill(), accounts.missed_deadlines(), float(sum(outcome.discomfort_kh.values())))
    return Record(
        *totals, outcome.grid_kw[0], load_kws, battery_kw, soc, temperature_c, {"gap": plan.gap} | excess.figures
    )
