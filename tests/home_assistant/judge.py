"""Both directions against the real Home Assistant Core. `make home-assistant-judge` runs this; `make test` does not."""

import asyncio
import contextlib
import json
import re
import signal
import subprocess
import sys
import time
import tomllib
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import tomli_w
from pytest import approx

from edgectl.base.clock import instant_s
from edgectl.core.state import State
from edgectl.daemon.store import Store
from edgectl.devices.base import Order
from edgectl.devices.plant import Plant
from edgectl.devices.transports.home_assistant.layout import read_layout
from edgectl.devices.transports.home_assistant.session import access_to, connect
from edgectl.devices.transports.home_assistant.statistics import read_history
from edgectl.feeds.hub import Feeds
from edgectl.feeds.provider import MARKET_ZONE
from edgectl.interfaces.mqtt.discovery import discovery
from edgectl.interfaces.status_socket import ask
from edgectl.site.reader import read_site, to_site
from hil.broker import Broker
from tests.feeds.services import DAY, HOUR, Service, iso
from tests.home_assistant.real import URL, RealHomeAssistant
from tests.homes import BATTERY, CAR, ROOF, ROOM, edgectl, make_site, wait_for

HOUR_S = int(time.time()) // HOUR * HOUR
MIDNIGHT_S = HOUR_S // DAY * DAY
WH_PER_HOUR = {"import": 900, "export": 100, "yield": 500, "charged": 300, "discharged": 200}  # a load of 1.2 kW


def device(entity, **keys):
    return {"profile": "home-assistant", "entity": entity} | keys


METER = device("sensor.grid_power")
BOILER = {"name": "boiler", "kind": "switched", "power_kw": 2, "energy_kwh": 0, "device": device("switch.boiler")}
STORAGE = device("sensor.battery_power", invert=True, soc={"entity": "sensor.battery_level"})
STORAGE["command"] = [
    {"does": ["hold", "charge"], "entity": "script.battery_timer", "reverts": True},
    {"does": ["charge"], "entity": "input_number.forced_power"},
    {"does": ["charge"], "entity": "select.battery_mode", "value": "Force charge"},
    {"does": ["hold"], "entity": "select.battery_mode", "value": "Stop"},
    {"does": ["release"], "entity": "select.battery_mode", "value": "Self use"},
]


def nord_pool(request):
    start_s = instant_s(date.fromisoformat(request.query["date"]), 0, MARKET_ZONE)
    entries = [
        {"deliveryStart": iso(s), "deliveryEnd": iso(s + 900), "entryPerArea": {"AT": 123.4}}
        for s in range(start_s, start_s + DAY + HOUR, 900)
    ]
    reply = {"deliveryDateCET": request.query["date"], "updatedAt": iso(start_s), "currency": "EUR", "exchangeRate": 1}
    reply |= {"multiAreaEntries": entries, "blockPriceAggregates": [], "areaStates": [{"state": "Final"}]}
    reply |= {"areaAverages": [{"areaCode": "AT", "price": 123.4}]}
    return 200, reply, {"Content-Type": "application/json"}


def forecast_solar(_):
    """1 kW from sunrise at 07:30 to sunset at 16:15 UTC. Each time ends its period."""
    periods = {7.5: 0, 8: 500} | dict.fromkeys(range(9, 17), 1000) | {16.25: 250}
    wh = {iso(MIDNIGHT_S + day * DAY + hour * HOUR): x for day in range(3) for hour, x in periods.items()}
    result = {"watts": dict.fromkeys(wh, 1000), "watt_hours_period": wh, "watt_hours_day": {}}
    message = {"ratelimit": {"limit": 12}, "info": {"timezone": "Europe/Vienna"}}
    headers = {"Content-Type": "application/json", "X-Ratelimit-Limit": 12, "X-Ratelimit-Period": HOUR}
    return 200, {"result": result, "message": message}, headers


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    with Service() as service:
        service.answer = lambda request: (forecast_solar if "estimate" in request.path else nord_pool)(request)
        real = RealHomeAssistant(tmp_path_factory.mktemp("core"), service.url)
        try:
            real.start()
            real.add_integration("nordpool", {"areas": ["AT"], "currency": "EUR"})
            set_up_energy(real)
            yield real
        finally:
            real.stop()


