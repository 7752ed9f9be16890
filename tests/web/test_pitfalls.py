"""What once went wrong for an owner in the browser, replayed against the real daemon on the simulator."""

import re
import signal
from pathlib import Path

import pytest
from playwright.sync_api import expect
from pytest import approx

from tests.benches import run_to, status
from tests.homes import BATTERY, HEATER
from tests.web.browser import check_view
from tests.web.family import LOADS, family_home, fill_in, wait
from tests.web.homes import TOKEN

pytestmark = pytest.mark.slow

DISHES = {"battery": [], "load": [LOADS[0] | {"window": "15:00-22:00"}]}
BOILER = HEATER | {"name": "Boiler", "energy_kwh": 6, "window": "16:00-06:00"}


def ask(page, name, by, **more):
    labels = {"kwh": "Energy in kWh", "keep": "Keep the regular run too"}
    return fill_in(page, name, "Ask for a run", {"Finished by": by} | {labels[key]: more[key] for key in more})


def drawn_kwh(bench, name):
    return sum(bench.record().load_kw[name]) / 2


@pytest.mark.parametrize("keep", [True, False])
def test_a_cancelled_request_starts_no_second_cycle_and_saves_nothing(page, keep):
    with family_home(start="14:55", tables=DISHES) as (bench, client):
        run_to(bench, "17:01")
        assert drawn_kwh(bench, "Dishwasher") == approx(2.25, abs=0.06)
        saving = client.get("/api/savings").json["periods"][0]["saving"]
        page.goto(client.url)
        dishes = ask(page, "Dishwasher", "06:30", keep=keep)
        expect(dishes).to_contain_text("Asked for: 2.3 kWh by Thu 06:30")
        run_to(bench, "18:01")
        assert client.get("/api/savings").json["periods"][0]["saving"] == approx(saving, abs=0.001)
        dishes.get_by_role("button", name="Cancel").click()
        expect(dishes).to_contain_text("The request is cancelled")
        run_to(bench, "22:01")
        assert drawn_kwh(bench, "Dishwasher") == approx(2.25, abs=0.06)
        page.get_by_role("link", name="History").click()
        expect(page.locator("#saved")).to_contain_text(f"Today€{abs(saving):.2f}")


def test_a_request_during_a_run_runs_and_outlasts_a_boost_and_auto(page):
    with family_home(start="14:55", tables=DISHES) as (bench, client):
        run_to(bench, "15:30")
        page.goto(client.url)
        expect(page.locator("#facts")).to_contain_text("Running: Dishwasher")
        dishes = ask(page, "Dishwasher", "16:00")
        expect(dishes.locator(".result.bad")).to_contain_text("18:0")  # the earliest that it could be done
        expect(ask(page, "Dishwasher", "19:00").locator(".result.good")).to_have_text("Asked to finish by 19:00.")
        dishes.get_by_role("button", name="Boost").click()
        expect(dishes).to_contain_text("Boosted until")
        dishes.get_by_role("button", name="Auto").click()
        expect(dishes).to_contain_text("Back to automatic")
        expect(dishes.locator(".standing")).to_contain_text("by 19:00")
        run_to(bench, "19:31")
        assert drawn_kwh(bench, "Dishwasher") == approx(4.5, abs=0.12) and not status(bench)["missed"]


def test_a_request_says_what_it_costs_and_a_missed_deadline_is_shown(any_page):
    page = any_page
    with family_home(tables={"battery": [], "load": [BOILER]}) as (bench, client):
        page.goto(client.url)
        result = ask(page, "Boiler", "20:00", kwh="0.5", keep=False).locator(".result.notice")
        expect(result).to_have_text("It replaces the regular task of 6 kWh that is due by 06:00.")
        expect(ask(page, "Boiler", "20:00", kwh="0.5", keep=True).locator(".result.good")).to_be_visible()
        wait(bench, 2)
        expect(page.locator("#outline")).to_contain_text(re.compile(r"Boiler takes (5\.5|6\.0)\skWh"))

        ask(page, "Boiler", "17:10", kwh="9")
        expect(result).to_contain_text(re.compile(r"Only 0\.\d+ of the 9 kWh can be given by 17:10"))
        expect(page.locator("#notices")).to_contain_text("Boiler will not be finished by 17:10")
        run_to(bench, "17:13")
        expect(page.locator("#notices")).to_contain_text(re.compile(r"was not finished by 17:10: 8\.\d kWh"))
        check_view(page)
        page.get_by_label("Language").select_option("Deutsch")
        expect(page.locator("#notices")).to_contain_text(re.compile(r"17:10.*8,\d kWh"))


