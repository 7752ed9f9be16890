"""A metering plug behind Zigbee2MQTT, with availability switched on."""

import json
import math
from typing import Any

from firmware_sim.devices.mqtt_device import MqttDevice, number


class ZigbeePlug(MqttDevice):
    period_s = 300

    def subscribe(self) -> None:
        self._relay = next(iter(self.relays.values()))
        self.listen(f"{self.topic}/set", lambda payload: self._set(json.loads(payload)))
        self.listen(f"{self.topic}/get", lambda _: self.report())

    def availability(self, online: bool) -> dict[str, str]:
        return {f"{self.topic}/availability": json.dumps({"state": "online" if online else "offline"})}

    def greet(self) -> None:
        if self.fault != "garbage":  # the bridge serves other plugs too, and is sound
            self.publish(f"{self.topic.split('/')[0]}/bridge/state", {"state": "online"}, retain=True)
        super().greet()

    def _set(self, command: dict[str, Any]) -> None:
        on = {"ON": True, "OFF": False, "TOGGLE": not self._relay.on}[command["state"].upper()]
        for_s = number(command.get("on_time", 0))
        self._relay.ask(on, for_s if on and for_s > 0 else math.inf)
        self.report()

    def report(self) -> None:
        load, state = self._relay.load, "ON" if self._relay.on else "OFF"
        self.publish(
            self.topic, {"state": state, "power": round(self.load_w(load)), "energy": round(load.energy_kwh, 2)}
        )
