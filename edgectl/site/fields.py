"""Field types shared by the site file's tables."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta

# The upper limits catch watts, watt-hours and percentages written by mistake.
Power = Annotated[float, Meta(gt=0, le=500)]
PowerOrZero = Annotated[float, Meta(ge=0, le=500)]
GridPower = Annotated[float, Meta(ge=0, le=1000)]
Energy = Annotated[float, Meta(ge=0, le=999)]
Capacity = Annotated[float, Meta(gt=0, le=999)]
Share = Annotated[float, Meta(ge=0, le=1)]
Efficiency = Annotated[float, Meta(ge=0.1, le=1)]
Price = Annotated[float, Meta(ge=-1e6, le=1e6)]
Fee = Annotated[float, Meta(ge=0, le=1e6)]
Minutes = Annotated[float, Meta(ge=0, le=1440)]
Celsius = Annotated[float, Meta(ge=-60, le=99)]
Volts = Annotated[float, Meta(ge=100, le=277)]
Phases = Annotated[tuple[Literal[1, 2, 3], ...], Meta(max_length=3)]
Name = Annotated[str, Meta(min_length=1, max_length=64)]


class Table(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """A table of the site file."""


class WrongValue(ValueError):
    """A value that is wrong in view of its neighbours. Names the key, so that the reader can find the line."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(f"`{key}`: {message}")
