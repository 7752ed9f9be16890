"""HTTP devices that are senseless, silent or slow, or that refuse a command."""

import asyncio
import gzip

import pytest
from aiohttp import web

from edgectl.core.snapshot import Commands
from tests.devices.http_server import FRONIUS, generic, plant_of, server
from tests.homes import BATTERY, CAR, ROOF


async def endless(request):
    response = web.StreamResponse()
    await response.prepare(request)
    while True:
        await response.write(b" " * 65536)


async def broken_off(request):
    request.transport.write(b"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n1")
    request.transport.close()
    return web.Response()


@pytest.mark.parametrize(
    ("answer", "fault"),
    [
        ({"text": "<html>"}, "is not JSON"),
        ({"text": "[" * 100_000}, "is not JSON"),
        ({"text": '{"w": NaN}'}, "no number at w"),
        ({"text": '{"w": [1]}'}, "no number at w"),
        ({"text": '{"w": ' + "9" * 400 + "}"}, "no number at w"),
        ({"text": '{"w": null}'}, "nothing at w"),
        ({"body": gzip.compress(b'{"w": 1}'), "headers": {"Content-Encoding": "gzip"}}, "is not JSON"),
        ({"status": 302, "headers": {"Location": "/elsewhere"}}, "a redirect, which is not followed"),
        ({"status": 404}, "HTTP 404"),
        ({"status": 500, "text": '{"w": 1}'}, "HTTP 500"),
        (endless, "over 128 kB"),
        (broken_off, "no whole HTTP answer"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_senseless_answer_is_a_named_fault(answer, fault):
    async def respond(_):
        return web.Response(**answer)

    async def scenario():
        async with server(answer if callable(answer) else respond) as (url, seen):
            with plant_of(generic(url, "/state?pin=1234", key="w")) as plant:
                assert (await plant.read(0, None)).meter is None
        assert fault in plant.faults["grid"] and "1234" not in plant.faults["grid"] and len(seen) == 1

    asyncio.run(scenario())


def test_a_silent_device_holds_up_no_cycle_and_gets_one_request_at_a_time():
    async def silent(_):
        await asyncio.Future()

    async def scenario():
        async with server({"/": 1.5}) as (meter_url, _), server(silent) as (url, seen):
            hybrid = {"device": {"profile": "sonnen", "url": url, "timeout_seconds": 600}}
            with plant_of(generic(meter_url), pv=[ROOF | hybrid], battery=[BATTERY | hybrid]) as plant:
                now_s = 0
                while not ((snapshot := await plant.read(now_s, 0.01)).meter and seen and now_s > 5):
                    now_s = min(now_s + 1, 6)  # so that a late reading is not too old
                    await asyncio.sleep(0)  # a read that waits for nobody lets no other task run
                assert (snapshot.meter.power_kw, snapshot.batteries, len(seen)) == (1.5, {}, 1)
            with plant_of(generic(url, timeout_seconds=0.01)) as plant:
                await plant.read(0, None)
                assert "no answer from 127.0.0.1" in plant.faults["grid"]

    asyncio.run(scenario())


def test_a_slow_gateway_is_asked_only_once_in_its_interval_and_its_reading_keeps_its_time():
    flow = {"Head": {"Status": {"Code": 0}}, "Body": {"Data": {"Site": {"P_Grid": 1}}}}

    async def scenario():
        async with server({FRONIUS: flow}) as (url, seen):
            with plant_of({"profile": "fronius-http", "url": url}) as plant:
                meters = [(await plant.read(now_s, None)).meter for now_s in (0, 2, 4)]
        assert len(seen) == 2 and meters[0] == meters[1] != meters[2]

    asyncio.run(scenario())


def test_a_command_that_the_answer_refuses_is_a_fault():
    pages = {"/": 0, "/api/status": {"car": 3, "amp": 16, "frc": 1}, "/api/set": {"amp": "too high"}}

    async def scenario():
        async with server(pages) as (url, seen):
            charger = {"device": {"profile": "go-e", "url": url, "timeout_seconds": 120}}
            with plant_of(generic(url), load=[CAR | charger]) as plant:
                await plant.write(plant.orders(Commands(load_level={"car": 1}), 0), 0, None)
        assert "it refuses 30 at /api/set" in plant.faults["car"]
        assert [path for _, path, _ in seen].count("/api/set") == 1  # so it is not turned on at its old current

    asyncio.run(scenario())
