"""What the daemon tells the world, over MQTT and in its log."""

import json
import logging
import math
import re
from typing import Any

from edgectl.control.controller import Controller
from edgectl.control.program import timeline
from edgectl.control.progress import remaining_kwh
from edgectl.control.summary import summarise
from edgectl.devices.mqtt import MqttLink
from edgectl.series.clock import local
from edgectl.site.loads import EnergyLoad, Load, Program
from edgectl.site.schema import Site

_STATE_EVERY_S = 10

log = logging.getLogger(__name__)


def topic(site: Site, leaf: str) -> str:
    """Characters with a meaning in topics are percent-encoded, so that a name stays one level."""
    name = re.sub(r"[%/+#\x00-\x1f\x7f-\x9f]", lambda match: f"%{ord(match[0]):02X}", site.site.name)
    return f"edgectl/{name}/{leaf}"


class Telemetry:
    def __init__(self, controller: Controller, mqtt: MqttLink | None, *, dry_run: bool) -> None:
        self._controller, self._mqtt, self._dry_run = controller, mqtt, dry_run
        self._faults: dict[str, str] = {}
        self._reasons: dict[str, str] = {}
        self._state_s = -math.inf

    def _publish(self, leaf: str, payload: str, *, retain: bool = False) -> None:
        if self._mqtt:
            self._mqtt.publish(topic(self._controller.site, leaf), payload, retain=retain)

    def status(self, word: str) -> None:
        self._publish("status", word, retain=True)

    def plan(self) -> None:
        controller = self._controller
        assert controller.planned and controller.forecast
        answer = summarise(controller.site, *controller.planned, controller.forecast.weather)
        answer["forecast_error"] = controller.accuracy.report()
        self._publish("plan", json.dumps(answer, separators=(",", ":")), retain=True)
        now = answer["slots"][0]
        self._reasons = now["reasons"]
        doing = "; ".join(f"{name} {reason}" for name, reason in now["reasons"].items()) or "nothing to do"
        log.info("plan for %s in %.0f ms: %s", now["time"], 1000 * answer["solve_seconds"], doing)
        for name, kwh in answer["shortfall_kwh"].items():
            if kwh > 0.05:
                log.warning("%s is expected to fall %.2f kWh short", name, kwh)

    def state(self, faults: dict[str, str]) -> None:
        for name in faults.keys() - self._faults.keys():
            log.warning("%s: %s", name, faults[name])
        for name in self._faults.keys() - faults.keys():
            log.info("%s: in order again", name)
        changed, self._faults = faults.keys() != self._faults.keys(), faults
        now_s = self._controller.snapshot.time_s
        if self._mqtt and (changed or not 0 <= now_s - self._state_s < _STATE_EVERY_S):
            self._state_s = now_s
            self._publish("state", json.dumps(self.report(), separators=(",", ":")))

    def report(self) -> dict[str, Any]:
        controller = self._controller
        snapshot, commands = controller.snapshot, controller.commands
        own_mode = [name for name, action in commands.battery_action.items() if action == "release"]
        return {
            "site": controller.site.site.name,
            "time": local(snapshot.time_s, controller.site.zone).isoformat(timespec="seconds"),
            "mode": controller.mode,
            "dry_run": self._dry_run,
            "grid_kw": snapshot.meter.power_kw if snapshot.meter else None,
            "phase_kw": snapshot.meter.phase_kw if snapshot.meter else (),
            "dimmed": snapshot.dimmed,
            "must_run_kw": controller.must_run_kw,
            "generation_kw": {name: reading.power_kw for name, reading in snapshot.generators.items()},
            "battery_kw": {name: reading.power_kw for name, reading in snapshot.batteries.items()},
            "soc": {name: reading.soc for name, reading in snapshot.batteries.items()},
            "set_point_kw": {name: kw for name, kw in commands.battery_kw.items() if name not in own_mode},
            "limit_kw": commands.generation_limit_kw,
            "reasons": self._reasons if controller.mode == "plan" else {},
            "loads": {load.name: self._load(load) for load in controller.site.load},
            "faults": self._faults,
        }

    def _load(self, load: Load) -> dict[str, Any]:
        controller = self._controller
        progress, reading = controller.state.of(load.name), controller.snapshot.loads.get(load.name)
        entry: dict[str, Any] = {"on": reading.on if reading else None, "level": progress.level}
        entry["power_kw"] = controller.drawn_kw.get(load.name)
        if isinstance(load, EnergyLoad):
            entry["remaining_kwh"] = remaining_kwh(load, progress)
        elif isinstance(load, Program):
            due = progress.task and not timeline(load, controller.site.slot_s).finished(progress)
            entry["remaining_kwh"] = load.energy_kwh - progress.delivered_kwh if due else 0
        elif progress.temperature_c is not None:
            entry["temperature_c"] = progress.temperature_c
        return entry
