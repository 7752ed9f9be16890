"""The tables of loads that owe energy by a deadline."""

import math
from collections.abc import Iterator
from datetime import datetime
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, ClassVar
from zoneinfo import ZoneInfo

from msgspec import Meta
from msgspec.structs import asdict

from edgectl.base.clock import stamp
from edgectl.site.fields import (
    REMOTE,
    Energy,
    Key,
    MinOffMinutes,
    MinOnMinutes,
    Power,
    Table,
    WhileAway,
    WorthPerKwh,
    WrongValue,
)
from edgectl.site.load import Load, Occurrence
from edgectl.site.part import Fault
from edgectl.site.window import When, any_overlap

if TYPE_CHECKING:
    from edgectl.site.schema import Site


Hours = Annotated[float, Meta(ge=0, le=24)]


class TaskWindow(When, frozen=True, kw_only=True):
    """A window that may name its own amount, so that a task can differ by season or by day."""

    energy_kwh: Annotated[Energy | None, Key("Energy", "If not the usual amount.", REMOTE)] = None
    run_hours: Annotated[Hours | None, Key("Running time", "If not the usual. For a switched load.", REMOTE)] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.energy_kwh is not None and self.run_hours is not None:
            raise WrongValue("run_hours", "give this or energy_kwh, not both")

    def in_words(self) -> str:
        if self.run_hours is not None:
            return f"{super().in_words()} ({self.run_hours:g} h)"
        return super().in_words() if self.energy_kwh is None else f"{super().in_words()} ({self.energy_kwh:g} kWh)"


class OneOff(Table, frozen=True, kw_only=True):
    """A single task. It takes the place of any regular window that it overlaps."""

    start: Annotated[datetime, Key("Earliest start", "In local time, unless it has a UTC offset.", REMOTE)]
    by: Annotated[datetime, Key("Deadline", "At most seven days after the start.", REMOTE)]
    energy_kwh: Annotated[Energy | None, Key("Energy", "If not the usual amount. Not for a program.", REMOTE)] = None

    def __post_init__(self) -> None:
        if (self.start.tzinfo is None) != (self.by.tzinfo is None):
            raise WrongValue("by", "only one of start and by has a UTC offset. Give it for both or neither")
        if not 0 < (self.by - self.start).total_seconds() <= 7 * 86400:
            raise WrongValue("by", "it must come after start, by at most seven days")


class TaskLoad(Load, frozen=True, kw_only=True):
    """A load with a task in each of its windows.

    With `days` = [] only the tasks in `once` are left.
    """

    takes_tasks = True
    takes_energy: ClassVar[bool] = True  # a one-off task may name its own
    figures: ClassVar = {"remaining_kwh": ("left", "to go")}

    while_away: WhileAway = False

    if TYPE_CHECKING:  # each kind has them, as keys or worked out

        @property
        def energy_kwh(self) -> float | None: ...

        @property
        def once(self) -> tuple[OneOff, ...]: ...

    @property
    def task_kwh(self) -> float:
        """What it needs in a window that names no amount of its own."""
        return self.energy_kwh or 0

    def window_kwh(self, when: When) -> float:
        return self.task_kwh

    def tasks(self, start_s: float, end_s: float, zone: ZoneInfo) -> list[Occurrence]:
        single = self.one_offs(zone)
        regular = [
            Occurrence(opens_s, closes_s, self.window_kwh(when))
            for when in self.schedule
            for opens_s, closes_s in when.spans_s(start_s, end_s, zone)
            if not any(task.overlaps(opens_s, closes_s) for task in single)
        ]
        return sorted(regular + [task for task in single if task.overlaps(start_s, end_s)])

    def one_offs(self, zone: ZoneInfo) -> list[Occurrence]:
        def instant_s(time: datetime) -> int:
            return int((time if time.tzinfo else time.replace(tzinfo=zone)).timestamp())

        def energy_kwh(task: OneOff) -> float:
            return self.task_kwh if task.energy_kwh is None else task.energy_kwh

        tasks = (Occurrence(instant_s(x.start), instant_s(x.by), energy_kwh(x), True) for x in self.once)
        return sorted(task for task in tasks if task.opens_s < task.closes_s)  # a task is known by its opening

    def describe(self, site: "Site") -> Iterator[str]:
        yield from super().describe(site)
        yield from (f"once between {task.start:%F %R} and {task.by:%F %R}" for task in self.once)

    def faults(self, site: "Site") -> Iterator[Fault]:
        for first, second in pairwise(self.one_offs(site.zone)):
            if second.opens_s < first.closes_s:
                yield "once", f"two tasks overlap at {stamp(second.opens_s, site.zone)}. Merge or move them"
        if len(self.windows) > 1 and any_overlap(self.windows):
            yield "windows", "two of them overlap. Give each its own hours or days"

    def warnings(self, site: "Site") -> Iterator[str]:
        for when in self.schedule:
            minutes, window = self.needed_s(self.window_kwh(when)) / 60, when.window
            if minutes > window.minutes + 1e-6:
                yield f"{self.name} needs {minutes:.0f} minutes, more than its window {window} has"
        if len(self.one_offs(site.zone)) < len(self.once):
            yield f"{self.name} has a one-off task that is left out, as the clock leaves it less than a second"
        yield from super().warnings(site)


