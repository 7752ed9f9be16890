"""The base class of policies. Each method is one way to take part, and does nothing unless it is overridden."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

from edgectl.core.guide import Guide
from edgectl.core.home import Home
from edgectl.core.horizon import Horizon, Outlook
from edgectl.core.requests import Limit, Requests
from edgectl.planner.problem import Problem
from edgectl.site.schema import Site

Handler = Callable[[dict[str, Any] | None], None]  # None: the message was cleared. It raises InputError to refuse.


class Broker(Protocol):
    def subscribe(self, topic: str, handler: Callable[[bytes, bool], None]) -> None: ...

    def publish(self, topic: str, payload: str) -> None: ...


class Host(Protocol):
    """What the daemon offers to a policy that talks to the outside."""

    state_dir: Path
    dry_run: bool

    @property
    def mqtt(self) -> Broker | None: ...

    def now_s(self) -> float:
        """Between cycles too."""

    def steady_s(self) -> float:
        """A time that no setting of the clock moves."""

    def problem(self) -> Problem: ...

    def changed(self) -> None:
        """Has the home planned again at once."""


class Policy:
    holds_off_grid = False  # else only `observe` and the reports go on during an outage

    def __init__(self, home: Home) -> None:
        self.home = home

    @property
    def site(self) -> Site:
        return self.home.site

    def observe(self) -> None:
        """Called once `home.beliefs` are new."""

    def expect(self, outlook: Outlook) -> Outlook:
        """Corrects the forecast by what the history cannot know."""
        return outlook

    def prepare(self, problem: Problem, horizon: Horizon) -> Problem:
        """Adds what the assets must see when they add their shapes."""
        return problem

    def amend(self, problem: Problem, horizon: Horizon) -> Problem:
        """So that the plan knows of the rule."""
        return problem

    def guide(self, guide: Guide) -> Guide:
        """Changes what the assets are to do, before they make their requests."""
        return guide

    def adjust(self, requests: Requests) -> Requests:
        return requests

    def limits(self, requests: Requests) -> list[Limit]:
        """What the regulator must hold in this cycle."""
        return []

    @property
    def circumstances(self) -> object:
        """The home is planned again when this changes."""
        return None

    def status(self) -> dict[str, Any]:
        """Its keys in the `state` topic."""
        return {}

    def reasons(self, planned: dict[str, str]) -> dict[str, str]:
        """Why assets act as they do, where the rule is the cause. These replace the plan's reasons."""
        return {}

    def planned_reasons(self, slot: dict[str, Any], time_s: float) -> dict[str, str]:
        """The same for a slot of the plan's summary, which begins at this time."""
        return {}

    def faults(self) -> dict[str, str | None]:
        return {}

    def start(self, host: Host) -> dict[str, Handler]:
        """Called by the daemon alone. Returns the topics, below the site's, on which a third party may send."""
        return {}

    def written(self) -> None:
        """The cycle's commands have gone to the devices."""

    def stop(self) -> None:
        """The daemon is stopping."""
