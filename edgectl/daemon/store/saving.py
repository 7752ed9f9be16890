"""Decides when the state is written: before anything that must not be forgotten, and otherwise rarely."""

import math
import sqlite3

from edgectl.control.recorder import Row
from edgectl.daemon.store import Store

_SAVE_EVERY_S = 60  # while a load runs; a power cut repeats at most this much of it
_SAVES_IN_A_SLOT = 5  # at least, so that a crash leaves enough of the slot for the history
_MAX_UNSAVED_ROWS = 10_000


class Saving:
    def __init__(self, store: Store, slot_s: int) -> None:
        self._store, self._slot_s = store, slot_s
        self._rows: list[Row] = []
        self._essence: object = None
        self._saved_s = -math.inf
        self.fault: str | None = None
        self.totals = dict(store.state.totals)  # as they are on the disk

    def add(self, row: Row) -> None:
        self._rows = [*self._rows[-_MAX_UNSAVED_ROWS:], row]

    def save_if_due(self, steady_s: float) -> None:
        state = self._store.state
        assets = state.assets.values()
        essence = (
            [(bool(record.level), record.steps_begun, record.task) for record in assets],
            [(bool(memory.held and memory.own), dict(memory.own)) for memory in state.devices.values()],
            (dict(state.requests), dict(state.overrides), state.changes, state.missed[-1:]),
            (state.outage.active, state.outage.meter_has_volts),
        )
        running = any(record.level and record.task for record in assets)
        has_news = not self.fault and any(self._store.journal.unsaved.values())
        every_s = _SAVE_EVERY_S if running or self._rows or self.fault else self._slot_s / _SAVES_IN_A_SLOT
        if essence != self._essence or has_news or steady_s - self._saved_s >= max(every_s, _SAVE_EVERY_S):
            self.save()
            self._essence, self._saved_s = essence, steady_s

    def save(self) -> None:
        self._essence = None
        try:
            self._store.save(self._rows, self._slot_s)
            self._rows, self.fault, self.totals = [], None, dict(self._store.state.totals)
        except (sqlite3.Error, OSError) as error:
            self.fault = f"cannot save ({error}); control goes on, but a restart may repeat a task"
