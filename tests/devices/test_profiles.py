"""Every built-in profile against its counterpart in the simulator, over its own kind of wire."""

import asyncio
import contextlib

import pytest
from pytest import approx

from edgectl.core.snapshot import Commands
from edgectl.core.state import State
from edgectl.devices.plant import Plant
from edgectl.devices.probe import probe
from edgectl.devices.transports.modbus import unit_number
from edgectl.devices.transports.mqtt.link import MqttLink
from edgectl.profiles.reader import built_in
from edgectl.site.device import Device
from edgectl.site.reader import read_site
from tests.benches import bench_for, device, ideal
from tests.devices import test_brands
from tests.homes import BATTERY, CAR, HEATER, ROOF, make_site

RTU, RTU_TCP, TCP = "rtu:///dev/bus", "rtu+tcp://gateway.invalid", "tcp://device.invalid"
HYBRIDS = {  # its wire, and whether forced power ends by itself
    "sunspec": (TCP, True),
    "fronius": (TCP, True),
    "solaredge": (TCP, True),
    "sma": (TCP, False),
    "victron": (TCP, False),
    "sungrow": (RTU_TCP, True),
    "huawei": (TCP, True),
    "deye": (RTU, False),
    "deye-1p": (RTU, False),
}
METERS = {
    "eastron-sdm120": RTU,
    "eastron-sdm630": RTU,
    "shelly-gen1": "em",
    "shelly-gen2": "em",
    "dsmr": "serial:///p1",
}
RELAYS = {  # its place, and whether it falls back by itself
    "coil": (RTU + "2", False),
    "waveshare": (RTU, True),
    "tasmota": ("plug", True),
    "shelly-gen1": ("shelly1-A", False),
    "shelly-gen2": ("shellyplus1-B", True),
    "zigbee2mqtt": ("zigbee2mqtt/plug", True),
    "mqtt": ("any", True),
}


class Rig:
    """The plant in this process, on the bench's time."""

    def __init__(self, bench, link):
        self.bench, self.link, self.state = bench, link, State()
        self.site = read_site(bench.site_file, wired=True).as_wired()
        self.plant, self.echoes = Plant(self.site, link, self.state, dry_run=False), asyncio.Queue()
        link.subscribe("echo", lambda *_: self.echoes.put_nowait(1))

    async def flush(self):
        self.link.publish("echo", "")
        await self.echoes.get()

    async def wait(self, seconds):
        await self.flush()
        self.bench.run_until(self.bench.now_s + seconds)
        await self.flush()
        return self.bench.record().extras

    async def run(self, commands, cycles=3):
        for _ in range(cycles):
            await self.plant.read(self.bench.now_s, None)
            await self.plant.write(self.plant.orders(commands, 0), self.bench.now_s, None)
            await self.wait(6)
        snapshot = await self.plant.read(self.bench.now_s, None)
        assert self.plant.faults == {}
        return snapshot


def on_rig(site, scenario, edit_house=lambda house: None, **options):
    async def run(bench):
        link = MqttLink(read_site(bench.site_file).mqtt)
        rig = Rig(bench, link)
        link.start()
        await link.wait_until_connected(120)
        with contextlib.closing(rig.plant):
            await rig.wait(30)
            await scenario(rig)
        await link.close()

    with bench_for(site, edit_house=lambda house: (ideal(house), edit_house(house)), **options) as bench:
        asyncio.run(asyncio.wait_for(run(bench), 300))


def battery_order(site, action, kw):
    return Commands({"battery": kw}, battery_action={} if "follow" in site.battery[0].can else {"battery": action})


async def exercise_battery(rig, reverts):
    """The house has 3 kW of load and 1 kW of PV, so that its own mode discharges 2 kW."""
    snapshot = await rig.run(Commands())
    readings = snapshot.meter.power_kw, snapshot.generators["roof"].power_kw, snapshot.batteries["battery"].power_kw
    assert readings == approx((0, 1, -2), abs=0.05)
    assert snapshot.batteries["battery"].soc == approx(0.5, abs=0.011)
    for action, kw in (("hold", 0), ("discharge", -3.5), ("charge", 1.5), ("hold", 0), ("charge", 2.5)):
        if action in rig.site.battery[0].can:
            snapshot = await rig.run(battery_order(rig.site, action, kw))
            assert (snapshot.batteries["battery"].power_kw, snapshot.meter.power_kw) == approx((kw, 2 + kw), abs=0.06)
    if rig.site.battery[0].can:
        await rig.run(battery_order(rig.site, "charge", 2.5), cycles=12)
        assert (await rig.wait(0))["stored_writes"].get("battery", 0) <= 5
        assert (await rig.wait(190))["power_kw"]["battery"] == approx(-2 if reverts else 2.5, abs=0.06)
    assert not any((await rig.plant.release({}, rig.bench.now_s)).values())
    extras = await rig.wait(20)
    assert not extras["forced"]["battery"] and extras["power_kw"]["battery"] == approx(-2, abs=0.05)


