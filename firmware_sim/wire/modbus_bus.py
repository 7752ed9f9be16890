"""Modbus framing, TCP and RTU, for the units that share a port."""

import struct
from collections.abc import Callable
from functools import partial
from typing import Protocol

from firmware_sim.wire.crc import crc16

_NO_SUCH_UNIT = 11
_LONGEST_FRAME = 260

Framer = Callable[[bytes], bytes]


class Unit(Protocol):
    def answer(self, request: bytes, frame: Framer) -> bytes:
        """The bytes that it puts on the wire."""


def _tcp_frame(transaction: int, unit: int, reply: bytes) -> bytes:
    return struct.pack(">HHHB", transaction, 0, len(reply) + 1, unit) + reply


def _rtu_frame(unit: int, reply: bytes) -> bytes:
    body = bytes([unit]) + reply
    return body + crc16(body, 0xFFFF).to_bytes(2, "little")


def _take_rtu_request(buffer: bytearray) -> bytes:
    """A pty or socket has no silent gaps, so a frame is known by its length and CRC. Noise before it is dropped."""
    for start in range(len(buffer) - 3):
        rest = buffer[start:]
        length = 8 if 1 <= rest[1] <= 6 else 9 + sum(rest[6:7]) if rest[1] in (15, 16) else len(rest)
        if length <= len(rest) and not crc16(rest[:length], 0xFFFF):
            del buffer[: start + length]
            return bytes(rest[: length - 2])
    del buffer[:-_LONGEST_FRAME]
    return b""


def serve_rtu(units: dict[int, Unit], buffer: bytearray) -> bytes:
    answers = b""
    while request := _take_rtu_request(buffer):
        if unit := units.get(request[0]):
            answers += unit.answer(request[1:], partial(_rtu_frame, request[0]))
    return answers


def serve_tcp(units: dict[int, Unit], buffer: bytearray) -> bytes:
    answers = b""
    while len(buffer) >= 8:
        transaction, protocol, length, number = struct.unpack_from(">HHHB", buffer)
        if protocol or not 2 <= length <= _LONGEST_FRAME - 6:
            buffer.clear()
        if len(buffer) < 6 + length:
            break
        request, frame = bytes(buffer[7 : 6 + length]), partial(_tcp_frame, transaction, number)
        del buffer[: 6 + length]
        unit = units.get(number)
        answers += unit.answer(request, frame) if unit else frame(bytes([request[0] | 0x80, _NO_SUCH_UNIT]))
    return answers
