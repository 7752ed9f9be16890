"""A plan for each home with what is proved of it, and its improvement by a few homes at a time."""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from edgectl.planner.problem import Problem
from edgectl.policies.community.offer import Offer
from edgectl.series.series import Floats
from edgectl.studies.community.plan.joint import Block, Bound, plan_together, tolerated
from edgectl.studies.community.pricing.terms import FIRM, STRICT, Terms
from edgectl.studies.community.stack import FEW_HOMES

_LEAST_TURNOVER = 0.05  # a gap is a share of the bills, but those may add up to nothing
_GROUP_HOMES, _MOST_HOMES = 6, 64  # in one model, and worth improving a handful at a time for the bills alone
_MOST_GROUPS, _MOST_GROUPS_WITHIN_LIMIT = 24, 8
_FINE_GAP = 0.01  # of the fine for an excess that cannot be avoided

Homes = Counter[tuple[int, Offer]]  # how many homes of a member follow an offer


@dataclass(frozen=True)
class Agreement:
    terms: Terms
    homes: Homes
    alone: list[Offer]  # each member's, at no price
    price: Floats  # what a kWh more of the limit is worth; below zero, of the export limit
    bounds: tuple[Bound, ...]
    rounds: int = 1
    least_penalty: float = 0  # at the firm fine, by a relaxation

    @property
    def plans(self) -> list[list[tuple[int, Offer]]]:
        """For each member: how many of its homes follow which offer."""
        plans: list[list[tuple[int, Offer]]] = [[] for _ in self.alone]
        for (member, offer), count in self.homes.most_common():
            plans[member].append((count, offer))
        return plans

    @property
    def grid_kw(self) -> Floats:
        return _summed_kw(self.homes)

    @property
    def excess_kw(self) -> Floats:
        return self.terms.excess_kw(self.grid_kw)

    @property
    def cost(self) -> float:
        return sum(count * offer.cost for (_, offer), count in self.homes.items())

    def penalty(self, fine: float) -> float:
        return replace(self.terms, fine=fine).penalty(self.grid_kw)

    @property
    def most_gain(self) -> float:
        """No agreement with no more excess in any slot is better by more than this."""
        grid_kw, unlimited = self.grid_kw, float(self.terms.counts @ [offer.bound for offer in self.alone])
        return max(self.cost - max([unlimited, *(x.cost - x.terms.penalty(grid_kw) for x in self.bounds)]), 0)

    @property
    def gap_base(self) -> float:
        return gap_base(self.terms.price_scale, [(count, offer) for (_, offer), count in self.homes.items()])

    def is_good(self, gap: float) -> bool:
        """True if it is within the gap, or has about the least excess."""
        if self.excess_kw.any():
            return self.penalty(FIRM) <= (1 + _FINE_GAP) * self.least_penalty
        return self.most_gain <= gap * self.gap_base

    def with_best_alone(self) -> "Agreement":
        """A member's first answer is not proved, so a plan under the limits can be a better one with none too."""
        alone = list(self.alone)
        for member, offer in self.homes:
            if offer.cost < alone[member].cost - 1e-4 * self.terms.price_scale:
                alone[member] = replace(offer, bound=alone[member].bound)
        return replace(self, alone=alone)

    def or_better(self, other: "Agreement") -> "Agreement":
        """The better of two under this one's terms, with what is proved of both."""
        other = replace(other, terms=self.terms)
        best = min(self, other, key=lambda one: one.cost + one.penalty(STRICT))
        return replace(self, homes=best.homes, bounds=self.bounds + other.bounds, rounds=max(self.rounds, other.rounds))


def gap_base(price_scale: float, plans: Sequence[tuple[float, Offer]]) -> float:
    bills = [count * offer.bill for count, offer in plans]
    return max(abs(sum(bills)), _LEAST_TURNOVER * sum(map(abs, bills)), 1e-2 * price_scale)


def finish(problems: Sequence[Problem], agreement: Agreement, gap: float) -> Agreement:
    """Replans a group of homes at a time, under the power that the others leave, for as long as one solve may take."""
    count, random = agreement.homes.total(), np.random.default_rng(0)
    deadline = time.monotonic() + max(problem.effort.time_limit_s for problem in problems)
    for done in range(_MOST_GROUPS * (count > FEW_HOMES)):
        is_spent = not agreement.excess_kw.any() and (count > _MOST_HOMES or done >= _MOST_GROUPS_WITHIN_LIMIT)
        if is_spent or agreement.is_good(tolerated(gap)) or time.monotonic() > deadline:
            break
        kinds, ends = list(agreement.homes), np.cumsum(list(agreement.homes.values()))
        group = [kinds[at] for at in np.searchsorted(ends, random.choice(count, _GROUP_HOMES, False), "right")]
        others = agreement.homes - Counter(group)
        blocks = [Block(member, 1, problems[member], agreement.alone[member]) for member, _ in group]
        tolerance = gap * agreement.gap_base / 2 + _FINE_GAP * agreement.least_penalty * STRICT / FIRM / 10
        if found := plan_together(blocks, agreement.terms.beside(_summed_kw(others)), tolerance, tolerance):
            new = Counter((block.member, offer) for block, offer in zip(blocks, found.offers, strict=True))
            agreement = agreement.or_better(replace(agreement, homes=others + new, bounds=()))
    return agreement


def _summed_kw(homes: Homes) -> Floats:
    return np.asarray(np.sum([count * offer.grid_kw for (_, offer), count in homes.items()], axis=0))
