"""One Modbus TCP connection, shared by all units at its address."""

import asyncio
from collections.abc import Awaitable, Callable

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from edgectl.devices.base import Unreachable

_ILLEGAL_ADDRESS = 2


class NoSuchAddress(Unreachable):
    pass


class ModbusLink:
    def __init__(self, host: str, port: int, timeout_s: float) -> None:
        self._address = f"{host}:{port}"
        self._client = AsyncModbusTcpClient(host, port=port, timeout=timeout_s, retries=0, reconnect_delay=0)
        self._lock = asyncio.Lock()

    async def _ask(self, unit: int, request: Callable[[], Awaitable[ModbusPDU]]) -> ModbusPDU:
        async with self._lock:
            if not self._client.connected and not await self._client.connect():
                raise Unreachable(f"cannot connect to {self._address}")
            try:
                answer = await request()
            except (ModbusException, OSError):
                self._client.close()  # so that a late answer cannot be taken for the next one
                raise Unreachable(f"no answer from {self._address} unit {unit}") from None
        if answer.isError():
            kind = NoSuchAddress if answer.exception_code == _ILLEGAL_ADDRESS else Unreachable
            raise kind(f"{self._address} unit {unit} refuses with Modbus exception {answer.exception_code}")
        return answer

    async def read(self, unit: int, address: int, count: int) -> list[int]:
        answer = await self._ask(
            unit, lambda: self._client.read_holding_registers(address, count=count, device_id=unit)
        )
        if len(answer.registers) != count:
            raise Unreachable(f"{self._address} unit {unit} sent {len(answer.registers)} of {count} registers")
        return list(answer.registers)

    async def write(self, unit: int, address: int, values: list[int]) -> None:
        words = [value & 0xFFFF for value in values]
        await self._ask(unit, lambda: self._client.write_registers(address, words, device_id=unit))

    async def read_coil(self, unit: int, address: int) -> bool:
        answer = await self._ask(unit, lambda: self._client.read_coils(address, count=1, device_id=unit))
        if not answer.bits:
            raise Unreachable(f"{self._address} unit {unit} sent no coil")
        return answer.bits[0]

    async def write_coil(self, unit: int, address: int, on: bool) -> None:
        await self._ask(unit, lambda: self._client.write_coil(address, on, device_id=unit))

    def close(self) -> None:
        self._client.close()
