"""What the page holds on to, while the control loop behind it may be built anew."""

from typing import Any

from edgectl.base.errors import InputError
from edgectl.interfaces.actions import Actions
from edgectl.interfaces.settings import Settings
from edgectl.interfaces.web.home import is_stalled
from edgectl.site.revisions import NO_SITE

PAUSED = "control is paused for another job. Try again when that has ended."
_WHILE_PAUSED = ("site", "plan")  # they neither change the state nor need the store


class Present:
    """Forwards every other attribute to the `Actions` of the loop that is running."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.actions: Actions | None = None
        self.is_paused = False

    @property
    def has_site(self) -> bool:
        return self.actions is not None

    def seconds_since_cycle(self) -> float:
        """A loop that is not meant to run has not stalled."""
        return self.actions.seconds_since_cycle() if self.actions and not self.is_paused else 0

    def status(self) -> dict[str, Any]:
        """A loop that does not run cannot say so itself."""
        if not self.actions:
            raise InputError(NO_SITE)
        if self.is_paused or is_stalled(self.actions):
            return self.actions.status() | {"condition": "interrupted" if self.is_paused else "stalled"}
        return self.actions.status()

    def __getattr__(self, name: str) -> Any:
        if not self.actions:
            raise InputError(NO_SITE)
        if self.is_paused and name not in _WHILE_PAUSED:
            raise InputError(PAUSED)
        return getattr(self.actions, name)
