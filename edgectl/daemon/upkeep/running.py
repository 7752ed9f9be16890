"""Upkeep inside the daemon. Heavy work is done in a fork, so control keeps its loop and its memory."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path
from typing import Any

from edgectl.base.errors import InputError
from edgectl.base.isolated import isolated
from edgectl.daemon import recent_log
from edgectl.daemon.upkeep.archive import write_backup
from edgectl.daemon.upkeep.bundle import bundle
from edgectl.daemon.upkeep.restore import MOST_MB, MOST_S, restore
from edgectl.interfaces.downloads import Downloads
from edgectl.interfaces.settings import Settings


class RunningUpkeep:
    """It is the `Upkeep` of the page and of the settings' socket."""

    def __init__(self, settings: Settings, status: Callable[[], dict[str, Any]], downloads: Downloads) -> None:
        self.downloads = downloads
        self._settings, self._status, self._state_dir = settings, status, settings.state_dir
        self._busy = asyncio.Lock()

    async def back_up(self, target: Path) -> dict[str, Any]:
        async with self._busy:
            manifest = await isolated("the backup", partial(write_backup, self._state_dir, target), MOST_S, MOST_MB)
        return manifest.summary

    async def bundle(self) -> bytes:
        async with self._busy:
            make = partial(bundle, self._state_dir, self._status(), recent_log.lines())
            return await isolated("the bundle", make, MOST_S, MOST_MB)

    async def restore(self, file: Path, *, by: str, may_name_files: bool) -> dict[str, Any]:
        if self._busy.locked():
            raise InputError("a backup or a restore is under way. Try again when that has ended.")
        async with self._busy:
            document = self._settings.document()
            return await restore(file, self._state_dir, document, self._paused, by=by, may_name_files=may_name_files)

    async def _paused(self, job: Callable[[], Awaitable[None]]) -> None:
        await self._settings.paused(job, asyncio.Event())
