"""A battery's part in the plan and in the regulator."""

import math
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from msgspec import structs

from edgectl.assets.battery.keys import Battery
from edgectl.assets.battery.learning import Learned
from edgectl.assets.battery.leftover import leftover_value
from edgectl.assets.battery.own_mode import always_storing, self_consumption_kw, surplus_kw, without_cross_charging
from edgectl.assets.battery.stepwise import Stepwise, note_step, rest_ends_s, stop_step
from edgectl.base.clock import DAY_S
from edgectl.base.errors import InputError
from edgectl.core.asset import BatteryRole
from edgectl.core.guide import Band, Guide
from edgectl.core.horizon import Horizon
from edgectl.core.requests import BatteryRequest
from edgectl.core.snapshot import BatteryReading, Commands
from edgectl.core.state import Mode, ModeName, OverrideAction
from edgectl.planner.problem import Problem, Storage

if TYPE_CHECKING:
    from edgectl.assets.battery.full_charge import FullCharge

_HOLD_SHOWS_S, _FLOW_KW = 30, 0.3
_TAPERS_FROM_SOC = 0.85
_FULL_WITHIN_SOC = 0.0101
_FULL_GRACE_S = DAY_S / 4  # else each full charge would have to end earlier in the night than the last
_SHARED_KEYS = [field.name for field in fields(Storage) if field.name in Battery.__struct_fields__]


