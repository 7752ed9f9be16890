"""The manual, as the page serves it."""

import re
from urllib.parse import urljoin

from playwright.sync_api import expect

from edgectl.base.manual import FOLDER
from edgectl.interfaces.advice import advice
from tests.web.browser import check_view


def test_a_fault_leads_to_its_section_and_back_under_a_proxys_path(page, client, home):
    faults = {"heater": "no answer"}
    home.state |= {"faults": faults, "advice": advice(home.site, faults, faults)}
    inside, asked = f"{client.url}ingress/abc/", []

    def proxy(route):
        asked.append(route.request.url)
        route.continue_(url=route.request.url.replace(inside, client.url))

    page.route("**/*", proxy)
    page.goto(inside)
    page.get_by_role("link", name="More in the manual").click()
    expect(page.locator(":target")).to_have_text("A device does not answer")
    expect(page.locator(":target")).to_be_in_viewport()
    check_view(page)
    page.get_by_role("link", name="Back to your home").click()
    expect(page.get_by_role("link", name="Manual", exact=True)).to_be_visible()
    assert [url for url in asked if not url.startswith(inside)] == []


def test_each_link_and_picture_of_a_served_page_is_served_too(client):
    paths = set()
    for file in FOLDER.rglob("*.md"):
        path = f"/manual/{file.relative_to(FOLDER)}"
        paths |= {urljoin(path, to) for to in re.findall(r'(?:href|src)="(?!http)([^"#]+)', client.get(path).text)}
    assert "/manual/owner/pictures/plan.png" in paths
    assert [path for path in paths if client.send("HEAD", path).status != 200] == []


def test_nothing_but_the_manual_is_served(client):
    for path in ("/manual/../README.md", "/manual/owner/../../pyproject.toml", "/manual/owner"):
        assert client.get(path).status == 404
