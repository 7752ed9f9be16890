"""How a part of the page adds its routes."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, cast

from aiohttp.web import Request, StreamResponse

from edgectl.base.pacing import Pacer
from edgectl.interfaces.actions import Actions
from edgectl.interfaces.web.access import Access
from edgectl.interfaces.web.home import Home

if TYPE_CHECKING:
    from edgectl.interfaces.settings import Settings

MOST_BODY_BYTES = 4096

# A path's first word beside /api, and the module whose `routes(context)` serves it. It is imported on first use.
PARTS: dict[str, str] = {
    "manual": "edgectl.interfaces.web.manual",
    "downloads": "edgectl.interfaces.web.downloads",
    "settings": "edgectl.interfaces.web.settings",
    "setup": "edgectl.interfaces.web.setup",
    "upkeep": "edgectl.interfaces.web.upkeep",
    "why": "edgectl.interfaces.web.why",
}


@dataclass(frozen=True)
class Route:
    """A `user` is whoever may see the home. The `owner` has signed in, even on loopback."""

    method: Literal["GET", "POST"]
    path: str
    handler: Callable[[Request], Awaitable[StreamResponse]]
    who: Literal["anyone", "user", "owner"] = "user"
    most_bytes: int = MOST_BODY_BYTES
    content_type: Literal["application/json", "application/octet-stream"] = "application/json"  # no form sends these


@dataclass(frozen=True)
class Context:
    home: Home
    access: Access
    pacer: Pacer
    state_dir: Path

    @property
    def actions(self) -> Actions:
        """The daemon's own. Its attributes raise InputError until a site is set up."""
        return cast(Actions, self.home)

    @property
    def settings(self) -> "Settings":
        return cast("Settings", cast(Any, self.home).settings)
