"""Plans a community offline, from all its members' files."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from edgectl.base.clock import stamp
from edgectl.base.workers import Workers
from edgectl.planner.plan import NoPlan, Outcome, Schedule
from edgectl.planner.simulate import simulate
from edgectl.policies.community.offer import Ask, Offer, make_offer, price_scale
from edgectl.series.series import Floats
from edgectl.studies.community.members import Community, Member
from edgectl.studies.community.plan.agree import agree
from edgectl.studies.community.plan.coordinate import GAP
from edgectl.studies.community.plan.finish import Agreement
from edgectl.studies.community.pricing.terms import Terms


@dataclass(frozen=True)
class HomePlan:
    count: int
    schedule: Schedule
    outcome: Outcome


@dataclass(frozen=True)
class CommunityPlan:
    agreement: Agreement
    homes: list[list[HomePlan]]  # for each member

    @property
    def bill(self) -> float:
        return float(sum(home.count * home.outcome.bill for homes in self.homes for home in homes))


class OfflineMembers:
    """Computes the members' offers. Exact offers may take minutes, so all of them share one solve's time limit."""

    def __init__(self, members: Sequence[Member], workers: Workers, done: Callable[[int], object]) -> None:
        self._members, self._workers, self._done = members, workers, done
        self.scale = max(price_scale(member.problem) for member in members)
        self._exact_s = max(member.problem.effort.time_limit_s for member in members)
        self._alone: dict[int, Offer] = {}  # each member's first answer, which is at no price

    def __call__(self, asks: list[Ask]) -> list[Offer]:
        if all(x.member in self._alone and not (x.exact or x.price.any() or x.cap_kw is not None) for x in asks):
            return [self._alone[ask.member] for ask in asks]
        asks, began = [replace(ask, exact=ask.exact and self._exact_s > 0) for ask in asks], time.monotonic()
        jobs = [(self._members[ask.member], ask, self.scale, self._alone.get(ask.member)) for ask in asks]
        offers = (self._workers if len(jobs) > 1 else Workers(1)).map(_offer, jobs, self._done)
        if any(ask.exact for ask in asks):
            self._exact_s -= time.monotonic() - began
        for ask, offer in zip(asks, offers, strict=True):
            self._alone.setdefault(ask.member, offer)
        return offers


def plan_community(
    community: Community, workers: Workers, gap: float = GAP, done: Callable[[int], object] = lambda _: None
) -> CommunityPlan:
    """Plans all homes under the shared limit. Calls `done` for each offer."""
    members = community.members
    ask_members = OfflineMembers(members, workers, done)
    counts = np.array([member.count for member in members])
    terms = Terms(community.limit_kw, community.hours, counts, ask_members.scale, community.export_limit_kw)
    agreement = agree([member.problem for member in members], terms, ask_members, workers, gap).with_best_alone()
    homes = [
        [HomePlan(count, x.schedule, simulate(member.problem, x.schedule)) for count, x in plans if x.schedule]
        for member, plans in zip(members, agreement.plans, strict=True)
    ]
    return CommunityPlan(agreement, homes)


def _offer(job: tuple[Member, Ask, float, Offer | None]) -> Offer:
    member, ask, scale, alone = job
    try:
        return make_offer(member.problem, ask, scale, alone)
    except NoPlan as error:
        raise NoPlan(f"member {member.name!r}: {error}") from None


def summarise(community: Community, plan: CommunityPlan, wanted_gap: float) -> dict[str, Any]:
    """A community's plan as JSON."""
    agreement, times = plan.agreement, [stamp(time_s, community.zone) for time_s in community.times_s]
    each = list(zip(community.members, plan.homes, agreement.alone, strict=True))
    members = {member.name: _member(member, homes, alone) for member, homes, alone in each}
    free_kw = np.sum([member.count * alone.grid_kw for member, _, alone in each], axis=0)
    gap = agreement.most_gain / agreement.gap_base
    grid_kw, limits_kw = agreement.grid_kw, agreement.terms.limits_kw
    over_kw = agreement.terms.sides_kw(grid_kw)
    least_kw = [
        round(float(x.min() + over.max()), 6) if over.any() else None
        for x, over in zip(limits_kw, over_kw, strict=True)
    ]
    keys = ("grid_kw", "unlimited_kw", "limit_kw", "export_limit_kw", "price")
    columns = dict(zip(keys, map(_plain, (grid_kw, free_kw, *limits_kw, agreement.price)), strict=True))
    return {
        "status": "over_limit" if over_kw.any() else "optimal" if gap <= wanted_gap else "feasible",
        "cost": plan.bill,
        "lower_bound": plan.bill - agreement.most_gain,
        "gap": gap,
        "iterations": agreement.rounds,
        "peak_import_kw": float(grid_kw.max()),
        "peak_export_kw": max(float(-grid_kw.min()), 0.0),
        "least_limit_kw": least_kw[0],
        "least_export_limit_kw": least_kw[1],
        "unlimited_cost": sum(member["unlimited_cost"] for member in members.values()),
        "over_limit": [
            {"time": time, "kw": imported or exported, "limit": "import" if imported else "export"}
            for time, imported, exported in zip(times, *map(_plain, over_kw), strict=True)
            if imported or exported
        ],
        "slots": [
            {"time": time}
            | {key: None if math.isinf(values[slot]) else values[slot] for key, values in columns.items()}
            for slot, time in enumerate(times)
        ],
        "members": members,
    }


def _member(member: Member, homes: list[HomePlan], alone: Offer) -> dict[str, Any]:
    assert alone.schedule
    names = dict.fromkeys(name for home in homes for name in home.outcome.shortfall_kwh)
    return {
        "count": member.count,
        "cost": sum(home.count * home.outcome.bill for home in homes),
        "unlimited_cost": member.count * simulate(member.problem, alone.schedule).bill,
        "shortfall_kwh": {
            name: round(sum(home.count * home.outcome.shortfall_kwh.get(name, 0) for home in homes), 6)
            for name in names
        },
        "plans": [
            {
                "count": home.count,
                "grid_kw": _plain(home.outcome.grid_kw[0]),
                "load_kw": {name: _plain(kw[0]) for name, kw in home.outcome.load_kw.items()},
                "battery_kw": {name: _plain(kw[0]) for name, kw in home.schedule.battery_kw.items()},
            }
            for home in homes
        ],
    }


def _plain(values: Floats) -> list[float]:
    return list((values.round(6) + 0).tolist())
