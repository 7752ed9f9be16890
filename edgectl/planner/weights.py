"""The prices that rank soft goals and break ties. They scale with the tariff, so they suit any currency."""

import numpy as np

from edgectl.base.clock import Ints
from edgectl.planner.problem import Problem
from edgectl.series.series import Floats

CAP_FACTOR = 8
_NO_PRICE = 1e-12
_LEAST_OF_PEAK_PRICE = 1e-3  # the solver fails on costs that are much further apart
_LAST_MINUTE_HOURS = 2
_SPREAD_HOURS = 8


def last_minute_cost(problem: Problem, slots: Ints, end_slot: int) -> Floats:
    """Of a kW in each of these slots of a task. It rises evenly over the last hours before the deadline."""
    left_hours = (end_slot - slots - 0.5) * problem.hours
    return problem.last_minute_price * problem.hours * np.maximum(1 - left_hours / _LAST_MINUTE_HOURS, 0)


def slot_order(problem: Problem) -> Ints:
    """Each slot's rank, in the order of time. In a cheap night the order starts at a time of the site's own, and wraps.

    That time counts back from the price's rise, so it stays at a re-plan. Sunny slots are left: their cost is unsure.
    """
    order, buy = np.arange(problem.slots), problem.buy[problem.likeliest]
    if problem.spread_share:
        is_dark, ends = problem.generation_kw.max(axis=0) <= 0, np.flatnonzero(np.diff(buy)) + 1
        for first, end in zip(np.append(0, ends), ends, strict=False):
            if buy[end] > buy[first]:
                slots = first + np.flatnonzero(is_dark[first:end])
                start = end - problem.spread_share * _SPREAD_HOURS / problem.hours
                order[slots] = np.roll(slots, int((slots < start).sum()))
    return order


class Weights:
    def __init__(self, problem: Problem) -> None:
        wear = max((storage.wear_per_kwh for storage in problem.storages), default=0)
        prices = max(np.abs(problem.buy).max(), np.abs(problem.sell).max()) + problem.voltage_price.max() + wear
        prices += sum(abs(tier.extra) for tier in problem.tiers)
        prices = max(float(prices), problem.steering.price_scale if problem.steering else 0)
        prices = max([prices, *(demand.worth_per_kwh for demand in problem.demands)])
        least = _LEAST_OF_PEAK_PRICE * problem.peak_price_per_kw
        self.price: float = max(prices if prices > _NO_PRICE else 1.0, least)
        peak = problem.peak_price_per_kw / problem.hours

        # Per kWh, from the least to the most important: a community's cap, a battery's target, loads by priority,
        # the grid's limits.
        self.cap = CAP_FACTOR * self.price + peak
        self.target = 15 * self.price + 2 * peak
        priorities = sorted({load.priority for load in problem.loads})
        step = min(4, 256 ** (1 / max(len(priorities), 1)))
        self.miss = {priority: 2 * self.target * step**rank for rank, priority in enumerate(priorities)}
        self.limit = 8 * max(self.miss.values(), default=self.target)

        # Among plans of equal cost: use the grid late and run loads early. The order is the same at every re-plan.
        self.tie = 1e-5 * self.price
        self.early = slot_order(problem) * (2 * self.tie * problem.hours / problem.slots)
        self.late = (self.early.max() - self.early) / 2
