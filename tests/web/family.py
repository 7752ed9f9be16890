"""A family's home on the simulator, with the real daemon and its page."""

import contextlib

from msgspec.structs import replace

from edgectl.site.web import Web
from hil.broker import free_port
from tests.benches import bench_for, start_at
from tests.homes import BATTERY, CAR, DISHWASHER, ROOF, ROOM, make_site
from tests.web.homes import Client

TARIFF = {
    "currency": "EUR",
    "buy": [{"price": 0.28}, {"price": 0.16, "window": "00:00-06:00"}, {"price": 0.42, "window": "17:00-21:00"}],
    "sell": 0.06,
}
LOADS = [
    DISHWASHER | {"name": "Dishwasher", "window": "07:00-16:00"},
    CAR | {"name": "Car", "window": "16:00-07:00"},
    ROOM | {"name": "Heating"},
]


@contextlib.contextmanager
def family_home(*flags, start="16:58", tables=(), token_file="", **options):
    """Gives the bench, two minutes after the daemon's start, and a client of its page."""
    usual = {"tariff": TARIFF, "pv": [ROOF], "battery": [BATTERY | {"name": "Battery"}], "load": LOADS}
    tables = usual | dict(tables)
    site = make_site(30, "Europe/Vienna", planner={"scenarios": 2}, weather={"outside_c": 8}, **tables)
    client = Client(free_port())
    web = Web(listen=f"127.0.0.1:{client.port}", token_file=token_file)
    with bench_for(site, edit_site=lambda site: replace(site, web=web), **options) as bench:
        start_at(bench, start, *flags)
        bench.run_until(bench.now_s + 150)
        yield bench, client


def wait(bench, minutes):
    bench.run_until(bench.now_s + 60 * minutes)


def fill_in(page, name, title, values):
    """Opens a form of the asset or mode, types the values by their labels, and sends it with Enter."""
    group = page.get_by_role("group", name=name, exact=True).first
    if not group.locator("details[open]").count():
        group.locator("summary", has_text=title).press("Enter")
    for label, value in values.items():
        control = group.get_by_label(label, exact=True)
        control.set_checked(value) if isinstance(value, bool) else control.fill(value)
    group.locator("form .primary").press("Enter")
    return group
