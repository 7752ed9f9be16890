"""Entities as devices, against a stand-in for Home Assistant."""

import asyncio
import contextlib
import json

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer
from pytest import approx

from edgectl.base.errors import InputError
from edgectl.core.snapshot import Commands
from edgectl.core.state import State
from edgectl.daemon.handover import kept_devices
from edgectl.devices.base import RELEASE, Order, Unreachable
from edgectl.devices.plant import Plant
from edgectl.devices.transports.home_assistant import link, session
from edgectl.site.home_assistant import HomeAssistant as Table
from edgectl.site.reader import BadKey, to_site
from tests.home_assistant.server import TOKEN, HomeAssistant, Refusal
from tests.homes import BATTERY, CAR, HEATER, ROOF, make_site
from tests.web.texts import untranslated


def device(entity, *command, **keys):
    return {"profile": "home-assistant", "entity": entity, "command": command} | keys


def step(does, entity, value=None, **keys):
    return {"does": does.split(), "entity": entity, "value": value} | keys


METER, SOC = device("sensor.grid"), {"entity": "sensor.soc"}
MODES = [
    step("charge discharge", "number.watts"),
    step("hold", "select.mode", "Stop"),
    step("charge", "select.mode", "Charge"),
    step("discharge", "select.mode", "Sell"),
    step("release", "select.mode", "Auto"),
]


def battery(*command):
    return [BATTERY | {"device": device("sensor.battery", *command, soc=SOC)}]


class Rig:
    """A plant on the stand-in, with a clock of its own."""

    def __init__(self, home, folder):
        self.home, self._folder, self.now_s, self.plant = home, folder, 0, None

    def open(self, meter=METER, **tables):
        site = make_site(home_assistant=self.home.table(self._folder), grid={"device": meter}, **tables)
        self.plant = Plant(site, None, State(), dry_run=False)
        return site

    async def read(self, later_s=100):
        """Long enough after the last for no old reading to stand in."""
        await self.settle()
        self.now_s += later_s
        await self.plant.write({}, self.now_s, None)  # tries those that are away
        return await self.plant.read(self.now_s, None)

    async def settle(self):
        """An answer to a ping comes after all events that were sent before it."""
        for one in self.plant._connections._open.values():
            with contextlib.suppress(Unreachable):
                if one._session:
                    await one._session.ask(object, "ping")

    async def order(self, later_s=2, **orders):
        """Gives the calls that the orders bring."""
        await self.read(later_s)
        self.home.calls.clear()
        await self.plant.write(orders, self.now_s, None)
        return self.home.calls


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr(session, "TIMEOUT_S", 120)

    async def main(scenario):
        async with HomeAssistant() as home:
            home.add("sensor.grid", 1500, "W")
            home.add("sensor.battery", -2, "kW")
            home.add("sensor.soc", 61.5, "%")
            home.add("select.mode", "Auto", options=["Auto", "Stop", "Charge", "Sell"])
            home.add("number.watts", 0, "W", min=0, max=4000, step=100)
            home.add("number.amps", 16, "A", min=6, max=16, step=1)
            home.add("switch.relay", "off")
            rig = Rig(home, tmp_path)
            try:
                await scenario(rig, home)
            finally:
                rig.plant.close()

    return lambda scenario: asyncio.run(main(scenario))


