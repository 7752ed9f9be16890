"""Chromium for the page's tests, and the checks that every view must pass."""

import contextlib
import re
from functools import cache
from importlib.resources import files

from playwright.sync_api import expect, sync_playwright

SIZES = {"phone": {"width": 360, "height": 740}, "desktop": {"width": 1280, "height": 800}}
PATIENCE_MS = 60_000
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
PAGE_FAULT = "Security Policy|attribute|Missing text|ReferenceError|TypeError: (?!Failed to fetch)"


@contextlib.contextmanager
def chromium(path):
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=path, args=FLAGS) as browser:
        yield browser


@contextlib.contextmanager
def opened(browser, size="phone", **options):
    """A page in a browser far from the home's zone. A script's error or a missing text fails the test."""
    errors = []
    expect.set_options(timeout=PATIENCE_MS)
    defaults = {"timezone_id": "Pacific/Auckland", "reduced_motion": "reduce", "locale": "en-GB"}
    with browser.new_context(viewport=SIZES[size], **defaults | options) as context:
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda line: re.search(PAGE_FAULT, line.text) and errors.append(line.text))
        yield page
    assert not errors


@cache
def _axe():
    return (files("axe_playwright_python") / "axe.min.js").read_text()


def axe_findings(page):
    """The serious and critical ones."""
    if not page.evaluate("'axe' in window"):
        page.evaluate(_axe())
    found = page.evaluate("axe.run({ resultTypes: ['violations'], preload: false }).then((all) => all.violations)")
    serious = [one for one in found if one["impact"] in ("serious", "critical")]
    return [(one["id"], node["html"], node["failureSummary"]) for one in serious for node in one["nodes"]]


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def check_view(page):
    assert axe_findings(page) == []
    assert fits_the_screen(page), "the page scrolls sideways"
    assert not re.findall(r"\bNaN\b|\bundefined\b|\bnull\b|\[object ", page.locator("body").inner_text())
