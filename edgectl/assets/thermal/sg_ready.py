"""A heat pump that is steered by the two contacts of SG-Ready.

A block ends 200 s before its longest, so that a relay's own timer ends it in time if the computer dies. Blocks add up
until the heat pump has been released for as long as they lasted. The hours that may be blocked are chosen by price
before the solve, so the plan's gap does not cover that choice.
"""

import math
from typing import Any

import numpy as np

from edgectl.assets.thermal.asset import CHECK_S
from edgectl.assets.thermal.blocks import block_slots
from edgectl.assets.thermal.heat_pump import KEPT_S, NEAR_K, NEXT_CONTACT_S, RUNNING_KW, HeatPumpAsset, Signal
from edgectl.assets.thermal.keys import Thermal
from edgectl.core.guide import Guide
from edgectl.core.home import Home
from edgectl.core.horizon import Horizon
from edgectl.core.requests import Claim, LoadRequest
from edgectl.core.snapshot import Snapshot
from edgectl.planner.problem import Problem
from edgectl.profiles.schema import REVERT_S
from edgectl.series.series import Flags, Floats

_RELEASES_EARLY_S = REVERT_S + 20  # so that a relay's own timer ends a block in time, if we die just before its end
_CONTACT_FAULT_S = 120
_BY_CONTACTS = {(1, 0): Signal.BLOCK, (0, 0): Signal.NORMAL, (0, 1): Signal.BOOST, (1, 1): Signal.FORCE}


