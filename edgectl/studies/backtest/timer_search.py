"""Finds each month's best timer setting in hindsight, on a quick model in which all batteries are one."""

from itertools import groupby, product

import numpy as np

from edgectl.base.clock import DAY_S, HOUR_S, Ints, local, wall_seconds
from edgectl.series.series import Floats
from edgectl.site.load import Load
from edgectl.studies.backtest.accounts import Record
from edgectl.studies.backtest.replay import Replay
from edgectl.studies.backtest.timer import Setting, Settings

_FILLINGS = np.arange(11) / 10
_OVER_LIMIT_FACTOR = 10  # of the price: loads that the fuse would shed must not look cheap
_ROUNDS = 2  # of choosing the loads' delays and then the window


def best_settings(replay: Replay, rule: Record) -> Settings:
    """`rule` is the same replay on self-consumption, which tells what each load draws when it starts at once."""
    times = (local(time_s, replay.site.zone) for time_s in replay.period.times_s.tolist())
    settings, first = {}, 0
    for month, slots in groupby(times, lambda time: (time.year, time.month)):
        end = first + len(list(slots))
        settings[month], first = _Month(replay, rule, slice(first, end)).best(), end
    return settings


class _Month:
    """A window is a row of three: its start and its length in seconds, and the filling."""

    def __init__(self, replay: Replay, rule: Record, slots: slice) -> None:
        self._replay, self._rule, self._slots = replay, rule, slots
        site, actual = replay.site, replay.actual
        self._site, self._hours = site, site.slot_s / HOUR_S
        self._buy, self._sell = actual["buy"][slots], actual["sell"][slots]
        self._wall_s = wall_seconds(replay.period.times_s[slots], site.zone) % DAY_S
        self._net_kw = (actual["load_kw"] - actual["pv_kw"] - actual["wind_kw"] + sum(rule.load_kw.values()))[slots]

    def best(self) -> Setting:
        windows, net_kw = self._windows(), self._net_kw
        window = windows[self._bills(net_kw[None], windows).argmin()]
        moves_kw = {load.name: self._moves_kw(load) for load in self._site.load if load.takes_tasks}
        delays = dict.fromkeys(moves_kw, 0)
        for _ in range(_ROUNDS if moves_kw else 0):
            for name, move_kw in moves_kw.items():
                each_kw = net_kw - move_kw[delays[name]] + move_kw
                delays[name] = int(self._bills(each_kw, window[None]).argmin())
                net_kw = each_kw[delays[name]]
            window = windows[self._bills(net_kw[None], windows).argmin()]
        delay_s = {name: slots * self._site.slot_s for name, slots in delays.items()}
        return Setting(int(window[0]), int(window[1]), float(window[2]), delay_s)

    def _windows(self) -> Floats:
        """No window first. Edges are the whole hours, and the times at which the price changes every day."""
        changes = np.diff(self._buy, prepend=self._buy[0]) != 0
        edges_s = set(range(0, DAY_S, HOUR_S)) if self._site.slot_s <= HOUR_S else set(self._wall_s.tolist())
        if changes.mean() < 0.25:  # a market's price changes in every slot
            edges_s |= set(self._wall_s[changes].tolist())
        spans = sorted(((end - start) % DAY_S, start) for start, end in product(edges_s, repeat=2) if start != end)
        rows = [(start, lasts, filled) for lasts, start in spans for filled in _FILLINGS[1:] if self._site.battery]
        return np.array([(0, 0, 0), *rows], dtype=float)

    def _moves_kw(self, load: Load) -> Floats:
        """(delays, slots): how the net load changes if each task starts this many slots after its window opens."""
        period, power_kw = self._replay.period, self._rule.load_kw[load.name]
        runs: list[Ints] = []
        spare_slots = []
        for task in self._replay.tasks(load):
            first, end = ((time_s - period.start_s) // period.step_s for time_s in (task.opens_s, task.closes_s))
            if self._slots.start <= first and end <= self._slots.stop and power_kw[first:end].any():
                runs.append(first + np.flatnonzero(power_kw[first:end]))
                spare_slots.append(end - 1 - int(runs[-1][-1]))
        moves_kw = np.zeros((min(spare_slots, default=0) + 1, period.rows))
        for (delay, move_kw), run in product(enumerate(moves_kw), runs):
            move_kw[run] -= power_kw[run]
            move_kw[run + delay] += power_kw[run]
        return moves_kw[:, self._slots]

    def _bills(self, net_kw: Floats, windows: Floats) -> Floats:
        """For each row of net loads, or for each window."""
        batteries, grid, hours = self._site.battery, self._site.grid, self._hours
        usable_kwh = sum(x.capacity_kwh * (x.max_soc - max(x.min_soc, x.reserve_soc)) for x in batteries)
        charge_kw, discharge_kw = sum(x.charge_kw for x in batteries), sum(x.discharge_kw for x in batteries)
        kept = min((x.charge_efficiency for x in batteries), default=1) * hours  # kWh in the cells, of a kW
        spent = hours / min((x.discharge_efficiency for x in batteries), default=1)
        from_s, lasts_s, filled = windows.T
        is_open = {wall_s: (wall_s - from_s) % DAY_S < lasts_s for wall_s in set(self._wall_s.tolist())}
        stored_kwh, bills = np.zeros((2, max(len(net_kw), len(windows))))
        for slot, wall_s in enumerate(self._wall_s.tolist()):
            lacking_kwh, load_kw = is_open[wall_s] * filled * usable_kwh - stored_kwh, net_kw[:, slot]
            least_kw = np.maximum(lacking_kwh / kept, lacking_kwh / spent)
            power_kw = np.maximum(np.minimum(least_kw, grid.most_import_kw - load_kw), -load_kw)
            most_kw = np.minimum((usable_kwh - stored_kwh) / kept, charge_kw)
            power_kw = np.minimum(np.maximum(power_kw, -np.minimum(stored_kwh / spent, discharge_kw)), most_kw)
            stored_kwh = stored_kwh + np.minimum(power_kw * kept, power_kw * spent)
            grid_kw = np.maximum(load_kw + power_kw, -grid.most_export_kw)
            bills += grid_kw * np.where(grid_kw > 0, self._buy[slot], self._sell[slot])
            bills += _OVER_LIMIT_FACTOR * abs(self._buy[slot]) * np.maximum(grid_kw - grid.most_import_kw, 0)
        return np.asarray((bills * hours).round(6))
