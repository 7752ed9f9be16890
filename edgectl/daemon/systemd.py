"""The sd_notify protocol."""

import asyncio
import contextlib
import os
import socket
from collections.abc import AsyncIterator

_ALIVE_EVERY_S = 10


def notify(message: str) -> None:
    """Does nothing outside systemd."""
    address = os.environ.get("NOTIFY_SOCKET")
    if address:
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as connection:
            connection.setblocking(False)
            connection.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)


@contextlib.asynccontextmanager
async def keeping_alive() -> AsyncIterator[None]:
    """Feeds the watchdog while the control loop is meant to stand still."""

    async def feed() -> None:
        while True:
            notify("WATCHDOG=1")
            await asyncio.sleep(_ALIVE_EVERY_S)

    feeding = asyncio.create_task(feed())
    try:
        yield
    finally:
        feeding.cancel()
