"""The routes that read, change, undo and export the settings."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

import msgspec
from aiohttp.web import Request, Response
from msgspec.structs import replace

from edgectl.base.errors import RunError
from edgectl.base.isolated import isolated
from edgectl.base.messages import checked
from edgectl.base.pacing import Quota
from edgectl.interfaces.settings import Settings, Stale
from edgectl.interfaces.web.forms import form_schema
from edgectl.interfaces.web.lock_out import check_way_back, is_served_on
from edgectl.interfaces.web.messages import answer, read_object, refusal
from edgectl.interfaces.web.parts import Context, Route
from edgectl.site import patch
from edgectl.site.origins import origins
from edgectl.site.reader import BadKey
from edgectl.site.schema import Site
from edgectl.site.web import Web

BY = "page"
CONFIRM_WITHIN_S = 300
_MOST_BYTES = 2**18
_SCHEMA_LIMIT_S, _SCHEMA_LIMIT_MB = 120, 100


class _Save(msgspec.Struct, forbid_unknown_fields=True):
    revision: int
    document: dict[str, Any]


class _Undo(msgspec.Struct, forbid_unknown_fields=True):
    revision: int


def routes(context: Context) -> list[Route]:
    handlers = _Handlers(context)
    return [
        Route("GET", "/api/settings", handlers.read),
        Route("GET", "/api/settings/schema", handlers.schema),
        Route("GET", "/api/settings/history", handlers.history),
        Route("GET", "/api/settings/site.toml", handlers.export, "owner"),
        Route("POST", "/api/settings/save", handlers.save, most_bytes=_MOST_BYTES),
        Route("POST", "/api/settings/undo", handlers.undo),
    ]


class _Handlers:
    def __init__(self, context: Context) -> None:
        self._context, self._quota = context, Quota()
        self._schema, self._making_schema = b"", asyncio.Lock()

    @property
    def _settings(self) -> Settings:
        settings: Settings = self._context.home.settings  # type: ignore[attr-defined]
        return settings

    def _state(self) -> dict[str, Any]:
        settings = self._settings
        return {
            "revision": settings.number,
            "document": settings.document(),
            "forced": settings.forced,
            "changed": [change["path"] for change in origins(settings.revisions)],
            "warnings": settings.warnings(),
            "fault": settings.revisions.fault or None,
        }

    async def read(self, request: Request) -> Response:
        site = self._settings.revisions.layers.site
        if site and site.web and is_served_on(request, site.web):
            self._settings.confirm()
        return answer(self._state())

    async def schema(self, request: Request) -> Response:
        async with self._making_schema:
            try:
                self._schema = self._schema or await isolated(
                    "the forms", form_schema, _SCHEMA_LIMIT_S, _SCHEMA_LIMIT_MB
                )
            except RunError as error:
                return refusal(503, f"{error}.")
        return Response(body=self._schema, content_type="application/json")

    async def history(self, request: Request) -> Response:
        return answer({"revisions": self._settings.history()})

    async def export(self, request: Request) -> Response:
        headers = {"Content-Disposition": 'attachment; filename="site.toml"'}
        return Response(text=self._settings.export(), content_type="application/toml", headers=headers)

    async def save(self, request: Request) -> Response:
        asked = checked(await read_object(request), _Save)
        guard = partial(self._guard, request)
        return await self._change(
            partial(self._settings.save, asked.document, revision=asked.revision, by=BY, guard=guard)
        )

    async def undo(self, request: Request) -> Response:
        asked = checked(await read_object(request), _Undo)
        return await self._change(
            partial(self._settings.undo, asked.revision, by=BY, guard=partial(self._guard, request))
        )

    def _guard(self, request: Request, site: Site) -> None:
        """Without the owner's sign-in, the page may change what MQTT may."""
        before = self._settings.revisions.layers.site
        if not (before and patch.is_within_reach(before, site)):
            self._context.access.demand_owner(request)
        if before and before.web != site.web:
            forced = self._settings.forced.get("web.listen")
            web = replace(site.web or Web(), listen=forced) if forced else site.web
            check_way_back(request, web, self._context.access)

    async def _change(self, act: Callable[[], Awaitable[int]]) -> Response:
        settings = self._settings
        self._quota.check(time.monotonic())
        before, address = settings.number, _address(settings)
        try:
            number = await act()
        except Stale as error:
            return refusal(409, str(error))
        except BadKey as error:
            return answer({"error": str(error)[:600], "key": error.key[:200], "message": error.message[:400]}, 400)
        if number != before:
            self._quota.use()
        if (moved := _address(settings)) == address or not address:
            return answer(self._state())
        settings.undo_unless_confirmed(number, CONFIRM_WITHIN_S)
        return answer(self._state() | {"moved": {"listen": moved, "confirm_within_s": CONFIRM_WITHIN_S}})


def _address(settings: Settings) -> str | None:
    web = settings.revisions.site.web if settings.revisions.has_site else None
    return web.listen if web else None