class EnergyLoad(TaskLoad, frozen=True, kw_only=True):
    """A task may be interrupted, and is done once the load has had its energy.

    A task that the whole slots of its `window` cannot hold also gets the parts of the slots in which it opens and
    closes.

    With `worth_per_kwh` it follows the surplus between plans, up to `max_energy_kwh` with what is due. The home battery
    goes first while its energy is worth more, and in an outage the load gets only what is due. The status gives
    room_kwh, what it may still take. A plan gives extra_kwh, and counts its cost but not its worth. A backtest adds
    extra_worth_per_day to each saving; `savings` and `size storage` leave the key out.

    While a load with `from_battery` = false runs, also on a boost, the battery gives only what the rest of the house
    lacks. A battery that cannot follow is held, unless there is surplus to store or the house alone passes the import
    limit. One that is only read cannot be stopped, and neither can any while the meter is lost.
    """

    logic = "edgectl.assets.task.energy:EnergyAsset"
    surplus_keys: ClassVar[tuple[str, ...]] = ("worth_per_kwh", "max_energy_kwh")

    power_kw: Annotated[Power, Key("Power", "The most that it draws.")]
    once: Annotated[tuple[OneOff, ...], Key("One-off tasks", "Each replaces windows that it overlaps.", REMOTE)] = ()
    windows: Annotated[
        tuple[TaskWindow, ...], Key("Windows", "Several, in place of window, days and months.", REMOTE)
    ] = ()
    worth_per_kwh: WorthPerKwh = None
    max_energy_kwh: Annotated[Energy | None, Key("Most energy", "In each window, with worth_per_kwh.", REMOTE)] = None
    from_battery: Annotated[bool, Key("From the battery", "Whether the home battery may feed it.", REMOTE)] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in self.surplus_keys:
            if getattr(self, key) is not None and self.worth_per_kwh is None:
                cure = "Add worth_per_kwh: for surplus alone, a price between what a kWh earns and what it costs"
                raise WrongValue(key, f"it needs the price below which more is taken. {cure}")
        due_kwh = max(map(self.window_kwh, self.schedule))
        if self.max_energy_kwh is not None and self.max_energy_kwh < due_kwh - 1e-6:
            raise WrongValue("max_energy_kwh", f"it includes the {due_kwh:.3g} kWh that are due. Raise it")
        if not self.counts_time and any(when.run_hours is not None for when in self.windows):
            raise WrongValue("windows", "run_hours is for a switched load that is given in hours. Use energy_kwh")

    @property
    def counts_time(self) -> bool:
        """Whether it is done by its running time, whatever it draws. Its energies are then at its rating."""
        return False

    def window_kwh(self, when: When) -> float:
        if isinstance(when, TaskWindow) and when.run_hours is not None:
            return when.run_hours * self.power_kw
        return when.energy_kwh if isinstance(when, TaskWindow) and when.energy_kwh is not None else self.task_kwh

    @property
    def most_kwh(self) -> float:
        """What it may take in a window, its need included."""
        if self.worth_per_kwh is None:
            return 0
        return math.inf if self.max_energy_kwh is None else self.max_energy_kwh

    @property
    def soon_kwh(self) -> float:
        """The part of a window's need that cannot wait."""
        return 0

    def in_short(self) -> str:
        return f"{self.task_kwh:g} kWh, {'at up to' if self.modulating else 'on or off at'} {self.power_kw:g} kW"

    def ceiling_in_words(self) -> str:
        return "" if self.max_energy_kwh is None else f"up to {self.max_energy_kwh:g} kWh"

    def describe(self, site: "Site") -> Iterator[str]:
        yield from super().describe(site)
        if self.worth_per_kwh is not None:
            more = self.ceiling_in_words() or "all that it can"
            yield f"takes {more} while a kWh costs, or would earn, less than {self.worth_per_kwh:g}"
        if not self.from_battery and any(battery.can for battery in site.battery):
            yield "never from the home battery"

    def without_effect(self, site: "Site") -> Iterator[Fault]:
        yield from super().without_effect(site)
        if self.worth_per_kwh is not None and self.most_kwh <= min(map(self.window_kwh, self.schedule)):
            yield "worth_per_kwh", "the most that it may take is no more than what is due"
        if not self.from_battery and not self.outside_meter:
            for battery in site.battery:
                if not battery.can:
                    yield "from_battery", f"{battery.name} is only read, and feeds whatever the house draws"
        if not self.from_battery and not site.battery:
            yield "from_battery", "the site has no battery"


