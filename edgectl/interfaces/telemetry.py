"""What the daemon tells the world, over MQTT and in its log."""

import json
import logging
import math
from datetime import datetime
from typing import Any

from edgectl.base.topics import topic
from edgectl.control.controller import Controller
from edgectl.control.ledger import TOTALS, Ledger
from edgectl.control.outlook import estimated_prices
from edgectl.devices.transports.mqtt.link import MqttLink
from edgectl.interfaces.advice import advice
from edgectl.interfaces.condition import condition
from edgectl.interfaces.mqtt.discovery import Announced, discovery
from edgectl.interfaces.status import status
from edgectl.site.effects import without_effect

_STATE_EVERY_S = 10

log = logging.getLogger(__name__)


class Telemetry:
    def __init__(
        self, controller: Controller, ledger: Ledger, mqtt: MqttLink | None, devices: list[str], *, dry_run: bool
    ) -> None:
        self._controller, self._ledger, self._mqtt = controller, ledger, mqtt
        self._devices, self._dry_run = devices, dry_run
        self._faults: dict[str, str] = {}
        self._link_faults: dict[str, str] = {}
        self._state_s = -math.inf
        self.last_plan: dict[str, Any] | None = None
        self.revision = 0
        self.stored_totals = dict(controller.home.state.totals)
        self.settings = site = controller.home.site  # as they were written, before the devices narrow them
        self._judged: tuple[object, object] = (site, [])
        self._without_effect = without_effect(site)  # the start has logged these
        if mqtt and (settings := controller.home.site.mqtt) and settings.home_assistant:
            announced = controller.home.state.record("home assistant entities", Announced)
            mqtt.publish(*discovery(site, announced), retain=True)

    def _publish(self, leaf: str, payload: str, *, retain: bool = False) -> None:
        if self._mqtt:
            self._mqtt.publish(topic(self._controller.home.site.site.name, leaf), payload, retain=retain)

    def status(self, word: str) -> None:
        self._publish("status", word, retain=True)

    def plan(self, summary: dict[str, Any]) -> None:
        """Publishes the plan that was just adopted."""
        site, forecaster = self._controller.home.site, self._controller.forecaster
        assert self._controller.ladder.planned
        problem, plan = self._controller.ladder.planned
        self.last_plan = answer = summary
        answer["forecast_error"] = forecaster.accuracy.report()
        estimated = estimated_prices(site, forecaster.feeds.prices, problem.start_s, problem.slots)
        for slot, is_estimated in zip(answer["slots"], estimated.tolist(), strict=True):
            slot["price_estimated"] = is_estimated
        if self._dry_run and not problem.island:
            from edgectl.control.expected_saving import expected_saving

            amount = round(expected_saving(problem, plan), 2) + 0.0
            answer["dry_run_saving"] = {"amount": amount, "hours": round(problem.slots * problem.hours)}
        for index, slot in enumerate(answer["slots"]):
            for policy in self._controller.home.policies:
                slot["reasons"] |= policy.planned_reasons(slot, problem.start_s + index * problem.slot_s)
        self._publish("plan", json.dumps(answer, separators=(",", ":")), retain=True)
        now = answer["slots"][0]
        doing = "; ".join(f"{name} {reason}" for name, reason in now["reasons"].items()) or "nothing to do"
        log.info("plan for %s in %.0f ms: %s", now["time"], 1000 * answer["solve_seconds"], doing)
        for name, kwh in answer["shortfall_kwh"].items():
            if kwh > 0.05:
                log.warning("%s is expected to fall %.2f kWh short", name, kwh)

    def without_effect(self) -> dict[str, str]:
        """A sentence on each setting that changes nothing, by its path. A new one is logged."""
        prices = self._controller.forecaster.feeds.prices
        columns = list(prices.columns) if prices else []
        if self.settings is not self._judged[0] or columns != self._judged[1]:
            before, self._judged = self._without_effect, (self.settings, columns)
            self._without_effect = without_effect(self.settings, columns)
            for path in sorted(self._without_effect.keys() - before.keys()):
                log.warning("%s", self._without_effect[path])
        return self._without_effect

    def hurry(self) -> None:
        """The next state is published however soon it comes."""
        self._state_s = -math.inf

    def state(self, faults: dict[str, str], link_faults: dict[str, str]) -> None:
        """`link_faults` are those of the faults that come from reading or commanding a device."""
        self._link_faults = link_faults
        for name in faults.keys() - self._faults.keys():
            log.warning("%s: %s", name, faults[name])
        for name in self._faults.keys() - faults.keys():
            log.info("%s: in order again", name)
        self.without_effect()
        changed, self._faults = faults.keys() != self._faults.keys(), faults
        now_s = self._controller.home.now_s
        if self._mqtt and (changed or not 0 <= now_s - self._state_s < _STATE_EVERY_S):
            self._state_s = now_s
            self._publish("state", json.dumps(self.report(), separators=(",", ":")))

    def _ahead(self) -> dict[str, Any]:
        """What is left of the outline of the plan in force, and in a dry run what that plan would save."""
        plan, now_s = self.last_plan, self._controller.home.now_s
        if not plan or self._controller.ladder.mode not in ("plan", "last plan"):
            return {"outline": None}
        lines = [line for line in plan["outline"] if datetime.fromisoformat(line["end"]).timestamp() > now_s]
        return {"outline": lines} | ({"dry_run_saving": plan["dry_run_saving"]} if "dry_run_saving" in plan else {})

    def report(self) -> dict[str, Any]:
        reasons = self.last_plan["slots"][0]["reasons"] if self.last_plan else {}
        own = {"dry_run": self._dry_run, "revision": self.revision, "devices": self._devices, "faults": self._faults}
        own["condition"] = condition(self._controller, self._faults, self._link_faults, dry_run=self._dry_run)
        own["advice"] = advice(self._controller.home.site, self._faults, self._link_faults)
        own["stored_totals"] = {name: round(self.stored_totals.get(name, 0), 4) for name in TOTALS}
        own |= self._ahead()
        return status(self._controller, self._ledger, reasons) | own | {"without_effect": self.without_effect()}
