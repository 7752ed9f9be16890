"""The table of a thermal load, with its physics and its comfort band."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from msgspec import Meta
from msgspec.structs import replace

from edgectl.assets.thermal.checks import check
from edgectl.assets.thermal.cop import Cop, cop_at
from edgectl.assets.thermal.words import details, heat_pump_warnings
from edgectl.base.clock import HOUR_S, Ints
from edgectl.series.series import Floats
from edgectl.site.device import Device, Source
from edgectl.site.fields import (
    REMOTE,
    Celsius,
    Energy,
    Key,
    MinOffMinutes,
    MinOnMinutes,
    Minutes,
    Power,
    Price,
    Table,
    WhileAway,
    WrongValue,
)
from edgectl.site.load import Load, Shown
from edgectl.site.part import Fault, Input, thermometer
from edgectl.site.window import When

if TYPE_CHECKING:
    from edgectl.site.schema import Site

_Loss = Annotated[float, Meta(ge=1e-9, le=10)]
_HeatCapacity = Annotated[float, Meta(ge=0.001, le=999)]
_Volume = Annotated[float, Meta(ge=1, le=1e5)]
WATER_KWH_PER_LITRE_K = 4.186 / 3600
_COLD_WATER_C = 5.0
_COLDEST_C, _BOILING_C = -60.0, 100.0
_Kelvin = Annotated[float, Meta(ge=0, le=40)]
_Mode = Literal["heating", "cooling", "heating_and_cooling", "hot_water"]
_LOGIC = {"switch": "asset:ThermalAsset", "sg_ready": "sg_ready:SgReadyAsset", "offset": "heat_pump:OffsetAsset"}
_RATED_HEATING_C, _RATED_COOLING_C = 7, 35  # outside, as in EN 14511
# First guesses of what is learnt: a usual tank, and a house that its unit can lift by this much.
_TANK_LITRES, _TANK_LOSS_KW_PER_K = 200, 0.002
_HEATING_LIFT_K, _COOLING_LIFT_K, _HOUSE_HOURS = 40, 20, 30
_COP_KW_PER_K = 0.005  # for each kW of its power: a COP gains 2% a kelvin, and it runs a quarter of the day


class Band(When, frozen=True, kw_only=True):
    min_c: Annotated[Celsius, Key("Lowest temperature", "The band's lower edge in this window.", REMOTE)]
    max_c: Annotated[Celsius, Key("Highest temperature", "The band's upper edge in this window.", REMOTE)]

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_band(self.min_c, self.max_c)


class Draw(When, frozen=True, kw_only=True):
    """Heat taken from a tank, spread evenly over the window.

    `energy_kwh` is heat: 100 litres are about 4 kWh. `check` warns of more than the unit can give, and a remote change
    to that is refused.
    """

    energy_kwh: Annotated[Energy, Key("Heat", "Taken out evenly over the window.", REMOTE)]


class HotCycle(Table, frozen=True, kw_only=True):
    temperature_c: Annotated[float, Meta(ge=50, le=85), Key("Temperature", "That the tank must reach.")] = 60
    every_days: Annotated[float, Meta(ge=1, le=60), Key("Interval", "The days between two cycles.")] = 7
    hold_minutes: Annotated[float, Meta(ge=0, le=180), Key("Hold", "How long it must stay that hot.")] = 30

    @property
    def aim_c(self) -> float:
        """A little more, so that it stays hot enough through the hold."""
        return self.temperature_c + 1


class Thermal(Load, frozen=True, kw_only=True, tag="thermal"):
    """One heat capacity with one loss to its surroundings. Its window is when it may run.

    `loss_kw_per_k` is about 0.002 for a tank, and 0.1 to 0.3 for a house.

    Leave its own thermostat and cut-out in place. Without a `sensor`, or while that is silent, edgectl steers by its
    model alone.

    A series' column <name>_draw_kw wins over `draw`. A `modulating` unit has no `min_on_minutes` or `min_off_minutes`.

    Unless given, `cooling_cop` is `cop`, `cooling_thermostat_c` is `max_c`, and `boost_k` goes as far as the bands
    reach. Between its points the COP runs straight, and beyond them level.

    `longest_block_minutes` = 0 never blocks it. `allow_force` is for a hot cycle and the owner's boost.
    """

    model = "edgectl.assets.thermal.model:ThermalModel"
    sensor_keys = ("sensor",)
    surplus_keys = ("worth_per_kwh", "max_energy_kwh")

    mode: Annotated[_Mode, Key("Mode", "What the unit does.")]
    power_kw: Annotated[Power, Key("Power", "The electric power that it draws.")]
    min_c: Annotated[Celsius, Key("Lowest temperature", "The lower edge of the comfort band.", REMOTE)]
    max_c: Annotated[Celsius, Key("Highest temperature", "The upper edge of the comfort band.", REMOTE)]
    loss_kw_per_k: Annotated[_Loss | None, Key("Heat loss", "With a sensor it is learnt, unless given.")] = None
    capacity_kwh_per_k: Annotated[_HeatCapacity | None, Key("Heat capacity", "With a sensor it is learnt.")] = None
    volume_litres: Annotated[_Volume | None, Key("Volume", "Of a water tank, in place of the heat capacity.")] = None
    cop: Annotated[Cop, Key("COP", "The heat moved for each electric kWh, or points over the outside temperature.")] = 1
    modulating: Annotated[bool, Key("Modulating", "It can run at any power, and not only on or off.")] = False
    comfort: Annotated[tuple[Band, ...], Key("Comfort bands", "For some windows; the later win.", REMOTE)] = ()
    draw: Annotated[tuple[Draw, ...], Key("Heat drawn", "Such as the hot water for showers.", REMOTE)] = ()
    ambient_c: Annotated[Celsius | None, Key("Surroundings", "Unless given: outside, or 18 °C for a tank.")] = None
    initial_c: Annotated[Celsius | None, Key("Initial temperature", "Unless given: the band's middle.")] = None
    sensor: Annotated[Source | None, Key("Sensor", "Where its temperature is read.")] = None
    min_on_minutes: MinOnMinutes = 0
    min_off_minutes: MinOffMinutes = 0
    while_away: WhileAway = False
    cooling_cop: Annotated[Cop | None, Key("COP when cooling", "Of a unit that also heats.")] = None
    cooling_device: Annotated[Device | None, Key("Changeover contact", "It cools while this is closed.")] = None
    control: Annotated[
        Literal["switch", "sg_ready", "offset"], Key("Control", "Its power, SG-Ready's states, or its set-point.")
    ] = "switch"
    thermostat_c: Annotated[Celsius | None, Key("Own set-point", "What its own thermostat is set to.")] = None
    cooling_thermostat_c: Annotated[Celsius | None, Key("Own cooling set-point", "Of a unit that also heats.")] = None
    boost_k: Annotated[_Kelvin | None, Key("Boost", "How far its set-point is moved at most.", unit="K")] = None
    boost_device: Annotated[Device | None, Key("Second contact", "SG-Ready's contact 2; device is contact 1.")] = None
    longest_block_minutes: Annotated[Minutes, Key("Longest block", "Then SG-Ready releases it for as long.")] = 120
    allow_force: Annotated[bool, Key("Allow force", "SG-Ready's state 4, which may use an electric heater.")] = False
    hot_cycle: Annotated[HotCycle | None, Key("Hot cycle", "Heats a tank through, against legionella.")] = None
    worth_per_kwh: Annotated[Price | None, Key("Worth", "It fills its band while a kWh costs less.", REMOTE)] = None
    max_energy_kwh: Annotated[
        Energy | None, Key("Most energy", "Past this in a day it only keeps its band.", REMOTE)
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_band(self.min_c, self.max_c)
        check(self)

    @property
    def logic(self) -> str:  # type: ignore[override]
        return f"edgectl.assets.thermal.{_LOGIC[self.control]}"

    @property
    def figures(self) -> dict[str, tuple[str, str]]:  # type: ignore[override]
        modelled = {"modelled_temperature_c": ("modelled_temperature", "modelled temperature")}
        if not self.sensor:
            modelled = {"temperature_c": ("temperature", "modelled temperature")}
        figures = {"measured_temperature_c": ("temperature", "temperature")} if self.sensor else {}
        figures |= {"sg_ready": ("sg_ready", "SG-Ready state")} if self.control == "sg_ready" else {}
        return figures | modelled | ({"offset_k": ("offset", "set-point offset")} if self.takes_offset else {})

    @property
    def shown(self) -> tuple[Shown, ...]:
        band = Shown("min_c", "lowest temperature", "celsius"), Shown("max_c", "highest temperature", "celsius")
        return *band, Shown("warmer_k", "warmer by", "kelvin", is_control=True)

    @property
    def is_reversible(self) -> bool:
        return self.mode == "heating_and_cooling"

    @property
    def learns_capacity(self) -> bool:
        return self.capacity_kwh_per_k is None and self.volume_litres is None

    @property
    def learns(self) -> bool:
        return self.learns_capacity or self.loss_kw_per_k is None

    @property
    def rated_cop(self) -> float:
        if not isinstance(self.cop, tuple):
            return self.cop
        return float(cop_at(self.cop, _RATED_COOLING_C if self.mode == "cooling" else _RATED_HEATING_C))

    @property
    def follows_outside(self) -> bool:
        return isinstance(self.cop, tuple) or isinstance(self.cooling_cop, tuple)

    def heat_per_kwh_at(self, outside_c: float | Floats, way: float | Floats) -> Floats:
        """`way` is 1 where it heats, and -1 where it cools."""
        cooling_cop = cop_at(self.cooling_cop or self.cop, outside_c)
        return np.where(np.asarray(way) > 0, cop_at(self.cop, outside_c), -cooling_cop)

    def at_present(self, outside_c: float, way: float, capacity: float | None, loss: float | None) -> Self:
        """As a unit with one direction and one COP, and with what has been learnt."""
        one_way: _Mode = "heating" if way > 0 else "cooling"
        return replace(
            self,
            mode=one_way if self.is_reversible else self.mode,
            cop=abs(float(self.heat_per_kwh_at(outside_c, way))),
            capacity_kwh_per_k=(capacity or self.inertia_kwh_per_k) if not self.volume_litres else None,
            loss_kw_per_k=loss or self.leak_kw_per_k,
            cooling_cop=None,
            cooling_device=None,
            cooling_thermostat_c=None,
        )

    @property
    def leak_kw_per_k(self) -> float:
        """The loss as given, or else a first guess."""
        if self.loss_kw_per_k is not None:
            return self.loss_kw_per_k
        if self.mode == "hot_water":
            return _TANK_LOSS_KW_PER_K
        return min(
            self.power_kw * self.rated_cop / (_COOLING_LIFT_K if self.mode == "cooling" else _HEATING_LIFT_K), 10
        )

    def own_c(self, way: float) -> float:
        """The set-point of its own thermostat."""
        if self.is_reversible and way < 0:
            return self.max_c if self.cooling_thermostat_c is None else self.cooling_thermostat_c
        return self.thermostat_c or 0

    @property
    def most_boost_k(self) -> float:
        """Unless given, enough to reach each edge of its bands."""
        if self.boost_k is not None:
            return self.boost_k
        edges_c = [self.lowest_c, max([self.max_c, *(band.max_c for band in self.comfort)])]
        if self.takes_offset:
            edges_c += [self.hot_cycle.aim_c + 1] if self.hot_cycle else []
            return max(abs(edge_c - self.own_c(way)) for edge_c in edges_c for way in (1, -1))
        raised_k = 0 if self.mode == "cooling" else max(edges_c) - self.own_c(1)
        return max(raised_k, self.own_c(-1) - min(edges_c) if self.mode.endswith("cooling") else 0, 0)

    @property
    def most_offset_k(self) -> float:
        """Force takes a tank as far as its hot cycle."""
        if self.allow_force and self.hot_cycle:
            return max(self.most_boost_k, self.hot_cycle.aim_c + 1 - self.own_c(1))
        return self.most_boost_k

    def thermostat_kw(self, now_c: float, set_c: float, ambient_c: float, other_kw: float, seconds: float) -> float:
        """The mean power with which its own thermostat reaches the set-point in this time."""
        kept = self.retention(max(seconds, 1))
        heat_kw = ((set_c - kept * now_c) / max(1 - kept, 1e-15) - ambient_c) * self.leak_kw_per_k - other_kw
        return min(max(heat_kw / self.heat_per_kwh, 0), self.power_kw)

    @property
    def contacts(self) -> dict[str, Device]:
        named = (("boost_device", self.boost_device), ("cooling_device", self.cooling_device))
        return {key: device for key, device in named if device}

    @property
    def contacts_needed(self) -> tuple[str, ...]:
        boosts = self.control == "sg_ready" and (self.most_boost_k > 0 or self.allow_force)
        return tuple(key for key, used in (("boost_device", boosts), ("cooling_device", self.is_reversible)) if used)

    @property
    def driven_device(self) -> Device | None:
        """SG-Ready's first contact blocks it while closed."""
        if self.device and self.control == "sg_ready":
            return replace(self.device, invert=not self.device.invert)
        return self.device

    @property
    def is_dry_contact(self) -> bool:
        return self.control == "sg_ready"

    @property
    def takes_offset(self) -> bool:
        return self.control == "offset"

    @property
    def safe_level(self) -> float:
        return super().safe_level if self.control == "switch" else 1

    @property
    def inertia_kwh_per_k(self) -> float:
        """The heat capacity as given, or else a first guess."""
        if self.learns_capacity and self.mode != "hot_water":
            return min(_HOUSE_HOURS * self.leak_kw_per_k, 999)
        return self.capacity_kwh_per_k or (self.volume_litres or _TANK_LITRES) * WATER_KWH_PER_LITRE_K

    @property
    def heat_per_kwh(self) -> float:
        return -self.rated_cop if self.mode == "cooling" else self.rated_cop

    @property
    def fixed_ambient_c(self) -> float | None:
        """None when it loses heat to the outside air. A tank stands indoors."""
        return 18.0 if self.ambient_c is None and self.mode == "hot_water" else self.ambient_c

    @property
    def lowest_c(self) -> float:
        return min([self.min_c, *(band.min_c for band in self.comfort)])

    @property
    def furthest_c(self) -> float:
        """The far edge of all its bands: the hottest that it may heat to, or the coldest that it may cool to."""
        if self.mode == "cooling":
            return self.lowest_c
        return max([self.max_c, *(band.max_c for band in self.comfort)])

    def spare_k(self, temperature_c: float) -> float:
        """How much further it may heat or cool, up to `furthest_c`."""
        return (self.furthest_c - temperature_c) * (-1 if self.mode == "cooling" else 1)

    @property
    def possible_c(self) -> tuple[float, float]:
        """No state of the model lies outside this range. A tank's water is neither ice nor steam."""
        is_tank = self.mode == "hot_water" and min(self.min_c, self.start_c) > 0
        return 0 if is_tank else _COLDEST_C, _BOILING_C

    def coldest_c(self, ambient_c: float) -> float:
        """A draw takes it no lower than cold water or its surroundings are."""
        return _COLDEST_C if self.mode == "cooling" else max(min(_COLD_WATER_C, ambient_c, self.min_c), _COLDEST_C)

    @property
    def unexplained_range_kw(self) -> tuple[float, float]:
        """For heat that the sensor shows and the model lacks. A tank cannot gain more for long than it gives off."""
        most_kw = self.power_kw * self.rated_cop / 2
        if self.mode != "hot_water":
            return -most_kw, most_kw
        loss_kw = self.leak_kw_per_k * max(self.furthest_c - (self.fixed_ambient_c or 0), 0)
        return -most_kw, min(most_kw, loss_kw + sum(draw.energy_kwh for draw in self.draw) / 24)

    @property
    def overdraw(self) -> str:
        """Names a draw that it cannot give, even from its hottest and with the heater on."""
        if self.mode == "cooling" or not self.draw or self.learns_capacity:
            return ""
        heat_kw, stored_kwh = (
            self.power_kw * self.rated_cop,
            self.inertia_kwh_per_k * max(self.furthest_c - _COLD_WATER_C, 0),
        )
        cure = "energy_kwh is heat and not litres: 100 litres of hot water are about 4 kWh"
        for draw in self.draw:
            if draw.energy_kwh > (most_kwh := stored_kwh + heat_kw * draw.window.minutes / 60):
                asked = f"a draw of {draw.energy_kwh:g} kWh in {draw.window}"
                return f"{asked} is more than the {most_kwh:.1f} kWh that it can give. {cure}"
        days = np.arange(7 * 53)
        day_kwh = np.sum([np.where(draw.opens_on(days), draw.energy_kwh, 0) for draw in self.draw], axis=0)
        if (week_kwh := np.convolve(day_kwh, np.ones(7)).max()) > stored_kwh + 7 * 24 * heat_kw:
            asked = f"its draws of {week_kwh / 7:.1f} kWh a day"
            return f"{asked} are more than the {24 * heat_kw:.1f} kWh that it can heat. {cure}"
        return ""

    @property
    def start_c(self) -> float:
        return (self.min_c + self.max_c) / 2 if self.initial_c is None else self.initial_c

    @property
    def column(self) -> str:
        return f"{self.name}_draw_kw"

    @property
    def inputs(self) -> dict[str, Input]:
        return {self.sensor_name: thermometer(self.sensor)} if self.sensor else {}

    @property
    def sensor_name(self) -> str:
        return f"{self.name} sensor"

    @property
    def kw_per_outside_k(self) -> float:
        if self.fixed_ambient_c is None:
            return -self.leak_kw_per_k / self.heat_per_kwh
        return -_COP_KW_PER_K * self.power_kw if self.follows_outside else 0

    def retention(self, seconds: float) -> float:
        """The share of a temperature difference to the surroundings that is left after this long."""
        return math.exp(-seconds / HOUR_S * self.leak_kw_per_k / self.inertia_kwh_per_k)

    def temperature_after(self, start_c: float, ambient_c: float, heat_kw: float, seconds: float) -> float:
        settled_c = ambient_c + heat_kw / self.leak_kw_per_k
        end_c = settled_c + (start_c - settled_c) * self.retention(seconds)
        return min(max(end_c, min(start_c, self.coldest_c(ambient_c))), _BOILING_C)

    def band_c(self, wall_s: Ints) -> tuple[Floats, Floats]:
        lowest_c, highest_c = np.full(len(wall_s), self.min_c), np.full(len(wall_s), self.max_c)
        for band in self.comfort:
            holds = band.covers(wall_s)
            lowest_c[holds], highest_c[holds] = band.min_c, band.max_c
        return lowest_c, highest_c

    def usual_draw_kw(self, wall_s: Ints, slot_s: int) -> Floats:
        """The mean over the slots that begin at `wall_s`."""
        minutes_s = wall_s[:, None] + np.arange(0, slot_s, 60)
        draw_kw = np.zeros(len(wall_s))
        for draw in self.draw:
            draw_kw += draw.covers(minutes_s).mean(axis=1) * draw.energy_kwh * 60 / draw.window.minutes
        return draw_kw

    def filled_column(self, given_kw: Floats, wall_s: Ints, slot_s: int) -> Floats:
        return np.where(np.isnan(given_kw), self.usual_draw_kw(wall_s, slot_s), given_kw)

    def behind_relay(self) -> Load:
        return replace(self, modulating=False) if self.control == "switch" else self

    def remote_fault(self, in_file: Self) -> str:
        if self.is_reversible and self.lowest_c < in_file.lowest_c:
            return f"only the file can take it past {in_file.lowest_c:g} °C"
        goes_further = self.spare_k(in_file.furthest_c) > 1e-9
        return f"only the file can take it past {in_file.furthest_c:g} °C" if goes_further else ""

    def change_fault(self, before: Self) -> str:
        return self.overdraw if self.draw != before.draw else ""

    def in_short(self) -> str:
        bands = "".join(f" ({band.min_c:g} to {band.max_c:g} °C {band.in_words()})" for band in self.comfort)
        unit = f"{self.mode.replace('_', ' ')}, {'up to' if self.modulating else 'on or off at'} {self.power_kw:g} kW"
        if self.control != "switch":
            unit = f"{self.mode.replace('_', ' ')} of {self.power_kw:g} kW"
        return f"{unit}, keeps {self.min_c:g} to {self.max_c:g} °C{bands}, may run"

    def describe(self, site: "Site") -> Iterator[str]:
        yield from super().describe(site)
        yield from details(self)

    def wiring_faults(self, site: "Site") -> Iterator[Fault]:
        if "boost_device" in self.contacts_needed and not self.boost_device:
            yield "boost_device", "add the relay on SG-Ready's contact 2. If only contact 1 is wired, set boost_k = 0"
        if self.is_reversible and not self.cooling_device:
            yield "cooling_device", "add the relay that changes it over to cooling"

    def warnings(self, site: "Site") -> Iterator[str]:
        step_k = self.power_kw * self.rated_cop * site.slot_s / HOUR_S / self.inertia_kwh_per_k
        if (
            self.control == "switch"
            and not self.modulating
            and not self.learns_capacity
            and step_k > (self.max_c - self.min_c) / 2
        ):
            yield f"{self.name} moves by {step_k:.1f} K in a slot, too much to plan in its band. Use shorter slots"
        if self.overdraw:
            yield f"{self.name}: {self.overdraw}"
        yield from super().warnings(site)
        if self.hot_cycle and self.device and not self.sensor:
            yield f"{self.name} has no sensor, so only a model says that its hot cycle was hot enough. Add one"
        if self.control != "switch":
            yield from heat_pump_warnings(self)
        elif self.mode.startswith("heating") and self.device and not self.safe_state:
            yield f'{self.name} stops heating when edgectl stops. If it has its own thermostat, set safe_state = "on"'


def _check_band(min_c: float, max_c: float) -> None:
    if min_c >= max_c:
        raise WrongValue("max_c", f"it must be above min_c ({min_c:g})")
