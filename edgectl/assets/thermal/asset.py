"""A thermal load: follows its temperature, plans its heat, and guards its comfort band."""

import math
import zlib
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np

from edgectl.assets.thermal.comfort import Comfort
from edgectl.assets.thermal.keys import Thermal
from edgectl.assets.thermal.own_cycle import OwnCycle
from edgectl.assets.thermal.sensor import Sensor
from edgectl.base.clock import DAY_S, HOUR_S, Ints, offset_s, stamp, wall_seconds
from edgectl.core.asset import LoadAsset
from edgectl.core.guide import Guide
from edgectl.core.home import Home
from edgectl.core.horizon import Horizon
from edgectl.core.requests import Claim, LoadRequest, SurplusUse
from edgectl.core.snapshot import LoadReading, Snapshot
from edgectl.planner.problem import HeatStore, Problem
from edgectl.series.series import Floats

if TYPE_CHECKING:
    from edgectl.assets.thermal.hot_cycle import HotCycles
    from edgectl.assets.thermal.learning import RoomFit, TankFit

_LEARNING_HOURS = 12  # how slowly a sensor's disagreement with the model becomes a correction
_COMFORT_MARGIN_K = 0.3  # the plan aims at the band's edge, so the guard sits a little outside
_THERMOSTAT_SWING = 0.25  # of the band, with no plan
CHECK_S = 300.0
_CHANGEOVER_S = 1800  # a reversible unit keeps its direction this long
_CONTACT_S = 5
_SURPLUS_SWING_K = 2.0  # once full, it cools this much before it takes surplus again
_CYCLE_MARGIN = 1.5
_LONGEST_CYCLE_S = 4 * HOUR_S
_SHOWN_SHARE = 0.1  # of its heating power


class Memory(msgspec.Struct, omit_defaults=True):
    physics: int = 0  # a checksum of the keys against which the model has learnt
    draw_kwh: float = 0  # the sum of their draws
    unexplained_at_change_kw: float = 0  # when the sensor last moved
    sensor: Sensor = msgspec.field(default_factory=Sensor)
    cycle: OwnCycle = msgspec.field(default_factory=OwnCycle)
    cools: bool = False  # of a reversible unit
    changeover_s: float = 0  # until it may change over again
    day: int = 0
    day_kwh: float = 0  # drawn on that day, if it has a limit


