"""Computes a member's offer, Khodaei's (17): its import at the community's prices, without its appliances."""

import time
from dataclasses import dataclass, replace

import numpy as np

from edgectl.planner.formulation import Formulation
from edgectl.planner.highs import Solution, Solver
from edgectl.planner.model import INF
from edgectl.planner.plan import NoPlan, Schedule
from edgectl.planner.problem import Effort, Problem, Steering
from edgectl.planner.search import Search
from edgectl.planner.solve import find
from edgectl.planner.weights import Weights
from edgectl.policies.community.soft_goals import Missed, is_worse, keep_soft_goals, missed_in
from edgectl.series.series import Floats

_GAP = 1e-3
_TIE_SHARE = 0.05  # tie-breaks must come off the bound, so they are made smaller than usual


@dataclass(frozen=True)
class Ask:
    member: int
    price: Floats  # (slots,), on top of its own tariff
    cap_kw: Floats | None = None  # on its import, to be kept unless a soft goal forbids it
    exact: bool = False  # branch and bound is worth its time


@dataclass(frozen=True, eq=False)
class Offer:
    grid_kw: Floats
    cost: float  # what the member minimises, without the community's price
    bound: float  # no plan has a lower cost with that price; says nothing if there was a cap
    bill: float  # the money in `cost`, which gaps are a share of
    schedule: Schedule | None = None  # not for the coordinator: it only hands it back
    missed: Missed = ()  # likewise


def price_scale(problem: Problem) -> float:
    """The size of a member's prices. All members weigh their soft goals by the largest, so no price outweighs them."""
    weights = Weights(problem)
    return weights.price + problem.peak_price_per_kw / problem.hours


class Bidder:
    """A member's model under one ask."""

    def __init__(self, problem: Problem, ask: Ask, scale: float) -> None:
        cap_kw = np.full(problem.slots, np.inf) if ask.cap_kw is None else ask.cap_kw
        self._steering = Steering(ask.price, cap_kw, price_scale=scale)
        effort = Effort(problem.effort.time_limit_s, _GAP / (10 if ask.exact else 1), proves=ask.exact)
        self.form = form = Formulation(replace(problem, steering=self._steering, effort=effort))
        ties, upper = form.model.expected(form.model.penalties), form.model.columns.bounds()[1]
        ties[ties > 1e-2 * form.weights.price * problem.hours] = 0
        self.cost = form.cost - (1 - _TIE_SHARE) * ties
        self.most_ties = float(_TIE_SHARE * ties @ np.where(np.isfinite(upper), upper, 0))

    def keep_soft_goals(self, alone: Offer) -> None:
        model = self.form.model
        row = model.rows.per_scenario("soft goals", -INF, 0)
        for columns in keep_soft_goals(model, alone.missed):
            model.put(row, columns, 1)

    def best(self) -> tuple[Search, Solution]:
        form, deadline = self.form, time.monotonic() + self.form.model.problem.effort.time_limit_s
        return find(form, Solver(form.model, self.cost, form.weights.price, deadline))

    def best_offer(self) -> Offer:
        search, best = self.best()
        return self.offer(best.values, min(search.bound, best.objective))

    def offer(self, values: Floats, bound: float) -> Offer:
        """Builds the offer from a solution. With several scenarios, the profile is their mean."""
        form, steering, problem = self.form, self._steering, self.form.model.problem
        grid_kw = values[form.imported] - values[form.exported]
        steered = grid_kw @ steering.price + form.weights.cap * np.maximum(grid_kw - steering.cap_kw, 0).sum(axis=1)
        cost = float(self.cost @ values - problem.probability @ steered * problem.hours)
        bill, missed = float(form.payment @ values), missed_in(form.model, values)
        return Offer(problem.probability @ grid_kw, cost, bound - self.most_ties, bill, form.schedule(values), missed)


def make_offer(problem: Problem, ask: Ask, scale: float, alone: Offer | None = None) -> Offer:
    """The member's best offer that misses no soft goal by more than `alone` does, whatever the price."""
    bidder = Bidder(problem, ask, scale)
    offer = bidder.best_offer()
    if not alone or not is_worse(offer.missed, alone.missed):
        return offer
    bidder.keep_soft_goals(alone)
    try:
        return bidder.best_offer()
    except NoPlan:
        return replace(alone, bound=offer.bound)
