"""A home on the bench for each battery and wallbox profile that the simulator has. A new profile joins by itself."""

import asyncio
import contextlib
import json

import aiohttp
import pytest
from msgspec.structs import replace

from edgectl.profiles.reader import built_in, read_profile
from edgectl.site.device import Device
from firmware_sim.config import BadInput
from firmware_sim.devices.catalogue import firmware
from firmware_sim.grid import VOLTS
from firmware_sim.ocpp_station import OcppStation
from hil.broker import free_port
from tests.benches import bench_for, device
from tests.homes import BATTERY, CAR, ROOF, Listener, make_site

CAR_KW = 11.04  # 16 A on three phases
_PLACES = {"modbus": "tcp://device.invalid", "http": "http://device.invalid", "mqtt": "any"}
_RATINGS = {
    "homewizard-v2": {"charge_kw": 0.8, "discharge_kw": 2},
    **{profile: {"charge_kw": 2.5, "discharge_kw": 2.5} for profile in ("marstek", "marstek-v3")},
}
_ONE_PHASE = ("openevse",)


def _is_simulated(profile, role):
    try:
        return role in read_profile(profile).roles and bool(firmware("", role, profile))
    except BadInput:
        return False


def _does(profile, role):
    return {action for command in read_profile(profile).roles[role].command for action in command.does}


BATTERIES = [name for name in built_in() if _is_simulated(name, "battery") and _does(name, "battery")]
WALLBOXES = [name for name in built_in() if _is_simulated(name, "load") and "current" in _does(name, "load")]
WALLBOXES += ["mqtt", "ocpp"]


def slow_beyond(profiles, *quick):
    return [pytest.param(name, marks=() if name in quick else pytest.mark.slow) for name in profiles]


def _device(profile, **keys):
    return device(profile, _PLACES[read_profile(profile).protocol], **keys)


def battery_bench(profile, battery=None, allow_uncertain=False, slot_minutes=60, **tables):
    """The house takes 1 kW, and there is no sun. A hybrid is also the meter and the PV's inverter."""
    own = _device(profile, allow_uncertain=allow_uncertain)
    battery = BATTERY | _RATINGS.get(profile, {}) | (battery or {})
    if profile not in ("mqtt", "sunspec", "sunspec-700"):
        tables |= {"grid": tables.get("grid", {}) | own} if _is_simulated(profile, "meter") else {}
        tables |= {"pv": [ROOF | own]} if _is_simulated(profile, "generator") else {}
    return bench_for(make_site(slot_minutes, battery=[battery | own], **tables))


def car_kw(profile):
    return CAR_KW / 3 if profile in _ONE_PHASE else CAR_KW


@contextlib.asynccontextmanager
async def wallbox_bench(profile, car=None, **tables):
    """Gives the bench, and a coroutine function that must be awaited whenever commands may have been sent."""
    car = CAR | {"power_kw": car_kw(profile), "phase_count": 1 if profile in _ONE_PHASE else 3} | (car or {})
    if profile != "ocpp":
        with bench_for(make_site(load=[car | _device(profile)], **tables), period_s=10) as bench:
            yield bench, lambda: asyncio.sleep(0)
        return
    url = f"ws://127.0.0.1:{free_port()}/garage"

    def on_ocpp(site):
        return replace(site, load=(replace(site.load[0], device=Device(profile="ocpp", url=url)),))

    site = make_site(load=[car], **tables)
    with bench_for(site, period_s=10, edit_site=on_ocpp) as bench, Listener(bench.broker.port) as listener:
        station = _WiredStation(url, listener)
        try:
            yield bench, station.follow
        finally:
            await station.disconnect()


class _WiredStation(OcppStation):
    """The simulated station is not part of the house, so this passes its offer on to the house's generic charger."""

    def __init__(self, url, listener):
        super().__init__()
        self._url, self._listener = url, listener

    async def follow(self):
        if not self.is_plugged:
            try:
                await self.connect(self._url)
            except aiohttp.ClientConnectorError:
                return
            await self.boot()
            await self.plug_in()
        if not self.socket.closed:
            await self._catch_up()
        current_a, phase_count = self.offer()
        level = min(current_a * phase_count * VOLTS / 1000 / CAR_KW, 1)
        self._listener.client.publish("sim/load0/set", json.dumps({"level": level}))
        self._listener.catch_up()

    async def _catch_up(self):
        """Until two rounds to the central system and back bring no further call."""
        count = None
        while count != len(self.received):
            count = len(self.received)
            await self.call("Heartbeat", {})
            await self.send_samples()
