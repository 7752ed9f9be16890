"""Two weeks of each market home in closed loop: edgectl and EMHASS with the same forecasts, house and regulator."""

import math
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from edgectl.planner.plan import Plan
from edgectl.planner.problem import Problem
from edgectl.planner.solve import solve
from edgectl.series.reader import read_series
from edgectl.studies.backtest.replay import replay_of
from edgectl.studies.backtest.run import backtest, roll
from hil.benchmark.material import Material
from hil.benchmark.rival import Answer, emhass

_HOMES = (("league-uk-spring", "uk", date(2023, 4, 10)), ("league-eu-autumn", "eu", date(2024, 10, 7)))
_DAYS = 14
_FINAL_SOCS = (0.1, 0.6)  # EMHASS needs one for its horizon's end: the lowest, and its default
_IDLE_KW = 1e-3


def _led_by(rival: Callable[[Problem], Answer], final_soc: float) -> Callable[[Problem], Plan]:
    """Where EMHASS plans no trade, the battery follows the meter. Where it does, the battery keeps to its power."""

    def planner(problem: Problem) -> Plan:
        (battery,) = problem.storages
        answer = rival(replace(problem, storages=(replace(battery, final_soc=final_soc),)))
        low_kw = answer.battery_kw if answer.grid_kw > _IDLE_KW else -math.inf
        high_kw = answer.battery_kw if answer.grid_kw < -_IDLE_KW else math.inf
        carrier = solve(replace(problem, storages=(replace(battery, noise_kw=None),)))  # the regulator needs a plan
        carrier.schedule.battery_kw[battery.name][:] = answer.battery_kw
        return replace(carrier, first_band_kw={battery.name: (low_kw, high_kw)})

    return planner


def measure(material: Material) -> list[list[str]]:
    names = ("rule", "timer", "saa", "perfect")
    rows = [["bill", *names, *(f"EMHASS to {soc:.0%}" for soc in _FINAL_SOCS)]]
    for case, home, first_day in _HOMES:
        site, path = material.site(case), Path(material.root, f"data/league/{home}.csv.gz")
        replay = replay_of(site, read_series(path, site.zone, site.slot_s), path, first_day, _DAYS)
        records = [backtest(replay, name) for name in names]
        for final_soc in _FINAL_SOCS:
            with emhass(material) as rival:
                records.append(roll(site, replay, planner=_led_by(rival, final_soc)))
        rows.append([case, *(f"{record.cost:.2f}" for record in records)])
        rows.append(["  SOC at the end", *(f"{np.ravel(list(x.soc.values()))[-1]:.0%}" for x in records)])
    return rows
