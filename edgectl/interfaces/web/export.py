"""The history as CSV, streamed a day at a time."""

import asyncio
import contextlib
import csv
import io
import math
from dataclasses import replace

import numpy as np
from aiohttp.web import Request, StreamResponse

from edgectl.base.clock import HOUR_S, stamp
from edgectl.base.errors import InputError
from edgectl.interfaces.web.days import LOAD, SAVINGS, Day, Days, coarsen, parse_day, today
from edgectl.series.series import Floats

MOST_DAYS = 366
_CLIENT_PATIENCE_S = 30
_AMOUNTS = {  # by the rate that each is the sum of
    **{f"{flow}_kw": f"{flow}_kwh" for flow in ("import", "export", "load", "controlled", "pv", "wind", "generated")},
    "battery_kw": "battery_kwh",
    **{f"{money}_per_h": money for money in ("cost", "baseline_cost", *SAVINGS)},
}


def _added(day: Day, slot_s: int) -> dict[str, Floats]:
    """The columns that follow the history's means: each slot's prices, energy and money."""
    added = {}
    for minutes in day:
        steps, starts = coarsen(minutes, slot_s), np.arange(0, minutes.rows, slot_s // 60)
        for name, means in steps.columns.items():
            hours = np.add.reduceat(np.isfinite(minutes.columns[name]).astype(float), starts) * 60 / HOUR_S
            if minutes is day.details and name in ("buy", "sell"):
                added[f"{name}_per_kwh"] = means
            elif minutes is day.details and name.startswith(LOAD):
                added[f"load_kwh.{name.removeprefix(LOAD)}"] = means * hours
            elif name in _AMOUNTS:
                added[_AMOUNTS[name]] = means * hours
    return added


def _header(names: list[str]) -> str:
    """The header line. A name that a spreadsheet would run as a formula gets an apostrophe in front."""
    cells = [f"'{name}" if name[:1].isspace() or name.startswith(("=", "+", "-", "@")) else name for name in names]
    line = io.StringIO()
    csv.writer(line, quoting=csv.QUOTE_ALL).writerow(["time", *cells])
    return line.getvalue()


async def export_csv(history: Days, request: Request) -> StreamResponse:
    last = parse_day(request.query["to"]) if "to" in request.query else today(history.home)
    first = parse_day(request.query["from"]) if "from" in request.query else last
    days = (last - first).days + 1
    if not 1 <= days <= MOST_DAYS:
        raise InputError(f"An export holds from 1 to {MOST_DAYS} days, and cannot end before it begins.")
    # Read twice: the header must name a column that appears only late, and a year does not fit the memory.
    site, means, added = history.home.site, set[str](), set[str]()
    async for day in history.each(first, days):
        means.update(day.history.columns)
        added.update(_added(day, site.slot_s))
    names = [*sorted(means), *sorted(added - means)]
    response = StreamResponse(headers={"Content-Disposition": f'attachment; filename="edgectl-{first}-{last}.csv"'})
    response.content_type, response.charset = "text/csv", "utf-8"
    with contextlib.suppress(ConnectionError):  # the download was cancelled
        await response.prepare(request)
        await response.write(_header(names).encode())
        async for day in history.each(first, days):
            steps, lines = coarsen(day.history, site.slot_s), []
            steps = replace(steps, columns=_added(day, site.slot_s) | steps.columns)
            columns = [steps.column(name).tolist() for name in names]
            for time_s, *values in zip(steps.times_s.tolist(), *columns, strict=True):
                cells = [f"{round(value, 5) + 0.0:.10g}" if math.isfinite(value) else "" for value in values]
                if any(cells):
                    lines.append(",".join([stamp(time_s, site.zone), *cells]) + "\r\n")
            if lines:
                await _write(request, response, "".join(lines))
    return response


async def _write(request: Request, response: StreamResponse, text: str) -> None:
    """Closes the connection of a client that has stopped reading, as other exports wait for this one."""
    try:
        async with asyncio.timeout(_CLIENT_PATIENCE_S):
            await response.write(text.encode())
    except TimeoutError:
        if request.transport:
            request.transport.abort()
        raise ConnectionError from None
