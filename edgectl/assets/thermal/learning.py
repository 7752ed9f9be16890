"""Learns the heat capacity and the loss of a room or a tank from its sensor.

Both scale with `power_kw` and the COP, so an error in those cancels in the plan, and a change of them starts afresh. A
value that the site gives is never changed. Offline commands use the first guess.
"""

import math
from typing import NamedTuple

import msgspec
import numpy as np

from edgectl.assets.thermal.keys import WATER_KWH_PER_LITRE_K, Thermal
from edgectl.base.clock import DAY_S, HOUR_S

_BLOCK_S = 2 * HOUR_S
_FORGETS_S = 30 * DAY_S
_LEAST_BLOCKS = 12
_NOISE_SHARE = 0.15  # of its heating power: the heat in one block that no model of this size explains
_PART_S, _LEAST_REST_HOURS, _FORGETS_REST_HOURS = 4 * HOUR_S, 8, 80
_RISE_K = 3.0  # of a tank: enough that a coarse sensor does not matter
_SETTLES_S = 1800  # a tank's layers mix for a while after it is heated
_KEPT_STRETCHES, _LEAST_STRETCHES = 15, 3


class Seen(NamedTuple):
    """Over one cycle."""

    measured_c: float
    ambient_c: float
    heat_kw: float  # from the unit, less the draws in the site file
    is_running: bool
    sun_share: float  # of the PV's peak power
    seconds: float
    time_s: float


class Found(NamedTuple):
    """None where the site file gives it, or too little has been seen."""

    capacity_kwh_per_k: float | None = None
    loss_kw_per_k: float | None = None


def _within(value: float, lowest: float, highest: float) -> float:
    return float(f"{min(max(value, lowest), highest):.3g}")


class RoomFit(msgspec.Struct, omit_defaults=True):
    """Least squares on: heat = capacity * warming + loss * (inside - outside) - free heat.

    Free heat is a constant, a share of the sun, and a daily wave. Means over hours take out the sensor's noise and
    steps. The first guess holds whatever the data cannot tell.
    """

    block: list[float] = []  # integrals over this block: of 1, temperature, time * heat, heat, and the causes
    before: list[float] = []  # the last block's
    products: list[float] = []  # the sums of the products of causes and heat, as a square
    blocks: float = 0

    def interrupt(self) -> None:
        self.block, self.before = [], []

    def see(self, keys: Thermal, seen: Seen) -> bool:
        """Returns whether there is something new to be found."""
        into_s, angle = self.block[0] if self.block else 0, 2 * math.pi * (seen.time_s % DAY_S) / DAY_S
        causes = (seen.measured_c - seen.ambient_c, -1, -seen.sun_share, math.cos(angle), math.sin(angle))
        values = (1, seen.measured_c, (into_s + seen.seconds / 2) / _BLOCK_S * seen.heat_kw, seen.heat_kw, *causes)
        before = self.block if len(self.block) == len(values) else [0] * len(values)
        self.block = [total + value * seen.seconds for total, value in zip(before, values, strict=True)]
        if self.block[0] < _BLOCK_S:
            return False
        last, now = np.array(self.before), np.array(self.block)
        self.before, self.block = self.block, []
        if len(last) != len(now):
            return False
        hours, last, now = (last[0] + now[0]) / 2 / HOUR_S, last / last[0], now / now[0]
        # The change between two means answers to the heat under a triangle that spans both blocks.
        row = np.array([(now[1] - last[1]) / hours, *(last[4:] + now[4:]) / 2, last[2] + now[3] - now[2]])
        kept = 1 - _BLOCK_S / _FORGETS_S
        products = np.array(self.products) if len(self.products) == row.size**2 else 0
        self.products, self.blocks = (kept * products + np.outer(row, row).ravel()).tolist(), kept * self.blocks + 1
        return True

    def found(self, keys: Thermal) -> Found:
        if self.blocks < _LEAST_BLOCKS or len(self.products) != 49:
            return Found()
        capacity, loss, heat_kw = keys.inertia_kwh_per_k, keys.leak_kw_per_k, keys.power_kw * keys.rated_cop
        guess = np.array([capacity, loss, 0.04 * heat_kw, 0, 0, 0])
        doubts = [capacity if keys.learns_capacity else 1e-6, loss if keys.loss_kw_per_k is None else 1e-6]
        weights = (_NOISE_SHARE * heat_kw / np.array([*doubts, *heat_kw * np.array([0.03, 0.3, 0.05, 0.05])])) ** 2
        products = np.reshape(self.products, (7, 7))
        fitted = np.linalg.solve(products[:6, :6] + np.diag(weights), products[:6, 6] + weights * guess)
        if not np.isfinite(fitted).all():
            return Found()
        # No unit is fitted to a room that it can lift by less than 3 K, or by more than 300.
        loss = _within(fitted[1], heat_kw / 300, min(heat_kw / 3, 10)) if keys.loss_kw_per_k is None else loss
        capacity = _within(fitted[0], max(2 * loss, 0.001), min(300 * loss, 999))  # it cools in 2 to 300 hours
        return Found(capacity if keys.learns_capacity else None, loss if keys.loss_kw_per_k is None else None)


