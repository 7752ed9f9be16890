"""A Unix socket in the state folder, through which `edgectl settings`, `remote` and others reach the running daemon.

One line of JSON each way. Only root and the daemon's own user can connect.
"""

import asyncio
import contextlib
import json
import logging
import os
import socket
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import Any

from edgectl.base.errors import InputError, RunError
from edgectl.interfaces.actions import Actions
from edgectl.interfaces.settings import Settings
from edgectl.interfaces.status_socket import address_in, closed_after, is_trusted

FILE_NAME = "settings.sock"
_STEERING = b'{"steer":'  # how such a line begins
_MOST_BYTES = 2**18
_PATIENCE_S = 120

log = logging.getLogger(__name__)


@contextlib.asynccontextmanager
async def taking_commands(settings: Settings, actions: Callable[[], Actions]) -> AsyncIterator[None]:
    state_dir = settings.state_dir

    async def talk(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        from edgectl.interfaces.settings_commands import answer
        from edgectl.interfaces.steering_commands import steer

        with contextlib.closing(writer), contextlib.suppress(OSError):
            if not is_trusted(writer.get_extra_info("socket"), state_dir):
                return
            try:
                line = await asyncio.wait_for(reader.readline(), _PATIENCE_S)
                reply = steer(actions(), line) if line.startswith(_STEERING) else await answer(settings, line)
            except (InputError, RunError) as error:
                reply = {"error": str(error)}
            except ValueError:
                reply = {"error": f"it is larger than {_MOST_BYTES} bytes. Send it in parts."}
            writer.write(json.dumps(reply).encode())
            await writer.drain()

    server = None
    try:
        with address_in(state_dir, FILE_NAME) as address:
            server = await asyncio.start_unix_server(talk, address, limit=_MOST_BYTES)
    except OSError as error:
        log.warning("`edgectl settings` will not work: %s", error)
    with closed_after(server, state_dir / FILE_NAME):
        yield


def ask(state_dir: Path, line: bytes, patience_s: float = _PATIENCE_S) -> dict[str, Any] | None:
    """The daemon's answer. None if no daemon is running."""
    try:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(patience_s)
            with address_in(state_dir, FILE_NAME) as address:
                connection.connect(address)
            with contextlib.suppress(BrokenPipeError):  # it has refused a line that is too long
                connection.sendall(line + b"\n")
            with connection.makefile("rb") as file:
                reply = dict(json.loads(file.read()))
    except (FileNotFoundError, NotADirectoryError, ConnectionRefusedError):
        return None
    except PermissionError:
        raise RunError(f"{state_dir} is not open to this user. Try it with sudo.") from None
    except (OSError, ValueError):
        cure = "See its log" if os.access(state_dir, os.W_OK) else "Try it with sudo"
        raise RunError(f"the daemon of {state_dir} does not answer. {cure}.") from None
    if "error" in reply:
        raise InputError(reply["error"])
    return reply
