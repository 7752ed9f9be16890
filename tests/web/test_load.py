"""The dashboard under many requests."""

import contextlib
import socket
import threading

from edgectl.interfaces.web.routes import MOST_READERS
from edgectl.interfaces.web.server import MOST_CONNECTIONS
from tests.homes import wait_for

YEAR = b"GET /api/history.csv?from=2025-04-15&to=2026-04-15 HTTP/1.1\r\nHost: localhost\r\n\r\n"


def connect(client, source="127.0.0.1"):
    return socket.create_connection(("127.0.0.1", client.port), 120, (source, 0))


def test_few_exports_run_at_once_and_none_for_a_client_that_has_gone(client, home):
    starts_s, history, all_sent = [], home.history, threading.Event()

    def counted(start_s, end_s):
        all_sent.wait(120)
        starts_s.append(start_s)
        return history(start_s, end_s)

    home.history = counted
    with contextlib.ExitStack() as stack:
        for _ in range(30):
            stack.enter_context(connect(client)).sendall(YEAR)
        all_sent.set()
        wait_for(lambda: len(starts_s) > 300)
        assert starts_s[:300].count(starts_s[0]) == MOST_READERS
        assert client.get("/api/history").status == client.post("/api/override", {"action": "pause"}).status == 200
    assert client.get("/api/history.csv").status == 200  # it has waited for all the others
    assert len(starts_s) < 30 * 366 / 2


def test_one_machine_cannot_push_out_the_connection_of_another(client):
    with contextlib.ExitStack() as stack:
        owners = stack.enter_context(connect(client, "127.0.0.2"))
        for _ in range(MOST_CONNECTIONS + 1):
            stack.enter_context(connect(client))
            assert client.get("/healthz").status == 200
        owners.sendall(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert b" 200 " in owners.recv(100)
