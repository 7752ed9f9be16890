"""What hangs on the relays."""

from firmware_sim.config import LoadSpec

Row = dict[str, float]


class Appliance:
    """Draws its rating times the level that it is given."""

    def __init__(self, spec: LoadSpec) -> None:
        self.spec = spec
        self.level = 0.0
        self.switches = 0
        self.energy_kwh = 0.0

    def switch(self, level: float) -> None:
        self.switches += bool(level) != bool(self.level)
        self.level = level

    def power_kw(self, now_s: float, row: Row) -> float:
        return self.spec.power_kw * self.level

    def run(self, now_s: float, seconds: float, row: Row) -> float:
        """Returns the mean power."""
        return self.power_kw(now_s, row)

    def readings(self, now_s: float, row: Row) -> dict[str, float]:
        return {"on": self.level > 0, "power_kw": round(self.power_kw(now_s, row), 4)}


class Dimmable(Appliance):
    def power_kw(self, now_s: float, row: Row) -> float:
        return row.get(self.spec.column, self.spec.power_kw) * self.level


class Machine(Appliance):
    """Goes on from where it was when power returns. Once finished, it starts anew only after being switched off."""

    def __init__(self, spec: LoadSpec) -> None:
        super().__init__(spec)
        self._position_s = 0.0
        self._length_s = sum(seconds for _, seconds in spec.phases)

    def switch(self, level: float) -> None:
        if not level and self._position_s > self._length_s - 5:
            self._position_s = 0
        super().switch(float(level > 0))

    def _energy_kj(self, position_s: float) -> float:
        total = 0.0
        for kw, seconds in self.spec.phases:
            total += kw * min(max(position_s, 0), seconds)
            position_s -= seconds
        return total

    def power_kw(self, now_s: float, row: Row) -> float:
        return self.level * (self._energy_kj(self._position_s + 0.02) - self._energy_kj(self._position_s + 0.01)) * 100

    def run(self, now_s: float, seconds: float, row: Row) -> float:
        if not self.level:
            return 0
        before_kj = self._energy_kj(self._position_s)
        self._position_s += seconds
        return (self._energy_kj(self._position_s) - before_kj) / seconds


class Car(Appliance):
    """Is plugged in during its tasks, and comes back from each trip at its arrival SOC."""

    def __init__(self, spec: LoadSpec) -> None:
        super().__init__(spec)
        self.soc = spec.arrival_soc

    def is_plugged(self, now_s: float) -> bool:
        return not self.spec.tasks or any(task.opens_s <= now_s < task.closes_s for task in self.spec.tasks)

    def power_kw(self, now_s: float, row: Row) -> float:
        offered_kw = self.spec.power_kw * self.level
        return offered_kw if self.is_plugged(now_s) and self.soc < 1 and offered_kw >= self.spec.min_kw - 0.01 else 0

    def run(self, now_s: float, seconds: float, row: Row) -> float:
        power_kw = self.power_kw(now_s, row)
        self.soc = min(self.soc + power_kw * self.spec.efficiency * seconds / 3600 / self.spec.capacity_kwh, 1)
        if any(now_s < task.closes_s <= now_s + seconds for task in self.spec.tasks):
            self.soc = self.spec.arrival_soc
        return power_kw

    def readings(self, now_s: float, row: Row) -> dict[str, float]:
        return super().readings(now_s, row) | {"plugged": self.is_plugged(now_s), "soc": round(self.soc, 5)}


class HeatedMass(Appliance):
    def __init__(self, spec: LoadSpec) -> None:
        super().__init__(spec)
        self.temperature_c = spec.temperature_c
        self.discomfort_kh = 0.0

    def run(self, now_s: float, seconds: float, row: Row) -> float:
        spec, power_kw, hours = self.spec, self.power_kw(now_s, row), seconds / 3600
        lost_kw = spec.loss_kw_per_k * (self.temperature_c - row.get(f"{spec.column}_ambient_c", 15))
        lost_kw += row.get(f"{spec.column}_draw_kw", 0)
        self.temperature_c += (power_kw * spec.heat_per_kwh - lost_kw) * hours / spec.inertia_kwh_per_k
        if spec.heat_per_kwh > 0:
            self.discomfort_kh += max(row.get(f"{spec.column}_min_c", -99) - self.temperature_c, 0) * hours
        else:
            self.discomfort_kh += max(self.temperature_c - row.get(f"{spec.column}_max_c", 99), 0) * hours
        return power_kw


def appliance(spec: LoadSpec) -> Appliance:
    kinds = {"steady": Appliance, "program": Machine, "car": Car, "thermal": HeatedMass, "adjustable": Dimmable}
    return kinds[spec.kind](spec)
