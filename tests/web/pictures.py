"""Takes the manual's pictures from the real page, on simulated homes: `make pictures`."""

import base64
import re
import subprocess
import sys

from playwright.sync_api import expect

from hil.broker import free_port
from tests.homes import EXAMPLES
from tests.web.test_setup import Owner, blank, site_text  # noqa: F401

FOLDER = EXAMPLES.parent / "docs/owner/pictures"


def test_the_demo(new_page):
    listen = f"127.0.0.1:{free_port()}"
    words = [sys.executable, "-m", "edgectl", "demo", "--serve", "--listen", listen]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as demo:
        try:
            assert any("clock now runs" in line for line in demo.stderr)
            page = new_page("desktop")
            page.set_viewport_size({"width": 1000, "height": 560})
            page.goto(f"http://{listen}/")
            expect(page.get_by_text("The home uses")).to_be_visible()
            expect(page.get_by_role("link", name="Charts and reasons")).to_be_visible()
            page.screenshot(path=FOLDER / "home.png")
            page.get_by_role("link", name="Plan", exact=True).click()
            expect(page.locator("#view-plan svg path").first).to_be_attached()
            page.set_viewport_size({"width": 1000, "height": 640})
            page.screenshot(path=FOLDER / "plan.png")
        finally:
            demo.terminate()


def test_the_set_up(new_page, blank):  # noqa: F811
    page, screens = new_page("phone", timezone_id="Europe/Berlin"), []
    owner = Owner(page)

    def take():
        page.evaluate("document.activeElement.blur(); scrollTo(0, 0)")
        screens.append(base64.b64encode(page.screenshot()).decode())

    owner.opens(blank)
    owner.enters("Main fuse", "35")
    owner.presses("Next")
    owner.sees("Meter, solar and battery")
    take()
    owner.presses("Search my network")
    owner.reads("One device was found")
    owner.presses("Sigenergy")
    owner.reads("0.30 kW from the sun")
    for label, text in {"Peak power of the panels": 8, "Capacity": 10, "Power": 5, "Rating of the inverter": 8}.items():
        owner.enters(label, str(text))
    owner.chooses("The roof faces", "South-west")
    take()
    owner.field("Power").press("Enter")
    owner.reads("Grid meter, Solar, Battery")
    owner.presses("Next")
    owner.chooses("Your tariff", "Market price, from any supplier")
    owner.enters("Everything else per kWh", "20")
    owner.enters("What you get for feeding in", "8")
    owner.reads("91.4 ct")
    owner.presses("Next")
    owner.presses("Save and go on")
    page.get_by_text("More settings").click()
    owner.field("Time that the battery gets to follow").fill("2")
    owner.presses("Start the test")
    expect(page.get_by_text("edgectl can tell Battery to")).to_be_visible(timeout=300_000)
    owner.presses("Next")
    owner.reads(re.compile(r"would now charge Battery.*€", re.S))
    take()

    sheet = new_page("desktop")
    images = "".join(f'<img src="data:image/png;base64,{one}" style="border: 1px solid #999">' for one in screens)
    sheet.set_content(f'<div style="display: inline-flex; gap: 12px">{images}</div>')
    sheet.locator("div").screenshot(path=FOLDER / "setup.png")
