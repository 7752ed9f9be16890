"""The last step where prices cannot go. It sees the members' models, so a live coordinator does without it.

Among a handful of homes one appliance is a large part of the limit, and no price leads to the best plan. Among more,
the same may keep them from finding one within the limit.
"""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from edgectl.community.coordinate import Agreement
from edgectl.community.master import Terms
from edgectl.community.offer import Ask, Bidder, Offer
from edgectl.community.stack import include, moved
from edgectl.planner.highs import Solver
from edgectl.planner.model import INF, Model
from edgectl.planner.problem import Problem
from edgectl.planner.search import Search
from edgectl.series.series import Floats

_HANDFUL = 8
_MOST_GROUPS = 12

Home = tuple[int, Offer]  # its member, and its plan


def finish(problems: Sequence[Problem], terms: Terms, agreement: Agreement, gap: float) -> Agreement:
    """Plan a handful of homes at a time in one model, with the room that the others leave."""
    tolerance, is_small = gap * agreement.gap_base, terms.counts.sum() <= _HANDFUL

    def is_done(grid_kw: Floats, most_gain: float) -> bool:
        if terms.excess_kw(grid_kw).any():
            return most_gain < terms.fine(grid_kw) / 2 and (not is_small or most_gain <= tolerance)  # none can keep it
        return not is_small or most_gain <= tolerance

    grid_kw, most_gain = agreement.grid_kw, agreement.most_gain
    if is_done(grid_kw, most_gain):
        return agreement
    homes = [(member, x) for member, plans in enumerate(agreement.plans) for count, x in plans for _ in range(count)]
    random = np.random.default_rng(0)
    for _ in range(1 if is_small else _MOST_GROUPS):
        group = np.sort(random.permutation(len(homes))[:_HANDFUL])
        old = [homes[at] for at in group]
        others_kw = grid_kw - sum(offer.grid_kw for _, offer in old)
        room = replace(terms, limit_kw=terms.limit_kw - others_kw)
        new, bound = _together(problems, room, old, tolerance / 2)
        most_gain -= _cost(room, old) - _cost(room, new)
        most_gain = max(min(most_gain, _cost(room, new) - bound if is_small else INF), 0)
        grid_kw = others_kw + sum(offer.grid_kw for _, offer in new)
        for at, home in zip(group, new, strict=True):
            homes[at] = home
        if is_done(grid_kw, most_gain):
            break
    plans: list[list[tuple[int, Offer]]] = [[] for _ in problems]
    for (member, offer), count in Counter(homes).most_common():
        plans[member].append((count, offer))
    return replace(agreement, plans=plans, grid_kw=grid_kw, excess_kw=terms.excess_kw(grid_kw), most_gain=most_gain)


def _cost(terms: Terms, homes: list[Home]) -> float:
    return sum(offer.cost for _, offer in homes) + terms.fine(np.sum([offer.grid_kw for _, offer in homes], axis=0))


def _together(problems: Sequence[Problem], terms: Terms, old: list[Home], tolerance: float) -> tuple[list[Home], float]:
    """Plans that are no worse than the old ones, and a lower bound on their cost."""
    no_price, first = np.zeros(len(terms.limit_kw)), problems[old[0][0]]
    bidders = [Bidder(problems[member], Ask(member, no_price), terms.price_scale) for member, _ in old]
    joint = Model(first)
    limit = joint.rows.per_slot("limit", -INF, terms.limit_kw, joint.horizon)
    joint.put(limit, joint.columns.per_slot("excess", 0, INF, joint.horizon), -1)
    places = [include(joint, index, bidder.form.model)[0] for index, bidder in enumerate(bidders)]
    for bidder, at in zip(bidders, places, strict=True):
        joint.put(limit, at[bidder.form.imported], 1)
        joint.put(limit, at[bidder.form.exported], -1)
        joint.choices += [moved(choice, at) for choice in bidder.form.model.choices]
    cost = np.concatenate([np.full(first.slots, terms.excess_price * terms.hours), *(x.cost for x in bidders)])
    solver = Solver(joint, cost, terms.price_scale, time.monotonic() + first.effort.time_limit_s)
    if not (relaxed := solver.relax()):
        return old, -INF
    search = Search(joint, solver, relaxed, lambda _: tolerance)
    search.run(lambda _: True)
    bound = search.bound - sum(bidder.most_ties for bidder in bidders)
    if not (best := search.best):
        return old, bound
    new = [(member, x.offer(best.values[at], -INF)) for (member, _), x, at in zip(old, bidders, places, strict=True)]
    return min(old, new, key=lambda homes: _cost(terms, homes)), bound
