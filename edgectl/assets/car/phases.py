"""A car whose charger switches between one phase and three.

A switch under load can damage the car. So the offer ends, the stop is confirmed by measurement, the phases are
switched and read back, and only after a pause does the offer return.
"""

import math
from dataclasses import replace
from typing import Any

import msgspec

from edgectl.assets.car.asset import CarAsset
from edgectl.base.clock import HOUR_S
from edgectl.core.guide import Guide
from edgectl.core.horizon import Horizon
from edgectl.core.requests import Claim, LoadRequest
from edgectl.core.snapshot import Commands, LoadReading, Phasing, Snapshot
from edgectl.core.state import Miss
from edgectl.planner.problem import Problem

_UP_S, _DOWN_S = 60, 180  # for which a charging car must be wanted in the other range
_SPACING_S = 300  # some chargers ignore an earlier switch
_STOPPED_KW, _STOPPED_S = 0.1, 10
_GIVE_UP_S, _RETRY_S = 180, 3600
_REFUSED_S = 90  # for which the limits must have left too little for three phases
_THREE_AGAIN_S, _THREE_AGAIN_IF_CUT_S = 600, 1800
_ALL_PHASES_SHARE = 0.9


class Switch(msgspec.Struct, omit_defaults=True):
    count: int = 0  # as last read; 0 if never
    target: int = 0  # of the switch that is under way
    began_s: float = 0
    switched_s: float = 0
    failed_s: float = 0


