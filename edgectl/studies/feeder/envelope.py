"""Operating envelopes: export limits for the homes of each bus that keep the voltage, whichever homes use them.

A linear model finds the worst cases and the best share-out. The full power flow then decides what is safe.
"""

from collections.abc import Callable
from dataclasses import dataclass

import highspy
import numpy as np

from edgectl.base.errors import InputError
from edgectl.planner.highs import new_highs
from edgectl.series.series import Flags, Floats
from edgectl.studies.feeder.flow import NoConvergence, power_flow
from edgectl.studies.feeder.linear import rise_by_phase
from edgectl.studies.feeder.network import Feeder
from edgectl.studies.feeder.signal import export_threshold_kw

SHARES = ("equal", "most")
MARGIN_KW = 1.0
_CAP_IN_THRESHOLDS = 2
_WORST_CASES = 3  # for each phase
_STEPS, _WIDENING_STEPS = 18, 7
_ROWS_AT_ONCE = 10
_VALUES_AT_ONCE = 2**18
_DIGITS = 4


@dataclass(frozen=True)
class Terms:
    share: str = "equal"
    min_kw: float = 0
    max_kw: float | None = None  # None: twice the export threshold
    import_kw: float = 0  # what a one-phase home may draw while those on another phase export


class Envelope:
    """`limit_kw` is for each home of a bus, at any time. It is zero at a bus with no home."""

    def __init__(self, feeder: Feeder, limit_pu: float, terms: Terms) -> None:
        self._feeder, self._limit_pu, self._import_kw = feeder, limit_pu, terms.import_kw
        self.threshold_kw = export_threshold_kw(feeder, limit_pu)
        self._has_homes = feeder.homes > 0
        self._max_kw = (
            max(_CAP_IN_THRESHOLDS * self.threshold_kw, terms.min_kw) if terms.max_kw is None else terms.max_kw
        )
        if terms.min_kw > self._max_kw:
            raise InputError(f"--min-kw {terms.min_kw:g} is above --max-kw {self._max_kw:g}. Lower it.")
        self._linearise()
        least_kw = terms.min_kw * self._has_homes
        if not self.is_safe(least_kw):
            cause = f"a bus is over {limit_pu:g} pu even with limits of {terms.min_kw:g} kW"
            raise InputError(f"{cause}. Lower --min-kw, --import-kw or --slack-pu.")
        limits_at = self._most_export(terms.min_kw) if terms.share == "most" else self._towards_cap(least_kw)
        (part,) = _highest_safe(lambda parts: np.array([self.is_safe(limits_at(parts[0]))]), 1, _STEPS)
        self.limit_kw = _rounded_down(limits_at(part))

    def widened_kw(self, most_export_kw: Floats, other_load_kw: Floats | None = None) -> Floats:
        """(slots, buses): wider limits, which are safe while no home would export more than `most_export_kw`.

        `other_load_kw` is the least that other customers draw at each bus. Both are (slots, buses).
        """
        limits_at, cases = self._towards_cap(self.limit_kw), self._worst_cases(self.limit_kw)
        other_kw = np.zeros(most_export_kw.shape) if other_load_kw is None else other_load_kw
        # A forecast repeats itself from day to day, and at night.
        states, state_of = np.unique(np.hstack([most_export_kw.clip(0), other_kw]), axis=0, return_inverse=True)
        most_kw, other_kw = np.hsplit(states, 2)

        def is_safe(parts: Floats) -> Flags:
            return self._are_safe(cases, np.minimum(limits_at(parts[:, None]), most_kw), other_kw)

        return _rounded_down(limits_at(_highest_safe(is_safe, len(states), _WIDENING_STEPS)[state_of.ravel(), None]))

    def _towards_cap(self, from_kw: Floats) -> Callable[[Floats], Floats]:
        return lambda part: from_kw + part * (self._max_kw * self._has_homes - from_kw)

    def _linearise(self) -> None:
        """For each phase and bus: which homes lift it, its rise for each kW of a bus's limit, and that from import."""
        feeder, columns = self._feeder, self._has_homes
        one_phase = np.zeros((len(columns), 3)) if feeder.one_phase_homes is None else feeder.one_phase_homes
        self._one_phase, self._balanced = one_phase, feeder.phase_homes - one_phase
        lifts, rises, from_import = [], [], []
        for phase in range(1 if feeder.one_phase_homes is None else 3):
            rise = np.stack([each[:, columns] for each in rise_by_phase(feeder, phase)], axis=2)
            of_one_phase = rise * one_phase[columns]
            lifts.append(of_one_phase >= 0)
            rises.append(of_one_phase.clip(0).sum(axis=2) + (rise * self._balanced[columns]).sum(axis=2).clip(0))
            from_import.append(-self._import_kw * of_one_phase.clip(max=0).sum(axis=(1, 2)))
        self._lifts, self._rise, self._import_rise_pu = np.stack(lifts), np.stack(rises), np.stack(from_import)

    def _worst_cases(self, limit_kw: Floats) -> Flags:
        """(cases, buses, 3): the one-phase homes that export. First all; then those that lift the highest buses."""
        rise_pu = self._rise @ limit_kw[self._has_homes] + self._import_rise_pu
        found = {(each := np.ones_like(self._lifts[0, 0])).tobytes(): each}
        for lifts, rises in zip(self._lifts, rise_pu, strict=True):
            wanted = len(found) + _WORST_CASES
            for bus in np.argsort(-rises):
                if len(found) < wanted and rises[bus] > 0.9 * rises.max():
                    found.setdefault(lifts[bus].tobytes(), lifts[bus])
        cases = np.ones((len(found), *self._one_phase.shape), bool)
        cases[:, self._has_homes] = list(found.values())
        return cases

    def is_safe(self, limit_kw: Floats) -> bool:
        return bool(self._are_safe(self._worst_cases(limit_kw), limit_kw[None], np.zeros((1, len(limit_kw))))[0])

    def _are_safe(self, cases: Flags, export_kw: Floats, other_kw: Floats) -> Flags:
        """For each state. `export_kw` is for each home, and `other_kw` for each bus."""
        safe, step = np.ones(len(export_kw), bool), max(1, _VALUES_AT_ONCE // export_kw.shape[1])
        for exports in cases:
            for some in np.array_split(np.flatnonzero(safe), len(safe) // step + 1):
                load_kw = (
                    other_kw[some, :, None] * self._feeder.phase_shares + self._import_kw * self._one_phase * ~exports
                )
                load_kw -= export_kw[some, :, None] * (self._balanced + self._one_phase * exports)
                safe[some] = self._keep_the_limit(load_kw.sum(2) if self._feeder.one_phase_homes is None else load_kw)
        return safe

    def _keep_the_limit(self, load_kw: Floats) -> Flags:
        safe = np.ones(len(load_kw), bool)
        while safe.any():
            try:
                safe[safe] = power_flow(self._feeder, load_kw[safe]).voltage_pu.max(axis=1) <= self._limit_pu
                break
            except NoConvergence as error:
                safe[np.flatnonzero(safe)[error.case]] = False
        return safe

    def _most_export(self, min_kw: float) -> Callable[[Floats], Floats]:
        """The limits with the highest sum in the linear model, for a part of twice the allowed rise."""
        homes = self._feeder.homes[self._has_homes]
        room_pu, columns = self._limit_pu - self._feeder.slack_pu, np.arange(len(homes))
        rise, from_import = self._rise.reshape(-1, len(homes)) / room_pu, self._import_rise_pu.ravel() / room_pu
        least = rise.sum(axis=1) * min_kw
        highs = new_highs()
        highs.addVars(len(homes), np.full(len(homes), float(min_kw)), np.full(len(homes), float(self._max_kw)))
        highs.changeColsCost(len(homes), columns, -homes.astype(float))
        rows: list[int] = []  # few buses bind, so a bus gets its row only once it is over

        def limits_at(part: Floats) -> Floats:
            bound = np.maximum(2 * part - from_import, least)
            for at, row in enumerate(rows):
                highs.changeRowBounds(at, -highspy.kHighsInf, bound[row])
            while True:
                highs.run()
                found_kw = np.array(highs.getSolution().col_value).clip(min_kw, self._max_kw)
                excess = rise @ found_kw - bound
                excess[rows] = 0
                if not (over := [row for row in np.argsort(-excess)[:_ROWS_AT_ONCE] if excess[row] > 1e-6]):
                    limit_kw = np.zeros(len(self._has_homes))
                    limit_kw[self._has_homes] = found_kw if part else min_kw
                    return limit_kw
                for row in over:
                    highs.addRow(-highspy.kHighsInf, bound[row], len(homes), columns, rise[row])
                rows.extend(over)

        return limits_at


def _highest_safe(is_safe: Callable[[Floats], Flags], count: int, steps: int) -> Floats:
    """Bisects `count` parts from 0 to 1 at once. 0 is taken to be safe."""
    low, high = is_safe(np.ones(count)).astype(float), np.ones(count)
    for _ in range(steps if not low.all() else 0):
        safe = is_safe(middle := (low + high) / 2)
        low, high = np.where(safe, middle, low), np.where(safe, high, middle)
    return low


def _rounded_down(limit_kw: Floats) -> Floats:
    return np.asarray(np.floor(limit_kw * 10**_DIGITS + 1e-6) / 10**_DIGITS)
