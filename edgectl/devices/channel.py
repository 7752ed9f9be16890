"""One device as the control loop sees it: its last good reading, its fault, and a back-off while it is away."""

import asyncio
import math
from collections.abc import Callable, Coroutine
from typing import Generic, TypeVar

from edgectl.devices.base import BadReading, Obeys, Reads, Unreachable

Reading = TypeVar("Reading")

_LONGEST_BACK_OFF_S = 60


class Channel(Generic[Reading]):
    def __init__(self, driver: Reads[Reading], check: Callable[[Reading], None], keep_s: float) -> None:
        """`check` raises BadReading for what cannot be true. A reading bridges failures for `keep_s`."""
        self._driver, self._check, self._keep_s = driver, check, keep_s
        self._last: tuple[Reading, float] | None = None
        self._failed_s = -math.inf
        self._back_off_s = 0.0
        self._task: asyncio.Task[None] | None = None
        self._read_fault: str | None = None
        self._write_fault: str | None = None

    @property
    def fault(self) -> str | None:
        return self._read_fault or self._write_fault

    def reading(self, now_s: float) -> Reading | None:
        return self._last[0] if self._last and 0 <= now_s - self._last[1] <= self._keep_s else None

    def start_read(self, now_s: float) -> asyncio.Task[None] | None:
        return self._start(lambda: self._read(now_s), now_s)

    def start_write(self, target: Obeys, value: float | None, now_s: float) -> asyncio.Task[None] | None:
        return self._start(lambda: self.write(target, value, now_s), now_s)

    def _start(self, work: Callable[[], Coroutine[None, None, None]], now_s: float) -> asyncio.Task[None] | None:
        """Nothing starts while the last request is still out, so a slow device holds up no cycle but its first."""
        if self._task and not self._task.done():
            return None
        if self._task:
            self._task.result()  # a defect in a driver must not pass unseen
        if 0 <= now_s - self._failed_s < self._back_off_s:
            return None
        self._task = asyncio.create_task(work())
        return self._task

    async def _read(self, now_s: float) -> None:
        try:
            reading = await self._driver.read(now_s)
            self._check(reading)
        except (Unreachable, BadReading) as error:
            self._read_fault = str(error)
            if isinstance(error, Unreachable):
                self._failed_s, self._back_off_s = now_s, min(2 * self._back_off_s + 1, _LONGEST_BACK_OFF_S)
        else:
            self._last, self._read_fault, self._back_off_s = (reading, now_s), None, 0

    async def write(self, target: Obeys, value: float | None, now_s: float) -> None:
        try:
            await target.command(value, now_s)
            self._write_fault = None
        except (Unreachable, BadReading) as error:
            self._write_fault = f"cannot be commanded: {error}"

    async def finish(self) -> None:
        if self._task:
            await asyncio.wait([self._task])