class SwitchingCar(CarAsset):
    _called_s: float | None = None  # since when the other range is wanted
    _stopped_s: float | None = None  # since when it is seen to be off
    _refused_s: float | None = None  # since when the limits refuse it on three phases
    _limited_s = -math.inf  # when they last did so for long
    _is_cut = False
    _is_read = True

    @property
    def _switch(self) -> Switch:
        return self.home.state.record(f"{self.name}\tphases", Switch)

    @property
    def _count(self) -> int:
        """Three is the safe guess: it gives the lower current."""
        return (self._switch.count or 3) if self._is_read else 3

    @property
    def _has_two_ranges(self) -> bool:
        """A car that has been seen to use fewer than three phases gains nothing by switching."""
        return self.uptake.share > _ALL_PHASES_SHARE and self._is_read

    def _since_s(self, time_s: float) -> float:
        """A time in the future, after the clock was set back, is long ago."""
        return self.home.now_s - time_s if time_s <= self.home.now_s else math.inf

    def observe(self, snapshot: Snapshot) -> list[Miss]:
        switch, reading, now_s = self._switch, snapshot.loads.get(self.name), snapshot.time_s
        switch.switched_s, switch.began_s = min(switch.switched_s, now_s), min(switch.began_s, now_s)
        if reading:
            self._is_read = reading.phase_count in (1, 3)
        if reading and self._is_read and reading.phase_count != switch.count:
            switch.switched_s = now_s if switch.target else switch.switched_s
            switch.count, switch.target, switch.failed_s = reading.phase_count or 0, 0, 0
        elif switch.target and now_s - switch.began_s >= _GIVE_UP_S:
            switch.target, switch.switched_s, switch.failed_s = 0, now_s, now_s
        is_stopped = reading and not self.progress.level and _shows_stop(reading)
        self._stopped_s = min(self._stopped_s or now_s, now_s) if is_stopped else None
        return super().observe(snapshot)

    def learn_uptake(self, given: Commands) -> None:
        if self._count == 3:  # what it takes on one phase is no limit on three
            super().learn_uptake(given)

    def least_kw(self) -> float:
        return self.keys.min_kw if self._has_two_ranges else self.uptake.share * self.keys.range_kw(3)[0]

    def amend(self, problem: Problem, horizon: Horizon) -> Problem:
        problem, gap_kw = super().amend(problem, horizon), (self.keys.range_kw(1)[1], self.keys.range_kw(3)[0])
        if not self._has_two_ranges or self.able_kw() < gap_kw[1]:
            return problem
        demands = (replace(one, gap_kw=gap_kw) if one.name == self.name else one for one in problem.demands)
        return replace(problem, demands=tuple(demands))

    @property
    def _switch_takes_s(self) -> float:
        return max(_STOPPED_S + self.keys.phase_pause_seconds, 60 * self.keys.min_off_minutes) + 20

    def _left_s(self) -> float:
        """Until the deadline of what is due."""
        task = self.open_task(self.home.now_s)
        is_due = task and self.has_deadline(task) and self.remaining_kwh()
        return task.closes_s - self.home.now_s if task and is_due else math.inf

    def wants(self, guide: Guide) -> LoadRequest:
        """On one phase its deadline presses sooner, as a switch takes time."""
        wanted, left_s = super().wants(guide), self._left_s()
        if self._count == 3 or left_s == math.inf or self._pause():
            return wanted
        one_kw, three_kw, left_kj = self.keys.range_kw(1)[1], self.able_kw(), self.remaining_kwh() * HOUR_S
        waits_s = max(_SPACING_S - self._since_s(self._switch.switched_s), 60 * self.keys.min_on_minutes)
        on_one_s, on_three_s = left_s - left_kj / one_kw, left_s - left_kj / three_kw - self._switch_takes_s - waits_s
        if (spare_s := max(on_one_s, on_three_s)) > 1:
            return replace(wanted, hold_s=min(wanted.hold_s, spare_s))
        if on_one_s < -_UP_S and (left_s - self._switch_takes_s) * three_kw > left_s * one_kw:
            return self.at(self.keys.power_kw, Claim.URGENT, wanted.hold_s)
        return self.at(one_kw, Claim.URGENT, min(left_kj / one_kw, left_s, max(wanted.hold_s, 1)))

    def request(self, guide: Guide) -> LoadRequest:
        wanted, switch = super().request(guide), self._switch
        hold_s = min(wanted.hold_s, math.inf if switch.target else self._consider_switch(wanted))
        pause_s = self.keys.phase_pause_seconds - self._since_s(switch.switched_s)
        if switch.target or pause_s > 0:
            return replace(wanted.refused(), hold_s=min(hold_s, _STOPPED_S if switch.target else pause_s))
        least_kw, most_kw = self.keys.range_kw(self._count)
        power_kw = min(max(wanted.power_kw, least_kw), most_kw) if wanted.power_kw else 0
        if power_kw > wanted.power_kw:  # it is done sooner than was thought
            hold_s = min(hold_s, self.room_kwh() / power_kw * HOUR_S or math.inf)
        return replace(wanted, power_kw=power_kw, level=power_kw / self.keys.power_kw, min_kw=least_kw, hold_s=hold_s)

    def _consider_switch(self, wanted: LoadRequest) -> float:
        """Begins a switch if one is due. Returns the time until one would be."""
        switch, now_s, other = self._switch, self.home.now_s, 4 - self._count
        if not self._is_read or not wanted.power_kw or not self._calls_for(other, wanted):
            self._called_s = None
            return math.inf
        self._called_s = min(self._called_s or now_s, now_s)
        delay_s = _DOWN_S if other == 1 else 0 if wanted.claim == Claim.URGENT else _UP_S
        wait_s = max(
            self._called_s + delay_s - now_s if self.progress.level else 0,
            60 * self.keys.min_on_minutes - self._since_s(self.progress.changed_s) if self.progress.level else 0,
            _SPACING_S - self._since_s(switch.switched_s),
            _RETRY_S - self._since_s(switch.failed_s),
        )
        if wait_s <= 0:
            switch.target, switch.began_s, self._called_s = other, now_s, None
        return wait_s if wait_s > 0 else math.inf

    def _calls_for(self, count: int, wanted: LoadRequest) -> bool:
        """The gap between the two ranges is the hysteresis."""
        top_kw, foot_kw = self.keys.range_kw(1)[1], self.keys.range_kw(3)[0]
        is_limited = self._since_s(self._limited_s) < (_THREE_AGAIN_IF_CUT_S if self._is_cut else _THREE_AGAIN_S)
        if count == 3:
            return not is_limited and (wanted.power_kw > foot_kw - 1e-3 or not self._has_two_ranges)
        if self._since_s(self._limited_s) < _SPACING_S:
            return True
        left_kj, there_and_back_s = self.remaining_kwh() * HOUR_S, 2 * self._switch_takes_s + _SPACING_S
        has_time = self._left_s() - left_kj / self.able_kw() > there_and_back_s
        return self._has_two_ranges and has_time and wanted.power_kw < (top_kw + foot_kw) / 2

    def commanded(self, level: float, guide: Guide, request: LoadRequest | None) -> None:
        """Limits that leave too little for three phases may leave enough for one."""
        now_s, asked = self.home.now_s, request.level if request else 0
        self._is_cut = level < asked - 1e-3
        is_refused = bool(asked) and not level and self._count == 3
        self._refused_s = min(self._refused_s or now_s, now_s) if is_refused else None
        if self._refused_s and now_s - self._refused_s >= _REFUSED_S:
            self._limited_s = now_s
        super().commanded(level, guide, request)

    def phasing(self) -> Phasing:
        target = self._switch.target
        if target and self._stopped_s and self.home.now_s - self._stopped_s >= _STOPPED_S:
            return Phasing(target, switches=True)
        return Phasing(self._count)

    def phase_share(self, phase: int) -> float:
        """On one phase it is on the first of `on_phases`. If they are not named, it counts on each."""
        if self._count == 3:
            return super().phase_share(phase)
        return 1 if self.keys.on_phases[:1] in ((), (phase,)) else 0

    def faults(self) -> dict[str, str | None]:
        name = f"{self.name}'s phases"
        if not self._is_read:
            return {name: "its charger does not tell on how many it is, so they are not switched. Check the device"}
        if self._switch.failed_s:
            return {name: "the car did not stop, or its charger did not switch. Check that the charger allows it"}
        return {name: None}

    def status(self) -> dict[str, Any]:
        switch = self._switch
        is_switching = bool(switch.target) or self._since_s(switch.switched_s) < self.keys.phase_pause_seconds
        count = switch.count if self._is_read and switch.count else None
        return super().status() | {"phase_count": count, "switching_phases": is_switching}


def _shows_stop(reading: LoadReading) -> bool:
    return not reading.on and reading.power_kw is not None and reading.power_kw < _STOPPED_KW
