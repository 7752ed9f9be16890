"""A relay with Tasmota's topics."""

import math

from edgectl.control.snapshot import LoadReading
from edgectl.devices.base import BadReading
from edgectl.devices.mqtt import MqttLink
from edgectl.site.device import Device

_ASK_EVERY_S = 60
_SILENT_AFTER_S = 200
_REPEAT_AFTER_S = 5


class TasmotaRelay:
    def __init__(self, link: MqttLink, device: Device, *, may_ask: bool) -> None:
        """Asking for its state takes an empty command, which a dry run must not send."""
        power = f"POWER{device.relay or ''}"
        self._link, self._topic, self._may_ask = link, device.topic, may_ask
        self._command_topic = f"cmnd/{device.topic}/{power}"
        self._on: bool | None = None
        self._is_new = False
        self._heard_s = self._asked_s = -math.inf
        self._sent: tuple[bool, float] | None = None
        for answer in {power, "POWER", "POWER1"} if device.relay <= 1 else {power}:
            link.subscribe(f"stat/{device.topic}/{answer}", self._on_state)
        link.subscribe(f"tele/{device.topic}/LWT", self._on_presence)
        link.on_each_connect(self._ask)

    def _ask(self) -> None:
        if self._may_ask:
            self._link.publish(self._command_topic, "")

    def _on_state(self, payload: bytes, retained: bool) -> None:
        if payload in (b"ON", b"OFF") and not retained:
            self._on, self._is_new = payload == b"ON", True

    def _on_presence(self, payload: bytes, retained: bool) -> None:
        if payload == b"Offline":
            self._on = None
        elif not retained:  # it has restarted, perhaps in another state
            self._ask()

    async def read(self, now_s: float) -> LoadReading:
        if self._is_new:
            self._is_new, self._heard_s = False, now_s
        if not 0 <= now_s - max(self._heard_s, self._asked_s) < _ASK_EVERY_S:
            self._asked_s = now_s
            self._ask()
        if not self._may_ask:
            return LoadReading(bool(self._on))
        if self._on is None or self._link.fault or now_s - self._heard_s > _SILENT_AFTER_S:
            raise BadReading(f"no state from the Tasmota relay {self._topic}")
        return LoadReading(self._on)

    async def command(self, value: float | None, now_s: float) -> None:
        on = bool(value)
        changed = self._sent is not None and self._sent[0] != on
        waited = self._sent is None or not 0 <= now_s - self._sent[1] < _REPEAT_AFTER_S
        if changed or (on != self._on and waited):
            self._link.publish(self._command_topic, "ON" if on else "OFF")
            self._sent = (on, now_s)
