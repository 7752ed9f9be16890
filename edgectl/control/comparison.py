"""What edgectl saves over the same home with its batteries on self-consumption.

One of the two homes is measured and the other is computed beside it. In a dry run the computed one is edgectl's.

Both have the same load, sun, prices, demand charges, tiers and inverter limits, and obey the same boosts and pauses.
What a battery holds beyond the other home's counts at what it cost, and what it lacks at what it earned. Heating,
cooling, adjustable loads and energy beyond a task's need run alike in both. A dry run simulates no load or curtailment.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import msgspec

from edgectl.base.clock import HOUR_S, slot_start_s
from edgectl.control.balance import Range, balance, cost_per_h, into_cells_kw
from edgectl.control.shifts import LONGEST_SHIFT_S, Move, PastSlot, Shifts
from edgectl.core.asset import Waiting
from edgectl.core.guide import Band, Guide
from edgectl.core.home import Home
from edgectl.core.state import WHOLE_SITE

_SAME_SOC = 0.002
_DIGITS = 7


class Turn(msgspec.Struct, array_like=True):
    """How far the home on self-consumption has come with a load's task."""

    opens_s: int | None  # of the task; None once it no longer waits
    reached_s: float
    interrupted: "Turn | None" = None  # of the task whose place this one took, and which may come back


class Account(msgspec.Struct, omit_defaults=True):
    is_dry_run: bool = False
    ahead_kwh: dict[str, float] = {}  # what each battery holds with edgectl, beyond what it would on self-consumption
    booked_kwh: float = 0  # their sum at the last slot's end
    worth: float = 0  # what that energy has cost
    turns: dict[str, Turn] = {}
    slot: PastSlot | None = None  # the open one
    cash: float = 0  # by how much its bill is lower with edgectl


@dataclass(frozen=True)
class _Step:
    """What holds from one snapshot to the next."""

    net_kw: float
    pv_kw: float
    grid_kw: float  # of the computed home
    cash_per_h: float
    ahead_kw: dict[str, float]
    tasks: dict[str, tuple[float, Waiting]]  # with the power that each draws


