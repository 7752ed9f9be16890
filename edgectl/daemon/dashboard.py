"""Keeps the dashboard up if the site has one. A port that is taken is a fault, and no reason to stop control."""

import math
from pathlib import Path

from edgectl.interfaces.actions import Actions

_RETRY_S = 60


class DashboardKeeper:
    def __init__(self, actions: Actions, state_dir: Path) -> None:
        self._server, self._is_up, self._tried_s = None, False, -math.inf
        self.fault: str | None = None
        if web := actions.site.web:
            from edgectl.interfaces.web.server import Dashboard  # it brings aiohttp, which costs memory

            self._server, self._listen = Dashboard(web, actions, state_dir), web.listen

    async def keep_up(self, steady_s: float) -> None:
        if self._server and not self._is_up and steady_s - self._tried_s >= _RETRY_S:
            self._tried_s = steady_s
            try:
                await self._server.start()
                self._is_up, self.fault = True, None
            except OSError as error:
                self.fault = f"cannot listen on {self._listen} ({error.strerror}). Free the port, or change web.listen"

    async def close(self) -> None:
        if self._server and self._is_up:
            await self._server.close()
