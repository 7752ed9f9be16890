"""The grid connection: how power falls on the phases, and the energy that has passed."""

from firmware_sim.config import HouseSpec

VOLTS = 230
MUST_RUN = ""  # no asset can have this name


class Grid:
    def __init__(self, spec: HouseSpec) -> None:
        self._count = count = spec.phase_count
        weights = {MUST_RUN: spec.load_shares}
        for asset in (*spec.generator, *spec.battery, *spec.load):
            weights[asset.name] = [float(phase in asset.on_phases) for phase in range(1, count + 1)]
        # Only what is uneven costs time in a step.
        self._above_even = {
            name: [weight / sum(each) - 1 / count for weight in each]
            for name, each in weights.items()
            if len(set(each)) > 1
        }
        self.import_kwh = self.export_kwh = 0.0
        self.phase_import_kwh, self.phase_export_kwh = [0.0] * 3, [0.0] * 3

    def split(self, total_kw: float, drawn_kw: dict[str, float]) -> list[float]:
        """The power on each phase. What is not named in `drawn_kw` is spread evenly."""
        phase_kw = [total_kw / self._count] * self._count
        for name, shares in self._above_even.items():
            for index, share in enumerate(shares):
                phase_kw[index] += share * drawn_kw.get(name, 0)
        return phase_kw

    def count(self, total_kw: float, phase_kw: list[float], hours: float) -> None:
        if total_kw > 0:
            self.import_kwh += total_kw * hours
        else:
            self.export_kwh -= total_kw * hours
        for index, power_kw in enumerate(phase_kw):
            (self.phase_import_kwh if power_kw > 0 else self.phase_export_kwh)[index] += abs(power_kw) * hours
