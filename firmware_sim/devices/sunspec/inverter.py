"""SunSpec's inverter models: measurements, ratings and the output limit."""

import math
from collections.abc import Collection
from typing import ClassVar

from firmware_sim.devices.register_device import RegisterDevice, Setting
from firmware_sim.devices.sunspec.model import Model, scaled
from firmware_sim.grid import VOLTS
from firmware_sim.inverters import Curtailment
from firmware_sim.wire.words import F32, I16, U16, U32, Points, row

_TRACKING, _THROTTLED, _STANDBY = 4, 5, 8


def rating_w(device: RegisterDevice) -> float:
    """What a limit in percent refers to."""
    battery = device.battery.spec
    return 1000 * (device.generator.spec.rated_kw or max(battery.charge_kw, battery.discharge_kw))


def limit_output(device: RegisterDevice, enabled: float, hundredths_of_percent: float) -> None:
    limit_kw = hundredths_of_percent / 10000 * rating_w(device) / 1000
    device.generator.command(Curtailment(limit_kw if enabled else math.inf))


def _state(device: RegisterDevice) -> int:
    if device.generator.power_kw < device.generator.available_kw - 0.01:
        return _THROTTLED
    return _TRACKING if device.pv_w or device.charge_w else _STANDBY


class Inverter(Model):
    number, length = 103, 50
    signed = (6, 13, 14, 15, *range(17, 24), 26, 28, 30, *range(31, 38))

    def constants(self) -> Points:
        factors: Points = {6: (I16, -1), 13: (I16, -1), 17: (I16, -2), 26: (I16, 0)}
        return factors | row(10, U16, [10 * volts for volts in self.device.volts]) | {16: (U16, 5000), 40: (U32, 0)}

    def readings(self) -> Points:
        device = self.device
        output_w = device.pv_w - device.charge_w
        return {
            2: (U16, 10 * abs(output_w) / VOLTS),
            **scaled({14: output_w}, 15),
            24: (U32, 1000 * device.generator.energy_kwh),
            **scaled({31: output_w}, 32),
            38: (U16, _state(device)),
        }


class FloatInverter(Model):
    number, length = 113, 60
    floats = range(2, 48, 2)

    def constants(self) -> Points:
        return row(16, F32, self.device.volts) | {24: (F32, 50), 50: (U32, 0)}

    def readings(self) -> Points:
        device = self.device
        output_w = device.pv_w - device.charge_w
        return {
            2: (F32, abs(output_w) / VOLTS),
            22: (F32, output_w),
            32: (F32, 1000 * device.generator.energy_kwh),
            38: (F32, output_w),
            48: (U16, _state(device)),
        }


class Nameplate(Model):
    number, length = 120, 26
    signed = (4, 6, *range(7, 12), *range(13, 19), 20, 22, 24, 26, 27)

    def constants(self) -> Points:
        battery = self.device.parts.battery
        points = scaled({3: rating_w(self.device)}, 4) | {2: (U16, 82 if battery else 4)}
        if battery:
            spec = battery.spec
            for offset, thousands in ((19, spec.capacity_kwh), (23, spec.charge_kw), (25, spec.discharge_kw)):
                points |= scaled({offset: 1000 * thousands}, offset + 1)
        return points


class Controls(Model):
    number, length = 123, 24
    signed = (10, 15, 16, 17, 23, 24, 25)
    settings: ClassVar = {5: Setting(10000), 6: Setting(), 7: Setting(), 8: Setting(), 9: Setting(choices=(0, 1))}

    def __init__(self, device: RegisterDevice) -> None:
        super().__init__(device)
        self._revert = device.timer(lambda: self.store({9: 0}))

    def constants(self) -> Points:
        return {4: (U16, 1), 23: (I16, -2)}

    def obey(self, written: Collection[int]) -> None:
        limit_output(self.device, self.value(9), self.value(5))
        if written:
            self._revert.start(self.value(7) or math.inf)
