"""What every part of the benchmark is given: the sites, the real data, a folder to write in and the command."""

import json
import resource
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from edgectl.base.clock import DAY_S, instant_s, local
from edgectl.base.errors import RunError
from edgectl.control.offline import problem_over
from edgectl.planner.problem import Problem
from edgectl.series.reader import read_series
from edgectl.series.series import Series
from edgectl.site.reader import read_site
from edgectl.site.schema import Site

_NINE_HOMES = (13, 14, 20, 33, 35, 38, 39, 56, 69)  # of Habib's ten


@dataclass(frozen=True)
class Material:
    root: Path  # with data/, cases/ and bench/
    scratch: Path  # empty when a part starts
    emhass: Path | None  # the Python of an environment that has EMHASS

    @property
    def nine_homes(self) -> list[Path]:
        return [self.root / f"data/ausgrid/customer_{number:03}.csv.gz" for number in _NINE_HOMES]

    def site(self, case: str) -> Site:
        return read_site(self.root / "cases" / case / "site.toml")

    def home(self, site: Site, name: str) -> Series:
        """By Ausgrid's customer number, or by the file's name."""
        file = f"customer_{name}.csv.gz" if name.isdecimal() else name
        return read_series(self.root / "data/ausgrid" / file, site.zone, site.slot_s)


def real_days(site: Site, trace: Series, first_day: int, scenarios: int, days: int = 1) -> Problem:
    """Successive days of a home as equally likely scenarios, with the PV doubled to a size that is common today."""
    slots, each = days * DAY_S // site.slot_s, []
    for day in range(first_day, first_day + scenarios):
        columns = trace.cut(trace.start_s + day * DAY_S, site.slot_s, slots).columns
        each.append(Series(trace.start_s, site.slot_s, slots, columns | {"pv_kw": 2 * columns["pv_kw"]}))
    return problem_over(site, each, [1 / scenarios] * scenarios)


def market_days(material: Material, site: Site, first: int, count: int, scenarios: int = 1) -> list[Problem]:
    """Every sixth day of the two market homes, from day `first` of the year. Earlier days give further scenarios."""
    homes = [read_series(material.root / f"data/league/{name}.csv.gz", site.zone, site.slot_s) for name in ("eu", "uk")]
    problems, slots = [], DAY_S // site.slot_s
    for number in range(count):
        home = homes[number % 2]
        start_s = home.start_s + (first + 6 * (number // 2)) * DAY_S
        day, *earlier = (home.cut(start_s - back * DAY_S, site.slot_s, slots).columns for back in range(scenarios))
        futures = [day, *(day | {name: other[name] for name in ("load_kw", "pv_kw")} for other in earlier)]
        midnight_s = instant_s(local(start_s, site.zone).date(), 0, site.zone)
        each = [Series(midnight_s, site.slot_s, slots, columns) for columns in futures]
        problems.append(problem_over(site, each, [1 / scenarios] * scenarios))
    return problems


@dataclass(frozen=True)
class Timed:
    answer: dict[str, Any]
    seconds: float  # from starting the process to its end
    cpu_s: float  # with its workers


def edgectl(*words: str | float | Path) -> Timed:
    """Runs a command as a user would."""
    began, before_s = time.monotonic(), _children_cpu_s()
    done = subprocess.run([sys.executable, "-m", "edgectl", *map(str, words), "--json"], stdout=subprocess.PIPE)
    if done.returncode:
        raise RunError(f"edgectl {words[0]} ended with {done.returncode}")
    return Timed(json.loads(done.stdout), time.monotonic() - began, _children_cpu_s() - before_s)


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
