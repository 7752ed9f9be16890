"""The planner takes a load's tasks one after another. This cuts tasks that overlap into pieces that do not."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from edgectl.base.clock import HOUR_S
from edgectl.core.horizon import Horizon
from edgectl.series.series import Floats
from edgectl.site.load import Occurrence


def in_pieces(needs_kwh: dict[Occurrence, float], price: Floats, power_kw: float, horizon: Horizon) -> list[Occurrence]:
    """A kWh counts for every task that is open. Each task, requests first, takes its cheapest slots.

    `price` is for each slot. Past its end the last day repeats.
    """
    start_s, slot_s = horizon.outlook.start_s, horizon.slot_s
    edges_s = sorted({max(time_s, int(horizon.now_s)) for one in needs_kwh for time_s in (one.opens_s, one.closes_s)})
    cuts_s = np.union1d(edges_s, [time_s for time_s in range(start_s, edges_s[-1], slot_s) if time_s > edges_s[0]])
    begins_s, room_kwh = cuts_s[:-1], np.diff(cuts_s) * power_kw / HOUR_S
    slots, day = (begins_s - start_s) // slot_s, min(24 * HOUR_S // slot_s, len(price))
    costs = price[np.where(slots < len(price), slots, len(price) - day + (slots - len(price)) % day)]
    costs = costs - min(costs.min(), 0) + 1e-6
    is_open = {one: (one.opens_s <= begins_s) & (begins_s < one.closes_s) for one in needs_kwh}
    served = np.sum([is_open[one] for one, kwh in needs_kwh.items() if kwh > 0] or [begins_s * 0], axis=0)
    given_kwh = np.zeros(len(begins_s))
    for task in sorted(needs_kwh, key=lambda one: not one.asked):
        own = np.flatnonzero(is_open[task])
        left_kwh = max(needs_kwh[task] - given_kwh[own].sum(), 0)
        shared = np.maximum(served[own], 1) if task.asked else 1
        for part in own[np.argsort(costs[own] / shared, kind="stable")]:
            taken_kwh = min(left_kwh, max(room_kwh[part] - given_kwh[part], 0))
            given_kwh[part] += taken_kwh
            left_kwh -= taken_kwh
        given_kwh[own[-1:]] += left_kwh  # so that the plan reports what does not fit
    first = next(iter(needs_kwh))
    return [
        replace(first, opens_s=a, closes_s=b, energy_kwh=float(given_kwh[(a <= begins_s) & (begins_s < b)].sum()))
        for a, b in pairwise(edges_s)
        if any(one.overlaps(a, b) for one in needs_kwh)
    ]
