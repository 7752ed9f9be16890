"""The prices, forecast, plan, command and outcome of one moment, put together from the history and the journal."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from typing import Any
from zoneinfo import ZoneInfo

from edgectl.base.clock import DAY_S, HOUR_S, instant_s, is_set, iso_time_s, local, slot_start_s, stamp
from edgectl.base.errors import InputError
from edgectl.control.forecaster import OPEN_SLOT as FORECAST_SLOT
from edgectl.control.ledger import OPEN_SLOT, details_of
from edgectl.control.recorder import OpenSlot
from edgectl.core.journal import Entry, Journal
from edgectl.core.state import State
from edgectl.interfaces.actions import Actions
from edgectl.interfaces.decisions import Labels
from edgectl.series.series import Series

_EVENTS_BACK_S = 7 * DAY_S  # a request is due within a week
_MOST_EVENTS = 10
_BY_ASSET = ("battery_kw", "soc", "load_kw", "temperature_c")


@dataclass(frozen=True)
class Past:
    """What a running daemon, or its state folder, knows."""

    labels: Labels
    state: State
    journal: Journal
    history: Callable[[int, int], Series]


def ask_daemon(actions: Actions, text: str) -> dict[str, Any]:
    home = actions.home
    return why(Past(Labels.of(home.site), home.state, home.journal, actions.history), text, home.now_s)


def why(past: Past, text: str, now_s: float) -> dict[str, Any]:
    """Raises InputError if `text` is no time, or nothing was recorded then. What is unknown is None."""
    zone = ZoneInfo(past.labels.timezone)
    at_s = read_time(text, zone, now_s)
    start_s, slot_s, details = _slot_at(past, at_s, zone)
    decisions = past.journal.read("decisions", start_s, start_s + slot_s)
    decided_s, decision = _decision_at(decisions, at_s)
    outcome = _outcome(past, start_s, slot_s, details)
    if not decision and not outcome:
        cause = "It has not come yet" if at_s > now_s else "The daemon was not running, or it is too long ago"
        raise InputError(f"nothing was recorded at {stamp(at_s, zone)[:16].replace('T', ' ')}. {cause}.")
    prices = {side: details.get(side, decision.get(side)) for side in ("buy", "sell")}
    events = past.journal.read("events", at_s - _EVENTS_BACK_S, start_s + slot_s, _MOST_EVENTS)
    return {
        "time": stamp(at_s, zone),
        "slot": {"start": stamp(start_s, zone), "end": stamp(start_s + slot_s, zone)},
        "currency": past.labels.currency,
        "decided": stamp(decided_s, zone) if decision else None,
        **{key: decision.get(key) for key in ("mode", "dry_run", "revision")},
        "prices": prices | dict.fromkeys(("estimated", "cheapest", "dearest")) | decision.get("prices", {}),
        **{key: decision.get(key) for key in ("forecast", "plan", "command")},
        "outcome": outcome,
        **{key: decision.get(key, {}) for key in ("reasons", "overrides", "faults")},
        "later": [
            {"decided": stamp(time_s, zone)} | {key: one[key] for key in ("command", "reasons", "faults")}
            for time_s, one in decisions
            if time_s > decided_s
        ],
        "events": told(events, zone),
    }


def told(events: list[Entry], zone: ZoneInfo) -> list[dict[str, Any]]:
    return [{"time": stamp(time_s, zone)} | event for time_s, event in events]


def read_time(text: str, zone: ZoneInfo, now_s: float) -> float:
    """A time of day means the last such time."""
    if text.strip() == "now":
        return now_s
    try:
        if found := re.fullmatch(r"\s*([01]?[0-9]|2[0-3]):([0-5][0-9])\s*", text):
            days = (local(now_s, zone).date() - timedelta(days=back) for back in range(2))
            times_s = [instant_s(day, 60 * int(found[1]) + int(found[2]), zone) for day in days]
            return times_s[0] if times_s[0] <= now_s else times_s[1]
        if is_set(time_s := iso_time_s(text.strip(), zone)):
            return time_s
    except (ValueError, OverflowError):
        pass
    raise InputError(f'{text[:40]!r} is not a time from 2001 to 2099. Write it like "18:30" or "2026-06-21T18:30".')


def _slot_at(past: Past, at_s: float, zone: ZoneInfo) -> tuple[int, int, dict[str, Any]]:
    """The slot's start and length, which may be an earlier setting's, and its entry in the journal."""
    for start_s, details in reversed(past.journal.read("outcomes", at_s - HOUR_S, at_s + 0.001)):
        if at_s < start_s + details["seconds"]:
            return int(start_s), details["seconds"], details
    return slot_start_s(at_s, past.labels.slot_s, zone), past.labels.slot_s, {}


def _decision_at(decisions: list[Entry], at_s: float) -> Entry:
    """The one in force at the end of that minute, or else the slot's first."""
    made = [entry for entry in decisions if entry[0] < at_s // 60 * 60 + 60]
    return made[-1] if made else next(iter(decisions), (0, {}))


def _outcome(past: Past, start_s: int, slot_s: int, details: dict[str, Any]) -> dict[str, Any] | None:
    """The slot's means. Those of the slot that is still open are of its time so far."""
    columns = past.history(start_s, start_s + 60).columns
    means = {name: float(values[0]) for name, values in columns.items() if math.isfinite(values[0])}
    seconds, open_slot = float(slot_s), past.state.record(OPEN_SLOT, OpenSlot)
    if is_open := open_slot.start_s == start_s:
        details, means = details_of(open_slot.means()), open_slot.means()
        forecast_slot = past.state.record(FORECAST_SLOT, OpenSlot)
        means |= forecast_slot.means() if forecast_slot.start_s == start_s else {}
        seconds = open_slot.sums.get("cost_per_h", (0, 0))[1]
    if not means and not details:
        return None
    has_generation = "pv_kw" in means or "wind_kw" in means
    figures = {
        "grid_kw": means["import_kw"] - means.get("export_kw", 0) if "import_kw" in means else None,
        "must_run_kw": means.get("load_kw"),
        "generation_kw": means.get("pv_kw", 0) + means.get("wind_kw", 0) if has_generation else None,
        "cost": means["cost_per_h"] * seconds / HOUR_S if "cost_per_h" in means else None,
        **{key: details.get(key) for key in ("saving", "dry_run_saving")},
    }
    rounded = {key: None if value is None else round(value, 4) + 0.0 for key, value in figures.items()}
    return {"complete": not is_open} | rounded | {key: details.get(key, {}) for key in _BY_ASSET}
