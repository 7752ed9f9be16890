"""Finds a SunSpec unit's models, and reads their scaled points. Offsets count from a model's ID register."""

from dataclasses import dataclass

from edgectl.devices.base import BadReading, Unreachable
from edgectl.devices.modbus import ModbusLink, NoSuchAddress

_BASES = (40000, 0, 50000)
_MARKER = [0x5375, 0x6E53]  # "SunS"
_END = 0xFFFF
_MAX_MODELS = 100


@dataclass(frozen=True)
class Block:
    """The start of a model, read in one request so that values and scale factors belong together."""

    address: int
    words: list[int]

    def signed(self, offset: int) -> int:
        return self.words[offset] - 0x10000 * (self.words[offset] >= 0x8000)

    def scale(self, offset: int) -> float:
        if not -10 <= self.signed(offset) <= 10:
            raise BadReading(f"model {self.words[0]} has the scale factor 0x{self.words[offset]:04X}")
        return 10.0 ** self.signed(offset)

    def value(self, offset: int, scale_offset: int, *, signed: bool) -> float:
        if self.words[offset] == (0x8000 if signed else 0xFFFF):
            raise BadReading(f"register {self.address + offset} reads 0x{self.words[offset]:04X}, which means no value")
        return (self.signed(offset) if signed else self.words[offset]) * self.scale(scale_offset)


class SunSpecUnit:
    def __init__(self, link: ModbusLink, unit: int) -> None:
        self._link, self._unit = link, unit
        self._addresses: dict[int, int] = {}

    async def has(self, *model_ids: int) -> bool:
        self._addresses = self._addresses or await self._walk()
        return any(model_id in self._addresses for model_id in model_ids)

    async def block(self, model_ids: tuple[int, ...], count: int) -> Block:
        """The first `count` registers of the first of these models that the unit has."""
        try:
            if not await self.has(*model_ids):
                wanted, found = " or ".join(map(str, model_ids)), ", ".join(map(str, self._addresses))
                raise Unreachable(f"unit {self._unit} has no SunSpec model {wanted}, only {found}. Check the unit")
            model_id = next(model_id for model_id in model_ids if model_id in self._addresses)
            address = self._addresses[model_id]
            block = Block(address, await self._link.read(self._unit, address, count))
            if block.words[0] != model_id:
                raise Unreachable(f"model {model_id} of unit {self._unit} has moved")
        except Unreachable:
            self._addresses = {}  # walk again next time: a restart can move the models
            raise
        return block

    async def write(self, block: Block, offset: int, values: list[int]) -> None:
        await self._link.write(self._unit, block.address + offset, values)

    async def _walk(self) -> dict[int, int]:
        address = await self._find_base() + len(_MARKER)
        addresses: dict[int, int] = {}
        for _ in range(_MAX_MODELS):
            try:
                model_id, length = await self._link.read(self._unit, address, 2)
            except NoSuchAddress:  # some devices leave out the end marker
                break
            if model_id in (0, _END):
                break
            addresses.setdefault(model_id, address)
            address += 2 + length
            if address > 0xFFFD:
                break
        return addresses

    async def _find_base(self) -> int:
        for base in _BASES:
            try:
                if await self._link.read(self._unit, base, 2) == _MARKER:
                    return base
            except NoSuchAddress:
                continue
        raise Unreachable(f"unit {self._unit} is not a SunSpec device. Check the unit number, and enable SunSpec on it")