class ThermalAsset(LoadAsset[Thermal]):
    def __init__(self, keys: Thermal, home: Home) -> None:
        """Drops what physics rules out, and what was learnt under other keys."""
        super().__init__(keys, home)
        progress, memory = self.progress, home.state.record(f"thermal {self.name}", Memory)
        physics = (keys.mode, keys.power_kw, keys.cop, keys.loss_kw_per_k, keys.inertia_kwh_per_k, keys.ambient_c)
        checksum = zlib.crc32(msgspec.json.encode((physics, keys.draw), enc_hook=str))
        (lowest_c, highest_c), draw_kwh = keys.possible_c, sum(draw.energy_kwh for draw in keys.draw)
        is_impossible = progress.temperature_c is not None and not lowest_c <= progress.temperature_c <= highest_c
        if is_impossible:
            progress.temperature_c = None
        elif draw_kwh < memory.draw_kwh and keys.mode != "cooling" and self.temperature_c < keys.min_c:
            # The model gets back the heat that was never drawn. A sensor's next reading overrules this.
            returned_k = (memory.draw_kwh - draw_kwh) / keys.inertia_kwh_per_k
            progress.temperature_c = min(self.temperature_c + returned_k, (keys.min_c + keys.max_c) / 2)
        if is_impossible or memory.physics not in (0, checksum):
            progress.unexplained_kw = memory.unexplained_at_change_kw = 0
            memory.cycle = OwnCycle()
        memory.physics, memory.draw_kwh, self._memory = checksum, draw_kwh, memory
        self._is_measured, self._comfort = False, Comfort(keys, home)
        self._directions: tuple[int, Floats] = (0, np.zeros(0))  # as planned: from this time on, by slot
        self._fit, self._hot = _fit_for(keys, home), _hot_cycles_for(keys, home)
        self._found: tuple[float | None, float | None] = self._fit.found(keys) if self._fit else (None, None)
        self._physics: tuple[object, Thermal] = (None, keys)
        self._learn(0)

    @property
    def way(self) -> int:
        """1 while it heats, and -1 while it cools."""
        return -1 if self.keys.mode == "cooling" or (self.keys.is_reversible and self._memory.cools) else 1

    @property
    def physics(self) -> Thermal:
        """Its keys with the present direction and COP, and with what has been learnt."""
        keys = self.keys
        if not (keys.is_reversible or self._fit or keys.follows_outside):
            return keys
        now = (round(self.home.outside_c, 1) if keys.follows_outside else 0, self.way, *self._found)
        if now != self._physics[0]:
            self._physics = now, keys.at_present(*now)
        return self._physics[1]

    @property
    def ambient_c(self) -> float:
        return self.home.outside_c if self.keys.fixed_ambient_c is None else self.keys.fixed_ambient_c

    @property
    def other_kw(self) -> float:
        """The heat that it gains now besides the unit's."""
        return self.progress.unexplained_kw - self._draw_kw(self.home.now_s)

    def _draw_kw(self, time_s: float) -> float:
        times_s = np.array([int(time_s)])
        usual_kw = self.keys.usual_draw_kw(wall_seconds(times_s, self.home.site.zone), 60)
        return float((usual_kw * self._comfort.draw_share(times_s))[0])

    def _band_c(self, times_s: Ints) -> tuple[Floats, Floats]:
        return self._comfort.band_c(times_s, self.physics, self.ambient_c)

    @property
    def band_c(self) -> tuple[float, float]:
        """The comfort band in force now."""
        min_c, max_c = self._band_c(np.array([int(self.home.now_s)]))
        return float(min_c[0]), float(max_c[0])

    @property
    def circumstances(self) -> object:
        return self._comfort.warmer_k

    def adjust(self, message: dict[str, Any]) -> dict[str, Any]:
        return self._comfort.adjust(message)

    @property
    def is_hot_cycle_near(self) -> bool:
        return bool(self._hot and self._hot.is_near)

    @property
    def is_hot_cycle_urgent(self) -> bool:
        return bool(self._hot and self._hot.is_urgent(self.physics, self.temperature_c))

    @property
    def spare_k(self) -> float:
        """How much further it may heat or cool now."""
        spare_k = self.physics.spare_k(self.temperature_c)
        return (
            max(spare_k, self._hot.keys.aim_c + 1 - self.temperature_c) if self._hot and self._hot.is_near else spare_k
        )

    def heat_input(self, reading: LoadReading | None, other_kw: float, seconds: float) -> tuple[float, bool]:
        """The unit's heat up to this reading, and whether that is known well enough to learn from."""
        heat_kw = self.drawn_kw(reading) * self.physics.heat_per_kwh if reading and self.has_run(reading) else 0
        return heat_kw, reading is not None

    def is_pushing(self, heat_kw: float) -> bool:
        """Whether the temperature must move. At part load a room may well stand still."""
        return self.keys.mode == "hot_water" or self.progress.level == 1

    @property
    def temperature_c(self) -> float:
        return self.keys.start_c if self.progress.temperature_c is None else self.progress.temperature_c

    def count(self, snapshot: Snapshot, seconds: float) -> None:
        """The model goes on while the device is silent, or the sensor is silent or not believed."""
        keys, progress, site, sensor = self.physics, self.progress, self.home.site, self._memory.sensor
        reading, before_c = snapshot.loads.get(self.name), self.temperature_c
        if progress.temperature_c is None:
            seconds, sensor.last_c = 0, None
        began_s, is_short = snapshot.time_s - seconds, seconds <= site.slot_s
        draw_kw = self._draw_kw(began_s) if is_short else 0
        ambient_c, other_kw = self.ambient_c, progress.unexplained_kw - draw_kw
        heat_kw, is_heat_known = self.heat_input(reading, other_kw, seconds)
        modelled_c = keys.temperature_after(before_c, ambient_c, heat_kw + other_kw, seconds)
        if heat_kw and self.is_pushing(heat_kw) and is_short and sensor.last_c is not None:
            sensor.due_k = max(sensor.due_k + (modelled_c - before_c) * (1 if heat_kw > 0 else -1), 0)
        was_measured, was_stuck = before_c == sensor.last_c and not sensor.unheard_s, sensor.is_stuck
        measured_c = sensor.believed_c(keys, snapshot.inputs.get(keys.sensor_name), modelled_c, seconds)
        progress.counted_s, progress.temperature_c = snapshot.time_s, modelled_c if measured_c is None else measured_c
        if sensor.is_stuck and not was_stuck:
            progress.unexplained_kw = self._memory.unexplained_at_change_kw
            missed_kwh = sensor.due_k * keys.inertia_kwh_per_k * (1 if keys.heat_per_kwh > 0 else -1)
            progress.temperature_c = keys.temperature_after(before_c, ambient_c, missed_kwh * HOUR_S, 1)
        if measured_c is None:
            self._memory.cycle.rise_k = self._memory.cycle.highest_rise_k = 0
        elif is_short and was_measured:
            is_guessed = heat_kw and self.keys.learns_capacity and not self._found[0]
            if keys.mode == "hot_water" and not is_guessed:
                gain_k = measured_c - keys.temperature_after(before_c, ambient_c, heat_kw, seconds)
                self._memory.cycle.follow(keys, measured_c, gain_k, seconds, progress.unexplained_kw)
            self._learn(0 if self._comfort.is_unusual else measured_c - modelled_c)
        if not sensor.still_s:
            self._memory.unexplained_at_change_kw = progress.unexplained_kw
        self._is_measured = measured_c is not None
        self._memory.changeover_s = max(self._memory.changeover_s - seconds, 0)
        if keys.max_energy_kwh is not None:
            self._count_day(snapshot.time_s, heat_kw / keys.heat_per_kwh * seconds / HOUR_S if is_short else 0)
        if self._hot:
            self._hot.count(measured_c if keys.sensor else modelled_c, seconds, seconds if is_short else 0)
        is_usual = not self._memory.cycle.is_running and not self._comfort.is_unusual
        if self._fit and (measured_c is None or not (is_short and is_heat_known and is_usual)):
            self._fit.interrupt()
        elif self._fit and seconds:
            self._fit_physics(self._fit, snapshot, heat_kw, draw_kw, seconds)

    def _count_day(self, now_s: float, drawn_kwh: float) -> None:
        memory, day = self._memory, int((now_s + offset_s(now_s, self.home.site.zone)) // DAY_S)
        memory.day, memory.day_kwh = day, memory.day_kwh + drawn_kwh if day == memory.day else 0

    def _fit_physics(
        self, fit: "RoomFit | TankFit", snapshot: Snapshot, heat_kw: float, draw_kw: float, seconds: float
    ) -> None:
        from edgectl.assets.thermal.learning import Seen

        home, keys, before = self.home, self.keys, self.physics
        sun_share = home.beliefs.available_kw / max(sum(one.peak_kw for one in home.site.generators), 1)
        is_running = heat_kw > _SHOWN_SHARE * keys.power_kw * before.rated_cop
        seen = Seen(
            self.temperature_c, self.ambient_c, heat_kw - draw_kw, is_running, sun_share, seconds, snapshot.time_s
        )
        if fit.see(keys, seen):
            self._found = fit.found(keys)
            # What the new loss explains is no longer unexplained.
            change_kw_per_k = self.physics.leak_kw_per_k - before.leak_kw_per_k
            self.progress.unexplained_kw += change_kw_per_k * (self.temperature_c - self.ambient_c)
            self._learn(0)

    def _learn(self, error_k: float) -> None:
        """Where the sensor differs from the model, the model learns, but not from a tank's own hot cycle."""
        progress, cycle = self.progress, self._memory.cycle
        learnt_kw = progress.unexplained_kw + error_k * self.physics.inertia_kwh_per_k / _LEARNING_HOURS
        lowest_kw, highest_kw = self.physics.unexplained_range_kw
        learnt_kw = cycle.unexplained_before_kw if cycle.is_running else learnt_kw
        progress.unexplained_kw = min(max(learnt_kw, lowest_kw), highest_kw)

    def unmetered_kw(self) -> float:
        """The cycle may use an element, whatever the unit's COP, and the sensor sees its heat late."""
        return _CYCLE_MARGIN * self._memory.cycle.heat_kw(self.physics, self._memory.sensor.step_k)

    @property
    def learned(self) -> str:
        if self._memory.cycle.is_running:
            return f"It is heating itself, now at {self.temperature_c:.0f} °C. That is not counted on for other days."
        if any(self._found):
            from edgectl.assets.thermal.learning import Found, in_words

            return in_words(self.keys, Found(*self._found))
        unexplained_kw = self.progress.unexplained_kw
        if abs(unexplained_kw) < _SHOWN_SHARE * self.keys.power_kw * self.keys.rated_cop:
            return ""
        how = "gains" if unexplained_kw > 0 else "loses"
        return f"It {how} {abs(unexplained_kw):.1f} kW of heat that the site file does not explain."

    def faults(self) -> dict[str, str | None]:
        """A tank that draws power for its own cycle, with our relay open, is not stuck on."""
        faults = {self.keys.sensor_name: self._memory.sensor.fault}
        faults |= {f"{self.name} hot cycle": self._hot.fault} if self._hot else {}
        is_own = self.unmetered_kw() and not self.progress.on and not self.progress.level
        return faults | {self.name: None} if is_own and self._memory.cycle.lasted_s < _LONGEST_CYCLE_S else faults

    def amend(self, problem: Problem, horizon: Horizon) -> Problem:
        keys, columns, slot_s = self.physics, horizon.outlook.columns, horizon.slot_s
        wall_s, kept = wall_seconds(horizon.times_s, self.home.site.zone), keys.retention(slot_s)
        ambient_c = columns["outside_c"] if keys.fixed_ambient_c is None else keys.fixed_ambient_c
        draw_kw = columns[keys.column] * self._comfort.draw_share(horizon.times_s + slot_s // 2)
        settled_c = ambient_c + (self.progress.unexplained_kw - draw_kw) / keys.leak_kw_per_k
        # A slot's end borders on two bands. Where they disagree, the side that people feel wins.
        (min_before, max_before), (min_after, max_after) = (
            self._band_c(horizon.times_s + slot_s - 1),
            self._band_c(horizon.times_s + slot_s),
        )
        min_c, max_c = np.maximum(min_before, min_after), np.minimum(max_before, max_after)
        allowed = keys.is_open(wall_s) & keys.is_open(wall_s + slot_s - 1)
        allowed[: horizon.slots_until(self.paused_until_s)] = False
        store = HeatStore(
            name=self.name,
            priority=keys.priority,
            power_kw=keys.power_kw,
            modulating=keys.modulating,
            temperature_c=self.temperature_c,
            retention=kept,
            rise_k_per_kw=(1 - kept) * keys.heat_per_kwh / keys.leak_kw_per_k,
            drift_k=(1 - kept) * settled_c,
            min_c=np.minimum(min_c, max_c) if keys.mode == "cooling" else min_c,
            max_c=max_c if keys.mode == "cooling" else np.maximum(min_c, max_c),
            allowed=allowed,
            dwell=self.dwell(horizon),
        )
        if self.keys.is_reversible or self.keys.follows_outside:
            store = self._with_gain(store, problem, horizon)
        store = _within_physics(store, keys.coldest_c(float(np.min(ambient_c))), keys.possible_c[1])
        if self._hot and not horizon.is_island:
            price, drift_k = (
                problem.marginal_price(keys.power_kw) / store.rises_k_per_kw,
                problem.probability @ store.drift_k,
            )
            store = replace(store, modulating=store.modulating or keys.control != "switch")
            store = self._hot.planned(store, price, drift_k, slot_s, horizon.now_s - problem.start_s)
        if self.until_s("boost") and not horizon.is_island:
            from edgectl.assets.thermal.boost import boosted

            store = boosted(store, horizon.slots_until(self.until_s("boost")), keys.furthest_c)
        if keys.worth_per_kwh is not None and not horizon.is_island:
            store = replace(store, worth_per_kwh=keys.worth_per_kwh, worth_kwh=self._worth_kwh(wall_s // DAY_S))
        return replace(problem, heat_stores=(*problem.heat_stores, self.steered(store, problem, horizon)))

    def _worth_kwh(self, days: Ints) -> tuple[tuple[int, float], ...]:
        """For each day, the slot at which it ends and the energy that is worth having in it."""
        if (most_kwh := self.keys.max_energy_kwh) is None:
            return ((len(days), math.inf),)
        ends, memory = [*(np.flatnonzero(np.diff(days)) + 1).tolist(), len(days)], self._memory
        return tuple(
            (end, max(most_kwh - memory.day_kwh, 0) if days[end - 1] == memory.day else most_kwh) for end in ends
        )

    def _wanted_kwh(self) -> float:
        """The surplus that it could still take: up to the band's far edge, and the day's limit."""
        keys, most_kwh = self.physics, self.keys.max_energy_kwh
        min_c, max_c = self.band_c
        spare_k = max_c - self.temperature_c if self.way > 0 else self.temperature_c - min_c
        if not self.is_filling and spare_k < min(_SURPLUS_SWING_K, _THERMOSTAT_SWING * (max_c - min_c)):
            return 0
        left_kwh = math.inf if most_kwh is None else most_kwh - self._memory.day_kwh
        return min(spare_k * keys.inertia_kwh_per_k / keys.rated_cop, left_kwh)

    @property
    def is_filling(self) -> bool:
        return self.progress.level > 0

    def surplus_use(self) -> SurplusUse | None:
        keys = self.keys
        if keys.worth_per_kwh is None or not keys.is_open(self.home.wall_s)[0] or self._is_changing_over():
            return None
        min_kw = keys.min_kw if keys.control == "switch" else keys.power_kw
        return SurplusUse(keys.worth_per_kwh, min_kw, keys.power_kw, is_due=True) if self._wanted_kwh() > 0.01 else None

    def on_surplus(self, power_kw: float) -> LoadRequest:
        return self.at(power_kw, hold_s=min(HOUR_S * self._wanted_kwh() / power_kw, CHECK_S))

    def _with_gain(self, store: HeatStore, problem: Problem, horizon: Horizon) -> HeatStore:
        """With each slot's direction and COP."""
        way: float | Floats = self.way
        if self.keys.is_reversible:
            from edgectl.assets.thermal.reversing import directions

            way = directions(self.keys, store, problem.probability @ store.drift_k, self.way)
            self._directions = problem.start_s, way
        outside_c = np.zeros(horizon.slots)
        if self.keys.follows_outside:
            outside_c = problem.probability @ horizon.outlook.columns["outside_c"]
        return replace(store, gain=self.keys.heat_per_kwh_at(outside_c, way) / self.physics.heat_per_kwh)

    def steered(self, store: HeatStore, problem: Problem, horizon: Horizon) -> HeatStore:
        """The store as far as its control lets a plan steer it."""
        return store

    def deadline_s(self) -> float:
        return self.home.now_s + self._hot.left_s + self.home.site.slot_s if self._hot and self._hot.is_near else 0

    def _wanted_way(self) -> float:
        """The band comes first, then the plan. With no plan, the nearer edge tells."""
        keys, (start_s, planned) = self.keys, self._directions
        min_c, max_c = self.band_c
        if not min_c - _COMFORT_MARGIN_K <= self.temperature_c <= max_c + _COMFORT_MARGIN_K:
            return 1 if self.temperature_c < min_c else -1
        if 0 <= (slot := int((self.home.now_s - start_s) // self.home.site.slot_s)) < len(planned):
            return float(planned[slot])
        low_c, high_c = (min_c, max_c) if keys.control == "switch" else (keys.own_c(1), keys.own_c(-1))
        return 1 if self.temperature_c < low_c else -1 if self.temperature_c > high_c else self.way

    def may_change_over(self) -> bool:
        return not self.progress.level and not self.progress.on

    def request(self, guide: Guide) -> LoadRequest:
        memory = self._memory
        is_due = self.keys.is_reversible and not memory.changeover_s and self._wanted_way() != self.way
        if is_due and self.may_change_over():
            memory.cools, memory.changeover_s = not memory.cools, _CHANGEOVER_S
        return super().request(guide)

    def outputs(self, level: float) -> dict[str, float]:
        return {self.keys.contact_name("cooling_device"): float(self.way < 0)} if self.keys.is_reversible else {}

    def _is_changing_over(self) -> bool:
        """It rests until its contact shows the wanted direction. One that cannot be read is open."""
        if not self.keys.is_reversible:
            return False
        cools = self.home.beliefs.snapshot.inputs.get(self.keys.contact_name("cooling_device"), 0)
        return self._wanted_way() != self.way or bool(cools) != (self.way < 0)

    def wants(self, guide: Guide) -> LoadRequest:
        if self._is_changing_over():
            return LoadRequest(
                hold_s=CHECK_S if self._wanted_way() != self.way and self._memory.changeover_s else _CONTACT_S
            )
        keys, progress, wall_s = self.physics, self.progress, self.home.wall_s
        if not keys.is_open(wall_s)[0]:
            return LoadRequest(hold_s=CHECK_S)
        min_c, max_c = self.band_c
        inside_k = max_c - self.temperature_c if keys.mode == "cooling" else self.temperature_c - min_c
        swing_k = _THERMOSTAT_SWING * (max_c - min_c)
        # An on/off unit that starts for the band's sake runs a thermostat's swing, so that it does not short-cycle.
        recovering = progress.recovering and not keys.modulating
        lowest_k = swing_k if recovering else 0 if progress.level == 1 else -_COMFORT_MARGIN_K
        if inside_k < lowest_k or self.is_hot_cycle_urgent:
            return self.at(keys.power_kw, Claim.URGENT, CHECK_S)
        if guide.load_kw is None:
            power_kw = keys.power_kw if inside_k < (swing_k if progress.level else 0) else 0
        else:
            # The far edge of the band may be passed to be ready for the next one, but never the highest of the day.
            may_run = self.spare_k > (0 if progress.level else 1 if self.is_hot_cycle_near else swing_k)
            power_kw = guide.load_kw.get(self.name, 0) if may_run else 0
        return self.at(power_kw, hold_s=CHECK_S)

    def may_run_unseen(self) -> bool:
        return self.wants(Guide({self.name: 1})).level > 0

    def commanded(self, level: float, guide: Guide, request: LoadRequest | None) -> None:
        progress, is_urgent = self.progress, bool(level and request and request.claim == Claim.URGENT)
        progress.recovering = is_urgent and (progress.recovering or not progress.level)
        super().commanded(level, guide, request)

    @property
    def is_boost_over(self) -> bool:
        """A boost ends at the far edge of its bands."""
        return self.progress.temperature_c is not None and self.physics.spare_k(self.progress.temperature_c) <= 0

    def status(self) -> dict[str, Any]:
        """`temperature_c` is the best that is known. Exactly one of the two other keys says where it comes from."""
        min_c, max_c = (round(edge_c, 2) for edge_c in self.band_c)
        status = super().status() | {"mode": self.keys.mode, "min_c": min_c, "max_c": max_c}
        status |= self._comfort.status()
        if (known_c := self.progress.temperature_c) is not None:
            source = "measured" if self._is_measured else "modelled"
            status |= {"temperature_c": known_c, f"{source}_temperature_c": known_c}
        if self.keys.is_reversible:
            status["direction"] = "heating" if self.way > 0 else "cooling"
        if self._hot:
            status["hot_cycle_due"] = stamp(round(self.home.now_s + self._hot.left_s), self.home.site.zone)
        if self._fit:
            status["learned"] = dict(zip(("capacity_kwh_per_k", "loss_kw_per_k"), self._found, strict=True))
        return status


def _fit_for(keys: Thermal, home: Home) -> "RoomFit | TankFit | None":
    if not keys.learns:
        return None
    from edgectl.assets.thermal.learning import RoomFit, TankFit

    # A new power or COP changes what all past heat meant.
    checksum = zlib.crc32(msgspec.json.encode((keys.mode, keys.power_kw, keys.cop, keys.cooling_cop, keys.ambient_c)))
    prefix, records = f"physics {keys.name}\t", home.state.records
    for name in [name for name in records if name.startswith(prefix) and name != f"{prefix}{checksum}"]:
        del records[name]
    if keys.mode == "hot_water":
        return home.state.record(f"{prefix}{checksum}", TankFit)
    return home.state.record(f"{prefix}{checksum}", RoomFit)


def _hot_cycles_for(keys: Thermal, home: Home) -> "HotCycles | None":
    if not keys.hot_cycle:
        return None
    from edgectl.assets.thermal.hot_cycle import Age, HotCycles

    return HotCycles(keys.hot_cycle, home.state.record(f"hot cycle {keys.name}", Age))


def _within_physics(store: HeatStore, coldest_c: float, hottest_c: float) -> HeatStore:
    """With the drift cut where a thermostat at the band's near edge could not keep the temperature in this range."""
    drift_k, coldest_c = store.drift_k.copy(), min(coldest_c, store.temperature_c)
    now_c = np.full(len(drift_k), store.temperature_c)
    for slot, most_k in enumerate(store.rises_k_per_kw * store.power_kw * store.allowed):
        idle_c = store.retention * now_c + drift_k[:, slot]
        aim_c = store.min_c[slot] if most_k > 0 else store.max_c[slot]
        run_c = idle_c + np.minimum(np.maximum(aim_c - idle_c, min(most_k, 0)), max(most_k, 0))
        now_c = np.minimum(np.maximum(run_c, coldest_c), hottest_c)
        drift_k[:, slot] += now_c - run_c
    return replace(store, drift_k=drift_k)
