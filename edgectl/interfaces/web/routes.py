"""The routes of a running home, and their handlers."""

import asyncio
from typing import Any

from aiohttp.web import Request, Response, StreamResponse

from edgectl.base.errors import InputError
from edgectl.base.pacing import Pacer
from edgectl.interfaces.web import metrics
from edgectl.interfaces.web.access import Access
from edgectl.interfaces.web.days import Days, parse_day, today
from edgectl.interfaces.web.export import MOST_DAYS, export_csv
from edgectl.interfaces.web.history import chart_history
from edgectl.interfaces.web.home import Home, has_site, is_stalled
from edgectl.interfaces.web.messages import answer, read_object
from edgectl.interfaces.web.parts import Route
from edgectl.interfaces.web.savings import Savings

MOST_READERS = 2  # of the history at once, and as many exports. Others wait


class Routes:
    def __init__(self, home: Home, access: Access, pacer: Pacer) -> None:
        self._home, self._access, self._days = home, access, Days(home, pacer)
        self._savings = Savings(self._days)
        self._readers, self._exports = asyncio.Semaphore(MOST_READERS), asyncio.Semaphore(MOST_READERS)

    def table(self) -> list[Route]:
        return [
            Route("GET", "/healthz", self._health, "anyone"),
            Route("GET", "/metrics", self._metrics),
            Route("GET", "/api/status", self._status),
            Route("GET", "/api/plan", self._plan),
            Route("GET", "/api/savings", self._saved),
            Route("GET", "/api/history", self._history),
            Route("GET", "/api/history.csv", self._export),
            Route("POST", "/api/request", self._request),
            Route("POST", "/api/override", self._override),
            Route("POST", "/api/mode", self._mode),
            Route("POST", "/api/adjust", self._adjust),
        ]

    async def _health(self, request: Request) -> Response:
        """Reports whether the control loop runs. A device's fault does not count, as a restart would not mend it."""
        stalled = is_stalled(self._home)
        return answer({"ok": not stalled}, 503 if stalled else 200)

    async def _metrics(self, request: Request) -> Response:
        return Response(body=metrics.exposition(self._home).encode(), headers={"Content-Type": metrics.CONTENT_TYPE})

    async def _status(self, request: Request) -> Response:
        return answer(self._shown_status())

    def _shown_status(self) -> dict[str, Any]:
        if not has_site(self._home):
            return {"page": {"needs_setup": True}}
        site = self._home.site
        page = {
            "stalled": is_stalled(self._home),
            "has_token": bool(self._access.token),
            "batteries": [battery.name for battery in site.battery],
            "pv": [generator.name for generator in site.pv],
            "unmetered_pv": site.unmetered_pv,
            "wind": [generator.name for generator in site.wind],
            "slot_minutes": site.site.slot_minutes,
            "most_export_days": MOST_DAYS,
        }
        return self._home.status() | {"page": page}

    async def _plan(self, request: Request) -> Response:
        return answer(self._home.plan())

    async def _saved(self, request: Request) -> Response:
        async with self._readers:
            return answer(await self._savings.report())

    async def _history(self, request: Request) -> Response:
        if (days := request.query.get("days", "1")) not in ("1", "7"):
            raise InputError("`days` must be 1 or 7.")
        last = parse_day(request.query["to"]) if "to" in request.query else today(self._home)
        async with self._readers:
            return answer(await chart_history(self._days, last, int(days)))

    async def _export(self, request: Request) -> StreamResponse:
        async with self._exports:
            return await export_csv(self._days, request)

    async def _request(self, request: Request) -> Response:
        name, message = await _for_load(request)
        return self._accepted(self._home.request(name, message))

    async def _adjust(self, request: Request) -> Response:
        name, message = await _for_load(request)
        return self._accepted(self._home.adjust(name, message))

    async def _override(self, request: Request) -> Response:
        message = await read_object(request)
        return self._accepted(self._home.override(message))

    async def _mode(self, request: Request) -> Response:
        message = await read_object(request)
        return self._accepted(self._home.mode(message))

    def _accepted(self, told: dict[str, Any]) -> Response:
        return answer(self._shown_status() | {"answer": told})


async def _for_load(request: Request) -> tuple[str, dict[str, Any]]:
    message = await read_object(request)
    if not isinstance(name := message.pop("load", None), str):
        raise InputError("Name the load in `load`.")
    return name, message
