"""The guided set-up in Chromium, from an empty state folder, with the real daemon and a simulated hybrid inverter."""

import json
import os
import re
import sys
import threading
import time
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from edgectl.daemon import in_force
from edgectl.interfaces.web.credentials import new_code
from edgectl.site.reader import read_site
from tests.feeds.services import Service
from tests.home_assistant.server import TOKEN
from tests.setup.lan import HOME_ASSISTANT, Lan, wait_for
from tests.setup.stand_ins import home_assistant, services
from tests.web.browser import check_view

PASSWORD = "correct horse battery"
HYBRID = {"model": "sigenergy", "bus": "hybrid"}  # all its commands are uncertain, so only commissioning allows them
CAR = {"name": "car", "kind": "car", "power_kw": 11, "capacity_kwh": 50, "model": "keba"}
CAR |= {"arrival_soc": 1}  # it draws nothing
HOUSE = {
    "ideal": True,
    "inverter_lag_s": 0.01,
    "meter": HYBRID,
    "generator": [{"name": "roof", "rated_kw": 8} | HYBRID],
    "battery": [{"name": "battery", "capacity_kwh": 10, "charge_kw": 5, "discharge_kw": 5, "soc": 0.4} | HYBRID],
    "load": [{"name": "heater", "power_kw": 2, "model": "shelly-gen2-http"}, CAR],
}


class Simulated:
    """Moves the house with the real clock, and answers questions about it."""

    def __init__(self, lan):
        self._process, self._lock = lan.simulate(HOUSE, "--stepped", pv_kw=0.3, load_kw=1.5), threading.Lock()
        self.ports = json.loads(self._process.stdout.readline())
        stop, thread = threading.Event(), threading.Thread(target=lambda: self._move(stop))
        thread.start()
        lan.callback(thread.join)
        lan.callback(stop.set)

    def _move(self, stop):
        offset_s = 1767225600 - time.monotonic()  # the trace begins with 2026
        while not stop.wait(0.1):
            self.order(advance_to=offset_s + time.monotonic())

    def order(self, **message):
        with self._lock:
            print(json.dumps(message), file=self._process.stdin, flush=True)
            return json.loads(self._process.stdout.readline())


@pytest.fixture
def site_text():
    return ""


@pytest.fixture
def blank(tmp_path, program, site_text):
    """The daemon with an empty state folder, in a network of its own. It has a site file only if there is a text."""
    for name in ("unshare", "nsenter", "ip", "socat", "openssl"):
        program(name)
    with Service() as service, Lan(tmp_path) as lan:
        service.answer = services
        lan.serve_services(service.url)
        house = Simulated(lan)
        lan.host("192.168.77.3", 502, house.ports["battery"])
        lan.host("192.168.77.4", 80, house.ports["heater"])
        lan.host("192.168.77.5", 502, house.ports["car"])
        (state_dir := tmp_path / "state").mkdir()
        code = new_code(state_dir)
        log = lan.enter_context((tmp_path / "log").open("w"))
        if site_text:
            (tmp_path / "site.toml").write_text(site_text)
        words = ["run", "--if-present", tmp_path / "site.toml", "--state-dir", state_dir]
        lan.start(sys.executable, "-m", "edgectl", *words, stderr=log)
        url = f"http://127.0.0.1:{lan.lead_in(8080)}/"
        yield SimpleNamespace(url=url, code=code, house=house, service=service, state_dir=state_dir, lan=lan)
    assert "Traceback" not in (tmp_path / "log").read_text()


def edgectl(blank, *words):
    done = blank.lan.run(sys.executable, "-m", "edgectl", *words, "--state-dir", blank.state_dir, "--json")
    return json.loads(done.stdout)


class Owner:
    """Uses the page, checks each screen, and counts the screens and the fields."""

    def __init__(self, page):
        self.page, self.screens, self.fields = page, [], 0

    def sees(self, heading):
        expect(self.page.get_by_role("heading", name=heading, exact=True)).to_be_visible()
        self.screens += [] if heading in self.screens else [heading]

    def reads(self, text):
        expect(self.page.locator("main").get_by_text(text).locator("visible=true").first).to_be_visible()

    def checks(self):
        check_view(self.page)
        if folder := os.environ.get("EDGECTL_SCREENSHOTS"):
            name = f"{self.page.viewport_size['width']}-{len(os.listdir(folder)):02}.png"
            self.page.screenshot(path=f"{folder}/{name}", full_page=True)

    def field(self, label):
        return self.page.get_by_label(re.compile(f"^{re.escape(label)}( \\(.*\\))?$")).locator("visible=true")

    def enters(self, label, text):
        self.fields += 1
        self.field(label).fill(text)

    def chooses(self, label, option):
        self.fields += 1
        self.field(label).select_option(label=option)

    def presses(self, name):
        self.button(name).click()

    def tabs_to(self, target, keys="\n"):
        """Reaches it and types, with the keyboard alone."""
        expect(target).to_be_visible()
        for _ in range(40):
            if target.evaluate("(node) => node === document.activeElement"):
                return self.page.keyboard.type(keys)
            self.page.keyboard.press("Tab")
        pytest.fail(f"Tab does not reach {target}")

    def button(self, name):
        return self.page.get_by_role("button", name=name).locator("visible=true").first

    def opens(self, blank):
        self.page.goto(blank.url)
        self.page.locator("[autocomplete=one-time-code]").fill(blank.code)
        self.page.locator("[autocomplete=new-password]").fill(PASSWORD)
        self.page.keyboard.press("Enter")
        self.screens, self.fields = ["the code"], 2


