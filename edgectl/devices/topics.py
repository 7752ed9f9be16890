"""Any device that speaks plain numbers or JSON over MQTT."""

import json
import math
from typing import Any

from edgectl.control.snapshot import BatteryReading, GeneratorReading, LoadReading, MeterReading
from edgectl.devices.base import REVERT_S, BadReading, Sent
from edgectl.devices.mqtt import MqttLink
from edgectl.site.device import Device, Source

_WORDS = {"on": 1.0, "true": 1.0, "off": 0.0, "false": 0.0}
_DEAD_BAND_KW = 0.02


class TopicValue:
    """The latest number on a topic. A retained message is ignored, as its age cannot be told."""

    def __init__(self, link: MqttLink, source: Source, default_key: str, *, takes_bare: bool = True) -> None:
        self._source, self._key, self._takes_bare = source, source.key or default_key, takes_bare
        self._is_new = False
        self._value: float | None = None
        self._complaint = ""
        self.time_s = -math.inf
        link.subscribe(source.topic, self._receive)

    def _receive(self, payload: bytes, retained: bool) -> None:
        if retained:
            return
        text = payload.decode(errors="replace").strip()
        try:
            found: Any = text if text.lower() in _WORDS else json.loads(text)
            if isinstance(found, dict):
                for part in [self._key] if self._key in found else self._key.split("."):
                    found = found[int(part) if isinstance(found, list) else part]
            elif not self._takes_bare:
                return
            value = _WORDS[found.lower()] if str(found).lower() in _WORDS and isinstance(found, str) else float(found)
        except (ValueError, LookupError, TypeError, RecursionError, OverflowError):
            value = math.nan
        if math.isfinite(value):
            self._value, self._is_new, self._complaint = value * self._source.scale, True, ""
        else:
            self._complaint = f"{self._source.topic} has no number at {self._key}: {text[:60]!r}"

    def latest(self, now_s: float) -> float | None:
        if self._is_new:
            self._is_new, self.time_s = False, now_s
        return self._value if 0 <= now_s - self.time_s <= self._source.stale_seconds else None

    async def read(self, now_s: float) -> float:
        value = self.latest(now_s)
        if value is not None:
            return value
        if self._complaint:
            raise BadReading(self._complaint)
        raise BadReading(f"nothing new on {self._source.topic} for {self._source.stale_seconds:g} s")


def _own(link: MqttLink, device: Device, key: str) -> TopicValue:
    """A further key of the device's own JSON."""
    return TopicValue(link, Source(topic=device.topic, stale_seconds=device.stale_seconds), key, takes_bare=False)


class _TopicDevice:
    def __init__(self, link: MqttLink, device: Device) -> None:
        scale = -device.scale if device.invert else device.scale
        source = Source(topic=device.topic, key=device.key, scale=scale, stale_seconds=device.stale_seconds)
        self._link, self._power = link, TopicValue(link, source, "power_kw")
        self._command_topic = device.command_topic or f"{device.topic}/set"
        self._sent = Sent(_DEAD_BAND_KW)
        link.on_each_connect(lambda: setattr(self._sent, "time_s", None))

    def _send(self, value: float | None, now_s: float, message: dict[str, float | None]) -> None:
        if self._link.fault:
            raise BadReading(self._link.fault)
        if self._sent.is_due(value, now_s):
            self._link.publish(self._command_topic, json.dumps(message | {"expires_seconds": REVERT_S}))
            self._sent.note(value, now_s)


class TopicMeter(_TopicDevice):
    async def read(self, now_s: float) -> MeterReading:
        return MeterReading(await self._power.read(now_s), self._power.time_s)


class TopicGenerator(_TopicDevice):
    async def read(self, now_s: float) -> GeneratorReading:
        return GeneratorReading(await self._power.read(now_s))

    async def command(self, value: float | None, now_s: float) -> None:
        self._send(value, now_s, {"limit_kw": value and round(value, 3)})


class TopicBattery(_TopicDevice):
    def __init__(self, link: MqttLink, device: Device) -> None:
        super().__init__(link, device)
        self._soc = TopicValue(link, device.soc, "soc") if device.soc else _own(link, device, "soc")

    async def read(self, now_s: float) -> BatteryReading:
        return BatteryReading(await self._power.read(now_s), await self._soc.read(now_s))

    async def command(self, value: float | None, now_s: float) -> None:
        self._send(value, now_s, {"power_kw": value and round(value, 3)})


class TopicLoad(_TopicDevice):
    """It reports its power, or whether it is on, or both."""

    def __init__(self, link: MqttLink, device: Device, full_kw: float | None) -> None:
        super().__init__(link, device)
        self._full_kw, self._on = full_kw, _own(link, device, "on")
        self._soc = TopicValue(link, device.soc, "soc") if device.soc else _own(link, device, "soc")
        self._plugged = TopicValue(link, device.plugged, "plugged") if device.plugged else _own(link, device, "plugged")

    async def read(self, now_s: float) -> LoadReading:
        on, soc, plugged = (value.latest(now_s) for value in (self._on, self._soc, self._plugged))
        power_kw = await self._power.read(now_s) if on is None else self._power.latest(now_s)
        running = bool(self._sent.value or (power_kw or 0) > _DEAD_BAND_KW) if on is None else bool(on)
        return LoadReading(running, power_kw, soc, None if plugged is None else bool(plugged))

    async def command(self, value: float | None, now_s: float) -> None:
        level = value or 0
        power = {"power_kw": round(level * self._full_kw, 3)} if self._full_kw else {}
        self._send(level * (self._full_kw or 10), now_s, {"on": level > 0, "level": round(level, 4), **power})
