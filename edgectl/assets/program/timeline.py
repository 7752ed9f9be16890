"""A program on the axis of its own running time."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from edgectl.assets.program.keys import Program
from edgectl.core.state import Done, Progress
from edgectl.series.series import Floats

_INSTANT_S = 0.01


@dataclass(frozen=True)
class Segment:
    begin_s: float
    end_s: float
    run_end_s: float
    max_pause_s: float | None  # before it; None when it begins a run


class Timeline:
    def __init__(self, load: Program, slot_s: int) -> None:
        self._slot_s = slot_s
        phases = load.phases * load.runs
        self._kw = np.array([phase.kw for phase in phases])
        self._edges_s = np.cumsum([0, *(60 * phase.minutes for phase in phases)])
        self._energy_kj = np.concatenate([[0], np.cumsum(self._kw * np.diff(self._edges_s))])
        self.segments: list[Segment] = []
        begin_s, pause_s = 0.0, None
        for index, phase in enumerate(phases, 1):
            end_s, ends_run = float(self._edges_s[index]), index % len(load.phases) == 0
            # Steps start with a slot, so a pause is of use only if it can span one.
            if ends_run or 60 * phase.max_pause_minutes >= (begin_s - end_s) % slot_s + slot_s:
                run_end_s = float(self._edges_s[math.ceil(index / len(load.phases)) * len(load.phases)])
                self.segments.append(Segment(begin_s, end_s, run_end_s, pause_s))
                begin_s, pause_s = end_s, None if ends_run else 60 * phase.max_pause_minutes

    def energy_kwh(self, powered_s: float) -> float:
        return float(np.interp(powered_s, self._edges_s, self._energy_kj)) / 3600

    def phase(self, powered_s: float) -> tuple[float, float]:
        """The power at this point, and for how long it stays."""
        index = min(int(np.searchsorted(self._edges_s, powered_s + _INSTANT_S)), len(self._kw))
        return float(self._kw[index - 1]), float(self._edges_s[index]) - powered_s

    def profile_kw(self, begin_s: float, end_s: float, first_slot_s: float | None = None) -> Floats:
        """The mean power in each slot, when the stretch starts with a slot or with the rest of one."""
        first_s = first_slot_s or self._slot_s
        edges_s = np.arange(begin_s + first_s, max(end_s, begin_s + first_s) + self._slot_s - _INSTANT_S, self._slot_s)
        energy_kj = np.interp(np.minimum([begin_s, *edges_s], end_s), self._edges_s, self._energy_kj)
        return np.asarray(np.diff(energy_kj) / np.diff([begin_s, *edges_s]))

    def running(self, progress: Progress | Done) -> Segment | None:
        """The step that has begun and not ended."""
        if not 0 < progress.steps_begun <= len(self.segments):
            return None
        segment = self.segments[progress.steps_begun - 1]
        return segment if progress.powered_s < segment.end_s - _INSTANT_S else None

    def upcoming(self, progress: Progress | Done) -> list[Segment]:
        return self.segments[progress.steps_begun :]

    def in_mid_run(self, progress: Progress | Done) -> bool:
        segment = self.running(progress) or next(iter(self.upcoming(progress)), None)
        return bool(segment and (segment.max_pause_s is not None or progress.powered_s > segment.begin_s))

    def finished(self, progress: Progress | Done) -> bool:
        return not self.running(progress) and not self.upcoming(progress)


@lru_cache(maxsize=256)
def timeline(load: Program, slot_s: int) -> Timeline:
    return Timeline(load, slot_s)
