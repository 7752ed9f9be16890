"""The table of a car."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal

from msgspec import Meta
from msgspec.structs import replace

from edgectl.assets.task.keys import EnergyLoad
from edgectl.site.fields import (
    REMOTE,
    Capacity,
    Efficiency,
    Energy,
    Key,
    MinOffMinutes,
    MinOnMinutes,
    Share,
    Volts,
    WrongValue,
)
from edgectl.site.load import Load, Shown
from edgectl.site.part import Fault

if TYPE_CHECKING:
    from edgectl.site.schema import Site

_TARGET_SOC = 0.8
_PAUSE_S = 90
_ONE_PHASE_A = 16  # more is past the imbalance that many grids allow
_Count = Literal[1, 2, 3]


class Car(EnergyLoad, frozen=True, kw_only=True, tag="ev"):
    """Its window is when it is usually plugged in; the window's end is the departure.

    A car that reports being plugged in before its `window` may charge from then on. One that is away is not counted as
    missed. Where cars of one `priority` share a fuse, the one that leaves first is served first.

    `arrival_soc` also holds for trips to come. A SOC that falls silent is counted on from its last value.

    With `outside_meter`, limits, fuses, bills and grid_kw add the car's power. A battery in its own mode does not see
    it, so it neither feeds the car nor leaves it the surplus.

    With `phase_count` = [1, 3], `power_kw` is for three phases. Name first in `on_phases` the one that it keeps; else
    it counts in full on each fuse, as it always does in the plan. It goes up after the three-phase minimum has been
    wanted for 1 minute, or at once for a deadline or a boost. It goes down after less has been wanted for 3 minutes, or
    after the limits have refused three phases for 90 s. Switches are at least 5 minutes apart, and a car that is seen
    to use fewer than three phases is left on three.

    A switch sets the current to 0, waits until the charger has shown off and under 0.1 kW for 10 s, switches, reads
    back, and waits `phase_pause_seconds`. If that fails within 3 minutes, charging goes on as it was. That is a fault,
    and is tried again in an hour. The status gives phase_count and switching_phases.
    """

    model = "edgectl.assets.car.model:CarModel"
    takes_current = True
    surplus_keys = (*EnergyLoad.surplus_keys, "max_soc")

    capacity_kwh: Annotated[Capacity | None, Key("Capacity", "Of the car's battery. Not needed with energy_kwh.")] = (
        None
    )
    energy_kwh: Annotated[Energy | None, Key("Energy", "Due at departure, for a car that tells no SOC.", REMOTE)] = None
    min_soc: Annotated[Share, Key("Least SOC", "Below it the car charges at once, at any price.", REMOTE)] = 0
    max_soc: Annotated[Share | None, Key("Highest SOC", "It goes on to this, with worth_per_kwh.", REMOTE)] = None
    target_soc: Annotated[Share, Key("Target SOC", "Due at departure, which is the window's end.", REMOTE)] = (
        _TARGET_SOC
    )
    arrival_soc: Annotated[Share, Key("SOC on arrival", "Assumed until the car reports its SOC.", REMOTE)] = 0.3
    charge_efficiency: Annotated[Efficiency, Key("Charging efficiency", "From the charger into the cells.")] = 0.9
    min_current_a: Annotated[float, Meta(ge=0, le=1000), Key("Least current", "The charger's, on each phase.")] = 6
    phase_count: Annotated[
        _Count | tuple[_Count, ...], Key("Phases", "On how many the car charges; [1, 3] if its charger can switch.")
    ] = 1
    phase_pause_seconds: Annotated[float, Meta(ge=10, le=600), Key("Pause", "After the phases are switched.")] = (
        _PAUSE_S
    )
    voltage_v: Annotated[Volts, Key("Voltage", "At the charger, between a phase and neutral.")] = 230
    outside_meter: Annotated[bool, Key("Outside the meter", "The grid's meter device does not see it.")] = False
    min_on_minutes: MinOnMinutes = 0
    min_off_minutes: MinOffMinutes = 0

    def __post_init__(self) -> None:
        self._check_amounts()
        super().__post_init__()
        if self.switches_phases:
            self._check_switching()
        if self._min_current_kw > self.power_kw + 1e-6:
            cure = "Raise it, or correct phase_count or min_current_a"
            raise WrongValue("power_kw", f"it is below the charger's minimum of {self._min_current_kw:.2f} kW. {cure}")

    def _check_switching(self) -> None:
        if self.phase_count not in ((1, 3), (3, 1)):
            raise WrongValue(
                "phase_count", "a charger can switch only between one and three. Write [1, 3], or a number"
            )
        if self.device and not ("phases" in (can := self.device.actions("load")) and can & {"current", "level"}):
            cure = "Write the number that it has, or use a profile that can, such as alfen or mqtt"
            raise WrongValue("phase_count", f"the {self.device.profile} profile cannot switch phases. {cure}")
        if len(self.on_phases) in (1, 2):
            raise WrongValue("on_phases", "name all three, and first the one that it keeps when it charges on one")
        if self.min_current_a < 1:
            raise WrongValue("min_current_a", "phases are switched at the least current. Give it; it is usually 6")

    @property
    def logic(self) -> str:  # type: ignore[override]
        return f"edgectl.assets.car.{'phases:SwitchingCar' if self.switches_phases else 'asset:CarAsset'}"

    @property
    def switches_phases(self) -> bool:
        return isinstance(self.phase_count, tuple)

    def range_kw(self, phase_count: int) -> tuple[float, float]:
        """The least and the most that a charger that switches can offer on one phase, or on three."""
        if phase_count == 3:
            return min(self._min_current_kw, self.power_kw), self.power_kw
        most_kw = min(self.power_kw / 3, _ONE_PHASE_A * self.voltage_v / 1000, 0.9 * self._min_current_kw)
        return self.min_kw, max(most_kw, self.min_kw)

    def current_a(self, power_kw: float, phase_count: int | None) -> float:
        if not self.switches_phases or not power_kw:
            return super().current_a(power_kw, phase_count)
        return max(1000 * power_kw / ((phase_count or 3) * self.voltage_v), self.min_current_a)

    def _check_amounts(self) -> None:
        if self.capacity_kwh is None and self.energy_kwh is None:
            raise WrongValue("capacity_kwh", "it is missing. Add it, or energy_kwh for a car that tells no SOC")
        if self.energy_kwh is not None:
            for key, default in (("target_soc", _TARGET_SOC), ("min_soc", 0), ("max_soc", None)):
                if getattr(self, key) != default:
                    raise WrongValue(key, "this car is asked for kWh. Use energy_kwh and max_energy_kwh, or only SOCs")
        if self.min_soc > self.target_soc:
            raise WrongValue("min_soc", f"it cannot be above target_soc ({self.target_soc:g})")
        if self.max_soc is not None and self.max_soc < self.target_soc:
            raise WrongValue("max_soc", f"it cannot be below target_soc ({self.target_soc:g})")

    @property
    def sliders(self) -> dict[str, str]:
        if self.energy_kwh is not None:
            return {}
        return {"target_soc": "target"} | ({"min_soc": "minimum"} if self.min_soc else {})

    @property
    def shown(self) -> tuple[Shown, ...]:
        by_soc = (Shown("soc", "charge", "share"), Shown("target_soc", "trip target", "share", is_control=True))
        return (
            Shown("plugged", "plugged in", "flag"),
            *(by_soc if self.energy_kwh is None else ()),
            Shown("departure", "departure", "time", is_control=True),
            Shown("pv_only", "PV only", "flag", is_control=True),
        )

    @property
    def _min_current_kw(self) -> float:
        return self.min_current_a * self.phases_used * self.voltage_v / 1000

    @property
    def min_kw(self) -> float:
        if self.switches_phases:
            return self._min_current_kw / 3
        return self.power_kw if self._min_current_kw > self.power_kw - 1e-6 else self._min_current_kw

    @property
    def safe_level(self) -> float:
        """The least current, as nothing guards the fuse then."""
        return (self.min_kw / self.power_kw or 1) if self.safe_state == "on" else 0.0

    @property
    def task_kwh(self) -> float:
        return self.between_kwh(self.arrival_soc, self.target_soc) if self.energy_kwh is None else self.energy_kwh

    @property
    def most_kwh(self) -> float:
        if self.energy_kwh is not None:
            return super().most_kwh
        return min(super().most_kwh, self.between_kwh(self.arrival_soc, self.top_soc))

    @property
    def soon_kwh(self) -> float:
        return self.between_kwh(self.arrival_soc, self.min_soc)

    @property
    def top_soc(self) -> float:
        return 1 if self.max_soc is None else self.max_soc

    @property
    def soc_per_kwh(self) -> float:
        """Of a kWh from the charger; 0 if the capacity is not known."""
        return self.charge_efficiency / (self.capacity_kwh or math.inf)

    def between_kwh(self, soc: float, higher_soc: float) -> float:
        """What the charger must give."""
        return max(higher_soc - soc, 0) * (self.capacity_kwh or 0) / self.charge_efficiency

    @property
    def uses_backup(self) -> bool:
        return False

    @property
    def modulating(self) -> bool:
        return True

    @property
    def watts_per_amp(self) -> float:
        return self.phases_used * self.voltage_v

    @property
    def phases_used(self) -> int:
        return 3 if isinstance(self.phase_count, tuple) else self.phase_count

    def behind_relay(self) -> Load:
        return replace(self, min_current_a=1000 * self.power_kw / self.watts_per_amp)

    def in_short(self) -> str:
        power = f"{self.min_kw:.3g} to {self.power_kw:g} kW"
        if self.energy_kwh is not None:
            return f"car that gets {self.energy_kwh:g} kWh at {power}, plugged in"
        return f"car of {self.capacity_kwh:g} kWh, charged to {self.target_soc:.0%} at {power}, plugged in"

    def ceiling_in_words(self) -> str:
        by_soc = "" if self.energy_kwh is not None else f"up to {self.top_soc:.0%}"
        return " and ".join(filter(None, (by_soc, super().ceiling_in_words())))

    def describe(self, site: "Site") -> Iterator[str]:
        yield from super().describe(site)
        if self.min_soc:
            yield f"charged to {self.min_soc:.0%} at once"
        if self.outside_meter:
            yield "outside the meter, so its power is added for limits and bills"
        if self.switches_phases:
            ranges = "up to {:.3g} kW on one phase and from {:.3g} kW on three"
            pause = f"with a pause of {self.phase_pause_seconds:g} s"
            yield f"switches phases, {pause}: {ranges.format(self.range_kw(1)[1], self.range_kw(3)[0])}"

    def faults(self, site: "Site") -> Iterator[Fault]:
        yield from super().faults(site)
        if self.switches_phases and site.grid.phase_count == 1:
            yield "phase_count", "this home has only one phase. Write 1"

    def without_effect(self, site: "Site") -> Iterator[Fault]:
        yield from super().without_effect(site)
        if self.phase_pause_seconds != _PAUSE_S and not self.switches_phases:
            yield "phase_pause_seconds", "phase_count is not [1, 3]"

    def warnings(self, site: "Site") -> Iterator[str]:
        yield from super().warnings(site)
        device = self.device
        has_soc = not device or device.soc or "soc" in device.spec.roles["load"].readings
        if not has_soc and (self.min_soc or self.max_soc is not None):
            yield (
                f"{self.name}'s charger tells no SOC, so min_soc and max_soc count from arrival_soc."
                " Add a soc source to its device, or ask for energy_kwh and max_energy_kwh"
            )