@pytest.mark.parametrize("profile", HYBRIDS)
def test_a_hybrid_is_read_forced_released_and_recognised(profile):
    url, reverts = HYBRIDS[profile]
    hybrid = device(profile, url, allow_uncertain=True)

    async def scenario(rig):
        await exercise_battery(rig, reverts)
        if url == TCP:
            assert (await rig.wait(0))["connections"]["battery"] == 1
        wired = rig.site.battery[0].device
        unknown = Device(profile="sunspec", url=wired.url, unit=unit_number(wired, "battery"), timeout_seconds=60)
        found = await probe(unknown, guess=True)
        assert found["profile"] == profile
        assert [found["readings"][key] for key in ("battery_kw", "pv_kw", "soc")] == approx([-2, 1, 0.5], abs=0.05)

    on_rig(make_site(grid=hybrid, pv=[ROOF | hybrid], battery=[BATTERY | hybrid]), scenario, load_kw=3, pv_kw=1)


@pytest.mark.parametrize(("profile", "model"), [("sunspec", "sunspec-float"), ("sunspec-700", "sunspec-700")])
def test_float_models_and_the_700_series_are_read_and_commanded(profile, model):
    meter, roof, battery = (device(profile, unit=unit, allow_uncertain=True) for unit in (200, 1, 2))

    def use_model(house):
        for entry in (house["meter"], *house["generator"], *house["battery"]):
            entry["model"] = model

    async def scenario(rig):
        snapshot = await rig.run(Commands(generation_limit_kw={"roof": 0.4}))
        assert snapshot.generators["roof"].power_kw == approx(0.4, abs=0.01) and len(snapshot.meter.phase_kw) == 3
        assert (await rig.wait(200))["power_kw"]["roof"] == approx(1)
        await exercise_battery(rig, True)

    site = make_site(
        grid=meter, pv=[ROOF | roof | {"curtailable": True}], battery=[BATTERY | battery | {"capacity_kwh": 90}]
    )
    on_rig(site, scenario, load_kw=3, pv_kw=1, edit_house=use_model)


def with_model(model):
    def edit(house):
        for entry in (house["meter"], *house["generator"], *house["battery"]):
            entry["model"] = model

    return edit


@pytest.mark.parametrize(
    ("model", "can", "reverts"),
    [
        ("fronius-verto", "hold charge discharge", True),
        ("solaredge-two-batteries", "hold charge discharge", True),
        ("sungrow-old", "hold charge discharge", False),
        ("sma", "hold charge", False),
    ],
)
def test_other_models_are_read_and_their_proven_modes_need_no_opt_in(model, can, reverts):
    hybrid = device(model.split("-")[0])

    async def scenario(rig):
        assert rig.site.battery[0].can == tuple(can.split())
        await exercise_battery(rig, reverts)

    site = make_site(grid=hybrid, pv=[ROOF | hybrid], battery=[BATTERY | hybrid])
    on_rig(site, scenario, with_model(model), load_kw=3, pv_kw=1)


@pytest.mark.parametrize("profile", ["solaredge", "sma", "sungrow", "fronius", "deye"])
def test_a_hold_lets_pv_supply_the_house_and_charge(profile):
    hybrid = device(profile)

    async def scenario(rig):
        snapshot = await rig.run(battery_order(rig.site, "hold", 0))
        assert (snapshot.batteries["battery"].power_kw, snapshot.meter.power_kw) == approx((3, 0), abs=0.06)

    on_rig(make_site(grid=hybrid, pv=[ROOF | hybrid], battery=[BATTERY | hybrid]), scenario, load_kw=1, pv_kw=4)