class SgReadyAsset(HeatPumpAsset):
    def __init__(self, keys: Thermal, home: Home) -> None:
        super().__init__(keys, home)
        self._wanted = Signal.NORMAL
        self._contacts: Signal | None = None  # as they were last told, on the way to the signal
        self._unconfirmed_s = 0.0
        self._blockable: tuple[int, Flags] = (0, np.zeros(0, bool))  # from this time on, by slot

    def count(self, snapshot: Snapshot, seconds: float) -> None:
        given = self._given
        if given.signal == Signal.BLOCK and not self.progress.level:
            given.blocked_s, given.released_s = given.blocked_s + seconds, 0
        elif given.blocked_s:
            given.released_s += seconds
            if given.released_s >= self._rest_s:
                given.blocked_s = given.released_s = 0
        is_amiss = self._contacts is not None and self._shown(snapshot) not in (None, self._contacts)
        self._unconfirmed_s = self._unconfirmed_s + seconds if is_amiss else 0
        super().count(snapshot, seconds)

    @property
    def _rest_s(self) -> float:
        return max(min(self._given.blocked_s, 60 * self.keys.longest_block_minutes), KEPT_S)

    @property
    def _block_left_s(self) -> float:
        """In an outage it would overload the backup, so a block has no end."""
        if self.home.beliefs.is_grid_down:
            return math.inf
        return 60 * self.keys.longest_block_minutes - _RELEASES_EARLY_S - self._given.blocked_s

    @property
    def paused_until_s(self) -> float:
        """A pause blocks it no longer than its maker allows. Its later blocks are not counted on."""
        return min(super().paused_until_s, self.home.now_s + self._block_left_s)

    @property
    def _cannot_be_blocked(self) -> bool:
        """A guess at the house's load is no reason to go past the longest block."""
        is_guessed = self.home.beliefs.is_long_blind or self.home.beliefs.must_run_kw is None
        return self._block_left_s <= 0 and (is_guessed or not self.keys.longest_block_minutes)

    def _shown(self, snapshot: Snapshot) -> Signal | None:
        reading, name = snapshot.loads.get(self.name), self.keys.contact_name("boost_device")
        second = snapshot.inputs.get(name) if "boost_device" in self.keys.contacts_needed else 0
        return None if not reading or second is None else _BY_CONTACTS[int(not reading.on), int(second)]

    def _least_k(self, problem: Problem, horizon: Horizon) -> Floats:
        given, slot_s = self._given, horizon.slot_s
        longest = int(60 * self.keys.longest_block_minutes // slot_s)
        if horizon.is_island:
            blockable = np.ones(horizon.slots, bool)
        elif given.signal == Signal.BLOCK:
            running = max(round((given.blocked_s - (horizon.now_s - problem.start_s)) / slot_s), 1)
            blockable = block_slots(problem.marginal_price(self.keys.power_kw), longest, running, 0)
        else:
            free_s = horizon.now_s + (self._rest_s - given.released_s - horizon.late_s if given.blocked_s else 0)
            blockable = block_slots(problem.marginal_price(self.keys.power_kw), longest, 0, horizon.first_slot(free_s))
        self._blockable = problem.start_s, blockable
        return np.where(blockable, -np.inf, 0)

    def _may_plan_block(self) -> bool:
        (start_s, blockable), given = self._blockable, self._given
        slot = int((self.home.now_s - start_s) // self.home.site.slot_s)
        is_rested = given.signal == Signal.BLOCK or not given.blocked_s or self.home.beliefs.is_grid_down
        return 0 <= slot < len(blockable) and bool(blockable[slot]) and is_rested

    def wants(self, guide: Guide) -> LoadRequest:
        (near_k, far_k), planned_k, beyond_k = self._edges_k(), self._planned_k(guide), self._beyond_k
        given, keys = self._given, self.keys
        is_urgent = beyond_k < near_k or self.is_hot_cycle_urgent
        if self.is_hot_cycle_urgent:
            wanted = self._raised_to(far_k)
        elif is_urgent:
            wanted = Signal.BOOST if near_k > 0 else Signal.NORMAL
        elif planned_k is None:
            wanted = Signal.NORMAL
        elif self._planned_kw > RUNNING_KW and planned_k > max(beyond_k - NEAR_K / 10, NEAR_K):
            wanted = self._raised_to(planned_k)
        else:
            would_run = given.signal == Signal.BLOCK or planned_k < min(beyond_k, NEAR_K)
            is_spared = would_run and self._planned_kw < keys.power_kw / 4
            wanted = Signal.BLOCK if is_spared and self._may_plan_block() else Signal.NORMAL
        if given.kept_s < KEPT_S and not (is_urgent and given.signal == Signal.BLOCK):
            wanted = given.signal
        if wanted > Signal.NORMAL and beyond_k >= far_k:
            wanted = Signal.NORMAL
        return self._asking(wanted, Claim.URGENT if is_urgent else Claim.PLANNED)

    def _raised_to(self, offset_k: float) -> Signal:
        """Only a hot cycle is worth the electric heater."""
        needs_force = self.keys.allow_force and self.is_hot_cycle_near and offset_k > self.keys.most_boost_k
        return Signal.FORCE if needs_force else Signal.BOOST

    def wants_at(self, level: float) -> LoadRequest:
        if self._is_left_alone and not self.home.beliefs.is_grid_down:
            return self._asking(Signal.NORMAL, Claim.URGENT)
        highest = Signal.FORCE if self.keys.allow_force else Signal.BOOST
        return self._asking(highest if level else Signal.BLOCK, Claim.URGENT)

    def _asking(self, wanted: Signal, claim: Claim) -> LoadRequest:
        if (wanted == Signal.BLOCK and self._block_left_s <= 0) or (
            wanted > Signal.NORMAL and not self.keys.most_boost_k
        ):
            wanted = Signal.NORMAL
        self._wanted = wanted
        hold_s = NEXT_CONTACT_S if abs(wanted - (self._contacts or wanted)) > 1 else CHECK_S
        if self._cannot_be_blocked:  # it counts with what it draws, and other loads make way
            return LoadRequest(0, 1, 0, claim, hold_s)
        if self._block_left_s <= 0:  # it goes first, and stays blocked only for a limit that nothing else can hold
            return self._released(self._offset_k(wanted), Claim.HELD, hold_s)
        hold_s = min(hold_s, self._block_left_s) if wanted == Signal.BLOCK or not self.progress.level else hold_s
        if wanted == Signal.BLOCK:
            return LoadRequest(hold_s=hold_s)
        return self._released(self._offset_k(wanted), claim, hold_s)

    def _fill(self) -> None:
        self._wanted = max(self._wanted, Signal.BOOST if self.keys.most_boost_k else Signal.NORMAL)

    def _offset_k(self, signal: Signal) -> float:
        return {Signal.BOOST: self.keys.most_boost_k, Signal.FORCE: self.keys.most_offset_k}.get(signal, 0)

    def _ignores_level(self, drawn_kw: float) -> bool:
        return self._cannot_be_blocked

    def permitted_level(self, level: float) -> float:
        """A boost that is refused needs no block, if it rests by itself."""
        is_enough = not level and self._wanted > Signal.NORMAL and self._beyond_k > 5 * NEAR_K
        if self._is_unseen() or is_enough or (not level and self._cannot_be_blocked):
            self._wanted = Signal.NORMAL
            return 1
        return level

    def outputs(self, level: float) -> dict[str, float]:
        signal = self._wanted if level else Signal.BLOCK
        self._note(signal, self._offset_k(signal))
        shown = self._shown(self.home.beliefs.snapshot)
        self._contacts = told = _next_contacts(self._contacts or shown or Signal.NORMAL, shown, signal)
        second = {self.keys.contact_name("boost_device"): float(told > Signal.NORMAL)}
        return super().outputs(level) | second | {self.name: float(told in (Signal.NORMAL, Signal.BOOST))}

    def faults(self) -> dict[str, str | None]:
        if self._unconfirmed_s >= _CONTACT_FAULT_S:
            return super().faults() | {self.name: "its SG-Ready contacts do not follow. Check both relays"}
        return super().faults() | ({} if self._contacts == Signal.BLOCK else {self.name: None})

    def status(self) -> dict[str, Any]:
        return super().status() | {"sg_ready": (self._contacts or Signal.NORMAL).name.lower()}


def _next_contacts(told: Signal, shown: Signal | None, wanted: Signal) -> Signal:
    """One contact at a time. None is closed until both read back as told, so no block or force is passed."""
    step = Signal(told + np.sign(wanted - told))
    opens = abs(step - Signal.NORMAL) < abs(told - Signal.NORMAL)
    return step if shown == told or (opens and shown != Signal.FORCE) else told
