"""A small home around the real controller, and an owner who steers it through the real actions."""

from dataclasses import replace
from types import SimpleNamespace

from edgectl.control.ledger import Ledger
from edgectl.control.summary import summarise
from edgectl.interfaces.actions import Actions
from edgectl.interfaces.telemetry import Telemetry
from tests.control.plant import Plant, prices

CHEAP_NIGHT = prices({0: 0.3, 2: 0.1, 5: 0.3})
CHEAP_MORNING = prices({0: 0.3, 8: 0.1, 10: 0.3})


class Owned(Plant):
    def __init__(self, hour, period_s=60, slot_minutes=30, horizon_hours=16, past_kw=None, sun_kw=None, **more):
        """`past_kw` and `sun_kw` go by the hour of the day, and are in its history too."""
        self._past_kw, self._sun_kw = past_kw, sun_kw
        planner = {"scenarios": 1, "horizon_hours": horizon_hours}
        super().__init__(hour, period_s, slot_minutes=slot_minutes, planner=planner, **more)
        self.run(period_s / 60)

    def start(self, state):
        self.sun_kw = self._sun_kw or self.sun_kw
        if self._past_kw:
            self.house_kw, self.usual_kw = self._past_kw, [self._past_kw(hour % 24) for hour in range(168)]
        super().start(state)
        self.home = home = self.controller.home
        self.telemetry = Telemetry(
            self.controller, Ledger(home, self.controller.forecaster.feeds), None, [], dry_run=False
        )
        revisions = SimpleNamespace(number=0, site=self.site)
        self.actions = Actions(home, revisions, self.telemetry, None, lambda: 0, self._plan_again)

    def _plan_again(self):
        self._planned_for = None

    def restart(self):
        super().restart()
        self.run(self.period_s / 60)

    def cut_grid(self):
        def step(snapshot, *more, on_grid=self.controller.step):
            batteries = {name: replace(one, off_grid=True) for name, one in snapshot.batteries.items()}
            return on_grid(replace(snapshot, batteries=batteries), *more)

        self.controller.step, self.meter = step, lambda kw: self.true_meter(0, volts=0)

    def run_to(self, hour):
        return self.run(60 * (hour - self.hour))

    def drawn_kwh(self, name, from_hour=0, to_hour=1e9):
        return self.kwh([row for row in self.log if from_hour < row.hour <= to_hour], lambda row: row.kw[name])

    def plan(self):
        """The plan's slots, as they are published."""
        self.telemetry.plan(summarise(self.site, *self.controller.ladder.planned, ["usual"]))
        return self.telemetry.last_plan["slots"]

    def planned(self, group, name):
        return [slot[group][name] for slot in self.plan()]

    def status(self):
        if self.controller.ladder.planned:
            self.plan()
        return self.actions.status()

    def request(self, load, **message):
        return self.actions.request(load, message)

    def override(self, action, asset=None, **more):
        return self.actions.override({"action": action, "asset": asset} | more)

    def mode(self, mode, **more):
        return self.actions.mode({"mode": mode} | more)

    def adjust(self, load, **message):
        return self.actions.adjust(load, message)