def test_readings_are_converted_and_only_their_entities_are_subscribed_to(run):
    async def scenario(rig, home):
        home.config["unit_system"] = {"temperature": "°F"}
        home.add("sensor.export", 0.2, "kW")
        home.add("sensor.volts", 231400, "mV")
        home.add("sensor.roof", 0.003, "MW")
        home.add("climate.porch", "heat", current_temperature=50)
        home.add("sensor.status", "Charging")
        home.add("sensor.unused", 1)
        phases = dict.fromkeys(("l1_kw", "l2_kw"), "sensor.grid") | {"l3_kw": "-sensor.export", "l1_v": "sensor.volts"}
        plugged = {"entity": "sensor.status", "on_states": ["connected", "charging"]}
        charger = device("switch.relay", soc=SOC, plugged=plugged, power={"entity": "sensor.grid"})
        rig.open(
            device("sensor.grid - sensor.export", readings=phases),
            pv=[ROOF | {"device": device("sensor.roof")}],
            battery=[BATTERY | {"device": device("sensor.battery", soc=SOC, invert=True)}],
            load=[CAR | {"device": charger}],
            weather={"sensor": {"entity": "climate.porch.current_temperature"}},
        )
        seen = await rig.read()
        assert not rig.plant.faults and seen.meter.power_kw == approx(1.3) and seen.meter.voltage_v == 231.4
        assert seen.meter.phase_kw == approx((1.5, 1.5, -0.2)) and seen.generators["roof"].power_kw == 3
        assert (seen.batteries["battery"].power_kw, seen.batteries["battery"].soc) == (2, 0.615)
        car = seen.loads["car"]
        assert (car.on, car.power_kw, car.soc, car.plugged) == (False, 1.5, 0.615, True)
        assert list(seen.inputs.values()) == [approx(10)]
        (asked,) = [one["entity_ids"] for one in home.requests if one["type"] == "subscribe_entities"]
        assert len(asked) == 9 and "sensor.unused" not in asked and home.logins == 1
        await home.set("sensor.grid", 2, unit_of_measurement="kW")
        assert (await rig.read()).meter.power_kw == approx(1.8)

    run(scenario)


def test_an_entity_with_no_value_is_a_fault_and_never_zero(run):
    async def scenario(rig, home):
        rig.open(battery=battery())
        for state, unit, told in [
            ("unavailable", "W", "sensor.grid is unavailable"),
            ("unknown", "W", "sensor.grid has no value"),
            ("nan", "W", "'nan', which is not a number"),
            ("1,5", "W", "'1,5', which is not a number"),
            (3, "kWh", "has the unit 'kWh'"),
            (3, None, "has no unit"),
            (None, None, "has no entity sensor.grid"),
        ]:
            await home.set("sensor.grid", 700, unit_of_measurement="W")
            assert (await rig.read()).meter.power_kw == approx(0.7)
            await home.set("sensor.grid", state, unit_of_measurement=unit)
            seen = await rig.read()
            assert seen.meter is None and told in rig.plant.faults["grid"] and seen.batteries
            assert not untranslated([rig.plant.faults["grid"]])

    run(scenario)


def test_a_steady_value_stands_while_it_is_reported_and_is_stale_once_it_is_not(run):
    async def scenario(rig, home):
        rig.open(battery=battery())
        home.ages_s = {"sensor.grid": 9000, "sensor.battery": 9000}
        seen = await rig.read()
        assert not seen.meter and "not been updated for over 300 s" in rig.plant.faults["grid"] and seen.batteries
        home.ages_s["sensor.grid"] = 5  # reported again with the same value, which sends no event
        for _ in range(10):
            assert (await rig.read()).meter.time_s == rig.now_s
        assert sum(one["type"] == "render_template" for one in home.requests) == 6
        home.ages_s["sensor.grid"] = 301
        assert not (await rig.read(300)).meter
        await home.set("sensor.grid", 1501)
        assert (await rig.read(1)).meter

    run(scenario)


def test_it_reconnects_and_does_not_keep_a_value_from_before(run):
    async def scenario(rig, home):
        rig.open()
        await rig.read()
        await home.drop()
        home.add("sensor.grid", 900, "W")
        assert (await rig.read()).meter.power_kw == approx(0.9) and home.logins == 2
        rig.plant.close()
        assert not (await rig.read()).meter and home.logins == 2

    run(scenario)


def test_a_device_is_handed_back_when_the_site_moves_to_another_home_assistant():
    def site(host, token_file):
        return make_site(home_assistant={"url": f"http://{host}", "token_file": token_file}, battery=battery(*MODES))

    assert kept_devices(site("old", "one"), site("old", "other")) == {"battery"}
    assert not kept_devices(site("old", "one"), site("new", "one"))


