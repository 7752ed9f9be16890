"""Keeps the dashboard up if the site has one. A port that is taken is a fault, and no reason to stop control."""

import logging
import math
import os
from pathlib import Path
from typing import TYPE_CHECKING

from edgectl.base.errors import InputError
from edgectl.daemon.present import Present
from edgectl.site.web import Web

if TYPE_CHECKING:
    from edgectl.interfaces.web.server import Dashboard

_RETRY_S = 60

log = logging.getLogger(__name__)


def needs_code(web: Web, state_dir: Path) -> bool:
    """True if the owner has no way to sign in yet."""
    from edgectl.interfaces.web import credentials
    from edgectl.interfaces.web.access import INGRESS_VARIABLE, TOKEN_VARIABLE

    if web.token_file or os.environ.get(TOKEN_VARIABLE) or os.environ.get(INGRESS_VARIABLE):
        return False
    return not (credentials.has_password(state_dir) or credentials.has_code(state_dir))


def offer_code(web: Web, state_dir: Path) -> None:
    from edgectl.interfaces.web import credentials

    if needs_code(web, state_dir):
        try:
            log.info("the page's one-time code is %s", credentials.new_code(state_dir))
        except InputError as error:
            log.warning("%s", error)


class DashboardKeeper:
    def __init__(self, home: Present, state_dir: Path) -> None:
        self._home, self._state_dir = home, state_dir
        self.web: Web | None = None  # where it should be served
        self._served: tuple[Web, Dashboard] | None = None
        self.port: int | None = None  # the one that it holds, or held last
        self._tried_s = -math.inf
        self.fault: str | None = None

    def serve(self, web: Web | None) -> None:
        """It takes effect at the next `keep_up`, so that the request which asked for it is still answered."""
        if web != self.web:
            self.web, self._tried_s, self.fault = web, -math.inf, None

    def serve_set_up(self, web: Web, fault: str) -> None:
        if fault:
            log.warning("%s", fault)
        log.info("there is no site yet: set it up on the page at %s", web.listen)
        offer_code(web, self._state_dir)
        self.serve(web)

    async def keep_up(self, steady_s: float) -> None:
        if self._served and self._served[0] != self.web:
            await self.close()
        if (web := self.web) and not self._served and steady_s - self._tried_s >= _RETRY_S:
            from edgectl.interfaces.web.server import Dashboard  # it brings aiohttp, which costs memory

            self._tried_s, self.port = steady_s, web.port
            try:
                server = Dashboard(web, self._home, self._state_dir)
                await server.start()
                self._served, self.fault = (web, server), None
            except OSError as error:
                self.port = None
                self.fault = f"cannot listen on {web.listen} ({error.strerror}). Free the port, or change web.listen"
            except InputError as error:
                self.fault = str(error).rstrip(".")
            if self.fault and not self._home.has_site:  # there is no status yet that would tell it
                log.warning("%s", self.fault.replace("web.listen", "--listen"))

    async def close(self) -> None:
        if self._served:
            server, self._served = self._served[1], None
            await server.close()
