"""Tasmota relays. Channel 0 is a device's only relay, which answers as POWER."""

import math
from functools import partial

from firmware_sim.devices.mqtt_device import MqttDevice


def _seconds(pulse_time: float) -> float:
    return math.inf if not pulse_time else pulse_time / 10 if pulse_time <= 111 else pulse_time - 100


class Tasmota(MqttDevice):
    has_channels = True
    period_s = 300

    def subscribe(self) -> None:
        self._pulse_times = dict.fromkeys(self.relays, 0)
        for channel in self.relays:
            for suffix in ("", "1") if channel <= 1 else (str(channel),):
                self.listen(f"cmnd/{self.topic}/POWER{suffix}", partial(self._power, channel))
                self.listen(f"cmnd/{self.topic}/PulseTime{suffix}", partial(self._pulse_time, channel))

    def availability(self, online: bool) -> dict[str, str]:
        return {f"tele/{self.topic}/LWT": "Online" if online else "Offline"}

    def _power(self, channel: int, payload: bytes) -> None:
        relay = self.relays[channel]
        on = {b"ON": True, b"1": True, b"OFF": False, b"0": False, b"TOGGLE": not relay.on}.get(payload.upper())
        if on is not None:
            relay.ask(on, _seconds(self._pulse_times[channel]) if on else math.inf)
        self._report(channel)

    def _pulse_time(self, channel: int, payload: bytes) -> None:
        relay, name = self.relays[channel], f"PulseTime{channel or 1}"

        def store(value: int) -> None:
            self._pulse_times[channel] = value
            relay.timer.start(_seconds(value) if relay.load.level else math.inf)

        if payload.isdigit() and int(payload) <= 64900:
            self.wear(name)
            self.command({name: int(payload)}, partial(store, int(payload)))
        left_s = relay.timer.left_s
        remaining = round(left_s + 100 if left_s > 11.1 else 10 * left_s)
        shown = {"Set": self.claimed.get(name, self._pulse_times[channel]), "Remaining": remaining}
        self.publish(f"stat/{self.topic}/RESULT", {name: shown})

    def _report(self, channel: int) -> None:
        name, state = f"POWER{channel or ''}", "ON" if self.relays[channel].on else "OFF"
        self.publish(f"stat/{self.topic}/RESULT", {name: state})
        self.publish(f"stat/{self.topic}/{name}", state)

    def report(self) -> None:
        for channel in self.relays:
            self._report(channel)

    def tick(self) -> None:
        if self.is_due():
            watts = [round(self.load_w(relay.load)) for relay in self.relays.values()]
            total_kwh = round(sum(relay.load.energy_kwh for relay in self.relays.values()), 3)
            energy = {"Power": watts if watts[1:] else watts[0], "Total": total_kwh}
            self.publish(f"tele/{self.topic}/SENSOR", {"ENERGY": energy})