class Flexible(EnergyLoad, frozen=True, kw_only=True, tag="flexible"):
    """It takes any power up to its rating.

    Behind a relay as its `device`, it is run as a switched load.
    """

    energy_kwh: Annotated[Energy, Key("Energy", "What it needs in each window.", REMOTE)]

    @property
    def modulating(self) -> bool:
        return True

    def behind_relay(self) -> Load:
        return Switched(**asdict(self))


class Switched(EnergyLoad, frozen=True, kw_only=True, tag="switched"):
    """It is on or off for whole slots. The daemon stops it as soon as it has its energy.

    With `run_hours` it runs that long whatever it draws, and the status gives remaining_hours.

    Only the import limit cuts `min_on_minutes` short.
    """

    energy_kwh: Annotated[Energy | None, Key("Energy", "What it needs in each window.", REMOTE)] = None
    run_hours: Annotated[Hours | None, Key("Running time", "In each window, in place of energy_kwh.", REMOTE)] = None
    min_on_minutes: MinOnMinutes = 0
    min_off_minutes: MinOffMinutes = 0

    def __post_init__(self) -> None:
        if self.energy_kwh is not None and self.run_hours is not None:
            raise WrongValue("run_hours", "give this or energy_kwh, not both")
        named = [when.energy_kwh is not None or when.run_hours is not None for when in self.windows]
        if self.energy_kwh is None and self.run_hours is None and not (named and all(named)):
            raise WrongValue("energy_kwh", "it is missing. Add it, or run_hours")
        if self.counts_time and any(when.energy_kwh is not None for when in self.windows):
            raise WrongValue("windows", "give all of this load's amounts as run_hours, or all as energy_kwh")
        super().__post_init__()

    @property
    def counts_time(self) -> bool:
        return self.energy_kwh is None and (
            self.run_hours is not None or any(x.run_hours is not None for x in self.windows)
        )

    @property
    def task_kwh(self) -> float:
        """With no usual amount, a one-off task that names none gets the largest of the windows'."""
        if self.run_hours is not None:
            return self.run_hours * self.power_kw
        return max(map(self.window_kwh, self.windows)) if self.energy_kwh is None else self.energy_kwh

    def in_short(self) -> str:
        return (
            f"{self.task_kwh / self.power_kw:g} h at {self.power_kw:g} kW" if self.counts_time else super().in_short()
        )
