"""The owner's day in Chromium, against the real daemon on the simulator."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families

from tests.benches import status
from tests.web.browser import check_view
from tests.web.family import family_home, fill_in, wait


@pytest.fixture(scope="module")
def family():
    """It is shared, and begins at 17:00. Each test takes back what it asks for."""
    with family_home() as (bench, client):
        yield bench, client
        assert bench.stop_daemon() == 0 and "Traceback" not in bench.daemon_log()
        assert bench.peak_rss_mb < 100


def tab_to(page, control):
    """Reaches the control with the Tab key alone."""
    expect(control).to_be_visible()
    for _ in range(80):
        if control.evaluate("(node) => node === document.activeElement"):
            return
        page.keyboard.press("Tab")
    pytest.fail("the Tab key does not reach it")


def test_the_first_screen_says_what_happens_and_what_comes(any_page, family):
    page, (_, client) = any_page, family
    page.goto(client.url)
    expect(page.locator("#now .lead")).to_have_text(re.compile(r"^The home uses \d\.\d\d\skW, from the \w+.*\.$"))
    expect(page.locator("#mode")).to_have_text("On plan")
    expect(page.locator("#outline")).to_contain_text(re.compile(r"Car takes [\d.]+\skWh at €0\.160/kWh"))
    assert 4 <= page.locator("#outline li").count() <= 6
    expect(page.locator("#outline li").nth(2)).to_be_in_viewport()
    assert page.locator(".chart").count() == 0
    for fold in page.locator("summary:visible").all():
        fold.press("Enter")
    check_view(page)

    page.get_by_role("link", name="Charts and reasons").click()
    expect(page.locator("#actions")).to_contain_text("Battery · discharging")
    expect(page.locator("#actions li", has_text="to hold 20 °C")).to_contain_text("Again ")  # one row, not eight
    assert page.locator("#plan-power .band").count() == 2
    check_view(page)
    page.go_back()
    expect(page.locator("#now")).to_be_visible()


def test_a_boost_by_keyboard_alone_switches_the_simulated_charger(page, family):
    bench, client = family
    page.goto(client.url)
    car = page.get_by_role("group", name="Car")
    tab_to(page, car.get_by_role("button", name="Charge now"))
    page.keyboard.press("Enter")
    expect(car).to_contain_text("Boosted until 18:")
    wait(bench, 3)
    expect(car).to_contain_text(re.compile(r"Charging with [67]\.\d\d kW"))
    expect(page.locator("#facts")).to_contain_text("Running: Car")
    page.keyboard.press("Shift+Tab")
    page.keyboard.press("Space")
    expect(car).to_contain_text("Back to automatic")
    wait(bench, 2)
    assert status(bench)["loads"]["Car"]["power_kw"] < 0.1


def test_cars_heating_and_special_days_are_set_shown_ended_and_kept_in_the_history(page, new_page, family):
    bench, client = family
    page.goto(client.url)
    car = fill_in(page, "Car", "next trip", {"Departure": "2026-04-17T05:30", "Target in %": "95"})
    expect(car).to_contain_text("Next trip: 95% by Fri 05:30")
    car.get_by_label("Charge from surplus only").check()
    expect(car).to_contain_text("The next trip comes before PV only")
    expect(fill_in(page, "Heating", "Warmer", {})).to_contain_text("1 °C warmer until 21:")
    away = fill_in(page, "Away", "Away", {"From": "2026-08-01T08:00", "Until": "2026-08-15T18:00"})
    expect(away).to_contain_text("From Sat 1 Aug 08:00 until Sat 15 Aug 18:00")
    expect(fill_in(page, "Guests", "Guests", {})).to_contain_text("On until Thu 18:00")
    reserve = fill_in(page, "Backup reserve", "Backup", {"Until": "2026-04-18T12:00", "Reserve in %": "70"})
    expect(reserve).to_contain_text("70% · On until Sat 12:00")
    page.get_by_label("A boost or a pause lasts").select_option("until a date")
    page.get_by_label("End of the boost or pause").fill("2026-04-30T09:00")
    page.get_by_role("button", name="Pause: Dishwasher").click()
    expect(page.get_by_role("group", name="Dishwasher")).to_contain_text("Paused until Thu 30 Apr 09:00")
    expect(page.locator("#facts")).to_contain_text("GuestsBackup reserve")
    wait(bench, 2)
    told = status(bench)
    assert (told["loads"]["Heating"]["min_c"], told["set_point_kw"]["Battery"]) == pytest.approx((21, 5), abs=0.01)
    check_view(page)

    car.get_by_label("Charge from surplus only").uncheck()
    page.get_by_role("button", name="Auto: Dishwasher").click()
    for standing in range(5, 0, -1):
        expect(page.locator(".standing:visible")).to_have_count(standing)
        page.locator(".standing:visible button").first.press("Enter")
    expect(page.locator(".standing:visible")).to_have_count(0)
    told = status(bench)
    assert not (
        told["modes"] or told["overrides"] or told["loads"]["Car"]["request"] or told["loads"]["Car"]["pv_only"]
    )

    page.get_by_role("link", name="History").click()
    for words in (
        "on this pageCar: changed, leaving at Fri 05:30, charge to 95%",
        "Car: request withdrawn",
        "Heating: changed, 1 °C warmer, for 240 minutes",
        "Heating: changed, as usual again",
        "Away, from Sat 1 Aug 08:00, until Sat 15 Aug 18:00",
        "until Sat 12:00, 70%",
        "Guests, ended",
        "Dishwasher: pause, until Thu 30 Apr 09:00",
    ):
        expect(page.locator("#asked")).to_contain_text(words)
    german = new_page(locale="de-DE")
    german.goto(client.url + "#history")
    expect(german.locator("#asked")).to_contain_text("Heating: geändert, 1 °C wärmer, für 240 Minuten")


def test_the_export_and_the_metrics_hold_what_was_recorded(page, family):
    bench, client = family
    wait(bench, 31)
    page.goto(client.url + "#history")
    expect(page.locator("#export-to")).to_have_value("2026-04-15")
    with page.expect_download() as download:
        page.get_by_role("button", name="Export CSV").click()
    exported = Path(download.value.path()).read_text()
    assert all(f'"{name}"' in exported for name in ("cost_per_h", "import_kwh", "load_kwh.Car", "cost", "saving"))
    assert "\n2026-04-15T17:00+02:00," in exported
    metrics = {one.name: one.samples for one in text_string_to_metric_families(client.get("/metrics").text)}
    assert metrics["edgectl_import_kwh"][0].value == pytest.approx(status(bench)["totals"]["import_kwh"], abs=1e-3)
    assert metrics["edgectl_import_kwh"][0].value > 0.3 and client.get("/healthz").status == 200


def test_the_red_bar_goes_when_the_daemon_is_back_and_a_dry_run_says_what_it_would_do(page):
    with family_home(start="23:55") as (bench, client):
        page.goto(client.url)
        expect(page.locator("#now")).to_contain_text("The home uses")
        bench.stop_daemon()
        expect(page.locator("#alarm")).to_contain_text("not answering. What you see is from 23:57")
        bench.start_daemon("--dry-run")
        wait(bench, 5)
        expect(page.locator("#mode")).to_have_text("Dry run")
        assert page.locator("#alarm").inner_text() == ""
        expect(page.locator("#would")).to_contain_text(re.compile(r"would now .*run .*expects to save about €\d\.\d\d"))
        page.get_by_role("button", name="Boost: Heating").click()
        expect(page.get_by_role("group", name="Heating").locator(".notice")).to_contain_text("switches nothing")
        check_view(page)
