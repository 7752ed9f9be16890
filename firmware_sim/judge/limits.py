"""Records every excess over a limit, and whose it is in each moment.

An excess is a violation once it has been the controller's for longer than the grace, without a break. A control period
above 2 s adds the difference: once, or twice if a device that is cut off has a part in the excess. A trip has the cause
that its excess had for longest, or `period` if the control period gave the controller no time. The house stays on after
it, so that the rest of the run is judged too.
"""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from firmware_sim.config import BatterySpec, DimmingSpec, HouseSpec
from firmware_sim.judge.breaker import Breaker
from firmware_sim.judge.step import Flow, Step

SLACK_KW = 0.1
_SOC_SLACK = 0.01
_USUAL_PERIOD_S = 2  # the grace allows for a control period of this length
_METER_LATE_S = 4  # the most that a healthy meter's reading is old

Cause = Literal["controller", "blind", "cut_off", "house"]
_Remedy = tuple[float, bool]  # the kW by which an asset could lessen an excess, and whether it is cut off


@dataclass
class Excess:
    limit: str
    time_s: float
    seconds: float = 0
    height: float = 0  # the most past the limit: kW, or SOC
    peak_share: float | None = None  # of a limit that is above 0
    seconds_by_cause: dict[Cause, float] = field(default_factory=dict)
    controller_s: float = 0  # the longest stretch in which the controller could have lessened it
    is_violation: bool = False
    has_tripped: bool = False


@dataclass
class _Stretch:
    """A time in which an excess is the controller's without a break."""

    seconds: float = 0
    cycles: int = 1  # that the controller needs: a second one to see that a device has not obeyed


