"""A local stand-in for any service, and a home whose feeds always point at it."""

import asyncio
import contextlib
import json
import threading
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

from edgectl.control.outlook import estimated_prices, prices_ahead
from edgectl.feeds.hub import Feeds
from tests.homes import make_site

TOKEN = "s3cret+Token/42"
HOUR, DAY = 3600, 86400


def seconds(text):
    return int(datetime.fromisoformat(text).timestamp())


def iso(time_s):
    return datetime.fromtimestamp(time_s, UTC).isoformat()


MIDNIGHT = seconds("2026-04-15T00:00+02:00")


def awattar(start_s, prices, step_s=HOUR):
    edges_ms = [1000 * (start_s + row * step_s) for row in range(len(prices) + 1)]
    rows = zip(edges_ms, edges_ms[1:], prices, strict=False)
    return {"data": [{"start_timestamp": a, "end_timestamp": b, "marketprice": price} for a, b, price in rows]}


class Service:
    """`answer` is a body, or (status, body, headers), or a function from the request to either."""

    def __init__(self):
        self.requests, self.answer = [], {}
        service = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                parts, sent = urlsplit(self.path), self.rfile.read(int(self.headers.get("Content-Length", 0)))
                request = SimpleNamespace(path=parts.path, query=dict(parse_qsl(parts.query)), body=sent)
                request.headers = self.headers
                service.requests.append(request)
                answer = service.answer(request) if callable(service.answer) else service.answer
                status, body, headers = answer if isinstance(answer, tuple) else (200, answer, {})
                body = body if isinstance(body, bytes) else json.dumps(body).encode()
                with contextlib.suppress(OSError):
                    self.send_response(status)
                    for name, value in ({"Content-Length": len(body)} | headers).items():
                        self.send_header(name, value)
                    self.end_headers()
                    self.wfile.write(body)

            do_POST = do_GET

            def log_message(self, *_):
                pass

        self._server = HTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.005,), daemon=True).start()

    def stop(self):
        self._server.shutdown()
        self._server.server_close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()


class Home:
    def __init__(self, service, folder):
        self.service, self.folder, self.runner, self.feeds = service, folder, asyncio.Runner(), None
        self.token_file = folder / "token"
        self.token_file.write_text(TOKEN + "\n")

    def start(self, prices=None, sky=None, tariff=None, mqtt=None, slot_minutes=15, latitude=48.20849, **tables):
        tariff = dict(tariff or {})
        if prices:
            tariff["feed"] = prices | ({} if prices["provider"] == "mqtt" else {"url": self.service.url})
        if sky:
            tables["weather"] = tables.get("weather", {}) | {"feed": sky | {"url": self.service.url}}
        place = {"timezone": "Europe/Vienna", "slot_minutes": slot_minutes, "latitude": latitude, "longitude": 16.37208}
        self.site = make_site(site=place, tariff=tariff, **tables)
        return self.restart(mqtt)

    def restart(self, mqtt=None):
        self.close()
        self.feeds = Feeds(self.site, self.folder / "state", mqtt)
        return self

    def poll(self, *times_s):
        async def cycles():
            for time_s in times_s:
                self.feeds.poll(time_s)
                await self.feeds.until_idle()

        self.runner.run(cycles())
        return self.feeds

    def ahead(self, start_s, slots):
        return prices_ahead(self.site, self.feeds.prices, start_s, slots)

    def estimated(self, start_s, slots):
        return estimated_prices(self.site, self.feeds.prices, start_s, slots).tolist()

    def close(self):
        if self.feeds:
            self.runner.run(self.feeds.close())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
        self.runner.close()