def test_a_sunny_island_is_forced_released_and_recognised():
    island = device("sma-sunny-island")

    async def scenario(rig):
        await exercise_battery(rig, False)
        unknown = Device(profile="sunspec", url=rig.site.grid.device.url, unit=3, timeout_seconds=60)
        found = await probe(unknown, guess=True)
        assert found["profile"] == "sma-sunny-island" and "pv_kw" not in found["readings"]

    site = make_site(grid=island, pv=[ROOF | device("sunspec", "tcp://pv.invalid")], battery=[BATTERY | island])
    on_rig(site, scenario, load_kw=3, pv_kw=1)


def test_a_sunny_boy_is_limited_with_no_write_to_its_flash():
    async def scenario(rig):
        snapshot = await rig.run(Commands(generation_limit_kw={"roof": 1.5}))
        assert snapshot.generators["roof"].power_kw == approx(1.5, abs=0.01)
        assert (await rig.run(Commands())).generators["roof"].power_kw == approx(4)
        assert (await rig.wait(0))["stored_writes"]["roof"] == 0

    site = make_site(grid=device("sunspec", unit=200), pv=[ROOF | device("sunspec") | {"curtailable": True}])
    on_rig(site, scenario, lambda house: house["generator"][0].update(model="sma-sunny-boy"), load_kw=3, pv_kw=4)


@pytest.mark.parametrize("profile", HYBRIDS)
def test_a_hybrids_pv_is_limited_once_its_battery_is_full(profile):
    hybrid = device(profile, allow_uncertain=profile in ("victron", "sungrow", "huawei", "deye", "deye-1p"))

    async def scenario(rig):
        snapshot = await rig.run(Commands(generation_limit_kw={"roof": 3.5}))
        assert (snapshot.generators["roof"].power_kw, snapshot.meter.power_kw) == approx((3.5, -0.5), abs=0.05)
        assert (await rig.run(Commands())).generators["roof"].power_kw == approx(4, abs=0.05)

    site = make_site(
        grid=hybrid, pv=[ROOF | hybrid | {"curtailable": True}], battery=[BATTERY | hybrid | {"initial_soc": 1}]
    )
    on_rig(site, scenario, load_kw=3, pv_kw=4)


def test_an_uncertain_write_is_not_made_unless_it_is_allowed():
    hybrid = device("sunspec-700")

    async def scenario(rig):
        assert rig.site.battery[0].can == ()
        await rig.run(Commands({"battery": 2}, battery_action={"battery": "charge"}), 1)
        await rig.plant.release({}, rig.bench.now_s)
        assert (await rig.wait(0))["modbus_writes"] == 0

    on_rig(make_site(grid=hybrid, battery=[BATTERY | hybrid]), scenario)


@pytest.mark.parametrize(
    ("meter", "house"),
    [
        *((device(profile, place), {}) for profile, place in METERS.items()),
        (device("dsmr", "serial:///p1?baud=9600"), {"dsmr_version": "2.2"}),
        (device("dsmr", "tcp://bridge.invalid:23"), {"dsmr_version": "be"}),
        (device("dsmr", "serial:///p1?baud=9600"), {"dsmr_version": "q3d"}),
    ],
    ids=[*METERS, "dsmr-2.2", "dsmr-belgian-tcp", "easymeter"],
)
def test_a_meter_gives_import_export_and_its_phases(meter, house):
    async def reading(rig, power_kw):
        """A serial line has no echo to wait for."""
        while (
            not (found := (await rig.plant.read(rig.bench.now_s, None)).meter) or abs(found.power_kw - power_kw) > 0.05
        ):
            await rig.wait(1)
        return found

    async def scenario(rig):
        has_phases = meter["device"]["profile"] != "eastron-sdm120" and house.get("dsmr_version") != "2.2"
        assert (await reading(rig, 3)).phase_kw == approx((1.5, 0.9, 0.6) if has_phases else (), abs=0.05)
        rig.bench.ask_simulator(external_kw=-7)
        assert (await reading(rig, -4)).power_kw < 0

    def edit(spec):
        spec["meter"] |= house
        spec["load_shares"] = [5, 3, 2]

    on_rig(make_site(grid=meter), scenario, load_kw=3, edit_house=edit)


