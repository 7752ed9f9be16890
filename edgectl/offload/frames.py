"""What the endpoint and a worker say over their pipes: a head, then as many bytes as it names."""

import struct

HEAD = struct.Struct("!HQ")  # an HTTP status (0 towards the worker), and the length


def frame(status: int, body: bytes) -> bytes:
    return HEAD.pack(status, len(body)) + body
