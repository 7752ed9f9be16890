"""Generators and batteries. Both answer with a first-order lag, and forget a command that is not renewed."""

import math

from firmware_sim.config import BatterySpec, GeneratorSpec


def _lagged(now_kw: float, target_kw: float, seconds: float, lag_s: float) -> tuple[float, float]:
    """The power after this long, and the mean on the way."""
    left = math.exp(-seconds / lag_s)
    return target_kw + (now_kw - target_kw) * left, target_kw + (now_kw - target_kw) * (1 - left) * lag_s / seconds


class Generator:
    def __init__(self, spec: GeneratorSpec, lag_s: float) -> None:
        self.spec, self._lag_s = spec, lag_s
        self.available_kw = 0.0
        self.limit_kw: float | None = None
        self.revert_at_s = math.inf
        self._ceiling_kw = spec.rated_kw
        self.energy_kwh = 0.0

    @property
    def power_kw(self) -> float:
        return min(self.available_kw, self._ceiling_kw)

    def run(self, now_s: float, seconds: float) -> float:
        if now_s >= self.revert_at_s:
            self.limit_kw, self.revert_at_s = None, math.inf
        target_kw = self.spec.rated_kw if self.limit_kw is None else self.limit_kw
        self._ceiling_kw, mean_kw = _lagged(self._ceiling_kw, target_kw, seconds, self._lag_s)
        mean_kw = min(self.available_kw, mean_kw)
        self.energy_kwh += mean_kw * seconds / 3600
        return mean_kw


class Battery:
    """Left alone it covers the house and stores the surplus. A controller narrows the range in which it may do so."""

    def __init__(self, spec: BatterySpec, lag_s: float) -> None:
        self.spec, self._lag_s = spec, lag_s
        self.soc, self.power_kw = spec.soc, 0.0
        self.range_kw: tuple[float, float] | None = None
        self.may_charge_from_grid = False
        self.revert_at_s = math.inf

    def run(self, now_s: float, seconds: float, surplus_kw: float) -> float:
        spec = self.spec
        if now_s >= self.revert_at_s:
            self.range_kw, self.revert_at_s = None, math.inf
        target_kw = surplus_kw
        if self.soc <= spec.min_soc:
            target_kw = max(target_kw, 0)
        if self.soc >= spec.max_soc:
            target_kw = min(target_kw, 0)
        if self.range_kw:  # a command may take it past its own range, so that the judge can see that mistake
            target_kw = min(max(target_kw, self.range_kw[0]), self.range_kw[1])
        if not self.may_charge_from_grid:
            target_kw = min(target_kw, max(surplus_kw, 0))
        target_kw = min(max(target_kw, -spec.discharge_kw), spec.charge_kw)
        self.power_kw, mean_kw = _lagged(self.power_kw, target_kw, seconds, self._lag_s)

        soc_per_kw = seconds / 3600 / spec.capacity_kwh
        soc_per_kw *= spec.charge_efficiency if mean_kw > 0 else 1 / spec.discharge_efficiency
        soc = min(max(self.soc + mean_kw * soc_per_kw, 0), 1)
        if soc in (0, 1):
            self.power_kw, mean_kw = 0, (soc - self.soc) / soc_per_kw
        self.soc = soc
        return mean_kw
