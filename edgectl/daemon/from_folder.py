"""The problem of this moment, from a state folder: its history, its tasks' progress and its feeds."""

import asyncio
import contextlib
import logging
import os
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from edgectl.base.clock import DAY_S, iso_time_s, slot_start_s, stamp
from edgectl.base.errors import RunError
from edgectl.control.controller import Controller
from edgectl.control.ledger import COLUMNS, OPEN_SLOT, details_of
from edgectl.control.recorder import OpenSlot
from edgectl.control.screening import screened
from edgectl.core.snapshot import BatteryReading, LoadReading, Snapshot
from edgectl.core.state import State
from edgectl.daemon.store import FILE_NAME
from edgectl.daemon.store.snapshot import reading
from edgectl.devices.transports.mqtt.link import MqttLink
from edgectl.feeds.hub import Feeds
from edgectl.forecast.history import KEPT_DAYS, History
from edgectl.interfaces.status_socket import ask
from edgectl.series.series import Series
from edgectl.site.schema import Site

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Daemon:
    """What a running daemon tells."""

    now_s: float
    soc: dict[str, float]
    loads: dict[str, dict[str, Any]]


def controller_now(site: Site, folder: Path) -> Controller:
    """A controller that has seen the home as the folder knows it. It reads no device, and stores no state."""
    daemon = _running_daemon(folder)
    now_s = daemon.now_s if daemon else time.time()
    start_s = slot_start_s(now_s, site.slot_s, site.zone)
    state, past = State(), Series(start_s, site.slot_s, 0, {})
    if os.path.exists(folder / FILE_NAME) or (os.path.exists(folder) and not os.access(folder, os.X_OK)):
        with reading(folder) as stored:
            state, past = stored.state, stored.history(start_s - KEPT_DAYS * DAY_S, start_s)
    past = replace(past, columns={name: values for name, values in past.columns.items() if name not in COLUMNS})
    past, left_out = screened(site, past)
    if "load_kw" not in past.columns:
        log.warning("%s has no recent history, so the forecast is a rough guess. See `edgectl seed`.", folder)
    feeds = asyncio.run(_feeds(site, folder, now_s, may_fetch=not daemon))
    for subject, fault in ({"history": left_out} | feeds.faults).items():
        if fault:
            log.warning("%s: %s", subject, fault)
    snapshot = Snapshot(now_s, batteries=_batteries(site, state, daemon), loads=_loads(site, state, daemon))
    controller = Controller(site, History(site.slot_s, start_s, past), state, feeds, dry_run=True)
    controller.observe(snapshot)
    return controller


def _running_daemon(folder: Path) -> _Daemon | None:
    with contextlib.suppress(RunError, KeyError):
        status = ask(folder)
        return _Daemon(iso_time_s(status["time"]), status["soc"], status["loads"])
    return None


async def _feeds(site: Site, folder: Path, now_s: float, *, may_fetch: bool) -> Feeds:
    """The folder's cache also holds each service's last request, so the daemon's rate limits hold here too."""
    feeds = Feeds(site, folder, MqttLink(site.mqtt) if site.mqtt else None)  # it is never connected
    feeds.poll(now_s, may_fetch=may_fetch)
    await feeds.until_idle()
    await feeds.close()
    if may_fetch and os.geteuid() == 0:  # under sudo, the service must still be able to write its cache
        for path in (*folder.glob("feeds"), *folder.glob("feeds/*")):
            with contextlib.suppress(OSError):
                os.chown(path, folder.stat().st_uid, folder.stat().st_gid, follow_symlinks=False)
    return feeds


def _batteries(site: Site, state: State, daemon: _Daemon | None) -> dict[str, BatteryReading]:
    slot, readings = state.record(OPEN_SLOT, OpenSlot), {}
    recorded = details_of(slot.means()).get("soc", {})
    for battery in site.battery:
        if daemon and battery.name in daemon.soc:
            soc = daemon.soc[battery.name]
        else:
            soc = recorded.get(battery.name, battery.initial_soc)
            source = f"as at {stamp(slot.start_s, site.zone)}" if battery.name in recorded else "its initial_soc"
            log.warning("no daemon reads %s, so it is taken to be at %.0f%%, %s.", battery.name, 100 * soc, source)
        readings[battery.name] = BatteryReading(0, soc)
    return readings


def _loads(site: Site, state: State, daemon: _Daemon | None) -> dict[str, LoadReading]:
    """With no daemon they are off."""
    readings = {}
    for load in site.load:
        seen = daemon.loads.get(load.name, {}) if daemon else {}
        readings[load.name] = LoadReading(
            bool(seen.get("on")), seen.get("power_kw"), plugged=state.of(load.name).plugged
        )
    return readings