def set_up_energy(home):
    for name, wh in WH_PER_HOUR.items():
        meta = {"statistic_id": f"judge:{name}", "source": "judge", "name": name, "has_sum": True, "mean_type": 0}
        stats = [{"start": iso(HOUR_S - 240 * HOUR + n * HOUR), "sum": n * wh} for n in range(240)]
        units = {"unit_of_measurement": "Wh", "unit_class": "energy"}
        home.ask("recorder/import_statistics", metadata=meta | units, stats=stats)
    grid = {"type": "grid", "stat_energy_from": "judge:import", "stat_energy_to": "judge:export"}
    grid |= {"stat_rate": "sensor.grid_power", "cost_adjustment_day": 0, "stat_cost": None}
    solar = {"type": "solar", "stat_energy_from": "judge:yield", "stat_rate": "sensor.pv_power"}
    plane = {"declination": 30, "azimuth": 180, "modules_power": 5000}
    solar["config_entry_solar_forecast"] = [home.add_integration("forecast_solar", {"location": "home"}, plane)]
    battery = {"type": "battery", "stat_energy_from": "judge:discharged", "stat_energy_to": "judge:charged"}
    battery |= {"stat_rate": "sensor.battery_power", "stat_soc": "sensor.battery_level", "capacity": 7.7}
    home.ask("energy/save_prefs", energy_sources=[grid, solar, battery])
    every_day = {"start_time": iso(0), "period": "day", "statistic_ids": [f"judge:{name}" for name in WH_PER_HOUR]}
    wait_for(lambda: len(home.ask("recorder/statistics_during_period", **every_day)) == len(WH_PER_HOUR))


@contextlib.contextmanager
def plant_on(home, **tables):
    """Gives a function that runs one cycle, 100 s after the last by the plant's clock."""
    site, clock = make_site(home_assistant=home.table, **{"grid": {"device": METER}} | tables), [0]
    with asyncio.Runner() as runner, contextlib.closing(Plant(site, None, State(), dry_run=False)) as plant:

        async def cycle(orders):
            clock[0] += 100
            await asyncio.sleep(0.05)  # for the events that have come meanwhile
            seen = await plant.read(clock[0], None)
            await plant.write(orders, clock[0], None)
            return seen

        yield plant, lambda **orders: runner.run(cycle(orders))


def test_its_energy_settings_give_a_site_whose_entities_are_read(home, capsys):
    layout = asyncio.run(read_layout(URL, home.token))
    with capsys.disabled():
        print(f"\nHome Assistant {layout.version}")
    site = to_site(layout.tables | {"home_assistant": home.table}, wired=False)
    assert (site.site.timezone, site.battery[0].capacity_kwh, site.pv[0].peak_kw) == ("Europe/Vienna", 7.7, 0.6)
    assert "sensor.nord_pool_at_current_price" in [one.entity for one in layout.candidates["price"]]
    tables = {key: layout.tables[key] for key in ("grid", "pv", "battery")}
    with plant_on(home, **tables, weather={"sensor": {"entity": "sensor.porch"}}) as (plant, cycle):
        seen = cycle()
        assert not plant.faults and seen.meter.power_kw == approx(0.5) and seen.generators["pv"].power_kw == approx(0.2)
        assert seen.batteries["battery"].soc == approx(0.4) and list(seen.inputs.values()) == [approx(10)]
        home.call("turn_off", "input_boolean.online")
        wait_for(lambda: not cycle().meter)
        assert "unavailable" in plant.faults["grid"]
        home.call("turn_on", "input_boolean.online")
        wait_for(lambda: cycle().meter)


def test_its_statistics_are_read_in_kilowatts(home):
    async def read():
        async with connect(access_to(URL, home.token)) as session:
            return await read_history(session, HOUR_S - HOUR, 9)

    past = asyncio.run(read())
    assert past.columns == {"import_kw": approx(1.1), "export_kw": approx(0.4), "pv_kw": approx(0.5)}


def test_a_value_that_is_written_again_unchanged_is_fresh_and_one_that_is_not_is_stale(home):
    def write():
        home.rest("/api/states/sensor.polled", {"state": "300", "attributes": {"unit_of_measurement": "W"}})

    with plant_on(home, grid={"device": device("sensor.polled", stale_seconds=5)}) as (plant, cycle):
        assert not cycle().meter and "has no entity" in plant.faults["grid"]
        write()
        wait_for(lambda: cycle().meter)
        wait_for(lambda: not cycle().meter)
        assert "has not been updated" in plant.faults["grid"]
        write()
        wait_for(lambda: cycle().meter)


