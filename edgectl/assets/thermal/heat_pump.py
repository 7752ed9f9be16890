"""A heat pump that runs by its own thermostat. We only move its set-point, by SG-Ready's states or by an offset."""

import math
from abc import abstractmethod
from dataclasses import replace
from enum import IntEnum
from typing import Any

import msgspec
import numpy as np

from edgectl.assets.thermal.asset import CHECK_S, ThermalAsset
from edgectl.assets.thermal.blocks import own_thermostat
from edgectl.assets.thermal.keys import Thermal
from edgectl.base.clock import slot_start_s
from edgectl.core.guide import Guide
from edgectl.core.home import Home
from edgectl.core.horizon import Horizon
from edgectl.core.requests import Claim, LoadRequest
from edgectl.core.snapshot import LoadReading, Snapshot
from edgectl.core.state import WHOLE_SITE
from edgectl.planner.problem import HeatStore, Problem
from edgectl.series.series import Floats

KEPT_S = 600  # a compressor wants a state this long
NEXT_CONTACT_S = 2
RUNNING_KW = 0.1
_OFFSET_STEP_K = 0.5
NEAR_K = 0.1


class Signal(IntEnum):
    """SG-Ready's states. From each to the next only one contact changes."""

    BLOCK = 1
    NORMAL = 2
    BOOST = 3
    FORCE = 4


class Given(msgspec.Struct, omit_defaults=True):
    signal: Signal = Signal.NORMAL
    offset_k: float = 0  # positive makes it work more, also when it cools
    kept_s: float = KEPT_S  # how long these have stood
    blocked_s: float = 0  # since it last had its full rest
    released_s: float = 0


class HeatPumpAsset(ThermalAsset):
    """What both ways of control share. Level 0 holds it back as far as it can be; at level 1 it may or may not run."""

    def __init__(self, keys: Thermal, home: Home) -> None:
        super().__init__(keys, home)
        self._given = home.state.record(f"heat pump {self.name}", Given)
        self._planned_kw = 0.0
        self._is_metered = False

    @property
    def _beyond_k(self) -> float:
        """How far the temperature is past its own set-point."""
        return self.way * (self.temperature_c - self.keys.own_c(self.way))

    @property
    def _is_left_alone(self) -> bool:
        """In a pause of the whole site, and with no clock."""
        return WHOLE_SITE in self.home.state.overrides or not self.home.beliefs.snapshot.has_clock

    def count(self, snapshot: Snapshot, seconds: float) -> None:
        reading = snapshot.loads.get(self.name)
        self._is_metered = reading.power_kw is not None if reading else self._is_metered
        self._given.kept_s = min(self._given.kept_s + seconds, KEPT_S)
        super().count(snapshot, seconds)

    def heat_input(self, reading: LoadReading | None, other_kw: float, seconds: float) -> tuple[float, bool]:
        """Unless both power and temperature are measured, the model follows the thermostat."""
        if reading and reading.power_kw is not None and self.keys.sensor_name in self.home.beliefs.snapshot.inputs:
            return reading.power_kw * self.physics.heat_per_kwh, True
        set_c = self.keys.own_c(self.way) + self.way * self._given.offset_k
        is_blocked = self._given.signal == Signal.BLOCK
        power_kw = self.physics.thermostat_kw(self.temperature_c, set_c, self.ambient_c, other_kw, seconds)
        return 0 if is_blocked else power_kw * self.physics.heat_per_kwh, False

    def is_pushing(self, heat_kw: float) -> bool:
        return self._is_metered and heat_kw / self.physics.heat_per_kwh > 0.9 * self.keys.power_kw

    def drawn_kw(self, reading: LoadReading) -> float:
        """With no meter it is part of the house's load."""
        return reading.power_kw or 0

    def rated_kw(self) -> float:
        return self.home.beliefs.drawn_kw.get(self.name, 0)

    def running_kw(self) -> float:
        return self._planned_kw

    def unmetered_kw(self) -> float:
        is_unseen = not self._is_metered and self._given.signal != Signal.BLOCK
        return self.keys.power_kw if is_unseen else super().unmetered_kw()

    def steered(self, store: HeatStore, problem: Problem, horizon: Horizon) -> HeatStore:
        """It cycles by itself, so a slot may have any mean power."""
        way = np.sign(store.rises_k_per_kw)
        own_c = np.where(way > 0, self.keys.own_c(1), self.keys.own_c(-1))
        near_c, far_c = np.where(way > 0, (store.min_c, store.max_c), (store.max_c, store.min_c))
        rest_k = np.maximum(way * (near_c - own_c), self._least_k(problem, horizon))
        rest_k = np.minimum(rest_k, self.keys.most_offset_k)
        far_k = np.maximum(np.minimum(way * (far_c - own_c), self.keys.most_offset_k), rest_k)
        far_c = own_c + way * np.maximum(far_k, way * (near_c - own_c))
        min_c, max_c = np.where(way > 0, (near_c, far_c), (far_c, near_c))
        store = replace(store, modulating=True, min_c=min_c, max_c=max_c)
        thermostat = own_thermostat(store, own_c + way * rest_k, problem.probability @ store.drift_k)
        return replace(store, thermostat=thermostat)

    @abstractmethod
    def _least_k(self, problem: Problem, horizon: Horizon) -> Floats:
        """The lowest offset that each slot may have."""

    def _edges_k(self) -> tuple[float, float]:
        """The band's near edge and the furthest that it may go, as offsets."""
        min_c, max_c = self.band_c
        near_k = self.way * ((min_c if self.way > 0 else max_c) - self.keys.own_c(self.way))
        return near_k, self._beyond_k + self.spare_k

    def _planned_k(self, guide: Guide) -> float | None:
        """Where the planned power takes the temperature by the slot's end, as an offset. None with no plan."""
        if guide.load_kw is None or not (guide.plan or guide.load_kw.get(self.name)):
            return None
        self._planned_kw = guide.load_kw.get(self.name, 0)
        heat_kw = self._planned_kw * self.physics.heat_per_kwh + self.other_kw
        site, now_s = self.home.site, self.home.now_s
        left_s = slot_start_s(now_s, site.slot_s, site.zone) + site.slot_s - now_s
        end_c = self.physics.temperature_after(self.temperature_c, self.ambient_c, heat_kw, left_s)
        return self.way * (end_c - self.keys.own_c(self.way))

    def _released(self, offset_k: float, claim: Claim, hold_s: float = CHECK_S) -> LoadRequest:
        """It asks for what it draws, or for all its power if this offset will start it."""
        drawn_kw = self.home.beliefs.drawn_kw.get(self.name, 0)
        is_raised = not self.progress.level or offset_k > self._given.offset_k
        # In an outage a start of its own could overload the backup before we can answer.
        if (is_raised and self._beyond_k < offset_k) or self.home.beliefs.is_grid_down:
            power_kw = self.keys.power_kw
        else:
            power_kw = drawn_kw if drawn_kw > RUNNING_KW else 0
        return LoadRequest(power_kw, 1, power_kw, claim, hold_s)

    @property
    def is_filling(self) -> bool:
        return self._given.offset_k > 0

    def on_surplus(self, power_kw: float) -> LoadRequest:
        if not self.is_filling and self._given.kept_s < KEPT_S:
            return LoadRequest()
        self._fill()
        return LoadRequest(
            self.keys.power_kw, 1, self.keys.power_kw, hold_s=NEXT_CONTACT_S if not self.is_filling else CHECK_S
        )

    @abstractmethod
    def _fill(self) -> None:
        """Makes it want the band's far edge."""

    def _note(self, signal: Signal, offset_k: float) -> None:
        given = self._given
        if (signal, offset_k) != (given.signal, given.offset_k):
            given.signal, given.offset_k, given.kept_s = signal, offset_k, 0

    def _ignores_level(self, drawn_kw: float) -> bool:
        return False

    def may_run_unseen(self) -> bool:
        return True

    def may_change_over(self) -> bool:
        """It stops its own compressor for that."""
        return True

    def _is_unseen(self) -> bool:
        return self.name not in self.home.beliefs.snapshot.loads


