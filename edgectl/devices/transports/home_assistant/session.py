"""One signed-in connection to Home Assistant's WebSocket API. No fault quotes the token."""

import asyncio
import contextlib
import itertools
import os
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import aiohttp
import msgspec
from msgspec import Raw, Struct
from yarl import URL

from edgectl.base.errors import InputError
from edgectl.base.http import connect_cause
from edgectl.base.secrets import is_token, read_secret, without_secret
from edgectl.base.text import printable
from edgectl.devices.base import BadReading, Unreachable
from edgectl.site import home_assistant as keys

LIMIT_BYTES = 2**21  # of one message
TIMEOUT_S = 10

Shape = TypeVar("Shape")


class TokenRefused(Unreachable):
    pass


class Refused(BadReading):
    """Home Assistant has answered a request with an error."""

    def __init__(self, message: str, code: str) -> None:
        super().__init__(message)
        self.code = code


@dataclass(frozen=True)
class Access:
    url: str  # of the WebSocket
    token: str = field(repr=False)


def access_to(url: str, token: str) -> Access:
    """The Supervisor's token goes only to the Supervisor."""
    if keys.is_supervisor(url):
        if not (own := os.environ.get(keys.SUPERVISOR_VARIABLE, "")):
            raise InputError(f"Home Assistant's address is not known, as this is no add-on. {keys.NEEDS_TABLE}.")
        return Access(f"{keys.SUPERVISOR_URL}/core/websocket", own)
    if not is_token(token.strip(), 1, 4096):
        raise InputError("Home Assistant's token is missing, or is not one line of text. Copy it again.")
    return Access(f"{url.rstrip('/')}/api/websocket", token.strip())


def access_of(table: keys.HomeAssistant | None) -> Access:
    table = table or keys.HomeAssistant()
    return access_to(table.url, read_secret(table.token_file, ""))


class _Error(Struct):
    code: str | int = ""
    message: str = ""


class _Message(Struct):
    type: str
    id: int | None = None
    result: Raw = Raw(b"null")
    event: Raw = Raw(b"null")
    error: _Error | None = None
    ha_version: str = ""


def decoded(text: Raw | str, shape: type[Shape]) -> Shape:
    try:
        return msgspec.json.decode(text, type=shape)
    except (msgspec.DecodeError, ValueError, RecursionError):
        raise BadReading("Home Assistant sends a reply that cannot be read. Check its address") from None


