"""What the page and the command line may ask a running daemon to do for its upkeep."""

import contextlib
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol

from edgectl.interfaces.downloads import Downloads

MOST_BACKUP_MB = 200  # packed or unpacked
BEFORE_RESTORE = "before-restore.zip"  # in the state folder: a backup of what the last restore replaced
_PASSING = "passing-"


class Upkeep(Protocol):
    @property
    def downloads(self) -> Downloads: ...

    async def back_up(self, target: Path) -> dict[str, Any]: ...

    async def bundle(self) -> bytes: ...

    async def restore(self, file: Path, *, by: str, may_name_files: bool) -> dict[str, Any]:
        """Raises InputError, and has then changed nothing."""


@contextlib.contextmanager
def passing_file(state_dir: Path) -> Iterator[Path]:
    """A place for a file on its way in or out. The service's /tmp may be memory, and is not the machine's."""
    path = state_dir / f"{_PASSING}{secrets.token_hex(8)}.zip"
    try:
        yield path
    finally:
        with contextlib.suppress(OSError):
            path.unlink()


def remove_left_over(state_dir: Path) -> None:
    """Of a daemon that was killed."""
    for path in (*state_dir.glob(f"{_PASSING}*"), *state_dir.glob(f".{_PASSING}*")):
        with contextlib.suppress(OSError):
            path.unlink()
