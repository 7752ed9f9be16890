"""A Modbus unit described by its readings and its settings.

Unmapped and read-only registers, and half of a wide one, give exception 2. A value out of range gives 3.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import ClassVar

from firmware_sim.devices.device import Parts
from firmware_sim.devices.modbus_device import BAD_ADDRESS, BAD_VALUE, ModbusDevice, Refusal, require
from firmware_sim.house import House
from firmware_sim.wire.words import U16, Kind, Points


@dataclass(frozen=True)
class Setting:
    default: float = 0
    kind: Kind = U16
    stored: bool = False  # in flash: it wears, and outlives a reboot
    choices: Collection[float] = ()
    within: tuple[float, float] = (-(2**32), 2**32)
    write_only: bool = False

    def allows(self, value: float) -> bool:
        return self.within[0] <= value <= self.within[1] and (not self.choices or value in self.choices)


class RegisterDevice(ModbusDevice):
    garbles_values: ClassVar[bool] = True
    refuses_holes: ClassVar[bool] = False
    low_word_first_from: ClassVar[int] = 0x10000
    highest_is_no_value: ClassVar[bool] = False  # of a signed number
    readings_are_inputs: ClassVar[bool] = False  # function 4 then reads the readings, and 3 the rest

    def __init__(self, house: House, parts: Parts) -> None:
        super().__init__(house, parts)
        self.constants: dict[int, int] = {}  # holding registers that never change
        self.overrides: dict[int, int] = {}  # injected faults
        self.settings = self.declare()
        self.values = {address: setting.default for address, setting in self.settings.items()}

    def declare(self) -> dict[int, Setting]:
        """What can be written, by first register."""
        return {}

    def readings(self) -> Points:
        return {}

    def obey(self, written: Collection[int]) -> None:
        """Brings the physics and the timers up to date with the values."""

    def fix(self, points: Points) -> None:
        for first, (kind, value) in points.items():
            self.constants.update(enumerate(kind.encode(value, first >= self.low_word_first_from), first))

    def store(self, values: dict[int, float]) -> None:
        self.values.update(values)
        self.obey(values)

    def power_up(self) -> None:
        self.values |= {address: setting.default for address, setting in self.settings.items() if not setting.stored}
        self.obey(())

    def holdings(self) -> Points:
        return {
            address: (setting.kind, self.claimed.get(address, self.values[address]))
            for address, setting in self.settings.items()
            if not setting.write_only
        }

    def read(self, function: int, address: int, count: int) -> Sequence[int]:
        if not self.readings_are_inputs:
            points, constants = self.readings() | self.holdings(), self.constants
        else:
            points, constants = (self.readings(), {}) if function == 4 else (self.holdings(), self.constants)
        words, wanted = constants.copy(), range(address, address + count)
        for first, (kind, value) in points.items():
            if address - kind.size < first < wanted.stop:
                shown = None if self.fault == "garbage" else value
                if shown is None and self.highest_is_no_value and kind.bounds:
                    shown = kind.bounds[1] if kind.bounds[0] < 0 else None
                words.update(enumerate(kind.encode(shown, first >= self.low_word_first_from), first))
        words.update(self.overrides)
        try:
            return [words[register] for register in wanted]
        except KeyError:
            known = [*words, *points]
            require(
                not self.refuses_holes and known and min(known) <= address and wanted[-1] <= max(known), BAD_ADDRESS
            )
            return [words.get(register, 0) for register in wanted]

    def write(self, function: int, address: int, values: Sequence[int]) -> None:
        written = {}
        while values:
            setting = self.settings.get(address)
            if not setting or len(values) < setting.kind.size:
                raise Refusal(BAD_ADDRESS)
            size = setting.kind.size
            written[address] = setting.kind.decode(values[:size], address >= self.low_word_first_from)
            address, values = address + size, values[size:]
        require(all(self.settings[first].allows(value) for first, value in written.items()), BAD_VALUE)
        for first in written:
            if self.settings[first].stored:
                self.wear(first)
        self.command(written, lambda: self.store(written))


def own_export_limit_w(device: RegisterDevice) -> int:
    """The export limit that an installer leaves in an inverter: the house's, or else one that is never reached."""
    return round(1000 * min(device.generator.spec.export_limit_kw, 60))
