"""Modbus TCP servers on loopback, one for each device."""

from collections.abc import Callable

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from firmware_sim.appliances import Appliance
from firmware_sim.config import BadInput, Endpoint
from firmware_sim.house import House
from firmware_sim.sunspec import BASE, SunSpecDevice

Values = list[int] | list[bool] | None


class Server:
    def __init__(self, endpoint: Endpoint, make_device: Callable[[], SimDevice]) -> None:
        self.port, self._make_device = endpoint.port, make_device
        self._server: ModbusTcpServer | None = None

    async def start(self) -> None:
        if self._server:
            return
        self._server = ModbusTcpServer(self._make_device(), address=("127.0.0.1", self.port))
        try:
            await self._server.serve_forever(background=True)
        except RuntimeError:
            raise BadInput(f"port {self.port} is in use. Stop what listens there, or choose another") from None
        self.port = self._server.transport.sockets[0].getsockname()[1]  # type: ignore[attr-defined]

    async def stop(self) -> None:
        if self._server:
            await self._server.shutdown()
            self._server = None


def sunspec_server(endpoint: Endpoint, device: SunSpecDevice) -> Server:
    async def access(
        code: int, _start: int, address: int, _count: int, words: list[int], new: Values
    ) -> ExcCodes | None:
        if code not in (3, 6, 16):
            return ExcCodes.ILLEGAL_FUNCTION
        if new is None:
            words[: len(device.words)] = device.read()
        elif device.write(address, [int(word) for word in new]):
            device.house.judge.modbus_writes += 1
        else:
            return ExcCodes.ILLEGAL_ADDRESS
        return None

    registers = SimData(BASE, count=len(device.words), datatype=DataType.REGISTERS)
    return Server(endpoint, lambda: SimDevice(endpoint.unit, registers, action=access))


def relay_board(house: House, coils: dict[int, Appliance]) -> Server:
    async def access(
        code: int, _start: int, address: int, _count: int, words: list[int], new: Values
    ) -> ExcCodes | None:
        if code not in (1, 5, 15):
            return ExcCodes.ILLEGAL_FUNCTION
        for coil, on in enumerate(new or (), address):
            if coil in coils:
                coils[coil].switch(float(on))
        house.judge.modbus_writes += new is not None
        for index in range(len(words)):
            words[index] = sum(1 << coil % 16 for coil, load in coils.items() if load.level and coil // 16 == index)
        return None

    bits = SimData(0, count=max(coils) // 16 + 1, datatype=DataType.REGISTERS)
    endpoint = house.spec.relay_board
    return Server(endpoint, lambda: SimDevice(endpoint.unit, bits, use_bit_addressing=True, action=access))
