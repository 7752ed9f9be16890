"""The daemon's memory over six hours of each example home with all parts on, against services that are made up here."""

import json
import math
import threading
import urllib.request
from contextlib import ExitStack
from datetime import date
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from edgectl.base.clock import DAY_S, HOUR_S
from edgectl.interfaces.status_socket import ask
from edgectl.series.reader import read_series
from edgectl.series.series import Series
from edgectl.site.feeds import PriceFeed, WeatherFeed
from edgectl.site.offload import Offload
from edgectl.site.reader import read_site
from edgectl.site.schema import Site
from edgectl.site.tariff import Rule
from edgectl.site.web import Web
from edgectl.studies.backtest.replay import replay_of
from hil.bench import Bench
from hil.benchmark.material import Material
from hil.broker import free_port
from hil.households import DAYS, FOLDER
from hil.memory import rss_mb, sampled_peak_mb

_MEMBERS, _HOURS = 40, 6
_PAGES = ("", "metrics", "healthz", "api/status", "api/plan")


def _answer(path: str, start_s: int) -> dict[str, Any]:
    times_s = range(start_s - DAY_S, start_s + 3 * DAY_S, HOUR_S)
    wave = [math.sin(2 * math.pi * (time_s - start_s - 6 * HOUR_S) / DAY_S) for time_s in times_s]
    if "marketdata" in path:
        spans = (
            {"start_timestamp": 1000 * t, "end_timestamp": 1000 * (t + HOUR_S), "unit": "Eur/MWh"} for t in times_s
        )
        return {"data": [span | {"marketprice": 90 - 60 * x} for span, x in zip(spans, wave, strict=True)]}
    hourly: dict[str, Any] = {"time": list(times_s)}
    for member in range(_MEMBERS):
        suffix = f"_member{member:02}" if member else ""
        hourly[f"global_tilted_irradiance{suffix}"] = [max(x, 0) * (200 + 15 * member) for x in wave]
        hourly[f"temperature_2m{suffix}"] = [8 + 5 * x + member / 20 for x in wave]
    return {"hourly": hourly}


def _services(start_s: int) -> ThreadingHTTPServer:
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps(_answer(self.path, start_s)).encode())

        def log_message(self, format: str, *args: object) -> None:
            """Logs nothing."""

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server


def measure(material: Material) -> list[list[str]]:
    rows = [["home", "MB between solves", "MB at peak", "faults"]]
    for name, day in DAYS.items():
        site, path = read_site(FOLDER / f"{name}.toml"), FOLDER / f"{name}.csv"
        rows.append([name, *_sizes(site, read_series(path, site.zone, site.slot_s), date.fromisoformat(day))])
    site = read_site(FOLDER.parent / "everything.toml")
    return [*rows, ["everything", *_sizes(site, material.home(site, "033"), date(2012, 10, 15))]]


def _sizes(site: Site, trace: Series, day: date) -> list[str]:
    """It offloads until the endpoint is killed at one o'clock, and then solves at home."""
    replay = replay_of(replace(site, offload=Offload(url="http://127.0.0.1")), trace, Path("trace"), day, 1)
    start_s, listen = replay.period.start_s, f"127.0.0.1:{free_port()}"
    services = _services(start_s)
    url = f"http://127.0.0.1:{services.server_port}"

    def switched_on(wired: Site) -> Site:
        assert wired.mqtt
        prices = PriceFeed(provider="awattar", zone="AT", url=url)
        return replace(
            wired,
            site=replace(wired.site, latitude=48.2, longitude=16.4),
            tariff=replace(wired.tariff, buy=(Rule(price=0.15, market=1),), sell=0.05, series="", feed=prices),
            weather=replace(wired.weather, feed=WeatherFeed(provider="open-meteo", ensemble="icon_eu_eps", url=url)),
            mqtt=replace(wired.mqtt, remote_config=True, home_assistant=True),
            web=Web(listen=listen),
        )

    with services, Bench(replay, 60, edit_site=switched_on) as bench, ExitStack() as stack:
        bench.start_daemon()
        assert bench.daemon
        peak_mb = stack.enter_context(sampled_peak_mb(bench.daemon.pid))
        for hour in range(1, _HOURS + 1):
            bench.run_until(start_s + hour * HOUR_S - 60)
            for page in _PAGES:
                urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"http://{listen}/{page}").read()
            if hour == 1:
                bench.endpoint.kill()
        sizes = [f"{size_mb:.1f}" for size_mb in (rss_mb(bench.daemon.pid, peak=False), peak_mb())]
        faults = ", ".join(ask(bench.folder / "state")["faults"]) or "none"
        services.shutdown()
    return [*sizes, faults]
