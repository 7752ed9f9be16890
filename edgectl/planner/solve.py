"""The planner: Algorithm 1 of Yao et al., lines 5 to 9."""

import time
from collections.abc import Callable
from typing import Literal

import numpy as np

from edgectl.planner.formulation import Formulation
from edgectl.planner.hedge import hedged
from edgectl.planner.highs import Solution, Solver, WarmStart
from edgectl.planner.plan import NoPlan, OutOfTime, Plan
from edgectl.planner.problem import Problem
from edgectl.planner.ranks import serve_by_rank
from edgectl.planner.search import Search
from edgectl.planner.simulate import simulate


def solve(problem: Problem, warm: WarmStart | None = None) -> Plan:
    """The best plan found within the problem's effort. `warm` only saves time; it is read, then updated."""
    if problem.island:
        return solve_island(problem)
    began = time.monotonic()
    form = Formulation(problem)
    solver = Solver(form.model, form.cost, form.weights.price, began + problem.effort.time_limit_s)
    search, best = find(form, solver, warm)
    schedule = form.schedule(best.values)
    outcome, claimed = simulate(problem, schedule), form.payment @ best.values
    if outcome.objective > claimed + 1e-3 * form.weights.price * (1 + problem.slots / 100):
        raise NoPlan(f"the plan costs {outcome.objective:.4f}, not the {claimed:.4f} that the solver claims")
    stored_value = form.stored_value(solver.duals(best))
    gap = max(best.objective - search.bound, 0) / max(abs(outcome.objective), _negligible(form))
    status: Literal["optimal", "feasible"] = "optimal" if search.done else "feasible"
    return hedged(problem, Plan(status, gap, time.monotonic() - began, schedule, outcome, stored_value))


def solve_island(problem: Problem, on_rank: Callable[[], object] = lambda: None) -> Plan:
    """Plans an island by priority. Stored energy gets no value, as there is no price to compare it with."""
    began = time.monotonic()
    form = Formulation(problem)
    if not (ranked := serve_by_rank(form, began + problem.effort.time_limit_s, on_rank)):
        raise _no_plan(problem, out_of_time=time.monotonic() - began >= problem.effort.time_limit_s)
    schedule = form.schedule(ranked.best.values)
    outcome, stored_value = simulate(problem, schedule), form.stored_value(np.zeros(form.model.rows.size))
    status: Literal["optimal", "feasible"] = "optimal" if ranked.done else "feasible"
    return Plan(status, ranked.gap, time.monotonic() - began, schedule, outcome, stored_value)


def find(form: Formulation, solver: Solver, warm: WarmStart | None = None) -> tuple[Search, Solution]:
    """Returns the search, which holds the lower bound, and its best solution."""
    model, problem = form.model, form.model.problem
    effort, negligible = problem.effort, _negligible(form)

    def tolerance(solution: Solution) -> float:
        return max(effort.gap / (1 + effort.gap) * abs(float(form.payment @ solution.values)), negligible)

    if warm:
        solver.resume(warm)
    relaxed = solver.relax()
    if relaxed and warm:
        solver.remember(warm, relaxed)
    if relaxed and model.waivers and not problem.steering:  # a community's bound needs the same costs in each round
        solver.waive(np.concatenate([waiver(relaxed.values) for waiver in model.waivers]))
        relaxed = solver.relax()
    if not relaxed:
        if warm:
            warm.columns = {}  # whatever went wrong, the next solve starts afresh
        raise _no_plan(problem, out_of_time=solver.out_of_time)
    search = Search(model, solver, relaxed, tolerance)
    miss = model.expected(model.misses)
    search.run(lambda best: effort.proves or miss @ (best.values - relaxed.values) > tolerance(best))
    if not search.best:
        raise _no_plan(problem, out_of_time=solver.out_of_time)
    return search, search.best


def _negligible(form: Formulation) -> float:
    return max(form.model.problem.effort.negligible_cost, 100 * form.weights.tie)


def _no_plan(problem: Problem, *, out_of_time: bool) -> NoPlan:
    if out_of_time:
        limit = f"planner.time_limit_seconds ({problem.effort.time_limit_s:g})"
        return OutOfTime(f"no plan was found within {limit}. Raise it, or plan fewer slots or scenarios")
    return NoPlan("the solver found no plan")
