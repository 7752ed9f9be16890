"""Plans homes in one model. It sees the members' models, so a live coordinator does without it."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from edgectl.planner.highs import Solution
from edgectl.planner.model import INF, Model
from edgectl.planner.problem import Problem
from edgectl.policies.community.offer import Ask, Bidder, Offer
from edgectl.series.series import Floats
from edgectl.studies.community.pricing.terms import FIRM, SOFT, STRICT, Terms
from edgectl.studies.community.stack import FEW_HOMES, JointSearch, JointSolver, include, include_choices

_WIDE_GAP = 0.005
_FINE_GAP = 0.002  # of the fine for an excess that cannot be avoided
_COST_UNITS: dict[float, float] = {
    STRICT: 100,
    FIRM: 1e5,
}  # of the price scale. The interior point stalls on large costs
_PATIENCE = 10  # times a member's time limit, for a first plan


@dataclass(frozen=True)
class Block:
    """Homes of one member that follow one plan."""

    member: int
    homes: float
    problem: Problem
    alone: Offer


@dataclass(frozen=True)
class Bound:
    """No plan has a lower cost, with its penalty under these terms."""

    terms: Terms
    cost: float


@dataclass(frozen=True)
class JointPlan:
    offers: list[Offer]  # for each block
    bound: Bound
    price: Floats
    least_penalty: float  # of the relaxation, at the firm fine


def tolerated(gap: float) -> float:
    """Among more than a few homes, the gap that is not worth a second try."""
    return max(gap, min(5 * gap, _WIDE_GAP))


def plan_together(blocks: Sequence[Block], terms: Terms, tolerance: float, good_enough: float) -> JointPlan | None:
    """The lowest peak of the excess, then the flattest excess, then the lowest cost. No soft goal gives way.

    `tolerance` is the gap to aim for, and `good_enough` one at which a large model is left. Terms that expect no
    excess learn of one from the relaxation.
    """
    is_small = len(blocks) <= FEW_HOMES and all(block.homes == 1 for block in blocks)
    terms, bidders = replace(terms, fine=STRICT if is_small else FIRM), _bidders(blocks, terms)
    joint = _Joint(blocks, bidders, terms)
    if (
        joint.relaxed
        and terms.excess_kw(grid_kw := joint.grid_kw(joint.relaxed)).any()
        and not any(terms.highest_excess_kw)
    ):
        joint = _Joint(blocks, bidders, terms := terms.expecting(grid_kw))
    if not (relaxed := joint.relaxed):
        return None
    price, least_penalty = joint.price(relaxed), replace(terms, fine=FIRM).penalty(joint.grid_kw(relaxed))
    if not is_small:
        tolerance, good_enough = (x + _FINE_GAP * least_penalty for x in (tolerance, good_enough))
    search = JointSearch(joint.model, joint.solver, relaxed, lambda _: tolerance)
    search.round(fallback=joint.values_alone)
    joint.solver.allow(blocks[0].problem.effort.time_limit_s)
    if not search.best or search.best.objective - search.bound > (tolerance if is_small else good_enough):
        search.round_with_care()
    if is_small:
        search.branch()
    if not (best := search.best):
        return None
    offers = [bidders[x.member].offer(best.values[at], -INF) for x, at in zip(blocks, joint.places, strict=True)]
    return JointPlan(offers, Bound(terms, search.bound - joint.most_ties), price, least_penalty)


def relaxed_bound(blocks: Sequence[Block], terms: Terms) -> Bound:
    joint = _Joint(blocks, _bidders(blocks, terms), terms)
    return Bound(terms, joint.relaxed.objective - joint.most_ties if joint.relaxed else -INF)


def _bidder(block: Block, terms: Terms) -> Bidder:
    return Bidder(block.problem, Ask(block.member, np.zeros(block.problem.slots)), terms.price_scale)


def _bidders(blocks: Sequence[Block], terms: Terms) -> dict[int, Bidder]:
    bidders = {}
    for block in {block.member: block for block in blocks}.values():
        bidders[block.member] = bidder = _bidder(block, terms)
        bidder.keep_soft_goals(block.alone)
    return bidders


class _Joint:
    """The model, with its relaxation solved."""

    def __init__(self, blocks: Sequence[Block], bidders: Mapping[int, Bidder], terms: Terms) -> None:
        self._blocks, self._terms, own = blocks, terms, [bidders[block.member] for block in blocks]
        self.model = model = Model(blocks[0].problem)
        self._grid = model.columns.per_slot("grid", -INF, INF, model.horizon)
        self._summed = model.rows.per_slot("grid", 0, 0, model.horizon)
        model.put(self._summed, self._grid, -1)
        self._add_limits()
        self.places = [include(model, index, bidder.form.model)[0] for index, bidder in enumerate(own)]
        include_choices(model, [bidder.form.model for bidder in own], self.places)
        cost, self.most_ties = model.expected(model.penalties), 0.0
        for block, bidder, at in zip(blocks, own, self.places, strict=True):
            model.put(self._summed, at[bidder.form.imported], block.homes)
            model.put(self._summed, at[bidder.form.exported], -block.homes)
            cost[at] = block.homes * bidder.cost
            self.most_ties += block.homes * bidder.most_ties
        if np.isfinite(terms.export_limit_kw).any():
            self._hinder_burning()
        deadline = time.monotonic() + _PATIENCE * blocks[0].problem.effort.time_limit_s
        unit = _COST_UNITS[terms.fine] * terms.price_scale * max(block.homes for block in blocks)
        self.solver = JointSolver(model, cost, unit, deadline)
        self.relaxed = self.solver.first_relaxation()

    def _add_limits(self) -> None:
        model, terms = self.model, self._terms
        for side in sorted({step.side for step in terms.steps}):
            stepped, peaked = (
                model.rows.per_slot((name, side), -INF, terms.limits_kw[side], model.horizon)
                for name in ("limit", "peak")
            )
            for rows in (stepped, peaked):
                model.put(rows, self._grid, -1 if side else 1)
            peak = model.columns.common(("peak", side), 0, INF)
            model.put(peaked, peak, -1)
            model.penalties.append((peak, terms.peak_price))
            for step in (step for step in terms.steps if step.side == side):
                excess = model.columns.per_slot(step, 0, step.width_kw, model.horizon)
                model.put(stepped, excess, -1)
                model.penalties.append((excess, step.price * terms.hours))

    def _hinder_burning(self) -> None:
        """Under an export limit a relaxed battery would charge and discharge at once. They must share the slot."""
        model, upper = self.model, self.model.columns.bounds()[1]
        for index, pair in enumerate(model.exclusions):
            rows = model.rows.per_scenario(("one way", index), -INF, 1, pair.first.size)
            for columns in (pair.first, pair.second):
                model.put(rows, columns, (upper[columns] > 1e-6) / np.maximum(upper[columns], 1e-6))

    def grid_kw(self, solution: Solution) -> Floats:
        return np.asarray(solution.values[self._grid[0]])

    def price(self, solution: Solution) -> Floats:
        price = -self.solver.duals(solution)[self._summed[0]] / self._terms.hours
        return np.asarray(np.clip(price, *replace(self._terms, fine=SOFT).price_range))

    def values_alone(self) -> Floats:
        """Each home as it would plan with no limit, which always keeps its soft goals."""
        values = np.zeros(self.model.columns.size)
        for block, at in zip(self._blocks, self.places, strict=True):
            values[at] = _bidder(block, self._terms).best()[1].values
        return values
