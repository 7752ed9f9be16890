"""Decides which unit may use a shared line next, and how long its answer is waited for.

The order is: the meter's reads; writes that lower a load; writes that lower a battery or a generator, or change its
mode; all others; and last the silent units, one at a time. A request that is under way is never broken off.

The first unit that falls silent costs one time-out, the longest of any device at that address. From then on, a unit
that has not answered since gets 1 s, or twice its slowest recent answer.
"""

import asyncio
import contextlib
import time
from collections import defaultdict
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Literal

from edgectl.devices.urgency import Job, Urgency, current_job

_BRIEF_S = 1
_FIRST_BRIEF_TRIES, _LATER_BRIEF_TRIES = 2, 20  # then one try in full, as the unit may only be slow
_LONGEST_WAIT_S = 30  # on a line that is never idle


@dataclass
class _Health:
    state: Literal["answers", "doubted", "silent"] = "answers"  # doubted: another fell silent since its last answer
    slowest_s: float = 0
    brief_tries_left: int = _FIRST_BRIEF_TRIES


@dataclass(eq=False)
class _Waiter:
    unit: int
    job: Job
    since_s: float
    granted: asyncio.Event


class Turns:
    def __init__(self) -> None:
        self._units: dict[int, _Health] = defaultdict(_Health)
        self._waiting: list[_Waiter] = []
        self._holder: _Waiter | None = None

    @contextlib.asynccontextmanager
    async def turn(self, unit: int) -> AsyncIterator[None]:
        waiter = _Waiter(unit, current_job(), time.monotonic(), asyncio.Event())
        self._waiting.append(waiter)
        # Not at once: a job that goes straight on to its next step, from reading to writing, keeps its place.
        loop = asyncio.get_running_loop()
        loop.call_soon(self._grant)
        try:
            await waiter.granted.wait()
            yield
        finally:
            self._waiting.remove(waiter)
            if self._holder is waiter:
                self._holder = None
                loop.call_soon(self._grant)

    def _grant(self) -> None:
        if self._waiting and not self._holder:
            self._holder = min(self._waiting, key=self._rank)
            self._holder.granted.set()

    def _rank(self, waiter: _Waiter) -> tuple[Urgency, bool]:
        urgency, state = waiter.job.urgency, self._units[waiter.unit].state
        if state == "silent" and urgency != Urgency.METER:
            urgency = Urgency.RETRY
        if time.monotonic() - waiter.since_s > _LONGEST_WAIT_S:
            return min(urgency, Urgency.ORDINARY), False
        return urgency, state != "answers"

    @property
    def all_are_silent(self) -> bool:
        return all(health.state == "silent" for health in self._units.values())

    def timeout_s(self, unit: int, full_s: float) -> float:
        """A unit that is silent, or may be, is waited for only briefly while others need the line."""
        health = self._units[unit]
        is_needed = current_job().urgency == Urgency.METER and (health.state != "silent" or self.all_are_silent)
        if health.state == "answers" or is_needed or len(self._units) == 1 or not health.brief_tries_left:
            return full_s
        return min(full_s, max(_BRIEF_S, 2 * health.slowest_s))

    def note_answer(self, unit: int, took_s: float) -> None:
        self._units[unit] = _Health(slowest_s=max(took_s, 0.99 * self._units[unit].slowest_s))

    def note_silence(self, unit: int, *, was_brief: bool) -> None:
        health = self._units[unit]
        if health.state == "answers":  # units often fall silent together
            for other in self._units.values():
                if other.state == "answers":
                    other.state = "doubted"
        health.state = "silent"
        health.brief_tries_left = health.brief_tries_left - 1 if was_brief else _LATER_BRIEF_TRIES
