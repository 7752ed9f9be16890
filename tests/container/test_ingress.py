"""The add-on's page in Chromium: in a frame, under a path prefix, through a proxy with an address of its own."""

import contextlib

import pytest
from playwright.sync_api import expect

from edgectl.interfaces.status_socket import ask
from tests.benches import bench_for, small_home
from tests.container import supervisor
from tests.container.rig import Container
from tests.homes import wait_for
from tests.web.browser import check_view

pytestmark = pytest.mark.usefixtures("unshare")

AS_IF_PASSED_ON = {"X-Forwarded-For": supervisor.PEER, "X-Ingress-Path": supervisor.PREFIX, "X-Remote-User-Id": "1"}
TOKEN = {"EDGECTL_WEB_TOKEN": "0123456789abcdef"}  # it locks a page on loopback, as one on the network is locked


@contextlib.contextmanager
def framed(page, folder, **options):
    """Gives the container and the frame. Nothing that the page asks for may be refused, or lie outside the prefix."""
    refused = []
    page.on("response", lambda one: one.status >= 400 and supervisor.PREFIX in one.url and refused.append(one.url))
    with supervisor.running() as proxy, Container(folder, **options, **proxy.variables) as container:
        proxy.add_on_port = container.port
        container.wait_until_up()
        page.goto(proxy.url)
        yield container, page.frames[1]
        page.goto("about:blank")
        assert (proxy.strays, refused) == ([], [])


@pytest.mark.slow
def test_every_view_opens_and_the_owner_acts_with_no_sign_in(new_page, tmp_path):
    with (
        bench_for(small_home()) as bench,
        framed(new_page(), tmp_path, site_file=bench.site_file, **TOKEN) as (container, frame),
    ):
        wait_for(lambda: ask(container.state_dir)["mode"] == "plan")
        frame.get_by_role("group", name="heater").get_by_role("button", name="Boost").click()
        wait_for(lambda: ask(container.state_dir)["overrides"].get("heater"))
        links = frame.locator("#menu a").all()
        assert len(links) >= 3
        for link in links:
            link.click()
            expect(link).to_have_attribute("aria-current", "page")
            expect(frame.locator("#views h2:visible").first).to_be_visible()
            check_view(frame)
        expect(frame.locator("#sign-in")).to_be_hidden()
        assert container.ask("/api/status", **AS_IF_PASSED_ON)[0] == 401


@pytest.mark.slow
def test_outside_an_add_on_the_proxy_is_a_stranger(new_page, tmp_path):
    with supervisor.running() as proxy, Container(tmp_path, **TOKEN) as container:
        proxy.add_on_port = container.port
        container.wait_until_up()
        requests = new_page().request
        assert requests.get(f"{proxy.url}{supervisor.PREFIX}api/status").status == 401
        assert requests.get(f"{proxy.url}{supervisor.PREFIX}").headers["x-frame-options"] == "DENY"
