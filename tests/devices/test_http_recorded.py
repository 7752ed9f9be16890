"""The HTTP profiles against the recorded replies of real devices."""

import asyncio
import json

import pytest
from pytest import approx

from edgectl.devices.probe import probe
from edgectl.site.device import Device
from tests.devices.http_server import FRONIUS, plant_of, server
from tests.homes import BATTERY, ROOF

SHELLY = "/rpc/Shelly.GetStatus"
ENVOY = {"/ivp/ensemble/power": "enphase_battery_power", "/ivp/ensemble/secctrl": "enphase_secctrl"}
RECORDED = [  # the profile, the file of each path, and the readings that the data's own notes give
    ("shelly-gen1-http", {"/status": "shelly_gen1_plug"}, {"on": 0}),
    ("shelly-gen1-http", {"/status": "shelly_gen1_em"}, {"grid_kw": -0.6203, "on": 0}),
    ("shelly-gen2-http", {SHELLY: "shelly_gen2_plus1pm"}, {"on": 0}),
    (
        "shelly-gen2-http",
        {SHELLY: "shelly_gen2_pro3em"},
        {"grid_kw": 0.559, "l1_kw": 0.3755, "l2_kw": 0.1708, "l3_kw": 0.0127},
    ),
    ("tasmota-http", {"/cm": "tasmota_meter_reader"}, {"grid_kw": -0.036, "l1_kw": 0.06, "l2_kw": -0.111}),
    ("homewizard", {"/api/v1/data": "homewizard_p1_v1"}, {"grid_kw": -0.543, "l1_kw": -0.676, "l3_kw": 0}),
    ("homewizard-v2", {"/api/measurement": "homewizard_p1_v2"}, {"grid_kw": -0.678, "l2_kw": None}),
    (
        "enphase",
        {"/production.json": "enphase_production"} | ENVOY,
        {"grid_kw": 1.7616, "pv_kw": 7.1231, "battery_kw": 6.592, "soc": 0.46},
    ),
    ("enphase", {"/production.json": "enphase_production_no_clamps"}, {"pv_kw": 5.521, "grid_kw": None, "soc": None}),
    ("powerwall", {"/api/meters/aggregates": "powerwall_aggregates"}, {"grid_kw": -5.3475, "pv_kw": 6.099}),
    ("sonnen", {"/api/v2/status": "sonnen_charging"}, {"grid_kw": 0, "pv_kw": 2.972, "battery_kw": 1.394, "soc": 0.81}),
    ("fronius-http", {FRONIUS: "fronius_gen24"}, {"grid_kw": 2.2749, "pv_kw": 0.2164, "soc": 0.046}),
    ("fronius-http", {FRONIUS: "fronius_symo_night"}, {"grid_kw": 0.9753, "pv_kw": 0, "battery_kw": None}),
    ("go-e", {"/api/status": "goe_status"}, {"on": 0, "load_kw": 0, "plugged": 0}),
    ("openevse", {"/status": "openevse_status"}, {"on": 0, "load_kw": 0, "plugged": 0}),
]


def recorded(data, files):
    return {path: json.loads((data / "recorded" / f"{name}.json").read_text()) for path, name in files.items()}


@pytest.mark.parametrize(("profile", "files", "expected"), RECORDED, ids=[min(x[1].values()) for x in RECORDED])
def test_probe_recognises_and_reads_a_recorded_device(data, profile, files, expected):
    async def scenario():
        async with server(recorded(data, files)) as (url, seen):
            found = await probe(Device(profile="shelly-gen2-http", url=url, timeout_seconds=120), guess=True)
        assert found["profile"] == profile and {method for method, *_ in seen} == {"GET"}
        assert {key: found["readings"].get(key) for key in expected} == approx(expected, abs=1e-4)

    asyncio.run(scenario())


def test_recorded_batteries_and_channels_are_read(data):
    files = {"/api/v2/status": "sonnen_off_grid", "/api/meters/aggregates": "powerwall_aggregates"}
    files |= {"/api/batteries": "homewizard_batteries", "/api/measurement": "homewizard_p1_v2"}
    pages = recorded(data, files | {"/cm": "tasmota_two_channels", "/status": "shelly_gen1_em"})
    pages |= {"/api/system_status/soe": {"percentage": 52.5}}

    async def scenario():
        own = recorded(data, {"/api/measurement": "homewizard_battery"})
        async with server(pages) as (url, _), server(own) as (own_url, _):

            def at(profile, **keys):
                return {"profile": profile, "url": url, "timeout_seconds": 120} | keys

            soc = at("homewizard-v2", url=own_url, point="percent", scale=0.01)
            batteries = [at("sonnen"), at("powerwall"), at("homewizard-v2", soc=soc)]
            with plant_of(
                at("shelly-gen1-http"),
                battery=[BATTERY | {"name": one["profile"], "device": one} for one in batteries],
                pv=[ROOF | {"name": f"pv{n}", "device": at("tasmota-http", relay=n)} for n in (1, 2)],
            ) as plant:
                snapshot = await plant.read(0, None)
        assert [tuple(vars(one).values()) for one in snapshot.batteries.values()] == [
            approx((-0.438, 0.12, True)),
            approx((0.01, 0.5, None)),
            approx((-0.404, 0.50123, None)),
        ]
        assert [one.power_kw for one in snapshot.generators.values()] == approx([0.00815, 0])
        assert (snapshot.meter.phase_kw, snapshot.meter.voltage_v) == ((), 235.68)

    asyncio.run(scenario())
