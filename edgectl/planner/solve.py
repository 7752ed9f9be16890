"""The planner: Algorithm 1 of Yao et al., lines 5 to 9."""

import time
from collections.abc import Callable

import numpy as np

from edgectl.planner.appliance import Placed, add_appliance
from edgectl.planner.demand import add_demand
from edgectl.planner.grid import Grid
from edgectl.planner.heat import add_heat_store
from edgectl.planner.highs import Solution, Solver, WarmStart
from edgectl.planner.model import Model
from edgectl.planner.plan import NoPlan, Plan, Schedule
from edgectl.planner.problem import Problem
from edgectl.planner.risk import add_risk
from edgectl.planner.search import Search
from edgectl.planner.simulate import simulate
from edgectl.planner.size import check_size
from edgectl.planner.storage import add_storage
from edgectl.planner.weights import Weights


def solve(problem: Problem, warm: WarmStart | None = None) -> Plan:
    """The best plan found within the problem's effort. `warm` only saves time; it is read, then updated."""
    began = time.monotonic()
    check_size(problem.slots, problem.scenarios, len(problem.loads) + len(problem.storages))
    model, weights = Model(problem), Weights(problem)
    grid = Grid(model, weights)
    placed: dict[tuple[str, int], list[Placed]] = {}
    # The stiffest go first, as rounding follows this order and the rest can then make way.
    for appliance in problem.appliances:
        add_appliance(model, grid, weights, appliance, placed)
    loads = {store.name: add_heat_store(model, grid, weights, store) for store in problem.heat_stores}
    loads |= {demand.name: add_demand(model, grid, weights, demand) for demand in problem.demands}
    batteries = {storage.battery.name: add_storage(model, grid, weights, storage) for storage in problem.storages}
    grid.close()
    risk_weight = problem.risk_weight if problem.scenarios > 1 else 0
    if risk_weight:
        add_risk(model)

    payment = model.expected(model.payments)
    cost = (payment + model.expected(model.estimates)) * (1 - risk_weight) + model.expected(
        model.penalties + model.misses
    )
    effort = problem.effort
    solver = Solver(model, cost, weights.price, began + effort.time_limit_s)
    negligible = max(effort.negligible_cost, 100 * weights.tie)

    def tolerance(solution: Solution) -> float:
        return max(effort.gap / (1 + effort.gap) * abs(float(payment @ solution.values)), negligible)

    search = _search(model, solver, warm, tolerance)
    best = search.best
    if not best:
        raise _no_plan(solver, problem)
    values = best.values
    schedule = Schedule(
        curtailed_kw=np.zeros(problem.buy.shape) if grid.curtailed is None else values[grid.curtailed],
        battery_kw={name: read(values) for name, (read, _) in batteries.items()},
        load_kw={name: read(values) for name, read in loads.items()},
        starts={key: np.stack([step.start(values) for step in steps], axis=1) for key, steps in placed.items()},
    )
    outcome = simulate(problem, schedule)
    if outcome.objective > payment @ values + 1e-3 * weights.price * (1 + problem.slots / 100):
        raise NoPlan(f"the plan costs {outcome.objective:.4f}, not the {payment @ values:.4f} that the solver claims")

    duals = solver.duals(best)
    copies = np.where(np.arange(problem.slots) == 0, problem.scenarios, 1)  # the first row is one for all
    stored_value = {name: -duals[rows].sum(axis=0) / copies for name, (_, rows) in batteries.items()}
    gap = max(best.objective - search.bound, 0) / max(abs(outcome.objective), negligible)

    return Plan(
        "optimal" if search.done else "feasible", gap, time.monotonic() - began, schedule, outcome, stored_value
    )


def _search(model: Model, solver: Solver, warm: WarmStart | None, tolerance: Callable[[Solution], float]) -> Search:
    if warm:
        solver.resume(warm)
    relaxed = solver.relax()
    if not relaxed:
        if warm:
            warm.columns = {}  # whatever went wrong, the next solve starts afresh
        raise _no_plan(solver, model.problem)
    if warm:
        solver.remember(warm, relaxed)
    search = Search(model, solver, relaxed, tolerance)
    miss = model.expected(model.misses)
    search.run(lambda best: model.problem.effort.proves or miss @ (best.values - relaxed.values) > tolerance(best))
    return search


def _no_plan(solver: Solver, problem: Problem) -> NoPlan:
    if solver.out_of_time:
        limit = f"planner.time_limit_seconds ({problem.effort.time_limit_s:g})"
        return NoPlan(f"no plan was found within {limit}. Raise it, or plan fewer slots or scenarios")
    return NoPlan("the solver found no plan")
