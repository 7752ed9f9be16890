"""What the page may ask a running daemon to do with the owner's downloads."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

MOST_UPLOAD_MB, MOST_UPLOADED_FILES = 30, 60  # in all


@dataclass(frozen=True)
class Upload:
    meter: list[Path]
    prices: Path | None
    names: dict[Path, str]  # as the owner knows them
    answers: list[int]  # to the questions so far, in their order: the place of each among its choices


class Downloads(Protocol):
    """An ambiguous file gives `{"question": ...}`, and nothing else happens. Bad input raises InputError."""

    async def seed(self, upload: Upload) -> dict[str, Any]: ...

    async def start_savings(self, upload: Upload, *, has_battery: bool) -> dict[str, Any]:
        """Returns once the files are read. The months are then replayed in the background."""

    def savings(self) -> dict[str, Any]:
        """The last run: `months` and how many are `done`, then its `answer` or its `error`."""

    async def stop_savings(self) -> None: ...
