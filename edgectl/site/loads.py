"""The kinds of load in the site file."""

from datetime import datetime
from typing import Annotated, Literal

from msgspec import Meta

from edgectl.profiles.schema import REVERT_S
from edgectl.site.device import Device, Source, check_role
from edgectl.site.fields import (
    Capacity,
    Celsius,
    Efficiency,
    Energy,
    Minutes,
    Name,
    Phases,
    Power,
    PowerOrZero,
    Price,
    Share,
    Table,
    Volts,
    WrongValue,
)
from edgectl.site.window import WHOLE_DAY, When

_WATER_KWH_PER_LITRE_K = 4.186 / 3600


class OneOff(Table, frozen=True, kw_only=True):
    """A single task. It takes the place of any regular window that it overlaps."""

    start: datetime
    by: datetime
    energy_kwh: Energy | None = None

    def __post_init__(self) -> None:
        if (self.start.tzinfo is None) != (self.by.tzinfo is None):
            raise WrongValue("by", "only one of start and by has a UTC offset. Give it for both or neither")
        if not 0 < (self.by - self.start).total_seconds() <= 7 * 86400:
            raise WrongValue("by", "it must come after start, by at most seven days")


class _Load(When, frozen=True, kw_only=True, tag_field="kind"):
    name: Name
    priority: Annotated[int, Meta(ge=-100, le=100)] = 0
    windows: tuple[When, ...] = ()
    on_phases: Phases = ()
    safe_state: Literal["off", "on"] | None = None
    device: Device | None = None

    def __post_init__(self) -> None:
        check_role(self.device, "load")
        if self.device and not self.device.actions("load"):
            raise WrongValue("device", "its profile has no command that is allowed. Set allow_uncertain = true")
        if self.device and self.device.actions("load") == {"current"} and self.kind != "ev":
            raise WrongValue("device", f'the {self.device.profile} profile is a charger\'s. Use kind = "ev"')
        if self.windows and When(window=self.window, days=self.days, months=self.months) != When(window=WHOLE_DAY):
            raise WrongValue("windows", "it replaces window, days and months. Move those into its entries")

    @property
    def kind(self) -> str:
        return str(self.__struct_config__.tag)

    @property
    def schedule(self) -> tuple[When, ...]:
        return self.windows or (self,)

    @property
    def safe_level(self) -> float:
        """How it is left when nothing controls it."""
        return float(self.safe_state == "on")

    @property
    def revert_s(self) -> float:
        """How long its device's own timer waits for us."""
        return REVERT_S


class _Interruptible(_Load, frozen=True, kw_only=True):
    power_kw: Power
    once: tuple[OneOff, ...] = ()

    def needed_s(self, energy_kwh: float) -> float:
        return energy_kwh / self.power_kw * 3600


class Flexible(_Interruptible, frozen=True, kw_only=True, tag="flexible"):
    energy_kwh: Energy

    @property
    def min_kw(self) -> float:
        return 0


class Switched(_Interruptible, frozen=True, kw_only=True, tag="switched"):
    energy_kwh: Energy
    min_on_minutes: Minutes = 0
    min_off_minutes: Minutes = 0

    @property
    def min_kw(self) -> float:
        return self.power_kw


class Car(_Interruptible, frozen=True, kw_only=True, tag="ev"):
    """Its window is when it is usually plugged in; the window's end is the departure."""

    capacity_kwh: Capacity
    target_soc: Share = 0.8
    arrival_soc: Share = 0.3
    charge_efficiency: Efficiency = 0.9
    min_current_a: Annotated[float, Meta(ge=0, le=1000)] = 6
    phase_count: Literal[1, 2, 3] = 1
    voltage_v: Volts = 230
    min_on_minutes: Minutes = 0
    min_off_minutes: Minutes = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self._min_current_kw > self.power_kw + 1e-6:
            cure = "Raise it, or correct phase_count or min_current_a"
            raise WrongValue("power_kw", f"it is below the charger's minimum of {self._min_current_kw:.2f} kW. {cure}")

    @property
    def _min_current_kw(self) -> float:
        return self.min_current_a * self.phase_count * self.voltage_v / 1000

    @property
    def min_kw(self) -> float:
        return self.power_kw if self._min_current_kw > self.power_kw - 1e-6 else self._min_current_kw

    @property
    def safe_level(self) -> float:
        """The least current, as nothing guards the fuse then."""
        return (self.min_kw / self.power_kw or 1) * (self.safe_state == "on")

    @property
    def energy_kwh(self) -> float:
        return self.energy_to_target_kwh(self.arrival_soc)

    def energy_to_target_kwh(self, soc: float) -> float:
        return max(self.target_soc - soc, 0) * self.capacity_kwh / self.charge_efficiency


class Phase(Table, frozen=True, kw_only=True):
    kw: PowerOrZero
    minutes: Annotated[float, Meta(gt=0, le=1440)]
    max_pause_minutes: Minutes = 0


