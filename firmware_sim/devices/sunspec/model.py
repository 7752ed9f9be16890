"""One model in a SunSpec chain. Offsets count from its ID register."""

from collections.abc import Collection, Iterable, Sequence
from typing import ClassVar

from firmware_sim.devices.register_device import RegisterDevice, Setting
from firmware_sim.wire.words import I16, U16, Kind, Points, text


def exponent(values: Iterable[float]) -> int:
    """The finest scale factor that holds them. Some real devices move theirs like this."""
    largest = max(map(abs, values))
    return next((n for n in range(-1, 10) if largest / 10**n < 32767), 10)


def scaled(values: dict[int, float], factor_at: int, kind: Kind = I16) -> Points:
    power = exponent(values.values())
    points: Points = {offset: (kind, value / 10**power) for offset, value in values.items()}
    return points | {factor_at: (I16, power)}


class Model:
    number: ClassVar[int]
    length: int
    settings: ClassVar[dict[int, Setting]] = {}
    # Points that are not implemented read 0xFFFF, except these.
    signed: Sequence[int] = ()  # 0x8000
    zeros: Sequence[int] = ()  # accumulators, text, and the low word of a signed or float marker
    floats: Sequence[int] = ()  # NaN

    def __init__(self, device: RegisterDevice) -> None:
        self.device, self.start = device, 0

    def blank(self) -> list[int]:
        words = [self.number, self.length] + [0xFFFF] * self.length
        for offsets, marker in ((self.signed, [0x8000]), (self.zeros, [0]), (self.floats, [0x7FC0, 0])):
            for offset in offsets:
                words[offset : offset + len(marker)] = marker
        return words

    def value(self, offset: int) -> float:
        return self.device.values[self.start + offset]

    def store(self, values: dict[int, float]) -> None:
        """Changes settings as the firmware does, which starts no timer."""
        self.device.values.update({self.start + offset: value for offset, value in values.items()})
        self.obey(())

    def constants(self) -> Points:
        return {}

    def readings(self) -> Points:
        return {}

    def obey(self, written: Collection[int]) -> None:
        """Brings the physics up to date with the settings."""


class Common(Model):
    number = 1

    def __init__(self, device: RegisterDevice, maker: str, product: str, length: int = 66) -> None:
        super().__init__(device)
        self._maker, self._product, self.length = maker, product, length
        self.signed = range(67, length + 2)

    def constants(self) -> Points:
        names = text(2, 16, self._maker) | text(18, 16, self._product) | text(34, 8, "")
        return names | text(42, 8, "1") | text(50, 16, "0") | {66: (U16, self.device.parts.unit)}
