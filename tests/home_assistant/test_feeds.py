"""Prices and PV forecasts from a stand-in for Home Assistant. Amber's and Solcast's states are recorded ones."""

import asyncio
import json

import numpy as np
import pytest
from pytest import approx

from edgectl.feeds.hub import Feeds
from edgectl.site.reader import BadKey, to_site
from tests.feeds.services import DAY, HOUR, MIDNIGHT, iso, seconds
from tests.home_assistant.server import HomeAssistant, Refusal
from tests.homes import ROOF, make_site

PROVIDER = {"provider": "home-assistant"}
NOW = MIDNIGHT + 14 * HOUR


@pytest.fixture
def home():
    return HomeAssistant()


@pytest.fixture
def fetch(home, tmp_path):
    async def main(now_s, timezone, tables):
        async with home:
            feeds = Feeds(make_site(timezone=timezone, home_assistant=home.table(tmp_path), **tables), tmp_path, None)
            feeds.poll(now_s)
            await feeds.until_idle()
            await feeds.close()
            return feeds

    def fetch(prices=None, weather=None, now_s=NOW, timezone="Europe/Vienna"):
        if prices:
            return asyncio.run(main(now_s, timezone, {"tariff": {"feed": PROVIDER | prices}}))
        return asyncio.run(main(now_s, timezone, {"pv": [ROOF], "weather": {"feed": PROVIDER | weather}}))

    return fetch


def values(series, name, start_s, rows, step_s=HOUR):
    return series.cut(start_s, step_s, rows).column(name).tolist()


def rows(first_s, prices, start, end, value):
    starts_s = range(first_s, first_s + len(prices) * HOUR, HOUR)
    return [
        {start: iso(s), value: x} | ({end: iso(s + HOUR)} if end else {}) for s, x in zip(starts_s, prices, strict=True)
    ]


def add_recorded(home, data, name):
    for one in json.loads((data / "recorded" / f"ha_states_{name}.json").read_text()):
        home.states[one["entity_id"]] = (one["state"], one["attributes"])


@pytest.mark.parametrize(
    ("attribute", "keys", "more", "factor"),
    [
        ("raw_today", ("start", "end", "value"), {"unit": "SEK/kWh"}, 1),
        ("raw_tomorrow", ("start", "end", "value"), {"unit": "Öre/kWh", "price_in_cents": True}, 100),
        ("raw_today", ("start", "end", "value"), {"unit": "EUR/MWh"}, 1000),
        ("data", ("start_time", "end_time", "price_per_kwh"), {"unit": "€/kWh"}, 1),
        ("prices", ("time", "", "price"), {"unit": "€/kWh"}, 1),
    ],
)
def test_listed_prices_are_read_in_their_unit(home, fetch, attribute, keys, more, factor):
    home.add("sensor.price", 1, **more, **{attribute: rows(NOW, [0.2 * factor, -0.1 * factor, None], *keys)})
    feeds = fetch({"market_entity": "sensor.price"})
    assert values(feeds.prices, "price", NOW, 2) == approx([0.2, -0.1]) and feeds.prices.end_s == NOW + 2 * HOUR


def test_octopus_has_each_day_in_an_entity_of_its_own(home, fetch):
    home.add("sensor.octopus_current_rate", 0.2, "GBP/kWh")
    for day, first_s, price in (("current", NOW, 0.2), ("next", NOW + HOUR, 0.3)):
        home.add(
            f"event.octopus_{day}_day_rates", "unknown", rates=rows(first_s, [price], "start", "end", "value_inc_vat")
        )
    assert values(fetch({"buy_entity": "sensor.octopus_current_rate"}).prices, "buy", NOW, 2) == approx([0.2, 0.3])


def test_ambers_present_and_forecast_prices(home, fetch, data):
    add_recorded(home, data, "amber")
    now_s = seconds("2025-10-06T10:45Z")
    feeds = fetch(
        {"buy_entity": "sensor.home_general_price", "sell_entity": "sensor.home_feed_in_forecast"}, now_s=now_s
    )
    assert values(feeds.prices, "buy", now_s, 2, 300) == approx([0.22, 0.23])
    assert values(feeds.prices, "sell", now_s, 2, 300) == approx([0.12, 0.13])
    assert feeds.prices.end_s == seconds("2025-10-07T10:30Z") and not np.isnan(feeds.prices.columns["buy"]).any()


