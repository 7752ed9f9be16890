"""SunSpec register maps. Offsets count from a model's ID register."""

import math

from firmware_sim.house import House
from firmware_sim.inverters import Battery, Generator

BASE = 40000
_UNSIGNED_NONE, _SIGNED_NONE = 0xFFFF, 0x8000
_LENGTHS = {1: 66, 103: 50, 120: 26, 123: 24, 124: 24, 203: 105, 802: 62}
# Where each model has signed points or scale factors, and accumulators. These mark "not implemented" differently.
_SIGNED = {
    1: [67],
    103: [6, 13, 14, 15, *range(17, 24), 26, 28, 30, *range(31, 38)],
    120: [4, 6, *range(7, 12), *range(13, 19), 20, 22, 24, 26, 27],
    123: [10, 15, 16, 17, 23, 24, 25],
    124: [12, 13, *range(18, 26)],
    203: [*range(2, 38), 54, 71, 104],
    802: [44, 47, *range(52, 64)],
}
_ACCUMULATORS = {103: [24, 25], 203: [*range(38, 54), *range(55, 71), *range(72, 104)]}


def _word(value: float) -> int:
    return round(value) & 0xFFFF


def _signed(word: int) -> int:
    return word - 0x10000 if word & 0x8000 else word


def _watts(power_kw: float) -> tuple[int, int]:
    """The value and the finest scale factor that holds it. Some real devices move theirs like this."""
    exponent = next(n for n in range(-1, 6) if abs(power_kw) * 1000 / 10**n < 32767)
    return _word(power_kw * 1000 / 10**exponent), _word(exponent)


class SunSpecDevice:
    models: tuple[int, ...] = ()
    writable: frozenset[tuple[int, int]] = frozenset()

    def __init__(self, house: House, product: str, unit: int) -> None:
        self.house = house
        self.words = [0x5375, 0x6E53]
        self._starts = {}
        for model in (1, *self.models):
            self._starts[model] = len(self.words)
            self.words += [model, _LENGTHS[model]] + [_UNSIGNED_NONE] * _LENGTHS[model]
            self.set(
                model, dict.fromkeys(_SIGNED[model], _SIGNED_NONE) | dict.fromkeys(_ACCUMULATORS.get(model, ()), 0)
            )
        self.words += [0xFFFF, 0]
        for offset, size, text in (
            (2, 16, "firmware_sim"),
            (18, 16, product),
            (34, 8, ""),
            (42, 8, "1"),
            (50, 16, "0"),
        ):
            raw = text.encode().ljust(2 * size, b"\0")
            self.set(1, {offset + n: int.from_bytes(raw[2 * n : 2 * n + 2]) for n in range(size)})
        self.set(1, {66: unit})
        self.overrides: dict[tuple[int, int], int] = {}  # injected faults, by model and offset

    def set(self, model: int, points: dict[int, int]) -> None:
        for offset, word in points.items():
            self.words[self._starts[model] + offset] = word

    def get(self, model: int, offset: int) -> int:
        return self.words[self._starts[model] + offset]

    def read(self) -> list[int]:
        self.measure()
        words = self.words.copy()
        for (model, offset), word in self.overrides.items():
            words[self._starts[model] + offset] = word
        return words

    def write(self, address: int, words: list[int]) -> bool:
        """False if any of the registers is read-only."""
        first = address - BASE
        allowed = {self._starts[model] + offset for model, offset in self.writable}
        if not allowed.issuperset(range(first, first + len(words))):
            return False
        self.measure()
        self.words[first : first + len(words)] = words
        self.obey()
        return True

    def measure(self) -> None:
        """Bring the registers up to date with the physics."""

    def obey(self) -> None:
        """Bring the physics up to date with the registers."""

    def _revert_at_s(self, seconds: int) -> float:
        return self.house.now_s + seconds if seconds else math.inf

    def _show_inverter(self, power_kw: float) -> None:
        watts, exponent = _watts(power_kw)
        amps = _word(abs(power_kw) * 1000 / 230 * 10)
        self.set(103, {2: amps, 6: _word(-1), 10: 2300, 11: 2300, 12: 2300, 13: _word(-1), 14: watts, 15: exponent})
        self.set(103, {16: 5000, 17: _word(-2), 38: 4 if power_kw else 8, 40: 0, 41: 0})


