"""What the dashboard needs from the daemon."""

from typing import Any, Protocol

from edgectl.core.journal import Journal
from edgectl.series.series import Series
from edgectl.site.schema import Site


class Home(Protocol):
    """Every call runs on the daemon's event loop, so each must be cheap."""

    @property
    def site(self) -> Site: ...

    @property
    def journal(self) -> Journal: ...

    def seconds_since_cycle(self) -> float: ...

    def status(self) -> dict[str, Any]:
        """The `state` topic. Its `time` is the only clock that the dashboard knows."""

    def plan(self) -> dict[str, Any] | None:
        """The `plan` topic."""

    def history(self, start_s: int, end_s: int) -> Series:
        """By the minute, for at most seven days."""

    def request(self, load_name: str, message: dict[str, Any]) -> dict[str, Any]:
        """Adds or cancels a one-off task. Raises InputError with a message to show."""

    def override(self, message: dict[str, Any]) -> dict[str, Any]:
        """Starts or ends a boost or a pause. Raises InputError with a message to show."""

    def mode(self, message: dict[str, Any]) -> dict[str, Any]:
        """The same for an absence, guests or a backup reserve."""

    def adjust(self, load_name: str, message: dict[str, Any]) -> dict[str, Any]:
        """The same for the controls of a car or of heating."""


def has_site(home: Home) -> bool:
    """False while the daemon waits to be set up."""
    return getattr(home, "has_site", True)


def is_stalled(home: Home) -> bool:
    """True if no cycle has run for a minute and five periods. One cycle may wait for its devices' timeouts."""
    return has_site(home) and home.seconds_since_cycle() > max(60, 5 * home.site.control.period_seconds)
