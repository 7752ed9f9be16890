"""Runs the real Home Assistant Core, and only in a network namespace that has nothing but loopback."""

import asyncio
import contextlib
import json
import shutil
import socket
import subprocess
import textwrap
import urllib.error
import urllib.parse
import urllib.request
from pathlib import Path

from edgectl.devices.transports.home_assistant.session import access_to, connect
from tests.homes import wait_for
from tests.recipes import blocks

URL = "http://127.0.0.1:8123"
_PYTHON = Path(__file__).parents[2] / ".venv-home-assistant/bin/python"
_PATIENCE_S = 600
# Its Nord Pool and Forecast.Solar integrations are pointed at a local stand-in for those services.
_START = """
import sys, forecast_solar, pynordpool, yarl
pynordpool.API = sys.argv.pop()
forecast_solar.ForecastSolar._base_url = yarl.URL(pynordpool.API)
from homeassistant.__main__ import main
main()
"""


class RealHomeAssistant:
    def __init__(self, folder, services_url):
        if [name for _, name in socket.if_nameindex()] != ["lo"]:
            raise RuntimeError("Home Assistant may scan the network. Run this by `make home-assistant-judge`.")
        self._folder, self.token, self._process = folder, "", None
        self._command = [_PYTHON, "-P", "-c", _START, "--config", folder, "--skip-pip", services_url]
        shutil.copy(Path(__file__).with_name("configuration.yaml"), folder)
        (manual,) = blocks("owner/home-assistant.md", "yaml")
        (folder / "scripts.yaml").write_text(textwrap.dedent(manual.removeprefix("script:\n")))
        self.table = {"url": URL, "token_file": str(folder / "token")}

    def start(self):
        with (self._folder / "output.log").open("ab") as log:
            self._process = subprocess.Popen(self._command, stdout=log, stderr=log, cwd=self._folder)
        if not self.token:
            self._until(lambda: self.rest("/api/onboarding"))
            self._onboard()
        self._until(lambda: self.rest("/api/config")["state"] == "RUNNING")

    def stop(self):
        if self._process:
            self._process.terminate()
            self._process.wait(_PATIENCE_S)

    def _until(self, condition):
        def holds():
            assert self._process.poll() is None, (self._folder / "output.log").read_text()[-3000:]
            with contextlib.suppress(OSError):
                return condition()

        wait_for(holds, _PATIENCE_S)

    def _onboard(self):
        user = {"name": "Judge", "username": "judge", "password": "judge", "language": "en", "client_id": URL}
        code = self.rest("/api/onboarding/users", user)["auth_code"]
        form = urllib.parse.urlencode({"grant_type": "authorization_code", "code": code, "client_id": URL})
        with urllib.request.urlopen(f"{URL}/auth/token", form.encode()) as reply:
            self.token = json.load(reply)["access_token"]
        self.token = self.ask("auth/long_lived_access_token", client_name="edgectl", lifespan=1)
        (self._folder / "token").write_text(self.token)
        self.ask("http/config/promote")  # or it drops its `http` settings after five minutes

    def rest(self, path, body=None):
        headers = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        request = urllib.request.Request(URL + path, None if body is None else json.dumps(body).encode(), headers)
        with urllib.request.urlopen(request, timeout=_PATIENCE_S) as reply:
            return json.load(reply)

    def ask(self, kind, **fields):
        async def once():
            async with connect(access_to(URL, self.token), timeout_s=_PATIENCE_S) as session:
                return await session.ask(object, kind, **fields)

        return asyncio.run(once())

    def state(self, entity):
        try:
            return self.rest(f"/api/states/{entity}")["state"]
        except urllib.error.HTTPError:
            return None

    def call(self, service, entity, **data):
        self.rest(f"/api/services/{entity.partition('.')[0]}/{service}", {"entity_id": entity} | data)

    def add_integration(self, domain, *forms):
        """Returns the id of its entry."""
        flow = self.rest("/api/config/config_entries/flow", {"handler": domain})
        for answers in forms:
            flow = self.rest(f"/api/config/config_entries/flow/{flow['flow_id']}", answers)
        assert flow["type"] == "create_entry", flow
        return flow["result"]["entry_id"]

    def log(self):
        return (self._folder / "home-assistant.log").read_text()
