"""Keeps PV from being let through for a battery that is too full to take it, as it would pass the export limit."""

import math
from dataclasses import replace

from edgectl.core.home import Home
from edgectl.core.requests import BatteryRequest

_ROOM_SOC = 0.02  # with this much more room than it had, a battery is tried afresh
_TAPERS_FROM_SOC = 0.85
_STEP_KW = 0.05


class NearFull:
    def __init__(self, home: Home) -> None:
        self._home = home
        self._taken: dict[str, tuple[float, float]] = {}  # by battery: a SOC, and the most that it took there

    def limited(self, name: str, battery: BatteryRequest) -> BatteryRequest:
        """While PV is held back, it is offered little more than it last took. A full one rests until it is used."""
        home = self._home
        keys, soc = home.batteries[name].keys, home.beliefs.snapshot.batteries[name].soc
        seen_soc, taken_kw = self._taken.pop(name, (math.inf, 0))
        is_short = 0 < battery.power_kw < home.commands.battery_kw.get(name, 0) - _STEP_KW
        if battery.high_kw <= 0:
            seen_soc, taken_kw = soc, 0
        elif is_short and soc >= _TAPERS_FROM_SOC and (taken_kw or not battery.takes):
            seen_soc, taken_kw = soc, battery.power_kw
        is_told_to_charge = battery.band.low_kw > 0
        has_given = battery.power_kw < 0 and home.commands.battery_kw.get(name, 0) < 0 < battery.high_kw
        may_fill = not taken_kw and (soc < keys.max_soc - _ROOM_SOC or is_told_to_charge or has_given)
        if battery.stepper or soc < seen_soc - _ROOM_SOC or may_fill:
            return battery
        if taken_kw and battery.power_kw > 0:  # told no more than it takes, it would not show that it has tapered on
            taken_kw = max(taken_kw - _STEP_KW, battery.power_kw)
        self._taken[name] = (seen_soc, taken_kw)
        if not home.commands.generation_limit_kw:
            return battery
        high_kw = min(battery.high_kw, taken_kw + _STEP_KW if taken_kw else 0)
        return replace(battery, low_kw=min(battery.low_kw, high_kw), high_kw=high_kw)