@pytest.mark.parametrize(
    "text", ["[", "[" * 100_000, '{"id": 2, "type": "event", "event": {"a": 1}}', " " * 2**22], ids=range(4)
)
def test_a_senseless_or_huge_message_only_ends_the_connection(run, text):
    async def scenario(rig, home):
        rig.open()
        await rig.read()
        with contextlib.suppress(ConnectionError):
            await home.send(text)
        assert (await rig.read()).meter.power_kw == 1.5 and home.logins == 2

    run(scenario)


def test_a_silent_home_assistant_is_noticed_by_pings_and_does_not_hold_up_the_cycle(run, monkeypatch):
    async def scenario(rig, home):
        monkeypatch.setattr(link, "PING_S", 0.01)
        rig.open()
        await rig.read()
        (shared,) = rig.plant._connections._open.values()
        home.is_silent, shared._session._timeout_s = True, 0.01
        await shared._keeper
        assert (await rig.plant.read(1000, 0.01)).meter is None  # it returns while the new connection still waits

    run(scenario)


def test_a_refused_token_is_not_tried_again_soon_and_is_in_no_fault(run):
    async def scenario(rig, home):
        home.token = "another"
        rig.open(battery=battery())
        for _ in range(5):
            await rig.read()
        assert home.logins == 1 and "refuses the token" in rig.plant.faults["grid"]
        assert TOKEN not in json.dumps(rig.plant.faults) and not untranslated([rig.plant.faults["grid"]])
        home.token = TOKEN
        assert (await rig.read(900)).meter

    run(scenario)


def test_the_token_follows_no_redirect():
    async def scenario():
        async with HomeAssistant() as home:

            async def redirect(_):
                return web.Response(status=307, headers={"Location": home.url + home.path})

            async with RawTestServer(redirect) as other:
                with pytest.raises(Unreachable, match="redirects"):
                    async with session.connect(
                        session.access_to(f"http://127.0.0.1:{other.port}", TOKEN), timeout_s=120
                    ):
                        pass
            assert not home.logins

    asyncio.run(scenario())


def test_an_add_on_needs_no_setting_and_its_token_goes_only_to_the_supervisor(monkeypatch, tmp_path):
    document = {"site": {"timezone": "UTC"}, "tariff": {"buy": 0.3}, "grid": {"device": METER}}
    monkeypatch.delenv("SUPERVISOR_TOKEN", raising=False)
    with pytest.raises(BadKey, match="home_assistant: its address is not known"):
        to_site(document, wired=True)
    monkeypatch.setenv("SUPERVISOR_TOKEN", TOKEN)
    site = to_site(document, wired=True)
    assert session.access_of(site.home_assistant) == session.Access("http://supervisor/core/websocket", TOKEN)
    (tmp_path / "empty").touch()
    with pytest.raises(InputError, match="token is missing"):
        session.access_of(Table(url="http://127.0.0.1:1", token_file=str(tmp_path / "empty")))


def test_a_battery_is_forced_only_as_needed_and_is_its_owners_once_released(run):
    async def scenario(rig, home):
        site = rig.open(battery=battery(*MODES))
        assert site.as_wired().battery[0].can == ("hold", "charge", "discharge")
        assert await rig.order(battery=RELEASE) == []
        assert await rig.order(battery=Order("charge", 2.57)) == [("number.watts", 2500), ("select.mode", "Charge")]
        assert await rig.order(100, battery=Order("charge", 2.57)) == []
        assert await rig.order(battery=Order("discharge", -5)) == [("number.watts", 4000), ("select.mode", "Sell")]
        await home.set("select.mode", "Auto")
        assert await rig.order(10, battery=Order("discharge", -5)) == [("select.mode", "Sell")]
        assert await rig.order(battery=RELEASE) == [("select.mode", "Auto")]
        await home.set("select.mode", "Charge")
        assert await rig.order(100, battery=RELEASE) == []
        await rig.order(battery=Order("hold"))
        assert await rig.plant.release({}, rig.now_s) == {"battery": None} and home.states["select.mode"][0] == "Auto"

    run(scenario)


