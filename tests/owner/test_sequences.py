"""Whatever an owner asks for, in whatever order, no task is lost or repeated. The judge counts only what was drawn."""

import math
import random
from dataclasses import dataclass

import pytest

from edgectl.base.clock import stamp
from edgectl.base.errors import InputError
from tests.control.plant import prices
from tests.homes import DISHWASHER, HEATER
from tests.owner.home import Owned

WINDOW = {"name": "it", "window": "08:00-22:00"}
PUMP = HEATER | WINDOW | {"power_kw": 1, "energy_kwh": 2}
WASHER = DISHWASHER | WINDOW | {"phases": [{"kw": 1, "minutes": 60}]}
PERIOD_H = 1 / 12


@dataclass
class Task:
    opens_h: float
    closes_h: float
    kwh: float
    keeps: bool = True


class Owner:
    """Keeps its own account of what is due."""

    def __init__(self, load, seed, plans):
        self.chance = chance = random.Random(seed)
        cheap_h = chance.randrange(6, 20)
        tariff = prices({0: 0.3, cheap_h: 0.1, cheap_h + 3: 0.3})
        self.home = Owned(7, 300, 60, 16, load=[load], tariff=tariff, plans=plans)
        self.is_program = load is WASHER
        self.regular, self.request, self.ended = Task(8, 22, 1 if self.is_program else 2), None, []
        self.boosts, self.steps = [], []

    @property
    def now_h(self):
        return self.home.hour - PERIOD_H

    def left_kwh(self, task):
        return task.kwh - self.home.drawn_kwh("it", task.opens_h + 1e-6, task.closes_h + PERIOD_H)

    def act(self):
        home, chance = self.home, self.chance
        step = chance.choice(["request", "request", "cancel", "boost", "pause", "auto", "restart"])
        self.steps.append((round(self.now_h, 2), step))
        if step == "request":
            self._request()
        elif step == "cancel":
            home.request("it", cancel=True)
            self._end_request()
        elif step == "restart":
            home.restart()
        elif step == "auto":
            home.override("auto", "it")
        else:
            home.override(step, "it", minutes=30)
            if step == "boost":
                self.boosts.append(self.now_h)

    def _request(self):
        """Each pump request names another amount, so that none only moves a deadline. All are due by 23:00."""
        kwh = 1 if self.is_program else 0.25 * (1 + len(self.steps))
        task = Task(self.now_h, self.chance.choice([22, 23]), kwh, self.chance.random() < 0.5)
        message = {"by": stamp(self.home.midnight_s + 3600 * task.closes_h, self.home.site.zone)}
        message |= {"keep_regular": task.keeps} | ({} if self.is_program else {"energy_kwh": kwh})
        try:
            assert "possible_kwh" not in self.home.request("it", **message)
        except InputError as error:
            pytest.fail(f"{error} after {self.steps}")
        self._end_request()
        self.request = task

    def _end_request(self):
        if self.request:
            self.ended.append((self.request, self.now_h))
        self.request = None

    def idle_starts(self):
        """The times at which it drew although nothing was due: a pump's every period, and a program's starts."""
        rows, found = self.home.log, []
        spans = [(self.regular, 22), *self.ended, *([(self.request, 24)] if self.request else [])]
        for periods, row in enumerate(row for row in rows if row.kw["it"]):
            at_h, is_start = row.hour - PERIOD_H, not self.is_program or periods % 12 == 0
            is_boosted = any(0 <= at_h - boost_h + 1e-6 <= 0.5 + PERIOD_H for boost_h in self.boosts)
            if is_start and not is_boosted and not any(self._is_due(*span, at_h) for span in spans):
                found.append(round(at_h, 2))
        return found

    def _is_due(self, task, until_h, at_h):
        """A run that began in the very cycle of a request may count for it, but need not."""
        had_kwh = self.had_kwh(task, at_h, 0 if task is self.regular else PERIOD_H)
        return task.opens_h - 1e-6 <= at_h <= until_h + 1e-6 and had_kwh < task.kwh - 0.01

    def had_kwh(self, task, at_h, later_h=0):
        """A program's run counts only if it began while the task was open."""
        from_h = task.opens_h + later_h + 1e-6
        had_kwh = self.home.drawn_kwh("it", task.opens_h + 1e-6, at_h + 1e-6)
        if not self.is_program:
            return had_kwh
        begun_kwh = round(self.home.drawn_kwh("it", 0, from_h), 3)
        return round(self.home.drawn_kwh("it", 0, at_h + 1e-6), 3) - math.ceil(begun_kwh)


@pytest.mark.parametrize("load", [PUMP, WASHER], ids=["pump", "program"])
@pytest.mark.parametrize("seed", [*range(8), *(pytest.param(n, marks=pytest.mark.slow) for n in range(8, 100))])
def test_no_task_is_lost_or_repeated(load, seed):
    owner = Owner(load, seed, plans=seed % 4 != 0)
    home = owner.home
    home.run_to(8.25)
    for _ in range(10):
        owner.act()
        home.run(owner.chance.choice([0, 5, 5, 20, 45, 60]))
    home.run_to(23.5)
    due = [owner.request] if owner.request else []
    due += [owner.regular] if not owner.request or owner.request.keeps else []
    assert all(owner.had_kwh(task, task.closes_h + PERIOD_H) > task.kwh - 0.09 for task in due), owner.steps
    assert not owner.idle_starts() and not home.status()["missed"], owner.steps
