"""The history's view and routes."""

import csv
import io

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect
from pytest import approx

from edgectl.site.web import Web
from hil.broker import free_port
from tests.benches import bench_for, ideal, run_to, small_home, start_at
from tests.homes import at
from tests.web.browser import check_view
from tests.web.homes import Client


@pytest.fixture
def recorded(home):
    """From 11:00 to noon, with a saving in its first half and a dry run in its second."""
    home.columns, home.since_s = {"import_kw": 2, "cost_per_h": 0.6, "baseline_cost_per_h": 1}, at(home.site, "11:00")
    for slot in range(4):
        outcome = {"seconds": 900, "buy": 0.3, "sell": 0.05, "load_kw": {"=<b>": slot}}
        home.journal.add(
            "outcomes", home.since_s + 900 * slot, outcome | {("saving", "dry_run_saving")[slot // 2]: slot}
        )
    home.journal.add_event(home.since_s, "mqtt", "request", "=<b>", by="18:00", energy_kwh=2)
    return home


def test_the_export_has_energy_and_money_after_the_means(client, recorded):
    rows = list(csv.DictReader(io.StringIO(client.get("/api/history.csv").text)))
    assert list(rows[1].items()) == [
        ("time", "2026-04-15T11:15+02:00"),
        *{"baseline_cost_per_h": "1", "cost_per_h": "0.6", "import_kw": "2"}.items(),
        *{"baseline_cost": "0.25", "buy_per_kwh": "0.3", "cost": "0.15", "dry_run_saving": ""}.items(),
        *{"import_kwh": "0.5", "load_kwh.=<b>": "0.25", "saving": "1", "sell_per_kwh": "0.05"}.items(),
    ]


def test_a_dry_runs_saving_is_kept_apart_and_called_so(client, recorded, page):
    today = client.get("/api/savings").json["periods"][0]
    assert (today["saving"], today["dry_run_saving"], today["cost"]) == approx((1, 5, 0.6))
    page.goto(f"{client.url}#history")
    expect(page.locator("#savings")).to_contain_text("Saved by edgectlToday€1.00")
    expect(page.locator("#asked")).to_contain_text("11:00, over MQTT=<b>: run, done by 18:00, 2.0 kWh")
    recorded.state |= {"dry_run": True, "revision": 1}
    expect(page.locator("#savings")).to_contain_text("What edgectl would saveToday€5.00")


@pytest.mark.parametrize(
    ("size", "locale"), [("phone", "en-GB"), pytest.param("desktop", "de-DE", marks=pytest.mark.slow)]
)
def test_a_tap_or_a_key_on_a_slot_tells_why(new_page, size, locale):
    client, page = Client(free_port()), new_page(size, locale=locale)
    web = Web(listen=f"127.0.0.1:{client.port}")
    with bench_for(small_home(), "none", edit_house=ideal, edit_site=lambda site: replace(site, web=web)) as bench:
        start_at(bench, "01:00")
        run_to(bench, "01:10")
        client.post("/api/override", {"action": "pause", "asset": "heater", "minutes": 60})
        run_to(bench, "01:32")
        page.goto(f"{client.url}#history")
        moment, chart = page.locator("#why-time"), page.locator("#history-prices")
        expect(moment).to_contain_text("01:30\u201302:00")
        expect(page.locator("#history-loads")).to_contain_text("heater")

        chart.click(position={"x": 38 + (chart.bounding_box()["width"] - 44) * 2.5 / 48, "y": 60})
        expect(moment).to_contain_text("01:00\u201301:30")
        expect(moment).to_be_in_viewport()
        told = {
            "en-GB": ["Commandcharging 2.00 kW", "Buying cost 0.100/kWh", "From 01:10: off", "heater: pause"],
            "de-DE": ["BefehlLaden 2,00 kW", "Der Bezug kostete 0,100", "Ab 01:10: aus", "heater: Pause"],
        }
        for words in told[locale]:
            expect(page.locator("#why")).to_contain_text(words)
        check_view(page)

        chart.press("ArrowLeft")
        expect(moment).to_contain_text("00:30")
        expect(page.locator("#why-body")).to_contain_text(
            "Nothing was" if locale == "en-GB" else "nichts aufgezeichnet"
        )
