"""Starts and stops the HTTP server, limits its connections, and checks every request."""

import asyncio
import importlib
import logging
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from aiohttp.web import Application, AppRunner, HTTPClientError, Request, Response, StreamResponse

from edgectl.base.errors import InputError
from edgectl.base.http import is_server_fault
from edgectl.base.pacing import THEN_EVERY_S, Pacer, TooMany
from edgectl.interfaces.web import guard
from edgectl.interfaces.web.access import Access, NotOwner
from edgectl.interfaces.web.files import file_routes
from edgectl.interfaces.web.home import Home
from edgectl.interfaces.web.messages import answer, refusal
from edgectl.interfaces.web.parts import PARTS, Context, Route
from edgectl.interfaces.web.routes import Routes
from edgectl.interfaces.web.sign_in import SignIn
from edgectl.site.web import Web

MOST_CONNECTIONS = 64

log = logging.getLogger(__name__)
log.addFilter(is_server_fault)


class Dashboard:
    def __init__(self, web: Web, home: Home, state_dir: Path) -> None:
        """Raises InputError for a token that is missing or cannot be used."""
        self._web, self._access = web, Access(web, state_dir)
        self._reading, self._acting = Pacer(), Pacer()  # the owner's actions do not wait behind other requests
        self._context = Context(home, self._access, self._reading, state_dir)
        self._routes: dict[str, dict[str, Route]] = {}
        self._loaded: set[str] = set()
        self._add(Routes(home, self._access, self._reading).table())
        self._add([*file_routes(), *SignIn(self._access, state_dir).routes()])
        self._running: tuple[asyncio.Server, AppRunner] | None = None

    def _add(self, routes: Iterable[Route]) -> None:
        for route in routes:
            self._routes.setdefault(route.path, {})[route.method] = route

    async def start(self) -> None:
        """Raises OSError if it cannot listen, and may then be called again."""
        app = Application()
        app.router.add_route("*", "/{path:.*}", self._serve)
        app.on_response_prepare.append(self._add_headers)
        runner = AppRunner(
            app,
            logger=log,
            access_log=None,
            shutdown_timeout=1,
            keepalive_timeout=30,
            auto_decompress=False,
            handler_cancellation=True,  # work for a client that has gone stops
        )
        await runner.setup()

        def accept() -> asyncio.Protocol:
            """Idle clients must not use up the memory and the file descriptors that control needs."""
            assert runner.server is not None
            _make_way([one.transport for one in runner.server.connections if one.transport])
            return runner.server()

        try:
            # The backlog is also how many are accepted at once, before `accept` can count them.
            loop = asyncio.get_running_loop()
            self._running = await loop.create_server(accept, self._web.host, self._web.port, backlog=32), runner
        except BaseException:
            await runner.cleanup()
            raise

    async def close(self) -> None:
        if self._running:
            (listener, runner), self._running = self._running, None
            listener.close()
            await runner.cleanup()

    async def _serve(self, request: Request) -> StreamResponse:
        try:
            route = self._route(request)
            is_action = isinstance(route, Route) and route.method == "POST" and route.who != "anyone"
            await (self._acting if is_action else self._reading).turn()
            if not isinstance(route, Route):
                return route
            if route.who == "owner":
                self._access.demand_owner(request)
            return await route.handler(request.clone(client_max_size=route.most_bytes))
        except NotOwner:
            return answer({"error": "Sign in as the owner to do this.", "needs_owner": True}, 403)
        except TooMany as error:
            response = refusal(429, str(error))
            response.headers["Retry-After"] = str(THEN_EVERY_S)
            return response
        except InputError as error:
            return refusal(400, str(error))
        except HTTPClientError as error:
            return refusal(error.status, error.reason)

    def _route(self, request: Request) -> Route | Response:
        """The request's route, or its refusal."""
        access = self._access
        is_ingress = access.is_ingress(request)
        if not is_ingress and not guard.knows_host(request, self._web, is_locked=access.is_locked):
            return refusal(421, "The dashboard does not know this host name. Use its address, or add it to web.hosts.")
        if guard.is_from_elsewhere(request, is_ingress=is_ingress):
            return refusal(403, "Requests from other sites are refused.")
        is_admitted = access.admits(request)
        if is_admitted:
            self._load_part(request.path)
        is_look = request.method == "HEAD" and not request.path.endswith(".csv")  # an export is too much work for that
        route = self._routes.get(request.path, {}).get("GET" if is_look else request.method)
        if not is_admitted and not (route and route.who == "anyone"):
            return refusal(401, "Sign in, or send the token as a Bearer token.")
        if not route:
            return refusal(405, "Method Not Allowed") if request.path in self._routes else refusal(404, "Not Found")
        # No form can send these types, and another site's script only after a preflight, which is never granted.
        if request.method == "POST" and request.content_type != route.content_type:
            return refusal(415, f"Send {route.content_type}.")
        return route

    def _load_part(self, path: str) -> None:
        module = PARTS.get(path.removeprefix("/api").removeprefix("/").partition("/")[0])
        if module and module not in self._loaded:
            self._add(importlib.import_module(module).routes(self._context))
            self._loaded.add(module)

    async def _add_headers(self, request: Request, response: StreamResponse) -> None:
        response.headers.update(guard.FRAMED_HEADERS if self._access.is_ingress(request) else guard.HEADERS)


def _make_way(transports: list[asyncio.Transport]) -> None:
    """Closes the oldest connections of the machines that have most, so that one cannot push out another's."""
    by_host: dict[str, list[asyncio.Transport]] = defaultdict(list)
    still_open = [transport for transport in transports if not transport.is_closing()]
    for transport in still_open:
        by_host[(transport.get_extra_info("peername") or [""])[0]].append(transport)
    for _ in range(len(still_open) + 1 - MOST_CONNECTIONS):
        max(by_host.values(), key=len).pop(0).abort()
