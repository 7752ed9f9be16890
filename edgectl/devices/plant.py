"""All of a site's devices: read all, then write once. Its times are steady ones, not the wall clock's."""

import asyncio
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable
from dataclasses import replace
from typing import Any

from edgectl.core.snapshot import Commands, Snapshot
from edgectl.core.state import State
from edgectl.devices.base import RELEASE, Order
from edgectl.devices.channel import Channel, Reading, Task
from edgectl.devices.connections import Connections
from edgectl.devices.drivers import Drivers
from edgectl.devices.retries import Retries
from edgectl.devices.transports.mqtt.link import MqttLink
from edgectl.site.device import Source
from edgectl.site.schema import Site


class Plant:
    def __init__(self, site: Site, mqtt: MqttLink | None, state: State, *, dry_run: bool) -> None:
        self.site, self._state = site, state
        self._connections = Connections(mqtt, dry_run=dry_run, home_assistant=site.home_assistant)
        drivers = Drivers(site, self._connections, state)
        self._meter = drivers.meter()
        self._generators = {one.name: drivers.generator(one) for one in site.generators if one.device}
        self._batteries = {battery.name: drivers.battery(battery) for battery in site.battery}
        self._loads = {load.name: drivers.load(load) for load in site.load}
        self._inputs = {name: drivers.input(one) for name, one in site.inputs.items()}
        self._contacts = {load.contact_name(key): x for load in site.load for key, x in load.contacts.items()}
        self._inputs |= {name: drivers.contact(name, device) for name, device in self._contacts.items()}
        self._channels: dict[str, Channel[Any]] = {"grid": self._meter}
        self._channels |= self._generators | self._batteries | self._loads | self._inputs
        self._targets = {} if dry_run else {name: one for name, one in self._channels.items() if one.commander}
        self._load_actions = {load.name: load.level_action for load in site.load}
        self._retries = [Retries(channels, site.control.period_seconds) for channels in self._by_address()]

    def _by_address(self) -> Iterable[list[Channel[Any]]]:
        """The channels that share a line. The meter is on its own, as it waits for no other."""
        site, groups = self.site, defaultdict[Hashable, list[Channel[Any]]](list)
        devices = {asset.name: asset.device for asset in (*site.generators, *site.battery, *site.load)}
        devices |= self._contacts
        for name, one in site.inputs.items():
            devices[name] = one.origin.resolve(one.quantity)[0] if isinstance(one.origin, Source) else one.origin
        for name, channel in self._channels.items():
            address = device.transport.address(device) if (device := devices.get(name)) else None
            groups[address or name].append(channel)
        return groups.values()

    @property
    def names(self) -> list[str]:
        return list(self._channels)

    @property
    def faults(self) -> dict[str, str]:
        return {name: channel.fault for name, channel in self._channels.items() if channel.fault}

    async def read(self, now_s: float, patience_s: float | None) -> Snapshot:
        """Reads all devices. Waits for the meter and all that were quick last time; with no `patience_s`, for all."""
        present = [channel for channel in self._channels.values() if not channel.is_away]
        tasks = [(one.start_read(now_s, patience_s), one.is_slow and one is not self._meter) for one in present]
        await _wait([task for task, is_slow in tasks if not is_slow], patience_s)

        def readings(channels: dict[str, Channel[Reading]]) -> dict[str, Reading]:
            return {name: found for name, one in channels.items() if (found := one.reading(now_s)) is not None}

        return Snapshot(
            now_s,
            self._meter.reading(now_s),
            readings(self._generators),
            readings(self._batteries),
            readings(self._loads),
            readings(self._inputs),
        )

    def orders(self, commands: Commands, day: int) -> dict[str, Order]:
        """Each device's order. Notes which are about to be held, so save the state before writing."""
        orders = dict.fromkeys(self._generators | self._batteries, RELEASE)
        orders |= {name: Order("limit", kw) for name, kw in commands.generation_limit_kw.items()}
        for name, kw in commands.battery_kw.items():
            action = commands.battery_action.get(name, "follow")
            orders[name] = RELEASE if action == "release" else Order(action, kw)
        for name, memory in self._state.devices.items():
            memory.held |= name in self._targets and orders.get(name, RELEASE) != RELEASE
            if memory.day != day:
                memory.day, memory.writes = day, {}
        orders |= self._load_orders(commands.load_level, commands.outputs, is_last=False)
        for name, phasing in commands.load_phases.items():
            order = Order("phases") if phasing.switches else orders[name]
            orders[name] = replace(order, phase_count=phasing.count)
        return orders

    def _load_orders(self, levels: dict[str, float], outputs: dict[str, float], *, is_last: bool) -> dict[str, Order]:
        orders = {name: Order("switch", 0, outputs.get(name, 0), is_last) for name in self._contacts}
        for load in self.site.load:
            if load.takes_offset:
                orders[load.name] = Order("offset", is_last=is_last, offset_k=outputs.get(load.name, 0))
            elif (level := outputs.get(load.name, levels.get(load.name))) is not None:
                orders[load.name] = Order(self._load_actions[load.name], level * load.power_kw, level, is_last)
        return orders

    async def write(self, orders: dict[str, Order], now_s: float, patience_s: float | None) -> None:
        """Sends the orders. Then retries the devices that are away, when they can hold up nobody on their bus."""
        tasks = [(one.start_write(orders[n], now_s), one.is_slow) for n, one in self._targets.items() if n in orders]
        await _wait([task for task, is_slow in tasks if not is_slow], patience_s)
        retries = [line.start(now_s, patience_s) for line in self._retries]
        if patience_s is None:
            await _wait(retries, None)

    def doubt(self, name: str) -> None:
        """Makes the next command to this device send its whole state again."""
        if (channel := self._targets.get(name)) and channel.commander:
            channel.commander.doubt()

    async def release(
        self, levels: dict[str, float], now_s: float, broker_wait_s: float = 0, kept: Collection[str] = ()
    ) -> dict[str, str | None]:
        """Hand back all but the `kept`, away or not, and close the connections. Returns each one's fault, if any."""
        orders = dict.fromkeys(self._generators | self._batteries, RELEASE)
        orders |= self._load_orders(levels, {}, is_last=True)
        names = [name for name in self._targets if name in orders and name not in kept]
        self._stop_retries()
        faults = await asyncio.gather(
            *(self._targets[name].leave(orders[name], now_s, broker_wait_s) for name in names)
        )
        await asyncio.gather(*(channel.stop() for channel in self._channels.values()))
        self.close()
        return dict(zip(names, faults, strict=True))

    def _stop_retries(self) -> None:
        for line in self._retries:
            line.stop()

    def close(self) -> None:
        self._stop_retries()
        self._connections.close()


async def _wait(tasks: Iterable[Task | None], patience_s: float | None) -> None:
    if started := [task for task in tasks if task]:
        await asyncio.wait(started, timeout=patience_s)
