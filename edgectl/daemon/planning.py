"""Re-plans on request, off the event loop: here, at an endpoint, or at an endpoint and else here."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from edgectl.base.errors import InputError, RunError
from edgectl.base.isolated import Overrun
from edgectl.base.pacing import Quota
from edgectl.control.controller import Controller
from edgectl.control.summary import summarise
from edgectl.control.workload import fitted, most_mb
from edgectl.planner.plan import NotTried, OutOfTime, Plan
from edgectl.planner.problem import Problem
from edgectl.planner.size import DAEMON_MB, TooLarge, check_model, model_mb
from edgectl.site.offload import Offload

if TYPE_CHECKING:
    from edgectl.offload.fallback import Fallback

_NEWS_GAP_S = 30  # a flapping device must not keep the solver busy
_MOST_ASKED_PLANS = 20  # nor must a flood of messages
_RETRY_SHARE = 0.2  # of the size of a model that overran
_SMALL_MB = 5  # a model of this size does not fail because of its size

_Solve = Callable[[Problem], Awaitable[Plan]]

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Attempt:
    """How an attempt to plan ended. With neither a summary nor a failure, it says nothing about the site."""

    summary: dict[str, Any] | None = None  # of the new plan
    failure: str = ""  # why the site's problem could not be built or solved


class Planning:
    def __init__(self, controller: Controller, on_done: Callable[[Attempt], None]) -> None:
        """Raises InputError for a bad token or CA file."""
        self._controller, self._on_done = controller, on_done
        self._thread = ThreadPoolExecutor(1, "planning")
        self._solve, self._fallback = _solver(controller.home.site.offload, self._thread)
        self._task: asyncio.Task[None] | None = None
        self._is_due = self._is_asked = False
        self._asked_plans = Quota(_MOST_ASKED_PLANS, _NEWS_GAP_S)
        self._planned_for: tuple[object, float] | None = None
        self.fault: str | None = None
        self.after_plan: Callable[[Problem, _Solve], Awaitable[None]] | None = None  # the next plan waits for it

    @property
    def offload_fault(self) -> str | None:
        """Why plans are solved here instead. With no fallback, the endpoint's failure is `fault`."""
        return self._fallback.fault if self._fallback else None

    def plan_now(self) -> None:
        """For a new slot or an outage, which unlike news do not wait."""
        self._is_due = True

    def plan_for_user(self) -> None:
        """For a user's action. It waits like news only if there have been many."""
        self._is_asked = True

    def start_if_due(self, circumstances: object) -> None:
        """A plan is due in each slot, and when the circumstances are no longer those of the last one."""
        now_s = self._controller.home.now_s
        last = self._planned_for
        news = last is not None and last[0] != circumstances and not 0 <= now_s - last[1] < _NEWS_GAP_S
        asked = self._is_asked and not self._asked_plans.is_used_up(now_s)
        if (self._is_due or news or asked) and (not self._task or self._task.done()):
            if asked:
                self._asked_plans.use()
            self._is_due, self._is_asked, self._planned_for = False, False, (circumstances, now_s)
            self._task = asyncio.create_task(self._plan())

    async def _plan(self) -> None:
        controller, site = self._controller, self._controller.home.site
        planned, was_island = None, controller.home.beliefs.is_grid_down
        try:
            problem, plan, names, fault = await self._solved()
            summary = await asyncio.wrap_future(self._thread.submit(summarise, site, problem, plan, names))
            planned, attempt = (problem, plan), Attempt(summary)
        except Exception as error:  # whatever it was, the house must go on
            if not isinstance(error, RunError | InputError):
                log.exception("planning failed")
            fault = str(error) or type(error).__name__
            attempt = Attempt(failure="" if isinstance(error, NotTried) else fault)
        # The result is about assets, limits or a grid that may be gone.
        if controller.home.site is not site or controller.home.beliefs.is_grid_down != was_island:
            self._is_due = True
            self._on_done(Attempt())
            return
        self.fault = fault
        if planned:
            controller.ladder.adopt(*planned)
        else:
            controller.ladder.planning_failed()
        self._on_done(attempt)
        if planned and self.after_plan:
            await self.after_plan(planned[0], self._solve)

    async def _solved(self) -> tuple[Problem, Plan, list[str], str | None]:
        """A problem, its plan, the names of its scenarios, and why it is smaller than the site asks for, if it is."""
        controller, cause = self._controller, ""
        problem, limit_mb = controller.problem(), most_mb(controller.home.site)
        try:
            check_model(problem, limit_mb)
        except TooLarge as error:
            problem, cause = fitted(controller, problem, limit_mb), str(error)
        while True:
            names = controller.forecaster.scenario_names
            try:
                plan = await self._solve(problem)
                break
            except (TooLarge, Overrun, OutOfTime) as error:
                size_mb, cause = model_mb(problem), cause or str(error)
                if isinstance(error, TooLarge):  # it was meant for an endpoint, which has failed
                    problem = fitted(controller, problem, DAEMON_MB)
                elif size_mb > _SMALL_MB:
                    problem = fitted(controller, problem, _RETRY_SHARE * size_mb)
                if model_mb(problem) >= size_mb:
                    raise
        cut = f"this plan is cut to {problem.slots * problem.hours:g} h and {problem.scenarios} of its scenarios"
        return problem, plan, names, f"{cut}: {cause}" if cause else None

    async def until_idle(self) -> None:
        if self._task:
            await asyncio.wait([self._task])  # it may be cancelled meanwhile

    def stop(self) -> None:
        if self._task:
            self._task.cancel()
        self._thread.shutdown(wait=False)


def _solver(offload: Offload | None, thread: Executor) -> tuple[_Solve, "Fallback | None"]:
    """highspy and aiohttp each cost memory, so a site loads only what it uses."""
    if not offload:
        return _local_solver(), None
    from edgectl.offload.client import Client
    from edgectl.offload.fallback import Fallback

    client = Client(offload, thread=thread)
    if not offload.fallback:
        return client.solve, None
    fallback = Fallback(client, _local_solver())
    return fallback.solve, fallback


def _local_solver() -> _Solve:
    from edgectl.planner.guarded import GuardedSolver

    return GuardedSolver().solve