class Program(_Load, frozen=True, kw_only=True, tag="program"):
    phases: Annotated[tuple[Phase, ...], Meta(min_length=1, max_length=100)]
    runs: Annotated[int, Meta(ge=1, le=12)] = 1
    after: str = ""
    once: tuple[OneOff, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if any(task.energy_kwh is not None for task in self.once):
            raise WrongValue("once", "a program's energy follows from its phases. Remove energy_kwh")
        if not self.power_kw:
            raise WrongValue("phases", "none of them draws power. Give kw above 0")

    @property
    def power_kw(self) -> float:
        return max(phase.kw for phase in self.phases)

    @property
    def run_s(self) -> float:
        return 60 * sum(phase.minutes for phase in self.phases)

    @property
    def revert_s(self) -> float:
        """Long enough for a run to finish."""
        return round(self.run_s) + REVERT_S

    @property
    def energy_kwh(self) -> float:
        return self.runs * sum(phase.kw * phase.minutes / 60 for phase in self.phases)

    def needed_s(self, energy_kwh: float) -> float:
        return self.runs * self.run_s


class Adjustable(_Load, frozen=True, kw_only=True, tag="adjustable"):
    """Its demand is the series' column, or else `power_kw`, inside its window."""

    min_fraction: Share
    price_threshold: Price
    power_kw: PowerOrZero = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.device and "level" not in self.device.actions("load"):
            raise WrongValue("device", f"the {self.device.profile} profile cannot dim a load. Use mqtt")
        if self.name.lower() in ("load", "pv", "wind"):
            raise WrongValue("name", f"the column {self.column} has another meaning. Choose another name")

    @property
    def safe_level(self) -> float:
        return float(self.safe_state != "off")

    @property
    def column(self) -> str:
        return f"{self.name}_kw"


class Band(When, frozen=True, kw_only=True):
    min_c: Celsius
    max_c: Celsius

    def __post_init__(self) -> None:
        _check_band(self.min_c, self.max_c)


class Draw(When, frozen=True, kw_only=True):
    """Heat taken from a tank, spread evenly over the window."""

    energy_kwh: Energy


class Thermal(_Load, frozen=True, kw_only=True, tag="thermal"):
    """One heat capacity with one loss to its surroundings. Its window is when it may run."""

    mode: Literal["heating", "cooling", "hot_water"]
    power_kw: Power
    min_c: Celsius
    max_c: Celsius
    loss_kw_per_k: Annotated[float, Meta(gt=0, le=10)]
    capacity_kwh_per_k: Annotated[float, Meta(ge=0.001, le=999)] | None = None
    volume_litres: Annotated[float, Meta(ge=1, le=1e5)] | None = None
    cop: Annotated[float, Meta(ge=0.1, le=10)] = 1
    modulating: bool = False
    comfort: tuple[Band, ...] = ()
    draw: tuple[Draw, ...] = ()
    ambient_c: Celsius | None = None
    initial_c: Celsius | None = None
    sensor: Source | None = None
    min_on_minutes: Minutes = 0
    min_off_minutes: Minutes = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_band(self.min_c, self.max_c)
        if (self.capacity_kwh_per_k is None) == (self.volume_litres is None):
            raise WrongValue("capacity_kwh_per_k", "give either this or volume_litres")
        if self.modulating and (self.min_on_minutes or self.min_off_minutes):
            raise WrongValue("modulating", "minimum on and off times need an on/off unit. Remove one or the other")

    @property
    def inertia_kwh_per_k(self) -> float:
        return self.capacity_kwh_per_k or (self.volume_litres or 0) * _WATER_KWH_PER_LITRE_K

    @property
    def heat_per_kwh(self) -> float:
        return -self.cop if self.mode == "cooling" else self.cop

    @property
    def fixed_ambient_c(self) -> float | None:
        """None when it loses heat to the outside air. A tank stands indoors."""
        return 18.0 if self.ambient_c is None and self.mode == "hot_water" else self.ambient_c

    @property
    def furthest_c(self) -> float:
        """The far edge of all its bands: the hottest that it may heat to, or the coldest that it may cool to."""
        if self.mode == "cooling":
            return min([self.min_c, *(band.min_c for band in self.comfort)])
        return max([self.max_c, *(band.max_c for band in self.comfort)])

    def spare_k(self, temperature_c: float) -> float:
        """How far it is from there."""
        return (self.furthest_c - temperature_c) * (-1 if self.mode == "cooling" else 1)

    @property
    def start_c(self) -> float:
        return (self.min_c + self.max_c) / 2 if self.initial_c is None else self.initial_c

    @property
    def min_kw(self) -> float:
        return 0 if self.modulating else self.power_kw

    @property
    def column(self) -> str:
        return f"{self.name}_draw_kw"


def _check_band(min_c: float, max_c: float) -> None:
    if min_c >= max_c:
        raise WrongValue("max_c", f"it must be above min_c ({min_c:g})")


EnergyLoad = Flexible | Switched | Car
TaskLoad = EnergyLoad | Program
Load = Flexible | Switched | Car | Program | Adjustable | Thermal
