"""What the fuses and the operator leave for loads and batteries."""

import math
from dataclasses import dataclass

from edgectl.control.snapshot import Snapshot
from edgectl.site.loads import Car, Load
from edgectl.site.schema import Battery, Site

_ONE_PHASE_KW = 3.7  # 16 A: a larger appliance is taken to be three-phase


@dataclass
class Room:
    """Power that some assets must share. Each counts with its own part of its power."""

    left_kw: float
    shares: dict[str, float]

    def allows_kw(self, name: str) -> float:
        return self.left_kw / self.shares[name] if self.shares.get(name) else math.inf

    def take(self, name: str, power_kw: float) -> None:
        self.left_kw -= self.shares.get(name, 0) * power_kw


def phase_share(asset: Load | Battery, phase: int) -> float:
    """A small load whose phase is not given may be on any, so it counts in full on each."""
    if asset.on_phases:
        return (phase in asset.on_phases) / len(asset.on_phases)
    if isinstance(asset, Car):
        return 1 / asset.phase_count
    return 1 / 3 if isinstance(asset, Battery) or asset.power_kw > _ONE_PHASE_KW else 1


def phase_rooms(site: Site, snapshot: Snapshot, drawn_kw: dict[str, float], rest_kw: float) -> list[Room]:
    """Each fuse's room with the loads of `drawn_kw` and the batteries at rest.

    `rest_kw` is all other power. It is taken to be spread evenly if the meter does not tell the phases apart.
    """
    if not site.grid.watches_phases:
        return []
    ours_kw = drawn_kw | {name: reading.power_kw for name, reading in snapshot.batteries.items()}
    rooms = []
    for phase in (1, 2, 3):
        shares = {asset.name: phase_share(asset, phase) for asset in (*site.load, *site.battery)}
        base_kw = rest_kw / 3
        if snapshot.meter and snapshot.meter.phase_kw:
            base_kw = snapshot.meter.phase_kw[phase - 1] - sum(shares[name] * kw for name, kw in ours_kw.items())
        rooms.append(Room(site.grid.fuse_kw - base_kw, shares))
    return rooms


def dimmed_room(site: Site, wanted_kw: dict[str, float], unseen_kw: dict[str, float], spare_kw: float) -> Room:
    """The cap is on their draw from the grid, so what PV and batteries have to spare comes on top."""
    dimming = site.grid.dimming
    assert dimming
    exempt_kw = sum(kw for name, kw in wanted_kw.items() if not dimming.covers(name))
    silent_kw = sum(kw for name, kw in unseen_kw.items() if dimming.covers(name))
    left_kw = dimming.limit_kw + max(spare_kw - exempt_kw, -silent_kw)
    return Room(left_kw, {load.name: 1 for load in site.load if dimming.covers(load.name)})


def dimmed_import_kw(site: Site, load_kw: dict[str, float], net_kw: float) -> float:
    """The import at which the capped loads and the batteries' charging have used up the cap."""
    dimming = site.grid.dimming
    assert dimming
    left_kw = dimming.limit_kw - sum(kw for name, kw in load_kw.items() if dimming.covers(name))
    return max(dimming.limit_kw, net_kw + left_kw) if left_kw >= 0 else dimming.limit_kw
