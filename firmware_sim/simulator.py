"""The house with its devices on the wire, run on the real clock or step by step."""

import asyncio
import json
import sys
import time
from typing import Any

from firmware_sim.broker_link import BrokerLink
from firmware_sim.house import House
from firmware_sim.modbus import Server, relay_board, sunspec_server
from firmware_sim.mqtt import MqttDevices
from firmware_sim.sunspec import BatteryInverter, Meter, PvInverter, SunSpecDevice

_TICK_S = 0.25
_SHOW_EVERY_S = 10


class Simulator:
    def __init__(self, house: House) -> None:
        self._house, spec = house, house.spec
        self._sunspec: dict[str, SunSpecDevice] = {}
        self._servers: dict[str, Server] = {}
        for name, endpoint, device in (
            ("grid", spec.meter, Meter(house, "meter", spec.meter.unit)),
            *((one.spec.name, one.spec, PvInverter(house, one)) for one in house.generators),
            *((one.spec.name, one.spec, BatteryInverter(house, one)) for one in house.batteries),
        ):
            if not endpoint.topic:
                self._sunspec[name], self._servers[name] = device, sunspec_server(endpoint, device)
        if coils := {load.spec.coil: load for load in house.loads if load.spec.switch == "coil"}:
            self._servers[""] = relay_board(house, coils)  # no asset can have this name
        self._link = BrokerLink(spec.broker_port) if spec.broker_port else None
        self._mqtt = MqttDevices(house, self._link) if self._link else None

    async def start(self) -> None:
        for server in self._servers.values():
            await server.start()
        if self._link:
            self._link.start()

    async def stop(self) -> None:
        for server in self._servers.values():
            await server.stop()
        if self._link:
            self._link.stop()

    async def run_in_real_time(self) -> None:
        house, shown_s = self._house, 0.0
        for name, server in self._servers.items():
            print(f"{name or 'relay board'}: Modbus TCP on 127.0.0.1:{server.port}", flush=True)
        while True:
            house.advance_to(time.time())
            if self._mqtt:
                self._mqtt.report()
            if house.now_s - shown_s >= _SHOW_EVERY_S:
                shown_s = house.now_s
                parts = [
                    f"grid {house.meter_kw():.2f} kW",
                    *(f"{g.spec.name} {g.power_kw:.2f} kW" for g in house.generators),
                ]
                parts += [f"{b.spec.name} {b.power_kw:.2f} kW at {b.soc:.0%}" for b in house.batteries]
                parts += [f"{load.spec.name} {'on' if load.level else 'off'}" for load in house.loads]
                print(time.strftime("%H:%M:%S"), ", ".join(parts), flush=True)
            await asyncio.sleep(_TICK_S)

    async def run_in_steps(self) -> None:
        """Answers each JSON line on standard input with one on standard output, until the input ends."""
        reader = asyncio.StreamReader()
        await asyncio.get_running_loop().connect_read_pipe(lambda: asyncio.StreamReaderProtocol(reader), sys.stdin)
        print(json.dumps({name: server.port for name, server in self._servers.items()}), flush=True)
        while line := await reader.readline():
            if self._link:
                await self._link.drain()
            print(json.dumps(await self._do(json.loads(line))), flush=True)

    async def _do(self, order: dict[str, Any]) -> object:
        match order:
            case {"advance_to": time_s}:
                self._house.advance_to(time_s)
                if self._mqtt and self._link:
                    self._mqtt.report()
                    await self._link.drain()
            case {"sleep": name}:
                await self._servers[name].stop()
            case {"wake": name}:
                await self._servers[name].start()
            case {"corrupt": name, "registers": registers}:
                self._sunspec[name].overrides = {(model, offset): word for model, offset, word in registers}
            case {"payloads": payloads} if self._mqtt:
                self._mqtt.overrides = payloads
            case {"report": _}:
                return self._house.report()
            case _:
                raise ValueError(f"unknown order {order}")
        return None
