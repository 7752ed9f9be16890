"""The house's MQTT devices: Tasmota relays, and generic ones that speak JSON."""

import json
import math
from collections.abc import Callable
from functools import partial
from typing import Any

from firmware_sim.appliances import Appliance, HeatedMass
from firmware_sim.broker_link import BrokerLink
from firmware_sim.house import House
from firmware_sim.inverters import Battery, Generator


class MqttDevices:
    def __init__(self, house: House, link: BrokerLink) -> None:
        self._house, self._link = house, link
        self._reports: dict[str, Callable[[], object]] = {}
        self.overrides: dict[str, str | None] = {}  # injected faults: a payload for a topic, or silence
        spec = house.spec
        if spec.plan_topic:
            link.handlers[spec.plan_topic] = lambda _: house.judge.saw_plan(house.now_s)
        if spec.meter.topic:
            self._reports[spec.meter.topic] = lambda: round(house.meter_kw(), 4)
        if spec.outside_topic:
            self._reports[spec.outside_topic] = lambda: house.row.get("outside_c")
        for generator in house.generators:
            self._add_json(generator.spec.topic, partial(self._generator, generator), partial(self._limit, generator))
        for battery in house.batteries:
            self._add_json(battery.spec.topic, partial(self._battery, battery), partial(self._force, battery))
        for load in house.loads:
            if load.spec.switch == "tasmota":
                link.handlers[f"cmnd/{load.spec.topic}/POWER"] = partial(self._tasmota, load)
                link.greetings[f"tele/{load.spec.topic}/LWT"] = "Online"
            elif load.spec.switch == "mqtt":
                self._add_json(load.spec.topic, partial(self._load, load), partial(self._dim, load))
            if isinstance(load, HeatedMass) and load.spec.sensor_topic:
                self._reports[load.spec.sensor_topic] = partial(self._temperature, load)

    def report(self) -> None:
        for topic, reading in self._reports.items():
            payload = self.overrides.get(topic, json.dumps(reading()))
            if payload is not None:
                self._link.publish(topic, payload)

    def _add_json(self, topic: str, reading: Callable[[], object], obey: Callable[[dict[str, Any]], None]) -> None:
        def on_command(payload: bytes) -> None:
            try:
                obey(json.loads(payload))
            except (ValueError, LookupError, TypeError):
                return  # as firmware does

        if topic:
            self._reports[topic] = reading
            self._link.handlers[f"{topic}/set"] = on_command

    def _tasmota(self, load: Appliance, payload: bytes) -> None:
        level = {b"ON": 1, b"1": 1, b"OFF": 0, b"0": 0, b"TOGGLE": not load.level}.get(payload.upper())
        if level is not None:
            load.switch(float(level))
        state = "ON" if load.level else "OFF"
        self._link.publish(f"stat/{load.spec.topic}/RESULT", json.dumps({"POWER": state}))
        self._link.publish(f"stat/{load.spec.topic}/POWER", state)

    def _generator(self, generator: Generator) -> object:
        return {"power_kw": round(generator.power_kw, 4)}

    def _battery(self, battery: Battery) -> object:
        return {"power_kw": round(battery.power_kw, 4), "soc": round(battery.soc, 5)}

    def _load(self, load: Appliance) -> object:
        return load.readings(self._house.now_s, self._house.row)

    def _temperature(self, load: HeatedMass) -> object:
        return round(load.temperature_c, 2)

    def _limit(self, generator: Generator, command: dict[str, Any]) -> None:
        generator.limit_kw = None if command["limit_kw"] is None else float(command["limit_kw"])
        generator.revert_at_s = self._house.now_s + command.get("expires_seconds", math.inf)

    def _force(self, battery: Battery, command: dict[str, Any]) -> None:
        power_kw = command["power_kw"]
        battery.range_kw = None if power_kw is None else (float(power_kw), float(power_kw))
        battery.may_charge_from_grid = power_kw is not None
        battery.revert_at_s = self._house.now_s + command.get("expires_seconds", math.inf)

    def _dim(self, load: Appliance, command: dict[str, Any]) -> None:
        load.switch(min(max(float(command["level"]), 0), 1))
