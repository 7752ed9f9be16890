"""Hands the devices back with no daemon, as after a crash. It needs no clock, no solver and no database."""

import contextlib
import logging
import os
import sqlite3
from pathlib import Path

from edgectl.control.parting import part
from edgectl.daemon.store import FILE_NAME, Store, StoreInUse, read_state
from edgectl.devices.mqtt import MqttLink
from edgectl.devices.plant import Plant
from edgectl.errors import InputError
from edgectl.site.schema import Mqtt, Site

_BROKER_PATIENCE_S = 10

log = logging.getLogger(__name__)


async def release(site: Site, state_dir: Path) -> dict[str, str | None]:
    """Each device that it tried, with its fault if it failed."""
    state = read_state(state_dir)
    on_mqtt = any(device.on_mqtt and device.commands(role) for _, role, device in site.devices)
    try:
        mqtt = MqttLink(site.mqtt) if site.mqtt else None
    except InputError as error:  # the other devices need no broker
        assert site.mqtt
        mqtt, on_mqtt = MqttLink(Mqtt(url=site.mqtt.url)), False
        mqtt.fault = str(error)
    plant = Plant(site, mqtt, state, dry_run=False)
    if mqtt and on_mqtt:
        mqtt.start()
    last_seen_s = max((progress.counted_s or 0 for progress in state.assets.values()), default=0)
    levels = part(site, state, last_seen_s)
    faults = await plant.release(levels, 0, _BROKER_PATIENCE_S * on_mqtt)
    if mqtt and on_mqtt:
        await mqtt.close()
    if store := _own_store(state_dir):  # only now, as mending a damaged one takes time
        store.state = state
        for name in levels:
            state.of(name).on &= bool(levels[name] or faults.get(name))
        with contextlib.suppress(sqlite3.Error, OSError):
            store.save([], site.slot_s)
        store.close()
    return faults


def _own_store(state_dir: Path) -> Store | None:
    """Not another user's: files left there by root would lock the service out."""
    if not os.path.exists(state_dir / FILE_NAME) or state_dir.stat().st_uid != os.geteuid():
        return None
    try:
        return Store(state_dir)
    except StoreInUse:
        log.warning("the daemon is still running, and will take the devices again. Stop it first")
    except InputError as error:
        log.warning("%s", error)
    return None
