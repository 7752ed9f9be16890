"""Meter, PV inverter and battery by SunSpec's integer models."""

from edgectl.control.snapshot import BatteryReading, GeneratorReading, MeterReading
from edgectl.devices.base import REVERT_S, BadReading, Sent
from edgectl.devices.sunspec_chain import Block, SunSpecUnit

_METER, _INVERTER = (203, 201, 202, 204), (103, 101, 102)
_NAMEPLATE, _CONTROLS, _STORAGE, _BATTERY = (120,), (123,), (124,), (802,)
_DEAD_BAND_KW = 0.02
_BOTH_LIMITS = 0b11


class SunSpecMeter:
    def __init__(self, unit: SunSpecUnit, sign: int) -> None:
        self._unit, self._sign = unit, sign

    async def read(self, now_s: float) -> MeterReading:
        meter = await self._unit.block(_METER, 23)
        return MeterReading(self._sign * meter.value(18, 22, signed=True) / 1000, now_s)


async def _inverter_kw(unit: SunSpecUnit) -> float:
    return (await unit.block(_INVERTER, 16)).value(14, 15, signed=True) / 1000


async def _charge_kw(unit: SunSpecUnit) -> float:
    return -(await unit.block(_BATTERY, 64)).value(47, 63, signed=True) / 1000


class SunSpecGenerator:
    def __init__(self, unit: SunSpecUnit, sign: int, peak_kw: float, battery_sign: int) -> None:
        """`battery_sign` is 0 unless the site's battery hangs on this same inverter."""
        self._unit, self._sign, self._peak_kw, self._battery_sign = unit, sign, peak_kw, battery_sign
        self._stored_kw = 0.0
        self._sent = Sent(_DEAD_BAND_KW)

    async def read(self, now_s: float) -> GeneratorReading:
        if self._battery_sign:  # a hybrid's AC output is what is left after the battery
            self._stored_kw = self._battery_sign * await _charge_kw(self._unit)
        return GeneratorReading(self._sign * await _inverter_kw(self._unit) + self._stored_kw)

    async def command(self, value: float | None, now_s: float) -> None:
        if not self._sent.is_due(value, now_s):
            return
        controls = await self._unit.block(_CONTROLS, 26)
        if value is not None:
            rated_kw = self._peak_kw
            if await self._unit.has(*_NAMEPLATE):
                rated_kw = (await self._unit.block(_NAMEPLATE, 5)).value(3, 4, signed=False) / 1000 or rated_kw
            percent = min(max(100 * (value - self._stored_kw) / rated_kw, 0), 100)
            await self._unit.write(controls, 5, [int(percent / controls.scale(23)), 0, REVERT_S, 0, 1])
        elif controls.words[9]:
            await self._unit.write(controls, 9, [0])
        self._sent.note(value, now_s)


class SunSpecBattery:
    """Model 124 has no set-point, only a charge and a discharge limit. Pinching the two together makes one."""

    def __init__(self, unit: SunSpecUnit, sign: int, shares_inverter: bool) -> None:
        self._unit, self._sign, self._shares_inverter = unit, sign, shares_inverter
        self._storage: Block | None = None
        self._own_grid_charging: int | None = None
        self._sent = Sent(_DEAD_BAND_KW)

    async def read(self, now_s: float) -> BatteryReading:
        self._storage = None
        self._storage = storage = await self._unit.block(_STORAGE, 26)
        if self._shares_inverter or await self._unit.has(*_BATTERY):
            power_kw = await _charge_kw(self._unit)
        else:
            power_kw = -await _inverter_kw(self._unit)
        return BatteryReading(self._sign * power_kw, storage.value(8, 22, signed=False) / 100)

    async def command(self, value: float | None, now_s: float) -> None:
        storage, self._storage = self._storage or await self._unit.block(_STORAGE, 26), None
        if value is None:
            await self._release(storage)
        elif storage.words[5] != _BOTH_LIMITS or self._sent.is_due(value, now_s):
            await self._force(storage, value)
        else:
            return
        self._sent.note(value, now_s)

    async def _force(self, storage: Block, power_kw: float) -> None:
        most_kw = storage.value(2, 18, signed=False) / 1000
        if not most_kw:
            raise BadReading("its WChaMax is 0, so no battery is connected")
        rate = round(min(max(100 * power_kw / most_kw, -100), 100) / storage.scale(25))
        await self._unit.write(storage, 12, [-rate, rate, 0, REVERT_S])  # OutWRte, InWRte, WinTms, RvrtTms
        if rate > 0 and storage.words[17] == 0:
            self._own_grid_charging = 0
            await self._unit.write(storage, 17, [1])
        if storage.words[5] != _BOTH_LIMITS:
            await self._unit.write(storage, 5, [_BOTH_LIMITS])

    async def _release(self, storage: Block) -> None:
        if storage.words[5]:
            await self._unit.write(storage, 5, [0])
            await self._unit.write(storage, 12, [round(100 / storage.scale(25))] * 2)
        if self._own_grid_charging is not None:
            await self._unit.write(storage, 17, [self._own_grid_charging])
            self._own_grid_charging = None
