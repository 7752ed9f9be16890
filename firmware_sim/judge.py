"""Counts what really happened: the bill, broken limits, missed and repeated tasks."""

import math
from collections import defaultdict

from firmware_sim.config import HouseSpec, Task
from firmware_sim.inverters import Battery
from firmware_sim.trace import Trace

_LIMIT_SLACK_KW = 0.1
_SOC_SLACK = 0.01
_LATE_S = 180  # a program that started with the last possible slot ends a moment after its window
_RELEASE_S = 240
_SWING_KW = 0.3


class _Swings:
    """Counts the turns of a power that go further back than noise would."""

    def __init__(self) -> None:
        self.count, self._direction, self._furthest_kw = 0, 0, 0.0

    def see(self, power_kw: float) -> None:
        moved_kw = power_kw - self._furthest_kw
        if moved_kw * self._direction > 0:
            self._furthest_kw = power_kw
        elif abs(moved_kw) > _SWING_KW:
            self.count += self._direction != 0
            self._direction, self._furthest_kw = 1 if moved_kw > 0 else -1, power_kw


class Judge:
    def __init__(self, spec: HouseSpec, trace: Trace, start_s: float) -> None:
        self._spec, self._trace, self._start_s = spec, trace, start_s
        self.modbus_writes = 0
        self._planned_rows: set[int] = set()
        self._energy_cost = 0.0
        self._import_kwh: dict[tuple[int, int], float] = defaultdict(float)  # by month and metering interval
        self._broken_s: dict[str, float] = {}
        self._counted: set[str] = set()
        self._violations: list[dict[str, object]] = []
        self._longest_excess_s = self._over_voltage_s = self._highest_mean_v = 0.0
        self.grace_s, self.dimmed = spec.grace_s, False
        self._release_by_s = math.inf
        self._left_forced: set[tuple[float, str]] = set()  # by outage and battery
        self._swings = {battery.name: _Swings() for battery in spec.battery}
        self._tasks = {load.name: load.tasks for load in spec.load if load.kind not in ("thermal", "adjustable")}
        self._given_kwh = {name: [0.0] * len(tasks) for name, tasks in self._tasks.items()}
        self._stray_kwh = 0.0
        self._log: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(lambda: [0.0] * len(trace.rows)))

    def saw_plan(self, now_s: float) -> None:
        self._planned_rows.add(self._trace.index(now_s))

    def saw_controller(self, now_s: float, running: bool) -> None:
        self._release_by_s = math.inf if running else min(self._release_by_s, now_s + _RELEASE_S)

    def inspect(self, now_s: float, battery: Battery) -> None:
        self._swings[battery.spec.name].see(battery.power_kw)
        if now_s >= self._release_by_s and battery.forced:
            self._left_forced.add((self._release_by_s, battery.spec.name))

    def watch(
        self,
        now_s: float,
        seconds: float,
        grid_kw: float,
        phase_kw: list[float],
        load_kw: dict[str, float],
        battery_kw: dict[str, float],
        soc: dict[str, float],
        temperature_c: dict[str, float],
    ) -> None:
        spec, index, hours = self._spec, self._trace.index(now_s), seconds / 3600
        self._energy_cost += grid_kw * hours * self._trace.rows[index].get("buy" if grid_kw > 0 else "sell", 0)
        if spec.tariff.peak_price_per_kw:
            time = self._trace.times[index]
            interval = int((now_s - self._trace.start_s) // (60 * spec.tariff.peak_minutes))
            self._import_kwh[12 * time.year + time.month, interval] += max(grid_kw, 0) * hours

        within = -spec.export_limit_kw - _LIMIT_SLACK_KW <= grid_kw <= spec.import_limit_kw + _LIMIT_SLACK_KW
        self._limit("grid", within, now_s, seconds)
        if spec.fuse_kw < math.inf:
            for phase, power_kw in enumerate(phase_kw, 1):
                self._limit(f"fuse:{phase}", power_kw <= spec.fuse_kw + _LIMIT_SLACK_KW, now_s, seconds)
        if spec.dimming:
            drawn_kw = sum(load_kw[name] for name in spec.dimming.loads) + sum(max(kw, 0) for kw in battery_kw.values())
            within = min(drawn_kw, grid_kw) <= spec.dimming.limit_kw + _LIMIT_SLACK_KW
            self._limit("dimming", within or not self.dimmed, now_s, seconds)
        for battery in spec.battery:
            lowest, highest = min(battery.min_soc, battery.soc), max(battery.max_soc, battery.soc)
            within = lowest - _SOC_SLACK <= soc[battery.name] <= highest + _SOC_SLACK
            self._limit(f"soc:{battery.name}", within, now_s, seconds)
        for name in self._tasks:
            if load_kw[name]:
                self._credit(name, now_s, load_kw[name] * hours)

        share = seconds / self._trace.step_s
        for group, powers in (("grid_kw", {"grid": grid_kw}), ("load_kw", load_kw), ("battery_kw", battery_kw)):
            for name, power_kw in powers.items():
                self._log[group][name][index] += power_kw * share
        for group, states in (("soc", soc), ("temperature_c", temperature_c)):
            for name, value in states.items():
                self._log[group][name][index] = value

    def watch_voltage(self, seconds: float, highest_v: float, mean_v: float) -> None:
        assert self._spec.voltage
        self._over_voltage_s += seconds * (highest_v > self._spec.voltage.trip_mean_v)
        self._highest_mean_v = max(self._highest_mean_v, mean_v)

    def _limit(self, name: str, held: bool, now_s: float, seconds: float) -> None:
        """Each stretch past a limit that outlasts the grace counts once."""
        if held:
            if self._broken_s.pop(name, 0):
                self._counted.discard(name)
            return
        broken_s = self._broken_s[name] = self._broken_s.get(name, 0) + seconds
        self._longest_excess_s = max(self._longest_excess_s, broken_s)
        if broken_s > self.grace_s and name not in self._counted:
            self._counted.add(name)
            self._violations.append({"limit": name, "time_s": now_s + seconds})

    def _credit(self, name: str, now_s: float, energy_kwh: float) -> None:
        given = self._given_kwh[name]
        open_now = [n for n, task in enumerate(self._tasks[name]) if task.opens_s <= now_s < task.closes_s + _LATE_S]
        if open_now:
            hungry = (n for n in open_now if given[n] < 0.999 * self._tasks[name][n].energy_kwh)
            given[next(hungry, open_now[-1])] += energy_kwh
        else:
            self._stray_kwh += energy_kwh

    def report(self, now_s: float) -> dict[str, object]:
        tariff = self._spec.tariff
        peaks_kw: dict[int, float] = defaultdict(float)
        for (month, _), kwh in self._import_kwh.items():
            peaks_kw[month] = max(peaks_kw[month], kwh * 60 / tariff.peak_minutes - tariff.peak_free_kw)
        done: list[tuple[Task, float]] = [
            pair for name, tasks in self._tasks.items() for pair in zip(tasks, self._given_kwh[name], strict=True)
        ]
        slots = min(round((now_s - self._start_s) / self._trace.step_s), len(self._trace.rows))
        return {
            "slots": slots,
            "missed_slots": len(set(range(slots)) - self._planned_rows),
            "missed_deadlines": sum(t.judged and t.closes_s <= now_s and kwh < 0.98 * t.energy_kwh for t, kwh in done),
            "repeated_tasks": sum(kwh > 1.05 * task.energy_kwh + 0.05 for task, kwh in done),
            "outside_window_kwh": self._stray_kwh,
            "limit_violations": len(self._violations),
            "violations": self._violations,
            "longest_excess_s": self._longest_excess_s,
            "over_voltage_s": self._over_voltage_s,
            "highest_mean_v": self._highest_mean_v,
            "left_forced": len(self._left_forced),
            "battery_reversals": {name: swings.count for name, swings in self._swings.items()},
            "modbus_writes": self.modbus_writes,
            "cost": self._energy_cost + tariff.peak_price_per_kw * sum(peaks_kw.values()),
            "log": self._log,
        }
