"""Away, guests and a backup reserve: their messages, and what they mean to the home's own load."""

from dataclasses import replace
from typing import Any, get_args

import msgspec
import numpy as np

from edgectl.base.clock import DAY_S, HOUR_S, stamp, wall_seconds
from edgectl.base.errors import InputError
from edgectl.base.messages import checked
from edgectl.base.moments import read_time_s, read_until_s
from edgectl.core.home import Home
from edgectl.core.horizon import Outlook
from edgectl.core.state import Mode, ModeName
from edgectl.site.fields import Share

_GUESTS_LOAD = 0.3  # more than usual
_NIGHT_HOURS = (1, 5)  # in which a home draws what it does when empty


class _Message(msgspec.Struct, forbid_unknown_fields=True):
    mode: str
    start: str = msgspec.field(default="", name="from")
    until: str = ""
    soc: Share | None = None
    cancel: bool = False


def read_mode(home: Home, message: dict[str, Any]) -> tuple[ModeName, Mode | None]:
    """None if it cancels. Raises InputError with a message to show."""
    asked, zone, now_s = checked(message, _Message), home.site.zone, int(home.now_s)
    name: ModeName | None = next((name for name in get_args(ModeName) if name == asked.mode), None)
    if not name:
        raise InputError(f"{asked.mode[:40]!r} is no mode. There are: {', '.join(get_args(ModeName))}.")
    if asked.cancel:
        return name, None
    if not asked.until:
        raise InputError('say when it ends. Give "until" like "18:30" or "2026-06-21T18:30".')
    if name == "reserve" and not any(battery.can for battery in home.site.battery):
        raise InputError("this home has no battery that can be held.")
    if asked.soc is None and name == "reserve" and name in home.state.modes:
        asked.soc = home.state.modes[name].soc
    if (name == "reserve") != (asked.soc is not None):
        raise InputError('a reserve needs "soc", from 0 to 1, and the other modes take none.')
    from_s = max(read_time_s("from", asked.start, zone, now_s), now_s) if asked.start else now_s
    return name, Mode(from_s, read_until_s(asked.until, zone, from_s, now_s), now_s, asked.soc or 0)


def shown(home: Home, mode: Mode) -> dict[str, Any]:
    zone = home.site.zone
    span = {"from": stamp(mode.from_s, zone), "until": stamp(mode.until_s, zone), "active": mode.covers(home.now_s)}
    return span | {"soc": mode.soc} if mode.soc else span


def with_expected_load(home: Home, outlook: Outlook) -> Outlook:
    """An empty home draws what it does at night, and one with guests more than usual."""
    usual_kw, slot_s = outlook.columns["load_kw"], home.site.slot_s
    times_s, load_kw = outlook.start_s + slot_s * np.arange(usual_kw.shape[1]), usual_kw.copy()
    hours, mean_kw = wall_seconds(times_s, home.site.zone) % DAY_S / HOUR_S, outlook.probability @ usual_kw
    at_night = (_NIGHT_HOURS[0] <= hours) & (hours < _NIGHT_HOURS[1])
    empty_kw = max(float(np.median(mean_kw[at_night]) if at_night.any() else mean_kw.min()), 0)
    expected_kw = {"away": np.minimum(usual_kw, empty_kw), "guests": usual_kw + _GUESTS_LOAD * np.maximum(usual_kw, 0)}
    for name, power_kw in expected_kw.items():
        if mode := home.state.modes.get(name):
            inside = (mode.from_s < times_s + slot_s / 2) & (times_s + slot_s / 2 <= mode.until_s)
            load_kw[:, inside] = power_kw[:, inside]
    return replace(outlook, columns=outlook.columns | {"load_kw": load_kw})
