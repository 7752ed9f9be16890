"""The deadlines that were missed, and those that will be if nothing changes."""

from typing import Any

import numpy as np

from edgectl.base.clock import DAY_S, HOUR_S, stamp
from edgectl.core.asset import Due
from edgectl.core.home import Home
from edgectl.planner.plan import Plan
from edgectl.planner.problem import Problem

_SHOWN_S = 7 * DAY_S


def missed(home: Home) -> list[dict[str, Any]]:
    recent = (one for one in home.state.missed if one.closes_s > home.now_s - _SHOWN_S)
    return [_entry(home, one.load, one.closes_s, one.missing_kwh) for one in recent]


def at_risk(home: Home, planned: tuple[Problem, Plan] | None) -> list[dict[str, Any]]:
    """A load knows what time allows it. The plan knows what the limits and the other loads leave."""
    found = []
    for name, load in home.loads.items() if home.beliefs.snapshot.has_clock else ():
        for due in load.due_tasks():
            missing_kwh, cause = due.left_kwh - due.possible_kwh, str(due.cause)
            if missing_kwh <= due.task.tolerance_kwh and planned and cause != "unplugged":
                missing_kwh, cause = _unplanned_kwh(name, due, *planned), "limit"
            if missing_kwh > due.task.tolerance_kwh:
                found.append(_entry(home, name, due.task.closes_s, missing_kwh) | {"cause": cause})
    return found


def _unplanned_kwh(name: str, due: Due, problem: Problem, plan: Plan) -> float:
    """The part of the load's planned shortfall that falls to this task."""
    shortfall_kwh = plan.outcome.shortfall_kwh.get(name, 0)
    edges_s = problem.start_s + problem.slot_s * np.arange(problem.slots + 1)
    if not shortfall_kwh or due.task.closes_s > edges_s[-1]:
        return 0
    inside = (edges_s[1:] > due.from_s) & (edges_s[:-1] < due.task.closes_s)
    planned_kwh = float(problem.probability @ plan.outcome.load_kw[name] @ inside) * problem.slot_s / HOUR_S
    return min(due.left_kwh - planned_kwh, shortfall_kwh)


def _entry(home: Home, load: str, closes_s: int, missing_kwh: float) -> dict[str, Any]:
    return {"load": load, "due": stamp(closes_s, home.site.zone), "missing_kwh": round(missing_kwh, 3)}
