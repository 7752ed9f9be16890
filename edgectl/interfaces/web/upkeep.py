"""The routes for backups, bug reports and a test of the notifications. All are the owner's."""

import asyncio
import time
from pathlib import Path

from aiohttp.web import Request, RequestPayloadError, Response, StreamResponse

from edgectl.base.errors import InputError, RunError
from edgectl.base.pacing import Quota
from edgectl.interfaces.notify.delivery import send_test
from edgectl.interfaces.settings import to_its_end
from edgectl.interfaces.upkeep import BEFORE_RESTORE, MOST_BACKUP_MB, passing_file
from edgectl.interfaces.web.messages import answer, refusal
from edgectl.interfaces.web.parts import Context, Route

BY = "page"
_MOST_BYTES, _BLOCK_BYTES = MOST_BACKUP_MB * 2**20, 2**16
_PATIENCE_S = 60  # for each block of an upload


def routes(context: Context) -> list[Route]:
    handlers = _Handlers(context)
    return [
        Route("GET", "/api/upkeep", handlers.read),
        Route("POST", "/api/upkeep/backup", handlers.back_up, "owner"),
        Route("POST", "/api/upkeep/bundle", handlers.bundle, "owner"),
        Route("POST", "/api/upkeep/restore", handlers.restore, "owner", _MOST_BYTES, "application/octet-stream"),
        Route("POST", "/api/upkeep/undo", handlers.undo, "owner"),
        Route("POST", "/api/upkeep/notify", handlers.notify, "owner"),
    ]


def _as_file(name: str, content_type: str) -> dict[str, str]:
    return {"Content-Type": content_type, "Content-Disposition": f'attachment; filename="{time.strftime(name)}"'}


class _Handlers:
    def __init__(self, context: Context) -> None:
        self._settings, self._state_dir = context.settings, context.state_dir
        self._quota = Quota(10, 30)  # each of these writes to the card, or to a service that counts

    def _count(self) -> None:
        self._quota.check(time.monotonic())
        self._quota.use()

    async def read(self, request: Request) -> Response:
        keys = self._settings.document().get("notify", {})
        return answer(
            {
                "targets": [name for name in ("ntfy", "webhook", "heartbeat") if keys.get(f"{name}_url_file")],
                "can_undo": (self._state_dir / BEFORE_RESTORE).exists(),
                "most_mb": MOST_BACKUP_MB,
            }
        )

    async def back_up(self, request: Request) -> StreamResponse:
        self._count()
        with passing_file(self._state_dir) as path:
            try:
                made = await self._settings.upkeep.back_up(path)
            except RunError as error:
                return refusal(503, str(error))
            response = StreamResponse(headers=_as_file("edgectl-backup-%Y-%m-%d.zip", "application/zip"))
            response.headers["Edgectl-Left-Out"] = str(len(made["left_out"]))
            response.content_length = path.stat().st_size
            await response.prepare(request)
            with path.open("rb") as file:
                while block := await asyncio.to_thread(file.read, _BLOCK_BYTES):
                    await response.write(block)
            return response

    async def bundle(self, request: Request) -> Response:
        self._count()
        try:
            content = await self._settings.upkeep.bundle()
        except RunError as error:
            return refusal(503, str(error))
        return Response(body=content, headers=_as_file("edgectl-bundle-%Y-%m-%d.json", "application/json"))

    async def restore(self, request: Request) -> Response:
        self._count()
        return await to_its_end(self._take(request))

    async def _take(self, request: Request) -> Response:
        with passing_file(self._state_dir) as path:
            await _receive(request, path)
            return await self._restored(path)

    async def undo(self, request: Request) -> Response:
        self._count()
        if not (self._state_dir / BEFORE_RESTORE).exists():
            raise InputError("there is no restore to undo.")
        return await to_its_end(self._restored(self._state_dir / BEFORE_RESTORE, is_own=True))

    async def _restored(self, path: Path, *, is_own: bool = False) -> Response:
        try:
            return answer(await self._settings.upkeep.restore(path, by=BY, may_name_files=is_own))
        except RunError as error:
            return refusal(503, str(error))

    async def notify(self, request: Request) -> Response:
        self._count()
        return answer({"errors": await send_test(self._settings.revisions.written)})


async def _receive(request: Request, path: Path) -> None:
    too_large = InputError(f"the backup is larger than {MOST_BACKUP_MB} MB. Nothing was changed.")
    if (request.content_length or 0) > _MOST_BYTES:
        raise too_large
    try:
        path.touch(0o600)
        with path.open("wb") as file:
            while block := await asyncio.wait_for(request.content.read(_BLOCK_BYTES), _PATIENCE_S):
                if file.tell() + len(block) > _MOST_BYTES:
                    raise too_large
                await asyncio.to_thread(file.write, block)
    except (TimeoutError, ConnectionError, RequestPayloadError):
        raise InputError("the backup did not arrive whole. Nothing was changed.") from None
    except OSError as error:
        raise InputError(f"it cannot be stored ({error.strerror}). Nothing was changed.") from None