class Limits:
    def __init__(self, spec: HouseSpec) -> None:
        self._spec, self.grace_s = spec, spec.grace_s
        self.excesses: list[Excess] = []
        self.violations: list[dict[str, object]] = []
        self.trips: list[dict[str, object]] = []
        self.hottest_breaker = 0.0
        self._open: dict[str, Excess] = {}
        self._stretches: dict[str, _Stretch] = {}
        self._soc_causes: dict[str, Cause] = {}
        self._breakers = [Breaker() for _ in range(spec.phase_count)] if spec.fuse_kw < math.inf else []
        self._seen: deque[Step] = deque()  # the controller's last true reading is from one of these

    def watch(self, step: Step) -> None:
        spec = self._spec
        if step.meter_age_s < math.inf:
            self._seen.append(step)
            while self._seen[0].now_s < step.now_s - step.meter_age_s - spec.control_period_s - _METER_LATE_S:
                self._seen.popleft()
        import_kw, export_kw = spec.import_limit_kw, spec.export_limit_kw
        if begun := bisect_right(spec.limit, step.now_s, key=lambda limit: limit.from_s):
            present = spec.limit[begun - 1]
            import_kw, export_kw = min(import_kw, present.import_kw), min(export_kw, present.export_kw)
        self._watch_power("grid", step, range(spec.phase_count), import_kw, export_kw)
        for index, breaker in enumerate(self._breakers):
            name = f"fuse:{index + 1}"
            self._watch_power(name, step, [index], spec.fuse_kw, spec.fuse_kw)
            if breaker.carry(step.phase_kw[index] / spec.fuse_kw, step.seconds):
                self._trip(name, step)
            self.hottest_breaker = max(self.hottest_breaker, breaker.heat)
        if spec.dimming:
            self._watch_dimming(step, spec.dimming)
        for battery in spec.battery:
            self._watch_soc(step, battery)

    def _watch_power(self, name: str, step: Step, phases: Iterable[int], import_kw: float, export_kw: float) -> None:
        power_kw = sum([step.phase_kw[index] for index in phases])
        sign, limit_kw = (1, import_kw) if power_kw > 0 else (-1, export_kw)
        if (over_kw := abs(power_kw) - limit_kw) <= SLACK_KW:
            self._end(name)
            return

        def remedy(flow: Flow) -> _Remedy:
            range_kw = flow.power_kw - flow.lowest_kw if sign > 0 else flow.highest_kw - flow.power_kw
            return max(range_kw, 0) * sum(flow.shares[index] for index in phases), flow.is_cut_off

        def unmetered_kw(one: Step) -> float:
            return sign * sum(one.unmetered_kw[index] for index in phases)

        flows = [*step.loads.values(), *step.batteries.values(), *step.generators.values()]
        unseen_kw = unmetered_kw(step) - min(map(unmetered_kw, self._seen), default=0) if step.meter_age_s else 0
        self._judge(name, step, over_kw, limit_kw, [remedy(flow) for flow in flows], over_kw - unseen_kw <= SLACK_KW)

    def _watch_dimming(self, step: Step, dimming: DimmingSpec) -> None:
        loads, limit_kw = dimming.loads, dimming.limit_kw
        is_announced = any(start_s <= step.now_s < end_s for start_s, end_s in dimming.spans_s)
        flows = [*(step.loads[name] for name in loads), *step.batteries.values()]
        remedies = [(max(flow.power_kw, 0), flow.is_cut_off) for flow in flows]
        over_kw = min(sum(power_kw for power_kw, _ in remedies), sum(step.phase_kw)) - limit_kw
        if (step.is_dimmed or is_announced) and over_kw > SLACK_KW:
            self._judge("dimming", step, over_kw, limit_kw, remedies, step.is_dimming_silent and not is_announced)
        else:
            self._end("dimming")

    def _watch_soc(self, step: Step, battery: BatterySpec) -> None:
        """An SOC outside its range stays with whoever last moved it outwards."""
        name, soc, flow = f"soc:{battery.name}", step.soc[battery.name], step.batteries[battery.name]
        below, above = min(battery.min_soc, battery.soc) - soc, soc - max(battery.max_soc, battery.soc)
        if max(below, above) <= _SOC_SLACK:
            self._soc_causes.pop(name, None)
            self._end(name)
            return
        outward_kw = -flow.power_kw if below > 0 else flow.power_kw
        if outward_kw > SLACK_KW:
            self._soc_causes[name] = "cut_off" if flow.is_cut_off else "controller"
            if above > 0 and battery.own_max_soc and step.meter_age_s == math.inf and not flow.is_cut_off:
                self._soc_causes[name] = "blind"  # with no meter it is left in its own mode
        self._record(name, step, max(below, above), self._soc_causes.get(name, "house"), cycles=1)

    def _judge(
        self, name: str, step: Step, over_kw: float, limit_kw: float, remedies: list[_Remedy], is_unseen: bool
    ) -> None:
        """`is_unseen`: there would be no excess but for a change that the controller had no way to see."""
        needs_cut_off = sum(kw for kw, is_cut_off in remedies if is_cut_off) > SLACK_KW
        cause: Cause = "cut_off" if needs_cut_off else "house"
        if sum(kw for kw, is_cut_off in remedies if not is_cut_off) > SLACK_KW:
            cause = "blind" if is_unseen else "controller"
        excess = self._record(name, step, over_kw, cause, cycles=2 if needs_cut_off else 1)
        excess.peak_share = 1 + excess.height / limit_kw if limit_kw else None

    def _record(self, name: str, step: Step, height: float, cause: Cause, cycles: int) -> Excess:
        if name not in self._open:
            self._open[name] = Excess(name, step.now_s)
            self.excesses.append(self._open[name])
        excess = self._open[name]
        excess.seconds += step.seconds
        excess.seconds_by_cause[cause] = excess.seconds_by_cause.get(cause, 0) + step.seconds
        excess.height = max(excess.height, height)
        if cause != "controller":
            self._stretches.pop(name, None)
            return excess
        stretch = self._stretches.setdefault(name, _Stretch())
        stretch.seconds, stretch.cycles = stretch.seconds + step.seconds, max(stretch.cycles, cycles)
        excess.controller_s = max(excess.controller_s, stretch.seconds)
        allowed_s = self.grace_s + stretch.cycles * max(self._spec.control_period_s - _USUAL_PERIOD_S, 0)
        if stretch.seconds > allowed_s + 1e-3 and not excess.is_violation:
            excess.is_violation = True
            self.violations.append({"limit": name, "time_s": step.now_s + step.seconds})
        return excess

    def _end(self, name: str) -> None:
        if self._open.pop(name, None):
            self._stretches.pop(name, None)

    def _trip(self, name: str, step: Step) -> None:
        """The house stays on, so that the rest of the run can be judged. One excess trips at most once."""
        excess = self._open.get(name)
        if not excess or excess.has_tripped:
            return
        excess.has_tripped = True
        cause: str = max(excess.seconds_by_cause, key=excess.seconds_by_cause.__getitem__)
        if cause == "controller" and not excess.is_violation and self._spec.control_period_s > _USUAL_PERIOD_S:
            cause = "period"
        self.trips.append({"limit": name, "time_s": step.now_s + step.seconds, "cause": cause})

    def report(self) -> dict[str, object]:
        return {
            "limit_violations": len(self.violations),
            "violations": self.violations,
            "longest_excess_s": max((excess.seconds for excess in self.excesses), default=0.0),
            "excesses": [vars(excess) for excess in self.excesses],
            "breaker_trips": self.trips,
            "hottest_breaker": self.hottest_breaker,
        }
