"""The page in Chromium."""

import contextlib
import functools
import http.server
import re
import threading
from pathlib import Path

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families

from edgectl.site.web import Web
from hil.broker import free_port
from tests.benches import bench_for, run_to, small_home, start_at, status
from tests.homes import BATTERY, HEATER
from tests.web.browser import check_view, fits_the_screen
from tests.web.homes import TOKEN, Client, ScriptedHome, serving

PAUSE_FROM_ELSEWHERE = """async (url) => {
  const body = JSON.stringify({ action: "pause", minutes: 60 });
  const headers = { "Content-Type": "application/json" };
  const tries = await Promise.allSettled([
    fetch(`${url}api/override`, { method: "POST", body, headers }),
    fetch(`${url}api/override`, { method: "POST", body, headers, mode: "no-cors" }),
    fetch(`${url}api/status`),
  ]);
  return tries.map((one) => one.status);
}"""


@contextlib.contextmanager
def another_site(folder):
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=folder)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


def test_buttons_switch_the_simulated_relay_and_another_site_cannot(page, tmp_path):
    client = Client(free_port())
    web = Web(listen=f"127.0.0.1:{client.port}")
    with bench_for(small_home(), edit_site=lambda site: replace(site, web=web)) as bench:
        start_at(bench, "11:58")  # no window is open, so only a button can start a load
        run_to(bench, "12:00")
        page.goto(client.url)
        expect(page.locator("#clock")).to_contain_text("15 Apr 2026, 11:59")
        expect(page.locator("#flow")).to_have_attribute("aria-label", re.compile(r"Grid: buying, 1\.0\d kW"))
        page.get_by_role("link", name="Plan").click()
        expect(page.locator("#actions")).to_contain_text("charging")
        assert page.locator("#plan-power .band").count() == 2 and fits_the_screen(page)

        page.get_by_role("link", name="Home").click()
        heater, dishwasher = (page.get_by_role("group", name=name) for name in ("heater", "dishwasher"))
        heater.get_by_role("button", name="Boost").press("Enter")
        expect(heater).to_contain_text("Boosted until 12:59")
        run_to(bench, "12:15")
        heater.get_by_role("button", name="Auto").click()
        expect(heater).to_contain_text("Back to automatic")
        assert run_to(bench, "12:31").load_kw["heater"][24] == pytest.approx(1.5, abs=0.25)

        dishwasher.get_by_label("must finish").fill("12:45")
        dishwasher.get_by_role("button", name="Run by").click()
        expect(dishwasher).to_contain_text("Give it longer")
        dishwasher.get_by_label("must finish").fill("18:00")
        dishwasher.get_by_role("button", name="Run by").click()
        expect(dishwasher).to_contain_text("Asked to finish by 18:00")
        assert status(bench)["loads"]["dishwasher"]["requested"]
        dishwasher.get_by_role("button", name="Cancel").press("Enter")
        expect(dishwasher.get_by_role("button", name="Run by")).to_be_focused()
        assert not status(bench)["loads"]["dishwasher"]["requested"]

        page.get_by_role("link", name="History").click()
        expect(page.locator("#export-limit")).to_contain_text("366")
        with page.expect_download() as download:
            page.get_by_role("button", name="Export CSV").click()
        exported = Path(download.value.path()).read_text()
        assert '"cost_per_h"' in exported and "\n2026-04-15T12:00+00:00," in exported
        metrics = {one.name: one.samples for one in text_string_to_metric_families(client.get("/metrics").text)}
        assert metrics["edgectl_import_kwh"][0].value > 1 and client.get("/healthz").status == 200

        with another_site(tmp_path) as url:
            page.goto(url)
            assert page.evaluate(PAUSE_FROM_ELSEWHERE, client.url) == ["rejected"] * 3
        assert status(bench)["overrides"] == {}
        assert bench.stop_daemon() == 0 and "Traceback" not in bench.daemon_log()
        assert bench.peak_rss_mb < 100