def test_the_built_in_nord_pool_is_asked_by_its_action(home, fetch):
    def prices(request):
        assert request["service_data"]["config_entry"] == "entry" and request["return_response"]
        if request["service_data"]["date"] != "2026-04-15":
            raise Refusal("service_validation_error", "not out")
        return {"SE3": rows(NOW, [500], "start", "end", "price"), "SE4": rows(NOW, [900], "start", "end", "price")}

    home.add("sensor.price", 0.9, "SEK/kWh")
    entry = {"platform": "nordpool", "unique_id": "SE4-current_price", "config_entry_id": "entry"}
    home.answers = {"config/entity_registry/get": entry, "get_prices_for_date": prices}
    assert values(fetch({"market_entity": "sensor.price"}).prices, "price", NOW, 1) == [0.9] and len(home.calls) == 2


def test_tibber_is_asked_for_the_sensors_home(home, fetch):
    home.add("sensor.price", 0.3, "EUR/kWh", friendly_name="Cabin Electricity price")
    homes = {name: rows(NOW, [x, x], "start_time", "", "price") for name, x in (("Flat", 0.2), ("Cabin", 0.3))}
    home.answers = {"config/entity_registry/get": {"platform": "tibber"}, "get_prices": {"prices": homes}}
    assert values(fetch({"buy_entity": "sensor.price"}).prices, "buy", NOW, 2) == approx([0.3, 0.3])


@pytest.mark.parametrize(
    ("entity", "told"),
    [
        ("sensor.missing", "Home Assistant has no entity sensor.missing"),
        ("sensor.plain", "Home Assistant lists no prices in sensor.plain"),
        ("sensor.away", "Home Assistant says that sensor.away is unavailable"),
        ("sensor.odd", "Home Assistant gives prices in the unit 'EUR'"),
        ("sensor.garbled", "Home Assistant sends a reply that cannot be read"),
    ],
)
def test_a_sensor_without_usable_prices_is_a_fault(home, fetch, entity, told):
    home.add("sensor.plain", 0.3, "EUR/kWh")
    home.add("sensor.away", "unavailable")
    home.add("sensor.odd", 1, "EUR", raw_today=rows(NOW, [1], "start", "end", "value"))
    home.add("sensor.garbled", 1, "EUR/kWh", raw_today=[{"start": "noon", "value": 1}])
    feeds = fetch({"buy_entity": entity})
    assert feeds.prices is None and feeds.faults["prices"].startswith(told)


def test_solcasts_half_hours_and_percentiles(home, fetch, data):
    add_recorded(home, data, "solcast")
    day_s = seconds("2025-10-06T00:00+11:00")
    weather = {"entity": "sensor.solcast_pv_forecast_forecast_today"}
    series = fetch(weather=weather, now_s=day_s, timezone="Australia/Sydney").weather
    assert sum(values(series, "pv_kw", day_s, 24)) == approx(150.442, abs=0.01)
    assert values(series, "pv_kw", day_s + 25 * 1800, 1, 1800) == [approx(23.8682)]
    assert series.column("pv_low_kw").sum() < series.column("pv_kw").sum() < series.column("pv_high_kw").sum()


@pytest.mark.parametrize(
    "hours",
    [
        {6.52: 100, 7: 1000, 8: 2000, 9: 300},  # each time starts its period
        {6.52: 0, 7: 100, 8: 1000, 9: 2000, 9.37: 300},  # an older Forecast.Solar: each ends it
        {6: 0, 6.5: 100, 7: 400, 7.5: 600, 8: 1000, 8.5: 1000, 9: 300},
    ],
)
def test_the_energy_dashboards_forecasts_are_added_up_with_zero_at_night(home, fetch, hours):
    forecast = {"wh_hours": {iso(MIDNIGHT + round(hour * HOUR)): wh for hour, wh in hours.items()}}
    home.answers["energy/solar_forecast"] = {"east": forecast, "west": forecast}
    series = fetch(weather={"pv_factor": 0.5}, now_s=MIDNIGHT).weather
    assert values(series, "pv_kw", MIDNIGHT, 24) == approx([0] * 6 + [0.1, 1, 2, 0.3] + [0] * 14, abs=1e-3)
    assert series.end_s == MIDNIGHT + DAY


def test_a_dashboard_with_no_forecast_is_a_fault(home, fetch):
    home.answers["energy/solar_forecast"] = {}
    assert "Home Assistant has no PV forecast" in fetch(weather={}).faults["weather"]


@pytest.mark.parametrize(
    ("tariff", "told"),
    [
        ({"feed": PROVIDER}, "needs a price sensor"),
        ({"feed": PROVIDER | {"buy_entity": "price"}}, "an entity's id"),
        ({"feed": PROVIDER | {"market_entity": "sensor.a"}, "buy": 0.3}, "which no rule uses"),
        ({"feed": PROVIDER | {"buy_entity": "sensor.a"}, "sell": [{"price": 0, "market": 1}]}, "a market_entity"),
    ],
)
def test_a_mistake_is_named(tariff, told):
    with pytest.raises(BadKey, match=told):
        to_site({"site": {"timezone": "UTC"}, "tariff": tariff}, wired=False)
