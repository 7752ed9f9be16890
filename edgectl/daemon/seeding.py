"""Stores history that comes from outside, where the daemon has measured none."""

import asyncio
from collections.abc import Iterator

import numpy as np

from edgectl.daemon.store import Store
from edgectl.series.series import Series

_SLOTS_AT_ONCE = 500  # so that no write keeps the control loop waiting


def save_missing(store: Store, series: Series) -> Iterator[int]:
    """Writes the slots for which the history has no measurement, in parts. Yields the number of slots in each."""
    step_s = series.step_s
    for first in range(0, series.rows, _SLOTS_AT_ONCE):
        part = series.cut(series.start_s + first * step_s, step_s, min(_SLOTS_AT_ONCE, series.rows - first))
        is_new = ~np.isnan(part.column("load_kw"))
        for name, values in store.history(part.start_s, part.end_s).columns.items():
            is_new &= name not in part.columns or np.isnan(values.reshape(part.rows, -1)).all(axis=1)
        slots = np.flatnonzero(is_new).tolist()
        rows = [(part.start_s + n * step_s, {k: float(x[n]) for k, x in part.columns.items()}) for n in slots]
        if rows:
            store.save(rows, step_s)
        yield len(rows)


async def save_missing_slowly(store: Store, series: Series) -> int:
    """Inside the daemon, whose loop goes on between the parts."""
    count = 0
    for slots in save_missing(store, series):
        count += slots
        await asyncio.sleep(0.01)
    return count
