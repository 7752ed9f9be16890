"""A community whose members' files are all at hand."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from edgectl.community.coordinate import GAP, Agreement, coordinate
from edgectl.community.finish import finish
from edgectl.community.master import Terms
from edgectl.community.members import Community
from edgectl.community.offer import Ask, Offer, make_offer, price_scale
from edgectl.planner.plan import NoPlan, Outcome, Schedule
from edgectl.planner.problem import Problem
from edgectl.planner.simulate import simulate
from edgectl.workers import Workers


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


def plan_community(
    community: Community, workers: Workers, gap: float = GAP, done: Callable[[int], object] = lambda _: None
) -> CommunityPlan:
    """`done` is told of each offer."""
    members = community.members
    scale = max(price_scale(member.problem) for member in members)

    def inquire(asks: list[Ask]) -> list[Offer]:
        jobs = [(members[ask.member].name, members[ask.member].problem, ask, scale) for ask in asks]
        return (workers if len(jobs) > 1 else Workers(1)).map(_offer, jobs, done)

    counts = np.array([member.count for member in members])
    terms = Terms(community.limit_kw, community.hours, counts, scale)
    agreement = finish([member.problem for member in members], terms, coordinate(terms, inquire, gap), gap)
    homes = [
        [HomePlan(count, x.schedule, simulate(member.problem, x.schedule)) for count, x in plans if x.schedule]
        for member, plans in zip(members, agreement.plans, strict=True)
    ]
    return CommunityPlan(agreement, homes)


def _offer(job: tuple[str, Problem, Ask, float]) -> Offer:
    try:
        return make_offer(*job[1:])
    except NoPlan as error:
        raise NoPlan(f"member {job[0]!r}: {error}") from None
