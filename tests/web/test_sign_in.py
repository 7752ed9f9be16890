"""The owner's password, the one-time code, and sessions that end."""

import json
import re
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from edgectl.base.errors import InputError
from edgectl.cli.main import main
from edgectl.interfaces.web import credentials, sign_in
from edgectl.interfaces.web.access import INGRESS_VARIABLE, MOST_SESSIONS, SESSION_AGE_S, Access
from edgectl.interfaces.web.messages import answer
from edgectl.interfaces.web.parts import PARTS, Route
from edgectl.site.web import Web
from tests.web.homes import TOKEN, serving

PASSWORD = "grüne Wiese 42"
EXPOSED = {"hosts": ("energy.example.org",)}


@pytest.fixture(autouse=True)
def quick_hashes(monkeypatch):
    monkeypatch.setattr(credentials, "_ROUNDS", 1000)
    monkeypatch.setattr(sign_in, "WRONG_PAUSE_S", 0)


@pytest.fixture(autouse=True)
def part_for_the_owner(monkeypatch):
    async def size(request):
        return answer(len(await request.read()))

    route = Route("POST", "/api/limits", size, "owner", most_bytes=10_000)
    monkeypatch.setitem(sys.modules, "limits", SimpleNamespace(routes=lambda context: [route]))
    monkeypatch.setitem(PARTS, "limits", "limits")


def cookie(reply):
    assert reply.status == 200, reply.text
    return {"Cookie": reply.headers["Set-Cookie"].split(";")[0]}


def claim(client, state_dir, password=PASSWORD):
    return cookie(client.post("/api/password", {"code": credentials.new_code(state_dir), "password": password}))


def is_owner(client, headers=()):
    return client.post("/api/limits", {}, headers).status == 200


def test_on_loopback_anyone_steers_but_only_the_owner_changes_limits(home, tmp_path):
    with serving(home, state_dir=tmp_path) as client:
        refused = client.post("/api/limits", {})
        assert (refused.status, refused.json["needs_owner"]) == (403, True)
        assert client.post("/api/password", {"password": PASSWORD}).status == 401
        assert client.post("/api/sign-in", {"password": ""}).status == 401
        owner = claim(client, tmp_path)
        assert is_owner(client, owner) and not is_owner(client)
        assert client.post("/api/sign-out", {"everywhere": True}).status == 403
        assert client.post("/api/override", {"action": "pause"}).status == 200
        assert [client.post("/api/limits", b" " * size, owner).status for size in (10_000, 10_001)] == [200, 413]


def test_the_code_works_once_however_it_is_typed(home, tmp_path):
    code = credentials.new_code(tmp_path)
    with serving(home, state_dir=tmp_path, **EXPOSED) as client:
        assert client.get("/api/status").status == 401
        assert client.post("/api/password", {"code": code[:-1], "password": PASSWORD}).status == 401
        assert "at least 10" in client.post("/api/password", {"code": code, "password": "short"}).json["error"]
        typed = {"code": f" {code.lower().replace('-', ' ')}", "password": PASSWORD}
        assert client.get("/api/status", cookie(client.post("/api/password", typed))).status == 200
        assert client.post("/api/password", typed).status == 401


def test_sessions_outlive_a_restart_but_not_a_sign_out(home, tmp_path):
    with serving(home, state_dir=tmp_path) as client:
        phone = claim(client, tmp_path)
        laptop = cookie(client.post("/api/sign-in", {"password": PASSWORD}))
        client.post("/api/sign-out", {}, phone)
        assert (is_owner(client, phone), is_owner(client, laptop)) == (False, True)
    with serving(home, client.port, tmp_path, **EXPOSED):
        assert (is_owner(client, phone), is_owner(client, laptop)) == (False, True)
        phone = cookie(client.post("/api/sign-in", {"password": PASSWORD}))
        client.post("/api/sign-out", {"everywhere": True}, phone)
        assert not is_owner(client, laptop)


def test_the_state_folder_holds_no_secret(home, tmp_path):
    with serving(home, state_dir=tmp_path) as client:
        session = claim(client, tmp_path)["Cookie"].partition("=")[2]
    code = credentials.new_code(tmp_path)
    stored = "".join(file.read_text() for file in tmp_path.iterdir())
    assert not any(secret in stored for secret in (PASSWORD, session, code, code.replace("-", "")))
    assert (tmp_path / credentials.ACCESS_FILE).stat().st_mode & 0o777 == 0o600


