"""Finds out whether a changed site could start, without touching a device."""

import asyncio
import errno
import os
from pathlib import Path

from edgectl.base.errors import InputError
from edgectl.core.state import State
from edgectl.daemon.fallbacks import unusable
from edgectl.devices.plant import Plant
from edgectl.devices.transports.mqtt.link import MqttLink
from edgectl.feeds.hub import Feeds
from edgectl.site.changes import value_at
from edgectl.site.patch import plain
from edgectl.site.reader import BadKey
from edgectl.site.schema import Site
from edgectl.site.web import Web


async def try_out(site: Site, before: Site | None, state_dir: Path) -> None:
    """Raises BadKey or InputError. A part that cannot start already is no reason to refuse a change to another."""
    old, new = plain(before) if before else {}, plain(site)
    for key, error, without in list(unusable(site, state_dir)):
        table, _, inner = key.partition(".")
        if value_at(old, table, "", inner) != value_at(new, table, "", inner):
            raise BadKey(key, str(error).rstrip("."))
        site = without(site)
    wired, mqtt = site.as_wired(), MqttLink(site.mqtt) if site.mqtt else None
    Plant(wired, mqtt, State(), dry_run=True).close()
    try:
        await Feeds(wired, state_dir, mqtt).close()
    except InputError as error:
        raise BadKey("tariff.feed", str(error).rstrip(".")) from None


async def try_address(web: Web, own_port: int | None) -> None:
    """Raises BadKey if the page could not listen there."""
    try:
        server = await asyncio.get_running_loop().create_server(asyncio.Protocol, web.host, web.port)
    except OSError as error:
        if error.errno == errno.EADDRINUSE and web.port == own_port:  # by the page itself
            return
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "this computer has no such address"
        raise BadKey("web.listen", f"cannot listen on {web.listen}: {cause}") from None
    server.close()
