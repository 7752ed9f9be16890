"""The CRC-16 that Modbus RTU starts at 0xFFFF, and P1 telegrams at 0."""


def _remainder(value: int) -> int:
    for _ in range(8):
        value = value >> 1 ^ (0xA001 if value & 1 else 0)
    return value


_TABLE = [_remainder(byte) for byte in range(256)]


def crc16(data: bytes | bytearray, crc: int) -> int:
    for byte in data:
        crc = crc >> 8 ^ _TABLE[(crc ^ byte) & 0xFF]
    return crc
