"""How much of the gap from `rule` or `timer` to `perfect` is closed, on homes that played no part in tuning."""

from concurrent.futures import ProcessPoolExecutor
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from edgectl.studies.backtest.replay import replay_of
from edgectl.studies.backtest.run import backtest
from hil.benchmark.material import Material

_HOMES = ("014", "033", "038", "056", "073", "075", "087", "101", "106", "110")
_SEASONS = (date(2012, 7, 9), date(2012, 10, 15), date(2013, 1, 14), date(2013, 4, 15))
_CONTROLLERS = ("rule", "timer", "saa", "perfect")

Job = tuple[str, str, str, tuple[date, ...], int]  # label, case, home, first days, days from each


def _costs(material: Material, job: Job) -> list[float]:
    """Each controller's cost per day, then the deadlines that `saa` missed."""
    _, case, name, first_days, days = job
    site = material.site(case)
    site = replace(site, site=replace(site.site, slot_minutes=30))  # the data's own step
    trace = material.home(site, name)
    replays = [replay_of(site, trace, Path(name), day, days) for day in first_days]
    records = {controller: [backtest(replay, controller) for replay in replays] for controller in _CONTROLLERS}
    costs = [sum(record.cost for record in each) / days / len(replays) for each in records.values()]
    return [*costs, sum(record.missed_deadlines for record in records["saa"])]


def _row(label: str, figures: list[float]) -> list[str]:
    *costs, missed = figures
    rule, timer, saa, perfect = costs
    closed = [f"{(start - saa) / (start - perfect):.1%}" for start in (rule, timer)]
    return [label, *(f"{cost:.4f}" for cost in costs), *closed, f"{missed:.0f}"]


def measure(material: Material) -> list[list[str]]:
    jobs: list[Job] = [
        ("league-uk-spring", "league-uk-spring", "../league/uk.csv.gz", (date(2023, 3, 1),), 90),
        ("league-eu-autumn", "league-eu-autumn", "../league/eu.csv.gz", (date(2024, 9, 1),), 90),
        ("solar home, 30 days", "backtest-solar-home", "solar_home_bench.csv", (date(2011, 11, 29),), 30),
        *((f"home {name}", "backtest-relays", name, _SEASONS, 7) for name in _HOMES),
    ]
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(partial(_costs, material), jobs))
    homes = np.array(results[-len(_HOMES) :])
    return [
        ["cost per day", *_CONTROLLERS, "closed from rule", "from timer", "saa missed"],
        *(_row(job[0], figures) for job, figures in zip(jobs, results, strict=True)),
        _row("the ten homes", [*homes[:, :-1].mean(axis=0), homes[:, -1].sum()]),
    ]
