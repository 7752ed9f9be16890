"""Tells from the devices whether the grid is down, and lets the loads return in steps once it is back."""

import math
from dataclasses import replace

from edgectl.control.estimate import must_run_kw
from edgectl.control.snapshot import MeterReading, Snapshot
from edgectl.control.state import Outage, State
from edgectl.site.schema import Site

_DOWN_AFTER_S = 2
_STABLE_AFTER_S = 300
_STEP_S, _ALL_STEPS_S = 30, 300
_LAG_S = 5
_FLOW_KW = 0.3  # more than this through the meter is no noise


def _is_down(known: Outage, snapshot: Snapshot) -> bool | None:
    """None if no device can tell. Silence says nothing: it is far more often a cable."""
    meter = snapshot.meter
    flows = meter is not None and abs(meter.power_kw) > _FLOW_KW
    signs = [reading.off_grid for reading in snapshot.batteries.values()]
    if meter and meter.voltage_v is not None:
        # Some meters fill a voltage that they do not measure with zero.
        known.meter_has_volts = meter.voltage_v > 0 or (known.meter_has_volts and not flows)
        signs.append(meter.voltage_v == 0 if known.meter_has_volts else None)
    if snapshot.on_backup or (any(signs) and not flows):
        return True
    return False if flows or False in (*signs, snapshot.on_backup) else None


class OutageWatch:
    def __init__(self) -> None:
        self._differs_s: float | None = None  # since when the devices say the opposite of the state
        self.hold_s = math.inf  # until it needs another look

    @property
    def is_changing(self) -> bool:
        return self._differs_s is not None

    def update(self, known: Outage, snapshot: Snapshot) -> bool:
        """Returns whether an outage has just begun or ended."""
        now_s, is_down = snapshot.time_s, _is_down(known, snapshot)
        if is_down is None or is_down == known.active:
            self._differs_s, self.hold_s = None, math.inf
            return False
        self._differs_s = now_s if self._differs_s is None else min(self._differs_s, now_s)
        self.hold_s = self._differs_s + (_DOWN_AFTER_S if is_down else _STABLE_AFTER_S) - now_s
        if self.hold_s > 0:
            return False
        known.active, known.changed_s = is_down, now_s
        self._differs_s, self.hold_s = None, math.inf
        return True


class IslandLoad:
    """The must-run load while inverters feed the house.

    Their readings lag a relay's, so a load just shed would pass for must-run load, and take the next one with it.
    """

    def __init__(self) -> None:
        self._drawn_kw = 0.0
        self._steps: list[tuple[float, float]] = []  # when our loads' power changed, and by how much

    def estimate_kw(self, last_kw: float | None, snapshot: Snapshot, drawn_kw: dict[str, float]) -> float:
        now_s, total_kw = snapshot.time_s, sum(drawn_kw.values())
        self._steps = [step for step in self._steps if 0 <= now_s - step[0] < _LAG_S]
        self._steps.append((now_s, total_kw - self._drawn_kw))
        self._drawn_kw = total_kw
        new_kw = must_run_kw(replace(snapshot, meter=snapshot.meter or MeterReading(0, now_s)), drawn_kw) or 0
        if last_kw is None:
            return max(new_kw, 0)
        if new_kw < -_FLOW_KW:  # the inverter is overloaded, or one of the sources is silent
            return last_kw
        lowest_kw, highest_kw = (new_kw + sum(side(kw, 0) for _, kw in self._steps) for side in (min, max))
        return max(min(max(last_kw, lowest_kw), highest_kw), 0)

    @property
    def hold_s(self) -> float:
        """A real rise may hide behind a step, so it looks again once that has passed."""
        return _LAG_S if any(abs(kw) > _FLOW_KW for _, kw in self._steps) else math.inf

    def follow(self, drawn_kw: dict[str, float]) -> None:
        """While the grid is there."""
        self._drawn_kw, self._steps = sum(drawn_kw.values()), []


def waiting_s(site: Site, state: State, now_s: float) -> dict[str, float]:
    """How long each load that is off must still wait after an outage. The highest priority goes first."""
    known = state.outage
    if known.active or known.changed_s is None or not 0 <= (back_s := now_s - known.changed_s) < _ALL_STEPS_S:
        return {}
    step_s = min(_STEP_S, _ALL_STEPS_S / max(len(site.load), 1))
    turns = enumerate(sorted(site.load, key=lambda load: -load.priority))
    return {x.name: n * step_s - back_s for n, x in turns if n * step_s > back_s and not state.of(x.name).level}
