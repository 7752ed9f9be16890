"""The site file's own tables, and the whole of it, put together from the kinds of asset and the policies."""

import math
from functools import reduce
from operator import attrgetter, or_
from pkgutil import resolve_name
from typing import Annotated, Any, Literal, TypeVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from msgspec import Meta, defstruct
from msgspec.structs import replace

from edgectl.assets import LOAD_KINDS
from edgectl.assets.battery.keys import Battery as Battery
from edgectl.assets.generator.keys import Generator as Generator
from edgectl.planner.problem import ExportRule
from edgectl.policies import POLICIES
from edgectl.policies.community.keys import Community
from edgectl.policies.dimming.keys import Dimming
from edgectl.policies.inverter.keys import Inverter
from edgectl.policies.outage.keys import Backup
from edgectl.policies.voltage.keys import Voltage
from edgectl.profiles.schema import RoleName
from edgectl.series.series import Floats
from edgectl.site.address import Address, broker_address, check_topic
from edgectl.site.device import Device, Source, check_role
from edgectl.site.feeds import WeatherFeed
from edgectl.site.fields import (
    REMOTE,
    Celsius,
    GridPower,
    Key,
    Name,
    RiskLevel,
    Share,
    Table,
    TimeLimit,
    Volts,
    WrongValue,
)
from edgectl.site.grid_codes import GridCode, grid_code
from edgectl.site.home_assistant import HomeAssistant
from edgectl.site.limits import GridLimit, Operator, limit_range_kw
from edgectl.site.load import Load
from edgectl.site.notify import Notify
from edgectl.site.offload import Offload
from edgectl.site.part import Input, Part, thermometer
from edgectl.site.tariff import Tariff
from edgectl.site.web import Web

FORMAT_VERSION = 1
_Latitude = Annotated[float, Meta(ge=-90, le=90)]
_Longitude = Annotated[float, Meta(ge=-180, le=180)]
_Fuse = Annotated[float, Meta(ge=1, le=1000)]
SlotMinutes = Literal[1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60]
ASSET_TABLES = ("pv", "wind", "battery", "load")
LOADS: list[type[Load]] = [resolve_name(f"edgectl.assets.{kind}") for kind in LOAD_KINDS]
OUTSIDE_SENSOR = "weather sensor"
_P = TypeVar("_P", bound=Part)


