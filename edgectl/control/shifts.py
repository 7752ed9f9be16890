"""What it was worth that tasks ran later than they could have.

The home on self-consumption runs a task as soon as it may. It is not known then whether the task will run at all, so
its energy is moved back only once it has really been drawn, and that home's last slots are then computed again.
"""

from collections import deque
from collections.abc import Iterable

import msgspec

from edgectl.base.clock import DAY_S, HOUR_S
from edgectl.control.balance import balance, cost_per_h, into_cells_kw
from edgectl.site.schema import Site

LONGEST_SHIFT_S = 2 * DAY_S


class Move(msgspec.Struct, array_like=True):
    """Energy that a load has drawn, and when it would have drawn it."""

    load: str
    from_s: float
    until_s: float
    kwh: float


class PastSlot(msgspec.Struct, array_like=True):
    """A slot of the home on self-consumption."""

    start_s: int
    seconds: float
    net_kw: float
    pv_kw: float
    buy: float
    sell: float
    export_limit_kw: float | None
    soc: dict[str, float]  # at its start
    moves: list[Move]  # out of it, into earlier slots


class Shifts:
    def __init__(self) -> None:
        self._slots: deque[PastSlot] = deque()

    def add(self, site: Site, slot: PastSlot) -> tuple[float, dict[str, float]]:
        """Makes the slot's moves. Returns what they add to that home's bill, and to each of its batteries in kWh."""
        slots = self._slots
        if slots and slots[-1].start_s >= slot.start_s:  # the clock has gone back
            slots.clear()
        slots.append(msgspec.structs.replace(slot, moves=[]))
        while slots[0].start_s < slot.start_s - LONGEST_SHIFT_S:
            slots.popleft()
        if not slot.moves:
            return 0, {}
        first_s = min(move.from_s for move in slot.moves)
        touched = [one for one in slots if one.start_s + site.slot_s > first_s]
        cost_before, socs_before = _computed(site, touched)
        _make(slot.moves, touched, site.slot_s)
        cost_after, socs_after = _computed(site, touched)
        rises = [
            {n: after[n] - before[n] for n in after} for before, after in zip(socs_before, socs_after, strict=True)
        ]
        for later, rise in zip(touched[1:], rises, strict=False):
            later.soc = {name: soc + rise.get(name, 0) for name, soc in later.soc.items()}
        stored_kwh = {one.name: rises[-1].get(one.name, 0) * one.capacity_kwh for one in site.battery}
        return cost_after - cost_before, stored_kwh


def _make(moves: Iterable[Move], slots: list[PastSlot], slot_s: int) -> None:
    """Out of the last slot. What belongs into a slot that was not recorded stays where it is."""
    for move in moves:
        for slot in slots[:-1]:
            shared_s = min(move.until_s, slot.start_s + slot_s) - max(move.from_s, slot.start_s)
            if shared_s > 0:
                kwh = move.kwh * shared_s / (move.until_s - move.from_s)
                slot.net_kw += kwh * HOUR_S / slot.seconds
                slots[-1].net_kw -= kwh * HOUR_S / slots[-1].seconds


def _computed(site: Site, slots: list[PastSlot]) -> tuple[float, list[dict[str, float]]]:
    """The bill of these slots, and the state of charge at the end of each."""
    cost, soc, socs = 0.0, slots[0].soc, []
    batteries = [one for one in site.battery if one.name in soc]
    for slot in slots:
        ranges = {one.name: one.range_kw(soc[one.name], slot.seconds) for one in batteries}
        grid_kw, battery_kw = balance(site, slot.net_kw, slot.pv_kw, ranges, {})
        grid_kw = grid_kw if slot.export_limit_kw is None else max(grid_kw, -slot.export_limit_kw)
        cell_kw, hours = into_cells_kw(site, battery_kw), slot.seconds / HOUR_S
        cost += cost_per_h(grid_kw, slot.buy, slot.sell) * hours
        soc = {one.name: soc[one.name] + cell_kw[one.name] * hours / one.capacity_kwh for one in batteries}
        socs.append(soc)
    return cost, socs
