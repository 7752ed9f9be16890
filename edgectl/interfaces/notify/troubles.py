"""Finds in the status what the owner should be told about."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import msgspec

from edgectl.base.clock import DAY_S, HOUR_S
from edgectl.core.home import Home
from edgectl.core.state import WHOLE_SITE
from edgectl.interfaces.advice import HEADINGS
from edgectl.interfaces.owner_texts import text
from edgectl.site.notify import About

OWN_FAULT = "notifications"
_FAULT_WAIT_S = 180
_PATIENT_KINDS = {"prices": 3 * HOUR_S, "weather": 6 * HOUR_S, "offload": HOUR_S, "planner": HOUR_S / 2}
_RISK_WAIT_S, _NO_PRICE_WAIT_S, _UNPLUGGED_WAIT_S = 300, 900, HOUR_S
_CAR_LOOKS_AHEAD_S = 13 * HOUR_S
_MISS_IS_NEWS_S = 12 * HOUR_S
_SUNNY_SHARE = 0.05  # of the peak power


class Trouble(msgspec.Struct, frozen=True):
    about: About
    name: str
    title: str
    text: str
    over: str  # the words for its end; with none, it ends in silence
    wait_s: float  # it is told once it has lasted this long


@dataclass
class Findings:
    """Each by the key of a trouble."""

    present: dict[str, Trouble] = field(default_factory=dict)
    unknown: set[str] = field(default_factory=set)  # neither begins nor ends for now
    obsolete: set[str] = field(default_factory=set)  # not mended, but it no longer matters


class Troubles:
    def __init__(self, home: Home) -> None:
        self._home = home
        self._charged_for: dict[str, str] = {}  # the departure for which each car was seen charged
        self._given_up: dict[str, tuple[float, bool]] = {}  # by a deadline's key, with its time

    def find(self, status: dict[str, Any], *, is_price_estimated: bool) -> Findings:
        found = Findings()
        self._faults(found, status)
        self._deadlines(found, status)
        self._cars(found, status)
        if is_price_estimated or (status["buy"] is None and self._home.beliefs.snapshot.has_clock):
            found.present["prices"] = self._no_prices(_NO_PRICE_WAIT_S)
        return found

    def _trouble(self, about: About, key: str, name: str, wait_s: float, **values: object) -> Trouble:
        def words(part: str) -> str:
            return text(self._home.site.site.language, f"notify.{key}.{part}", name=name, **values)

        return Trouble(about, name, words("title"), words("text"), "" if key == "missed" else words("over"), wait_s)

    def _no_prices(self, wait_s: float) -> Trouble:
        return self._trouble("prices", "prices", "prices", wait_s, heading=HEADINGS["prices"])

    def _faults(self, found: Findings, status: dict[str, Any]) -> None:
        """Only the advice is sent, as a fault's own text may name the home's addresses."""
        for name, advice in status["advice"].items():
            kind, wait_s = advice["kind"], _PATIENT_KINDS.get(advice["kind"], _FAULT_WAIT_S)
            if kind == "prices":
                found.present["prices"] = self._no_prices(wait_s)
            elif kind == "generator_silent" and self._may_sleep(name):
                found.unknown.add(f"fault {name}")
            elif name != OWN_FAULT:
                wait_s = HOUR_S if kind == "generator_silent" else wait_s
                words = {"advice": advice["text"], "heading": HEADINGS[kind]}
                found.present[f"fault {name}"] = self._trouble("fault", "fault", name, wait_s, **words)

    def _may_sleep(self, generator: str) -> bool:
        """Many PV inverters switch off in the dark."""
        roofs = {one.name: one.peak_kw for one in self._home.site.pv}
        return generator in roofs and self._home.expected.get("pv_kw", 0) < _SUNNY_SHARE * sum(roofs.values())

    def _deadlines(self, found: Findings, status: dict[str, Any]) -> None:
        """A dry run keeps no deadline, and a car that has left is not suddenly in time."""
        for name, load in status["loads"].items():
            if load.get("plugged") is False and load.get("due"):
                found.obsolete.add(_key("deadline", {"load": name, "due": load["due"]}))
        for risk in status.get("at_risk", ()):
            if risk["cause"] == "unplugged" or status.get("dry_run") or self._is_given_up(risk, status):
                found.obsolete.add(_key("deadline", risk))
            else:
                found.present[_key("deadline", risk)] = self._shortfall("deadline", risk, _RISK_WAIT_S)
        for miss in status.get("missed", ()):
            found.obsolete.add(_key("deadline", miss))
            is_news = self._home.now_s - _seconds(miss["due"]) < _MISS_IS_NEWS_S
            if is_news and not (status.get("dry_run") or self._is_given_up(miss, status)):
                found.present[_key("missed", miss)] = self._shortfall("missed", miss, 0)

    def _is_given_up(self, task: dict[str, Any], status: dict[str, Any]) -> bool:
        """True for a regular task of a load that the owner has paused until a date beyond it."""
        key, due_s, now_s = _key("deadline", task), _seconds(task["due"]), self._home.now_s
        pauses = filter(None, (self._home.state.overrides.get(name) for name in (task["load"], WHOLE_SITE)))
        is_paused = any(one.action == "pause" and one.is_dated and one.from_s < due_s <= one.until_s for one in pauses)
        request = status["loads"].get(task["load"], {}).get("request")
        if due_s > now_s:  # its miss is judged by what held before
            self._given_up[key] = (due_s, is_paused and not (request and request["by"] == task["due"]))
            self._given_up = {one: x for one, x in self._given_up.items() if x[0] > now_s - _MISS_IS_NEWS_S}
        return self._given_up.get(key, (due_s, is_paused))[1]

    def _shortfall(self, key: str, task: dict[str, Any], wait_s: float) -> Trouble:
        kwh = f"{task['missing_kwh']:.1f}".replace(".", text(self._home.site.site.language, "notify.decimal_mark"))
        return self._trouble("deadline", key, task["load"], wait_s, time=self._time(task["due"]), kwh=kwh)

    def _time(self, due: str) -> str:
        """A request may be due in a week."""
        return due[11:16] if _seconds(due) - self._home.now_s < DAY_S else due[:16].replace("T", " ")

    def _cars(self, found: Findings, status: dict[str, Any]) -> None:
        at_risk = {risk["load"]: risk["due"] for risk in status.get("at_risk", ()) if risk["cause"] == "unplugged"}
        for name, load in status["loads"].items():
            key, due = f"car {name}", load.get("due")
            has_deadline = due and (load.get("request") or not load.get("pv_only"))
            if load.get("plugged") is None:
                found.unknown.add(key)
            elif load["plugged"]:
                self._charged_for[name] = "" if load.get("remaining_kwh") else due
            elif name in at_risk:
                found.present[key] = self._trouble("car", "car", name, _RISK_WAIT_S, time=self._time(at_risk[name]))
            elif has_deadline and due != self._charged_for.get(name) and self._is_expected(name, load):
                found.present[key] = self._trouble("car", "car", name, _UNPLUGGED_WAIT_S, time=self._time(due))
            else:
                found.obsolete.add(key)

    def _is_expected(self, name: str, load: dict[str, Any]) -> bool:
        """True if the car needs energy, its window is open, and it is to leave within a night."""
        task, now_s = self._home.state.of(name).task, self._home.now_s
        is_open = task is not None and task.opens_s <= now_s
        return is_open and bool(load.get("remaining_kwh")) and _seconds(load["due"]) - now_s <= _CAR_LOOKS_AHEAD_S


def _key(word: str, task: dict[str, Any]) -> str:
    return f"{word} {task['load']} {task['due']}"


def _seconds(stamp: str) -> float:
    return datetime.fromisoformat(stamp).timestamp()