def test_numbers_selects_switches_and_scripts_are_commanded(home):
    wallbox = device("input_boolean.charging", command=[{"does": ["current"], "entity": "number.wallbox_current"}])
    roof = device("sensor.pv_power", command=[{"does": ["limit", "release"], "entity": "input_number.pv_limit"}])
    tables = {
        "battery": [BATTERY | {"device": STORAGE}],
        "load": [CAR | {"power_kw": 11, "phase_count": 3, "device": wallbox}],
    }
    entities = ["select.battery_mode", "number.wallbox_current", "input_boolean.charging", "input_number.pv_limit"]
    with plant_on(home, **tables, pv=[ROOF | {"curtailable": True, "device": roof}]) as (plant, cycle):
        cycle(battery=Order("charge", 2.55), car=Order("current", 6.9, 0.63), roof=Order("limit", 2))
        wait_for(lambda: [home.state(x) for x in entities] == ["Force charge", "10.0", "on", "40.0"])
        wait_for(lambda: cycle().batteries["battery"].power_kw == approx(2.5))
        assert home.state("script.battery_timer") == "on" and not plant.faults
        cycle(battery=Order("release"), car=Order("current"), roof=Order("release"))
        wait_for(lambda: [home.state(x) for x in entities] == ["Self use", "10.0", "off", "100.0"])


def test_the_manuals_script_ends_a_command_that_is_not_renewed(home, monkeypatch):
    monkeypatch.setattr("edgectl.devices.drivers.REVERT_S", 3)
    with plant_on(home, battery=[BATTERY | {"device": STORAGE}]) as (plant, cycle):
        cycle(battery=Order("hold"))
        assert not plant.faults
    wait_for(lambda: home.state("script.battery_timer") == "off")
    past = "/api/history/period?filter_entity_id=select.battery_mode"
    wait_for(lambda: [one["state"] for one in home.rest(past)[0]][-2:] == ["Stop", "Self use"])


def test_probe_prints_a_site_and_names_a_wrong_token(home, tmp_path):
    def probe(token_file):
        return edgectl("probe", URL, "--profile", "home-assistant", "--token-file", token_file)

    assert tomllib.loads(probe(home.table["token_file"]).stdout)["grid"]["device"] == METER
    (tmp_path / "wrong").write_text("wrong")
    assert "refuses the token" in probe(tmp_path / "wrong").stderr


def test_commissioning_passes(home, tmp_path):
    tables = {"grid": {"device": METER}, "battery": [BATTERY | {"device": STORAGE}], "load": [BOILER]}
    document = {"site": {"timezone": "UTC"}, "tariff": {"buy": 0.3}, "home_assistant": home.table} | tables
    (site := tmp_path / "site.toml").write_text(tomli_w.dumps(document | {"control": {"period_seconds": 1}}))
    done = edgectl("commission", site, "--state-dir", tmp_path, "--settle-seconds", "1", "--json")
    passed = {trial["trial"] for trial in json.loads(done.stdout)["trials"] if trial["verdict"] == "passed"}
    assert passed >= {"charge", "release", "switch", "sign"}, done.stdout


def test_its_integrations_give_prices_and_a_pv_forecast(home, tmp_path):
    async def fetch():
        feeds.poll(time.time())
        await feeds.until_idle()

    feed = {"provider": "home-assistant", "market_entity": "sensor.nord_pool_at_current_price"}
    tables = {"tariff": {"feed": feed}, "weather": {"feed": {"provider": "home-assistant"}}, "pv": [ROOF]}
    feeds = Feeds(make_site(home_assistant=home.table, **tables), tmp_path, None)
    asyncio.run(fetch())
    assert not feeds.faults
    assert feeds.prices.step_s == 900 and feeds.prices.columns["price"] == approx(0.1234)
    first = (MIDNIGHT_S + DAY - feeds.weather.start_s) // 900
    assert feeds.weather.columns["pv_kw"][first : first + 72] == approx([0] * 30 + [1] * 35 + [0] * 7)


