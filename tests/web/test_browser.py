"""The page in Chromium, on a scripted home."""

import contextlib
import functools
import http.server
import re
import threading

from playwright.sync_api import expect

from tests.homes import BATTERY, HEATER
from tests.web.browser import check_view, fits_the_screen
from tests.web.homes import TOKEN, ScriptedHome, serving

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


def test_another_site_can_neither_act_nor_read(page, client, home, tmp_path):
    with another_site(tmp_path) as url:
        page.goto(url)
        assert page.evaluate(PAUSE_FROM_ELSEWHERE, client.url) == ["rejected"] * 3
    assert not home.asked


def test_the_page_works_under_a_proxys_path(page, client):
    outside = []

    def proxy(route):
        path = route.request.url.removeprefix(client.url)
        if not path.startswith("ingress/abc/"):
            outside.append(path)
        route.continue_(url=client.url + path.removeprefix("ingress/abc/"))

    page.route("**/*", proxy)
    page.goto(f"{client.url}ingress/abc/")
    page.get_by_role("button", name="Boost: heater").click()
    page.get_by_role("link", name="Plan", exact=True).click()
    expect(page.locator("#view-plan")).to_contain_text("no plan")
    assert outside == []


def test_the_browsers_language_is_taken_until_another_is_chosen(new_page, client, home):
    home.state |= {"grid_kw": 1.25, "buy": 0.3, "faults": {"heater": "it is told on and stays off"}}
    page = new_page(locale="de-AT")
    page.goto(client.url)
    expect(page.locator("#now")).to_contain_text("Das Haus verbraucht 1,25 kW, aus dem Netz.")
    expect(page.locator("#facts")).to_have_text("Bisher gespart € 1,50Bezug € 0,300/kWh")
    expect(page.locator("#clock")).to_have_text("Mi., 15. Apr. 2026, 12:00")
    expect(page.locator("#notices")).to_contain_text("Das Gerät soll an sein, bleibt aber aus")
    page.get_by_label("Sprache").select_option("English")
    expect(page.locator("#now")).to_contain_text("The home uses 1.25 kW, from the grid.")
    page.reload()
    expect(page.locator("html")).to_have_attribute("lang", "en")
    french = new_page(locale="fr-FR")
    french.goto(client.url)
    expect(french.locator("#now")).to_contain_text("The home uses 1.25 kW")


def test_a_view_that_fails_to_load_its_data_raises_no_red_bar(page, client, home):
    page.route("**/api/plan", lambda route: route.abort())
    with page.expect_event("requestfailed"):
        page.goto(client.url + "#plan")
    home.state["time"] = "2026-04-15T12:01:00+02:00"
    expect(page.locator("#clock")).to_contain_text("12:01")
    assert page.locator("#alarm").inner_text() == ""
    page.unroute("**/api/plan")
    expect(page.locator("#view-plan")).to_contain_text("no plan")


def test_a_view_that_was_cut_off_while_loading_comes_with_the_daemon(page, client):
    page.route("**/home/*", lambda route: route.abort())
    page.goto(client.url)
    expect(page.locator("#view-home")).to_contain_text("could not be loaded")
    page.route("**/api/status", lambda route: route.abort())
    expect(page.locator("#alarm")).to_contain_text("not answering")
    page.unroute("**/home/*")
    page.unroute("**/api/status")
    expect(page.locator("#now")).to_be_visible()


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
        group = page.get_by_role("group", name="constructor")
        group.get_by_text("Ask for a run").click()
        energy = group.get_by_label("Energy in kWh")
        energy.press_sequentially("2.")
        home.state = home.state | {"faults": {markup: markup}, "loads": dict(list(home.state["loads"].items())[:2])}
        expect(page.locator(".fault p")).to_have_text(markup)
        page.keyboard.type("5")
        group.get_by_label("Finished by").fill("18:00")
        energy.press("Enter")
        expect(group).to_contain_text("Asked to finish")
        assert home.asked == [("constructor", {"by": "18:00", "keep_regular": True, "energy_kwh": 2.5})]
        assert page.locator("#assets h3").all_inner_texts() == [markup, "constructor", "Whole home"]
        assert page.locator("main img").count() == 0 and fits_the_screen(page)


def test_what_was_learned_and_what_has_no_effect_are_shown(page):
    home = ScriptedHome(load=[HEATER])
    home.state["learned"] = {"heater": "It takes about 1.8 kW of its 3 kW.", "forecast": "PV is 40% lower."}
    home.state["without_effect"] = {"planner.risk_level": "planner.risk_level has no effect: risk_weight is 0"}
    with serving(home) as client:
        page.goto(client.url)
        expect(page.locator("#remarks")).to_contain_text("planner.risk_level has no effect")
        page.get_by_text("1 of 1 in order").click()
        expect(page.locator("#device-list li")).to_contain_text(["Learned: It takes about 1.8 kW", "PV is 40% lower"])
        assert fits_the_screen(page)


def test_the_flow_picture_tells_of_an_outage_and_of_a_communitys_allowance(page):
    home = ScriptedHome(battery=[BATTERY])
    home.state |= {"outage": {"since": home.state["time"], "grid_back": False}, "battery_kw": {"battery": -0.7}}
    home.state |= {"buy": 0.3, "sell": 0.1, "community": {"allowance_kw": 4.2, "until": home.state["time"]}}
    with serving(home) as client:
        page.goto(client.url)
        expect(page.locator("#flow")).to_have_attribute("aria-label", re.compile(r"Grid: down.*Home, 0\.70 kW"))
        expect(page.locator("#facts")).to_contain_text("Community allowance 4.20 kW")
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
            page.get_by_role("link", name=view, exact=True).click()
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
        expect(page.locator("#facts")).to_contain_text("Export limit 4")
        page.get_by_role("link", name="History").click()
        expect(page.locator("#energy")).to_contain_text("Generated (estimated)")
