"""The keys that all kinds of load share, and what the rest of edgectl may ask of any load."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np
from msgspec.structs import replace

from edgectl.base.clock import Ints
from edgectl.profiles.schema import REVERT_S, Action
from edgectl.series.series import Flags, Floats
from edgectl.site.device import Device, Source, check_role
from edgectl.site.fields import REMOTE, Key, Name, Phases, Priority, WrongValue
from edgectl.site.part import AssetKeys, clauses, via
from edgectl.site.window import When

if TYPE_CHECKING:
    from edgectl.site.schema import Site

_ONE_PHASE_KW = 3.7  # 16 A: a larger appliance is taken to be three-phase
_LEVEL_ACTIONS: tuple[Action, ...] = ("level", "current", "switch")  # the finest first
_MISSED_BEYOND_SHARE = 0.02


@dataclass(frozen=True, order=True)
class Occurrence:
    """One dated task of a load."""

    opens_s: int
    closes_s: int
    energy_kwh: float
    once: bool = False
    asked: bool = False  # by the owner while the daemon runs, and so not in the configuration

    @property
    def tolerance_kwh(self) -> float:
        """It counts as met if no more than this is missing."""
        return _MISSED_BEYOND_SHARE * self.energy_kwh

    def overlaps(self, start_s: float, end_s: float) -> bool:
        return self.opens_s < end_s and start_s < self.closes_s


class Shown(NamedTuple):
    """A key of a load's status, as an entity of Home Assistant. A control is set by the same key of `adjust`."""

    key: str
    label: str
    form: Literal["flag", "share", "time", "celsius", "kelvin"]
    is_control: bool = False


