"""A relay on a Modbus coil."""

from edgectl.control.snapshot import LoadReading
from edgectl.devices.modbus import ModbusLink
from edgectl.site.device import Device


class CoilRelay:
    def __init__(self, link: ModbusLink, device: Device) -> None:
        self._link, self._device = link, device
        self._on: bool | None = None

    async def read(self, now_s: float) -> LoadReading:
        self._on = None
        self._on = await self._link.read_coil(self._device.unit, self._device.coil) != self._device.invert
        return LoadReading(self._on)

    async def command(self, value: float | None, now_s: float) -> None:
        if bool(value) != self._on:
            await self._link.write_coil(self._device.unit, self._device.coil, bool(value) != self._device.invert)
            self._on = bool(value)
