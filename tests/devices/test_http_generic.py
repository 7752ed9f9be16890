"""The generic HTTP device, and mistakes in the keys of a device or a profile."""

import asyncio
import json

import msgspec
import pytest
from pytest import approx

from edgectl.core.snapshot import Commands
from edgectl.site.device import Device
from tests.devices.http_server import generic, plant_of, server
from tests.homes import BATTERY, HEATER, ROOF, make_site


def test_the_generic_device_reads_any_json_shares_a_request_and_posts_commands():
    pages = {"/all": {"grid:0": {"w": [0, "1200"]}, "power_kw": -1, "soc": 0.4, "air": {"c": 71}}, "/pv": 2.5}
    pages |= {"/heater": {"power_kw": 0, "on": "OFF"}, "/b": {}, "/p": {}, "/h": {}}

    async def scenario():
        async with server(pages) as (url, seen):
            with plant_of(
                generic(url, "/all", key='"grid:0".w[1]', scale=0.001),
                battery=[BATTERY | {"device": generic(url, "/all", command_path="/b")}],
                pv=[ROOF | {"curtailable": True, "device": generic(url, "/pv", command_path="/p")}],
                load=[HEATER | {"device": generic(url, "/heater", command_path="/h")}],
                weather={"sensor": {"url": url, "path": "/all", "key": "air.c", "scale": 0.1}},
            ) as plant:
                snapshot = await plant.read(0, None)
                assert (snapshot.meter.power_kw, snapshot.generators["roof"].power_kw) == (1.2, 2.5)
                assert (snapshot.batteries["battery"].soc, snapshot.loads["heater"].on) == (0.4, False)
                assert [*snapshot.inputs.values()] == approx([7.1])
                assert sorted(path for _, path, _ in seen) == ["/all", "/heater", "/pv"]
                told = Commands({"battery": -2.0}, generation_limit_kw={"roof": 1.5}, load_level={"heater": 1.0})
                for now_s in (0, 2):
                    await plant.write(plant.orders(told, 0), now_s, None)
                assert not any((await plant.release({"heater": 0.0}, 3)).values())
        posted = {path: [json.loads(body) for _, to, body in seen if to == path] for path in ("/b", "/p", "/h")}
        assert posted == {
            "/b": [{"power_kw": -2}, {"power_kw": None}],
            "/p": [{"limit_kw": 1.5}, {"limit_kw": None}],
            "/h": [{"on": True, "level": 1}, {"on": False, "level": 0}],
        }

    asyncio.run(scenario())


def test_without_a_command_path_a_battery_is_only_read_and_a_load_is_refused():
    one = {"device": generic("http://device.invalid")}
    assert make_site(battery=[BATTERY | one]).as_wired().battery[0].can == ()
    with pytest.raises(msgspec.ValidationError, match="Add command_path"):
        make_site(load=[HEATER | one])


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"url": "tcp://host"}, "not an address"),
        ({"url": "http://host/?token=s3cret"}, "A secret goes in"),
        ({"path": ""}, "begins with /"),
        ({"command_path": "@elsewhere/"}, "begins with /"),
        ({"key": "em:0.power"}, "`key`: 'em:0.power' is not a JMESPath"),
        ({"fingerprint": "ab"}, "only https"),
        ({"url": "https://host", "fingerprint": "ab"}, "64 hexadecimal"),
        ({"username": "me"}, "Add password_file"),
        ({"token_file": "a", "password_file": "b"}, "not both"),
        ({"profile": "sonnen"}, "`path`: the sonnen profile does not use it"),
        ({"stale_seconds": 5}, "does not use it"),
    ],
)
def test_a_mistake_in_a_device_is_named(keys, told):
    with pytest.raises(msgspec.ValidationError, match=told) as caught:
        msgspec.convert(generic("http://host") | keys, Device)
    assert "s3cret" not in str(caught.value)


@pytest.mark.parametrize(
    ("point", "told"),
    [
        ("{ key = 'w' }", "a point has path, set or both"),
        ("{ path = '.other.invalid/' }", "must begin with /"),
        ("{ path = '/', key = 'a[' }", "not a JMESPath"),
        ("{ path = '/', set = { path = '/', body = '1' } }", "POST or PUT"),
        ("{ path = '/', set.path = '/${kw}' }", "kw is not a point"),
    ],
)
def test_a_mistake_in_a_profile_is_named(tmp_path, point, told):
    (tmp_path / "own.toml").write_text(f"title = 'Mine'\nprotocol = 'http'\nmeter.power_kw = 0\npoints.w = {point}")
    with pytest.raises(ValueError, match=told):
        Device(profile=str(tmp_path / "own.toml"), url="http://host")