class Meter(SunSpecDevice):
    models = (203,)

    def measure(self) -> None:
        watts, exponent = _watts(self.house.meter_kw())
        third = _word(_signed(watts) / 3)
        self.set(203, {8: 2300, 9: 2300, 10: 2300, 15: _word(-1), 16: 5000, 17: _word(-2)})
        self.set(203, {18: watts, 19: third, 20: third, 21: third, 22: exponent})


class PvInverter(SunSpecDevice):
    models = (103, 120, 123)
    writable = frozenset((123, offset) for offset in range(5, 10))

    def __init__(self, house: House, generator: Generator) -> None:
        super().__init__(house, "PV inverter", generator.spec.unit)
        self._generator = generator
        rating, exponent = _watts(generator.spec.rated_kw)
        self.set(120, {2: 4, 3: rating, 4: exponent})
        self.set(123, {4: 1, 5: 10000, 6: 0, 7: 0, 8: 0, 9: 0, 23: _word(-2)})

    def measure(self) -> None:
        self._show_inverter(self._generator.power_kw)
        watt_hours = round(self._generator.energy_kwh * 1000)
        self.set(103, {24: watt_hours >> 16 & 0xFFFF, 25: watt_hours & 0xFFFF, 26: 0})
        self.set(123, {9: self._generator.limit_kw is not None})

    def obey(self) -> None:
        limit_kw = self.get(123, 5) / 10000 * self._generator.spec.rated_kw
        self._generator.limit_kw = limit_kw if self.get(123, 9) else None
        self._generator.revert_at_s = self._revert_at_s(self.get(123, 7))


class BatteryInverter(SunSpecDevice):
    models = (103, 124, 802)
    writable = frozenset((124, offset) for offset in (5, 12, 13, 14, 15, 16, 17))

    def __init__(self, house: House, battery: Battery) -> None:
        super().__init__(house, "battery inverter", battery.spec.unit)
        self._battery, spec = battery, battery.spec
        self._most_kw = max(spec.charge_kw, spec.discharge_kw)
        most, exponent = _watts(self._most_kw)
        self.set(124, {2: most, 18: exponent, 5: 0, 7: _word(spec.min_soc * 10000), 12: 10000, 13: 10000})
        self.set(124, {14: 0, 15: 0, 16: 0, 17: 0, 21: _word(-2), 22: _word(-2), 25: _word(-2)})
        capacity, exponent = _watts(spec.capacity_kwh)
        self.set(802, {3: capacity, 53: exponent, 56: _word(-2)})

    def measure(self) -> None:
        battery = self._battery
        soc, (watts, exponent) = _word(battery.soc * 10000), _watts(-battery.power_kw)
        status = 4 if battery.power_kw > 0.01 else 3 if battery.power_kw < -0.01 else 6
        self._show_inverter(-battery.power_kw)
        self.set(124, {8: soc, 11: status} | ({5: 0} if battery.range_kw is None else {}))
        self.set(802, {11: soc, 16: status, 47: watts, 63: exponent})

    def obey(self) -> None:
        mode = self.get(124, 5)
        discharge_kw, charge_kw = (_signed(self.get(124, offset)) / 10000 * self._most_kw for offset in (12, 13))
        limits_kw = (-discharge_kw if mode & 2 else -math.inf, charge_kw if mode & 1 else math.inf)
        self._battery.range_kw = limits_kw if mode else None
        self._battery.may_charge_from_grid = self.get(124, 17) == 1
        self._battery.revert_at_s = self._revert_at_s(self.get(124, 15))