def test_the_plan_knows_boosts_and_pauses_and_its_reasons_agree_with_its_prices(page):
    with family_home() as (bench, client):
        page.goto(client.url)
        page.get_by_role("button", name="Charge now: Car").click()
        page.get_by_label("A boost or a pause lasts").select_option("8 hours")
        page.get_by_role("button", name="Pause: Battery").click()
        expect(page.get_by_role("group", name="Battery")).to_contain_text("Paused until Thu 01:0")
        wait(bench, 2)
        page.get_by_role("link", name="Plan", exact=True).click()
        for words in (
            "17:00\u201318:00Car · boosted until 18:0",
            "17:00\u201301:00Battery · paused until 01:0",
            "0.16 EUR/kWh",
        ):
            expect(page.locator("#actions")).to_contain_text(words)
        slots = client.get("/api/plan").json["slots"]
    assert slots[1]["load_kw"]["Car"] == approx(7)
    assert [slot["battery_kw"]["Battery"] for slot in slots[:16]] == approx([0] * 16, abs=0.01)
    claims = 0
    for number, slot in enumerate(slots):
        for reason in slot["reasons"].values():
            assert not re.search(r"\d\.\d+(?!\d| EUR/kWh| °C| kW)", reason)
            if found := re.search(r"no cheaper time is \w+ before .*(\d\d:\d\d)$", reason):
                assert not reason.endswith(f"before {slot['time'][11:16]}")
                clocks, claims = [later["time"][11:16] for later in slots[number + 1 :]], claims + 1
                before = slots[number + 1 :][: [*clocks, found[1]].index(found[1])]
                assert all(later["buy"] >= slot["buy"] for later in before)
    assert claims


def test_a_boost_that_waits_for_the_flash_rule_says_so(page):
    battery = BATTERY | {"name": "Battery", "can": ["hold", "charge"], "initial_soc": 0.5}
    tables = {"battery": [battery], "load": [], "grid": {"import_limit_kw": 7}}
    load_kw = [0.5] * 35 + [9] + [0.5] * 12
    with family_home(start="17:25", tables=tables, load_kw=load_kw, period_s=20) as (bench, client):
        page.goto(client.url)
        group = page.get_by_role("group", name="Battery")
        group.get_by_role("button", name="Boost").click()
        expect(group).to_contain_text("Boosted until")
        run_to(bench, "17:32")
        expect(group).to_contain_text(re.compile(r"Supplying .*To spare its flash memory it waits until 17:3\d"))


def test_with_all_devices_cut_off_the_page_says_so_first_and_then_what_to_do(page):
    with family_home(tables={"pv": [], "load": []}, timeout_s=0.5) as (bench, client):
        for name in ("grid", "Battery"):
            bench.ask_simulator(fault=name, kind="timeout")
        wait(bench, 6)
        page.goto(client.url)
        expect(page.locator("#now .lead")).to_have_text("Not controlling: no device answers.")
        expect(page.locator("#notices")).to_contain_text("Check that the grid meter has power")
        page.get_by_role("button", name="Boost: Battery").click()
        expect(page.get_by_role("group", name="Battery").locator(".result.notice")).to_contain_text("does not answer")
        check_view(page)


def test_a_crash_loses_no_slot_and_neither_a_cookie_nor_a_token_outlives_its_end(page, token_file):
    with family_home(tables={"battery": [], "load": []}, token_file=token_file) as (bench, client):

        def sign_in(token):
            page.get_by_label("Token").fill(token)
            page.keyboard.press("Enter")
            expect(page.locator("#menu")).to_be_visible()

        page.goto(client.url + "#history")
        sign_in(TOKEN)
        run_to(bench, "17:20")
        bench.stop_daemon(signal.SIGKILL)
        expect(page.locator("#alarm")).to_contain_text("not answering")
        bench.start_daemon()
        run_to(bench, "17:32")
        expect(page.locator("#alarm")).to_be_empty()
        history = page.request.get(client.url + "api/history").json()
        assert history["columns"]["import_kw"][34] == approx(1, abs=0.1) and history["prices"]["buy"][34] == 0.42

        (cookie,) = page.context.cookies()
        page.get_by_role("link", name="Password and sign-in").click()
        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_label("Token")).to_be_visible()
        assert client.get("/api/status", {"Cookie": f"{cookie['name']}={cookie['value']}"}).status == 401
        Path(token_file).write_text("another-token-0123456789")
        sign_in("another-token-0123456789")
        assert client.get("/api/status", {"Authorization": f"Bearer {TOKEN}"}).status == 401
