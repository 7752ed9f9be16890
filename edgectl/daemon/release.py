"""Hands the devices back with no daemon, as after a crash. It needs no clock, no solver and no database."""

import asyncio
import contextlib
import logging
import os
import sqlite3
from pathlib import Path

from edgectl.base.errors import InputError
from edgectl.control.estimator.grid_signs import GridSigns
from edgectl.core.home import Home
from edgectl.core.state import Outage
from edgectl.daemon.store import FILE_NAME, Store, StoreInUse, read_state
from edgectl.devices.plant import Plant
from edgectl.devices.transports.mqtt.link import MqttLink
from edgectl.site.commissioned import read_record
from edgectl.site.schema import Mqtt, Site

_BROKER_PATIENCE_S = 10
_LOOKS = 5  # at the grid, a second apart: a device on MQTT does not answer the first

log = logging.getLogger(__name__)


async def release(site: Site, state_dir: Path) -> tuple[dict[str, str | None], dict[str, float]]:
    """Each device that it tried, with its fault if it failed; and the level at which it left each load."""
    state, record = read_state(state_dir), read_record(state_dir)[0]
    site = record.for_release(site).as_wired()
    memories = {one.name: state.devices.get(one.name) for one in (*site.generators, *site.battery)}
    held = [*record.unreleased, *(name for name, memory in memories.items() if memory and memory.held)]
    if site.control.dry_run and not held:
        return {}, {}
    was_down = state.outage.active
    used = [device for _, role, device in site.devices if was_down or device.commands(role)]
    needs_broker = any(device.transport.needs_broker for device in used)
    try:
        mqtt = MqttLink(site.mqtt) if site.mqtt else None
    except InputError as error:  # the other devices need no broker
        assert site.mqtt
        mqtt, needs_broker = MqttLink(Mqtt(url=site.mqtt.url)), False
        mqtt.fault = str(error)
    plant = Plant(site, mqtt, state, dry_run=False)
    if mqtt and needs_broker:
        mqtt.start()
    last_seen_s = max((progress.counted_s or 0 for progress in state.assets.values()), default=0)
    grid_is_back = was_down and await _is_grid_back(plant, state.outage)
    if was_down and not grid_is_back:
        log.warning("the grid is not known to be back, so loads are left off. Run this again once it is")
    kept = [name for name in plant.names if site.control.dry_run and name not in held]  # a dry run never took them
    levels = Home(site, state).enter_safe_state(last_seen_s, grid_is_back=grid_is_back, kept=kept)
    reachable = {name: level for name, level in levels.items() if name not in left_to_timer(site)}
    faults = await plant.release(reachable, _LOOKS, _BROKER_PATIENCE_S if needs_broker else 0, kept)
    if mqtt and needs_broker:
        await mqtt.close()
    if store := _own_store(state_dir):  # only now, as mending a damaged one takes time
        store.state = state
        for name in levels:
            state.of(name).on &= bool(levels[name] or faults.get(name))
        with contextlib.suppress(sqlite3.Error, OSError):
            store.save([], site.slot_s)
            if record.unreleased:
                record.unreleased = [name for name in record.unreleased if faults.get(name)]
                record.save(state_dir)
        store.close()
    return faults, levels


def left_to_timer(site: Site) -> list[str]:
    """The loads whose devices call us. To wait for that would delay the daemon's restart, and take its call."""
    return [load.name for load in site.load if load.device and load.device.transport.calls_us]


async def _is_grid_back(plant: Plant, known: Outage) -> bool:
    """The stored outage may be days old, if the daemon has not run since."""
    signs = GridSigns()
    for look in range(_LOOKS):
        await asyncio.sleep(bool(look))
        if (is_down := signs.is_down(plant.site, known, await plant.read(look, 1))) is not None:
            return not is_down
    return False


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
