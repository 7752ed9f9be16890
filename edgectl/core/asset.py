"""The base classes of assets. The controller knows only their three roles: generator, battery and load."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Generic, Literal, TypeVar

import numpy as np

from edgectl.base.clock import HOUR_S, stamp
from edgectl.base.errors import InputError
from edgectl.core.guide import Guide
from edgectl.core.home import Home
from edgectl.core.horizon import Horizon
from edgectl.core.requests import BatteryRequest, Claim, GeneratorRequest, LoadRequest, SurplusUse
from edgectl.core.snapshot import Commands, LoadReading, Phasing, Snapshot
from edgectl.core.state import WHOLE_SITE, Miss, Mode, ModeName, OverrideAction, Progress
from edgectl.planner.problem import Dwell, Problem
from edgectl.series.series import Floats
from edgectl.site.load import Load, Occurrence
from edgectl.site.part import AssetKeys

Keys = TypeVar("Keys", bound=AssetKeys)
LoadKeys = TypeVar("LoadKeys", bound=Load)

_LEVEL_SLACK_KW = 0.3
_FOLLOWS_WITHIN_S = 4
_FULL_LEVEL = 0.95


@dataclass(frozen=True)
class Due:
    """A task that is not done yet."""

    task: Occurrence
    from_s: float  # when the load may work on it
    left_kwh: float
    possible_kwh: float  # in the time that is left
    cause: Literal["time", "paused", "unplugged"]  # if that is too little


@dataclass(frozen=True)
class Waiting:
    """A task that is open and not done."""

    opens_s: int
    pace: float  # at which it is being worked on, as a share of the load's full speed
    after: str = ""  # the load that must finish first


class Asset(ABC, Generic[Keys]):
    boost_level: float | None = 1  # at which a boost holds it; None if the boost works in another way

    def __init__(self, keys: Keys, home: Home) -> None:
        self.keys, self.home, self.name = keys, home, keys.name

    @property
    def progress(self) -> Progress:
        return self.home.state.of(self.name)

    @abstractmethod
    def amend(self, problem: Problem, horizon: Horizon) -> Problem:
        """The problem with this asset's shape added."""

    def phase_share(self, phase: int) -> float:
        """The part of its power that passes this phase now."""
        return self.keys.phase_share(phase)

    def learn(self, given: Commands) -> None:
        """Holds what it does, by `home.beliefs`, against what it was told. Called only while the grid is there."""
        return

    @property
    def circumstances(self) -> object:
        """The home is planned again when this changes."""
        return None

    @property
    def learned(self) -> str:
        """Where it has been seen to differ from the site file, in a sentence for the owner."""
        return ""

    def faults(self) -> dict[str, str | None]:
        """None withdraws what the estimator says under that name."""
        return {}

    def begin_override(self, action: OverrideAction, until_s: float) -> float:
        """Returns when the override ends. Raises InputError if the asset cannot do it."""
        return until_s

    def end_boost(self) -> None:
        """The owner has ended its boost early."""
        return

    def until_s(self, action: OverrideAction) -> float:
        """When its own boost or pause ends; 0 if it has none."""
        override = self.home.state.overrides.get(self.name)
        return override.until_s if override and override.action == action else 0

    @property
    def site_pause_until_s(self) -> float:
        pause = self.home.state.overrides.get(WHOLE_SITE)
        return pause.until_s if pause else 0

    def boost_hindrance(self, *, is_decided: bool) -> str:
        """Why its boost is not at full power, if so. With `is_decided`, the last commands knew of the boost."""
        return ""

    def planned_reason(self, slot: dict[str, Any], time_s: float) -> str:
        """For a slot of the plan's summary, if the owner's choice is the cause, which the plan cannot know."""
        return ""

    def mode_notes(self, name: ModeName, mode: Mode) -> list[str]:
        """Sentences on where it cannot do what a new mode asks."""
        return []

    @property
    def is_boost_over(self) -> bool:
        return False


class GeneratorRole(Asset[Keys]):
    @abstractmethod
    def request(self) -> GeneratorRequest: ...


class BatteryRole(Asset[Keys]):
    @abstractmethod
    def request(self, guide: Guide) -> BatteryRequest:
        """Called only while it answers."""

    @abstractmethod
    def range_at(self, soc: float, seconds: float) -> tuple[float, float]:
        """The lowest and the highest power that it could keep up for this long, from that state of charge."""

    @abstractmethod
    def commanded(self, commands: Commands, guide: Guide) -> None: ...


