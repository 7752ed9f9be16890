"""A plan as JSON: the answer of `edgectl plan`, and the daemon's `plan` topic."""

from typing import Any

import numpy as np

from edgectl.base.clock import stamp
from edgectl.control.explain import Explainer
from edgectl.control.outline import outline
from edgectl.planner.plan import Plan
from edgectl.planner.problem import Problem
from edgectl.planner.simulate import extra_kwh
from edgectl.series.series import Floats
from edgectl.site.schema import Site


def _edges(values: Floats) -> list[list[float]]:
    """Each slot's lowest and highest value over the scenarios."""
    return list((np.round([values.min(axis=0), values.max(axis=0)], 3).T + 0.0).tolist())


def summarise(site: Site, problem: Problem, plan: Plan, names: list[str]) -> dict[str, Any]:
    """Totals are expected values. `slots` follow the likeliest of the scenarios, whose `names` are given."""
    outcome, scenario = plan.outcome, problem.likeliest

    def listed(values: Floats) -> list[float]:
        return list((np.round(values[scenario], 6) + 0.0).tolist())

    generated_kw = problem.generation_kw - plan.schedule.curtailed_kw
    flat = {"grid_kw": outcome.grid_kw, "pv_kw": generated_kw, "curtailed_kw": plan.schedule.curtailed_kw}
    flat |= {"must_run_kw": problem.must_run_kw, "buy": problem.buy, "sell": problem.sell}
    nested = {
        "load_kw": {load.name: outcome.load_kw[load.name] for load in site.load},
        "battery_kw": plan.schedule.battery_kw,
        "soc": outcome.soc,
        "temperature_c": outcome.temperature_c,
    }
    columns = {key: listed(values) for key, values in flat.items()}
    groups = {key: {name: listed(values) for name, values in group.items()} for key, group in nested.items()}
    band = {"grid_kw": _edges(outcome.grid_kw), "pv_kw": _edges(generated_kw)}
    soc_band = {name: _edges(values) for name, values in outcome.soc.items()}
    taking_more = (one for one in problem.demands if any(task.extra_kwh for task in one.tasks))
    extra = {one.name: round(extra_kwh(problem, one, outcome.load_kw[one.name]), 6) for one in taking_more}
    explainer = Explainer(problem, plan, site.zone, site.tariff.currency)
    slots = [
        {"time": stamp(problem.start_s + slot * problem.slot_s, site.zone)}
        | {key: values[slot] for key, values in columns.items()}
        | {key: {name: values[slot] for name, values in group.items()} for key, group in groups.items()}
        | {"band": {key: x[slot] for key, x in band.items()} | {"soc": {n: x[slot] for n, x in soc_band.items()}}}
        | {"reasons": explainer.reasons(slot)}
        for slot in range(problem.slots)
    ]
    return {
        "status": plan.status,
        "objective": outcome.objective,
        "cost": outcome.bill,
        "gap": plan.gap,
        "solve_seconds": plan.solve_seconds,
        "solved_by": plan.solved_by,
        "shortfall_kwh": {name: round(kwh, 6) for name, kwh in outcome.shortfall_kwh.items()},
        **({"extra_kwh": extra} if extra else {}),
        "discomfort_kh": {name: round(kh, 6) for name, kh in outcome.discomfort_kh.items()},
        "over_limit_kwh": round(outcome.over_limit_kwh, 6),
        "scenarios": [{"name": n, "probability": p} for n, p in zip(names, problem.probability.tolist(), strict=True)],
        "outline": outline(site, problem, plan),
        "slots": slots,
    }
