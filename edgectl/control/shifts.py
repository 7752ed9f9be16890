"""What it was worth that tasks ran later than they could have.

The home on self-consumption runs a task as soon as it may. It is not known then whether the task will run at all, so
its energy is moved back only once it has really been drawn, and that home's last slots are then computed again.
"""

from bisect import bisect_left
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
    def __init__(self, site: Site, recorded: Iterable[PastSlot]) -> None:
        """Goes on after the slots of an earlier run. They are computed only once, as control is waiting."""
        self._slots: list[PastSlot] = []
        for slot in recorded:
            self._append(slot)
            self._make(slot.moves, site.slot_s)
        if self._slots:
            for later, soc in zip(self._slots[1:], _computed(site, self._slots)[1], strict=False):
                later.soc |= soc

    def add(self, site: Site, slot: PastSlot) -> tuple[float, dict[str, float]]:
        """Makes the slot's moves. Returns what they add to that home's bill, and to each of its batteries in kWh."""
        self._append(slot)
        if not slot.moves:
            return 0, {}
        touched = self._slots[self._place(min(move.from_s for move in slot.moves) - site.slot_s) :]
        cost_before, socs_before = _computed(site, touched)
        self._make(slot.moves, site.slot_s)
        cost_after, socs_after = _computed(site, touched)
        pairs = zip(socs_before, socs_after, strict=True)
        rises = [{name: after[name] - before[name] for name in after} for before, after in pairs]
        for later, rise in zip(touched[1:], rises, strict=False):
            later.soc = {name: soc + rise.get(name, 0) for name, soc in later.soc.items()}
        stored_kwh = {one.name: rises[-1].get(one.name, 0) * one.capacity_kwh for one in site.battery}
        return cost_after - cost_before, stored_kwh

    def _place(self, time_s: float) -> int:
        """Of the first slot that starts at this time or later."""
        return bisect_left(self._slots, time_s, key=lambda slot: slot.start_s)

    def _append(self, slot: PastSlot) -> None:
        del self._slots[self._place(slot.start_s) :]  # if the clock has gone back
        del self._slots[: self._place(slot.start_s - LONGEST_SHIFT_S)]
        self._slots.append(msgspec.structs.replace(slot, moves=[]))

    def _make(self, moves: Iterable[Move], slot_s: int) -> None:
        """Out of the last slot. What belongs into a slot that was not recorded stays where it is."""
        last = self._slots[-1]
        for move in moves:
            for slot in self._slots[self._place(move.from_s - slot_s) : self._place(move.until_s)]:
                shared_s = min(move.until_s, slot.start_s + slot_s) - max(move.from_s, slot.start_s)
                kwh = move.kwh * shared_s / (move.until_s - move.from_s)
                slot.net_kw += kwh * HOUR_S / slot.seconds
                last.net_kw -= kwh * HOUR_S / last.seconds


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
