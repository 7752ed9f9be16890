"""A community with no grid (Khodaei §4): all share their generation and storage, and loads are served by priority."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from edgectl.base.clock import Ints, stamp
from edgectl.base.errors import InputError
from edgectl.planner.formulation import Formulation
from edgectl.planner.highs import Solution
from edgectl.planner.model import INF, Model
from edgectl.planner.plan import NoPlan, Outcome, Schedule
from edgectl.planner.simulate import simulate
from edgectl.series.series import Floats
from edgectl.studies.community.members import Community, Member
from edgectl.studies.community.stack import (
    FEW_HOMES,
    JointSearch,
    JointSolver,
    blocks_of,
    include,
    include_choices,
    size_of,
)

MAX_SIZE = 50_000
_GAP, _WIDE_GAP = 1e-3, 5e-3  # of what a rank lacks: among a few homes, and among more
_NEGLIGIBLE_KWH = 1e-3
_SLACK_KWH = 2e-5  # clear of the solver's own tolerance
_COST_UNIT = 100  # the interior point stalls on large costs
_USE_PRICE = 1e-4  # of a kWh for any load, beside a kWh that the rank lacks
_TIE = 1e-2  # a tenth of what a kWh left in a battery is worth


@dataclass(frozen=True)
class IslandHomes:
    """Homes of one member that follow one plan. Arrays are (slots,), for one home."""

    member: Member
    count: int
    schedule: Schedule
    outcome: Outcome
    must_run_kw: Floats  # as served
    unserved_kw: Floats


@dataclass(frozen=True)
class IslandPlan:
    homes: list[IslandHomes]
    doubt_kwh: dict[int | None, float]  # how much more each priority might get; None is the must-run load
    is_proved: bool


def plan_island(community: Community, on_rank: Callable[[], object] = lambda: None) -> IslandPlan:
    """Serves each rank in turn, and what it got binds those below it. Weights as in (20) could not keep that order."""
    island = _Island(community)
    found, doubt_kwh, is_proved = None, {}, True
    for rank, unmet in island.ranks():
        found, doubt_kwh[rank], is_done = island.serve(unmet, found)
        is_proved &= is_done
        on_rank()
    assert found
    return IslandPlan(list(island.homes(island.tidied(found).values)), doubt_kwh, is_proved)


class _Island:
    def __init__(self, community: Community) -> None:
        self._members = members = community.members
        self._blocks = blocks = blocks_of([member.count for member in members])
        if (size := sum(size_of(members[member].problem) for member, _ in blocks)) > MAX_SIZE:
            raise InputError(
                f"{size:,} slots x assets (with each home's meter) is past the limit of {MAX_SIZE:,} for an island. "
                "Use longer slots, one day (--from) or fewer members."
            )
        self._is_small = len(blocks) <= FEW_HOMES and all(count == 1 for _, count in blocks)
        self._time_limit_s = max(member.problem.effort.time_limit_s for member in members)
        forms = [Formulation(member.problem) for member in members]
        self._forms = [forms[member] for member, _ in blocks]
        self._model = model = Model(members[0].problem)
        self._hours, self._homes = community.hours, np.mean([count for _, count in blocks])
        # The share of each block's must-run load that goes unserved (22), and the highest of these in each slot.
        self._shed = np.vstack([model.columns.per_slot(("shed", n), 0, 1, model.horizon) for n in range(len(blocks))])
        self._most_shed = model.columns.per_slot("most shed", 0, 1, model.horizon)
        balance = model.rows.per_slot("balance", 0, 0, model.horizon)  # (21), with each home's curtailment as spillage
        self._places: list[Ints] = []
        for index, ((_, count), form) in enumerate(zip(blocks, self._forms, strict=True)):
            at, rows = include(model, index, form.model)
            model.put(rows[form.model.rows.blocks["balance"][1]], self._shed[index], _fixed_kw(form))
            at_most = model.rows.per_slot(("shed", index), -INF, 0, model.horizon)
            model.put(at_most, self._shed[index], 1)
            model.put(at_most, self._most_shed, -1)
            model.put(balance, at[form.imported], count / self._homes)
            model.put(balance, at[form.exported], -count / self._homes)
            self._places.append(at)
        include_choices(model, [form.model for form in self._forms], self._places)

    def _summed(self, costs: Sequence[Floats]) -> Floats:
        """The blocks' costs as one, in a unit that does not grow with their homes."""
        cost = np.zeros(self._model.columns.size)
        for (_, count), at, own in zip(self._blocks, self._places, costs, strict=True):
            cost[at] = count / self._homes * own
        return cost

    def ranks(self) -> Iterator[tuple[int | None, Floats]]:
        """Each rank, with the kWh that each column leaves unserved."""
        shed = np.zeros(self._model.columns.size)
        for (_, count), form, columns in zip(self._blocks, self._forms, self._shed, strict=True):
            shed[columns] = count / self._homes * self._hours * _fixed_kw(form)[0]
        yield None, shed
        for rank in sorted({rank for form in self._forms for rank in form.model.unmet}, reverse=True):
            own = [x.model.expected(x.model.unmet.get(rank, [])) / x.weights.miss.get(rank, 1) for x in self._forms]
            yield rank, self._summed(own)

    def serve(self, unmet: Floats, before: Solution | None) -> tuple[Solution, float, bool]:
        """The best plan for this rank, the kWh that a better one might serve, and whether that is little enough."""
        # Until its turn a load has no reason to run. A price on all energy keeps it off, with nothing to round.
        cost = unmet + _USE_PRICE * self._use()
        solver = JointSolver(self._model, cost, _COST_UNIT, time.monotonic() + 10 * self._time_limit_s)
        if not (relaxed := solver.first_relaxation()):
            raise NoPlan("no plan was found for the island in time. Raise the members' planner.time_limit_seconds")
        tolerance = max((_GAP if self._is_small else _WIDE_GAP) * float(unmet @ relaxed.values), _NEGLIGIBLE_KWH)
        search = JointSearch(self._model, solver, relaxed, lambda _: tolerance)
        search.round()
        if before and not search.done:  # with what runs already held, the rounding cannot fail the ranks above
            is_skip = sum(cost for _, cost in self.ranks()) > 0
            search.adopt(np.flatnonzero((before.values > 0.5) & ~is_skip), before.values)
        solver.allow(self._time_limit_s)
        if not search.done:
            search.round_with_care()
        if self._is_small:
            search.branch()
        best = search.best if search.best and (not before or search.best.objective <= cost @ before.values) else before
        if not best:
            raise NoPlan("the solver found no plan for the island")
        columns = np.flatnonzero(unmet)
        row = self._model.rows.common(("rank", self._model.rows.size), -INF, float(unmet @ best.values) + _SLACK_KWH)
        self._model.put(row, columns[None], unmet[columns][None])
        doubt_kwh = max(min(float(cost @ best.values) - search.bound, float(unmet @ best.values)), 0)
        return best, doubt_kwh * self._homes, doubt_kwh <= tolerance

    def _use(self) -> Floats:
        """For each column, the kWh that it takes for loads or from the batteries."""
        costs = []
        for form in self._forms:
            model, hours = form.model, self._hours
            cost = model.expected(
                [(model.columns.blocks[x.name, "discharge"][1], hours) for x in model.problem.storages]
            )
            for _, flow in form.grid.named_draws:
                kw = np.broadcast_to(flow.kw, flow.columns.shape) if flow.slots is None else np.sum(flow.kw, axis=-1)
                cost[flow.columns] += hours * kw
            costs.append(cost)
        return self._summed(costs)

    def tidied(self, found: Solution) -> Solution:
        """The same service, with the most left in the batteries and the must-run load served early and evenly."""
        cost = self._summed(
            [form.cost - sum(map(form.model.expected, form.model.unmet.values())) for form in self._forms]
        )
        _, shed = next(self.ranks())
        cost[self._shed] = shed[self._shed] * np.linspace(_TIE, 0, self._most_shed.size)
        cost[self._most_shed] = _TIE * shed[self._shed].sum(axis=0)
        solver = JointSolver(self._model, cost, _COST_UNIT, time.monotonic() + 10 * self._time_limit_s)
        whole = np.concatenate([np.zeros(0, np.int64), *(choice.columns.ravel() for choice in self._model.choices)])
        solver.fix(whole, found.values[whole].round())
        if not (relaxed := solver.first_relaxation()):
            return found
        search = JointSearch(self._model, solver, relaxed, lambda _: 0)
        search.round()
        return search.best or found

    def homes(self, values: Floats) -> Iterator[IslandHomes]:
        """Each block's plan, after the physics has been played through again."""
        for (member, count), form, at, shed in zip(self._blocks, self._forms, self._places, self._shed, strict=True):
            problem, schedule = form.model.problem, form.schedule(values[at])
            unserved_kw = values[shed] * _fixed_kw(form)
            outcome = simulate(replace(problem, must_run_kw=problem.must_run_kw - unserved_kw), schedule)
            served_kw = _fixed_kw(form) - unserved_kw
            yield IslandHomes(self._members[member], count, schedule, outcome, served_kw[0], unserved_kw[0])


