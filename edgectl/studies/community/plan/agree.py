"""Chooses the way to a community's plan by its size: one model, or miniatures of it and then prices."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from edgectl.base.workers import Workers
from edgectl.planner.problem import Problem
from edgectl.policies.community.offer import Ask, Offer
from edgectl.studies.community.plan.coordinate import FEW_MEMBERS, coordinate
from edgectl.studies.community.plan.finish import Agreement, finish, gap_base
from edgectl.studies.community.plan.joint import Block, JointPlan, plan_together, relaxed_bound, tolerated
from edgectl.studies.community.pricing.master import AskMembers
from edgectl.studies.community.pricing.terms import FIRM, SOFT, Terms
from edgectl.studies.community.stack import FEW_HOMES, blocks_of, size_of

# In slots times assets. The time of one model grows faster than its size.
_ONE_MODEL, _MINIATURE = 36_000, 12_000
_FEWEST_IN_A_MINIATURE = 12
_MOST_IN_EACH = 4  # members that are too large for one miniature


def agree(
    problems: Sequence[Problem], terms: Terms, ask_members: AskMembers, workers: Workers, gap: float
) -> Agreement:
    """Plans all homes: the least and flattest excess over the limits first, and then the lowest cost."""
    no_price, counts = np.zeros(len(terms.limit_kw)), terms.counts.tolist()
    alone = ask_members([Ask(member, no_price) for member in range(len(problems))])
    agreement = Agreement(terms, Counter(dict(zip(enumerate(alone), counts, strict=True))), alone, no_price, ())
    if agreement.is_good(gap):
        return agreement
    blocks = [Block(member, homes, problems[member], alone[member]) for member, homes in blocks_of(counts)]
    size = sum(size_of(problem) for problem in problems)
    parts = min(math.ceil(size / _MINIATURE), len(problems) // _FEWEST_IN_A_MINIATURE) if size > _ONE_MODEL else 1
    if sum(counts) > FEW_HOMES and not agreement.excess_kw.any():  # the gap is the members' own
        return coordinate(terms, ask_members, gap)
    if parts > 1:
        return finish(problems, _by_miniatures(blocks, parts, terms, ask_members, workers, gap), gap)
    if not (plan := _plan((blocks, terms, gap))):
        return finish(problems, coordinate(terms.expecting(agreement.grid_kw / 2), ask_members, gap), gap)

    terms, homes = replace(plan.bound.terms, fine=SOFT), Counter[tuple[int, Offer]]()
    for block, offer in zip(blocks, plan.offers, strict=True):
        homes[block.member, offer] += int(block.homes)
    agreement = Agreement(terms, homes, alone, plan.price, (plan.bound,), least_penalty=plan.least_penalty)
    are_alike = sum(counts) > max(FEW_HOMES, 3 * len(counts)) or len(blocks) < sum(counts)  # so rounds are quick
    if are_alike and not agreement.is_good(gap if len(counts) <= FEW_MEMBERS else tolerated(gap)):
        agreement = agreement.or_better(coordinate(terms, ask_members, gap, homes, plan.price))
    agreement = finish(problems, agreement, gap)
    if agreement.excess_kw.any() and agreement.most_gain > gap * agreement.gap_base:
        kept = terms.with_limits(terms.limits_kw + terms.sides_kw(agreement.grid_kw) + 1e-7)
        bound = relaxed_bound(blocks, replace(kept, highest_excess_kw=(0, 0), fine=FIRM))
        agreement = replace(agreement, bounds=(*agreement.bounds, bound))
    return agreement


def _plan(job: tuple[list[Block], Terms, float]) -> JointPlan | None:
    blocks, terms, gap = job
    base = gap_base(terms.price_scale, [(block.homes, block.alone) for block in blocks])
    return plan_together(blocks, terms, gap * base / 2, tolerated(gap) * base)


def _by_miniatures(
    blocks: list[Block], parts: int, terms: Terms, ask_members: AskMembers, workers: Workers, gap: float
) -> Agreement:
    """Deals the homes into alike parts, and plans each under its share of the limits. Prices then join the parts."""
    energies = [block.homes * (np.abs(block.alone.grid_kw).sum() + 1e-6) for block in blocks]
    order = np.argsort(energies, kind="stable")[::-1].tolist()
    large = [at for at in order[:_MOST_IN_EACH] if energies[at] > sum(energies) / parts / 4]
    dealt = order[len(large) :]
    turns = [*range(parts), *reversed(range(parts))]
    hands = [[at for n, at in enumerate(dealt) if turns[n % len(turns)] == part] for part in range(parts)]
    shares = np.array([sum(energies[at] for at in hand) for hand in hands]) / sum(energies[at] for at in dealt)
    jobs = []
    for hand, share in zip(hands, shares.tolist(), strict=True):
        part = [blocks[at] for at in hand] + [replace(blocks[at], homes=share * blocks[at].homes) for at in large]
        jobs.append((part, terms.with_limits(share * terms.limits_kw), gap))
    offers, price, grid_kw, least_penalty = [], np.zeros(len(terms.limit_kw)), np.zeros(len(terms.limit_kw)), 0.0
    for (part, _, _), share, plan in zip(jobs, shares, workers.stream(_plan, jobs), strict=True):
        for block, offer in zip(part, plan.offers if plan else [block.alone for block in part], strict=True):
            offers.append((block.member, offer))
            grid_kw += block.homes * offer.grid_kw
        if plan:
            price, least_penalty = price + share * plan.price, least_penalty + plan.least_penalty
    agreement = coordinate(terms.expecting(grid_kw), ask_members, gap, offers, price)
    return replace(agreement, least_penalty=least_penalty)
