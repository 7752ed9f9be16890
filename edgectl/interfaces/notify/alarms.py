"""Decides when a trouble has lasted long enough to be told, and when it is really over."""

from dataclasses import dataclass

from edgectl.base.clock import DAY_S, HOUR_S
from edgectl.interfaces.notify.troubles import Findings, Trouble

_OVER_AFTER_S = 600
_PLUGGED_IN_AFTER_S = 60
_LONGEST_OVER_AFTER_S = 12 * HOUR_S
_RETURN_FACTOR = 6  # each time that a trouble returns within a day, it must stay away so much longer
_FADING = 0.25  # a second without a trouble takes this much off its time, so one that comes and goes still counts


@dataclass
class _Watch:
    trouble: Trouble
    is_raised: bool = False
    present_s: float = 0
    absent_s: float = 0
    returns: int = 0

    @property
    def over_after_s(self) -> float:
        if self.trouble.about == "car":  # the owner is waiting for this word, and a car does not flap
            return _PLUGGED_IN_AFTER_S
        return float(min(_OVER_AFTER_S * _RETURN_FACTOR**self.returns, _LONGEST_OVER_AFTER_S))


class Alarms:
    def __init__(self, told: dict[str, Trouble]) -> None:
        """What was told before a restart stands until it has been seen to be over."""
        self._watches = {key: _Watch(trouble, is_raised=True) for key, trouble in told.items()}

    @property
    def raised(self) -> dict[str, Trouble]:
        return {key: watch.trouble for key, watch in self._watches.items() if watch.is_raised}

    def update(self, found: Findings, seconds: float) -> None:
        """`seconds` have passed since the last findings."""
        for key, watch in list(self._watches.items()):
            if key in found.obsolete or (watch.absent_s > DAY_S and key not in found.present):
                del self._watches[key]
            elif key not in found.present and key not in found.unknown:
                watch.absent_s += seconds
                watch.present_s = max(watch.present_s - _FADING * seconds, 0)
                if watch.is_raised and watch.absent_s >= watch.over_after_s:
                    watch.is_raised, watch.present_s, watch.returns = False, 0, min(watch.returns + 1, 3)
        for key, trouble in found.present.items():
            watch = self._watches.setdefault(key, _Watch(trouble, present_s=-seconds))
            watch.trouble, watch.absent_s, watch.present_s = trouble, 0, watch.present_s + seconds
            watch.is_raised |= watch.present_s >= trouble.wait_s