def test_sessions_are_bounded_in_number_and_age(locked, monkeypatch):
    first, *others = [cookie(locked.post("/api/sign-in", {"token": TOKEN})) for _ in range(MOST_SESSIONS + 1)]
    assert not is_owner(locked, first) and all(is_owner(locked, one) for one in others)
    later = time.time() + SESSION_AGE_S + 1
    monkeypatch.setattr("edgectl.interfaces.web.access.time", SimpleNamespace(time=lambda: later))
    assert not is_owner(locked, others[-1])


def test_a_new_token_holds_at_once_and_ends_the_old_ones_sessions(locked, token_file):
    old, new = ({"Authorization": f"Bearer {token}"} for token in (TOKEN, "another-token-0123456789"))
    session = cookie(locked.post("/api/sign-in", {"token": TOKEN}))
    assert [is_owner(locked, one) for one in (old, session, new)] == [True, True, False]
    Path(token_file).write_text("another-token-0123456789")
    assert [is_owner(locked, one) for one in (old, session, new)] == [False, False, True]
    Path(token_file).unlink()
    assert {locked.get("/api/status", one).status for one in (new, {}, {"Authorization": "Bearer "})} == {401}


def test_a_change_of_password_needs_the_old_one_and_signs_others_out(home, tmp_path):
    with serving(home, state_dir=tmp_path) as client:
        before = claim(client, tmp_path)
        assert client.post("/api/password", {"password": "another password"}, before).status == 401
        after = cookie(client.post("/api/password", {"current": PASSWORD, "password": "another password"}))
        assert (is_owner(client, before), is_owner(client, after)) == (False, True)
        assert client.post("/api/sign-in", {"password": PASSWORD}).status == 401


def test_the_command_resets_a_forgotten_password_beside_the_daemon(home, tmp_path, capsys):
    with serving(home, state_dir=tmp_path) as client:
        before = claim(client, tmp_path)
        assert main(["password", "--state-dir", str(tmp_path), "--if-unset", "--json"]) == 0
        assert json.loads(capsys.readouterr().out) == {"code": None}
        assert main(["password", "--state-dir", str(tmp_path)]) == 0
        code = re.search(r"\w{4}-\w{4}-\w{4}", capsys.readouterr().out)[0]
        after = cookie(client.post("/api/password", {"code": code, "password": "another password"}))
        assert (is_owner(client, before), is_owner(client, after)) == (False, True)
    assert main(["password", "--state-dir", str(tmp_path / "missing")]) == 2


@pytest.mark.parametrize("content", [b"", b"\xff", b"[" * 70_000, b'{"version": 2}', b'{"sessions": [1]}'])
def test_a_damaged_file_admits_nobody_until_a_new_code(home, tmp_path, content):
    (tmp_path / credentials.ACCESS_FILE).write_bytes(content)
    with serving(home, state_dir=tmp_path, **EXPOSED) as client:
        assert client.get("/api/status").status == 401
        assert is_owner(client, claim(client, tmp_path))


def test_a_folder_that_cannot_be_written_still_lets_the_owner_in(home, tmp_path, token_file):
    with serving(home, state_dir=tmp_path / "gone", token_file=token_file) as client:
        session = cookie(client.post("/api/sign-in", {"token": TOKEN}))
        assert is_owner(client, session)
        assert "cannot write" in client.post("/api/password", {"current": TOKEN, "password": PASSWORD}).json["error"]
        client.post("/api/sign-out", {}, session)
        assert not is_owner(client, session)


def test_only_the_ingress_proxys_own_address_is_the_owner(home, monkeypatch, tmp_path):
    through = {"Host": "172.30.33.1:8080", "X-Forwarded-Host": "ha.example.org", "Origin": "https://ha.example.org"}
    monkeypatch.setenv(INGRESS_VARIABLE, "127.0.0.1")
    with serving(home, **EXPOSED) as client:
        assert is_owner(client, through) and not is_owner(client, through | {"Origin": "https://other.example"})
        assert "frame-ancestors 'self'" in client.get("/").headers["Content-Security-Policy"]
    monkeypatch.setenv(INGRESS_VARIABLE, "127.0.0.2")
    with serving(home, **EXPOSED) as client:
        assert client.get("/api/status", {"X-Forwarded-For": "127.0.0.2"}).status == 401
        assert client.get("/").headers["X-Frame-Options"] == "DENY"
    monkeypatch.setenv(INGRESS_VARIABLE, "supervisor")
    with pytest.raises(InputError, match="not an IP address"):
        Access(Web(), tmp_path)
