"""What must survive a restart. The store keeps it as JSON, so a new field needs a default."""

from typing import Annotated, Any, Literal, TypeVar

import msgspec

from edgectl.site.load import Occurrence

WHOLE_SITE = ""  # in place of an asset's name
OverrideAction = Literal["boost", "pause"]
ModeName = Literal["away", "guests", "reserve"]
Record = TypeVar("Record", bound=msgspec.Struct)


class Done(msgspec.Struct, array_like=True):
    """How far a task had come when it was left."""

    task: Occurrence
    delivered_kwh: float
    powered_s: float
    steps_begun: int


class Progress(msgspec.Struct, omit_defaults=True):
    """One load, or the direction of one battery."""

    level: float = 0  # last commanded
    on: bool = False  # last seen
    changed_s: float = 0
    shed_s: float = 0
    counted_s: float | None = None  # energy and running time are counted up to here
    task: Occurrence | None = None
    delivered_kwh: float = 0
    powered_s: float = 0  # a program's running time in this task
    steps_begun: int = 0
    paused_s: float = 0  # when its last step ended
    soc: float | None = None
    plugged: bool | None = None
    temperature_c: float | None = None
    recovering: bool = False  # it was started because it had left its comfort band
    unexplained_kw: float = 0  # heat that the sensor shows and the model lacks
    earlier: list[Done] = []  # the work on other tasks: those set aside, and the last few that have closed
    action: str = "release"  # a stepwise battery's
    forced_kw: float = 0

    def command(self, level: float, now_s: float) -> None:
        if (level > 0, level < 0) != (self.level > 0, self.level < 0):
            self.changed_s = now_s
        self.level = level


class DeviceMemory(msgspec.Struct, omit_defaults=True):
    held: bool = False  # it may not be in its own mode
    own: dict[str, float] = {}  # the owner's settings, which a release puts back
    day: int = 0
    writes: dict[str, int] = {}  # on that day, to each point in flash


class TaskRequest(msgspec.Struct, array_like=True):
    """A one-off task that was asked for while running."""

    start_s: int
    by_s: int
    energy_kwh: float | None
    keep_regular: bool = False  # else it replaces the windows that it overlaps
    soc: float | None = None  # in place of the energy, for a load that has one


class Override(msgspec.Struct, array_like=True):
    action: OverrideAction
    from_s: float
    until_s: float
    is_dated: bool = False  # it was given an end and not a length, so it stays when the clock is set


class Mode(msgspec.Struct, omit_defaults=True):
    """A span in which the home is run differently. Each kind of asset says what that means to it."""

    from_s: int
    until_s: int
    asked_s: int
    soc: float = 0  # of a reserve

    def covers(self, time_s: float) -> bool:
        return self.from_s <= time_s < self.until_s


class Miss(msgspec.Struct, frozen=True):
    """A task that was not done by its deadline."""

    load: str
    closes_s: int
    missing_kwh: float


class Peak(msgspec.Struct, omit_defaults=True):
    month: int = 0
    highest_kw: float = 0
    interval_start_s: int = 0
    interval_kwh: float = 0


class VoltageSensitivity(msgspec.Struct, omit_defaults=True):
    """What the meter's voltage has taught."""

    rise_v_per_kw: float = 1.5  # a guess at a weak line, which the first steps of export outweigh
    evidence_kw2: float = 1
    background_v: dict[Annotated[int, msgspec.Meta(ge=0, lt=48)], float] = {}  # with no export, by half hour of the day
    held_s: int = 0  # when export was last held back


class Outage(msgspec.Struct, omit_defaults=True):
    active: bool = False
    changed_s: float | None = None  # when the last one began or ended
    meter_has_volts: bool = False  # it has shown a live voltage, so its zero means something


class State(msgspec.Struct):
    assets: dict[str, Progress] = {}
    peak: Peak = msgspec.field(default_factory=Peak)
    devices: dict[str, DeviceMemory] = {}
    requests: dict[str, list[TaskRequest]] = {}
    overrides: dict[str, Override] = {}
    modes: dict[str, Mode] = {}  # by ModeName
    missed: list[Miss] = []  # the last few, oldest first
    changes: int = 0  # counts the owner's actions, each of which is stored at once
    totals: dict[str, float] = {}
    taken: list[int] = []  # checksums of the ids of the last messages that were acted on
    voltage_sensitivity: VoltageSensitivity = msgspec.field(default_factory=VoltageSensitivity, name="street")
    outage: Outage = msgspec.field(default_factory=Outage)
    records: dict[str, Any] = {}

    @property
    def street(self) -> VoltageSensitivity:
        """The name under which it is stored, and which callers of `read_state` use."""
        return self.voltage_sensitivity

    def record(self, name: str, kind: type[Record]) -> Record:
        """State of a type that an asset or a policy defines itself. One that no longer decodes starts afresh."""
        record = self.records.get(name, {})
        if not isinstance(record, kind):
            try:
                record = msgspec.convert(record, kind, str_keys=True)
            except msgspec.ValidationError:
                record = kind()
            self.records[name] = record
        return record

    def memory_of(self, name: str) -> DeviceMemory:
        return self.devices.setdefault(name, DeviceMemory())

    def is_in(self, name: ModeName, time_s: float) -> bool:
        return name in self.modes and self.modes[name].covers(time_s)

    @property
    def _timed_overrides(self) -> list[Override]:
        return [override for override in self.overrides.values() if not override.is_dated]

    def bring_back_to(self, now_s: float) -> None:
        """After a boot the clock may be behind what was stored. Nothing has happened in the future."""
        for progress in self.assets.values():
            progress.changed_s, progress.shed_s = min(progress.changed_s, now_s), min(progress.shed_s, now_s)
        for override in self._timed_overrides:
            ahead_s = max(override.from_s - now_s, 0)
            override.from_s -= ahead_s
            override.until_s -= ahead_s

    def shift_clock(self, seconds: float) -> None:
        """The clock was set. What was measured as a time since then must move with it."""
        if self.outage.changed_s is not None:
            self.outage.changed_s += seconds
        for override in self._timed_overrides:
            override.from_s += seconds
            override.until_s += seconds
        for progress in self.assets.values():
            progress.changed_s += seconds
            progress.shed_s += seconds
            progress.paused_s += seconds
            if progress.counted_s is not None:
                progress.counted_s += seconds

    def of(self, name: str) -> Progress:
        if name not in self.assets:
            self.assets[name] = Progress()
        return self.assets[name]
