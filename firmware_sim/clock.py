"""Simulated time, and the timers that run on it."""

import math
from collections.abc import Callable


class Clock:
    def __init__(self, now_s: float) -> None:
        self.now_s = now_s
        self.due_s: dict[Timer, float] = {}

    def next_s(self) -> float:
        return min(self.due_s.values()) if self.due_s else math.inf

    def move_to(self, time_s: float) -> None:
        self.now_s = time_s
        while self.next_s() <= time_s:
            timer = min(self.due_s, key=self.due_s.__getitem__)
            timer.stop()
            timer.action()


class Timer:
    def __init__(self, clock: Clock, action: Callable[[], None]) -> None:
        self._clock, self.action = clock, action

    @property
    def running(self) -> bool:
        return self in self._clock.due_s

    @property
    def left_s(self) -> float:
        return self._clock.due_s.get(self, self._clock.now_s) - self._clock.now_s

    def start(self, seconds: float) -> None:
        """Replaces the time that was left. An infinite time stops it."""
        self.stop()
        if seconds < math.inf:
            self._clock.due_s[self] = self._clock.now_s + seconds

    def stop(self) -> None:
        self._clock.due_s.pop(self, None)
