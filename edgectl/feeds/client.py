"""HTTP to one service, which is trusted with neither our memory nor where we go next."""

import math
import os
import ssl
from collections.abc import Mapping
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from typing import TypeVar

import aiohttp
import msgspec
from yarl import URL

LIMIT_BYTES = 2**20  # the largest ensemble needs half of it
TIMEOUT_S = 30
_MOST_REDIRECTS = 3
_CURES = {400: "Check the feed's keys", 401: "Check the token", 403: "Check the token", 404: "Check the feed's keys"}

Shape = TypeVar("Shape")


class FeedError(Exception):
    """Its message follows the service's name."""


@dataclass(frozen=True)
class Reply:
    status: int
    body: bytes

    def refusal(self, reason: str = "") -> FeedError:
        status = f"answers HTTP {self.status}" if self.status != 200 else "reports an error"
        return FeedError(f"{status}{f' ({reason})' * bool(reason)}. {_CURES.get(self.status, 'It is asked again')}")

    def as_a(self, shape: type[Shape]) -> Shape:
        if self.status != 200:
            raise self.refusal()
        return msgspec.json.decode(self.body, type=shape)

    def maybe(self, shape: type[Shape]) -> Shape | None:
        """For the details of an error, which need not be there."""
        try:
            return msgspec.json.decode(self.body, type=shape)
        except (msgspec.DecodeError, ValueError, RecursionError):
            return None


class Client:
    """For one fetch. Errors never quote a URL, as two services take the token there."""

    def __init__(self, address: str, now_s: float) -> None:
        self._address, self._now_s = address.rstrip("/"), now_s
        self.was_heard = False  # whether a request may have counted towards the rate limit
        self.retry_after_s = 0.0
        self._session = aiohttp.ClientSession(
            headers={"User-Agent": "edgectl", "Accept-Encoding": "identity"},
            auto_decompress=False,  # a small reply could unpack to any size
            timeout=aiohttp.ClientTimeout(total=TIMEOUT_S),
            cookie_jar=aiohttp.DummyCookieJar(),
        )

    async def close(self) -> None:
        await self._session.close()

    def url(self, path: str, **query: str | float) -> URL:
        return URL(self._address + path).with_query({key: str(value) for key, value in query.items()})

    def link(self, page: URL, target: str) -> URL:
        url = page.join(URL(target))
        if url.user or (url.scheme, url.host, url.port) != (page.scheme, page.host, page.port):
            raise FeedError("points to another address, which is not followed. If it has moved, set the feed's url")
        return url

    async def ask(self, url: URL, post: object = None, headers: Mapping[str, str] | None = None) -> Reply:
        place = f"{url.host}:{url.port}"
        try:
            for _ in range(_MOST_REDIRECTS + 1):
                reply, target = await self._ask_once(url, post, headers)
                if not target:
                    return reply
                url = self.link(url, target)
        except aiohttp.ClientConnectorError as error:
            raise FeedError(f"cannot be reached at {place} ({_cause(error)}). Check the network") from None
        except TimeoutError:
            self.was_heard = True
            raise FeedError(f"gives no answer within {TIMEOUT_S:g} s. It is asked again") from None
        except (aiohttp.ClientError, OSError) as error:
            self.was_heard = True
            raise FeedError(f"broke off its reply ({type(error).__name__}). It is asked again") from None
        raise FeedError("redirects in a circle. Check the feed's url")

    async def _ask_once(self, url: URL, post: object, headers: Mapping[str, str] | None) -> tuple[Reply, str]:
        method = "GET" if post is None else "POST"
        async with self._session.request(method, url, json=post, headers=headers, allow_redirects=False) as response:
            self.was_heard = True
            if response.status in (301, 302, 303, 307, 308) and "Location" in response.headers:
                return Reply(response.status, b""), response.headers["Location"]
            if response.status != 200:
                self.retry_after_s = _retry_after_s(response.headers, self._now_s)
            body = bytearray()
            async for chunk in response.content.iter_any():
                body += chunk
                if len(body) > LIMIT_BYTES:
                    raise FeedError("sends a reply of over 1 MB, which is refused. Check the feed's url")
            return Reply(response.status, bytes(body)), ""


def _cause(error: aiohttp.ClientConnectorError) -> str:
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        return "its certificate is not valid, or our clock is wrong"
    if isinstance(error.os_error, ssl.SSLError):
        return "TLS failed"
    number = error.os_error.errno or 0
    return os.strerror(number) if number > 0 else error.os_error.strerror or "no route"


def _retry_after_s(headers: Mapping[str, str], now_s: float) -> float:
    text = headers.get("Retry-After", "")
    try:
        wait_s = float(text) if text.isdecimal() else parsedate_to_datetime(text).timestamp() - now_s
    except (ValueError, OverflowError):
        return 0
    return max(wait_s, 0) if math.isfinite(wait_s) else 0
