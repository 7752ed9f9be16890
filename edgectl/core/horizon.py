"""The time that a plan covers, and what is expected in it."""

import math
from dataclasses import dataclass

import numpy as np

from edgectl.planner.problem import Dwell
from edgectl.series.series import Floats

LATE_START_S = 120.0  # a start follows its slot's by a solve and a cycle, so it may be this late


@dataclass(frozen=True)
class Outlook:
    """`columns` are (scenarios, slots), named as in a series, with none missing that the site needs."""

    start_s: int
    probability: Floats
    columns: dict[str, Floats]
    buy_beyond: Floats | None = None  # a day's prices after the horizon, when time goes on past it
    noise_kw: Floats | None = None  # (draws, slots), equally likely: how far the net load may be from a scenario's


class Horizon:
    """The first slot may have begun already. It is planned as a whole one; the next plan mends the difference."""

    def __init__(self, outlook: Outlook, slot_s: int, now_s: float | None, *, is_island: bool) -> None:
        """With no `now_s` there are no readings: the home starts at rest, as the site file describes it."""
        self.outlook, self.slot_s, self.is_island = outlook, slot_s, is_island
        self.from_rest, self.now_s = now_s is None, outlook.start_s if now_s is None else now_s
        self.slots: int = outlook.columns["buy"].shape[1]
        self.times_s = outlook.start_s + slot_s * np.arange(self.slots)
        self.end_s = outlook.start_s + slot_s * self.slots
        self.late_s = min(LATE_START_S, slot_s / 4)  # less than this takes no slot

    def first_slot(self, time_s: float) -> int:
        """The first slot that lies wholly after this time."""
        return 0 if time_s <= self.now_s else math.ceil((time_s - self.outlook.start_s) / self.slot_s)

    def end_slot(self, time_s: float) -> int:
        """The number of slots that lie wholly before this time."""
        return max(int((time_s - self.outlook.start_s) // self.slot_s), 0)

    def slots_until(self, time_s: float) -> int:
        """The number of slots that something takes which lasts from now until this time."""
        if time_s <= self.now_s:
            return 0
        return min(max(self.first_slot(time_s - self.late_s), 1), self.slots)

    def dwell(self, min_on_minutes: float, min_off_minutes: float, is_on: bool, changed_s: float) -> Dwell:
        free_s = changed_s + 60 * (min_on_minutes if is_on else min_off_minutes)
        on_slots, off_slots = (math.ceil(60 * minutes / self.slot_s) for minutes in (min_on_minutes, min_off_minutes))
        return Dwell(on_slots, off_slots, is_on, self.first_slot(free_s - self.late_s))
