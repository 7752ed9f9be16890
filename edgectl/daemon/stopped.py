"""Changes the settings of a state folder whose daemon is not running."""

import asyncio
import contextlib
import os
from collections.abc import Awaitable, Callable, Iterator
from pathlib import Path
from typing import Any

from edgectl.base.errors import InputError
from edgectl.daemon import in_force
from edgectl.daemon.store import Store
from edgectl.daemon.try_out import try_out
from edgectl.interfaces.settings import Settings
from edgectl.interfaces.upkeep import Upkeep
from edgectl.site.changes import Document
from edgectl.site.layers import Layers
from edgectl.site.revisions import Use
from edgectl.site.schema import Site


class _NoDaemon:
    """The `Host` of settings that take effect at the next start."""

    def __init__(self, state_dir: Path, use: Use) -> None:
        self.state_dir, self.revisions = state_dir, in_force.read(None, state_dir, use).revisions
        self.forced: dict[str, Any] = {}

    @property
    def upkeep(self) -> Upkeep:
        raise InputError("no daemon is running.")

    def document(self) -> Document:
        return self.revisions.layers.document

    async def try_out(self, site: Site) -> None:
        await try_out(site, self.revisions.layers.site, self.state_dir)

    async def take_up(self, layers: Layers, commit: Callable[[], None]) -> None:
        commit()

    async def paused(self, job: Callable[[], Awaitable[Any]], stop: asyncio.Event) -> Any:
        raise InputError("no daemon is running.")

    async def commission(self, stop: asyncio.Event, **options: Any) -> Any:
        raise InputError("no daemon is running. Use `edgectl commission`.")


def settings_to_read(state_dir: Path) -> Settings:
    return Settings(_NoDaemon(state_dir, "read"))


@contextlib.contextmanager
def settings_to_change(state_dir: Path) -> Iterator[Settings]:
    """The store's lock keeps a daemon out."""
    store = Store(state_dir)
    try:
        yield Settings(_NoDaemon(state_dir, "edit"))
    finally:
        store.close()
        give_back(state_dir)


def give_back(state_dir: Path) -> None:
    """Under sudo, the service must still be able to use its files."""
    for path in state_dir.rglob("*") if os.geteuid() == 0 else ():
        with contextlib.suppress(FileNotFoundError):
            os.chown(path, state_dir.stat().st_uid, state_dir.stat().st_gid, follow_symlinks=False)