def test_updates_keep_the_focus_and_the_typing_and_names_stay_text(page):
    markup = "<img src=x><b>" + "W" * 50
    home = ScriptedHome(load=[HEATER | {"name": name} for name in (markup, "constructor", "__proto__")])
    home.make_plan()
    with serving(home) as client:
        page.goto(client.url + "#plan")
        expect(page.locator("#plan-price")).to_contain_text("Buy, estimated")
        page.get_by_role("slider", name="Prices").press("End")
        expect(page.locator("#plan-price")).to_have_attribute("aria-valuetext", re.compile("15:45: Buy, estimated 0.3"))

        page.get_by_role("link", name="Home").click()
        energy = page.get_by_label("Energy for constructor")
        energy.press_sequentially("2.")
        home.state = home.state | {"faults": {markup: markup}, "loads": dict(list(home.state["loads"].items())[:2])}
        expect(page.locator("#device-list p")).to_have_text(markup)
        page.keyboard.type("5")
        page.get_by_label("constructor must finish").fill("18:00")
        energy.press("Enter")
        expect(page.get_by_role("group", name="constructor")).to_contain_text("Asked to finish")
        assert home.asked == [("constructor", {"by": "18:00", "energy_kwh": 2.5})]
        assert page.locator("#assets h3").all_inner_texts() == [markup, "constructor", "Whole home"]
        assert page.locator("main img").count() == 0 and fits_the_screen(page)


def test_what_was_learned_is_shown_beside_its_device(page):
    home = ScriptedHome(load=[HEATER])
    home.state["learned"] = {"heater": "It takes about 1.8 kW of its 3 kW.", "forecast": "PV is 40% lower."}
    with serving(home) as client:
        page.goto(client.url)
        expect(page.locator("#device-list li")).to_contain_text(["Learned: It takes about 1.8 kW", "PV is 40% lower"])
        assert fits_the_screen(page)


def test_the_flow_picture_tells_of_an_outage_and_of_a_communitys_allowance(page):
    home = ScriptedHome(battery=[BATTERY])
    home.state |= {"outage": {"since": home.state["time"], "grid_back": False}, "battery_kw": {"battery": -0.7}}
    home.state |= {"buy": 0.3, "sell": 0.1, "community": {"allowance_kw": 4.2, "until": home.state["time"]}}
    with serving(home) as client:
        page.goto(client.url)
        expect(page.locator("#flow")).to_have_attribute("aria-label", re.compile(r"Grid: down.*Home, 0\.70 kW"))
        expect(page.locator("#prices")).to_contain_text("Community allowance 4.20 kW")
        assert fits_the_screen(page)


def test_a_bare_site_signs_in_and_sees_the_daemon_go_and_come_back(page, token_file, tmp_path):
    home = ScriptedHome()
    with serving(home, state_dir=tmp_path, token_file=token_file) as client:
        page.goto(client.url)
        page.get_by_label("Token").fill("wrong")
        page.keyboard.press("Enter")
        expect(page.locator("#sign-in")).to_contain_text("That is not the token")
        page.get_by_label("Token").fill(TOKEN)
        page.keyboard.press("Enter")
        for view, words in {"Plan": "no plan", "History": "€1.50", "Home": "Grid: no reading"}.items():
            page.get_by_role("link", name=view).click()
            expect(page.locator(".view:visible")).to_contain_text(words)
            assert not re.search("Solar|Battery", page.locator("body").inner_text())
            check_view(page)
    expect(page.locator("#alarm")).to_contain_text("not answering. What you see is from 12:00")
    home.age_s = 1000
    with serving(home, client.port, state_dir=tmp_path, token_file=token_file):
        expect(page.locator("#alarm")).to_contain_text("has not controlled the home since 12:00")
        home.age_s = 1
        expect(page.locator("#alarm")).to_be_empty()
        page.get_by_role("link", name="Password and sign-in").click()
        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_label("Token")).to_be_focused()


def test_pv_with_no_device_is_marked_as_estimated(page):
    meter = {"device": {"profile": "dsmr", "url": "tcp://meter.invalid:23"}}
    home = ScriptedHome(grid=meter, pv=[{"name": "roof", "peak_kw": 5}])
    home.state |= {"grid_kw": -3, "estimated_pv_kw": 3.4, "grid_limits": {"import_kw": None, "export_kw": 4}}
    home.columns = {"pv_kw": 3.4, "load_kw": 0.4}
    with serving(home) as client:
        page.goto(client.url)
        words = re.compile(r"Solar \(estimated\), 3\.4.*Home \(estimated\), 0\.4")
        expect(page.locator("#flow")).to_have_attribute("aria-label", words)
        expect(page.locator("#prices")).to_contain_text("Export limit 4")
        page.get_by_role("link", name="History").click()
        expect(page.locator("#energy")).to_contain_text("Generated (estimated)")
