"""Devices that are a chain of SunSpec models."""

from collections.abc import Collection
from typing import ClassVar

from firmware_sim.config import BadInput
from firmware_sim.devices.register_device import RegisterDevice, Setting
from firmware_sim.devices.sunspec.der import AcControls, Capacity, Measurement, StorageCapacity
from firmware_sim.devices.sunspec.inverter import Controls, FloatInverter, Inverter, Nameplate
from firmware_sim.devices.sunspec.meters import FloatMeter, Meter
from firmware_sim.devices.sunspec.model import Common, Model
from firmware_sim.devices.sunspec.storage import BatteryBase, Storage
from firmware_sim.wire.words import Points

_BASE = 40000
_PRODUCTS = {"meter": "meter", "generator": "PV inverter", "battery": "battery inverter"}


class SunSpec(RegisterDevice):
    # Each model, and the roles of which any one brings it in.
    layout: ClassVar[dict[type[Model], tuple[str, ...]]] = {
        Inverter: ("generator", "battery"),
        Nameplate: ("generator",),
        Controls: ("generator",),
        Storage: ("battery",),
        BatteryBase: ("battery",),
        Meter: ("meter",),
    }

    def chain(self) -> list[Model]:
        roles = list(self.parts.roles.values())
        common = Common(self, "firmware_sim", "hybrid inverter" if roles[1:] else _PRODUCTS[roles[0]])
        return [common, *(model(self) for model, needs in self.layout.items() if any(map(self.parts.has, needs)))]

    def declare(self) -> dict[int, Setting]:
        if self.parts.generator and self.parts.battery:
            self.generator.share_inverter(self.battery)
        self._models, words = self.chain(), [0x5375, 0x6E53]
        for model in self._models:
            model.start = _BASE + len(words)
            words += model.blank()
        self.constants.update(enumerate([*words, 0xFFFF, 0], _BASE))
        self.fix({m.start + offset: point for m in self._models for offset, point in m.constants().items()})
        return {m.start + offset: setting for m in self._models for offset, setting in m.settings.items()}

    def readings(self) -> Points:
        return {m.start + offset: point for m in self._models for offset, point in m.readings().items()}

    def obey(self, written: Collection[int]) -> None:
        for model in self._models:
            model.obey([address - model.start for address in written if address - model.start in model.settings])

    def corrupt(self, registers: list[tuple[int, int, int]]) -> None:
        """Each is a model, an offset, and the word to show there."""
        starts = {model.number: model.start for model in reversed(self._models)}
        if missing := [number for number, _, _ in registers if number not in starts]:
            raise BadInput(f"{self.parts} has no model {missing[0]}")
        self.overrides = {starts[number] + offset: word & 0xFFFF for number, offset, word in registers}


class SunSpecFloat(SunSpec):
    layout: ClassVar = {
        {Inverter: FloatInverter, Meter: FloatMeter}.get(model, model): needs for model, needs in SunSpec.layout.items()
    }


class SunSpec700(SunSpec):
    layout: ClassVar = {
        **dict.fromkeys((Measurement, Capacity, AcControls), ("generator", "battery")),
        StorageCapacity: ("battery",),
        Meter: ("meter",),
    }
