"""What the plant needs of a driver."""

from dataclasses import dataclass
from typing import Protocol, TypeVar

Reading_co = TypeVar("Reading_co", covariant=True)

REVERT_S = 180  # a device that hears nothing for this long goes back to its own mode
REFRESH_S = 60


class Unreachable(Exception):
    """The device does not answer."""


class BadReading(Exception):
    """The device answers, but not with a value that can be used."""


class Reads(Protocol[Reading_co]):
    async def read(self, now_s: float) -> Reading_co: ...


class Obeys(Protocol):
    async def command(self, value: float | None, now_s: float) -> None:
        """A battery's kW, a generator's limit in kW or a load's level. None hands it back to its own mode.

        It is called every cycle, and writes only what is needed.
        """


@dataclass
class Sent:
    """The last command, to tell when another is due."""

    dead_band: float
    value: float | None = None
    time_s: float | None = None

    def is_due(self, value: float | None, now_s: float) -> bool:
        if self.time_s is None or (value is None) != (self.value is None):
            return True
        if value is None or self.value is None:
            return False
        stops = value == 0 != self.value
        return stops or abs(value - self.value) > self.dead_band or not 0 <= now_s - self.time_s < REFRESH_S

    def note(self, value: float | None, now_s: float) -> None:
        self.value, self.time_s = value, now_s