class Identity(Table, frozen=True, kw_only=True):
    name: Annotated[Name, Key("Name", "Of the home. It is part of the MQTT topics.")] = "home"
    timezone: Annotated[str, Key("Time zone", 'Such as "Europe/Vienna". The host\'s zone plays no part.')]
    slot_minutes: Annotated[SlotMinutes, Key("Slot length", "The time step of a plan.")] = 15
    latitude: Annotated[_Latitude | None, Key("Latitude", "North is positive. PV forecasts use it.", unit="°")] = None
    longitude: Annotated[_Longitude | None, Key("Longitude", "East is positive. For a weather feed.", unit="°")] = None
    country: Annotated[str, Key("Country", 'For its grid code, like "GB". Else the time zone tells it.')] = ""
    language: Annotated[Literal["en", "de"], Key("Language", "Of notifications, and of the advice on faults.")] = "en"

    def __post_init__(self) -> None:
        if self.country and not (len(self.country) == 2 and self.country.isascii() and self.country.isalpha()):
            raise WrongValue("country", f'{self.country!r} is not a code of two letters. Write it like "GB"')
        try:
            ZoneInfo(self.timezone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise WrongValue("timezone", f'{self.timezone!r} is unknown. Use a name like "Europe/Vienna"') from None


class Grid(Table, frozen=True, kw_only=True):
    import_limit_kw: Annotated[GridLimit, Key("Import limit", "The most that it may draw: kW, or rules.")] = math.inf
    export_limit_kw: Annotated[GridLimit, Key("Export limit", "The most that it may feed in: kW, or rules.")] = math.inf
    export: Annotated[
        ExportRule, Key("Export rule", "pv: at most what is generated. surplus: never while a battery discharges.")
    ] = "any"
    fuse_a: Annotated[_Fuse | None, Key("Main fuse", "Of each phase. It also bounds import and export.")] = None
    phase_count: Annotated[Literal[1, 3], Key("Phases", "How many phases the grid connection has.")] = 3
    voltage_v: Annotated[Volts, Key("Nominal voltage", "Between a phase and neutral.")] = 230
    dimming: Annotated[Dimming | None, Key("Dimming", "The network operator's cap, as under the German §14a.")] = None
    backup: Annotated[Backup, Key("Backup", "What feeds the home in an outage.")] = Backup()
    device: Annotated[Device | None, Key("Meter", "The meter at the grid connection.")] = None
    inverter_export_limit_kw: Annotated[
        GridPower, Key("Inverter's export limit", "One that the PV's inverter holds by itself, with its own meter.")
    ] = math.inf
    series: Annotated[str, Key("Limits file", "A series with import_limit_kw or export_limit_kw.")] = ""
    operator: Annotated[Operator | None, Key("Network operator", "It may send limits on the topic dno/set.")] = None

    def __post_init__(self) -> None:
        check_role(self.device, "meter")

    @property
    def fuse_kw(self) -> float:
        """Of one phase."""
        return self.fuse_a * self.voltage_v / 1000 if self.fuse_a else math.inf

    @property
    def watches_phases(self) -> bool:
        return self.fuse_a is not None and self.phase_count > 1

    @property
    def most_import_kw(self) -> float:
        """At any time. `Home` has the limit of the moment."""
        return min(limit_range_kw(self.import_limit_kw)[1], self.phase_count * self.fuse_kw)

    @property
    def most_export_kw(self) -> float:
        return min(self.own_export_kw, self.phase_count * self.fuse_kw)

    @property
    def own_export_kw(self) -> float:
        """The highest export limit, leaving the fuse aside."""
        return min(limit_range_kw(self.export_limit_kw)[1], self.inverter_export_limit_kw)

    @property
    def lowest_export_kw(self) -> float:
        """The least to which the export limit may fall."""
        return 0 if self.is_told_limits else min(limit_range_kw(self.export_limit_kw)[0], self.own_export_kw)

    @property
    def is_told_limits(self) -> bool:
        return bool(self.series or self.operator)

    @property
    def has_varying_limits(self) -> bool:
        return self.is_told_limits or isinstance(self.import_limit_kw, tuple) or isinstance(self.export_limit_kw, tuple)


class Planner(Table, frozen=True, kw_only=True):
    """How plans are made.

    `horizon_hours` is stretched, by up to a day, to the deadlines of open tasks.

    `risk_weight` weighs CVaR, the mean cost of the worst 1 - `risk_level` of the outcomes.
    """

    horizon_hours: Annotated[float, Meta(ge=1, le=168), Key("Horizon", "How far ahead a plan looks.", REMOTE)] = 24
    scenarios: Annotated[int, Meta(ge=1, le=50), Key("Scenarios", "At most; 1 plans on the mean.", REMOTE)] = 8
    time_limit_seconds: Annotated[TimeLimit, Key("Time limit", "The longest that one solve may take.")] = 20
    gap: Annotated[Share, Key("Gap", "Solving stops once a plan is this close to the optimum.", REMOTE)] = 0.01
    risk_weight: Annotated[Share, Key("Risk weight", "The weight of the worst outcomes' mean cost.", REMOTE)] = 0
    risk_level: Annotated[RiskLevel, Key("Risk level", "With 0.9, the worst 10% of outcomes count.", REMOTE)] = 0.9


class Control(Table, frozen=True, kw_only=True):
    """The regulator.

    `period_seconds` is shortened for a device whose commands must be renewed sooner. `check` then says so.

    With `dry_run` it still publishes, and learns the history. It cannot ask an MQTT relay for its state, and takes it
    to be off until it reports.
    """

    period_seconds: Annotated[float, Meta(ge=0.1, le=60), Key("Cycle time", "How often devices are read.")] = 2
    dry_run: Annotated[bool, Key("Dry run", "Read and plan, but write to no device.")] = False


class Weather(Table, frozen=True, kw_only=True):
    """Forecasts, and the outside temperature.

    `series` is read again when it changes. A backtest takes it as known in advance, so give it forecasts, not
    measurements.

    The daemon needs `outside_c` for heating and cooling.
    """

    series: Annotated[str, Key("Forecast file", "A series with pv_kw, wind_kw or outside_c.")] = ""
    feed: Annotated[WeatherFeed | None, Key("Weather feed", "The service from which forecasts are fetched.")] = None
    sensor: Annotated[Source | None, Key("Outside sensor", "Where the outside temperature is read.")] = None
    outside_c: Annotated[Celsius | None, Key("Outside temperature", "Assumed when it is not known.", REMOTE)] = None


class Mqtt(Table, frozen=True, kw_only=True):
    url: Annotated[str, Key("Broker", "mqtt://host:1883, or mqtts://host for TLS.")]
    username: Annotated[str, Key("User name", "For the login at the broker.")] = ""
    password_file: Annotated[str, Key("Password file", "Without it, the password is EDGECTL_MQTT_PASSWORD.")] = ""
    ca_file: Annotated[str, Key("Trusted certificates", "A PEM file, used in place of the system's.")] = ""
    cert_file: Annotated[str, Key("Client certificate", "A PEM file with which edgectl logs in.")] = ""
    key_file: Annotated[str, Key("Client key", "A PEM file with the client certificate's private key.")] = ""
    remote_config: Annotated[bool, Key("Remote control", "Accept changes, requests and overrides over MQTT.")] = False
    home_assistant: Annotated[bool, Key("Home Assistant", "Announce the home to it by MQTT discovery.")] = False
    discovery_prefix: Annotated[str, Key("Discovery prefix", "As set in Home Assistant.")] = "homeassistant"

    def __post_init__(self) -> None:
        if self.address.scheme != "mqtts" and (self.ca_file or self.cert_file):
            raise WrongValue("url", "certificates need TLS. Begin it with mqtts://")
        check_topic("discovery_prefix", self.discovery_prefix)
        if self.key_file and not self.cert_file:
            raise WrongValue("key_file", "it belongs to a client certificate. Add cert_file")

    @property
    def address(self) -> Address:
        return broker_address(self.url)


class Site(Table, frozen=True, kw_only=True):
    version: Annotated[int, Key("Format version", "Of this file's format.")] = FORMAT_VERSION
    site: Annotated[Identity, Key("Home", "Its name, place and time zone.")]
    grid: Annotated[Grid, Key("Grid connection", "Its limits, fuses and meter.")] = Grid()
    tariff: Annotated[Tariff, Key("Tariff", "What a kWh costs and earns.")] = Tariff()
    voltage: Annotated[Voltage, Key("Voltage", "How export is held back when the grid's voltage is high.")] = Voltage()
    pv: Annotated[tuple[Generator, ...], Meta(max_length=20), Key("PV", "One entry for each PV system or roof.")] = ()
    wind: Annotated[tuple[Generator, ...], Meta(max_length=20), Key("Wind", "One entry for each turbine.")] = ()
    battery: Annotated[tuple[Battery, ...], Meta(max_length=20), Key("Batteries", "One entry for each battery.")] = ()
    inverter: Annotated[
        tuple[Inverter, ...], Meta(max_length=20), Key("Inverters", "One entry for each AC rating that assets share.")
    ] = ()
    load: tuple[Load, ...] = ()  # `SiteFile` has the kinds
    planner: Annotated[Planner, Key("Planner", "How far ahead, and how exactly, plans are made.")] = Planner()
    control: Annotated[Control, Key("Regulator", "The loop that reads and commands the devices.")] = Control()
    weather: Annotated[Weather, Key("Weather", "Forecasts, and the outside temperature.")] = Weather()
    mqtt: Annotated[Mqtt | None, Key("MQTT", "The broker, for devices, status and remote control.")] = None
    web: Annotated[Web | None, Key("Dashboard", "Where the web page is served.")] = None
    offload: Annotated[Offload | None, Key("Offloading", "Solve plans on another machine.")] = None
    community: Annotated[Community | None, Key("Community", "Share a grid limit with neighbours.")] = None
    notify: Annotated[Notify | None, Key("Notifications", "Messages about trouble, and a heartbeat.")] = None
    home_assistant: Annotated[HomeAssistant | None, Key("Home Assistant", "Where its entities are read.")] = None

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.site.timezone)

    @property
    def slot_s(self) -> int:
        return self.site.slot_minutes * 60

    @property
    def voltage_limit_v(self) -> float:
        """A grid that is called 220 V has inverters that trip at 253 V all the same."""
        return self.voltage.limit_v or max(self.grid_code.limit_v, round(1.1 * self.grid.voltage_v, 1))

    @property
    def grid_code(self) -> GridCode:
        return grid_code(self.site.country, self.site.timezone)

    def inverter_of(self, battery: str) -> int | None:
        """The place of the inverter that it is behind."""
        return next((index for index, one in enumerate(self.inverter) if battery in one.battery), None)

    def clipped_kw(self, pv_kw: Floats | float) -> Floats | float:
        """What the inverters would clip of this PV power, with no battery to take it."""
        return sum(np.maximum(pv_kw * one.pv_share(self) - one.limit_kw, 0) for one in self.inverter)

    @property
    def horizon_slots(self) -> int:
        return round(self.planner.horizon_hours * 3600 / self.slot_s)

    @property
    def generators(self) -> tuple[Generator, ...]:
        return self.pv + self.wind

    @property
    def unmetered_pv(self) -> tuple[str, ...]:
        """The PV that only the meter shows: in a file that has the meter's device, those that have none."""
        hybrid = [name for inverter in self.inverter if inverter.battery for name in inverter.pv]
        needs_none = (one.name for one in self.pv if not (one.device or one.curtailable or one.name in hybrid))
        return tuple(needs_none) if self.grid.device else ()

    @property
    def assets(self) -> dict[str, Generator | Battery | Load]:
        """By the path of each one's table."""
        return {f"{table}[{n}]": asset for table in ASSET_TABLES for n, asset in enumerate(getattr(self, table))}

    @property
    def policies(self) -> list[str]:
        """The class of each policy that is turned on, as module:class."""
        used = [folder for folder, key in POLICIES.items() if self._value(key)]
        return [f"edgectl.policies.{folder}.policy:{_class_name(folder)}Policy" for folder in used]

    @property
    def policy_tables(self) -> dict[str, Part]:
        """By path."""
        return {key: table for key in POLICIES.values() if isinstance(table := self._value(key), Part)}

    @property
    def parts(self) -> dict[str, Part]:
        inverters = {f"inverter[{n}]": one for n, one in enumerate(self.inverter)}
        return {**self.policy_tables, **self.assets, **inverters}

    def table(self, kind: type[_P]) -> _P:
        """The table of a policy that is turned on."""
        return next(table for table in self.policy_tables.values() if isinstance(table, kind))

    @property
    def limits_generation(self) -> bool:
        """Whether the export limit may hold generation back."""
        return self.grid.lowest_export_kw < sum(generator.peak_kw for generator in self.generators)

    @property
    def takes_surplus(self) -> bool:
        return any(load.worth_per_kwh is not None for load in self.load)

    @property
    def has_unfed_load(self) -> bool:
        return not all(load.from_battery for load in self.load)

    def _value(self, key: str) -> object:
        return attrgetter(key)(self) if hasattr(self, key.partition(".")[0]) else None

    @property
    def inputs(self) -> dict[str, Input]:
        """All single values that are read in every cycle."""
        own = {OUTSIDE_SENSOR: thermometer(self.weather.sensor)} if self.weather.sensor else {}
        return own | {name: one for part in self.parts.values() for name, one in part.inputs.items()}

    @property
    def devices(self) -> list[tuple[str, RoleName, Device]]:
        """Each with the path of its key and its role."""
        found: list[tuple[str, RoleName, Device | None]] = [("grid", "meter", self.grid.device)]
        for path, part in self.parts.items():
            found.append((path, getattr(part, "role", "signal"), getattr(part, "device", None)))
        named = [(f"{path}.device", role, device) for path, role, device in found if device]
        for index, load in enumerate(self.load):
            named += [(f"load[{index}].{key}", "load", device) for key, device in load.contacts.items()]
        return named

    def as_wired(self) -> "Site":
        """As its devices allow it to be run: planner and regulator ask for no more than this."""
        period_s = min([self.control.period_seconds, *(one.longest_period_s for one in self.assets.values())])
        assets = {table: tuple(asset.as_wired() for asset in getattr(self, table)) for table in ASSET_TABLES}
        return replace(self, control=replace(self.control, period_seconds=period_s), **assets)

    @property
    def generation(self) -> dict[str, tuple[Generator, ...]]:
        """The generators behind each column of a series. They share it in proportion to their peak power."""
        return {"pv_kw": self.pv, "wind_kw": self.wind}

    @property
    def load_columns(self) -> list[str]:
        return [load.column for load in self.load if load.column]

    @property
    def needs_outside_c(self) -> bool:
        return any(load.kw_per_outside_k for load in self.load)


def _class_name(folder: str) -> str:
    return folder.title().replace("_", "")


def _with_kinds() -> type[Site]:
    """A policy whose key is not among `Site`'s brings its own table."""
    loads: Any = reduce(or_, LOADS)
    declared = Key("Loads", "One entry for each appliance, car or heating that edgectl controls.")
    fields: list[tuple[str, Any, object]] = [("load", Annotated[tuple[loads, ...], Meta(max_length=200), declared], ())]
    for folder, key in POLICIES.items():
        if not hasattr(Site, key.partition(".")[0]):
            table = resolve_name(f"edgectl.policies.{folder}.keys:{_class_name(folder)}")
            fields.append((key, Annotated[table | None, Key(table.__name__, table.__doc__ or "")], None))
    return defstruct("SiteFile", fields, bases=(Site,), module=__name__, kw_only=True)  # type: ignore[return-value]


SiteFile = _with_kinds()  # what a document is decoded as
