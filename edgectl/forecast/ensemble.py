"""Past days as possible futures.

Each past day gives one member: today's expectation, plus the error that the same rule made on that day.
Arrays of days are (days, slots), oldest first, as `History.days` gives them.
"""

from dataclasses import dataclass

import numpy as np

from edgectl.series.series import Floats


@dataclass(frozen=True)
class Persistence:
    """An anomaly seen over the last `memory_hours` goes on at `share` of its size, fading over `fade_hours`."""

    memory_hours: float
    share: float
    fade_hours: float


# Fitted on the tuning homes named in docs/developer/benchmark.md.
LOAD_HALF_LIFE_DAYS = 8.0
LOAD_PERSISTENCE = (Persistence(0.15, 0.6, 1.5), Persistence(30, 0.4, 20))
OTHER_DAY_TYPE_WEIGHT = 0.25
PV_HALF_LIFE_DAYS = 10.0
PV_PERSISTENCE = (Persistence(0.15, 0.7, 9), Persistence(6, 0.27, 100), Persistence(48, 0.06, 60))
MEMBER_HALF_LIFE_DAYS = 90.0  # the spread needs more days than the mean
_PV_DAWN_SHARE = 0.01  # light below this share of noon's says little about the day


def recency(days: int, half_life_days: float) -> Floats:
    return np.asarray(0.5 ** (np.arange(days)[::-1] / half_life_days))


def usual(days: Floats, weights: Floats, prior: Floats, prior_weight: float = 1e-9) -> Floats:
    """The weighted mean day; the prior fills in where nothing is known."""
    known = ~np.isnan(days)
    return np.asarray((weights @ np.where(known, days, 0) + prior_weight * prior) / (weights @ known + prior_weight))


def members(days: Floats, mean: Floats, shape: Floats, rules: tuple[Persistence, ...], floor: float = 0) -> Floats:
    """One for each day. Anomalies are measured, and carried forward, in proportion to `shape`."""
    slots = days.shape[1]
    hours = (np.arange(slots) + 0.5) * 24 / slots
    known = ~np.isnan(days)
    anomaly = np.where(known, days - mean, 0)
    carried = np.zeros_like(anomaly)  # row d: what day d says of the day after it
    for rule in rules:
        recall = np.exp(-hours[::-1] / rule.memory_hours)
        size = anomaly @ recall / (shape @ recall + floor * recall.sum() + 1e-9)
        carried += np.outer(size, rule.share * np.exp(-hours / rule.fade_hours) * shape)
    error = anomaly.copy()
    error[1:] -= carried[:-1] * known[1:]
    return np.asarray(mean + carried[-1] + error)


def level_members(days: Floats, mean: Floats) -> Floats:
    """For load, and whatever else has no natural ceiling."""
    return members(days, mean, np.ones(len(mean)), LOAD_PERSISTENCE)


def pv_members(days: Floats, mean: Floats, clear_kw: Floats) -> Floats:
    return members(days, mean, clear_kw, PV_PERSISTENCE, _PV_DAWN_SHARE * float(clear_kw.max()))
