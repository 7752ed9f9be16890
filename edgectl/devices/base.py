"""What the plant needs of a driver, and a driver of its transport."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Protocol, TypeVar

from edgectl.profiles.formula import Value
from edgectl.profiles.schema import Action, Point

Reading_co = TypeVar("Reading_co", covariant=True)
Found = Mapping[Point, Value | Exception]  # an exception is raised once a formula needs that point

_DEAD_BAND_KW = 0.02


class Unreachable(Exception):
    """The device does not answer."""


class BadReading(Exception):
    """The device answers, but not with a value that can be used."""


@dataclass(frozen=True)
class Order:
    action: Action
    kw: float = 0  # a battery's power, a generator's limit, or a load's power
    level: float = 0  # of a load
    is_last: bool = False  # the controller is leaving


RELEASE = Order("release")


class Reads(Protocol[Reading_co]):
    async def read(self, now_s: float) -> Reading_co: ...


class Obeys(Protocol):
    async def command(self, order: Order, now_s: float) -> None:
        """Called every cycle; it writes only what is needed."""

    def doubt(self) -> None:
        """The device may have lost its state, so the next command writes all of it."""


class Unit(Protocol):
    """One device's points, whatever carries them."""

    measured_s: float

    def want(self, points: Collection[Point]) -> None:
        """These are read every cycle."""

    async def fetch(self, points: Collection[Point], now_s: float) -> Found: ...


class WritableUnit(Unit, Protocol):
    def as_held(self, point: Point, value: float) -> float:
        """What a value reads back as."""

    async def write(self, values: list[tuple[Point, float]]) -> None: ...


@dataclass
class Sent:
    """The last order, to tell when another is due."""

    order: Order | None = None
    time_s: float = 0

    def differs(self, order: Order) -> bool:
        last = self.order
        if not last or (order.action, order.is_last, not order.level) != (last.action, last.is_last, not last.level):
            return True
        stops = order.kw == 0 != last.kw
        return stops or abs(order.kw - last.kw) > _DEAD_BAND_KW or abs(order.level - last.level) > 0.01

    def is_older(self, seconds: float, now_s: float) -> bool:
        return not 0 <= now_s - self.time_s < seconds

    def note(self, order: Order, now_s: float) -> None:
        self.order, self.time_s = order, now_s