class Load(When, AssetKeys, frozen=True, kw_only=True, tag_field="kind"):
    """An appliance, a car or a heating that edgectl controls.

    Without `on_phases`, a load of over 3.7 kW is taken as three-phase, and a smaller one as being on the fullest phase.
    """

    role = "load"
    model: ClassVar[str] = "edgectl.core.model:LoadModel"  # its physics in a backtest and on the bench
    takes_tasks: ClassVar[bool] = False
    takes_current: ClassVar[bool] = False  # a charger may drive it
    has_fixed_rating: ClassVar[bool] = True  # else its level is a share of a demand that varies
    sensor_keys: ClassVar[tuple[str, ...]] = ()  # those that name a `Source`
    surplus_keys: ClassVar[tuple[str, ...]] = ()  # those that make it take more than it needs; each may be None
    figures: ClassVar[dict[str, tuple[str, str]]] = {}  # of its status, for Home Assistant: each with an id and a label

    name: Annotated[Name, Key("Name", "No other asset may have the same.")]
    priority: Annotated[Priority, Key("Priority", "The higher wins when not all loads can be served.", REMOTE)] = 0
    windows: Annotated[tuple[When, ...], Key("Windows", "Several, in place of window, days and months.", REMOTE)] = ()
    on_phases: Annotated[Phases, Key("On phases", "The phases whose fuses it loads.")] = ()
    safe_state: Annotated[Literal["off", "on"] | None, Key("Safe state", "How it is left without control.")] = None
    device: Annotated[Device | None, Key("Device", "The relay, charger or bridge that controls it.")] = None

    if TYPE_CHECKING:  # each kind has it, as a key or worked out

        @property
        def power_kw(self) -> float: ...

    def __post_init__(self) -> None:
        super().__post_init__()
        check_role(self.device, "load")
        if self.device and not self.device.actions("load") - {"phases"}:
            raise WrongValue("device", "its profile has no command that is allowed. Set allow_uncertain = true")
        if self.device and self.device.actions("load") - {"phases"} == {"current"} and not self.takes_current:
            raise WrongValue("device", f'the {self.device.profile} profile is a charger\'s. Use kind = "ev"')
        if self.device and self.device.actions("load") == {"offset"} and not self.takes_offset:
            cure = 'Use kind = "thermal" with control = "offset"'
            raise WrongValue("device", f"the {self.device.profile} profile is a heat pump's. {cure}")
        if self.windows and not self.is_always:
            raise WrongValue("windows", "it replaces window, days, months and dates. Move those into its entries")

    @property
    def kind(self) -> str:
        return str(self.__struct_config__.tag)

    @property
    def shown(self) -> tuple[Shown, ...]:
        """What only its kind has, besides `figures`."""
        return ()

    @property
    def schedule(self) -> tuple[When, ...]:
        return self.windows or (self,)

    def is_open(self, wall_s: Ints) -> Flags:
        return np.asarray(np.any([when.covers(wall_s) for when in self.schedule], axis=0))

    def tasks(self, start_s: float, end_s: float, zone: ZoneInfo) -> list[Occurrence]:
        """Those that overlap the period, in order."""
        return []

    def needed_s(self, energy_kwh: float) -> float:
        """The least time in which it can do a task."""
        return energy_kwh / self.power_kw * 3600

    @property
    def modulating(self) -> bool:
        """True if it can draw part of its power, and false if it is on or off."""
        return False

    @property
    def min_kw(self) -> float:
        """The least that it draws while it is on."""
        return 0 if self.modulating else self.power_kw

    @property
    def min_on_minutes(self) -> float:
        return 0

    @property
    def min_off_minutes(self) -> float:
        return 0

    @property
    def worth_per_kwh(self) -> float | None:
        """What a kWh beyond its need is worth, if it takes any."""
        return None

    @property
    def most_kwh(self) -> float:
        """What it may take in a window with a task, its need included. 0 if it takes only its need."""
        return 0

    @property
    def from_battery(self) -> bool:
        return True

    @property
    def outside_meter(self) -> bool:
        return False

    @property
    def uses_backup(self) -> bool:
        """Whether it may draw on the batteries in an outage, and not only on the sun."""
        return self.from_battery

    @property
    def switches_phases(self) -> bool:
        return False

    def current_a(self, power_kw: float, phase_count: int | None) -> float:
        """On each phase. `phase_count` is given for a load that switches its phases, if it is known."""
        return 1000 * power_kw / self.watts_per_amp

    def without_surplus(self) -> Self:
        return replace(self, **dict.fromkeys(self.surplus_keys))

    @property
    def safe_level(self) -> float:
        """How it is left when nothing controls it."""
        return float(self.safe_state == "on")

    @property
    def revert_s(self) -> float:
        """How long its device's own timer waits for us."""
        return REVERT_S

    @property
    def watts_per_amp(self) -> float:
        return 230

    @property
    def phases_used(self) -> int:
        return 3 if self.power_kw > _ONE_PHASE_KW else 1

    @property
    def column(self) -> str:
        """The column of a series that belongs to it, if any."""
        return ""

    @property
    def needs_column(self) -> bool:
        return False

    def filled_column(self, given_kw: Floats, wall_s: Ints, slot_s: int) -> Floats:
        """Its column, with what the site file says in place of NaN."""
        return given_kw

    @property
    def kw_per_outside_k(self) -> float:
        """Roughly how its demand changes with the outside temperature."""
        return 0

    @property
    def contacts(self) -> dict[str, Device]:
        """Its relays besides `device`, by their keys. They are open without control, and are read back as inputs."""
        return {}

    @property
    def contacts_needed(self) -> tuple[str, ...]:
        """The keys of those that the daemon cannot do without."""
        return ()

    @property
    def is_dry_contact(self) -> bool:
        """True if its device only gives it a signal, and so sees none of its power."""
        return False

    def contact_name(self, key: str) -> str:
        return f"{self.name} {key.removesuffix('_device')} contact"

    @property
    def driven_device(self) -> Device | None:
        """Its device, such that on lets it run."""
        return self.device

    @property
    def takes_offset(self) -> bool:
        """True if its device is given an offset to its set-point, and no level."""
        return False

    @property
    def level_action(self) -> Action:
        """The action by which its device is given a level."""
        actions = self.device.actions("load") if self.device else ()
        return next((action for action in _LEVEL_ACTIONS if action in actions), "switch")

    @property
    def orders(self) -> tuple[Action, ...]:
        if self.takes_offset:
            return ("offset",)
        return (self.level_action, "phases") if self.switches_phases else (self.level_action,)

    @property
    def longest_period_s(self) -> float:
        contacts_s = [relay.longest_period_s("load", ["switch"]) for relay in self.contacts.values()]
        return min([super().longest_period_s, *contacts_s])

    def with_sensors(self, source: Source) -> Self:
        return replace(self, **dict.fromkeys(self.sensor_keys, source))

    def as_wired(self) -> "Load":
        """As its device allows it to be run."""
        is_dimmable = not self.device or self.device.actions("load") & {"current", "level"}
        return self if is_dimmable else self.behind_relay()

    def behind_relay(self) -> "Load":
        """The same load if it can only be on or off."""
        return self

    def remote_fault(self, in_file: Self) -> str:
        """Why it may not be changed from afar into this, if so."""
        return ""

    def change_fault(self, before: Self) -> str:
        """Why a new remote change into this is refused, if so. One that is stored already still opens."""
        return ""

    def in_short(self) -> str:
        """What it is, for `describe`."""
        return f"{self.kind} of {self.power_kw:g} kW"

    def describe(self, site: "Site") -> Iterator[str]:
        when = " and ".join(when.in_words() for when in self.schedule if when.days) or "on no regular day"
        priority, safe = self.priority and f"priority {self.priority}", self.safe_level and "left on without control"
        yield clauses(self.in_short(), when, priority, safe) + via(self.device, "load")

    def warnings(self, site: "Site") -> Iterator[str]:
        supply_kw = site.grid.most_import_kw + sum(battery.discharge_kw for battery in site.battery)
        if self.min_kw > supply_kw:
            yield f"{self.name} draws {self.min_kw:g} kW, more than grid and batteries can give together"
        if self.on_phases and self.power_kw / len(self.on_phases) > site.grid.fuse_kw:
            yield f"{self.name} draws more on a phase than its fuse allows"
