"""The routes that sign a browser in and out, and set the owner's password."""

import asyncio
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

import msgspec
from aiohttp.web import Request, Response

from edgectl.base.errors import InputError
from edgectl.base.messages import checked
from edgectl.interfaces.web import credentials
from edgectl.interfaces.web.access import Access
from edgectl.interfaces.web.credentials import Password
from edgectl.interfaces.web.messages import answer, read_object, refusal
from edgectl.interfaces.web.parts import Route

SHORTEST_PASSWORD = 10
WRONG_PAUSE_S = 1.0

T = TypeVar("T")


class _NewPassword(msgspec.Struct, forbid_unknown_fields=True):
    password: str
    code: str = ""
    current: str = ""  # the password so far, or the token


class SignIn:
    def __init__(self, access: Access, state_dir: Path) -> None:
        self._access, self._state_dir = access, state_dir
        self._hashing = asyncio.Lock()

    def routes(self) -> list[Route]:
        return [
            Route("GET", "/api/sign-in", self._ways, "anyone"),
            Route("POST", "/api/sign-in", self._sign_in, "anyone"),
            Route("POST", "/api/password", self._set_password, "anyone"),
            Route("POST", "/api/sign-out", self._sign_out),
        ]

    async def _ways(self, request: Request) -> Response:
        access = self._access
        ways = {"has_password": bool(access.password), "has_token": bool(access.token)}
        if not access.is_owner(request):
            return answer(ways | {"is_owner": False})
        return answer(ways | {"is_owner": True, "sessions": access.session_count})

    async def _hashed(self, work: Callable[[], T]) -> T:
        """Off the control loop, and one at a time. A pause follows a wrong password, which slows guessing."""
        await self._hashing.acquire()
        loop = asyncio.get_running_loop()
        running = loop.run_in_executor(None, work)
        # Also if the client has gone: hanging up must not buy a faster guess.
        running.add_done_callback(
            lambda done: loop.call_later(0 if done.result() else WRONG_PAUSE_S, self._hashing.release)
        )
        return await asyncio.shield(running)

    async def _proof(self, given: str) -> str | None:
        """What a session for this token or password is tied to. None if it is neither."""
        if self._access.is_token(given):
            return self._access.token
        if (password := self._access.password) is None:
            return None
        is_right = await self._hashed(partial(password.matches, given))
        return password.digest if is_right else None

    def _wrong(self) -> Response:
        return refusal(401, "That is not the password." if self._access.password else "That is not the token.")

    async def _sign_in(self, request: Request) -> Response:
        message = await read_object(request)
        given = message.get("password", message.get("token"))
        if not isinstance(given, str) or not (proof := await self._proof(given)):
            return self._wrong()
        response = answer({"ok": True})
        self._access.sign_in(request, response, proof)
        return response

    async def _set_password(self, request: Request) -> Response:
        asked = checked(await read_object(request), _NewPassword)
        if len(asked.password) < SHORTEST_PASSWORD:
            raise InputError(f"Choose a password of at least {SHORTEST_PASSWORD} characters.")
        wrong_code = refusal(401, "That is not the code, or it has been used.")
        if asked.code:
            if not credentials.is_code(self._state_dir, asked.code):
                return wrong_code
        elif not self._access.is_ingress(request) and not await self._proof(asked.current):
            return self._wrong()
        password = await self._hashed(lambda: Password.of(asked.password))
        if asked.code and not credentials.is_code(self._state_dir, asked.code):
            return wrong_code  # another browser used it meanwhile
        self._access.set_password(password)
        credentials.drop_code(self._state_dir)
        response = answer({"ok": True})
        self._access.sign_in(request, response, password.digest)
        return response

    async def _sign_out(self, request: Request) -> Response:
        message = await read_object(request) if request.body_exists else {}
        if everywhere := message.get("everywhere") is True:
            self._access.demand_owner(request)
        response = answer({"ok": True})
        self._access.sign_out(request, response, everywhere=everywhere)
        return response
