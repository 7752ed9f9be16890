"""The parts of a tariff that depend on a whole day or month: demand charges and tiers."""

from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from edgectl.base.clock import Ints
from edgectl.series.series import Flags
from edgectl.site.fields import REMOTE, Fee, GridPower, Key, Price, Table
from edgectl.site.window import RuleTime

MOST_ENTRIES = 12
MeterMinutes = Literal[15, 30, 60]


class DemandCharge(RuleTime, frozen=True, kw_only=True):
    """A price on each month's highest mean import inside a window.

    A slot that lies partly inside the `window` counts as a whole. Outside it the regulator holds nothing back.

    Multiply a price per kW and day by 30 for `price_per_kw`. A slot that is longer than `minutes` takes their place.
    """

    price_per_kw: Annotated[Fee, Key("Demand price", "For each kW of the month's highest mean import.", REMOTE)]
    minutes: Annotated[MeterMinutes, Key("Interval", "Import is averaged over it.", REMOTE, "min")] = 15
    free_kw: Annotated[GridPower, Key("Free power", "Only what is above it is billed.", REMOTE)] = 0

    def counts(self, wall_s: Ints, slot_s: int) -> Flags:
        """Which of the slots that start at these wall times have a part inside the window."""
        return np.asarray(self.covers(wall_s[:, None] + np.arange(0, slot_s, 60)).any(axis=1))

    def describe(self) -> str:
        when = "" if self.is_always else f", {self.in_words()}"
        peak = f"the month's highest {self.minutes} minutes above {self.free_kw:g} kW"
        return f"{self.price_per_kw:g} per kW of {peak}{when}"


class Tier(Table, frozen=True, kw_only=True):
    """Another price for each kWh beyond an amount in a calendar day or month.

    The `extra` prices of several tiers add up. A rule's of_buy and net metering follow the buy price without them.

    After one whole day, the plan expects usual days for the rest of the month, so a tier that they will reach steers it
    from the month's start. Energy that a plan leaves for after its horizon, or in a battery, is valued without tiers.
    """

    above_kwh: Annotated[float, Meta(ge=0, le=1e6), Key("Threshold", "Where the tier begins.", REMOTE)]
    per: Annotated[Literal["day", "month"], Key("Period", "The count starts again with each.", REMOTE)]
    extra: Annotated[Price, Key("Extra price", "Added to the price, after tax. It may be negative.", REMOTE)]

    def describe(self) -> str:
        way = "less" if self.extra < 0 else "more"
        return f"{abs(self.extra):g} {way} for each kWh beyond {self.above_kwh:g} kWh in a {self.per}"
