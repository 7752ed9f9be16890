"""The house's physics."""

import random

from firmware_sim.appliances import Appliance, HeatedMass, appliance
from firmware_sim.backup import Backup
from firmware_sim.clock import Clock
from firmware_sim.config import HouseSpec
from firmware_sim.grid import MUST_RUN, VOLTS, Grid
from firmware_sim.inverters import Battery, Generator
from firmware_sim.judge import Judge
from firmware_sim.line import Line
from firmware_sim.trace import Trace

_STEP_S = 2.0


class House:
    def __init__(self, spec: HouseSpec, trace: Trace, now_s: float) -> None:
        self.spec, self.trace, self.clock = spec, trace, Clock(now_s)
        self.generators = [Generator(one, spec, self.clock) for one in spec.generator]
        self.batteries = [Battery(one, spec, self.clock) for one in spec.battery]
        self.loads = [appliance(one) for one in spec.load]
        self._heated = [load for load in self.loads if isinstance(load, HeatedMass)]
        self.grid, self.judge = Grid(spec), Judge(spec, trace, now_s)
        self.line = Line(spec.voltage, spec.seed) if spec.voltage else None
        self.backup = Backup(spec.backup, self.batteries)
        self._used_share = 1.0  # of the sun, in an outage
        self.external_kw = 0.0
        self._take_row()
        self._settle()

    @property
    def now_s(self) -> float:
        return self.clock.now_s

    def _take_row(self) -> None:
        self.row = self.trace.rows[self.trace.index(self.now_s)]
        ramp = self.line.ramp if self.line else 1
        for generator in self.generators:
            spec = generator.spec
            generator.available_kw = min(self.row.get(spec.column, 0) * spec.share, ramp * spec.rated_kw)

    def _drawn_kw(self) -> dict[str, float]:
        """What the loads and batteries take at this moment."""
        drawn_kw = {load.spec.name: load.power_kw(self.now_s, self.row) for load in self.loads}
        return drawn_kw | {b.spec.name: b.power_kw for b in self.batteries} | {MUST_RUN: self.row["load_kw"]}

    def _generated_kw(self, demand_kw: float, mean: bool) -> list[float]:
        powers_kw = [generator.output_kw(mean) for generator in self.generators]
        for index, generator in enumerate(self.generators):
            if (excess_kw := sum(powers_kw) - demand_kw - generator.acting.export_kw) > 0:
                powers_kw[index] = max(powers_kw[index] - excess_kw, 0)
        return powers_kw

    def load_kw(self, load: Appliance) -> float:
        return 0 if self.backup.dark else load.power_kw(self.now_s, self.row)

    def _settle(self) -> None:
        if self.backup.grid_down:
            for generator in self.generators:
                generator.power_kw = generator.output_kw(mean=False) * self._used_share
            return
        powers_kw = self._generated_kw(sum(self._drawn_kw().values()) + self.external_kw, mean=False)
        for generator, power_kw in zip(self.generators, powers_kw, strict=True):
            generator.power_kw = power_kw

    def meter_kw(self) -> list[float]:
        """By phase. The noise depends on the time alone, however often the meter is read."""
        if self.backup.grid_down:
            return [0.0] * self.spec.phase_count
        drawn_kw = self._drawn_kw() | {generator.spec.name: -generator.power_kw for generator in self.generators}
        noise_kw = random.Random(f"{self.spec.seed} {self.now_s:.1f}").gauss(0, self.spec.meter_noise_kw)
        return self.grid.split(sum(drawn_kw.values()) + self.external_kw + noise_kw, drawn_kw)

    def meter_v(self) -> list[float]:
        if self.backup.grid_down:
            return [0.0] * self.spec.phase_count
        if not self.line:
            return [VOLTS] * self.spec.phase_count
        return self.line.measured(self.row, self.meter_kw(), self.now_s)

    def advance_to(self, time_s: float) -> None:
        clock = self.clock
        while (now_s := clock.now_s) < time_s:
            until_s = min(now_s + _STEP_S, time_s, self.trace.row_end_s(now_s), clock.next_s())
            if until_s > now_s:
                (self._run_off_grid if self.backup.grid_down else self._run)(now_s, until_s - now_s)
            clock.move_to(until_s)
            self._take_row()
            for battery in self.batteries:
                self.judge.inspect(until_s, battery)
        self._settle()

    def _run(self, now_s: float, seconds: float) -> None:
        hours, load_kw, battery_kw = seconds / 3600, {}, {}
        for load in self.loads:
            load_kw[load.spec.name] = power_kw = load.run(now_s, seconds, self.row)
            load.energy_kwh += power_kw * hours
        grid_kw = self.row["load_kw"] + self.external_kw + sum(load_kw.values())
        offered_kw = sum([generator.run(seconds) for generator in self.generators])
        for battery in self.batteries:
            battery_kw[battery.spec.name] = power_kw = battery.run(seconds, offered_kw - grid_kw)
            grid_kw += power_kw
        drawn_kw = {**load_kw, **battery_kw, MUST_RUN: self.row["load_kw"]}
        for generator, power_kw in zip(self.generators, self._generated_kw(grid_kw, mean=True), strict=True):
            generator.energy_kwh += power_kw * hours
            drawn_kw[generator.spec.name] = -power_kw
            grid_kw -= power_kw
        phase_kw = self.grid.split(grid_kw, drawn_kw)
        self.grid.count(grid_kw, phase_kw, hours)
        if self.line:
            self.line.run(seconds, self.row, phase_kw)
            self.judge.watch_voltage(seconds, self.line.highest_v, self.line.mean_v)
        self._judge(now_s, seconds, grid_kw, phase_kw, load_kw)

    def _run_off_grid(self, now_s: float, seconds: float) -> None:
        hours, load_kw, is_lit = seconds / 3600, {}, not self.backup.dark
        for load in self.loads:
            level = load.level
            load.level *= is_lit  # its relay stays as it is, with nothing to pass on
            load_kw[load.spec.name] = power_kw = load.run(now_s, seconds, self.row)
            load.level, load.energy_kwh = level, load.energy_kwh + power_kw * hours
        for generator in self.generators:
            generator.run(seconds)
        offered_kw = [generator.output_kw(mean=True) for generator in self.generators]
        demand_kw = (self.row["load_kw"] + self.external_kw) * is_lit + sum(load_kw.values())
        used_kw = self.backup.run(seconds, demand_kw, sum(offered_kw))
        self._used_share = used_kw / sum(offered_kw) if sum(offered_kw) else 1
        for generator, power_kw in zip(self.generators, offered_kw, strict=True):
            generator.energy_kwh += power_kw * self._used_share * hours
        self._judge(now_s, seconds, 0, [0.0] * self.spec.phase_count, load_kw)

    def _judge(
        self, now_s: float, seconds: float, grid_kw: float, phase_kw: list[float], load_kw: dict[str, float]
    ) -> None:
        battery_kw = {battery.spec.name: battery.mean_kw for battery in self.batteries}
        soc = {battery.spec.name: battery.soc for battery in self.batteries}
        temperature_c = {load.spec.name: load.temperature_c for load in self._heated}
        self.judge.watch(now_s, seconds, grid_kw, phase_kw, load_kw, battery_kw, soc, temperature_c)

    def report(self) -> dict[str, object]:
        return self.judge.report(self.now_s) | {
            "relay_switches": sum(load.switches for load in self.loads),
            "inverter_trips": self.line.trips if self.line else 0,
            "blackouts": self.backup.blackouts,
            "dark_s": self.backup.dark_s,
            "import_kwh": self.grid.import_kwh,
            "generated_kwh": sum(generator.energy_kwh for generator in self.generators),
            "discomfort_kh": sum(load.discomfort_kh for load in self._heated),
            "on": {load.spec.name: load.level > 0 for load in self.loads},
            "level": {load.spec.name: load.level for load in self.loads},
            "forced": {battery.spec.name: battery.forced for battery in self.batteries},
            "power_kw": {g.spec.name: g.power_kw for g in self.generators}
            | {b.spec.name: b.power_kw for b in self.batteries},
        }
