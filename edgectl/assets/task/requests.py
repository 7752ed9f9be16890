"""One-off tasks that the owner asks for while the daemon runs.

- A request replaces the regular windows that it overlaps, unless `keep_regular`. Its work counts for an open one.
- For a task that is partly done, one for the same amount only moves the deadline. Any other starts from 0 kWh.
- A running program ends its run, and the request gets another.
- If it cannot be met, a program's is refused with the earliest time. Any other is taken, with `possible_kwh`.
- When it is cancelled, the regular task goes on from where it was.
"""

from typing import Any
from zoneinfo import ZoneInfo

import msgspec

from edgectl.assets.task.keys import TaskLoad
from edgectl.base.clock import DAY_S, HOUR_S, stamp
from edgectl.base.errors import InputError
from edgectl.base.messages import checked
from edgectl.base.moments import read_time_s
from edgectl.core.home import Home
from edgectl.core.state import TaskRequest
from edgectl.site.fields import Energy
from edgectl.site.load import Occurrence

_AHEAD_DAYS = 7


class _Message(msgspec.Struct, forbid_unknown_fields=True):
    by: str = ""
    start: str = ""
    energy_kwh: Energy | None = None
    keep_regular: bool = False
    cancel: bool = False


def read_request(message: dict[str, Any], zone: ZoneInfo, now_s: float) -> TaskRequest | None:
    """None if it cancels."""
    asked = checked(message, _Message)
    if asked.cancel:
        return None
    start_s = max(read_time_s("start", asked.start, zone, now_s), int(now_s)) if asked.start else int(now_s)
    return TaskRequest(start_s, read_time_s("by", asked.by, zone, start_s), asked.energy_kwh, asked.keep_regular)


def check_times(request: TaskRequest, load: TaskLoad, zone: ZoneInfo, now_s: float) -> None:
    if not request.start_s < request.by_s <= now_s + _AHEAD_DAYS * DAY_S - HOUR_S:
        raise InputError(f"it must be due after its start, and in less than {_AHEAD_DAYS} days.")
    if gives_way(request, load, zone):
        raise InputError(f"{load.name} has a one-off task in its configuration then. Choose another time.")


def gives_way(request: TaskRequest, load: TaskLoad, zone: ZoneInfo) -> bool:
    """True if it overlaps a one-off task of the configuration."""
    return any(task.overlaps(request.start_s, request.by_s) for task in load.one_offs(zone))


def answer(home: Home, task: Occurrence, replaced: list[Occurrence], kwh: tuple[float, float]) -> dict[str, Any]:
    """What the owner is told of an accepted request. `kwh` is what it needs, and what it can be given."""
    zone, (needed_kwh, possible_kwh) = home.site.zone, kwh
    spans = [
        {"start": stamp(one.opens_s, zone), "by": stamp(one.closes_s, zone), "energy_kwh": round(one.energy_kwh, 3)}
        for one in replaced
    ]
    notes = [
        f"It replaces the regular task of {one.energy_kwh:.3g} kWh that is due by {home.in_words(one.closes_s)}."
        for one in replaced
    ]
    if needed_kwh - possible_kwh <= task.tolerance_kwh:
        return {"replaces": spans, "notes": notes}
    short = f"Only {possible_kwh:.3g} of the {needed_kwh:.3g} kWh can be given by {home.in_words(task.closes_s)}."
    return {"replaces": spans, "possible_kwh": round(possible_kwh, 3), "notes": [short, *notes]}