class Daemon:
    """edgectl, with all its devices in Home Assistant, and announced there over MQTT."""

    def __init__(self, home, folder, port):
        wallbox = device("input_boolean.charging", command=[{"does": ["current"], "entity": "number.wallbox_current"}])
        wallbox |= {"soc": {"entity": "sensor.battery_level"}, "plugged": {"entity": "input_boolean.online"}}
        self.folder, self.state_dir, self.process = folder, folder / "state", None
        self.document = {
            "site": {"timezone": "Europe/Vienna"},
            "tariff": {"buy": 0.3},
            "planner": {"scenarios": 1},
            "home_assistant": home.table,
            "mqtt": {"url": f"mqtt://127.0.0.1:{port}", "home_assistant": True, "remote_config": True},
            "weather": {"outside_c": 10},
            "grid": {"device": METER},
            "pv": [ROOF | {"device": device("sensor.pv_power")}],
            "battery": [BATTERY | {"device": STORAGE}],
            "load": [
                BOILER,
                CAR | {"power_kw": 11, "phase_count": 3, "window": "18:00-07:00", "device": wallbox},
                ROOM | {"device": device("input_boolean.heating"), "sensor": {"entity": "sensor.hall"}},
            ],
        }

    def start(self, **tables):
        (site := self.folder / "site.toml").write_text(tomli_w.dumps(self.document | tables))
        self.process = subprocess.Popen([sys.executable, "-m", "edgectl", "run", site, "--state-dir", self.state_dir])

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        self.process.wait(120)

    def status(self):
        return ask(self.state_dir)


@pytest.fixture(scope="module")
def daemon(home, tmp_path_factory):
    folder = tmp_path_factory.mktemp("daemon")
    broker = Broker(folder, "mosquitto")
    broker.start()
    with contextlib.ExitStack() as stack:
        stack.callback(broker.stop)
        others = {"set_client_cert": False, "set_ca_cert": "off", "transport": "tcp"}
        home.add_integration("mqtt", {"broker": "127.0.0.1", "port": broker.port, "other_settings": others})
        running = Daemon(home, folder, broker.port)
        running.start()
        stack.callback(running.stop)
        shows(home, "sensor.battery_charge", 40)
        yield running


def ours(name):
    return name.replace(".", ".edgectl_home_")


def shown(home, name):
    state = home.state(ours(name))
    with contextlib.suppress(TypeError, ValueError):
        return float(state)
    return state


def shows(home, name, value):
    with contextlib.suppress(AssertionError):
        wait_for(lambda: shown(home, name) == value, 60)
    assert shown(home, name) == value, name


def turn(home, name, value):
    """Sets one of edgectl's controls as the owner does. It shows the value only once the daemon has taken it."""
    if name.startswith("switch."):
        home.call(f"turn_{value}", ours(name))
    else:
        home.call("set_value", ours(name), value=value)
    shows(home, name, value)


def in_hours(hours):
    return (datetime.now(ZoneInfo("Europe/Vienna")) + timedelta(hours=hours)).isoformat()[:16]


def test_every_announced_entity_is_there_with_a_value(home, daemon):
    site = read_site(daemon.folder / "site.toml")
    wait_for(lambda: daemon.status()["mode"] == "plan")
    shows(home, "sensor.mode", "plan")
    states = {one["entity_id"]: one["state"] for one in home.rest("/api/states") if ours(".") in one["entity_id"]}
    assert len(states) == len(json.loads(discovery(site)[1])["components"])
    without = {name for name, state in states.items() if state in ("unknown", "unavailable")}
    assert without == {
        ours(f"sensor.{x}") for x in ("grid_voltage", "last_missed_deadline", "room_modelled_temperature")
    }
    assert "unit_of_measurement" not in home.rest(f"/api/states/{ours('sensor.buy_price')}")["attributes"]
    assert [shown(home, x) for x in ("binary_sensor.car_plugged_in", "sensor.room_temperature")] == ["on", 21.5]
    assert not daemon.status()["faults"]


def test_a_boost_goes_round_from_its_switch_to_the_relay_and_the_meter(home, daemon):
    turn(home, "switch.boiler_boost", "on")
    wait_for(lambda: home.state("switch.boiler") == "on")
    home.call("set_value", "input_number.house", value=701)
    wait_for(lambda: shown(home, "sensor.grid_power") == float(home.state("sensor.grid_power")) / 1000)
    turn(home, "switch.boiler_pause", "on")
    wait_for(lambda: home.state("switch.boiler") == "off")
    assert shown(home, "switch.boiler_boost") == "off"
    turn(home, "switch.boiler_pause", "off")
    turn(home, "switch.pause", "on")
    turn(home, "switch.pause", "off")
    assert not daemon.status()["overrides"]