class LoadAsset(Asset[LoadKeys]):
    """A kind of load gives `amend` and `wants`, and overrides whatever else differs from a plain relay."""

    _obeyed_s = -math.inf  # when it last drew no more than it was told

    def observe(self, snapshot: Snapshot) -> list[Miss]:
        """Counts the time since the last reading. Returns the tasks that have just been missed."""
        progress, reading = self.progress, snapshot.loads.get(self.name)
        self.count(snapshot, 0 if progress.counted_s is None else max(snapshot.time_s - progress.counted_s, 0))
        if reading:
            if reading.on != progress.on and reading.on != bool(progress.level):
                progress.changed_s = snapshot.time_s  # not by our command
            progress.on, progress.counted_s = reading.on, snapshot.time_s
        return []

    def count(self, snapshot: Snapshot, seconds: float) -> None:
        """Adds what it has had in this many seconds to its progress."""

    def has_run(self, reading: LoadReading) -> bool:
        """Whether it was on for the time up to this reading."""
        return reading.on and bool(self.progress.on or self.progress.level)

    def drawn_kw(self, reading: LoadReading) -> float:
        """Measured where the device can; else what the site file says of a load that is on."""
        if reading.power_kw is not None:
            return reading.power_kw
        return self.rated_kw() if reading.on and reading.plugged is not False else 0

    def rated_kw(self) -> float:
        """What it should draw now, if it is on."""
        return self.keys.power_kw * (self.progress.level or 1)

    def running_kw(self) -> float:
        """The planned power that leaves it as it is."""
        return self.keys.power_kw * self.progress.level

    def uncontrolled_kw(self) -> float:
        """What it would draw now in the same home without edgectl."""
        return self.home.beliefs.drawn_kw.get(self.name, 0)

    def waiting(self, drawn_kw: float) -> Waiting | None:
        """The task that a home without edgectl would work on at once, if it has one."""
        return None

    def extra_worth_per_h(self) -> float:
        """What its draw beyond its need is worth. The home without edgectl would have to buy that elsewhere."""
        use = self.surplus_use()
        return use.worth_per_kwh * self.home.beliefs.drawn_kw.get(self.name, 0) if use and not use.is_due else 0

    def history_values(self, drawn_kw: float) -> dict[str, float]:
        """What the forecast should learn of its demand, by column."""
        return {}

    def unmetered_kw(self) -> float:
        """The most that it may be drawing by itself, unseen by its device. History does not take it for the house's."""
        return 0

    def deadline_s(self) -> float:
        """The horizon is stretched to this time."""
        return 0

    def due_tasks(self) -> list[Due]:
        """Those whose deadlines the owner is warned of."""
        return []

    def fixed_levels(self, horizon: Horizon) -> Floats:
        """The levels that overrides give it in the first slots. In an outage only the priorities give power."""
        levels = np.full(horizon.slots_until(self.site_pause_until_s), self.keys.safe_level)
        own = np.zeros(horizon.slots_until(self.until_s("pause")))
        if self.boost_level is not None and self.until_s("boost"):
            own = np.full(horizon.slots_until(self.until_s("boost")), self.boost_level)
        levels = np.concatenate([own, levels[len(own) :]])
        return levels[:0] if horizon.is_island and levels.any() else levels

    @property
    def paused_until_s(self) -> float:
        """Until when it is kept off."""
        return max(self.until_s("pause"), 0 if self.keys.safe_level or self.must_finish else self.site_pause_until_s)

    def boost_hindrance(self, *, is_decided: bool) -> str:
        progress, home = self.progress, self.home
        if self.name not in home.beliefs.snapshot.loads:
            return "its device does not answer"
        if progress.plugged is False:
            return "it is not plugged in"
        if not progress.level and (free_s := progress.changed_s + 60 * self.keys.min_off_minutes) > home.now_s:
            return f"its shortest rest lasts until {home.in_words(free_s + 59)}"
        level = home.commands.load_level.get(self.name, 0)
        if is_decided and self.boost_level and level < _FULL_LEVEL:
            return f"a power limit leaves it {level * self.keys.power_kw:.1f} kW"
        return ""

    def dwell(self, horizon: Horizon) -> Dwell:
        keys, progress = self.keys, self.progress
        return horizon.dwell(keys.min_on_minutes, keys.min_off_minutes, progress.level > 0, progress.changed_s)

    @property
    def must_finish(self) -> bool:
        """True while cutting its power would spoil its work."""
        return False

    @abstractmethod
    def wants(self, guide: Guide) -> LoadRequest:
        """The power that it wants now by the plan and by its own needs, before any limit."""

    def wants_at(self, level: float) -> LoadRequest:
        """The same, if a policy has fixed its level."""
        return self.at(level * self.keys.power_kw, Claim.URGENT)

    def at(self, power_kw: float, claim: Claim = Claim.PLANNED, hold_s: float = math.inf) -> LoadRequest:
        """A request for the nearest power that it can draw."""
        keys = self.keys
        power_kw = min(max(power_kw, keys.min_kw), keys.power_kw) if power_kw > 1e-3 else 0
        return LoadRequest(power_kw, power_kw / keys.power_kw, keys.min_kw, claim, hold_s)

    def request(self, guide: Guide) -> LoadRequest:
        """Called only while it answers. Its minimum on and off times come before what it wants."""
        keys, progress, fixed = self.keys, self.progress, guide.fixed_levels.get(self.name)
        guide = replace(guide, load_kw=None) if self.name in guide.hurried else guide
        wanted = self.wants(guide) if fixed is None else self.wants_at(fixed)
        if surplus_kw := guide.surplus_kw.get(self.name):
            offered = self.on_surplus(surplus_kw)
            if offered.power_kw > wanted.power_kw:
                wanted = replace(offered, claim=wanted.claim, hold_s=min(offered.hold_s, wanted.hold_s))
        held_s = progress.changed_s + 60 * (keys.min_on_minutes if progress.level else keys.min_off_minutes)
        held_s -= self.home.now_s
        if 0 < held_s <= 24 * HOUR_S and progress.plugged is not False:
            kept_kw = max(wanted.power_kw, keys.min_kw) if progress.level else 0
            wanted = self.at(kept_kw, Claim.HELD if progress.level else Claim.PLANNED, min(held_s, wanted.hold_s))
        drawn_kw = self.home.beliefs.drawn_kw[self.name]
        wanted = replace(wanted, drawn_kw=drawn_kw, ignores_level=self._ignores_level(drawn_kw))
        return replace(wanted, priority=keys.priority, last_level=progress.level, is_on=drawn_kw > 0.1)

    def _ignores_level(self, drawn_kw: float) -> bool:
        """Whether it was turned down, has had time to follow, and still draws more."""
        level, now_s = self.progress.level, self.home.now_s
        if level >= 1 or drawn_kw <= 1.1 * level * self.keys.power_kw + _LEVEL_SLACK_KW:
            self._obeyed_s = now_s
        return not 0 <= now_s - self._obeyed_s < _FOLLOWS_WITHIN_S

    def can_absorb(self) -> bool:
        """Whether it has a use for more power now than the plan gives it."""
        return False

    def surplus_use(self) -> SurplusUse | None:
        """None unless its table has a `worth_per_kwh` and it has room now. core/surplus.py then offers it power."""
        return None

    def on_surplus(self, power_kw: float) -> LoadRequest:
        """The request with which it draws this much surplus. `hold_s` should be the time until it is full."""
        return self.at(power_kw)

    def phasing(self) -> Phasing | None:
        """None unless it can switch its phases."""
        return None

    def may_run_unseen(self) -> bool:
        """Whether it may stay on while its device is silent. The device may still hear a command to stop."""
        return False

    def permitted_level(self, level: float) -> float:
        """The level that it gets in place of this one, where its maker forbids that. It has the last word."""
        return level

    def outputs(self, level: float) -> dict[str, float]:
        """For a load that one level cannot steer: 0 or 1 for each of its `contacts`, by `contact_name`.

        A value under its own name goes to its own device: in place of the level, or as the offset in K.
        """
        return {}

    def commanded(self, level: float, guide: Guide, request: LoadRequest | None) -> None:
        """Notes the level that it is given in answer to this request."""
        if request and request.level and not level and self.progress.level:
            self.progress.shed_s = self.home.now_s
        self.progress.command(level, self.home.now_s)

    def ask(self, message: dict[str, Any]) -> dict[str, Any]:
        """Adds or cancels a one-off task, and returns the answer. Raises InputError with a message to show."""
        raise InputError(f"{self.name} takes no tasks.")

    def adjust(self, message: dict[str, Any]) -> dict[str, Any]:
        """The same for the controls that only its kind has."""
        raise InputError(f"{self.name} has nothing to adjust.")

    def status(self) -> dict[str, Any]:
        """Its entry in the `state` topic."""
        home, task = self.home, self.progress.task
        reading = home.beliefs.snapshot.loads.get(self.name)
        return {
            "kind": self.keys.kind,
            "on": reading.on if reading else None,
            "level": self.progress.level,
            "power_kw": home.beliefs.drawn_kw.get(self.name),
            "takes_requests": self.keys.takes_tasks,
            "due": stamp(task.closes_s, home.site.zone) if task else None,
            "requested": any(one.by_s > home.now_s for one in home.state.requests.get(self.name, ())),
        }
