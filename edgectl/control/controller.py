"""Algorithm 1 of Yao et al. as a state machine. The daemon and the backtest run the same `step`."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np
from msgspec import structs

from edgectl.base.clock import DAY_S, is_set, slot_start_s
from edgectl.control.estimator import Estimator
from edgectl.control.forecaster import OPEN_SLOT, Feeds, Forecaster
from edgectl.control.ladder import Ladder
from edgectl.control.problem import build_problem
from edgectl.control.recorder import OpenSlot, Row
from edgectl.control.regulator import regulate
from edgectl.core.guide import Guide
from edgectl.core.home import Home
from edgectl.core.requests import LoadRequest, Requests
from edgectl.core.snapshot import Commands, Snapshot
from edgectl.core.state import Miss, State
from edgectl.forecast.history import UNUSUAL, History
from edgectl.planner.plan import NotTried
from edgectl.planner.problem import Problem
from edgectl.site.schema import Site

# A rolling plan is redone every slot, so proving its last percent is not worth a Raspberry Pi's time.
_NEGLIGIBLE_SHARE = 0.05
_SHED_REST_S = 60  # a load that was shed stays off this long, so that its relay cannot chatter
_MISSES_KEPT = 20


@dataclass(frozen=True)
class News:
    """What a snapshot brought that is worth storing or telling."""

    row: Row | None
    misses: list[Miss]


class Controller:
    def __init__(self, site: Site, history: History, state: State, feeds: Feeds, *, dry_run: bool = False) -> None:
        """In a dry run its commands do not count as given."""
        self.home = Home(site, state)
        self.estimator, self.ladder = Estimator(self.home), Ladder(self.home)
        self.forecaster = Forecaster(site, history, feeds, state.record(OPEN_SLOT, OpenSlot))
        self._dry_run = dry_run

    def step(self, snapshot: Snapshot, period_s: float, on_observed: Callable[[News], None]) -> Commands:
        """One cycle: commands that stand for at most `period_s`. `on_observed` is the moment to plan."""
        on_observed(self.observe(snapshot))
        return self.decide(period_s)

    def observe(self, snapshot: Snapshot) -> News:
        home, misses = self.home, []
        if snapshot.has_clock:
            home.state.bring_back_to(snapshot.time_s)
            misses = [miss for load in home.loads.values() for miss in load.observe(snapshot)]
            home.state.missed = [*home.state.missed, *misses][-_MISSES_KEPT:]
        else:  # no time can be counted, and a load that is seen off must not be counted later
            for name in home.loads.keys() & snapshot.loads.keys():
                home.state.of(name).on &= snapshot.loads[name].on
        home.limit_series = self.forecaster.feeds.limits
        given = Commands() if self._dry_run else home.commands
        beliefs = self.estimator.update(snapshot, given)
        if any(load.outside_meter for load in home.site.load):
            from edgectl.control.estimator.outside import with_outside_loads

            beliefs = with_outside_loads(home, beliefs)
        home.beliefs = beliefs
        if snapshot.has_clock and not beliefs.is_grid_down and not beliefs.is_grid_changing:
            for asset in home.assets.values():
                asset.learn(given)
        if beliefs.has_grid_changed:
            self.ladder.restart()
        for policy in home.policies:
            policy.observe()
        is_unusual = home.state.is_in("away", snapshot.time_s) or home.state.is_in("guests", snapshot.time_s)
        values = beliefs.history_values | {UNUSUAL: 1} if is_unusual else beliefs.history_values
        return News(self.forecaster.record(snapshot.time_s, values) if snapshot.has_clock else None, misses)

    def decide(self, period_s: float) -> Commands:
        home, guide = self.home, replace(self.ladder.guide(), period_s=period_s)
        policies = home.policies_in_force(is_island=home.beliefs.is_grid_down)
        for policy in policies:
            guide = policy.guide(guide)
        asked = {name: load.request(guide) for name, load in home.loads.items() if name in home.beliefs.drawn_kw}
        hold_s = min([math.inf, *(request.hold_s for request in asked.values())])
        requests = self._requests(replace(guide, period_s=min(period_s, hold_s)), asked)
        for policy in policies:
            requests = policy.adjust(requests)
        commands = regulate(requests, [limit for policy in policies for limit in policy.limits(requests)])
        levels = {
            name: commands.load_level[name] if name in asked else self._silent_level(name, guide) for name in home.loads
        }
        levels = {name: load.permitted_level(levels[name]) for name, load in home.loads.items()}
        outputs = {key: value for name, load in home.loads.items() for key, value in load.outputs(levels[name]).items()}
        commands = replace(commands, outputs=outputs) if outputs else commands
        if any(request.level and not levels[name] for name, request in asked.items()):
            hold_s = min(hold_s, _SHED_REST_S)
        phases = {name: phasing for name, load in home.loads.items() if (phasing := load.phasing())}
        hold_s = min(hold_s, guide.hold_s, home.beliefs.hold_s)
        home.commands = replace(commands, load_level=levels, load_phases=phases, hold_s=hold_s)
        if not self._dry_run:
            for name, load in home.loads.items():
                load.commanded(levels[name], guide, asked.get(name))
            for battery in home.batteries.values():
                battery.commanded(commands, guide)
        return home.commands

    def _requests(self, guide: Guide, asked: dict[str, LoadRequest]) -> Requests:
        """Without a meter, the batteries are left to themselves, and the house is taken to draw no less than it did."""
        home, beliefs = self.home, self.home.beliefs
        resting = [
            n for n, x in asked.items() if not x.last_level and 0 <= home.now_s - home.state.of(n).shed_s < _SHED_REST_S
        ]
        guessed_kw = max(home.expected.get("load_kw", 0), 0) + sum(home.silent_kw().values())
        guessed_kw = max(guessed_kw, beliefs.last_must_run_kw or 0)
        batteries = [n for n in beliefs.snapshot.batteries if beliefs.must_run_kw is not None or n in beliefs.probe_kw]
        return Requests(
            guide,
            guessed_kw if beliefs.must_run_kw is None else beliefs.must_run_kw,
            beliefs.must_run_kw is not None,
            asked | {name: asked[name].refused() for name in resting},
            {name: battery.request(guide) for name, battery in home.batteries.items() if name in batteries},
            {name: generator.request() for name, generator in home.generators.items()},
            home.site.grid.export,
        )

    def _silent_level(self, name: str, guide: Guide) -> float:
        """A load that does not answer stays as it is, until its work is done or it is told off."""
        load = self.home.loads[name]
        return load.progress.level if guide.fixed_levels.get(name) != 0 and load.may_run_unseen() else 0

    def problem(self, *, most_scenarios: int | None = None, most_slots: int | None = None) -> Problem:
        """For the slot of the last snapshot. A short horizon is stretched, up to a day, to the loads' deadlines."""
        home, site, is_island = self.home, self.home.site, self.home.beliefs.is_grid_down
        last_s = max((load.deadline_s() for load in home.loads.values()), default=0)
        ahead_s = DAY_S if is_island else min(last_s - home.now_s, DAY_S)  # an island must see the next night
        slots = most_slots or max(site.horizon_slots, math.ceil(ahead_s / site.slot_s))
        if most_scenarios:
            site = structs.replace(site, planner=structs.replace(site.planner, scenarios=most_scenarios))
        outlook = self.forecaster.outlook(site, slot_start_s(home.now_s, site.slot_s, site.zone), slots)
        if np.isnan(outlook.columns["buy"] + outlook.columns["sell"]).any() and not is_island:
            raise NotTried("there are no prices for today or the last seven days")
        for policy in home.policies:
            outlook = policy.expect(outlook)
        home.expected = {name: float(values[0, 0]) for name, values in outlook.columns.items()}
        problem = build_problem(home, outlook, home.now_s, is_island=is_island)
        negligible_cost = max(problem.effort.negligible_cost, _NEGLIGIBLE_SHARE * _turnover(problem))
        return replace(problem, effort=replace(problem.effort, negligible_cost=negligible_cost, proves=False))

    @property
    def circumstances(self) -> object:
        """What a plan rests on, besides the forecast. When it changes, a new plan is due."""
        snapshot = self.home.beliefs.snapshot
        plugged = [reading.plugged for reading in snapshot.loads.values() if reading.plugged is not None]
        assets, policies = self.home.assets.values(), self.home.policies
        return set(snapshot.batteries), plugged, [x.circumstances for x in assets], [x.circumstances for x in policies]

    @property
    def faults(self) -> dict[str, str | None]:
        found = [x.faults() for x in self.home.assets.values()] + [x.faults() for x in self.home.policies]
        return self.estimator.faults | {name: fault for faults in found for name, fault in faults.items()}

    @property
    def learned(self) -> dict[str, str]:
        found = {"grid": self.estimator.learned, "forecast": self.forecaster.learned} | {
            name: x.learned for name, x in self.home.assets.items()
        }
        return {name: sentence for name, sentence in found.items() if sentence}

    def clock_jumped(self, from_s: float, to_s: float, history: History) -> None:
        """`history` leads up to the new time."""
        home = self.home
        if is_set(from_s) and is_set(to_s):
            home.state.shift_clock(to_s - from_s)
        home.beliefs = replace(home.beliefs, snapshot=replace(home.beliefs.snapshot, time_s=to_s, meter=None))
        home.state.records[OPEN_SLOT] = slot = OpenSlot()
        self.forecaster = Forecaster(home.site, history, self.forecaster.feeds, slot)
        self.ladder.restart()
        self.estimator.clock_jumped()

    def enter_safe_state(self, kept: Collection[str] = ()) -> dict[str, float]:
        """The level at which each load is left on stopping, but for those that are `kept` under control."""
        home = self.home
        levels = home.enter_safe_state(home.now_s, grid_is_back=home.beliefs.is_grid_changing, kept=kept)
        for name in levels.keys() & home.beliefs.snapshot.loads.keys():
            home.state.of(name).on &= bool(levels[name])
        return levels


def _turnover(problem: Problem) -> float:
    """What the horizon's load and generation are worth: a scale that does not vanish when the bill does."""
    energy_kwh = sum(task.energy_kwh for demand in problem.demands for task in demand.tasks)
    energy_kwh += problem.hours * sum(s.profile_kw.sum() for a in problem.appliances for t in a.tasks for s in t.steps)
    flows = np.abs(problem.must_run_kw * problem.buy) + np.abs(problem.generation_kw * problem.sell)
    return float(problem.hours * problem.probability @ flows.sum(axis=1) + energy_kwh * np.abs(problem.buy).mean())
