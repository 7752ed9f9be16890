import asyncio
import errno
import os
import socket

import pytest

from edgectl.base.errors import RunError
from edgectl.interfaces import status_socket
from edgectl.interfaces.status_socket import FILE_NAME, answering, ask, has_daemon


@pytest.fixture
def read_only(monkeypatch):
    """As a file system that the kernel has made read-only, which a test cannot mount."""
    bind = socket.socket.bind

    def refuse(*_):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    monkeypatch.setattr(socket.socket, "bind", lambda self, name: (bind if name[0] == "\0" else refuse)(self, name))
    monkeypatch.setattr(os, "remove", refuse)


def asked(folder, question=ask):
    async def serve_and_ask():
        async with answering(folder, lambda: {"mode": "plan"}):
            return await asyncio.to_thread(question, folder)

    return asyncio.run(serve_and_ask())


@pytest.fixture(params=["empty", "with the socket of a daemon that was killed"])
def folder(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("state")
    if request.param != "empty":
        with socket.socket(socket.AF_UNIX) as stale:
            stale.bind(str(folder / FILE_NAME))
    return folder


def test_status_works_on_a_read_only_state_folder(folder, read_only):
    assert asked(folder) == {"mode": "plan"} and asked(folder, has_daemon)
    with pytest.raises(RunError, match="no daemon is running"):
        ask(folder)


def test_the_daemon_of_a_read_only_folder_tells_a_stranger_nothing(tmp_path, read_only, monkeypatch):
    monkeypatch.setattr(status_socket, "is_trusted", lambda end, _: isinstance(end, socket.socket))  # the asking end
    with pytest.raises(RunError, match="not open to this user"):
        asked(tmp_path)
