"""What an asset or a higher limit is worth: the community is planned with it and without (Khodaei 5.2)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from edgectl.base.workers import Workers
from edgectl.studies.community.members import Community
from edgectl.studies.community.plan.solve import plan_community

_GAP = 2e-4  # a value is the small difference of two large costs

Change = Callable[[Community], Community]


@dataclass(frozen=True)
class Question:
    kind: str
    subject: str | float  # a member's name, or kW
    without: Change
    with_it: Change


@dataclass(frozen=True)
class Value:
    """The answer to one question. All figures are per day."""

    kind: str
    subject: str | float
    saving: float
    least_saving: float  # what the two plans' gaps leave open
    most_saving: float
    over_limit_kwh_without: float
    over_limit_kwh_with: float


def questions(names: Sequence[str], extras_kw: Sequence[float]) -> list[Question]:
    asked = []
    for name in names:
        asked.append(Question("asset", name, partial(_recounted, name, 0), _same))
        asked.append(Question("doubled", name, _same, partial(_recounted, name, 2)))
    return asked + [Question("limit", extra_kw, _same, partial(_raised, extra_kw)) for extra_kw in extras_kw]


def evaluate(
    days: Sequence[Community], asked: Sequence[Question], workers: Workers, done: Callable[[int], object]
) -> list[Value]:
    """Answers the questions. Calls `done` for each plan: one a day for each question, and one for the base case."""
    day_count = sum(len(day.limit_kw) * day.hours for day in days) / 24

    @cache
    def daily_means(change: Change) -> list[float]:
        """The cost, the most that a better plan could gain, and the kWh over the limit."""
        totals = np.zeros(3)
        for day in days:
            agreement = plan_community(change(day), workers, _GAP).agreement
            totals += agreement.cost, agreement.most_gain, agreement.excess_kw.sum() * day.hours
            done(1)
        return list((totals / day_count).tolist())

    values = []
    for question in asked:
        before, gain_before, over_before = daily_means(question.without)
        after, gain_after, over_after = daily_means(question.with_it)
        saving = before - after
        least, most = saving - gain_before, saving + gain_after
        values.append(Value(question.kind, question.subject, saving, least, most, over_before, over_after))
    return values


def _same(community: Community) -> Community:
    return community


def _recounted(name: str, factor: int, community: Community) -> Community:
    members = (replace(one, count=one.count * factor) if one.name == name else one for one in community.members)
    return replace(community, members=tuple(one for one in members if one.count))


def _raised(extra_kw: float, community: Community) -> Community:
    return replace(community, limit_kw=community.limit_kw + extra_kw)
