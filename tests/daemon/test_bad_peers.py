"""The real daemon among devices and services that never answer, or that quote their secret in an error."""

import contextlib
import json
import socket
import subprocess
import sys
import urllib.request

import pytest
import tomli_w

from edgectl.interfaces.status_socket import ask
from hil.broker import free_port
from tests.feeds.services import Service
from tests.homes import BATTERY, CAR, HEATER, ROOF, Listener, wait_for

SECRET = "Never-to-be-shown-42"
PAGES = ["status", "plan", "history", "why", "settings", "settings/history", "settings/site.toml"]
PEERS = {"roof", "battery", "heater", "pump", "car", "prices", "weather"}

pytestmark = pytest.mark.slow


def quoting(request):
    told = f"{request.path} {request.query} {request.headers} {SECRET}"
    return 400, {"message": told, "errors": [{"message": told}], "response_status": {"message": told}}, {}


@pytest.fixture(params=["silent", "quoting"])
def peer(request):
    """Its address, and whether it answers."""
    if request.param == "silent":
        with socket.create_server(("127.0.0.1", 0)) as server:
            yield f"http://127.0.0.1:{server.getsockname()[1]}", False
    else:
        with Service() as service:
            service.answer = quoting
            yield service.url, True


def site_with(url, meter_url, secret_file):
    def device(profile, secret="token_file"):
        return {"device": {"profile": profile, "url": url, secret: secret_file, "timeout_seconds": 600}}

    login = {"url": url, "token_file": secret_file}
    station = {"profile": "ocpp", "url": f"ws://127.0.0.1:{free_port()}/garage", "password_file": secret_file}
    return {
        "site": {"timezone": "UTC"},
        "control": {"period_seconds": 1},
        "home_assistant": login,
        "tariff": {"buy": 0.3, "feed": {"provider": "tibber"} | login},
        "weather": {"feed": {"provider": "solcast", "rooftops": ["1234-5678-9abc-def0"]} | login},
        "grid": {"device": {"profile": "http", "url": meter_url, "path": "/"}},
        "pv": [ROOF | device("powerwall", "password_file")],
        "battery": [BATTERY | device("sonnen")],
        "load": [
            HEATER | device("tasmota-http", "password_file"),
            HEATER | {"name": "pump", "device": {"profile": "home-assistant", "entity": "switch.pump"}},
            CAR | {"device": station},
        ],
    }


def as_owner(url):
    with urllib.request.urlopen(urllib.request.Request(url, headers={"Authorization": f"Bearer {SECRET}"})) as reply:
        return reply.read()


def test_the_meter_is_followed_meanwhile_and_no_secret_is_shown(peer, tmp_path, mosquitto):
    (url, answers), state, port = peer, tmp_path / "state", free_port()
    (tmp_path / "secret").write_text(SECRET)
    with Service() as meter, Listener(mosquitto.port) as listener, contextlib.ExitStack() as stack:
        meter.answer = 1
        site = site_with(url, meter.url, str(tmp_path / "secret"))
        site["mqtt"] = {"url": f"mqtt://127.0.0.1:{mosquitto.port}", "home_assistant": True, "remote_config": True}
        site["web"] = {"listen": f"127.0.0.1:{port}", "token_file": str(tmp_path / "secret")}
        (tmp_path / "site.toml").write_text(tomli_w.dumps(site))
        command = [sys.executable, "-m", "edgectl", "run", tmp_path / "site.toml", "--state-dir", state]
        log = stack.enter_context((tmp_path / "log").open("wb"))
        daemon = stack.enter_context(subprocess.Popen(command, stdout=log, stderr=log))
        stack.callback(daemon.kill)
        wait_for(lambda: listener.payloads("edgectl/home/state") or daemon.poll() is not None)
        assert daemon.poll() is None, (tmp_path / "log").read_text()
        for power_kw in (2, 3, 4):  # long before any silent device's time-out
            meter.answer = power_kw
            wait_for(lambda kw=power_kw: ask(state)["grid_kw"] == kw)
        if answers:
            wait_for(lambda: ask(state)["faults"].keys() >= PEERS)
        shown = [as_owner(f"http://127.0.0.1:{port}/api/{page}") for page in PAGES]
        shown += [json.dumps(ask(state)).encode(), repr(listener.messages).encode()]
    shown += [path.read_bytes() for path in (tmp_path / "log", *state.rglob("*")) if path.is_file()]
    assert not [text for text in shown if SECRET.encode() in text]
