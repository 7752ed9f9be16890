"""Who gets in, and what is turned away."""

import asyncio
import contextlib
import socket

import pytest

from edgectl.base.errors import InputError
from edgectl.interfaces.web.access import TOKEN_VARIABLE, read_token
from edgectl.interfaces.web.parts import MOST_BODY_BYTES
from edgectl.interfaces.web.server import MOST_CONNECTIONS, Dashboard
from edgectl.site.fields import WrongValue
from edgectl.site.web import Web
from tests.web.homes import TOKEN, serving

BEARER = {"Authorization": f"Bearer {TOKEN}"}
PAUSE = {"action": "pause", "minutes": 5}
DATA = ("/api/status", "/api/plan", "/api/savings", "/api/history", "/api/history.csv", "/metrics")


@pytest.mark.parametrize("listen", ["8080", ":8080", "localhost", "a:0", "a:65536", "http://a:1", "::1:80", "[1:]:80"])
def test_a_bad_address_is_refused_with_an_example(listen):
    with pytest.raises(WrongValue, match=r"`listen`.*Write it like"):
        Web(listen=listen)


def test_hosts_are_bare_names():
    with pytest.raises(WrongValue, match="`hosts`"):
        Web(hosts=("https://energy.example.org",))


def test_only_loopback_goes_without_a_token(monkeypatch):
    assert [read_token(web) for web in (Web(), Web(listen="[::1]:80"), Web(listen="localhost:80"))] == [""] * 3
    exposed = [Web(listen="0.0.0.0:80"), Web(listen="[::]:80"), Web(listen="pi:80"), Web(hosts=("proxy",))]
    for web in exposed:
        with pytest.raises(InputError, match="needs a token"):
            read_token(web)
    monkeypatch.setenv(TOKEN_VARIABLE, TOKEN)
    assert {read_token(web) for web in exposed} == {TOKEN}


@pytest.mark.parametrize("content", [None, b"", b"hunter2", b"\xff" * 20, b"x" * 5000])
def test_an_unusable_token_file_is_an_input_error(tmp_path, home, content):
    if content is not None:
        (tmp_path / "token").write_bytes(content)
    with pytest.raises(InputError, match="token") as raised:
        Dashboard(Web(token_file=str(tmp_path / "token")), home, tmp_path)
    assert "hunter2" not in str(raised.value)


def test_data_and_actions_need_the_token(locked, home):
    for wrong in ({}, {"Authorization": "Bearer é"}, {"Cookie": f"edgectl-{locked.port}={TOKEN}"}):
        assert {locked.get(path, wrong).status for path in DATA} == {401}
        assert locked.post("/api/override", PAUSE, wrong).status == 401
    assert not home.asked
    assert {locked.get(path, BEARER).status for path in DATA} == {200}
    assert locked.get("/healthz").json == {"ok": True}


def test_signing_in_gives_a_cookie_that_hides_the_token(locked):
    assert {locked.post("/api/sign-in", {"token": wrong}).status for wrong in ("", TOKEN[:-1], 7, None)} == {401}
    cookie = locked.post("/api/sign-in", {"token": TOKEN}).headers["Set-Cookie"]
    assert "HttpOnly" in cookie and "SameSite=Strict" in cookie and TOKEN not in cookie
    assert locked.get("/api/status", {"Cookie": cookie.split(";")[0]}).status == 200


def test_a_rebound_name_reads_nothing(client, locked):
    def statuses(server, *hosts):
        return {server.get("/api/status", BEARER | {"Host": host}).status for host in hosts}

    foreign = ("other.example:8080", "127.0.0.1.other.example", "localhost.other.example", "a@localhost", "")
    assert statuses(client, "localhost:1", "[::1]:8080") == {200}
    assert statuses(client, *foreign, "pi.local") == statuses(locked, *foreign) == {421}
    assert statuses(locked, "192.0.2.7:8080", "pi", "pi.local:8080", "Energy.example.org") == {200}


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "same-site"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"},
    ],
)
def test_another_site_neither_acts_nor_reads(client, home, headers):
    assert {client.get(path, headers).status for path in DATA} == {403}
    assert (client.post("/api/override", PAUSE, headers).status, home.asked) == (403, [])


def test_a_link_opens_the_page_but_a_frame_does_not(client):
    page = client.get("/", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"})
    assert page.status == 200 and "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]
    assert client.get("/", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "iframe"}).status == 403


def test_only_a_small_json_object_is_an_action(client, home):
    assert client.post("/api/override", PAUSE, {"Content-Type": "text/plain"}).status == 415
    assert client.get("/api/override?action=pause").status == 405
    assert client.post("/api/override", {"asset": "x" * MOST_BODY_BYTES}).status == 413
    for body in (b"", b"[]", b"{", b'{"a": NaN}', b'{"a": "\xff"}', b'{"a": "\\ud800"}', b'{"a":' + b"[" * 4000):
        assert client.post("/api/override", body).status == 400
    assert not home.asked


def test_only_the_pages_own_files_are_served(client):
    assert client.get("/static/main.js").headers["Content-Type"].startswith("text/javascript")
    assert {client.get(path).status for path in ("/static/__init__.py", "/static/../access.py")} == {404}


def test_garbage_leaves_no_traceback_in_the_log(client, caplog):
    with socket.create_connection(("127.0.0.1", client.port)) as connection:
        connection.sendall(b"GET / HTTP/1.1\r\nno header\r\n\r\n")
        assert b" 400 " in connection.recv(100)
    assert not [record for record in caplog.records if record.exc_info]


def test_idle_connections_make_way(client):
    with contextlib.ExitStack() as stack:
        idle = []
        for _ in range(MOST_CONNECTIONS + 1):
            idle.append(stack.enter_context(socket.create_connection(("127.0.0.1", client.port), 120)))
            assert client.get("/healthz").status == 200
        assert idle[0].recv(1) == b""


def test_a_taken_port_can_be_tried_again(home, tmp_path):
    async def attempts():
        with serving(home) as other:
            dashboard = Dashboard(Web(listen=f"127.0.0.1:{other.port}"), home, tmp_path)
            with pytest.raises(OSError, match="in use"):
                await dashboard.start()
        await dashboard.start()
        try:
            return await asyncio.to_thread(other.get, "/healthz")
        finally:
            await dashboard.close()

    assert asyncio.run(attempts()).status == 200
