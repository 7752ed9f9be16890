"""Measures how well a heat capacity and a loss are learnt, on simulated rooms and tanks that differ from the model.

python -m hil.heat_learning

There are 20 rooms, with two masses, lagging radiators, wind, sun and people, and 20 tanks, with draws that no file
names. Sensors are noisy, with steps of 0.1 K unless stated. A timer stands in for the plan, and the state is restarted
each night. It gives these errors, as the median and the worst:

                                        first guess   after 3 days   after 14 days
    rooms, capacity                     49% (221%)    13% (16%)      14% (17%)
    rooms, loss                         25% (61%)      4% (13%)       5% (20%)
    0.5 K steps and no PV, capacity                   16% (29%)      18% (36%)
    0.5 K steps and no PV, loss                        8% (17%)       5% (25%)
    held at one temperature, capacity                 28% (39%)      28% (36%)
    held at one temperature, loss                      5% (17%)       4% (24%)
    tanks, capacity                     37% (94%)      3% (8%)        3% (11%)
    tanks, loss                         34% (100%)     9% (29%)       9% (23%)
    1 K steps, capacity                                4% (15%)       5% (14%)
    1 K steps, loss                                   18% (138%)      8% (54%)

A room's capacity comes out low, as its walls follow only in part within hours. A tank's layers are not simulated: a
sensor near the element shows a smaller tank than there is.
"""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass, replace

import msgspec
import numpy as np

from edgectl.base.clock import DAY_S, HOUR_S
from edgectl.cli.output import print_table
from edgectl.core.beliefs import Beliefs
from edgectl.core.home import Home
from edgectl.core.snapshot import LoadReading, Snapshot
from edgectl.core.state import State
from edgectl.site.schema import OUTSIDE_SENSOR, SiteFile

_START_S, _STEP_S = 1_767_225_600, 300
_HOURS = _STEP_S / HOUR_S
_PEAK_KW = 5


@dataclass(frozen=True)
class Case:
    is_tank: bool
    capacity_kwh_per_k: float
    loss_kw_per_k: float
    power_kw: float
    sensor_step_k: float
    seed: int = 0
    has_pv: bool = True
    is_shifted: bool = True  # else it is held at one temperature, as under a flat price


class _Room:
    """Its radiators lag, its air is quicker than its walls, and wind, sun and people come and go."""

    cop, temperature_c = 3.0, 21.0

    def __init__(self, case: Case, chance: random.Random) -> None:
        self._case, self._chance = case, chance
        self._walls_c, self._given_kw, self._weather_k, self._wind, self._clear = 21.0, 0.0, 0.0, 0.0, 0.5
        self.outside_c = self.sun_share = 0.0

    def band_c(self, hour: float) -> tuple[float, float]:
        if not self._case.is_shifted:
            return 20.7, 21.3
        return (22.3, 23) if 1 <= hour < 6 else (19.5, 20) if 16 <= hour < 20 else (20.3, 21)

    def run(self, hour: float, heat_kw: float) -> None:
        case, chance = self._case, self._chance
        self._weather_k += -self._weather_k * _HOURS / 72 + chance.gauss(0, 0.19)
        self._wind += -self._wind * _HOURS / 12 + chance.gauss(0, 0.012)
        self._clear = chance.random() if hour < _HOURS / 2 else self._clear
        self.sun_share = self._clear * max(math.sin((hour - 8) / 8 * math.pi), 0) * 0.6 if 8 < hour < 16 else 0
        self.outside_c = 4 + self._weather_k + 3 * math.sin((hour - 9) / 12 * math.pi)
        people_kw = chance.uniform(0.2, 1.2) if 6 <= hour < 8 or 17 <= hour < 22 else 0.2
        self._given_kw += (heat_kw - self._given_kw) * _HOURS / 0.4
        to_walls_kw = (self.temperature_c - self._walls_c) * case.capacity_kwh_per_k * 0.8
        lost_kw = case.loss_kw_per_k * (1 + self._wind) * (self.temperature_c - self.outside_c)
        gained_kw = self._given_kw + people_kw + 20 * case.loss_kw_per_k * self.sun_share - lost_kw - to_walls_kw
        self.temperature_c += gained_kw * _HOURS / (0.25 * case.capacity_kwh_per_k)
        self._walls_c += to_walls_kw * _HOURS / (0.75 * case.capacity_kwh_per_k)


