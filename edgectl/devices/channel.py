"""One device as the control loop sees it: its last good reading, its fault, and a back-off while it is away."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from typing import Generic, TypeVar

from edgectl.core.snapshot import LoadReading
from edgectl.devices.base import RELEASE, BadReading, Order, Unreachable
from edgectl.devices.commanders import Commander
from edgectl.devices.urgency import Job, Urgency
from edgectl.profiles.schema import RoleName

_LONGEST_BACK_OFF_S = 60
_METER_BACK_OFF_S = 2
_RUNNING_BACK_OFF_S = 4  # of a device that we may have to turn down
_LAST_PAUSES_S = (0, 0.1, 0.5, 1.5)

Task = asyncio.Task[None]
Reading = TypeVar("Reading")
Read = Callable[[float], Awaitable[Reading]]


class Channel(Generic[Reading]):
    def __init__(
        self,
        role: RoleName,
        read: Read[Reading],
        check: Callable[[Reading], None],
        commander: Commander | None,
        keep_s: float,
    ) -> None:
        """`check` raises BadReading for what cannot be true. A reading bridges failures for `keep_s`."""
        self._read_device, self._check, self.commander, self._keep_s = read, check, commander, keep_s
        self._role = role
        self._last: tuple[Reading, float] | None = None  # and until when it stands
        self._failed_s = -math.inf
        self._back_off_s = 0.0
        self._reading: Task | None = None
        self._writing: Task | None = None
        self._write_job = Job()
        self._next_write: tuple[Order, float] | None = None  # and its time
        self._written: Order | None = None  # the last order that the device took
        self._was_on = role == "load"  # until it is seen off
        self._read_fault: str | None = None
        self._write_fault: str | None = None
        self._is_released = False  # then it is the owner's, and a time-out is no reason to write to it
        self.is_slow = False  # the last read outlasted the loop's patience

    @property
    def fault(self) -> str | None:
        return self._read_fault or self._write_fault

    @property
    def is_away(self) -> bool:
        return self._back_off_s > 0

    @property
    def retry_s(self) -> float:
        """When its back-off ends."""
        return self._failed_s + self._back_off_s

    @property
    def _longest_back_off_s(self) -> float:
        if self._role == "meter":
            return _METER_BACK_OFF_S
        may_run = self._was_on or (self._written and self._written.kw > 0)
        return _RUNNING_BACK_OFF_S if may_run else _LONGEST_BACK_OFF_S

    def reading(self, now_s: float) -> Reading | None:
        # A load whose read waits behind silent units has not failed, and must stay where it can be shed.
        is_waiting = self._role == "load" and is_busy(self._reading) and not self._read_fault
        if self._last and now_s > self._last[1] and not is_waiting:
            self._last, self._read_fault = None, self._read_fault or "its answer is overdue"
        return self._last[0] if self._last else None

    def start_read(self, now_s: float, patience_s: float | None) -> Task | None:
        """Starts a read unless the last is still running, so that requests to a slow device cannot pile up."""
        if is_busy(self._reading) or (self.is_away and now_s < self.retry_s):
            return None
        urgency = Urgency.RETRY if self.is_away else Urgency.ORDINARY
        job = Job(Urgency.METER if self._role == "meter" else urgency)
        self._reading = job.start(self._read(now_s, patience_s or math.inf))
        return self._reading

    def start_write(self, order: Order, now_s: float) -> Task | None:
        """Starts a write. If the last is still running, only the newest order waits, and lends it its urgency."""
        if self.is_away:
            return None
        self._next_write, urgency = (order, now_s), self._urgency_of(order)
        if is_busy(self._writing):
            self._write_job.urgency = min(self._write_job.urgency, urgency)
            return None
        self._write_job = Job(urgency)
        self._writing = self._write_job.start(self._write_all())
        return self._writing

    def _urgency_of(self, order: Order) -> Urgency:
        last = self._written
        is_lower = last is not None and (order.kw < last.kw or order.action != last.action)
        if self._role == "load":
            return Urgency.SHED if is_lower or (self._was_on and not order.level) else Urgency.ORDINARY
        return Urgency.LOWER if is_lower else Urgency.ORDINARY

    async def _write_all(self) -> None:
        while self._next_write and not self.is_away:
            (order, now_s), self._next_write = self._next_write, None
            self._write_job.urgency = self._urgency_of(order)
            await self.write(order, now_s)

    async def _read(self, now_s: float, patience_s: float) -> None:
        loop = asyncio.get_running_loop()
        began_s = loop.time()
        try:
            reading = await self._read_device(now_s)
            self._check(reading)
            if self.commander:
                await self.commander.learn(now_s)
        except Unreachable as error:
            self._read_fault = str(error)
            self._failed_s, self._back_off_s = now_s, min(2 * self._back_off_s + 1, self._longest_back_off_s)
            if self.commander and not self._is_released:
                self.commander.doubt()
        except BadReading as error:
            self._read_fault, self._back_off_s = str(error), 0
        else:
            # A slow device's reading must last until its next one has come.
            slow_s = 2 * (loop.time() - began_s) if math.isfinite(patience_s) else 0
            self._last, self._read_fault, self._back_off_s = (reading, now_s + self._keep_s + slow_s), None, 0
            self._was_on = isinstance(reading, LoadReading) and reading.on
        self.is_slow = loop.time() - began_s > patience_s

    async def write(self, order: Order, now_s: float) -> None:
        assert self.commander
        self._is_released = False
        try:
            await self.commander.command(order, now_s)
            self._write_fault, self._written = None, order
            self._is_released = order == RELEASE and not self.commander.lags
        except (Unreachable, BadReading) as error:
            self._write_fault = f"cannot be commanded: {error}"

    async def stop(self) -> None:
        """Lets a write end, and gives up a read, so that neither opens a closed connection again."""
        self._next_write = None
        if self._reading:
            self._reading.cancel()
        if tasks := [task for task in (self._reading, self._writing) if task]:
            await asyncio.wait(tasks)

    async def leave(self, order: Order, now_s: float, broker_wait_s: float) -> str | None:
        """Give a last order, and again until the device reads back as told. Returns the fault, if it never does."""
        self._next_write = None
        if tasks := [task for task in (self._reading, self._writing) if task]:
            await asyncio.wait(tasks)
        assert self.commander
        await self.commander.wait_for_broker(broker_wait_s)
        for attempt, pause_s in enumerate(_LAST_PAUSES_S, 1):
            await asyncio.sleep(pause_s)
            self.commander.doubt()
            await self.write(order, now_s + attempt / 1000)  # a time of its own, so that it reads afresh
            if not self._write_fault and not self.commander.lags:
                return None
        return self._write_fault or "it accepts the command, and does not read back as told"


def is_busy(task: Task | None) -> bool:
    if task and task.done():
        task.result()  # a defect in a driver must not pass unseen
    return bool(task and not task.done())