def test_a_set_point_keeps_its_sign_and_a_formula_can_turn_it(run):
    async def scenario(rig, home):
        home.add("number.signed", 0, "kW", min=-5, max=5, step=0.1)
        home.add("number.turned", 0, "W", min=-5000, max=5000, step=1)
        steps = [step("follow", "number.signed"), step("follow", "number.turned", "${-1000 * kw}")]
        site = rig.open(battery=battery(*steps, step("release", "number.signed", 0)))
        assert len(site.as_wired().battery[0].can) == 4
        assert await rig.order(battery=Order("follow", -1.25)) == [("number.signed", -1.2), ("number.turned", 1250)]
        assert await rig.order(battery=Order("hold")) == [("number.signed", 0), ("number.turned", 0)]

    run(scenario)


def test_a_call_that_does_nothing_is_repeated_ever_less_often_and_is_a_fault(run):
    async def scenario(rig, home):
        home.deaf = {"switch.relay"}
        rig.open(load=[HEATER | {"device": device("switch.relay")}])
        sent_s = [rig.now_s for _ in range(40) if await rig.order(5, heater=Order("switch", 3, 1))]
        assert sent_s == [5, 10, 20, 40, 80, 160] and "switch.relay does not stay" in rig.plant.faults["heater"]
        # It may yet switch on, so off is sent although it still shows off.
        assert await rig.order(heater=Order("switch")) == [("switch.relay", "off")] and not rig.plant.faults

    run(scenario)


def test_forcing_stops_at_a_fault_and_a_release_does_all_that_it_can(run):
    async def scenario(rig, home):
        rig.open(battery=battery(step("release", "number.watts", 0), *MODES))
        await rig.order(battery=Order("hold"))
        await home.set("number.watts", "unavailable")
        assert await rig.order(battery=Order("charge", 2)) == []
        assert "number.watts is unavailable" in rig.plant.faults["battery"]
        assert await rig.order(battery=RELEASE) == [("select.mode", "Auto")]

        def refuse(_):
            raise Refusal("home_assistant_error", f"no\nway {TOKEN}")

        home.answers["select_option"] = refuse
        assert await rig.order(battery=Order("hold")) and not await rig.order(battery=Order("hold"))
        assert rig.plant.faults["battery"].endswith("refuses select_option (no way ***)")

    run(scenario)


def test_scripts_are_run_once_and_one_with_a_timer_every_minute(run):
    async def scenario(rig, home):
        home.add("script.force", "off", mode="restart")
        home.add("script.normal", "on", mode="single")
        rig.open(battery=battery(step("hold charge", "script.force", reverts=True), step("release", "script.normal")))
        forced = [("script.force", {"action": "charge", "kw": 2, "peak_kw": 0, "revert_s": 180})]
        assert [list(await rig.order(30, battery=Order("charge", 2))) for _ in range(3)] == [forced, [], forced]
        await home.drop()  # as by a restart, which ends the script
        assert await rig.order(battery=Order("charge", 2)) == forced
        assert await rig.order(battery=RELEASE) == []  # it is running, and would ignore the call
        await home.set("script.normal", "off")
        assert [name for name, _ in await rig.order(battery=RELEASE)] == ["script.normal"]
        assert await rig.order(1000, battery=RELEASE) == []

    run(scenario)


