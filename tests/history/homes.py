"""The backtest's ideal house around the real controller and ledger, in steps as short as the ledger needs."""

import asyncio

import msgspec

from edgectl.control.controller import Controller
from edgectl.control.dry_run import plan_computed_home
from edgectl.control.forecaster import KnownFeeds
from edgectl.control.ledger import Ledger
from edgectl.core.journal import Journal
from edgectl.core.snapshot import Commands
from edgectl.core.state import Override, State
from edgectl.forecast.history import History
from edgectl.planner.solve import solve
from edgectl.studies.backtest.run import _IdealHouse
from tests.homes import at

STEP_S = 120


async def solve_later(problem):
    return solve(problem)


class CountedHome:
    def __init__(self, replay, *, plans=True, dry_run=False):
        self.replay, self.site, self._plans, self._dry_run = replay, replay.site, plans, dry_run
        self.house, self.journal = _IdealHouse(replay.site, replay), Journal()
        self._history = History(self.site.slot_s, replay.period.start_s, replay.past)
        self.rows = []
        self._start(State())

    def _start(self, state):
        self.feeds, self._is_due = KnownFeeds(weather=self.replay.weather), True
        self.controller = Controller(self.site, self._history, state, self.feeds, dry_run=self._dry_run)
        self.controller.ladder.planning_failed()
        self.home = self.controller.home
        self.home.journal = self.journal
        self.ledger = Ledger(self.home, self.feeds, dry_run=self._dry_run)

    def restart(self):
        self._start(msgspec.json.decode(msgspec.json.encode(self.home.state), type=State))
        self.controller.observe(self.house.snapshot())

    @property
    def saving(self):
        return self.home.state.totals.get("dry_run_saving" if self._dry_run else "saving", 0)

    def ask(self, load, **message):
        self.home.loads[load].ask(message)
        self.home.configure(self.site)
        self._is_due = True

    def override(self, action, name, minutes):
        now_s = self.home.now_s
        until_s = self.home.assets[name].begin_override(action, now_s + 60 * minutes)
        self.home.state.overrides[name] = Override(action, now_s, until_s)
        self.home.configure(self.site)
        self._is_due = True

    def run_to(self, clock):
        """The last slot is booked. Hours past 24 are the next day's."""
        while self.house.now_s < at(self.site, clock):
            self._step()
        self._observe()
        return self.saving

    def _step(self):
        house = self.house
        self.feeds.prices = self.replay.prices_known(int(house.now_s))
        left_s = STEP_S - house.now_s % STEP_S
        commands = self.controller.step(house.snapshot(), left_s, self._plan)
        seconds = min(left_s, max(commands.hold_s, 0.1))
        house.obey(Commands(load_level=dict.fromkeys(commands.load_level, 0)) if self._dry_run else commands, seconds)
        self._observe()
        house.run_until(house.now_s + seconds)

    def _observe(self):
        self.rows += filter(None, (self.controller.observe(self.house.snapshot()).row, self.ledger.add()))

    def _plan(self, news):
        self.rows += filter(None, [news.row])
        if self._plans and (self._is_due or self.house.now_s % self.site.slot_s == 0):
            self._is_due = False
            self.controller.ladder.adopt(problem := self.controller.problem(), solve(problem))
            if self._dry_run:
                asyncio.run(plan_computed_home(self.ledger.comparison, problem, solve_later))
