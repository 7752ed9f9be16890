"""Makers' Modbus profiles against their simulated counterparts, which run in this process and talk over TCP."""

import asyncio
import contextlib

import pytest
from pytest import approx

from edgectl.core.snapshot import Commands, Phasing
from edgectl.core.state import State
from edgectl.devices.plant import Plant
from edgectl.devices.probe import probe
from edgectl.site.device import Device
from firmware_sim.config import read_house
from firmware_sim.house import House
from firmware_sim.installation import Installation
from firmware_sim.trace import Trace
from tests.firmware_sim import rig
from tests.homes import BATTERY, CAR, ROOF, make_site

BATTERIES = {  # after how many seconds a command ends by itself
    **dict.fromkeys(("fox-h1", "fox-h1-g2", "fox-h3", "fox-h3-pro", "solax"), 60),
    "solis": 300,
    "kostal": 30,
    "alphaess": 180,
    **dict.fromkeys(("goodwe", "sofar", "sigenergy", "growatt", "marstek", "marstek-v3"), None),
}
CHARGERS = {"keba": 60, "keba-p40": 60, "mennekes-compact": 10, "mennekes-pro": None}
WITHOUT_PHASES = ("fox-h1", "fox-h1-g2", "solax", "sigenergy", "growatt")
OWN_KW = 1.5  # the roof gives 2.5 kW in the first hour, and the house takes 1 kW
NIGHT_S = 3600


class Home:
    """One simulated device, and the plant that drives it."""

    def __init__(self, stack, folder, profile, house, tables, keys):
        rig.command_for(folder, house | {"load_shares": [5, 3, 2]})
        spec = read_house(folder / "house.toml")
        trace = Trace(spec.trace)
        self.house = House(spec, trace, trace.start_s)
        installation = Installation(self.house, None)
        name = "car" if "load" in house else "battery"
        self.firmware, port = installation.devices[name], installation.ports[name]
        port.start()
        stack.callback(port.stop)
        self._link = {"url": f"tcp://{port}", "timeout_seconds": 60, "gap_seconds": 0}
        device = {"device": {"profile": profile} | self._link | keys}
        tables = {table: device if table == "grid" else [one | device] for table, one in tables.items()}
        meter = {"device": {"profile": "sunspec", "unit": 99} | self._link}
        self.site = make_site(**{"grid": meter} | tables).as_wired()
        self.plant = stack.enter_context(contextlib.closing(Plant(self.site, None, State(), dry_run=False)))
        self.wait(10)

    def wait(self, seconds):
        self.house.advance_to(self.house.now_s + seconds)
        self.firmware.tick()

    async def cycle(self, commands):
        snapshot = await self.plant.read(self.house.now_s, None)
        await self.plant.write(self.plant.orders(commands, 0), self.house.now_s, None)
        return snapshot

    async def run(self, commands, cycles=3, period_s=6):
        for _ in range(cycles):
            await self.cycle(commands)
            self.wait(period_s)
        snapshot = await self.plant.read(self.house.now_s, None)
        assert self.plant.faults == {}
        return snapshot

    async def release(self, levels=None):
        assert not any((await self.plant.release(levels or {}, self.house.now_s)).values())

    async def probe(self):
        self.plant.close()
        return await probe(Device(profile="sunspec", unit=self.firmware.parts.unit, **self._link), guess=True)

    @property
    def battery_kw(self):
        return self.firmware.battery.power_kw

    @property
    def wear(self):
        return max(self.firmware.stored_writes.values(), default=0)


def play(folder, scenario, profile, house, tables, keys):
    async def run():
        with contextlib.ExitStack() as stack:
            await scenario(Home(stack, folder, profile, house, tables, keys))

    asyncio.run(asyncio.wait_for(run(), 300))


def with_battery(folder, scenario, profile, soc=0.5, **keys):
    place, meter = {"model": profile, "bus": "one"}, {"bus": "one", "unit": 99}
    is_hybrid = not profile.startswith("marstek")
    house = {
        "meter": place if is_hybrid else meter,
        "generator": [rig.ROOF | (place if is_hybrid else meter | {"unit": 98})],
        "battery": [rig.BATTERY | place | {"soc": soc}],
    }
    tables = {"battery": BATTERY} | ({"grid": {}, "pv": ROOF} if is_hybrid else {})
    play(folder, scenario, profile, house, tables, keys)


