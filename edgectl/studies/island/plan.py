"""`island plan`: a site over a user's series with no grid, and what each load gets.

The must-run load comes first, and may be served in part. Each priority is then solved in turn, and what it gets binds
those below. A program runs whole or not at all. What is left is stored or spilled, whether or not the PV is
curtailable. Prices, `final_soc`, wear and the grid's limits play no part. The gap is the widest of any priority.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from edgectl.control.offline import outlook_from_file
from edgectl.control.problem import problem_from_rest
from edgectl.control.summary import summarise
from edgectl.planner.plan import Plan
from edgectl.planner.problem import Problem
from edgectl.planner.solve import solve_island
from edgectl.series.reader import Scenario
from edgectl.series.series import Floats
from edgectl.site.schema import Site

_SHARED_KEYS = ("status", "gap", "solve_seconds", "discomfort_kh", "scenarios")
_SLOT_KEYS = ("time", "pv_kw", "load_kw", "battery_kw", "soc", "temperature_c", "reasons")


def plan_island(
    site: Site, path: Path, scenarios: list[Scenario], on_rank: Callable[[], object] = lambda: None
) -> tuple[Problem, Plan, dict[str, Any]]:
    """The problem, the plan and the JSON object. Totals are expected values; `slots` follow the likeliest scenario."""
    outlook = outlook_from_file(site, path, scenarios, priced=False)
    problem = problem_from_rest(site, outlook, is_island=True)
    plan = solve_island(problem, on_rank)
    usual, outcome = summarise(site, problem, plan, [scenario.name for scenario in scenarios]), plan.outcome

    def kwh(power_kw: Floats) -> float:
        return round(float(problem.probability @ power_kw.sum(axis=1)) * problem.hours, 5) + 0.0

    served_kw = problem.must_run_kw - np.maximum(outcome.grid_kw, 0)
    unserved_kw = np.maximum(outlook.columns["load_kw"], 0) - served_kw
    flat = {"must_run_kw": served_kw, "unserved_kw": unserved_kw, "spilled_kw": plan.schedule.curtailed_kw}
    columns = {key: (np.round(values[problem.likeliest], 5) + 0.0).tolist() for key, values in flat.items()}
    loads = {
        load.name: {
            "priority": load.priority,
            "served_kwh": kwh(outcome.load_kw[load.name]),
            "unserved_kwh": round(outcome.shortfall_kwh[load.name], 5) if load.name in outcome.shortfall_kwh else None,
        }
        for load in sorted(site.load, key=lambda load: -load.priority)
    }
    answer = {key: usual[key] for key in _SHARED_KEYS} | {
        "served_kwh": kwh(served_kw + sum(outcome.load_kw.values())),
        "unserved_kwh": round(kwh(unserved_kw) + sum(outcome.shortfall_kwh.values()), 5),
        "spilled_kwh": kwh(plan.schedule.curtailed_kw),
        "must_run": {"served_kwh": kwh(served_kw), "unserved_kwh": kwh(unserved_kw)},
        "loads": loads,
        "slots": [
            {key: slot[key] for key in _SLOT_KEYS} | {key: values[index] for key, values in columns.items()}
            for index, slot in enumerate(usual["slots"])
        ],
    }
    return problem, plan, answer