@pytest.mark.parametrize("size", ["phone", pytest.param("desktop", marks=pytest.mark.slow)])
def test_from_a_blank_state_folder_to_a_controlled_battery(new_page, blank, size):
    page = new_page(size, timezone_id="Europe/Berlin")
    owner, house = Owner(page), blank.house
    for route in ("search", "readings", "save", "live", "commission/start"):
        assert page.request.post(f"{blank.url}api/setup/{route}", data={"again": True}).status == 401
    owner.opens(blank)

    owner.sees("Where is your home?")
    expect(owner.field("Country")).to_have_value("DE")
    owner.enters("Town or postcode", "Kassel")
    owner.presses("Next")
    owner.reads("This needs an answer.")
    expect(owner.field("Main fuse")).to_be_focused()
    owner.enters("Main fuse", "35")
    page.reload()
    owner.reads("Kassel, Hessen")
    expect(owner.field("Main fuse")).to_have_value("35")
    owner.checks()
    owner.field("Main fuse").press("Enter")

    owner.sees("Meter, solar and battery")
    owner.checks()
    assert house.order(report=True)["connections"]["battery"] == 0, "it searched unasked"
    owner.presses("Search my network")
    owner.sees("Searching for devices")
    owner.reads("One device was found")
    owner.checks()
    owner.presses("Sigenergy")

    owner.sees("Sigenergy SigenStor")
    owner.reads(re.compile(r"full, giving 1\.[12]\d kW"))
    owner.reads("0.30 kW from the sun")
    owner.enters("Peak power of the panels", "8")
    owner.chooses("The roof faces", "South-west")
    owner.enters("Capacity", "10")
    owner.enters("Power", "5")
    owner.enters("Rating of the inverter", "8")
    owner.checks()
    owner.field("Power").press("Enter")
    owner.reads("Grid meter, Solar, Battery")
    owner.checks()
    owner.presses("Next")

    owner.sees("What do you pay?")
    owner.chooses("Your tariff", "Market price, from any supplier")
    owner.enters("Everything else per kWh", "20")
    owner.enters("What you get for feeding in", "7,86")
    owner.reads("91.4 ct")
    owner.checks()
    page.go_back()
    owner.reads("Grid meter, Solar, Battery")
    page.go_forward()
    owner.reads("91.4 ct")
    assert [request.path for request in blank.service.requests] == ["/v1/search", "/price"]
    owner.presses("Next")

    owner.sees("What else may edgectl control?")
    owner.checks()
    owner.presses("Save and go on")

    owner.sees("Test the battery")
    owner.reads("Battery is only read, until a test has shown that it obeys.")
    assert house.order(report=True)["modbus_writes"] == 0
    owner.presses("Do it later")
    page.get_by_text("things to know about this home").click()
    owner.reads(re.compile(r"Battery is not told to charge, .*\. A battery test can allow it\.$"))
    owner.presses("Back")
    owner.checks()
    page.get_by_text("More settings").click()
    owner.field("Time that the battery gets to follow").fill("2")
    owner.presses("Start the test")
    owner.reads("being tested")
    page.reload()
    owner.reads("Charging from the grid: works")
    expect(page.get_by_text("edgectl can tell Battery to")).to_be_visible(timeout=300_000)
    owner.checks()
    owner.presses("Next")

    owner.sees("This is what edgectl would do")
    owner.reads(re.compile(r"would now charge Battery.*€", re.S))
    owner.checks()
    assert not house.order(report=True)["forced"]["battery"]
    owner.presses("Go live")

    expect(page).to_have_url(re.compile("#home$"))
    wait_for(lambda: house.order(report=True)["forced"]["battery"], "the battery to be commanded")
    owner.reads(re.compile(r"The battery charges"))
    assert not [text for text in edgectl(blank, "check")["warnings"] if "allow_uncertain" in text or "[[" in text]
    assert (len(owner.screens), owner.fields) == (9, 12)
    assert page.evaluate("JSON.parse(sessionStorage.getItem('edgectl-setup')).devices") == []


