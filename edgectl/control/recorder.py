"""Averages readings into the slots of the history."""

import math

import msgspec

from edgectl.base.clock import slot_start_s
from edgectl.site.schema import Site

Row = tuple[int, dict[str, float]]  # a slot's start, and the mean of each quantity

_LEAST_COVERAGE = 0.5


class OpenSlot(msgspec.Struct):
    """The slot that is being recorded. It is part of the state, so that a restart goes on with it."""

    start_s: int = 0
    slot_s: int = 0
    sums: dict[str, tuple[float, float]] = {}  # value * seconds, and seconds

    def means(self, least_s: float = 0) -> dict[str, float]:
        """Of the quantities that were seen for this long."""
        return {name: total / seen_s for name, (total, seen_s) in self.sums.items() if seen_s and seen_s >= least_s}


class Recorder:
    """A reading stands until the next. A quantity that was seen for under half of a slot is left out of it."""

    def __init__(self, site: Site, slot: OpenSlot, digits: int | None = None) -> None:
        """Sums that are rounded to `digits` take less room on the card."""
        self._site, self._slot, self._digits = site, slot, digits
        self._time_s = 0.0
        self._held: dict[str, float] = {}
        if slot.slot_s != site.slot_s:  # it goes on as the slot of the new length in which it was left
            seen_s = max((seen_s for _, seen_s in slot.sums.values()), default=0)
            slot.start_s, slot.slot_s = slot_start_s(slot.start_s + seen_s, site.slot_s, site.zone), site.slot_s

    def add(self, time_s: float, values: dict[str, float]) -> Row | None:
        """Returns the slot that this reading closes, if any."""
        slot, closed = self._slot, None
        if not 0 <= time_s - self._time_s <= slot.slot_s:
            self._held = {}
        slot_end_s = slot.start_s + slot.slot_s
        self._hold_until(min(time_s, slot_end_s))
        if not slot.start_s <= time_s < slot_end_s:
            means = slot.means(_LEAST_COVERAGE * slot.slot_s)
            closed = (slot.start_s, means) if means else None
            slot.start_s, slot.sums = slot_start_s(time_s, slot.slot_s, self._site.zone), {}
            self._hold_until(time_s)
        self._held = {name: float(value) for name, value in values.items() if math.isfinite(value)}
        return closed

    def _hold_until(self, time_s: float) -> None:
        seconds, self._time_s = time_s - self._time_s, time_s
        for name, value in self._held.items():
            total, seen_s = self._slot.sums.get(name, (0, 0))
            total, seen_s = total + value * seconds, seen_s + seconds
            if self._digits:
                total, seen_s = round(total, self._digits), round(seen_s, self._digits)
            self._slot.sums[name] = (total, seen_s)