class BatteryAsset(BatteryRole[Battery]):
    _last: tuple[float, BatteryReading] | None = None  # with its time

    @property
    def _full_charge(self) -> "FullCharge":
        from edgectl.assets.battery.full_charge import FullCharge

        return self.home.state.record(f"full charge {self.name}", FullCharge)

    @property
    def _full_every_s(self) -> float:
        return DAY_S * (self.keys.full_every_days or 0) + _FULL_GRACE_S

    @property
    def _always_stores(self) -> bool:
        """True if none of its commands keeps the sun out."""
        return self._learned.charges_when_held and set(self.keys.can) == {"hold"}

    @property
    def _learned(self) -> Learned:
        return self.home.state.record(self.name, Learned)

    def learn(self, given: Commands) -> None:
        """In its own mode it should take up what passes the meter, as far as that was expected of it."""
        home, snapshot, learned = self.home, self.home.beliefs.snapshot, self._learned
        if not (reading := snapshot.batteries.get(self.name)):
            return
        offered_kw, action = given.battery_kw.get(self.name, 0), given.battery_action.get(self.name)
        if action == "release":
            wanted_kw = reading.power_kw - snapshot.meter.power_kw if snapshot.meter else 0
            offered_kw = min(max(wanted_kw, min(offered_kw, 0)), max(offered_kw, 0))
        learned.observe(self.keys, reading, offered_kw, home.now_s)
        if self._last:
            learned.standby.observe(self.keys, self._last[1], reading, home.now_s - self._last[0])
        self._last = home.now_s, reading
        if self.keys.charges_fully:
            stop = learned.charging.stop
            full_soc = stop.progress if stop and stop.progress > 0.9 else 1
            self._full_charge.observe(
                self._full_every_s, home.now_s, is_full=reading.soc >= full_soc - _FULL_WITHIN_SOC
            )
        if action == "hold" and home.now_s - self.progress.changed_s > _HOLD_SHOWS_S and snapshot.meter:
            is_exporting = snapshot.meter.power_kw < -_FLOW_KW and reading.soc < 0.9
            learned.charges_when_held = reading.power_kw > _FLOW_KW or (learned.charges_when_held and not is_exporting)

    @property
    def circumstances(self) -> object:
        both = (self._learned.charging, self._learned.discharging)
        return [
            (bool(x.stop), round(math.log(min([1e3, *(one.power_kw for one in x.seen.values())]), 1.5))) for x in both
        ]

    @property
    def learned(self) -> str:
        reading = self.home.beliefs.snapshot.batteries.get(self.name)
        return self._learned.in_words(self.keys, reading.soc if reading else 0.5)

    def faults(self) -> dict[str, str | None]:
        if not (self.keys.charges_fully and self._full_charge.has_failed):
            return {}
        cure = "Check that its own settings allow 100%. It is tried again each day"
        return {f"{self.name} full charge": f"the battery did not get full. {cure}"}

    def amend(self, problem: Problem, horizon: Horizon) -> Problem:
        """A battery that does not answer is left out. Of one that does, the plan asks no more than it can do."""
        keys, progress, reading = self.keys, self.progress, self.home.beliefs.snapshot.batteries.get(self.name)
        if not reading and not horizon.from_rest:
            return problem
        net_kw = problem.must_run_kw - problem.generation_kw
        buy, sell, mean_net_kw = (problem.probability @ values for values in (problem.buy, problem.sell, net_kw))
        storage = Storage(
            **{key: getattr(keys, key) for key in _SHARED_KEYS},
            soc=reading.soc if reading else keys.initial_soc,
            inverter=self.home.site.inverter_of(self.name),
            leftover=leftover_value(keys, buy, sell, mean_net_kw, problem.hours),
            charging=horizon.dwell(keys.min_run_minutes, 0, progress.level > 0, progress.changed_s),
            discharging=horizon.dwell(keys.min_run_minutes, 0, progress.level < 0, progress.changed_s),
        )
        if (drain_kw := self._learned.standby.drain_kw(keys)) is not None:
            storage = replace(storage, standby_kw=drain_kw)
        is_full_due = keys.charges_fully and not horizon.is_island
        if is_full_due:
            due_s = self._full_charge.due_s(self._full_every_s, horizon.now_s)
            is_full_due = due_s - DAY_S < horizon.end_s
        storage = self._learned.corrected(
            replace(storage, max_soc=1) if is_full_due or self._always_stores else storage
        )
        if is_full_due:
            from edgectl.assets.battery.full_charge import with_full_charges

            storage = with_full_charges(
                problem, storage, keys.max_soc, surplus_kw(problem, storage), due_s, self._full_every_s
            )
        elif self._always_stores:
            storage = always_storing(storage, surplus_kw(problem, storage), problem.hours)
        if not keys.can:
            own_kw = self_consumption_kw(storage, surplus_kw(problem, storage), problem.hours)
            storage = replace(storage, own_kw=own_kw, final_soc=None)
        elif "charge" not in keys.can:
            storage = replace(storage, charge_cap_kw=np.maximum(surplus_kw(problem, storage), 0))
        is_asked = self.until_s("boost") or self.until_s("pause") or self.site_pause_until_s
        if keys.can and not horizon.is_island and (is_asked or "reserve" in self.home.state.modes):
            from edgectl.assets.battery.asked import as_asked

            storage = as_asked(self, storage, problem, horizon)
        elif "follow" in keys.can:  # any other would pay for each change of mind with a write
            storage = replace(storage, noise_kw=horizon.outlook.noise_kw)
        export = problem.export if "discharge" in keys.can else "surplus"
        return without_cross_charging(replace(problem, storages=(*problem.storages, storage), export=export))

    def _band(self, guide: Guide) -> Band:
        if (probe_kw := self.home.beliefs.probe_kw.get(self.name)) is not None:
            return Band(probe_kw, probe_kw, probe_kw, -math.inf)
        if self.name not in guide.fixed_levels:
            return guide.bands.get(self.name, Band())
        power_kw = guide.fixed_levels[self.name] * self.keys.charge_kw
        return Band(power_kw, power_kw, power_kw)

    def request(self, guide: Guide) -> BatteryRequest:
        keys, beliefs = self._with_reserve, self.home.beliefs
        reading = beliefs.snapshot.batteries[self.name]
        if self._always_stores or (
            keys.charges_fully and self._full_charge.is_near(self._full_every_s, self.home.now_s)
        ):
            keys = structs.replace(keys, max_soc=1)
        (low_kw, high_kw), able_kw = (
            keys.range_kw(reading.soc, guide.period_s),
            self._learned.range_kw(keys, reading.soc),
        )
        request = BatteryRequest(
            self._band(guide),
            low_kw if keys.can else max(low_kw, able_kw[0]),
            high_kw if keys.can else min(high_kw, able_kw[1]),
            reading.power_kw,
            keys.wear_per_kwh,
            may_buy="charge" in keys.can,
            may_sell="discharge" in keys.can,
            gives=self.name not in beliefs.wont_give,
            takes=self.name not in beliefs.wont_take,
            able_kw=able_kw,
            is_full=reading.soc >= keys.max_soc - _FULL_WITHIN_SOC and reading.power_kw < _FLOW_KW,
            may_taper=reading.soc >= _TAPERS_FROM_SOC,
        )
        if "follow" in keys.can:
            return request
        would_sell = request.band.charge_value < guide.sell - guide.voltage_price
        stop = stop_step(keys, charges_when_held=self._learned.charges_when_held)
        return replace(request, stepper=Stepwise(keys, request, self.home, stop, would_sell=would_sell))

    def range_at(self, soc: float, seconds: float) -> tuple[float, float]:
        beliefs, (low_kw, high_kw) = self.home.beliefs, self._with_reserve.range_kw(soc, seconds)
        gives_kw, takes_kw = self._learned.range_kw(self.keys, soc)
        return (
            0 if self.name in beliefs.wont_give else max(low_kw, gives_kw),
            0 if self.name in beliefs.wont_take else min(high_kw, takes_kw),
        )

    def commanded(self, commands: Commands, guide: Guide) -> None:
        if "follow" not in self.keys.can:
            note_step(self.keys, self._band(guide), commands, self.progress, self.home.now_s)
        elif self.keys.min_run_kw:
            self.progress.command(float(np.sign(round(commands.battery_kw.get(self.name, 0), 3))), self.home.now_s)

    def begin_override(self, action: OverrideAction, until_s: float) -> float:
        if (needed := "charge" if action == "boost" else "hold") not in self.keys.can:
            raise InputError(f"{self.name} cannot be told to {needed}. See `edgectl check`.")
        return until_s

    def boost_hindrance(self, *, is_decided: bool) -> str:
        home, keys, reading = self.home, self.keys, self.home.beliefs.snapshot.batteries.get(self.name)
        memory, tomorrow_s = home.state.devices.get(self.name), (home.now_s // DAY_S + 1) * DAY_S
        if not reading:
            return "its device does not answer"
        if home.beliefs.is_grid_down:
            return "the grid is down"
        if reading.soc >= keys.max_soc - _FULL_WITHIN_SOC:
            return "it is full"
        is_spent = memory and keys.device and max(memory.writes.values(), default=0) >= keys.device.spec.writes_per_day
        if is_spent and self.progress.action != "charge":
            return f"its flash memory has had all writes for today, so it waits until {home.in_words(tomorrow_s)}"
        if "follow" not in keys.can and self.progress.action != "charge" and rest_ends_s(self.progress) > home.now_s:
            return f"to spare its flash memory it waits until {home.in_words(rest_ends_s(self.progress) + 59)}"
        given_kw = max(home.commands.set_points_kw.get(self.name, 0), 0)
        if is_decided and home.beliefs.must_run_kw is None:
            return "the meter does not answer"
        return f"a power limit leaves it {given_kw:.1f} kW" if is_decided and given_kw < 0.9 * keys.charge_kw else ""

    def _reserve_soc(self, time_s: float) -> float:
        """That of the mode, while it lasts."""
        state = self.home.state
        is_held = self.keys.can and state.is_in("reserve", time_s)
        return min(state.modes["reserve"].soc, self.keys.max_soc) if is_held else 0

    @property
    def _with_reserve(self) -> Battery:
        """Its keys, with the reserve that is in force now."""
        reserve_soc = self._reserve_soc(self.home.now_s)
        return structs.replace(self.keys, reserve_soc=reserve_soc) if reserve_soc > self.keys.reserve_soc else self.keys

    def mode_notes(self, name: ModeName, mode: Mode) -> list[str]:
        keys, notes = self.keys, []
        if name == "reserve" and not keys.can:
            notes.append(f"{self.name} is only read, and keeps no reserve.")
        elif name == "reserve" and "charge" not in keys.can:
            notes.append(f"{self.name} cannot charge from the grid, so only the sun fills its reserve.")
        if name == "reserve" and keys.can and mode.soc > keys.max_soc:
            notes.append(f"{self.name} is charged no higher than {100 * keys.max_soc:.0f} %.")
        return notes

    def planned_reason(self, slot: dict[str, Any], time_s: float) -> str:
        reserve_soc, soc = self._reserve_soc(max(time_s, self.home.now_s)), slot["soc"].get(self.name, 1)
        if not reserve_soc or soc > reserve_soc + 0.001 or self.home.beliefs.is_grid_down:
            return ""
        if abs(power_kw := slot["battery_kw"][self.name]) <= _FLOW_KW:
            return f"holding: a backup reserve of {100 * reserve_soc:.0f}%"
        return f"charging: to a backup reserve of {100 * reserve_soc:.0f}%" if power_kw > 0 else ""
