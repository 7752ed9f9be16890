"""The voltage at the meter, and the inverters' protection against too much of it (EN 50549-1, VDE-AR-N 4105)."""

import math
import random
from collections import deque

from firmware_sim.config import VoltageSpec

_MEAN_S = 600


class Line:
    def __init__(self, spec: VoltageSpec, seed: int) -> None:
        self._spec, self._seed = spec, seed
        self._window: deque[tuple[float, list[float]]] = deque()  # seconds, and each phase's volts
        self._window_s = 0.0
        self._volt_seconds: list[float] = []
        self._calm_s = 0.0
        self.connected_s = math.inf  # how long the inverters have been on the grid; negative while they are off
        self.highest_v = self.mean_v = 0.0
        self.trips = 0

    @property
    def ramp(self) -> float:
        """The share of their rating that the inverters may give."""
        return min(max(self.connected_s / self._spec.ramp_s, 0), 1)

    def volts(self, row: dict[str, float], phase_kw: list[float]) -> list[float]:
        background_v = row.get("background_v", self._spec.background_v)
        return [background_v - self._spec.rise_v_per_kw * len(phase_kw) * power_kw for power_kw in phase_kw]

    def measured(self, row: dict[str, float], phase_kw: list[float], now_s: float) -> list[float]:
        noise_v = random.Random(f"{self._seed} volts {now_s:.1f}").gauss(0, self._spec.noise_v)
        return [round(volts + noise_v, 1) for volts in self.volts(row, phase_kw)]

    def run(self, seconds: float, row: dict[str, float], phase_kw: list[float]) -> None:
        spec, volts = self._spec, self.volts(row, phase_kw)
        if not self._window:  # the ten minutes before the start had no export
            self._volt_seconds = [0.0] * len(volts)
            self._remember(_MEAN_S, self.volts(row, [0.0] * len(volts)))
        self._remember(seconds, volts)
        self.highest_v, self.mean_v = max(volts), max(self._volt_seconds) / _MEAN_S
        if self.connected_s >= 0:
            self.connected_s += seconds
            if self.mean_v > spec.trip_mean_v or self.highest_v > spec.trip_v:
                self.connected_s, self._calm_s, self.trips = -1, 0, self.trips + 1
        else:
            self._calm_s = self._calm_s + seconds if max(self.highest_v, self.mean_v) <= spec.trip_mean_v else 0
            if self._calm_s >= spec.reconnect_s:
                self.connected_s = 0

    def _remember(self, seconds: float, volts: list[float]) -> None:
        self._window.append((seconds, volts))
        self._count(seconds, volts)
        while (extra_s := self._window_s - _MEAN_S) > 1e-6:
            old_s, old = self._window.popleft()
            self._count(-min(old_s, extra_s), old)
            if old_s > extra_s:
                self._window.appendleft((old_s - extra_s, old))

    def _count(self, seconds: float, volts: list[float]) -> None:
        self._window_s += seconds
        self._volt_seconds = [total + seconds * one for total, one in zip(self._volt_seconds, volts, strict=True)]