def _fixed_kw(form: Formulation) -> Floats:
    """The must-run load, with the adjustable loads at their lowest."""
    problem = form.model.problem
    return np.asarray(problem.must_run_kw + sum(problem.adjusted_kw.values()))


def summarise(community: Community, plan: IslandPlan) -> dict[str, Any]:
    """An island's plan as JSON."""

    def kwh(power_kw: Floats) -> float:
        return round(float(power_kw.sum()) * community.hours, 4) + 0.0

    def summed(of: Callable[[IslandHomes], Floats | float], homes: Sequence[IslandHomes] = plan.homes) -> Floats:
        return np.asarray(sum((one.count * of(one) for one in homes), np.zeros(len(community.times_s))))

    def service(rank: int | None, homes: Sequence[IslandHomes]) -> tuple[Floats, dict[str, float]]:
        if rank is None:
            served_kw, unserved_kwh = (
                summed(lambda x: x.must_run_kw, homes),
                kwh(summed(lambda x: x.unserved_kw, homes)),
            )
            return served_kw, {"served_kwh": kwh(served_kw), "unserved_kwh": unserved_kwh, "discomfort_kh": 0}
        loads = [(x, load.name) for x in homes for load in x.member.problem.loads if load.priority == rank]
        served_kw = sum((x.count * x.outcome.load_kw[name][0] for x, name in loads), summed(lambda _: 0, ()))
        return served_kw, {
            "served_kwh": kwh(served_kw),
            "unserved_kwh": round(sum(x.count * x.outcome.shortfall_kwh.get(name, 0) for x, name in loads), 4),
            "discomfort_kh": round(sum(x.count * x.outcome.discomfort_kh.get(name, 0) for x, name in loads), 4),
        }

    def totals(homes: Sequence[IslandHomes]) -> dict[str, float]:
        each = [service(rank, homes)[1] for rank in ranks]
        return {key: round(sum(one[key] for one in each), 4) for key in each[0]}

    def stored_kwh(one: IslandHomes) -> Floats | float:
        """Above the batteries' lowest charge."""
        return sum(x.capacity_kwh * (one.outcome.soc[x.name][0] - x.soc_range[0]) for x in one.member.problem.storages)

    def member_entry(member: Member) -> dict[str, Any]:
        homes = [one for one in plan.homes if one.member is member]
        plans = [
            {
                "count": one.count,
                "grid_kw": _plain(one.outcome.grid_kw[0]),
                "unserved_kw": _plain(one.unserved_kw),
                "load_kw": {name: _plain(kw[0]) for name, kw in one.outcome.load_kw.items()},
                "battery_kw": {name: _plain(kw[0]) for name, kw in one.schedule.battery_kw.items()},
            }
            for one in homes
        ]
        given_kwh = -kwh(summed(lambda x: x.outcome.grid_kw[0], homes)) + 0.0
        return {"count": member.count, **totals(homes), "given_kwh": given_kwh, "plans": plans}

    ranks = [None, *sorted({load.priority for x in community.members for load in x.problem.loads}, reverse=True)]
    priorities = []
    for rank in ranks:
        served_kw, figures = service(rank, plan.homes)
        doubt_kwh = round(plan.doubt_kwh.get(rank, 0), 4)
        priorities.append({"priority": rank, **figures, "doubt_kwh": doubt_kwh, "served_kw": _plain(served_kw)})
    spilled_kw = summed(lambda x: x.schedule.curtailed_kw[0])
    columns = {
        "generation_kw": _plain(summed(lambda x: x.member.problem.generation_kw[0])),
        "spilled_kw": _plain(spilled_kw),
        "unserved_kw": _plain(summed(lambda x: x.unserved_kw)),
        "stored_kwh": _plain(summed(stored_kwh)),
    }
    return {
        "status": "optimal" if plan.is_proved else "feasible",
        **totals(plan.homes),
        "spilled_kwh": kwh(spilled_kw),
        "priorities": priorities,
        "slots": [
            {"time": stamp(time_s, community.zone)} | {key: values[slot] for key, values in columns.items()}
            for slot, time_s in enumerate(community.times_s)
        ],
        "members": {member.name: member_entry(member) for member in community.members},
    }


def _plain(values: Floats) -> list[float]:
    return list((values.round(5) + 0).tolist())