class Session:
    def __init__(self, socket: aiohttp.ClientWebSocketResponse, token: str, timeout_s: float) -> None:
        self._socket, self._token, self._timeout_s = socket, token, timeout_s
        self._ids = itertools.count(1)
        self._waiting: dict[int, asyncio.Future[_Message | None]] = {}
        self._listeners: dict[int, Callable[[Raw], None]] = {}
        self.version = ""
        self.fault = ""  # why it has ended

    async def ask(self, shape: type[Shape], kind: str, /, **fields: object) -> Shape:
        return decoded(await self._exchange(next(self._ids), kind, fields), shape)

    async def subscribe(self, listener: Callable[[Raw], None], kind: str, /, **fields: object) -> int:
        """Returns the subscription's id, once the listener has had its first event."""
        number = next(self._ids)
        self._listeners[number] = listener
        try:
            await self._exchange(number, kind, fields)
        except BaseException:
            del self._listeners[number]
            raise
        return number

    async def first_event(self, shape: type[Shape], kind: str, /, **fields: object) -> Shape:
        events: dict[str, Raw] = {}
        number = await self.subscribe(lambda event: events.update(newest=event), kind, **fields)
        del self._listeners[number]
        await self._exchange(next(self._ids), "unsubscribe_events", {"subscription": number})
        return decoded(events["newest"], shape)

    async def _exchange(self, number: int, kind: str, fields: dict[str, object]) -> Raw:
        if self.fault:
            raise Unreachable(self.fault)
        self._waiting[number] = waiting = asyncio.get_running_loop().create_future()
        try:
            async with asyncio.timeout(self._timeout_s):
                await self._socket.send_json({"id": number, "type": kind} | fields)
                reply: _Message | None = await waiting
        except TimeoutError:
            raise Unreachable(f"Home Assistant gives no answer within {self._timeout_s:g} s") from None
        except (aiohttp.ClientError, OSError):
            raise Unreachable("Home Assistant has closed the connection") from None
        finally:
            del self._waiting[number]
        if not reply:
            raise Unreachable(self.fault)
        if error := reply.error:
            reason = printable(without_secret(error.message[:5000], self._token))[:200].rstrip(".")
            raise Refused(f"Home Assistant refuses {fields.get('service', kind)} ({reason})", str(error.code))
        return reply.result

    async def sign_in(self) -> None:
        if (await self._receive()).type != "auth_required":
            raise Unreachable("what answers there is not Home Assistant. Check its address")
        await self._socket.send_json({"type": "auth", "access_token": self._token})
        if (reply := await self._receive()).type != "auth_ok":
            raise TokenRefused("Home Assistant refuses the token. Make a new long-lived access token in your profile")
        self.version = printable(reply.ha_version[:40])

    async def listen(self) -> None:
        """Hands out replies and events until the connection ends."""
        try:
            while True:
                self._hand_out(await self._receive())
                await asyncio.sleep(0)  # a flood must not keep the control loop waiting
        except (Unreachable, BadReading) as error:
            self.fault = str(error)
        finally:
            self.fault = self.fault or "the connection to Home Assistant is closed"
            for waiting in self._waiting.values():
                if not waiting.done():
                    waiting.set_result(None)

    def _hand_out(self, message: _Message) -> None:
        listener, waiting = self._listeners.get(message.id or 0), self._waiting.get(message.id or 0)
        if listener and message.type == "event":
            listener(message.event)
        is_answer = not listener or message.type == "event" or message.error
        if waiting and is_answer and not waiting.done():
            waiting.set_result(message)

    async def _receive(self) -> _Message:
        frame = await self._socket.receive()
        if frame.type is aiohttp.WSMsgType.TEXT:
            return decoded(frame.data, _Message)
        if getattr(frame.data, "code", None) == aiohttp.WSCloseCode.MESSAGE_TOO_BIG:
            raise Unreachable("Home Assistant sends a message that is too large")
        raise Unreachable("Home Assistant has closed the connection")


@contextlib.asynccontextmanager
async def connect(access: Access, limit_bytes: int = LIMIT_BYTES, timeout_s: float = 0) -> AsyncIterator[Session]:
    """Raises Unreachable or BadReading, as do the session's requests."""
    url, timeout_s = URL(access.url), timeout_s or TIMEOUT_S
    at = f"Home Assistant at {url.host}:{url.port}"
    # Closing the client drops the socket at once. A closing handshake would wait for a peer that may be dead.
    async with aiohttp.ClientSession(cookie_jar=aiohttp.DummyCookieJar(), middlewares=[_no_redirect]) as client:
        try:
            async with asyncio.timeout(timeout_s):
                session = Session(await client.ws_connect(url, max_msg_size=limit_bytes), access.token, timeout_s)
                await session.sign_in()
        except TimeoutError:
            raise Unreachable(f"{at} gives no answer within {timeout_s:g} s") from None
        except aiohttp.ClientSSLError:
            raise Unreachable(f"{at} has no certificate that is valid for this address, or no TLS") from None
        except aiohttp.ClientConnectorError as error:
            raise Unreachable(f"{at} cannot be reached ({connect_cause(error)})") from None
        except aiohttp.WSServerHandshakeError as error:
            raise Unreachable(f"{at} answers HTTP {error.status}. Check its address, and that it runs") from None
        except (aiohttp.ClientError, OSError):
            raise Unreachable(f"{at} has closed the connection. Check whether it needs https://") from None
        listening = asyncio.create_task(session.listen())
        try:
            yield session
        finally:
            listening.cancel()


async def _no_redirect(request: aiohttp.ClientRequest, send: Callable[..., Any]) -> aiohttp.ClientResponse:
    """The token must not follow a redirect to another host."""
    response: aiohttp.ClientResponse = await send(request)
    if 300 <= response.status < 400:
        response.close()
        raise Unreachable("Home Assistant's address redirects, which is not followed. Give the final address")
    return response
