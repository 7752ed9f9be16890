"""In a dry run, a second plan steers the batteries as they would be if edgectl had been in control all along."""

import logging
from collections.abc import Awaitable, Callable
from dataclasses import replace

from edgectl.base.errors import InputError, RunError
from edgectl.control.comparison import Comparison
from edgectl.control.ladder import guide_for
from edgectl.planner.plan import Plan
from edgectl.planner.problem import Problem

log = logging.getLogger(__name__)


async def plan_computed_home(
    comparison: Comparison, problem: Problem, solve: Callable[[Problem], Awaitable[Plan]]
) -> None:
    """Tasks are left out, as nothing will start them. With no plan the batteries are on self-consumption."""
    socs, guide = comparison.socs(), None
    storages = tuple(replace(one, soc=min(max(socs.get(one.name, one.soc), 0), 1)) for one in problem.storages)
    if storages and not problem.island:
        demands = tuple(replace(one, tasks=()) for one in problem.demands)
        appliances = tuple(replace(one, tasks=()) for one in problem.appliances)
        problem = replace(problem, storages=storages, demands=demands, appliances=appliances)
        try:
            guide = guide_for(problem, await solve(problem), 0)
        except (RunError, InputError) as error:
            log.info("the dry run's saving goes on without a plan: %s", error)
    comparison.follow(guide)
