"""Stands in for Home Assistant on loopback: the Supervisor's MQTT service, its ingress proxy, and the frame."""

import asyncio
import contextlib
import threading

import aiohttp
from aiohttp import web

from tests.container.rig import ADD_ON

TOKEN = "the-supervisors-token"
PEER = "127.0.0.2"  # in place of the Supervisor's own address
PREFIX = "/api/hassio_ingress/Zm9v-YmFy_0/"
_PANEL = f"""<!doctype html><html lang="en"><title>Home Assistant</title>
<meta name="viewport" content="width=device-width"><body style="margin: 0">
<iframe title="edgectl" src="{PREFIX}" style="display: block; border: 0; width: 100%; height: 100vh"></iframe>"""
_NOT_PASSED_ON = ("content-length", "content-encoding", "transfer-encoding")


class Supervisor:
    def __init__(self, mqtt=None):
        self._mqtt = mqtt
        self.add_on_port = None
        self.strays = []  # the paths that were asked for outside the prefix

    @property
    def variables(self):
        """What the add-on gets, with the addresses of this stand-in."""
        own = {"EDGECTL_WEB_INGRESS": PEER, "EDGECTL_SUPERVISOR_URL": self.url}
        assert own.keys() | {"EDGECTL_WEB_LISTEN"} == ADD_ON["environment"].keys()
        return own | {"SUPERVISOR_TOKEN": TOKEN}

    async def handle(self, request):
        if request.path == "/services/mqtt":
            assert request.headers["Authorization"] == f"Bearer {TOKEN}"
            if not self._mqtt:
                return web.json_response({"result": "error", "message": "Service not enabled"}, status=400)
            return web.json_response({"result": "ok", "data": self._mqtt})
        if request.path == "/":
            return web.Response(text=_PANEL, content_type="text/html")
        if request.path.startswith(PREFIX):
            return await self._pass_on(request)
        if request.path != "/favicon.ico":
            self.strays.append(request.path)
        return web.Response(status=404)

    async def _pass_on(self, request):
        """Host and Origin stay the browser's. A body is streamed, and a content type loses its charset."""
        headers = {name: value for name, value in request.headers.items() if name.lower() not in _NOT_PASSED_ON}
        headers |= {"X-Ingress-Path": PREFIX.rstrip("/"), "X-Forwarded-For": request.remote}
        headers |= {"X-Forwarded-Host": request.host, "X-Forwarded-Proto": "http"}
        url = f"http://127.0.0.1:{self.add_on_port}/{request.path_qs.removeprefix(PREFIX)}"
        body = request.content if request.method == "POST" else None
        async with (
            aiohttp.ClientSession(connector=aiohttp.TCPConnector(local_addr=(PEER, 0))) as session,
            session.request(request.method, url, headers=headers, data=body, allow_redirects=False) as answer,
        ):
            dropped = (*_NOT_PASSED_ON, "content-type")
            headers = {name: value for name, value in answer.headers.items() if name.lower() not in dropped}
            content = await answer.read()
            return web.Response(body=content, status=answer.status, headers=headers, content_type=answer.content_type)


@contextlib.contextmanager
def running(mqtt=None):
    supervisor, loop = Supervisor(mqtt), asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever)

    async def start():
        runner = web.ServerRunner(web.Server(supervisor.handle, access_log=None))
        await runner.setup()
        await web.TCPSite(runner, "127.0.0.1", 0).start()
        supervisor.url = f"http://127.0.0.1:{runner.addresses[0][1]}"
        return runner

    with contextlib.ExitStack() as stack:
        stack.callback(loop.close)
        thread.start()
        stack.callback(thread.join)
        stack.callback(loop.call_soon_threadsafe, loop.stop)
        runner = asyncio.run_coroutine_threadsafe(start(), loop).result()
        stack.callback(lambda: asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result())
        yield supervisor
