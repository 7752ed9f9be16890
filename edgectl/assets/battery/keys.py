"""The table of a battery."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, ClassVar, Self

from msgspec import Meta
from msgspec.structs import replace

from edgectl.base.clock import HOUR_S
from edgectl.profiles.schema import Action, BatteryAction
from edgectl.site.device import Device, check_role
from edgectl.site.fields import (
    REMOTE,
    Capacity,
    Efficiency,
    Fee,
    Key,
    Minutes,
    Name,
    Phases,
    PowerOrZero,
    Share,
    WrongValue,
    check_storage,
)
from edgectl.site.part import AssetKeys, Fault, clauses, via

if TYPE_CHECKING:
    from edgectl.site.schema import Site

_Standby = Annotated[float, Meta(ge=0, le=1)]
_Days = Annotated[float, Meta(ge=2, le=365)]
_CAN = {"follow": "take any set-point", "hold": "be held", "charge": "charge from the grid", "discharge": "sell"}


class Battery(AssetKeys, frozen=True, kw_only=True):
    """A home battery.

    A battery that is found below `min_soc` goes no lower, and one above `max_soc` no higher.

    Without `final_soc`, the energy that is left at a plan's end is given a value.

    `min_run_minutes` needs `min_run_kw`. Such a battery follows the plan, not the meter.

    In `can`, follow means any set-point, charge is from the grid, and discharge is into it. The profile narrows this
    further. Leave out charge where a subsidy forbids it; [] only reads the battery.
    """

    role = "battery"
    logic = "edgectl.assets.battery.asset:BatteryAsset"
    sliders: ClassVar = {"reserve_soc": "reserve"}

    name: Annotated[Name, Key("Name", "No other asset may have the same.")]
    capacity_kwh: Annotated[Capacity, Key("Capacity", "The energy between a SOC of 0 and of 1.")]
    charge_kw: Annotated[PowerOrZero, Key("Charging power", "The most that it takes, at the AC side.")]
    discharge_kw: Annotated[PowerOrZero, Key("Discharging power", "The most that it gives, at the AC side.")]
    charge_efficiency: Annotated[Efficiency, Key("Charging efficiency", "From the AC side into the cells.")] = 0.95
    discharge_efficiency: Annotated[Efficiency, Key("Discharging efficiency", "From the cells to the AC side.")] = 0.95
    min_soc: Annotated[Share, Key("Lowest SOC", "It is not discharged below this.")] = 0.1
    max_soc: Annotated[Share, Key("Highest SOC", "It is not charged above this.")] = 1.0
    reserve_soc: Annotated[Share, Key("Backup reserve", "Kept for an outage, and refilled at once.", REMOTE)] = 0
    initial_soc: Annotated[Share, Key("Initial SOC", "For offline commands. The daemon measures it.")] = 0.5
    final_soc: Annotated[Share | None, Key("Final SOC", "The least SOC at the end of a plan.", REMOTE)] = None
    wear_per_kwh: Annotated[Fee, Key("Wear", "The cost of ageing, for each kWh that is discharged.", REMOTE)] = 0
    standby_kw: Annotated[_Standby, Key("Standby drain", "What its electronics take from the cells.")] = 0
    full_every_days: Annotated[_Days | None, Key("Full charge", "The days between two, also past max_soc.")] = None
    min_run_minutes: Annotated[Minutes, Key("Shortest run", "The least duration of a charge or discharge.")] = 0
    min_run_kw: Annotated[PowerOrZero, Key("Least power", "Of a charge or discharge.")] = 0
    can: Annotated[
        tuple[BatteryAction, ...], Key("Commands", "What it may be told to do; charge means from the grid.")
    ] = ("follow", "hold", "charge", "discharge")
    on_phases: Annotated[Phases, Key("On phases", "The daemon needs them with a three-phase fuse_a.")] = ()
    device: Annotated[Device | None, Key("Device", "The inverter that reads and controls it.")] = None

    def __post_init__(self) -> None:
        check_role(self.device, "battery")
        if self.can and "hold" not in self.can:
            raise WrongValue("can", 'a battery that cannot be held cannot be planned. Add "hold", or leave it empty')
        if self.min_run_kw and "follow" not in self.can:
            raise WrongValue("min_run_kw", 'it needs a battery that takes any set-point. Add "follow" to can')
        check_storage(self)
        if self.min_run_minutes and not self.min_run_kw:
            raise WrongValue("min_run_minutes", "a run needs a least power. Add min_run_kw")

    def range_kw(self, soc: float, seconds: float) -> tuple[float, float]:
        """The lowest and the highest power that it can keep up for this long without leaving its range of charge."""
        per_soc_kw = self.capacity_kwh / max(seconds / HOUR_S, 1e-6)
        usable = max(soc - max(self.min_soc, self.reserve_soc), 0)
        return (
            -min(self.discharge_kw, usable * per_soc_kw * self.discharge_efficiency),
            min(self.charge_kw, max(self.max_soc - soc, 0) * per_soc_kw / self.charge_efficiency),
        )

    @property
    def charges_fully(self) -> bool:
        return bool(self.full_every_days) and "charge" in self.can

    @property
    def charges_only_at_full_power(self) -> bool:
        commands = self.device.commands("battery") if self.device else []
        return any(command.full_power for command in commands if "charge" in command.does)

    def as_wired(self) -> Self:
        """As its device allows it to be run."""
        if not self.device:
            return self
        actions = self.device.actions("battery")
        can = tuple(action for action in self.can if action in actions and "hold" in actions)
        return replace(self, can=can) if "follow" in can else replace(self, can=can, min_run_kw=0, min_run_minutes=0)

    @property
    def orders(self) -> tuple[Action, ...]:
        can = self.as_wired().can
        return (*can, "release") if can else ()

    def describe(self, site: "Site") -> Iterator[str]:
        yield clauses(
            f"battery of {self.capacity_kwh:g} kWh, {self.charge_kw:g} kW in and {self.discharge_kw:g} kW out",
            f"{self.charge_efficiency * self.discharge_efficiency:.0%} round trip",
            f"kept from {self.min_soc:.0%} to {self.max_soc:.0%}",
            self.reserve_soc and f"with {self.reserve_soc:.0%} in reserve",
            self.wear_per_kwh and f"wear {self.wear_per_kwh:g} per kWh",
            self.standby_kw and f"{1000 * self.standby_kw:g} W of standby drain",
            self.charges_fully and f"full every {self.full_every_days:g} days",
        ) + via(self.device, "battery")
        if len(can := self.as_wired().can) < len(_CAN):
            yield f"can {', '.join(_CAN[action] for action in can)}" if can else "is only read"

    def wiring_faults(self, site: "Site") -> Iterator[Fault]:
        if site.grid.watches_phases and not self.on_phases:
            yield "on_phases", "the fuse of each phase needs it. Write [1, 2, 3], or its one phase"

    def without_effect(self, site: "Site") -> Iterator[Fault]:
        if self.full_every_days and not self.as_wired().charges_fully:
            yield "full_every_days", "the battery cannot be told to charge from the grid"
        if not self.as_wired().can:
            for key in ("reserve_soc", "final_soc", "wear_per_kwh"):
                if getattr(self, key):
                    yield key, "the battery is only read. Set it in the inverter's own menu, if that has it"
        elif 0 < self.reserve_soc <= self.min_soc:
            yield "reserve_soc", f"it is not above min_soc ({self.min_soc:g}), which is kept anyway"

    def warnings(self, site: "Site") -> Iterator[str]:
        if not self.device:
            return
        allowed, actions = self.device.commands("battery"), self.device.actions("battery")
        commands = self.device.spec.roles["battery"].command
        for does, reason in dict.fromkeys((command.does, command.uncertain) for command in commands):
            if reason and (barred := [action for action in does if action not in (*actions, "follow")]):
                cure = "To try it, run `edgectl commission`, or set allow_uncertain = true on its device"
                yield f"{self.name} is not told to {' or '.join(barred)}, as {reason}. {cure}"
        used = {action: command for command in reversed(allowed) for action in command.does}  # the first that fits
        if untimed := {action for action, command in used.items() if action in self.can and not command.reverts}:
            what = " or ".join(sorted(untimed))
            yield f"{self.name} has no timer that ends a {what}. If this computer dies then, it stays so"
