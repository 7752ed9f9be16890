"""The first history, from the statistics of a stand-in for Home Assistant."""

import asyncio
import contextlib
import subprocess
import sys
import time

import numpy as np
import pytest
import tomli_w
from pytest import approx

from edgectl.daemon.first_history import FirstHistory
from edgectl.daemon.store import Store
from edgectl.forecast.history import History
from edgectl.interfaces.status_socket import ask
from tests.feeds.services import DAY, HOUR, MIDNIGHT
from tests.home_assistant.server import HomeAssistant
from tests.homes import ROOF, make_series, make_site, wait_for

NOW = MIDNIGHT + 20 * 60
SOURCES = [
    {"type": "grid", "flow_from": [{"stat_energy_from": "day"}, {"stat_energy_from": "night"}], "flow_to": []},
    {"type": "grid", "stat_energy_from": None, "stat_energy_to": "export"},
    {"type": "solar", "stat_energy_from": "yield"},
    {"type": "battery", "stat_energy_from": "out", "stat_energy_from_solar": "in"},
]


def a_home(end_s=MIDNIGHT):
    """Its load is 1 kW at night and 1.5 kW while the sun shines, when alone the PV's counter is available."""
    home, hours_s = HomeAssistant(), range(end_s - 10 * DAY, end_s, HOUR)
    home.preferences = {"energy_sources": SOURCES}
    each_kwh = {"day": 0.5, "night": 0.4, "export": 0.1, "out": 0.3, "in": 0.1}
    home.statistics = {name: dict.fromkeys(hours_s, kwh) for name, kwh in each_kwh.items()}
    sunny = dict.fromkeys(range(8, 16), 0.5) | {7: 0}
    home.statistics["yield"] = {s: sunny[hour] for s in hours_s if (hour := (s - end_s) // HOUR % 24) in sunny}
    return home


@pytest.fixture
def store(tmp_path):
    with contextlib.closing(Store(tmp_path / "state")) as one:
        yield one


def import_at(home, store, folder, *steady_s):
    async def scenario():
        async with home:
            first = FirstHistory(make_site(15, home_assistant=home.table(folder), pv=[ROOF]), store, filled.append)
            for time_s in steady_s:
                first.poll(NOW, time_s)
                await first.until_idle()

    filled = []
    asyncio.run(scenario())
    return filled


def hourly(store, name, start_s, hours):
    return store.history(start_s, start_s + hours * HOUR).column(name)[::60].tolist()


def test_the_load_is_the_balance_of_the_counters_and_own_measurements_stay(store, tmp_path):
    home = a_home()
    store.save([(MIDNIGHT - HOUR, {"load_kw": 7})], 900)
    assert len(import_at(home, store, tmp_path, 0, 10**6)) == 1 and home.logins == 1
    assert hourly(store, "load_kw", MIDNIGHT - DAY, 24) == approx([1] * 8 + [1.5] * 8 + [1] * 7 + [7])
    assert hourly(store, "pv_kw", MIDNIGHT - 2 * DAY, 24) == approx([0] * 8 + [0.5] * 8 + [0] * 8)


def test_a_gap_the_hour_that_makes_up_for_it_and_a_counters_jump_are_left_out(store, tmp_path):
    home, day_s = a_home(), MIDNIGHT - DAY
    del home.statistics["day"][day_s + HOUR]
    home.statistics["day"] |= {day_s + 2 * HOUR: 1, day_s + 4 * HOUR: 80_000, day_s + 5 * HOUR: -80_000}
    import_at(home, store, tmp_path, 0)
    assert np.isnan(hourly(store, "load_kw", day_s, 7)).tolist() == [False, True, True, False, True, True, False]


def test_with_no_energy_settings_it_says_so_once_and_tries_ever_less_often(store, tmp_path, caplog):
    home = HomeAssistant()
    assert not import_at(home, store, tmp_path, 0, 59, 60, 299, 300, *range(DAY, 30 * DAY, DAY))
    assert home.logins == 10 and caplog.text.count("name no counter of the grid") == 1


def test_a_history_is_filled_only_where_it_has_no_value():
    site = make_site()
    past = make_series(site, load_kw=[1, 2, 3])
    history = History(HOUR, past.end_s, make_series(site, load_kw=[np.nan, 5, np.nan]))
    history.fill(past)
    assert history.days("load_kw", past.end_s)[-1, -3:].tolist() == [1, 5, 3] and history.known_s == 3 * HOUR


def test_a_new_daemon_takes_it_by_itself_while_it_reads_and_commands_entities(tmp_path):
    def run_daemon():
        command = [sys.executable, "-m", "edgectl", "run", tmp_path / "site.toml", "--state-dir", tmp_path / "state"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as daemon:
            try:
                next(line for line in daemon.stderr if "days of history from Home Assistant" in line)
                wait_for(lambda: home.states["switch.pump"][0] == "on")
                assert wait_for(lambda: ask(tmp_path / "state")["grid_kw"]) == 4
            finally:
                daemon.terminate()
                daemon.communicate()

    async def scenario():
        async with home:
            pump = {"name": "pump", "kind": "switched", "power_kw": 1, "energy_kwh": 25}
            site = {"site": {"timezone": "UTC"}, "tariff": {"buy": 0.3}, "home_assistant": home.table(tmp_path)}
            site["grid"] = {"device": {"profile": "home-assistant", "entity": "sensor.grid"}}
            site["load"] = [pump | {"device": {"profile": "home-assistant", "entity": "switch.pump"}}]
            (tmp_path / "site.toml").write_text(tomli_w.dumps(site))
            await asyncio.to_thread(run_daemon)

    end_s = int(time.time()) // HOUR * HOUR
    home = a_home(end_s)
    home.add("sensor.grid", 4, "kW")
    home.add("switch.pump", "off")
    asyncio.run(scenario())
    with contextlib.closing(Store(tmp_path / "state")) as store:
        assert not np.isnan(hourly(store, "load_kw", end_s - 8 * DAY, 8 * 24 - 1)).any()
    assert home.states["switch.pump"][0] == "off"