class Rest(msgspec.Struct, array_like=True):
    """A tank's time without heating, in one part of the day."""

    hours: float = 0
    fallen_k: float = 0
    excess_kh: float = 0  # over its surroundings


class TankFit(msgspec.Struct, omit_defaults=True):
    """Draws hide a tank's physics. They only ever slow a rise and speed a fall.

    So the quicker rises give its capacity, and the quietest part of the day gives its loss.
    """

    smooth_c: float | None = None
    settles_s: float = 0
    risen_k: float = 0  # in this stretch of heating
    heat_kwh: float = 0
    excess_kh: float = 0
    rises: list[tuple[float, float]] = []  # the last stretches: kWh and K h, each for one K
    rests: dict[int, Rest] = {}
    part: int = 0  # of the day

    def interrupt(self) -> None:
        self.smooth_c = None

    def see(self, keys: Thermal, seen: Seen) -> bool:
        """Returns whether there is something new to be found."""
        if self.smooth_c is None:
            self.smooth_c, self.risen_k, self.heat_kwh, self.excess_kh = seen.measured_c, 0, 0, 0
            return False
        hours, change_k = seen.seconds / HOUR_S, (seen.measured_c - self.smooth_c) * min(seen.seconds / 60, 1)
        excess_kh, part_before = (seen.measured_c - seen.ambient_c) * hours, self.part
        self.smooth_c, self.part = self.smooth_c + change_k, int(seen.time_s % DAY_S // _PART_S)
        self.settles_s = _SETTLES_S if seen.is_running else max(self.settles_s - seen.seconds, 0)
        if not self.settles_s and not seen.heat_kw:
            rest, kept = self.rests.setdefault(self.part, Rest()), math.exp(-hours / _FORGETS_REST_HOURS)
            rest.hours, rest.fallen_k = kept * rest.hours + hours, kept * rest.fallen_k - change_k
            rest.excess_kh = kept * rest.excess_kh + excess_kh
        self.risen_k += change_k
        self.heat_kwh += seen.heat_kw * hours
        self.excess_kh += excess_kh
        if has_risen := seen.is_running and self.risen_k >= _RISE_K:
            rise = (self.heat_kwh / self.risen_k, self.excess_kh / self.risen_k)
            self.rises = [*self.rises, rise][-_KEPT_STRETCHES:]
        if has_risen or not seen.is_running or self.risen_k < -_RISE_K:
            self.risen_k = self.heat_kwh = self.excess_kh = 0
        return has_risen or self.part != part_before

    def found(self, keys: Thermal) -> Found:
        rests = [one for one in self.rests.values() if one.hours >= _LEAST_REST_HOURS and one.excess_kh > one.hours]
        shares = [one.fallen_k / one.excess_kh for one in rests if one.fallen_k > 0]  # else the sun heats it then
        # It cools in 10 to 1,000 hours.
        capacity, share_per_hour = None, _within(min(shares), 1 / 1000, 1 / 10) if len(rests) > 1 and shares else None
        if keys.learns_capacity and len(self.rises) >= _LEAST_STRETCHES:
            kwh, kh = np.array(self.rises).T
            lost_k = kh * (share_per_hour or keys.leak_kw_per_k / keys.inertia_kwh_per_k)
            lowest, highest = 10 * WATER_KWH_PER_LITRE_K, 5000 * WATER_KWH_PER_LITRE_K
            capacity = _within(float(np.quantile(kwh / (1 + lost_k), 0.4)), lowest, highest)
        if keys.loss_kw_per_k is not None or not share_per_hour or (keys.learns_capacity and not capacity):
            return Found(capacity)
        return Found(capacity, _within(share_per_hour * (capacity or keys.inertia_kwh_per_k), 1e-5, 10))


def in_words(keys: Thermal, found: Found) -> str:
    capacity, loss, facts = found.capacity_kwh_per_k, found.loss_kw_per_k, []
    if capacity and keys.mode == "hot_water":
        facts.append(f"holds about {round(capacity / WATER_KWH_PER_LITRE_K, -1):.0f} litres")
    elif capacity:
        facts.append(f"stores about {capacity:.2g} kWh per K")
    if loss:
        facts.append(f"loses about {float(f'{1000 * loss:.2g}'):g} W per K")
    return f"It {' and '.join(facts)}." if facts else ""
