"""The site file's tables."""

import math
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from msgspec import Meta

from edgectl.site.device import Device, Source, check_profile, split_url
from edgectl.site.fields import (
    Capacity,
    Celsius,
    Efficiency,
    Fee,
    GridPower,
    Minutes,
    Name,
    Power,
    PowerOrZero,
    Share,
    Table,
    WrongValue,
)
from edgectl.site.loads import Adjustable, Load, Thermal
from edgectl.site.tariff import Tariff

FORMAT_VERSION = 1
ExportRule = Literal["any", "pv", "surplus"]


class Identity(Table, frozen=True, kw_only=True):
    name: Name = "home"
    timezone: str
    slot_minutes: Literal[1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60] = 15
    latitude: Annotated[float, Meta(ge=-90, le=90)] | None = None

    def __post_init__(self) -> None:
        try:
            ZoneInfo(self.timezone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise WrongValue("timezone", f'{self.timezone!r} is unknown. Use a name like "Europe/Vienna"') from None


class Grid(Table, frozen=True, kw_only=True):
    import_limit_kw: GridPower = math.inf
    export_limit_kw: GridPower = math.inf
    export: ExportRule = "any"
    device: Device | None = None

    def __post_init__(self) -> None:
        check_profile(self.device, "sunspec", "mqtt")


class Voltage(Table, frozen=True, kw_only=True):
    export_threshold_kw: GridPower = 0


class Generator(Table, frozen=True, kw_only=True):
    name: Name
    peak_kw: Power
    curtailable: bool = False
    device: Device | None = None

    def __post_init__(self) -> None:
        check_profile(self.device, "sunspec", "mqtt")


class Battery(Table, frozen=True, kw_only=True):
    name: Name
    capacity_kwh: Capacity
    charge_kw: PowerOrZero
    discharge_kw: PowerOrZero
    charge_efficiency: Efficiency = 0.95
    discharge_efficiency: Efficiency = 0.95
    min_soc: Share = 0.1
    max_soc: Share = 1.0
    reserve_soc: Share = 0
    initial_soc: Share = 0.5
    final_soc: Share | None = None
    wear_per_kwh: Fee = 0
    min_run_minutes: Minutes = 0
    min_run_kw: PowerOrZero = 0
    device: Device | None = None

    def __post_init__(self) -> None:
        check_profile(self.device, "sunspec", "mqtt")
        if self.min_soc >= self.max_soc:
            raise WrongValue("min_soc", f"it must be below max_soc ({self.max_soc:g})")
        for key, soc in (("reserve_soc", self.reserve_soc), ("final_soc", self.final_soc or 0)):
            if soc > self.max_soc:
                raise WrongValue(key, f"it cannot be above max_soc ({self.max_soc:g})")
        if self.min_run_minutes and not self.min_run_kw:
            raise WrongValue("min_run_minutes", "a run needs a least power. Add min_run_kw")
        if self.min_run_kw > min(self.charge_kw, self.discharge_kw):
            raise WrongValue("min_run_kw", "it cannot be above charge_kw or discharge_kw")


class Planner(Table, frozen=True, kw_only=True):
    horizon_hours: Annotated[float, Meta(ge=1, le=168)] = 24
    scenarios: Annotated[int, Meta(ge=1, le=50)] = 8
    time_limit_seconds: Annotated[float, Meta(gt=0, le=3600)] = 20
    gap: Share = 0.01
    risk_weight: Share = 0
    risk_level: Annotated[float, Meta(ge=0, le=0.99)] = 0.9


class Control(Table, frozen=True, kw_only=True):
    period_seconds: Annotated[float, Meta(ge=0.1, le=60)] = 2


class Weather(Table, frozen=True, kw_only=True):
    series: str = ""
    sensor: Source | None = None
    outside_c: Celsius | None = None


class Mqtt(Table, frozen=True, kw_only=True):
    url: str
    username: str = ""
    password_file: str = ""
    remote_config: bool = False

    def __post_init__(self) -> None:
        _ = self.address

    @property
    def address(self) -> tuple[str, int]:
        return split_url(self.url, {"mqtt": 1883, "mqtts": 8883})


class Web(Table, frozen=True, kw_only=True):
    listen: str = "127.0.0.1:8080"


class Site(Table, frozen=True, kw_only=True):
    version: int = FORMAT_VERSION
    site: Identity
    grid: Grid = Grid()
    tariff: Tariff = Tariff()
    voltage: Voltage = Voltage()
    pv: Annotated[tuple[Generator, ...], Meta(max_length=20)] = ()
    wind: Annotated[tuple[Generator, ...], Meta(max_length=20)] = ()
    battery: Annotated[tuple[Battery, ...], Meta(max_length=20)] = ()
    load: Annotated[tuple[Load, ...], Meta(max_length=200)] = ()
    planner: Planner = Planner()
    control: Control = Control()
    weather: Weather = Weather()
    mqtt: Mqtt | None = None
    web: Web | None = None

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.site.timezone)

    @property
    def slot_s(self) -> int:
        return self.site.slot_minutes * 60

    @property
    def horizon_slots(self) -> int:
        return round(self.planner.horizon_hours * 3600 / self.slot_s)

    @property
    def generators(self) -> tuple[Generator, ...]:
        return self.pv + self.wind

    @property
    def generation(self) -> dict[str, tuple[Generator, ...]]:
        """The generators behind each column of a series. They share it in proportion to their peak power."""
        return {"pv_kw": self.pv, "wind_kw": self.wind}

    @property
    def load_columns(self) -> list[str]:
        return [load.column for load in self.load if isinstance(load, Adjustable | Thermal)]

    @property
    def needs_outside_c(self) -> bool:
        return any(isinstance(load, Thermal) and load.fixed_ambient_c is None for load in self.load)
