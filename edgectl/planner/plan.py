"""The planner's output. Arrays are (scenarios, slots) unless a comment says otherwise."""

from dataclasses import dataclass, field
from typing import Literal

from edgectl.base.clock import Ints
from edgectl.base.errors import RunError
from edgectl.series.series import Floats

SKIPPED = -1


class NoPlan(RunError):
    """The solver gave nothing that can be used."""


class OutOfTime(NoPlan):
    """The time limit came before any plan."""


class NotTried(NoPlan):
    """The cause is not the problem itself: prices are missing, or no solver can be reached."""


@dataclass
class Schedule:
    """The decisions alone."""

    curtailed_kw: Floats
    battery_kw: dict[str, Floats] = field(default_factory=dict)
    load_kw: dict[str, Floats] = field(default_factory=dict)  # all but programs
    starts: dict[tuple[str, int], Ints] = field(default_factory=dict)  # by program and task: (scenarios, steps)


@dataclass(frozen=True)
class Outcome:
    """What follows from a schedule. Single figures are expected values."""

    grid_kw: Floats
    load_kw: dict[str, Floats]
    soc: dict[str, Floats]
    temperature_c: dict[str, Floats]
    peak_kw: tuple[Floats, ...]  # (scenarios, months), for each charge on it
    bill: float
    wear: float
    voltage_cost: float
    shortfall_kwh: dict[str, float]
    discomfort_kh: dict[str, float]
    over_limit_kwh: float  # what no decision could keep within the grid's limits

    @property
    def objective(self) -> float:
        return self.bill + self.wear + self.voltage_cost


@dataclass(frozen=True)
class Plan:
    status: Literal["optimal", "feasible"]  # optimal: within the wanted gap
    gap: float
    solve_seconds: float
    schedule: Schedule
    outcome: Outcome
    stored_value: dict[str, Floats]  # (slots,): what one more kWh in each battery is worth
    solved_by: Literal["local", "remote"] = "local"
    first_band_kw: dict[str, tuple[float, float]] = field(default_factory=dict)  # in which a battery follows the meter
