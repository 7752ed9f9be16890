"""The routes that take the owner's downloads, for `seed` and `savings`.

An upload is one line of JSON, a `_Head`, and then the files' bytes in its order.
"""

import asyncio
import contextlib
import sqlite3
import time
from collections.abc import AsyncIterator, Awaitable
from typing import Annotated, Any

import msgspec
from aiohttp.http import HttpProcessingError
from aiohttp.web import Request, RequestPayloadError, Response
from msgspec import Meta

from edgectl.base.errors import InputError, RunError
from edgectl.base.pacing import Quota
from edgectl.base.text import printable
from edgectl.interfaces.downloads import MOST_UPLOAD_MB, MOST_UPLOADED_FILES, Downloads, Upload
from edgectl.interfaces.settings import to_its_end
from edgectl.interfaces.upkeep import passing_file
from edgectl.interfaces.web.messages import answer, refusal
from edgectl.interfaces.web.parts import Context, Route

_MOST_BYTES, _BLOCK_BYTES = MOST_UPLOAD_MB * 2**20, 2**16
_PATIENCE_S = 60  # for each block


class _File(msgspec.Struct, forbid_unknown_fields=True):
    name: Annotated[str, Meta(min_length=1, max_length=255)]
    size: Annotated[int, Meta(ge=0)]


class _Head(msgspec.Struct, forbid_unknown_fields=True):
    meter: Annotated[list[_File], Meta(min_length=1)]
    prices: _File | None = None
    answers: list[int] = []
    has_battery: bool = False


def routes(context: Context) -> list[Route]:
    handlers, most_bytes = _Handlers(context), _MOST_BYTES + _BLOCK_BYTES
    return [
        Route("GET", "/api/downloads", handlers.read),
        Route("POST", "/api/downloads/seed", handlers.seed, "owner", most_bytes, "application/octet-stream"),
        Route("POST", "/api/downloads/savings", handlers.savings, "owner", most_bytes, "application/octet-stream"),
        Route("POST", "/api/downloads/stop", handlers.stop, "owner"),
    ]


class _Handlers:
    def __init__(self, context: Context) -> None:
        self._settings, self._state_dir = context.settings, context.state_dir
        self._quota = Quota(30, 10)  # each upload writes to the card
        self._busy = asyncio.Lock()

    @property
    def _downloads(self) -> Downloads:
        return self._settings.upkeep.downloads

    async def read(self, request: Request) -> Response:
        limits = {"most_mb": MOST_UPLOAD_MB, "most_files": MOST_UPLOADED_FILES}
        return answer(limits | {"savings": self._downloads.savings()})

    async def seed(self, request: Request) -> Response:
        async def take() -> Response:
            async with self._received(request) as (upload, _):
                return await _reply(self._downloads.seed(upload))

        return await to_its_end(take())

    async def savings(self, request: Request) -> Response:
        async with self._received(request) as (upload, head):
            return await _reply(self._downloads.start_savings(upload, has_battery=head.has_battery))

    async def stop(self, request: Request) -> Response:
        await self._downloads.stop_savings()
        return answer({})

    @contextlib.asynccontextmanager
    async def _received(self, request: Request) -> AsyncIterator[tuple[Upload, _Head]]:
        """The files stay in the state folder only while they are read."""
        self._quota.check(time.monotonic())
        self._quota.use()
        if self._busy.locked():
            raise InputError("other files are being worked on. Try again when that has ended.")
        async with self._busy:
            with contextlib.ExitStack() as stack:
                try:
                    head = _checked(await asyncio.wait_for(request.content.readline(), _PATIENCE_S))
                    names = {}
                    for one in (*head.meter, *filter(None, [head.prices])):
                        names[path := stack.enter_context(passing_file(self._state_dir))] = printable(one.name)
                        path.touch(0o600)
                        with path.open("wb") as file:
                            while left := one.size - file.tell():
                                block = request.content.readexactly(min(left, _BLOCK_BYTES))
                                await asyncio.to_thread(file.write, await asyncio.wait_for(block, _PATIENCE_S))
                except (TimeoutError, ConnectionError, EOFError, ValueError, RequestPayloadError, HttpProcessingError):
                    raise InputError("the files did not arrive whole. Nothing was changed.") from None
                except OSError as error:
                    raise InputError(f"it cannot be stored ({error.strerror}). Nothing was changed.") from None
                meter, prices = list(names)[: len(head.meter)], list(names)[-1] if head.prices else None
                yield Upload(meter, prices, names, head.answers), head


def _checked(line: bytes) -> _Head:
    try:
        head = msgspec.json.decode(line, type=_Head)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"an upload starts with one line of JSON that lists its files ({error}).") from None
    sizes = [one.size for one in (*head.meter, head.prices) if one]
    if sum(sizes) > _MOST_BYTES or len(sizes) > MOST_UPLOADED_FILES:
        raise InputError(f"the page takes {MOST_UPLOADED_FILES} files and {MOST_UPLOAD_MB} MB in all. Give fewer.")
    return head


async def _reply(work: Awaitable[dict[str, Any]]) -> Response:
    try:
        return answer(await work)
    except RunError as error:
        return refusal(503, str(error))
    except (sqlite3.Error, OSError) as error:
        return refusal(503, f"it cannot be stored ({error})")