def test_a_wallbox_gets_its_current_stops_by_its_switch_and_changes_phases_while_stopped(run):
    async def scenario(rig, home):
        home.add("select.phases", "3", options=["1", "3"])
        steps = [step("current", "number.amps"), step("phases", "select.phases", "${phases}")]
        keys = {"readings": {"phase_count": "select.phases"}, "power": {"entity": "sensor.grid"}}
        rig.open(load=[CAR | {"power_kw": 11, "phase_count": [1, 3], "device": device("switch.relay", *steps, **keys)}])
        calls = await rig.order(car=Order("current", 7.4, 0.67, phase_count=3))
        assert calls == [("number.amps", 10), ("switch.relay", "on")]
        assert await rig.order(car=Order("phases", phase_count=1)) == [("switch.relay", "off"), ("select.phases", "1")]
        assert (await rig.read()).loads["car"].phase_count == 1
        calls = await rig.order(car=Order("current", 1.84, 0.17, phase_count=1))
        assert calls == [("number.amps", 8), ("switch.relay", "on")]
        assert await rig.plant.release({"car": 0}, rig.now_s) == {"car": None}
        assert home.states["switch.relay"][0] == "off"

    run(scenario)


def test_a_number_that_cannot_stop_its_load_says_so(run):
    async def scenario(rig, home):
        rig.open(load=[CAR | {"device": device("sensor.grid", step("current", "number.amps"))}])
        assert await rig.order(car=Order("current")) == [] and "cannot stop" in rig.plant.faults["car"]

    run(scenario)


def test_pv_is_limited_in_percent_and_released_to_the_maximum(run):
    async def scenario(rig, home):
        home.add("number.limit", 100, "%", min=0, max=100, step=1)
        limited = device("sensor.grid", step("limit release", "number.limit"))
        rig.open(pv=[ROOF | {"curtailable": True, "device": limited}])
        for commands, percent in ((Commands(generation_limit_kw={"roof": 1.5}), 30), (Commands(), 100)):
            assert await rig.order(**rig.plant.orders(commands, 0)) == [("number.limit", percent)]

    run(scenario)


@pytest.mark.parametrize(
    ("tables", "told"),
    [
        ({"grid": {"device": device("Grid power")}}, "is not an entity's id"),
        ({"grid": {"device": device("sensor.a", url="http://host")}}, "does not use it"),
        ({"grid": {"device": device("sensor.a", readings={"l1_kw": "sensor.b"})}}, "Add l1_kw to l3_kw"),
        ({"grid": {"device": device("sensor.a", readings={"off_grid": "sensor.b"})}}, "no reading off_grid"),
        ({"grid": {"device": device("sensor.a", MODES[1])}}, "a meter cannot hold"),
        ({"battery": [BATTERY | {"device": device("sensor.a")}]}, "needs its state of charge"),
        ({"battery": battery(*MODES[:-1])}, "must be let go again"),
        ({"battery": battery(MODES[2], MODES[-1])}, "cannot be held"),
        ({"battery": battery(*MODES, MODES[1])}, "set twice to hold"),
        ({"battery": battery(*MODES, step("release", "number.watts"))}, "Add its value"),
        ({"battery": battery(*MODES, step("hold", "number.a", "${amps}"))}, "does not know amps"),
        ({"battery": battery(*MODES, step("hold", "number.a", "${open(kw)}"))}, "may use only"),
        ({"battery": battery(*MODES, step("hold", "sensor.a"))}, "cannot be set"),
        ({"battery": battery(*MODES, step("hold", "switch.a", "yes"))}, '"on" or "off"'),
        ({"battery": battery(*MODES, step("hold", "switch.a", "on", reverts=True))}, "only a script"),
        ({"load": [HEATER | {"device": device("sensor.a")}]}, "Name a switch"),
        ({"weather": {"sensor": {"entity": "sensor.a", "command": MODES}}}, "does not use it"),
        ({"weather": {"sensor": {"entity": "sensor.a", "scale": 0.01}}}, "converted already"),
        ({"home_assistant": {"url": "http://me:secret@host"}}, "not a plain address"),
        ({"home_assistant": {"url": "http://host:8123"}}, "token_file: Home Assistant needs it"),
    ],
)
def test_a_mistake_is_named(tables, told):
    with pytest.raises(BadKey, match=told):
        to_site({"site": {"timezone": "UTC"}} | tables, wired=False)
