"""One word for how the home is controlled now: the first line of `edgectl status` and of the page."""

from collections.abc import Collection
from typing import Literal

from edgectl.control.controller import Controller
from edgectl.core.state import WHOLE_SITE
from edgectl.site.commissioned import METER

Condition = Literal[
    "interrupted",
    "stalled",
    "no_device",
    "no_clock",
    "outage",
    "no_meter",
    "paused",
    "dry_run",
    "device_missing",
    "plan",
    "last_plan",
    "rule",
    "starting",
]


def condition(controller: Controller, faults: Collection[str], failed: Collection[str], *, dry_run: bool) -> Condition:
    """The first that applies. `failed` are the devices that cannot be read or commanded."""
    home, mode = controller.home, controller.ladder.mode
    snapshot = home.beliefs.snapshot
    if not snapshot.time_s and not faults:
        return "starting"
    read = {*snapshot.generators, *snapshot.batteries, *snapshot.loads}
    if METER in failed and not snapshot.meter and not read:
        return "no_device"
    if not snapshot.has_clock:
        return "no_clock"
    if home.beliefs.is_grid_down:
        return "outage"
    if METER in faults and not snapshot.meter:
        return "no_meter"
    if WHOLE_SITE in home.state.overrides:
        return "paused"
    if dry_run:
        return "dry_run"
    if any(name in faults and (name in failed or name not in read) for name in (*home.batteries, *home.loads)):
        return "device_missing"
    return "last_plan" if mode == "last plan" else mode
