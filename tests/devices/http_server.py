"""A web server on loopback, and a plant that talks to it."""

import contextlib

from aiohttp import web

from edgectl.core.state import State
from edgectl.devices.plant import Plant
from tests.homes import make_site

FRONIUS = "/solar_api/v1/GetPowerFlowRealtimeData.fcgi"


@contextlib.asynccontextmanager
async def server(answer, tls=None):
    """`answer` is a handler, or the JSON of each path. Gives the URL, and the list of requests."""
    seen = []

    async def handle(request):
        seen.append((request.method, request.path, await request.text()))
        if callable(answer):
            return await answer(request)
        return web.json_response(answer[request.path]) if request.path in answer else web.Response(status=404)

    runner = web.ServerRunner(web.Server(handle, handler_cancellation=True, access_log=None))
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0, ssl_context=tls).start()
    try:
        yield f"{'https' if tls else 'http'}://127.0.0.1:{runner.addresses[0][1]}", seen
    finally:
        await runner.cleanup()


def plant_of(meter, **tables):
    site = make_site(grid={"device": {"timeout_seconds": 120} | meter}, **tables)
    return contextlib.closing(Plant(site, None, State(), dry_run=False))


def generic(url, path="/", **keys):
    return {"profile": "http", "url": url, "path": path, "timeout_seconds": 120} | keys
