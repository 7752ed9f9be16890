"""Picks the driver for each device of the site file."""

from edgectl.devices.coil import CoilRelay
from edgectl.devices.modbus import ModbusLink
from edgectl.devices.mqtt import MqttLink
from edgectl.devices.sunspec import SunSpecBattery, SunSpecGenerator, SunSpecMeter
from edgectl.devices.sunspec_chain import SunSpecUnit
from edgectl.devices.tasmota import TasmotaRelay
from edgectl.devices.topics import TopicBattery, TopicGenerator, TopicLoad, TopicMeter, TopicValue
from edgectl.site.device import Device, Source
from edgectl.site.loads import Adjustable, Load
from edgectl.site.schema import Battery, Generator, Site


class Drivers:
    """The site must have passed the wiring checks."""

    def __init__(self, site: Site, mqtt: MqttLink | None, *, dry_run: bool) -> None:
        self._site, self._mqtt_link, self._dry_run = site, mqtt, dry_run
        self._links: dict[tuple[str, int], ModbusLink] = {}

    def meter(self) -> SunSpecMeter | TopicMeter:
        device = _wired(self._site.grid.device)
        return SunSpecMeter(self._unit(device), _sign(device)) if device.on_modbus else TopicMeter(self._mqtt, device)

    def generator(self, generator: Generator) -> SunSpecGenerator | TopicGenerator:
        device = _wired(generator.device)
        if not device.on_modbus:
            return TopicGenerator(self._mqtt, device)
        battery_sign = sum(_sign(_wired(b.device)) for b in self._site.battery if _same_unit(b.device, device))
        return SunSpecGenerator(self._unit(device), _sign(device), generator.peak_kw, battery_sign)

    def battery(self, battery: Battery) -> SunSpecBattery | TopicBattery:
        device = _wired(battery.device)
        if not device.on_modbus:
            return TopicBattery(self._mqtt, device)
        hybrid = any(_same_unit(generator.device, device) for generator in self._site.generators)
        return SunSpecBattery(self._unit(device), _sign(device), hybrid)

    def load(self, load: Load) -> CoilRelay | TasmotaRelay | TopicLoad:
        device = _wired(load.device)
        if device.profile == "coil":
            return CoilRelay(self._link(device), device)
        if device.profile == "tasmota":
            return TasmotaRelay(self._mqtt, device, may_ask=not self._dry_run)
        return TopicLoad(self._mqtt, device, None if isinstance(load, Adjustable) else load.power_kw)

    def sensor(self, source: Source) -> TopicValue:
        return TopicValue(self._mqtt, source, "temperature_c")

    def close(self) -> None:
        for link in self._links.values():
            link.close()

    @property
    def _mqtt(self) -> MqttLink:
        assert self._mqtt_link
        return self._mqtt_link

    def _link(self, device: Device) -> ModbusLink:
        if device.address not in self._links:
            self._links[device.address] = ModbusLink(*device.address, device.timeout_seconds)
        return self._links[device.address]

    def _unit(self, device: Device) -> SunSpecUnit:
        return SunSpecUnit(self._link(device), device.unit)


def _wired(device: Device | None) -> Device:
    assert device
    return device


def _sign(device: Device) -> int:
    return -1 if device.invert else 1


def _same_unit(other: Device | None, device: Device) -> bool:
    return bool(other and other.on_modbus and (other.address, other.unit) == (device.address, device.unit))
