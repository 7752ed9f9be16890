"""Reads a community's files into one planning problem for each member."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from msgspec import structs

from edgectl.base.clock import DAY_S, Ints, instant_s, local, stamp, wall_seconds
from edgectl.base.errors import InputError
from edgectl.base.workers import Workers
from edgectl.control.metered import is_metered
from edgectl.control.offline import on_slots, problem_over, read_feed, require_for
from edgectl.control.outlook import from_series
from edgectl.control.problem import problem_from_rest
from edgectl.planner.problem import Problem
from edgectl.planner.size import check_size
from edgectl.policies.outage.keys import Backup
from edgectl.series.reader import read_series
from edgectl.series.series import Floats, Series
from edgectl.site.reader import read_site
from edgectl.site.schema import Site
from edgectl.site.tariff import PRICE_COLUMNS, Tariff
from edgectl.studies.community.file import Entry, read_community_file

_LONGEST_DAYS = 7
_MOST_VALUES = 5_000_000  # members times slots, over all days


@dataclass(frozen=True)
class Member:
    name: str
    count: int
    communal: bool
    problem: Problem  # with one scenario


@dataclass(frozen=True)
class Community:
    """The members and their limit, over one common horizon."""

    name: str
    zone: ZoneInfo
    currency: str
    limit_kw: Floats  # (slots,), infinite where there is none
    members: tuple[Member, ...]
    export_limit_kw: Floats

    @property
    def limits_kw(self) -> Floats:
        """(2, slots): on import and on export."""
        return np.array([self.limit_kw, self.export_limit_kw])

    @property
    def times_s(self) -> Ints:
        return _times_s(self.members[0].problem)

    @property
    def hours(self) -> float:
        return self.members[0].problem.hours


@dataclass(frozen=True)
class _Loaded:
    timezone: str
    currency: str
    problems: list[Problem]


def read_community(
    path: Path, first_day: date | None, days: int = 1, workers: Workers | None = None, *, is_island: bool = False
) -> list[Community]:
    """One community for each day, or one for the whole series without `first_day`. `workers` must see the files."""
    file = read_community_file(path)
    jobs = [(path, entry, first_day, days, is_island) for entry in file.member]
    first = _load(jobs[0])
    if len(jobs) * sum(problem.slots for problem in first.problems) > _MOST_VALUES:
        raise InputError(f"{path}: its members and slots are past the limit of {_MOST_VALUES:,}. Plan fewer days.")
    loaded, zone = [first, *(workers or Workers(1)).map(_load, jobs[1:])], ZoneInfo(first.timezone)
    currency = next((one.currency for one in loaded if one.currency), "")
    for entry, one in zip(file.member, loaded, strict=True):
        place, other = f"{path}, member {entry.name!r}", repr(file.member[0].name)
        if [_span(x, zone) for x in one.problems] != [_span(x, zone) for x in first.problems]:
            spans = f"it has {_span(one.problems[0], zone)}, but {other} has {_span(first.problems[0], zone)}"
            raise InputError(f"{place}: {spans}. Give all the same slot_minutes, timezone and times, or use --from.")
        if one.currency not in ("", currency):
            raise InputError(f"{place}: its currency is {one.currency}, but others use {currency}. Use one for all.")
    communities = []
    for day, problem in enumerate(first.problems):
        wall_s = wall_seconds(_times_s(problem), zone)
        limit_kw, export_kw = (file.community.limit_kw(wall_s, problem.slot_s, export=x) for x in (False, True))
        members = [
            Member(x.name, x.count, x.communal, one.problems[day]) for x, one in zip(file.member, loaded, strict=True)
        ]
        communities.append(Community(file.community.name, zone, currency, limit_kw, tuple(members), export_kw))
    return communities


def _times_s(problem: Problem) -> Ints:
    return Series(problem.start_s, problem.slot_s, problem.slots, {}).times_s


def _span(problem: Problem, zone: ZoneInfo) -> str:
    return f"{problem.slots} slots of {problem.slot_s // 60} minutes from {stamp(problem.start_s, zone)}"


def _load(job: tuple[Path, Entry, date | None, int, bool]) -> _Loaded:
    path, entry, first_day, days, is_island = job
    try:
        site, file = read_site(Path(entry.site)), Path(entry.series)
        trace = read_series(file, site.zone, site.slot_s, site.load_columns)
        if entry.communal and not is_metered(trace):
            trace.columns["load_kw"] = trace.column("load_kw", 0)
        if is_island:  # it needs no prices, and the street feeds it in place of its own backup
            site = structs.replace(site, tariff=Tariff(), grid=structs.replace(site.grid, backup=Backup()))
        prices, problems = read_feed(site, site.tariff.series, PRICE_COLUMNS), []
        for start_s, end_s in _horizons(site, file, trace, first_day, days):
            series = on_slots(site, trace, start_s, (end_s - start_s) // site.slot_s, prices)
            check_size(series.rows, 1, len(site.load) + len(site.battery))
            if is_island:
                series.columns.update(dict.fromkeys(PRICE_COLUMNS, np.zeros(series.rows)))
            require_for(site, file, series)
            problems.append(_in_island(site, series) if is_island else problem_over(site, [series], [1]))
    except InputError as error:
        raise InputError(f"{path}, member {entry.name!r}: {error}") from None
    return _Loaded(site.site.timezone, site.tariff.currency, problems)


def _in_island(site: Site, series: Series) -> Problem:
    """The home as in an outage, but with its connection to the other homes."""
    problem = problem_from_rest(site, from_series(site, [series], [1]), is_island=True)
    return replace(problem, import_limit_kw=site.grid.most_import_kw, export_limit_kw=site.grid.most_export_kw)


def _horizons(site: Site, file: Path, trace: Series, first_day: date | None, days: int) -> list[tuple[int, int]]:
    zone = site.zone
    span = f"{file}: it runs from {stamp(trace.start_s, zone)} to {stamp(trace.end_s, zone)}"
    if first_day is None:
        if not site.slot_s <= trace.end_s - trace.start_s <= (_LONGEST_DAYS + 0.1) * DAY_S:
            raise InputError(f"{span}, and a plan covers one slot to {_LONGEST_DAYS} days. Pick a day with --from.")
        return [(trace.start_s, trace.end_s)]
    if local(trace.start_s, zone).date() <= first_day <= local(trace.end_s, zone).date():
        edges_s = [instant_s(first_day + timedelta(days=n), 0, zone) for n in range(days + 1)]
        if trace.start_s <= edges_s[0] and edges_s[-1] <= trace.end_s:
            return list(pairwise(edges_s))
    wanted = f"{days} whole days from {first_day}" if days > 1 else f"the whole of {first_day}"
    raise InputError(f"{span}, which does not hold {wanted}. Choose another --from.")
