"""A Unix socket in the state folder, on which the daemon tells whoever connects what it sees and does.

Where the folder is read-only, it is a socket with no file, in Linux's abstract namespace.
"""

import asyncio
import contextlib
import json
import logging
import os
import socket
import struct
from collections.abc import AsyncIterator, Callable, Iterator
from pathlib import Path
from typing import Any

from edgectl.base.errors import RunError

FILE_NAME = "status.sock"
_LONGEST_PATH = 100
_PATIENCE_S = 10
_NOT_OPEN = b"null"

log = logging.getLogger(__name__)


@contextlib.contextmanager
def address_in(state_dir: Path, name: str) -> Iterator[str]:
    """A socket's path is limited in length, which a way through the open folder gets round."""
    if len(os.fsencode(state_dir / name)) <= _LONGEST_PATH:
        yield str(state_dir / name)
        return
    folder = os.open(state_dir, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{folder}/{name}"
    finally:
        os.close(folder)


def _abstract_address(state_dir: Path) -> str:
    folder = state_dir.stat()
    return f"\0edgectl/{folder.st_dev}/{folder.st_ino}/{FILE_NAME}"


def is_trusted(connection: socket.socket, state_dir: Path) -> bool:
    """An abstract socket has no permissions, so each end checks the other's user."""
    user = struct.unpack("iII", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))[1]
    return user in (0, os.geteuid(), state_dir.stat().st_uid)


@contextlib.asynccontextmanager
async def answering(state_dir: Path, status: Callable[[], dict[str, Any]]) -> AsyncIterator[None]:
    def answer(_reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writer.write(json.dumps(status()).encode())
        writer.close()

    def answer_if_trusted(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if is_trusted(writer.get_extra_info("socket"), state_dir):
            answer(reader, writer)
        else:
            writer.write(_NOT_OPEN)
            writer.close()

    server = None
    try:
        with address_in(state_dir, FILE_NAME) as address:
            server = await asyncio.start_unix_server(answer, address)
    except OSError as error:
        with contextlib.suppress(OSError):
            server = await asyncio.start_unix_server(answer_if_trusted, _abstract_address(state_dir))
        if not server:
            log.warning("`edgectl status` will not work: %s", error)
    with closed_after(server, state_dir / FILE_NAME):
        yield


@contextlib.contextmanager
def closed_after(server: asyncio.Server | None, file: Path) -> Iterator[None]:
    """Closes the server, if there is one, and removes its socket's file."""
    try:
        yield
    finally:
        if server:
            server.close()
            with contextlib.suppress(OSError):
                file.unlink()


def has_daemon(state_dir: Path) -> bool:
    """True if a daemon listens there, or has left its socket behind."""
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(_PATIENCE_S)
        connection.connect(_abstract_address(state_dir))
        return True
    return os.path.exists(state_dir / FILE_NAME)


def _connect(connection: socket.socket, state_dir: Path) -> None:
    try:
        with address_in(state_dir, FILE_NAME) as address:
            connection.connect(address)
    except (FileNotFoundError, ConnectionRefusedError):
        connection.connect(_abstract_address(state_dir))
        if not is_trusted(connection, state_dir):
            raise PermissionError from None


def ask(state_dir: Path) -> dict[str, Any]:
    try:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(_PATIENCE_S)
            _connect(connection, state_dir)
            with connection.makefile("rb") as file:
                if (reply := file.read()) == _NOT_OPEN:
                    raise PermissionError
        return dict(json.loads(reply))
    except PermissionError:
        raise RunError(f"{state_dir} is not open to this user. Try it with sudo.") from None
    except (TimeoutError, ValueError):
        raise RunError(f"the daemon of {state_dir} does not answer. Restart it.") from None
    except OSError:
        raise RunError(f"no daemon is running on {state_dir}. Start it, or name its --state-dir.") from None
