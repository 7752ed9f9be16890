"""The saving over self-consumption, and the bill against the baseline, for today and for longer."""

from datetime import date, timedelta
from typing import Any

import numpy as np

from edgectl.interfaces.web.days import SAVINGS, Days, today, total, total_if_known

_PERIODS_DAYS = (1, 7, 30)

_Bill = dict[str, float | None]


class Savings:
    def __init__(self, history: Days) -> None:
        self._history = history
        self._settled: dict[date, _Bill] = {}

    async def report(self) -> dict[str, Any]:
        last = today(self._history.home)
        days = [last - timedelta(days=back) for back in range(max(_PERIODS_DAYS))]
        bills = [self._settled.get(day) or await self._bill(day) for day in days]
        self._settled = dict(zip(days[2:], bills[2:], strict=True))  # yesterday's last slot may not be stored yet
        return {"periods": [{"days": count} | _summed(bills[:count]) for count in _PERIODS_DAYS]}

    async def _bill(self, day: date) -> _Bill:
        """Only minutes with both a bill and a baseline count, or a gap would look like a saving."""
        minutes, details = await self._history.read(day)
        cost, baseline = minutes.column("cost_per_h"), minutes.column("baseline_cost_per_h")
        known = np.isfinite(cost) & np.isfinite(baseline)
        bill = {"cost": total(cost[known]), "baseline_cost": total(baseline[known])}
        savings = {key: total_if_known(details.column(f"{key}_per_h")) for key in SAVINGS}
        return bill | {"recorded_hours": float(known.sum()) / 60} | savings


def _summed(bills: list[_Bill]) -> _Bill:
    """A figure that no day has is None."""
    known = {key: [value for bill in bills if (value := bill[key]) is not None] for key in bills[0]}
    return {key: sum(values) if values else None for key, values in known.items()}