class _Tank:
    """Its sensor lags, its room is not at 18 °C, and water is drawn at times that nobody has written down."""

    cop, temperature_c, outside_c, sun_share = 1.0, 50.0, 10.0, 0.0

    def __init__(self, case: Case, chance: random.Random) -> None:
        self._case, self._chance, self._water_c, self._room_c = case, chance, 50.0, chance.uniform(14, 22)

    def band_c(self, hour: float) -> tuple[float, float]:
        return (56, 60) if 12 <= hour < 14 and self._case.is_shifted else (42, 47)

    def run(self, hour: float, heat_kw: float) -> None:
        case, chance = self._case, self._chance
        drawn_k = chance.uniform(0.05, 0.4) if 6 <= hour < 23 and chance.random() < 0.06 else 0
        drawn_k += chance.uniform(3, 9) if (6 <= hour < 8 or 19 <= hour < 22) and chance.random() < 0.05 else 0
        lost_kw = case.loss_kw_per_k * (self._water_c - self._room_c)
        self._water_c += (heat_kw - lost_kw) * _HOURS / case.capacity_kwh_per_k - drawn_k
        self.temperature_c += (self._water_c - self.temperature_c) * 0.6


def daily(case: Case, days: int) -> Iterator[Home]:
    """The home at each day's end. It is restarted every night, from its stored state."""
    chance, mode = random.Random(case.seed), "hot_water" if case.is_tank else "heating"
    mass = (_Tank if case.is_tank else _Room)(case, chance)
    load = {"name": "unit", "kind": "thermal", "mode": mode, "power_kw": case.power_kw, "cop": mass.cop}
    load |= {"min_c": 42 if case.is_tank else 19, "max_c": 60 if case.is_tank else 23, "sensor": {"topic": "t"}}
    document = {"site": {"timezone": "UTC"}, "load": [load], "pv": [{"name": "roof", "peak_kw": _PEAK_KW}]}
    site, state, is_on = msgspec.convert(document, SiteFile), State(), False
    for day in range(days):
        home = Home(site, msgspec.json.decode(msgspec.json.encode(state), type=State))
        state = home.state
        for into_s in range(0, DAY_S, _STEP_S):
            low_c, high_c = mass.band_c(hour := into_s / HOUR_S)
            mass.run(hour, case.power_kw * mass.cop if is_on else 0)
            shown_c = round((mass.temperature_c + chance.gauss(0, 0.05)) / case.sensor_step_k) * case.sensor_step_k
            inputs = {"unit sensor": shown_c, OUTSIDE_SENSOR: mass.outside_c + chance.gauss(0, 0.5)}
            snapshot = Snapshot(_START_S + day * DAY_S + into_s, loads={"unit": LoadReading(is_on)}, inputs=inputs)
            home.loads["unit"].observe(snapshot)
            home.beliefs = Beliefs(snapshot, available_kw=_PEAK_KW * mass.sun_share if case.has_pv else 0)
            is_on = shown_c < (high_c if is_on else low_c)
            state.of("unit").command(float(is_on), snapshot.time_s)
        yield home


def errors(case: Case, home: Home) -> tuple[float, float]:
    """Of the capacity and the loss with which it plans, as shares of the true ones."""
    physics = home.loads["unit"].physics  # type: ignore[attr-defined]
    return physics.inertia_kwh_per_k / case.capacity_kwh_per_k - 1, physics.leak_kw_per_k / case.loss_kw_per_k - 1


def _cases(seed: int) -> tuple[Case, Case]:
    chance = random.Random(seed)
    loss = chance.uniform(0.06, 0.3)
    room = Case(False, loss * chance.uniform(12, 100), loss, loss * chance.uniform(9, 22), 0.1, seed)
    tank = Case(True, chance.uniform(0.09, 0.5), chance.uniform(0.001, 0.004), chance.uniform(1.5, 3), 0.1, seed)
    return room, tank


def main(homes: int = 20) -> None:
    rooms, tanks = zip(*map(_cases, range(homes)), strict=True)
    groups = {
        "rooms": rooms,
        "rooms, 0.5 K steps, no PV": [replace(one, sensor_step_k=0.5, has_pv=False) for one in rooms],
        "rooms, held at one temperature": [replace(one, is_shifted=False) for one in rooms],
        "tanks": tanks,
        "tanks, 1 K steps": [replace(one, sensor_step_k=1) for one in tanks],
    }
    table = [["median (worst) error", "", "first guess", "3 days", "14 days"]]
    for name, cases in groups.items():
        found = []
        for case in cases:
            days = [errors(case, home) for home in daily(case, 14)]
            found.append([errors(case, Home(next(daily(case, 1)).site, State())), days[2], days[-1]])
        for what, sizes in zip(("capacity", "loss"), np.abs(found).T, strict=True):
            table.append([name, what, *(f"{np.median(size):.0%} ({size.max():.0%})" for size in sizes)])
    print_table(table)


if __name__ == "__main__":
    main()
