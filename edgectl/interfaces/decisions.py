"""Writes into the journal what the daemon has decided and why, whenever that changes."""

from collections.abc import Callable
from typing import Any, Self

import msgspec

from edgectl.base.clock import DAY_S, HOUR_S, iso_time_s, slot_start_s
from edgectl.base.pacing import Quota
from edgectl.control.controller import Controller
from edgectl.site.schema import Site

LABELS = "site labels"  # the name of their record in the state
_MOST_AT_ONCE, _THEN_EVERY_S = 20, 300  # beyond the first of each slot; a flapping device must not wear out the card
_PLAN_WAIT_S = 30  # for a new slot's own plan
_WORKING_KW = 0.3
_LONGEST_TEXT, _MOST_FAULTS = 400, 12
_PLANNED = ("grid_kw", "battery_kw", "soc", "load_kw", "temperature_c", "curtailed_kw")


class Labels(msgspec.Struct):
    """What is needed to read the journal with no site file."""

    timezone: str = "UTC"
    currency: str = ""
    slot_s: int = 900

    @classmethod
    def of(cls, site: Site) -> Self:
        return cls(site.zone.key, site.tariff.currency, site.slot_s)


class Decisions:
    def __init__(self, controller: Controller, status: Callable[[], dict[str, Any]]) -> None:
        self._controller, self._status = controller, status
        self._quota = Quota(_MOST_AT_ONCE, _THEN_EVERY_S)
        self._essence: object = None
        self._plan: dict[str, Any] | None = None
        self._slot_start_s = 0

    def note(self, plan: dict[str, Any] | None, faults: dict[str, str]) -> bool:
        """After a cycle; True if it makes an entry. `plan` is the summary of the last one that was adopted."""
        home, mode = self._controller.home, self._controller.ladder.mode
        now_s, commands = home.now_s, home.commands
        if not home.beliefs.snapshot.has_clock:
            return False
        essence = (
            (mode, set(faults), set(commands.generation_limit_kw)),
            {name: one.action for name, one in home.state.overrides.items()},
            {name: level > 0 for name, level in commands.load_level.items()},
            {name: (kw > _WORKING_KW, kw < -_WORKING_KW) for name, kw in commands.set_points_kw.items()},
        )
        start_s = slot_start_s(now_s, home.site.slot_s, home.site.zone)
        if start_s != self._slot_start_s:
            is_due = plan is not self._plan or now_s - start_s >= min(_PLAN_WAIT_S, home.site.slot_s / 2)
        else:
            is_due = (plan is not self._plan or essence != self._essence) and self._quota.take(now_s)
        if is_due:
            self._essence, self._plan, self._slot_start_s = essence, plan, start_s
            home.state.records[LABELS] = Labels.of(home.site)
            home.journal.add("decisions", now_s, self._decision(plan if "plan" in mode else None, start_s))
        return is_due

    def _decision(self, plan: dict[str, Any] | None, start_s: int) -> dict[str, Any]:
        home, status = self._controller.home, self._status()
        command = {key: _rounded(status[key]) for key in ("set_point_kw", "limit_kw")}
        command["own_mode"] = [name for name in home.batteries if name not in status["set_point_kw"]]
        command["level"] = _rounded(home.commands.load_level)
        faults = list(status["faults"].items())[:_MOST_FAULTS]
        decision = {key: status[key] for key in ("mode", "dry_run", "revision", "buy", "sell", "reasons")}
        decision |= {"command": command, "overrides": status.get("overrides", {})}
        decision["faults"] = {name: text[:_LONGEST_TEXT] for name, text in faults}
        return decision | (_of_plan(plan, start_s, home.site.slot_s) if plan else {})


def _of_plan(plan: dict[str, Any], start_s: int, slot_s: int) -> dict[str, Any]:
    """The slot's part of the plan, and what the plan expected of the day from then on."""
    place = int(start_s - iso_time_s(plan["slots"][0]["time"])) // slot_s
    if not 0 <= place < len(plan["slots"]):
        return {}
    slot, day = plan["slots"][place], plan["slots"][place : place + DAY_S // slot_s]
    prices = {
        key: {"time": one["time"], "buy": one["buy"]}
        for key, one in (("cheapest", min(day, key=_buy)), ("dearest", max(day, key=_buy)))
    }
    hours = slot_s / HOUR_S
    forecast = {"must_run_kw": slot["must_run_kw"], "generation_kw": slot["pv_kw"] + slot["curtailed_kw"]}
    forecast["hours"] = len(day) * hours
    forecast["must_run_kwh"] = sum(one["must_run_kw"] for one in day) * hours
    forecast["generation_kwh"] = sum(one["pv_kw"] + one["curtailed_kw"] for one in day) * hours
    planned = {key: _rounded(slot[key]) for key in _PLANNED}
    return {"prices": prices | {"estimated": slot["price_estimated"]}, "forecast": _rounded(forecast), "plan": planned}


def _buy(slot: dict[str, Any]) -> float:
    return float(slot["buy"])


def _rounded(value: Any) -> Any:
    return {name: _rounded(one) for name, one in value.items()} if isinstance(value, dict) else round(float(value), 3)
