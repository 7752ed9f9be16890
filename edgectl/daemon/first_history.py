"""Fills an empty history from Home Assistant's statistics, so that the first day is well forecast."""

import asyncio
import logging
import math
import sqlite3
from collections.abc import Callable

from edgectl.base.clock import DAY_S, HOUR_S, slot_start_s
from edgectl.base.errors import InputError
from edgectl.control.seed import seed_from
from edgectl.daemon.seeding import save_missing_slowly
from edgectl.daemon.store import Store
from edgectl.devices.base import BadReading, Unreachable
from edgectl.devices.transports.home_assistant.session import access_of, connect
from edgectl.devices.transports.home_assistant.statistics import read_history
from edgectl.forecast.history import KEPT_DAYS
from edgectl.series.series import Series
from edgectl.site.schema import Site

_TIMEOUT_S = 60
_FIRST_PAUSE_S = 60

log = logging.getLogger(__name__)


class FirstHistory:
    """Tries in the background until it has succeeded, or the daemon has gathered a day of its own."""

    def __init__(self, site: Site, store: Store, on_filled: Callable[[Series], None]) -> None:
        self._site, self._store, self._on_filled = site, store, on_filled
        self._task: asyncio.Task[None] | None = None
        self._due_s, self._pause_s, self._waited_s = -math.inf, _FIRST_PAUSE_S, 0
        self._fault = ""

    def poll(self, now_s: float, steady_s: float) -> None:
        if steady_s >= self._due_s and self._waited_s < DAY_S:
            self._due_s = math.inf
            self._task = asyncio.create_task(self._try(now_s, steady_s))

    async def until_idle(self) -> None:
        if self._task:
            await asyncio.wait([self._task])

    async def close(self) -> None:
        if self._task:
            self._task.cancel()
        await self.until_idle()

    async def _try(self, now_s: float, steady_s: float) -> None:
        site = self._site
        try:
            async with connect(access_of(site.home_assistant), timeout_s=_TIMEOUT_S) as session:
                trace = await read_history(session, now_s, KEPT_DAYS)
            seed = await asyncio.to_thread(seed_from, site, trace, slot_start_s(now_s, site.slot_s, site.zone))
            if not (slots := await save_missing_slowly(self._store, seed.series)):
                raise BadReading(seed.left_out or "its counters have no statistics yet")
        except (Unreachable, BadReading, InputError, sqlite3.Error, OSError) as error:
            if str(error) != self._fault:
                log.warning("no history is taken from Home Assistant: %s", error)
            self._fault, self._due_s = str(error), steady_s + self._pause_s
            self._waited_s, self._pause_s = self._waited_s + self._pause_s, min(4 * self._pause_s, 4 * HOUR_S)
        else:
            log.info("took %.1f days of history from Home Assistant", slots * site.slot_s / DAY_S)
            self._on_filled(seed.series)
