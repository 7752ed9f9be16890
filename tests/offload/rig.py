"""A home with one of everything, a real endpoint, and a fake one that says what it is told to."""

import contextlib
import http.client
import os
import re
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np

from edgectl.control.offline import problem_over
from tests.homes import BATTERY, DISHWASHER, HEATER, ROOF, ROOM, make_series, make_site, wait_for

TOKEN, OTHER_TOKEN = "first-token-0123456789", "second-token-0123456789"
FROZEN = (Path(__file__).parent / "request-v1.json").read_bytes()


def full_problem():
    """Each of its names holds the word private."""
    device = {"profile": "sunspec", "url": "tcp://private-inverter.invalid"}
    site = make_site(
        site={"name": "private-home", "timezone": "UTC", "slot_minutes": 60, "latitude": 48.123, "longitude": 16.456},
        grid={"fuse_a": 20, "export_limit_kw": 4},
        tariff={"peak_price_per_kw": 0.5},
        pv=[ROOF | {"name": "private_roof", "curtailable": True}],
        battery=[
            BATTERY | {"name": "private_battery", "device": device, "wear_per_kwh": 0.01},
            BATTERY | {"name": "private_capped", "can": ["hold"], "initial_soc": 0.1},
            BATTERY | {"name": "private_own", "can": [], "capacity_kwh": 2},
        ],
        load=[
            HEATER | {"name": "private_heater", "window": "00:00-04:00", "on_phases": [1]},
            HEATER | {"name": "private_pump", "kind": "flexible", "window": "00:00-04:00", "on_phases": [1]},
            DISHWASHER | {"name": "private_washer", "window": "00:00-05:00", "on_phases": [2]},
            DISHWASHER | {"name": "private_dryer", "window": "00:00-06:00", "after": "private_washer"},
            ROOM | {"name": "private_room", "modulating": True, "on_phases": [3]},
            {"name": "private_lamps", "kind": "adjustable", "min_fraction": 0.5, "price_threshold": 0.3},
        ],
        planner={"gap": 0},
    )
    prices = {"buy": np.array([0.4, 0.1, 0.2, 0.4, 0.3, 0.5]), "sell": 0.05}
    pv_kw = np.array([0, 0, 0, 2, 4, 0])
    days = [make_series(site, load_kw=1, pv_kw=pv_kw * n, outside_c=5, private_lamps_kw=0.2, **prices) for n in (1, 2)]
    return problem_over(site, days, [0.75, 0.25])


def environment(token=None):
    inherited = {name: value for name, value in os.environ.items() if name not in ("EDGECTL_TOKEN", "NOTIFY_SOCKET")}
    return inherited | ({"EDGECTL_TOKEN": token} if token else {})


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


class Served:
    """`edgectl serve` with one worker, on a free port of loopback."""

    def __init__(self, folder, *flags):
        self._log = folder / "serve.log"
        command = [sys.executable, "-m", "edgectl", "serve", "--listen", "127.0.0.1:0", "--workers", "1", *flags]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(command, stderr=log, env=environment(f"{TOKEN},{OTHER_TOKEN}"))
        wait_for(lambda: re.search("listening on .*\n", self.log) or self.process.poll() is not None)
        assert self.process.poll() is None, self.log
        self.url, port = re.search(r"listening on (\S+:(\d+))", self.log).groups()
        self.port = int(port)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    @property
    def log(self):
        return self._log.read_text()

    def worker(self):
        listings = Path(f"/proc/{self.process.pid}").glob("task/*/children")
        (pid,) = (int(child) for listing in listings for child in listing.read_text().split())
        return pid

    def send(self, body=FROZEN, authorization=f"Bearer {TOKEN}", method="POST", path="/v1/solve"):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        connection.request(method, path, body, {"Authorization": authorization} if authorization else {})
        return connection

    def ask(self, *arguments, **options):
        return answer_of(self.send(*arguments, **options))


def answer_of(connection):
    with contextlib.closing(connection):
        response = connection.getresponse()
        return response.status, response.read(), response.headers


@contextlib.contextmanager
def fake_endpoint(*replies):
    """Yields its URL and the requests it got. A reply is (status, headers, body), raw bytes, or None for silence."""
    requests, closing = [], threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            reply = replies[min(len(requests), len(replies) - 1)]
            requests.append(
                f"{self.path}\n{self.headers}".encode() + self.rfile.read(int(self.headers["Content-Length"]))
            )
            if reply is None:
                closing.wait()
                return
            if not isinstance(reply, bytes):
                status, headers, body = reply
                lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
                reply = f"HTTP/1.0 {status} X\r\n{lines}\r\n".encode() + body
            with contextlib.suppress(OSError):
                self.wfile.write(reply)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", requests
        finally:
            closing.set()
            server.shutdown()
