"""The table of a PV array or a wind turbine."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Self

from msgspec import Meta
from msgspec.structs import replace

from edgectl.profiles.schema import Action
from edgectl.site.device import Device, check_role
from edgectl.site.fields import Key, Name, Power
from edgectl.site.part import AssetKeys, Fault, clauses, via

if TYPE_CHECKING:
    from edgectl.site.schema import Site

_TILT_DEG = 30
_Bearing = Annotated[float, Meta(ge=0, le=360)]


class Generator(AssetKeys, frozen=True, kw_only=True):
    """A PV system or a wind turbine.

    `peak_kw` never scales a trace.

    PV with no `device` cannot be `curtailable`, or behind a hybrid. The regulator then rests on the meter alone. For
    the forecast, the house is taken to draw by day what it draws in the dark, so a kettle at noon counts as a cloud;
    the difference of the two stays right. Another roof with a device tells how bright it is. The status gives
    estimated_pv_kw, which generation_kw and the totals leave out, and the history includes. A backtest or bench hides
    its readings too, if the grid has a device.
    """

    role = "generator"
    logic = "edgectl.assets.generator.asset:GeneratorAsset"

    name: Annotated[Name, Key("Name", "No other asset may have the same.")]
    peak_kw: Annotated[Power, Key("Peak power", "Generators share a series' column in proportion to it.")]
    curtailable: Annotated[bool, Key("Curtailable", "edgectl may limit its power.")] = False
    tilt_deg: Annotated[float, Meta(ge=0, le=90), Key("Tilt", "Of the panels; 0 is flat. For a weather feed.")] = (
        _TILT_DEG
    )
    bearing_deg: Annotated[_Bearing | None, Key("Bearing", "By the compass; else towards the equator.")] = None
    device: Annotated[Device | None, Key("Device", "What reads it. PV without one is estimated.")] = None

    def __post_init__(self) -> None:
        check_role(self.device, "generator")

    def as_wired(self) -> Self:
        """As its device allows it to be run."""
        can_limit = not self.device or "limit" in self.device.actions("generator")
        return self if can_limit else replace(self, curtailable=False)

    @property
    def orders(self) -> tuple[Action, ...]:
        return ("limit", "release") if self.curtailable else ()

    def describe(self, site: "Site") -> Iterator[str]:
        text = f"{'PV' if self in site.pv else 'wind'} of {self.peak_kw:g} kW"
        yield clauses(text, self.curtailable and "curtailable") + via(self.device, "generator")
        if self.name in site.unmetered_pv:
            yield "has no device, so its power is estimated from the meter"

    def without_effect(self, site: "Site") -> Iterator[Fault]:
        if site.weather.feed and self in site.pv:
            return
        for key, is_set in (("tilt_deg", self.tilt_deg != _TILT_DEG), ("bearing_deg", self.bearing_deg is not None)):
            if is_set:
                yield key, "only the PV forecast of a weather feed uses it"

    def warnings(self, site: "Site") -> Iterator[str]:
        if self.device and self.curtailable and not self.as_wired().curtailable:
            cause = f"the {self.device.profile} profile cannot limit it"
            for command in self.device.spec.roles["generator"].command:
                if command.uncertain:
                    cause = f"{command.uncertain}. To try it, set allow_uncertain = true on its device"
            yield f"{self.name} will not be curtailed: {cause}"
        if self in site.pv and not any(self.name in inverter.pv for inverter in site.inverter):
            for battery in (one.name for one in site.battery if self._shares(one.device)):
                table = f'[[inverter]] with a name, its AC rating as limit_kw, pv = ["{self.name}"]'
                cure = f'Add {table} and battery = ["{battery}"]'
                yield f"{self.name} and {battery} share one inverter, and the plan may ask too much of it. {cure}"

    def _shares(self, battery: Device | None) -> bool:
        if not (own := self.device) or not battery:
            return False
        return own.transport.identity(own, "generator") == battery.transport.identity(battery, "battery")