def with_car(folder, scenario, profile, **car):
    own = {"name": "car", "kind": "car", "power_kw": 11.04, "phase_count": 3, "switches_phases": True}
    house = {"meter": {"bus": "one", "unit": 99}, "load": [own | {"model": profile, "bus": "one"}]}
    play(folder, scenario, profile, house, {"load": CAR | {"power_kw": 11.04, "phase_count": 3} | car}, {})


def told(action, kw=0):
    return Commands({"battery": kw}, battery_action={"battery": action})


def offered(power_kw, *phasing):
    return Commands(load_level={"car": power_kw / 11.04}, load_phases={"car": Phasing(*phasing)} if phasing else {})


@pytest.mark.parametrize("profile", BATTERIES)
def test_a_battery_is_read_and_recognised_without_a_write(tmp_path, profile):
    async def scenario(home):
        snapshot = await home.run(Commands(), cycles=2)
        battery = snapshot.batteries["battery"]
        assert (battery.power_kw, battery.soc) == approx((OWN_KW, 0.5), abs=0.02)
        if not profile.startswith("marstek"):
            assert snapshot.generators["roof"].power_kw == approx(2.5, abs=0.02)
            home.house.external_kw = 9
            home.wait(20)
            meter = (await home.run(Commands(), cycles=0)).meter
            assert meter.power_kw == approx(2.5, abs=0.02)
            true_kw = () if profile in WITHOUT_PHASES else home.house.meter.reading().phase_kw
            assert meter.phase_kw == approx(true_kw, abs=0.02)
        found = await home.probe()
        assert (found["profile"], found["readings"]["battery_kw"]) == (profile, approx(home.battery_kw, abs=0.02))
        assert home.house.judge.modbus_writes == 0

    with_battery(tmp_path, scenario, profile, allow_uncertain=True)


@pytest.mark.parametrize("profile", BATTERIES)
def test_a_battery_obeys_each_mode_and_is_released_from_each(tmp_path, profile):
    async def scenario(home):
        for action, kw in (("charge", 2.5), ("discharge", -2), ("charge", 0.5)):  # beside 2.5 kW of PV
            assert (await home.run(told(action, kw))).batteries["battery"].power_kw == approx(kw, abs=0.03)
        await home.run(told("hold"))
        assert round(home.battery_kw, 1) in (0, OWN_KW)
        await home.run(Commands(), cycles=2)
        home.wait(NIGHT_S)
        for action, kw in (("hold", 0), ("charge", 2), ("discharge", -2.5)):
            await home.run(told(action, kw))
            assert home.battery_kw == approx(kw, abs=0.03)
            await home.run(Commands(), cycles=2)
            home.wait(30 if profile == "kostal" else 0)
            assert not home.firmware.battery.forced and home.battery_kw == approx(-1, abs=0.05)

    with_battery(tmp_path, scenario, profile, allow_uncertain=True)


@pytest.mark.parametrize(("profile", "timer_s"), BATTERIES.items())
def test_a_long_charge_wears_no_flash_and_ends_as_the_profile_says(tmp_path, profile, timer_s):
    async def scenario(home):
        for _ in range(20):
            await home.run(told("charge", 2.25), cycles=1, period_s=20)
            assert home.battery_kw == approx(2.25, abs=0.03)
        assert home.wear <= 1
        home.wait(timer_s or 600)
        assert home.battery_kw == approx(OWN_KW if timer_s else 2.25, abs=0.05)
        commands = [one for one in home.site.battery[0].device.commands("battery") if "charge" in one.does]
        assert [one.reverts for one in commands] == [bool(timer_s)]
        await home.run(told("charge", 2.25), cycles=1)
        await home.release()
        home.wait(40)
        assert not home.firmware.battery.forced and home.wear <= 2

    with_battery(tmp_path, scenario, profile, allow_uncertain=True)


@pytest.mark.parametrize("profile", ["kostal", "solax"])
def test_a_release_is_not_repeated(tmp_path, profile):
    """A Kostal would never see its time-out. A SolaX's command cannot be read back."""

    async def scenario(home):
        await home.run(told("charge", 3))
        await home.run(Commands())
        writes = home.house.judge.modbus_writes
        await home.run(Commands(), cycles=8, period_s=20)
        assert (home.house.judge.modbus_writes, home.battery_kw) == (writes, approx(OWN_KW))

    with_battery(tmp_path, scenario, profile)


@pytest.mark.parametrize(
    ("profile", "can"), [("sigenergy", ()), ("sofar", ("hold", "charge")), ("growatt", ("hold", "charge"))]
)
def test_uncertain_modes_need_the_owners_consent(tmp_path, profile, can):
    async def scenario(home):
        assert home.site.battery[0].can == can

    with_battery(tmp_path, scenario, profile)