class OffsetAsset(HeatPumpAsset):
    _wanted_k = 0.0

    def _least_k(self, problem: Problem, horizon: Horizon) -> Floats:
        return np.full(horizon.slots, -self.keys.most_offset_k)

    def wants(self, guide: Guide) -> LoadRequest:
        (near_k, far_k), planned_k, given = self._edges_k(), self._planned_k(guide), self._given
        lowest_k = _OFFSET_STEP_K * math.ceil(
            near_k / _OFFSET_STEP_K + 0.5
        )  # its thermostat swings about the set-point
        is_urgent = self._beyond_k < near_k or self.is_hot_cycle_urgent
        if self.is_hot_cycle_urgent or (planned_k is not None and self._planned_kw > 0.9 * self.keys.power_kw):
            wanted_k = far_k
        elif planned_k is None:
            _, far_c = sorted(self.way * edge_c for edge_c in self.band_c)
            wanted_k = min(far_c - self.way * self.keys.own_c(self.way), 0)
        else:
            wanted_k = planned_k if self._planned_kw > RUNNING_KW else lowest_k
        if given.kept_s < KEPT_S and not is_urgent and self.progress.level:
            wanted_k = given.offset_k
        steps = min(round(wanted_k / _OFFSET_STEP_K), math.floor(far_k / _OFFSET_STEP_K + 1e-6))
        self._wanted_k = max(steps * _OFFSET_STEP_K, lowest_k)
        return self._released(self._wanted_k, Claim.URGENT if is_urgent else Claim.PLANNED)

    def wants_at(self, level: float) -> LoadRequest:
        self._wanted_k = 0 if self._is_left_alone else self._edges_k()[1]
        return self._released(self._wanted_k, Claim.URGENT) if level else LoadRequest()

    def _fill(self) -> None:
        self._wanted_k = self._edges_k()[1]

    def permitted_level(self, level: float) -> float:
        return 1 if self._is_unseen() else level

    def outputs(self, level: float) -> dict[str, float]:
        most_k = self.keys.most_offset_k
        offset_k = 0 if self._is_unseen() else round(min(max(self._wanted_k if level else -most_k, -most_k), most_k), 2)
        self._note(Signal.NORMAL, offset_k)
        return super().outputs(level) | {self.name: self.way * offset_k + 0.0}

    def faults(self) -> dict[str, str | None]:
        """It is no fault that it runs, or rests, against its level."""
        return super().faults() | {self.name: None}

    def status(self) -> dict[str, Any]:
        return super().status() | {"offset_k": self.way * self._given.offset_k + 0.0}
