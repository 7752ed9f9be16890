"""What the members pay each other. Under every rule the payments sum to zero, and nobody's gain is below zero.

Mid-market is the default: buyer and seller gain equally from the last kWh, and members can check the price against
their tariffs. An equal split would pay bystanders, and the Shapley value needs a plan for every subset of members.

A member that loses at a price is made whole by the others. The paper forbids such schedules instead (its rows 16 and
17), which can only lower the total gain.
"""

from typing import Any, Literal

import numpy as np

from edgectl.base.clock import stamp
from edgectl.series.series import Floats
from edgectl.studies.community.members import Community
from edgectl.studies.community.trade.solve import Result

Sharing = Literal["mid-market", "proportional"] | float  # a number is one fixed price per kWh, as in the paper


def settle(community: Community, result: Result, sharing: Sharing) -> dict[str, Any]:
    """The command's answer. A member's figures are for one copy: copies pool theirs, so that equals fare equally."""
    members, market, hours = community.members, result.market, community.hours
    counts = np.array([member.count for member in members])

    def pooled(values: Floats | list[float]) -> Floats:
        return np.asarray(np.add.reduceat(values, counts.cumsum() - counts) / counts)

    trades = market.trades
    alone, unsettled = pooled([position.cost for position in result.alone]), pooled(market.costs)
    bought_kwh, sold_kwh = (pooled(kw.sum(axis=1)) * hours for kw in (trades.bought_kw, trades.sold_kw))
    total = max(float(counts @ (alone - unsettled)), 0)
    if sharing == "proportional":
        claims = bought_kwh + sold_kwh
    else:
        price = trades.mid_price if sharing == "mid-market" else sharing
        owed = pooled(((trades.bought_kw - trades.sold_kw) * price).sum(axis=1)) * hours
        # Whoever would lose at this price is made whole, by the others in proportion to their gains.
        claims = np.maximum(alone - unsettled - owed, 0)
    if not claims.any():  # nothing was traded, and a schedule merely got better
        claims = np.maximum(alone - unsettled, 0)
    gain = total * claims / (counts @ claims or 1)
    columns = {
        "alone": alone,
        "cost": alone - gain,
        "bought_kwh": bought_kwh,
        "sold_kwh": sold_kwh,
        "payment": alone - gain - unsettled,
        "gain": gain,
        "shortfall_kwh": pooled([sum(position.outcome.shortfall_kwh.values()) for position in market.positions]),
    }
    grid_kw, traded_kw = market.grid_kw.sum(axis=0), trades.sold_kw.sum(axis=0)
    return {
        "status": "optimal" if result.proved else "feasible",
        "sharing": sharing if isinstance(sharing, str) else "fixed",
        "alone": float(counts @ alone),
        "cost": market.cost,
        "gain": total,
        "lower_bound": result.lower_bound,
        "gap": result.gap,
        "traded_kwh": float(traded_kw.sum()) * hours,
        "members": {
            member.name: {"count": member.count} | {key: float(values[index]) for key, values in columns.items()}
            for index, member in enumerate(members)
        },
        "slots": [
            {"time": stamp(int(time_s), community.zone), "grid_kw": float(net_kw), "traded_kw": float(kw)}
            for time_s, net_kw, kw in zip(community.times_s, grid_kw, traded_kw, strict=True)
        ],
    }
