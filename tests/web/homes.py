"""A scripted home behind the real server, which runs in a thread of its own."""

import asyncio
import contextlib
import http.client
import json
import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edgectl.base.errors import InputError
from edgectl.control.summary import summarise
from edgectl.core.journal import Journal
from edgectl.interfaces.web.server import Dashboard
from edgectl.planner.solve import solve
from edgectl.series.series import Series
from edgectl.site.web import Web
from hil.broker import free_port
from tests.homes import at, make_problem, make_site

TOKEN = "0123456789abcdef-token"
TOTALS = {"import_kwh": 12, "export_kwh": 3, "generated_kwh": 9, "charged_kwh": 4, "discharged_kwh": 2}


class ScriptedHome:
    """It is noon in Vienna. Each of `columns` has held its value since `since_s`."""

    def __init__(self, **tables):
        self.site = site = make_site(15, "Europe/Vienna", **tables)
        self.age_s, self.planned, self.asked, self.read = 1, None, [], []
        self.journal = Journal()
        self.columns, self.since_s, self.until_s = {}, 0, at(site, "12:00")
        load = {"on": False, "level": 0, "power_kw": 0, "takes_requests": True, "due": None, "requested": False}
        load["request"] = None
        self.state = {
            "site": site.site.name,
            "time": "2026-04-15T12:00:00+02:00",
            "mode": "rule",
            "condition": "rule",
            "dry_run": False,
            "dimmed": False,
            "outage": None,
            "voltage_v": None,
            "loads": {one.name: load | {"kind": one.kind} for one in site.load},
            "devices": [one.name for one in site.load],
            "currency": "EUR",
            "revision": 0,
            "phase_kw": (),
            "totals": TOTALS | {"cost": 2.5, "baseline_cost": 4, "saving": 1.5, "dry_run_saving": 0},
        }
        self.state |= dict.fromkeys(("grid_kw", "must_run_kw", "buy", "sell"))
        groups = (
            "generation_kw",
            "battery_kw",
            "soc",
            "set_point_kw",
            "limit_kw",
            "reasons",
            "learned",
            "faults",
            "overrides",
        )
        self.state |= {key: {} for key in groups}

    def make_plan(self):
        """Of four hours, the last two with estimated prices."""
        problem = make_problem(self.site, start="12:00", rows=16, load_kw=1)
        plan = summarise(self.site, problem, solve(problem), ["only"])
        for number, slot in enumerate(plan["slots"]):
            slot["price_estimated"] = number >= 8
        self.planned = plan

    def seconds_since_cycle(self):
        return self.age_s

    def status(self):
        return self.state

    def plan(self):
        return self.planned

    def history(self, start_s, end_s):
        self.read.append(end_s - start_s)
        times_s = np.arange(start_s, end_s, 60)
        known = (self.since_s <= times_s) & (times_s < self.until_s)
        columns = {name: np.where(known, value, np.nan) for name, value in self.columns.items() if known.any()}
        return Series(start_s, 60, len(times_s), columns)

    def request(self, load_name, message):
        if load_name not in self.state["loads"] or message.get("by") == "12:01":
            raise InputError(f"{load_name} cannot do that.")
        self.asked.append((load_name, message))
        return {"notes": []}

    def override(self, message):
        self.asked.append(message)
        return {"notes": []}


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    text: str

    @property
    def json(self):
        return json.loads(self.text)


@dataclass
class Client:
    port: int

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}/"

    def send(self, method, path, body=None, headers=()):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)) as connection:
            connection.request(method, path, body, dict(headers))
            response = connection.getresponse()
            return Reply(response.status, response.headers, response.read().decode())

    def get(self, path, headers=()):
        return self.send("GET", path, None, headers)

    def post(self, path, message, headers=()):
        body = message if isinstance(message, bytes) else json.dumps(message).encode()
        return self.send("POST", path, body, {"Content-Type": "application/json"} | dict(headers))


@contextlib.contextmanager
def serving(home, port=None, state_dir=None, **keys):
    with tempfile.TemporaryDirectory() as folder, _serving(home, port, state_dir or Path(folder), keys) as client:
        yield client


@contextlib.contextmanager
def _serving(home, port, state_dir, keys):
    port = port or free_port()
    dashboard, loop = Dashboard(Web(listen=f"127.0.0.1:{port}", **keys), home, state_dir), asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    try:
        asyncio.run_coroutine_threadsafe(dashboard.start(), loop).result()
        yield Client(port)
    finally:
        asyncio.run_coroutine_threadsafe(dashboard.close(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