class Comparison:
    def __init__(self, home: Home, *, dry_run: bool) -> None:
        self._home, self._sign = home, -1 if dry_run else 1
        self._step: _Step | None = None
        self._step_s = home.site.control.period_seconds
        self._shifts: Shifts | None = None
        self._guide: Guide | None = None
        self._guided_s = 0.0
        if home.state.record("saving account", Account).is_dry_run != dry_run:
            home.state.records["saving account"] = Account(is_dry_run=dry_run)
        self._account = home.state.record("saving account", Account)

    def follow(self, guide: Guide | None) -> None:
        """In a dry run: what the computed batteries are to do, until the next plan or for two slots."""
        self._guide, self._guided_s = guide, self._home.now_s

    def socs(self) -> dict[str, float]:
        return {name: self._soc(name) for name in self._home.beliefs.snapshot.batteries}

    def _soc(self, name: str) -> float:
        """Of a computed battery. It is counted from the real one, and so shares its drain and its recalibrations."""
        home = self._home
        ahead_soc = self._account.ahead_kwh.get(name, 0) / home.batteries[name].keys.capacity_kwh
        return float(home.beliefs.snapshot.batteries[name].soc - self._sign * ahead_soc)

    def count(self, seconds: float, charges_per_h: float) -> None:
        """Adds the last step. `charges_per_h` are the computed home's demand charges and tiers, less the real one's."""
        account, step, hours = self._account, self._step, seconds / HOUR_S
        if not step or not (slot := account.slot):
            return
        self._step_s, slot.seconds = seconds, round(slot.seconds + seconds, 3)
        slot.net_kw = round(slot.net_kw + (step.net_kw - slot.net_kw) * seconds / max(slot.seconds, seconds), _DIGITS)
        slot.pv_kw = round(slot.pv_kw + (step.pv_kw - slot.pv_kw) * seconds / max(slot.seconds, seconds), _DIGITS)
        account.cash = round(account.cash + (step.cash_per_h + self._sign * charges_per_h) * hours, _DIGITS)
        for name, power_kw in step.ahead_kw.items():
            account.ahead_kwh[name] = round(account.ahead_kwh.get(name, 0) + power_kw * hours, _DIGITS)
        for name, (power_kw, waiting) in step.tasks.items():
            if waiting.pace:
                self._move(slot, name, waiting, float(power_kw * hours), seconds)

    def _move(self, slot: PastSlot, name: str, waiting: Waiting, kwh: float, seconds: float) -> None:
        turns = self._account.turns
        from_s = max(turns[one].reached_s for one in (name, waiting.after) if one in turns)
        turns[name].reached_s = until_s = round(from_s + float(waiting.pace) * seconds, 3)
        if from_s >= slot.start_s or until_s == from_s:
            return
        if last := next((move for move in slot.moves if move.load == name and move.until_s == from_s), None):
            last.until_s, last.kwh = until_s, round(last.kwh + kwh, _DIGITS)
        else:
            slot.moves.append(Move(name, from_s, until_s, kwh))

    def close(self) -> tuple[int, dict[str, Any]] | None:
        """Books the slot that the last snapshot has ended, if any. Returns its start, and its part of the outcome."""
        home, account, slot = self._home, self._account, self._account.slot
        if not slot or slot.start_s == slot_start_s(home.now_s, home.site.slot_s, home.site.zone):
            return None
        saving, account.slot, account.cash = self._booked(slot, account.cash), None, 0
        if not slot.seconds:
            return None
        cash, stored_kwh = self._past_shifts().add(home.site, slot)
        for name, kwh in stored_kwh.items():
            account.ahead_kwh[name] = account.ahead_kwh.get(name, 0) - kwh
        saving += self._booked(slot, cash)
        total = "dry_run_saving" if account.is_dry_run else "saving"
        home.state.totals[total] = round(home.state.totals.get(total, 0) + saving, _DIGITS)
        stored = {"ahead_kwh": round(account.booked_kwh, 3), "ahead_worth": round(account.worth, 4)}
        return slot.start_s, {total: round(saving, 6), **stored, "compared": msgspec.to_builtins(slot)}

    def _booked(self, slot: PastSlot, cash: float) -> float:
        """The saving in this cash. Energy that is put by counts at what it cost, so it saves only when it is used."""
        account, batteries = self._account, self._home.site.battery
        account.ahead_kwh = {one.name: account.ahead_kwh.get(one.name, 0) for one in batteries}
        before_kwh, after_kwh = account.booked_kwh, sum(account.ahead_kwh.values())
        kept = min(max(after_kwh / before_kwh, 0), 1) if before_kwh else 0
        price = -cash / (after_kwh - before_kwh) if after_kwh != before_kwh else 0
        efficiency = min((one.charge_efficiency for one in batteries), default=1)
        lowest, highest = (pick(slot.buy, slot.sell, 0) / efficiency for pick in (min, max))
        worth = kept * account.worth + (after_kwh - kept * before_kwh) * min(max(price, lowest), highest)
        saving = cash + worth - account.worth
        account.booked_kwh, account.worth = after_kwh, worth
        return saving

    def _past_shifts(self) -> Shifts:
        """After a start, they are made again from the journal."""
        home = self._home
        if not self._shifts:
            outcomes = (one for _, one in home.journal.read("outcomes", home.now_s - LONGEST_SHIFT_S, home.now_s))
            slots = [one["compared"] for one in outcomes if "compared" in one and one["seconds"] == home.site.slot_s]
            self._shifts = Shifts(home.site, msgspec.convert(slots, list[PastSlot]))
        return self._shifts

    def rest(self) -> None:
        """Nothing is counted until the next snapshot, as this one has no meter, no prices or no grid."""
        self._step = None
        self._waiting_tasks()

    def observe(self, real_grid_kw: float, buy: float, sell: float) -> float:
        """Computes the other home for the last snapshot. Returns its grid power."""
        home, account, beliefs = self._home, self._account, self._home.beliefs
        site, snapshot = home.site, beliefs.snapshot
        if not 0 <= home.now_s - self._guided_s < 2 * site.slot_s:
            self._guide = None
        real_kw = {name: reading.power_kw for name, reading in snapshot.batteries.items()}
        unused_kw = max(beliefs.available_kw - sum(reading.power_kw for reading in snapshot.generators.values()), 0)
        net_kw, pv_kw = real_grid_kw - sum(real_kw.values()) - unused_kw, beliefs.history_values.get("pv_kw", 0)
        ranges = {name: self._range(name, power_kw) for name, power_kw in real_kw.items()}
        grid_kw, battery_kw = balance(site, net_kw, pv_kw, ranges, self._bands(net_kw))
        grid_kw = max(grid_kw, min(-home.export_limit_kw, real_grid_kw))
        real_cell_kw, cell_kw = into_cells_kw(site, real_kw), into_cells_kw(site, battery_kw)
        self._step = _Step(
            float(net_kw),
            float(pv_kw),
            float(grid_kw),
            self._sign * float(cost_per_h(grid_kw, buy, sell) - cost_per_h(real_grid_kw, buy, sell)),
            {name: self._sign * float(real_cell_kw[name] - cell_kw[name]) for name in real_kw},
            self._waiting_tasks(),
        )
        if not account.slot:
            start_s = slot_start_s(home.now_s, site.slot_s, site.zone)
            limit_kw = float(home.export_limit_kw) if math.isfinite(home.export_limit_kw) else None
            soc = {name: round(self._soc(name), 5) for name in real_kw}
            account.slot = PastSlot(start_s, 0, 0, 0, buy, sell, limit_kw, soc, [])
        return self._step.grid_kw

    def _range(self, name: str, real_kw: float) -> Range:
        """What a computed battery can do. It obeys the owner's boost or pause as the real one does."""
        home, soc = self._home, self._soc(name)
        fuller_soc = soc - home.beliefs.snapshot.batteries[name].soc
        low_kw, high_kw = home.batteries[name].range_at(soc, self._step_s)
        if fuller_soc > -_SAME_SOC:  # whatever the real one gives, a fuller one can give too
            low_kw = min(low_kw, real_kw)
        if fuller_soc < _SAME_SOC:
            high_kw = max(high_kw, real_kw)
        is_steered = self._is_planned(name) if self._account.is_dry_run else name in home.commands.set_points_kw
        if name in home.state.overrides or (not is_steered and abs(fuller_soc) < _SAME_SOC):
            low_kw = high_kw = min(max(real_kw, low_kw), high_kw)
        return low_kw, high_kw

    def _is_planned(self, name: str) -> bool:
        home = self._home
        return bool(self._guide and home.batteries[name].keys.can and WHOLE_SITE not in home.state.overrides)

    def _bands(self, net_kw: float) -> dict[str, Band]:
        """The plan's, within the import limit."""
        if not (guide := self._guide):
            return {}
        bands, room_kw = {}, self._home.import_limit_kw - net_kw
        for name, band in guide.bands.items():
            if self._is_planned(name):
                bands[name] = replace(band, low_kw=min(band.low_kw, room_kw))
                room_kw -= max(bands[name].low_kw, 0)
        return bands

    def _waiting_tasks(self) -> dict[str, tuple[float, Waiting]]:
        """The tasks whose time is edgectl's choice. The wait of each begins anew after a boost or a pause."""
        home, turns, tasks = self._home, self._account.turns, {}
        for name, load in home.loads.items():
            is_free = not self._account.is_dry_run and not home.state.overrides.keys() & {name, WHOLE_SITE}
            drawn_kw = home.beliefs.drawn_kw.get(name, 0)
            if waiting := load.waiting(drawn_kw) if is_free else None:
                tasks[name] = (drawn_kw, waiting)
                turns[name] = _turn_of(waiting.opens_s, turns.get(name), home.now_s)
            elif name in turns:
                turns[name] = Turn(None, min(turns[name].reached_s, home.now_s))
        return tasks


def _turn_of(opens_s: int, last: Turn | None, now_s: float) -> Turn:
    for turn in (last, last.interrupted) if last else ():
        if turn and turn.opens_s == opens_s and turn.reached_s <= now_s + 1:  # else the clock has gone back
            return turn
    return Turn(opens_s, round(now_s, 3), Turn(last.opens_s, last.reached_s) if last else None)