@pytest.mark.parametrize(
    ("profile", "own"),
    [("sofar", {0x1110: 1}), ("sigenergy", {40032: 3000, 40034: 2000}), ("growatt", {1070: 80, 1090: 60, 1092: 1})],
)
def test_the_owners_settings_are_put_back(tmp_path, profile, own):
    async def scenario(home):
        home.firmware.store(own)
        for commands in (Commands(), told("charge", 1), told("discharge", -1), told("hold"), Commands()):
            await home.run(commands, cycles=2)
        assert {address: home.firmware.values[address] for address in own} == own

    with_battery(tmp_path, scenario, profile, allow_uncertain=True)


def test_a_growatt_slot_with_the_owners_own_times_is_left_alone(tmp_path):
    async def scenario(home):
        home.firmware.store({1100: 2 << 8, 1101: 5 << 8, 1102: 1})
        await home.run(Commands())
        await home.cycle(told("charge", 2))
        assert "no command for charge" in home.plant.faults["battery"]
        await home.release()
        assert home.house.judge.modbus_writes == 0

    with_battery(tmp_path, scenario, "growatt")


def test_a_growatt_that_is_stronger_than_the_site_allows_takes_its_rating_as_an_option(tmp_path):
    async def scenario(home):
        await home.run(told("charge", 2))
        assert home.firmware.values[1090] == 25

    with_battery(tmp_path, scenario, "growatt", options={"rated_kw": 8})


def test_a_kostal_with_the_other_byte_order_is_a_fault(tmp_path):
    async def scenario(home):
        home.firmware.overrides[5] = 1
        snapshot = await home.cycle(Commands())
        assert (snapshot.meter, snapshot.batteries, home.house.judge.modbus_writes) == (None, {}, 0)

    with_battery(tmp_path, scenario, "kostal")


def test_a_held_fox_follows_the_pv_and_makes_room_when_it_is_full(tmp_path):
    async def scenario(home):
        await home.run(told("hold"))
        assert home.battery_kw == approx(-0.1, abs=0.01)
        home.firmware.battery.soc, home.firmware.generator.available_kw = 0.9, 1
        await home.run(told("hold"), cycles=5)
        assert home.battery_kw == approx(0, abs=0.01)

    with_battery(tmp_path, scenario, "fox-h3", soc=1)


@pytest.mark.parametrize("safe_state", ["off", "on"])
@pytest.mark.parametrize(("profile", "timer_s"), CHARGERS.items())
def test_a_charger_takes_a_current_falls_back_and_is_recognised(tmp_path, profile, timer_s, safe_state):
    async def scenario(home):
        for power_kw, cycles in ((6.9, 15), (0, 4), (11.04, 4)):
            car = (await home.run(offered(power_kw), cycles)).loads["car"]
            assert (car.on, car.plugged, car.power_kw) == (power_kw > 0, True, approx(power_kw, abs=0.02))
        assert home.wear <= 2
        home.wait(timer_s or 600)
        fallback_kw = 4.14 if safe_state == "on" and profile.startswith("keba") else 0
        assert 11.04 * home.firmware.car.level == approx(fallback_kw if timer_s else 11.04)
        assert (await home.run(offered(6.9))).loads["car"].power_kw == approx(6.9, abs=0.02)
        await home.release({"car": 0})
        assert home.firmware.car.level == 0
        assert (await home.probe())["profile"] == profile

    with_car(tmp_path, scenario, profile, safe_state=safe_state)


@pytest.mark.parametrize("profile", ["keba", "keba-p40", "mennekes-compact"])
def test_a_charger_switches_phases_at_rest(tmp_path, profile):
    async def scenario(home):
        async def shown(commands, cycles):
            car = (await home.run(commands, cycles)).loads["car"]
            return car.phase_count, round(car.power_kw, 1)

        assert await shown(offered(6.9, 3), 3) == (3, 6.9)
        await shown(offered(0, 3), 6)
        assert await shown(offered(0, 1, True), 8) == (1, 0)
        assert await shown(offered(2.3, 1), 3) == (1, 2.3)
        await shown(offered(0, 1), 6)
        assert await shown(offered(0, 3, True), 45) == (3, 0)  # a Keba waits for five minutes
        assert (home.firmware.car.unsafe_phase_switches, home.firmware.car.phase_switches) == (0, 2)
        assert home.wear <= 3

    with_car(tmp_path, scenario, profile, phase_count=[1, 3])
