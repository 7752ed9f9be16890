"""The home's layout from the energy settings of a stand-in for Home Assistant."""

import asyncio
import time
import tomllib

import pytest

from edgectl.base.errors import InputError, RunError
from edgectl.cli.main import main
from edgectl.devices.transports.home_assistant.layout import read_layout
from edgectl.site.reader import to_site
from tests.home_assistant.server import TOKEN, HomeAssistant


def a_home():
    home = HomeAssistant()
    for name in ("p1_power", "hybrid_pv_power", "hybrid_battery_power", "hybrid_load_power", "edgectl_home_grid_power"):
        home.add(f"sensor.{name}", 500, "W", friendly_name=f"<b>{name}\n")
    home.add("sensor.hybrid_battery_level", 40, "%", device_class="battery")
    home.add("sensor.phone_battery", 90, "%", device_class="battery")
    home.add("sensor.price", 0.3, "EUR/kWh", data=[{"price_per_kwh": 0.3}])
    home.add("switch.boiler", "off")
    hour_s = int(time.time()) // 3600 * 3600
    home.statistics["sensor.hybrid_yield"] = {hour_s - 3600 * n: 6 if n % 24 == 0 else 1 for n in range(500)}
    return home


def layout_of(home, *sources, token=TOKEN):
    async def scenario():
        home.preferences = {"energy_sources": sources} if sources else None
        async with home:
            return await read_layout(home.url, token)

    return asyncio.run(scenario())


GRID = {"type": "grid", "stat_energy_from": "sensor.p1_import", "stat_rate": "sensor.p1_power"}
SOLAR = {"type": "solar", "stat_energy_from": "sensor.hybrid_yield", "config_entry_solar_forecast": ["entry"]}
BATTERY = {"type": "battery", "stat_energy_from": "sensor.hybrid_battery_out"}


def test_the_energy_settings_give_tables_that_the_daemon_takes(tmp_path):
    home = a_home()
    battery = {"stat_rate": "sensor.hybrid_battery_power", "stat_soc": "sensor.hybrid_battery_level", "capacity": 7.7}
    prices = {"entity_energy_price": "sensor.price", "number_energy_price_export": 0.08}
    layout = layout_of(
        home, GRID | prices, SOLAR | {"stat_rate": "sensor.hybrid_pv_power"}, BATTERY | battery, {"type": "gas"}
    )
    site = to_site(layout.tables | {"home_assistant": home.table(tmp_path)}, wired=True)
    assert (site.site.timezone, site.site.latitude, site.grid.device.entity) == (
        "Europe/Vienna",
        48.21,
        "sensor.p1_power",
    )
    assert (site.tariff.feed.buy_entity, site.tariff.sell, site.tariff.currency) == ("sensor.price", 0.08, "EUR")
    assert site.pv[0].peak_kw == 6.9 and site.weather.feed.provider == "home-assistant"
    assert site.battery[0].capacity_kwh == 7.7 and site.battery[0].device.invert and not site.as_wired().battery[0].can
    assert layout.guessed == ["pv[0].peak_kw", "battery[0].charge_kw", "battery[0].discharge_kw"]
    assert len(layout.candidates["power"]) == 4 and layout.candidates["power"][-1].name == "<b>p1_power "
    assert [one.entity for one in layout.candidates["switch"]] == ["switch.boiler"] and not home.calls


def test_older_settings_with_only_counters_get_the_power_sensors_of_the_same_devices():
    home = a_home()
    home.add("sensor.nord_pool", 0.1, "EUR/kWh")
    home.answers["config/entity_registry/get"] = {"platform": "nordpool"}
    flow = {"stat_energy_from": "sensor.p1_power_import", "entity_energy_price": "sensor.nord_pool"}
    layout = layout_of(home, {"type": "grid", "flow_from": [flow], "flow_to": []}, SOLAR, BATTERY)
    site = to_site(layout.tables, wired=False)
    entities = [device.entity for _, _, device in site.devices]
    assert entities == ["sensor.p1_power", "sensor.hybrid_pv_power", "sensor.hybrid_battery_power"]
    assert site.battery[0].device.soc.entity == "sensor.hybrid_battery_level"
    assert site.tariff.feed.market_entity == "sensor.nord_pool"
    assert {"grid.device", "tariff.buy", "battery[0].device.soc", "battery[0].capacity_kwh"} <= set(layout.guessed)


def test_with_no_energy_settings_there_are_still_candidates():
    layout = layout_of(a_home())
    assert layout.tables.keys() == {"site", "tariff"} and layout.guessed == ["grid.device", "tariff.buy"]
    assert len(layout.candidates["soc"]) == 2


def test_a_wrong_token_or_address_is_named():
    with pytest.raises(RunError, match="refuses the token"):
        layout_of(a_home(), token="wrong")
    with pytest.raises(InputError, match="not a plain address"):
        asyncio.run(read_layout("homeassistant.local", TOKEN))


def test_probe_prints_a_site_file(tmp_path, capsys):
    async def scenario():
        home.preferences = {"energy_sources": [GRID | {"number_energy_price": 0.3}]}
        async with home:
            flags = ["--profile", "home-assistant", "--token-file", home.table(tmp_path)["token_file"]]
            return await asyncio.to_thread(main, ["probe", home.url, *flags])

    home = a_home()
    assert not asyncio.run(scenario())
    printed = capsys.readouterr().out
    assert to_site(tomllib.loads(printed), wired=True).home_assistant.url == home.url
    assert "sensor.hybrid_battery_level" in printed and TOKEN not in printed
