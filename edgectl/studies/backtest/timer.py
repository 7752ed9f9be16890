"""What an owner gets from the inverter's own menu and the appliances' delay buttons."""

from dataclasses import dataclass

import numpy as np

from edgectl.base.clock import DAY_S, HOUR_S, local, wall_seconds
from edgectl.control.ladder import Ladder
from edgectl.core.guide import Band, Guide
from edgectl.core.home import Home


@dataclass(frozen=True)
class Setting:
    """In the daily window the batteries charge up to `filled`, and do not discharge below it."""

    from_s: int  # after midnight
    lasts_s: int
    filled: float  # of their usable capacity
    delay_s: dict[str, int]  # of each load's start, after its window opens


Settings = dict[tuple[int, int], Setting]  # by year and month


class Timer(Ladder):
    """Guides the home by the month's setting, in place of a plan."""

    def __init__(self, home: Home, settings: Settings) -> None:
        super().__init__(home)
        self._settings = settings

    def guide(self) -> Guide:
        home, site = self._home, self._home.site
        now = local(home.now_s, site.zone)
        setting, waiting = self._settings[now.year, now.month], {}
        for name, delay_s in setting.delay_s.items():
            if (task := home.state.of(name).task) and home.now_s < task.opens_s + delay_s:
                waiting[name] = 0.0
        wall_s = int(wall_seconds(np.array([int(home.now_s)]), site.zone)[0])
        if (wall_s - setting.from_s) % DAY_S >= setting.lasts_s:
            return Guide(fixed_levels=waiting)
        hours, bands = (site.slot_s - wall_s % site.slot_s) / HOUR_S, {}
        for battery in site.battery:
            lowest = max(battery.min_soc, battery.reserve_soc)
            soc = lowest + setting.filled * (battery.max_soc - lowest)
            cell_kw = (soc - home.beliefs.snapshot.batteries[battery.name].soc) * battery.capacity_kwh / hours
            least_kw = cell_kw / battery.charge_efficiency if cell_kw > 0 else cell_kw * battery.discharge_efficiency
            bands[battery.name] = Band(max(least_kw, 0), least_kw)
        return Guide(fixed_levels=waiting, bands=bands)
