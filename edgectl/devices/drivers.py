"""Builds the channel of each device in the site file, on shared connections."""

from collections.abc import Callable
from functools import partial

from edgectl.core.snapshot import BatteryReading, GeneratorReading, LoadReading, MeterReading
from edgectl.core.state import State
from edgectl.devices import plausible, readings
from edgectl.devices.base import Order
from edgectl.devices.channel import Channel, Read, Reading
from edgectl.devices.commanders import Commander, Tell, WriteCommander
from edgectl.devices.connections import Connections
from edgectl.devices.profiled import Profiled
from edgectl.devices.readings import SourceReader, Sources
from edgectl.profiles.formula import Value
from edgectl.profiles.schema import REVERT_S, RoleName
from edgectl.site.device import Device, Source
from edgectl.site.load import Load
from edgectl.site.part import Input
from edgectl.site.schema import Battery, Generator, Site


class Drivers:
    """Opens the devices of a site that has passed the wiring checks."""

    def __init__(self, site: Site, connections: Connections, state: State) -> None:
        self._site, self._connections, self._state = site, connections, state

    def meter(self) -> Channel[MeterReading]:
        device = self._open(self._site.grid.device, "meter")
        return self._channel("meter", partial(readings.meter, device), partial(plausible.meter, self._site))

    def generator(self, generator: Generator) -> Channel[GeneratorReading]:
        device, tell = self._open(generator.device, "generator"), partial(_tell_power, generator.peak_kw)
        commander = self._commander(generator.name, device, tell) if generator.curtailable else None
        read = partial(readings.generator, device)
        return self._channel("generator", read, partial(plausible.generator, generator), commander)

    def battery(self, battery: Battery) -> Channel[BatteryReading]:
        device = self._open(battery.device, "battery")
        device.facts |= {"charge_kw": battery.charge_kw, "discharge_kw": battery.discharge_kw}
        commander = self._commander(battery.name, device, partial(_tell_power, 0)) if battery.can else None
        read = partial(readings.battery, device, self._sources(device))
        return self._channel("battery", read, partial(plausible.battery, battery), commander)

    def load(self, load: Load) -> Channel[LoadReading]:
        device = self._open(load.driven_device, "load", unread=() if load.switches_phases else ("phase_count",))
        device.facts |= {"safe_level": load.safe_level, "timer_s": load.revert_s, "is_rated": load.has_fixed_rating}
        commander = self._commander(load.name, device, partial(_tell_load, load, device.device.invert))
        read = partial(readings.load, device, self._sources(device))
        return self._channel("load", read, partial(plausible.load, load), commander)

    def contact(self, name: str, relay: Device) -> Channel[float]:
        """A load's further relay."""
        device = self._open(relay, "load")
        device.facts |= {"safe_level": 0, "timer_s": REVERT_S, "is_rated": False}

        async def read(now_s: float) -> float:
            return float((await readings.load(device, {}, now_s)).on)

        commander = self._commander(name, device, partial(_tell_contact, relay.invert))
        return self._channel("signal", read, lambda _: None, commander)

    def input(self, one: Input) -> Channel[float]:
        check = partial(plausible.single, one)
        if isinstance(one.origin, Source):
            return self._channel("signal", SourceReader(one.origin, one.quantity, self._connections).read, check)
        return self._channel("signal", partial(readings.signal, self._open(one.origin, "signal")), check)

    def _open(self, device: Device | None, role: RoleName, unread: tuple[str, ...] = ()) -> Profiled:
        assert device
        identity = device.transport.identity(device, role)
        roles = {part: x for _, part, x in self._site.devices if x.transport.identity(x, part) == identity}
        battery_sign = 0
        if "battery" in roles and "generator" in roles:  # a hybrid inverter
            battery_sign = -1 if roles["battery"].invert else 1
        unit = device.transport.open(device, role, self._connections)
        wanted = {key: formula for key, formula in device.spec.roles[role].readings.items() if key not in unread}
        return Profiled(device, role, unit, {"battery_sign": battery_sign}, wanted)

    def _sources(self, device: Profiled) -> Sources:
        return {key: SourceReader(source, key, self._connections) for key, source in device.device.sources.items()}

    def _commander(self, name: str, device: Profiled, tell: Tell) -> Commander:
        return device.unit.commander(device, tell) or WriteCommander(device, tell, self._state.memory_of(name))

    def _channel(
        self, role: RoleName, read: Read[Reading], check: Callable[[Reading], None], commander: Commander | None = None
    ) -> Channel[Reading]:
        return Channel(role, read, check, commander, keep_s=max(10, 1.5 * self._site.control.period_seconds))


def _tell_power(peak_kw: float, order: Order) -> dict[str, Value]:
    return {"action": order.action, "kw": order.kw, "peak_kw": peak_kw, "revert_s": REVERT_S}


def _tell_contact(invert: bool, order: Order) -> dict[str, Value]:
    told: dict[str, Value] = {"action": order.action, "level": order.level, "kw": 0, "amps": 0}
    return told | {"on": (order.level > 0) != invert, "safe_on": invert, "revert_s": 0 if order.is_last else REVERT_S}


def _tell_load(load: Load, invert: bool, order: Order) -> dict[str, Value]:
    """The variables of a load's command. On and off are the contact's, so `invert` swaps them."""
    if order.action == "offset":
        return {"action": order.action, "offset_k": order.offset_k, "revert_s": 0 if order.is_last else load.revert_s}
    return {
        "action": order.action,
        "on": (order.level > 0) != invert,
        "safe_on": (load.safe_level > 0) != invert,
        "level": order.level,
        "kw": order.kw,
        "amps": load.current_a(order.kw, order.phase_count),
        "phases": order.phase_count,
        "revert_s": 0 if order.is_last else load.revert_s,
    }
