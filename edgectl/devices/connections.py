"""The connections that a site's devices share."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from edgectl.devices.transports.mqtt.link import MqttLink
from edgectl.site.home_assistant import HomeAssistant

Shared = TypeVar("Shared")


class Connections:
    def __init__(self, mqtt: MqttLink | None, *, dry_run: bool, home_assistant: HomeAssistant | None = None) -> None:
        self.mqtt, self.dry_run = mqtt, dry_run  # the site's broker, which also carries telemetry
        self.home_assistant = home_assistant
        self._open: dict[Hashable, Any] = {}

    def shared(self, make: Callable[..., Shared], *arguments: Hashable) -> Shared:
        """`make(*arguments)`, made once for equal arguments. Its `close` is called at the end."""
        if (make, arguments) not in self._open:
            self._open[make, arguments] = make(*arguments)
        found: Shared = self._open[make, arguments]
        return found

    def close(self) -> None:
        for connection in self._open.values():
            connection.close()