def test_every_relay_switches_renews_its_timer_and_falls_back_to_its_safe_state():
    loads = [HEATER | {"name": name} | device(name, place, allow_uncertain=True) for name, (place, _) in RELAYS.items()]
    fridges = {
        "on waveshare": device("waveshare", RTU, coil=5, allow_uncertain=True),
        "on shelly": device("shelly-gen2", "shellyplus2", relay=1, options={"metered": True}),
    }
    loads += [HEATER | {"name": name, "safe_state": "on"} | one for name, one in fridges.items()]
    safe = dict.fromkeys(RELAYS, 0) | dict.fromkeys(fridges, 1)
    unsafe = {name: 1 - level for name, level in safe.items()}

    async def scenario(rig):
        for levels in (unsafe, safe):
            snapshot = await rig.run(Commands(load_level=levels))
            assert {name: reading.on for name, reading in snapshot.loads.items()} == levels == (await rig.wait(0))["on"]
        assert snapshot.loads["on shelly"].power_kw == 3
        await rig.run(Commands(load_level=unsafe), 1)
        switches = (await rig.wait(0))["relay_switches"]
        for _ in range(5):
            await rig.wait(55)
            await rig.run(Commands(load_level=unsafe), 1)
        extras = await rig.wait(0)
        assert extras["relay_switches"] == switches and extras["stored_writes"]["tasmota"] <= 2
        assert (await rig.wait(190))["on"] == safe | {name: 1 for name, (_, falls) in RELAYS.items() if not falls}
        await rig.run(Commands(load_level=unsafe))
        assert not any((await rig.plant.release(safe, rig.bench.now_s)).values())
        assert (await rig.wait(1))["on"] == safe

    on_rig(make_site(load=loads), scenario)


def test_chargers_take_a_current_and_fall_back_by_their_own_timers():
    cars = [
        CAR | {"name": "heidelberg", "power_kw": 11, "phase_count": 3} | device("heidelberg", RTU),
        CAR | {"name": "alfen"} | device("alfen"),
    ]

    async def scenario(rig):
        snapshot = await rig.run(Commands(load_level={"heidelberg": 0.5, "alfen": 0.5}), 15)
        assert [(x.on, x.plugged) for x in snapshot.loads.values()] == [(True, True)] * 2
        assert [x.power_kw for x in snapshot.loads.values()] == approx([5.5, 3.5], abs=0.06)
        assert (await rig.wait(70))["level"] == approx({"heidelberg": 0, "alfen": 6 * 0.23 / 7})
        snapshot = await rig.run(Commands(load_level={"heidelberg": 1, "alfen": 0}), 4)
        assert [x.power_kw for x in snapshot.loads.values()] == approx([11, 0], abs=0.06)

    on_rig(make_site(load=cars), scenario)


def test_no_built_in_profile_is_left_untested():
    elsewhere = {"sma-sunny-island", "ocpp", "sunspec-700", "heidelberg", "alfen", "contact", "gpio"}
    elsewhere |= {"http", "sonnen", "homewizard", "homewizard-v2", "enphase", "powerwall", "go-e", "openevse", "my-pv"}
    elsewhere |= {"fronius-http", "shelly-gen1-http", "shelly-gen2-http", "tasmota-http", "home-assistant"}
    assert set(built_in()) == {*HYBRIDS, *METERS, *RELAYS, *test_brands.BATTERIES, *test_brands.CHARGERS, *elsewhere}


@pytest.mark.parametrize(
    ("profile", "place", "model"),
    [
        *((profile, place, profile) for profile, place in (METERS | {"mqtt": "any", "solaredge": TCP}).items()),
        *(("sunspec", TCP, model) for model in ("sunspec", "sunspec-float")),
    ],
)
def test_a_meter_gives_the_voltage_of_its_highest_phase_in_one_request(profile, place, model):
    def weak_line(house):
        house["meter"]["model"], house["load_shares"] = model, [1, 0, 2]
        house["voltage"] = {"background_v": 241.5, "rise_v_per_kw": 1, "noise_v": 0}

    async def scenario(rig):
        snapshot = await rig.run(Commands(), cycles=1)
        assert snapshot.meter.voltage_v == approx(238.5 if profile == "eastron-sdm120" else 241.5, abs=0.15)
        before = (await rig.wait(2))["modbus_requests"].get("grid", 0)
        await rig.plant.read(rig.bench.now_s, None)
        assert (await rig.wait(0))["modbus_requests"].get("grid", 0) - before <= 1

    on_rig(make_site(grid=device(profile, place)), scenario, load_kw=3, edit_house=weak_line)


@pytest.mark.parametrize("profile", ["sunspec", "sunspec-700"])
def test_one_makers_quirk_does_not_shorten_the_control_period_of_all(profile):
    roof = ROOF | {"curtailable": True, "device": {"profile": profile, "url": "tcp://127.0.0.1"}}
    assert make_site(pv=[roof], control={"period_seconds": 60}).as_wired().control.period_seconds == 60
