"""All of a site's devices: read all, then write once."""

import asyncio
from collections.abc import Iterable
from functools import partial
from typing import Any, TypeVar

from edgectl.control.snapshot import Commands, Snapshot
from edgectl.devices import plausible
from edgectl.devices.base import Obeys
from edgectl.devices.channel import Channel
from edgectl.devices.drivers import Drivers
from edgectl.devices.mqtt import MqttLink
from edgectl.site.loads import Thermal
from edgectl.site.schema import Site

Reading = TypeVar("Reading")


class Plant:
    def __init__(self, site: Site, mqtt: MqttLink | None, *, dry_run: bool) -> None:
        self._drivers = drivers = Drivers(site, mqtt, dry_run=dry_run)
        keep_s = max(10, 1.5 * site.control.period_seconds)
        self._meter = Channel(drivers.meter(), partial(plausible.meter, site), keep_s)
        self._generators, self._batteries, self._loads, self._sensors = {}, {}, {}, {}
        targets: dict[str, Obeys] = {}
        for unit in site.generators:
            generator = drivers.generator(unit)
            self._generators[unit.name] = Channel(generator, partial(plausible.generator, unit), keep_s)
            if unit.curtailable:
                targets[unit.name] = generator
        for battery in site.battery:
            targets[battery.name] = inverter = drivers.battery(battery)
            self._batteries[battery.name] = Channel(inverter, partial(plausible.battery, battery), keep_s)
        for load in site.load:
            targets[load.name] = switch = drivers.load(load)
            self._loads[load.name] = Channel(switch, partial(plausible.load, load), keep_s)
            if isinstance(load, Thermal) and load.sensor:
                self._sensors[load.name] = Channel(drivers.sensor(load.sensor), plausible.temperature, keep_s)
        outside = site.weather.sensor
        self._outside = Channel(drivers.sensor(outside), plausible.temperature, keep_s) if outside else None
        self._targets = {} if dry_run else targets
        self._channels: dict[str, Channel[Any]] = {"grid": self._meter}
        self._channels |= self._generators | self._batteries | self._loads
        self._channels |= {f"{name} sensor": channel for name, channel in self._sensors.items()}
        self._channels |= {"weather sensor": self._outside} if self._outside else {}

    @property
    def faults(self) -> dict[str, str]:
        return {name: channel.fault for name, channel in self._channels.items() if channel.fault}

    async def read(self, now_s: float, patience_s: float | None) -> Snapshot:
        await _wait([channel.start_read(now_s) for channel in self._channels.values()], patience_s)

        def readings(channels: dict[str, Channel[Reading]]) -> dict[str, Reading]:
            return {name: found for name, one in channels.items() if (found := one.reading(now_s)) is not None}

        return Snapshot(
            now_s,
            self._meter.reading(now_s),
            readings(self._generators),
            readings(self._batteries),
            readings(self._loads),
            readings(self._sensors),
            self._outside.reading(now_s) if self._outside else None,
        )

    async def write(self, commands: Commands, now_s: float, patience_s: float | None) -> None:
        values = commands.battery_kw | commands.generation_limit_kw | commands.load_level
        tasks = [self._channels[name].start_write(one, values.get(name), now_s) for name, one in self._targets.items()]
        await _wait(tasks, patience_s)

    async def release(self, load_level: dict[str, float], now_s: float) -> None:
        """Hand batteries and generators back to their own modes, back-off or not, and close the connections."""

        async def release_one(name: str) -> None:
            await self._channels[name].finish()
            await self._channels[name].write(self._targets[name], load_level.get(name), now_s)

        await asyncio.gather(*map(release_one, self._targets), return_exceptions=True)
        self._drivers.close()


async def _wait(tasks: Iterable[asyncio.Task[None] | None], patience_s: float | None) -> None:
    if started := [task for task in tasks if task]:
        await asyncio.wait(started, timeout=patience_s)
