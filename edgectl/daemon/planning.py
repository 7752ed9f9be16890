"""Re-plans on request, off the event loop."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from edgectl.control.controller import Controller
from edgectl.errors import InputError, RunError
from edgectl.planner.highs import WarmStart
from edgectl.planner.solve import solve

_NEWS_GAP_S = 30  # a flapping device must not keep the solver busy

log = logging.getLogger(__name__)


class Planning:
    def __init__(self, controller: Controller, on_done: Callable[[bool], None]) -> None:
        """`on_done` is told whether there is a new plan."""
        self._controller, self._on_done = controller, on_done
        self._thread = ThreadPoolExecutor(1, "solver")  # always the same one, and so one malloc arena
        self._warm = WarmStart()
        self._task: asyncio.Task[None] | None = None
        self._slot_began = False
        self._planned_for: tuple[object, float] | None = None
        self.fault: str | None = None

    def slot_began(self) -> None:
        self._slot_began = True

    def start_if_due(self, circumstances: object) -> None:
        """A plan is due in each slot, and when the circumstances are no longer those of the last one."""
        now_s = self._controller.snapshot.time_s
        last = self._planned_for
        news = last is not None and last[0] != circumstances and not 0 <= now_s - last[1] < _NEWS_GAP_S
        if (self._slot_began or news) and (not self._task or self._task.done()):
            self._slot_began, self._planned_for = False, (circumstances, now_s)
            self._task = asyncio.create_task(self._plan())

    async def _plan(self) -> None:
        try:
            problem = self._controller.problem()
            plan = await asyncio.get_running_loop().run_in_executor(self._thread, solve, problem, self._warm)
        except Exception as error:  # whatever it was, the house must go on
            if not isinstance(error, RunError | InputError):
                log.exception("planning failed")
            self.fault = str(error) or type(error).__name__
            self._controller.planning_failed()
        else:
            self.fault = None
            self._controller.adopt(problem, plan)
        self._on_done(self.fault is None)

    async def until_idle(self) -> None:
        if self._task:
            await self._task

    def stop(self) -> None:
        if self._task:
            self._task.cancel()
        self._thread.shutdown(wait=False)
