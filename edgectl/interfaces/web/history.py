"""The history as the page draws it."""

from datetime import date, timedelta
from typing import Any

import numpy as np

from edgectl.base.clock import HOUR_S, stamp
from edgectl.interfaces.web.days import LOAD, Days, coarsen, total
from edgectl.series.series import Floats, Series

_POWERS = ("load_kw", "controlled_kw", "pv_kw", "wind_kw", "import_kw", "export_kw", "battery_kw")
_MOST_EVENTS = 50


async def chart_history(history: Days, last: date, days: int) -> dict[str, Any]:
    from edgectl.interfaces.why import told

    site, first = history.home.site, last - timedelta(days=days - 1)
    each = [day async for day in history.each(first, days)]
    minutes, details = _joined([day.history for day in each]), _joined([day.details for day in each])
    step_s = site.slot_s if days == 1 else HOUR_S
    steps, detailed = coarsen(minutes, step_s), coarsen(details, step_s)
    loads = {name.removeprefix(LOAD): name for name in details.columns if name.startswith(LOAD)}
    events = history.home.journal.read("events", minutes.start_s, minutes.end_s, _MOST_EVENTS)
    chart = {
        "from": first,
        "to": last,
        "times": [stamp(time_s, site.zone) for time_s in steps.times_s.tolist()],
        "columns": {name: _listed(steps.columns[name], 3) for name in (*_POWERS, "soc") if name in steps.columns},
        "energy_kwh": {key.removesuffix("_kw"): total(minutes.columns[key]) for key in _POWERS if key in steps.columns},
        "prices": {side: _listed(detailed.columns[side], 5) for side in ("buy", "sell") if side in detailed.columns},
        "load_kw": {name: _listed(detailed.columns[column], 3) for name, column in loads.items()},
        "load_kwh": {name: total(details.columns[column]) for name, column in loads.items()},
        "events": told(events, site.zone),
    }
    return chart | {"estimated": ["load", "pv"]} if site.unmetered_pv else chart


def _joined(days: list[Series]) -> Series:
    names = dict.fromkeys(name for day in days for name in day.columns)
    columns = {name: np.concatenate([day.column(name) for day in days]) for name in names}
    return Series(days[0].start_s, 60, sum(day.rows for day in days), columns)


def _listed(values: Floats, digits: int) -> list[float]:
    return list(np.round(values, digits).tolist())