@pytest.mark.parametrize("mode", ["away", "guests"])
def test_a_mode_is_begun_given_an_end_and_ended(home, daemon, mode):
    turn(home, f"switch.{mode}", "on")
    turn(home, f"text.{mode}_until", until := in_hours(50))
    assert daemon.status()["modes"][mode]["until"].startswith(until) and shown(home, f"switch.{mode}") == "on"
    turn(home, f"switch.{mode}", "off")
    shows(home, f"text.{mode}_until", "")
    turn(home, f"text.{mode}_until", until)
    turn(home, f"text.{mode}_until", "")
    assert not daemon.status()["modes"]


def test_reserves_are_set_and_charge_the_battery(home, daemon):
    turn(home, "number.backup_reserve", 90)
    wait_for(lambda: home.state("select.battery_mode") == "Force charge")
    turn(home, "text.backup_reserve_until", in_hours(3))
    assert daemon.status()["modes"]["reserve"]["soc"] == 0.9
    turn(home, "number.backup_reserve", 0)
    turn(home, "number.battery_reserve", 30)
    assert not daemon.status()["modes"]


def test_a_trip_is_asked_for_flagged_when_it_cannot_be_met_and_cancelled(home, daemon):
    turn(home, "number.car_target", 70)
    turn(home, "text.car_departure", in_hours(1))
    turn(home, "number.car_trip_target", 100)
    shows(home, "binary_sensor.deadline_at_risk", "on")
    at_risk = home.rest(f"/api/states/{ours('binary_sensor.deadline_at_risk')}")["attributes"]["at_risk"]
    assert {risk["load"] for risk in at_risk} == {"car"}
    wait_for(lambda: (home.state("input_boolean.charging"), home.state("number.wallbox_current")) == ("on", "16.0"))
    home.call("set_value", ours("text.car_departure"), value="")
    shows(home, "number.car_trip_target", 70)
    turn(home, "switch.car_pv_only", "on")
    assert daemon.status()["loads"]["car"]["pv_only"]
    turn(home, "switch.car_pause", "on")
    wait_for(lambda: home.state("input_boolean.charging") == "off")


def test_a_room_is_made_warmer(home, daemon):
    turn(home, "number.room_warmer_by", 2)
    shows(home, "sensor.room_lowest_temperature", 22)
    wait_for(lambda: home.state("input_boolean.heating") == "on")
    turn(home, "number.room_warmer_by", 0)


def test_the_daemon_outlives_a_restart_of_home_assistant(home, daemon):
    turn(home, "switch.boiler_boost", "on")
    assert not complaints(home)
    home.stop()
    wait_for(lambda: "grid" in daemon.status()["faults"])
    home.start()
    wait_for(lambda: "grid" not in daemon.status()["faults"])
    wait_for(lambda: home.state("switch.boiler") == "on")  # its restart has switched that off
    shows(home, "sensor.battery_charge", 40)


def test_after_a_kill_no_counter_runs_back_and_a_removed_asset_is_gone(home, daemon):
    counted_kwh = wait_for(lambda: shown(home, "sensor.energy_import"))
    daemon.stop(signal.SIGKILL)
    shows(home, "sensor.grid_power", "unavailable")
    daemon.start(pv=[], tariff={"buy": 0.3, "currency": "EUR"})
    shows(home, "sensor.roof_power", None)
    shows(home, "sensor.battery_charge", 40)
    assert shown(home, "sensor.energy_import") >= counted_kwh
    assert home.rest(f"/api/states/{ours('sensor.buy_price')}")["attributes"]["unit_of_measurement"] == "EUR/kWh"


def test_a_stop_hands_all_back_and_the_history_has_its_statistics(home, daemon):
    daemon.stop()
    assert (home.state("switch.boiler"), home.state("select.battery_mode")) == ("off", "Self use")
    with contextlib.closing(Store(daemon.state_dir)) as store:
        past = store.history(HOUR_S - 9 * DAY, HOUR_S - HOUR)
    load_kw = past.column("load_kw")  # less what the car and the room are taken to have used
    assert np.allclose(past.column("pv_kw"), 0.5) and 0 < load_kw.min() <= load_kw.max() < 1.21
    assert not complaints(home)


def complaints(home):
    """The warnings and errors in Home Assistant's log that are about what edgectl has sent."""
    pattern = r"(WARNING|ERROR) .*(edgectl|mqtt|websocket_api|template)"
    return [line for line in home.log().splitlines() if re.search(pattern, line)]
