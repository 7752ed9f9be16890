"""The house's physics."""

import random

from firmware_sim.appliances import HeatedMass, appliance
from firmware_sim.config import HouseSpec
from firmware_sim.inverters import Battery, Generator
from firmware_sim.judge import Judge
from firmware_sim.trace import Trace

_STEP_S = 2.0


class House:
    def __init__(self, spec: HouseSpec, trace: Trace, now_s: float) -> None:
        self.spec, self.trace, self.now_s = spec, trace, now_s
        self.generators = [Generator(one, spec.inverter_lag_s) for one in spec.generator]
        self.batteries = [Battery(one, spec.inverter_lag_s) for one in spec.battery]
        self.loads = [appliance(one) for one in spec.load]
        self.judge = Judge(spec, trace, now_s)
        self._take_row()

    def _take_row(self) -> None:
        self.row = self.trace.rows[self.trace.index(self.now_s)]
        for generator in self.generators:
            generator.available_kw = self.row.get(generator.spec.column, 0) * generator.spec.share

    def meter_kw(self) -> float:
        """The noise depends on the time alone, however often the meter is read."""
        load_kw = self.row["load_kw"] + sum(load.power_kw(self.now_s, self.row) for load in self.loads)
        grid_kw = load_kw + sum(b.power_kw for b in self.batteries) - sum(g.power_kw for g in self.generators)
        return random.Random(f"{self.spec.seed} {self.now_s:.1f}").gauss(grid_kw, self.spec.meter_noise_kw)

    def advance_to(self, time_s: float) -> None:
        while self.now_s < time_s:
            until_s = min(self.now_s + _STEP_S, time_s, self.trace.row_end_s(self.now_s))
            self._run(until_s - self.now_s)
            self.now_s = until_s
            self._take_row()

    def _run(self, seconds: float) -> None:
        now_s = self.now_s
        load_kw = {load.spec.name: load.run(now_s, seconds, self.row) for load in self.loads}
        generated_kw = sum(generator.run(now_s, seconds) for generator in self.generators)
        grid_kw = self.row["load_kw"] + sum(load_kw.values()) - generated_kw
        battery_kw = {}
        for battery in self.batteries:
            battery_kw[battery.spec.name] = battery.run(now_s, seconds, -grid_kw)
            grid_kw += battery_kw[battery.spec.name]
        soc = {battery.spec.name: battery.soc for battery in self.batteries}
        temperature_c = {load.spec.name: load.temperature_c for load in self.loads if isinstance(load, HeatedMass)}
        self.judge.watch(now_s, seconds, grid_kw, load_kw, battery_kw, soc, temperature_c)

    def report(self) -> dict[str, object]:
        return self.judge.report(self.now_s) | {
            "relay_switches": sum(load.switches for load in self.loads),
            "discomfort_kh": sum(load.discomfort_kh for load in self.loads if isinstance(load, HeatedMass)),
            "on": {load.spec.name: load.level > 0 for load in self.loads},
            "forced": {battery.spec.name: battery.range_kw is not None for battery in self.batteries},
        }
