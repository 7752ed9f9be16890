"""Opens a state folder with its configuration, and builds control loops on it."""

import asyncio
import logging
from collections.abc import Callable
from functools import partial, reduce
from pathlib import Path

from msgspec.structs import replace

from edgectl.base.topics import topic
from edgectl.daemon import in_force, last_good
from edgectl.daemon.dashboard import offer_code
from edgectl.daemon.fallbacks import Narrow, unusable
from edgectl.daemon.service import Daemon
from edgectl.daemon.store import Store
from edgectl.daemon.time.clock import Clock
from edgectl.devices.transports.mqtt.link import MqttLink
from edgectl.site import entered_secrets
from edgectl.site.commissioned import read_record
from edgectl.site.consistency import warnings
from edgectl.site.revisions import Use
from edgectl.site.schema import Site
from edgectl.site.web import Web

log = logging.getLogger(__name__)


class Assembly:
    def __init__(
        self, path: Path | None, state_dir: Path, use: Use, now_s: Callable[[], float], listen: str | None
    ) -> None:
        """Takes the folder's lock. Raises InputError for a site that has never run and cannot start."""
        self.state_dir, self._listen, self.store = state_dir, listen, Store(state_dir)
        try:
            self._found = found = in_force.read(path, state_dir, use, now_s)
            self.revisions, self._lost = found.revisions, list[str]()
            if not self.revisions.fault:  # a damaged file may still be mended, and name them
                entered_secrets.remove_unneeded(state_dir, self.revisions.mentions)
            if found.path and found.file_fault:
                last_good.keep_damaged(found.path, state_dir)
            has_copy = bool(found.path and last_good.has_copy(found.path, state_dir))
            if self.revisions.has_site:
                if listen and (web := served_on(listen, self.revisions.written).web):
                    offer_code(web, state_dir)
                self.narrow(has_run_before=has_copy or bool(self.revisions.layers.own) or use != "start")
        except BaseException:
            self.store.close()
            raise

    def narrow(self, *, has_run_before: bool = True) -> None:
        """Finds out how much of the site in force can run: by its secrets, and by what commissioning found."""
        site, (record, record_fault) = self.revisions.written, read_record(self.state_dir)
        lost = list(unusable(served_on(self._listen, site), self.state_dir))
        if lost and not has_run_before:
            raise lost[0][1]
        steps: list[Narrow] = [
            partial(served_on, self._listen),
            *(without for _, _, without in lost),
            record.applied_to,
        ]
        self.revisions.narrowed = lambda site: reduce(lambda narrowed, step: step(narrowed), steps, site)
        self._lost = [f"{error} Until then the daemon runs without it." for _, error, _ in lost]
        for doubt in filter(None, (record_fault, *record.warnings(site), *warnings(self.revisions.site))):
            log.warning("%s", doubt)

    @property
    def is_whole(self) -> bool:
        return not self._lost

    def build(self, clock: Clock, wake: asyncio.Event, *, dry_run: bool) -> Daemon:
        found, site = self._found, self.revisions.site
        mqtt = MqttLink(site.mqtt, will=(topic(site.site.name, "status"), "offline")) if site.mqtt else None
        dry_run = dry_run or site.control.dry_run
        daemon = Daemon(site, self.store, self.state_dir, mqtt, clock, self.revisions, wake, dry_run=dry_run)
        daemon.site_fault = " ".join(filter(None, (found.file_fault, *self._lost)))
        if found.path and found.file and not daemon.site_fault:
            daemon.on_first_solve = partial(last_good.keep, found.file, found.path, self.state_dir)
        return daemon


def served_on(listen: str | None, site: Site) -> Site:
    """The site with its page at the address that --listen gives, if it gives one."""
    return replace(site, web=replace(site.web or Web(), listen=listen)) if listen else site


async def end_trials(site: Site, state_dir: Path) -> None:
    """`edgectl commission` was killed, and may have left a battery in a mode that the daemon has no command for."""
    from edgectl.daemon.release import release

    Store(state_dir).close()  # raises if it is still at work
    for name, fault in (await release(site, state_dir))[0].items():
        if fault:
            log.warning("%s may not have been handed back after commissioning: %s", name, fault)