@pytest.mark.parametrize("size", [pytest.param("phone", marks=pytest.mark.slow), "desktop"])
def test_the_layout_comes_from_home_assistant_in_german_and_by_keyboard(new_page, blank, size):
    home = blank.lan.enter_context(home_assistant())
    blank.lan.host(HOME_ASSISTANT, 8123, blank.lan.lead_out(home.url))
    page = new_page(size, timezone_id="Europe/Vienna", locale="de-AT")
    owner = Owner(page)
    owner.opens(blank)
    owner.tabs_to(owner.field("Hauptsicherung"), "25\n")
    owner.tabs_to(owner.button("Aus Home Assistant"))
    owner.tabs_to(owner.field("Langlebiges Zugriffstoken"), "wrong\n")
    owner.reads("Home Assistant lehnt das Token ab.")
    assert home.logins == 1, "it asked before it was told to"
    page.keyboard.press("Control+a")
    page.keyboard.type(f"{TOKEN}\n")

    owner.tabs_to(owner.button("Prüfen: Netzzähler"))
    owner.reads("0,70 kW aus dem Netz")
    owner.tabs_to(owner.button("Übernehmen"))
    owner.tabs_to(owner.button("Entfernen: Solaranlage"))
    owner.checks()
    owner.tabs_to(owner.button("Weiter"))  # it opens the one that is still to be checked
    owner.reads("voll, gibt 0,80 kW ab")
    expect(owner.field("Kapazität")).to_have_value("7,7")
    owner.checks()
    owner.tabs_to(owner.field("Leistung"), "3,5\n")
    owner.tabs_to(owner.button("Weiter"))

    owner.reads("31,0 ct")
    owner.tabs_to(owner.button("Weiter"))
    owner.tabs_to(owner.button("Speichern"))
    owner.reads("„Batterie“ kann nur gelesen werden.")
    owner.tabs_to(owner.button("Weiter"))
    owner.reads("Im echten Betrieb würde edgectl")
    owner.checks()
    site = in_force.read(None, blank.state_dir).site
    assert (site.grid.device.entity, site.tariff.buy, site.site.latitude) == ("sensor.grid_power", 0.31, 48.21)
    assert (site.battery[0].capacity_kwh, site.battery[0].charge_kw, site.pv) == (7.7, 3.5, ())
    assert site.control.dry_run and not home.calls
    assert TOKEN not in (blank.state_dir / "settings.json").read_text() + (blank.lan.folder / "log").read_text()


BY_HAND = """# Written by hand.
[site]
timezone = "Europe/Berlin"
[grid]
fuse_a = 35
device = { profile = "sigenergy", url = "tcp://192.168.77.3" }
[tariff]
currency = "EUR"
buy = 0.3
[web]
listen = "0.0.0.0:8080"
"""


@pytest.mark.slow
@pytest.mark.parametrize("site_text", [BY_HAND], ids=["site file"])
def test_a_car_and_a_tariff_are_added_to_a_hand_written_site_which_stays_as_it_is(new_page, blank, tmp_path):
    page = new_page("phone")
    owner = Owner(page)
    owner.opens(blank)
    page.get_by_role("link", name="Settings").click()
    page.get_by_role("link", name="Add a load").click()
    owner.presses("Car")
    owner.enters("Brand or model", "keba p30")
    owner.checks()
    owner.presses("Keba")
    owner.enters("Address", "192.168.77.9")
    owner.presses("Show readings")
    owner.reads(re.compile("192.168.77.9"))
    owner.enters("Address", "192.168.77.5")
    owner.presses("Show readings")
    owner.reads("a car is plugged in")
    owner.chooses("Charging power", "11 kW")
    owner.enters("Energy for a usual day", "12")
    owner.checks()
    owner.field("Energy for a usual day").press("Enter")

    page.get_by_role("link", name="another tariff").click()
    owner.chooses("Your tariff", "Market price, from any supplier")
    owner.enters("Everything else per kWh", "20")
    owner.reads("91.4 ct")
    owner.presses("Save")
    owner.reads("Step by step")
    assert "tariff.feed" in [one["path"] for one in edgectl(blank, "check")["changes"]]
    page.goto(f"{blank.url}#settings/history")
    owner.presses("Undo: Revision 2")
    owner.reads("Revision 3")
    assert [(one["path"], one["by"]) for one in edgectl(blank, "check")["changes"]] == [("load.Car", "set-up")]

    page.goto(f"{blank.url}#settings")
    with page.expect_download() as download:
        owner.presses("Export")
    download.value.save_as(tmp_path / "exported.toml")
    site = read_site(tmp_path / "exported.toml", wired=True)
    assert (site.tariff.buy, site.load[0].energy_kwh, site.load[0].device.profile) == (0.3, 12, "keba")
    assert (tmp_path / "site.toml").read_text() == BY_HAND
