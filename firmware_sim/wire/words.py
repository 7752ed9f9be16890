"""Numbers and text as 16-bit registers."""

import math
import struct
from collections.abc import Sequence
from typing import NamedTuple


class Kind(NamedTuple):
    code: str  # of the struct module
    size: int
    no_value: float
    bounds: tuple[int, int] | None = None

    def encode(self, value: float | None, low_first: bool = False) -> Sequence[int]:
        """A value that does not fit saturates, short of the no-value marker."""
        if value is None:
            value = self.no_value
        elif self.bounds:
            value = min(max(round(value), self.bounds[0]), self.bounds[1])
        words = struct.unpack(f">{self.size}H", struct.pack(self.code, value))
        return words[::-1] if low_first else words

    def decode(self, words: Sequence[int], low_first: bool) -> float:
        return float(struct.unpack(self.code, struct.pack(f">{self.size}H", *(words[::-1] if low_first else words)))[0])


U16 = Kind(">H", 1, 0xFFFF, (0, 0xFFFE))
I16 = Kind(">h", 1, -0x8000, (-0x7FFF, 0x7FFF))
U32 = Kind(">I", 2, 2**32 - 1, (0, 2**32 - 2))
I32 = Kind(">i", 2, -(2**31), (1 - 2**31, 2**31 - 1))
U64 = Kind(">Q", 4, 2**64 - 1, (0, 2**64 - 2))
F32 = Kind(">f", 2, math.nan)
F64 = Kind(">d", 4, math.nan)

Points = dict[int, tuple[Kind, float | None]]  # by first register; None is the no-value marker


def row(first: int, kind: Kind, values: Sequence[float]) -> Points:
    return {first + index * kind.size: (kind, value) for index, value in enumerate(values)}


def text(first: int, size: int, content: str) -> Points:
    return row(first, U16, struct.unpack(f">{size}H", content.encode().ljust(2 * size, b"\0")))
