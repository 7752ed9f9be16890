"""`edgectl init` at a terminal, inside the network of lan.py."""

import json
import os
import pty
import stat
import sys

from edgectl.site.reader import read_site
from tests.feeds.services import Service
from tests.setup.lan import Lan
from tests.setup.stand_ins import services

HYBRID = {"model": "sungrow", "bus": "hybrid"}
HOUSE = {
    "meter": HYBRID,
    "generator": [{"name": "roof", "rated_kw": 8} | HYBRID],
    "battery": [{"name": "battery", "capacity_kwh": 10, "charge_kw": 5, "discharge_kw": 5} | HYBRID],
}
ANSWERS = [
    *("", "", "", "Nowhere", "Kassel", "35", ""),  # the place
    *(
        "y",
        "",
        "1",
        "",
        "",
        "",
        "n",
        "8",
        "4",
        "",
        "",
        "",
        "10",
        "5 kW",
        "5",
        "",
        "8",
        "",
    ),  # the inverter it finds
    *("1", "20", "", "8", ""),  # the market price
    *("1", "kebap", "keba", "192.168.77.9", "y", "3", "12", "", ""),  # a wallbox that does not answer
    *("", "", ""),  # the dashboard, a dry run, and no test of the battery
]


def test_it_asks_for_a_place_a_market_tariff_a_car_and_the_dashboard(tmp_path, program):
    for name in ("unshare", "nsenter", "ip", "socat", "openssl"):
        program(name)
    with Service() as service, Lan(tmp_path) as lan:
        service.answer = services
        lan.serve_services(service.url)
        simulator = lan.simulate(HOUSE, "--stepped")
        lan.host("192.168.77.3", 502, json.loads(simulator.stdout.readline())["battery"])
        ours, terminal = pty.openpty()
        lan.callback(os.close, ours)
        lan.callback(os.close, terminal)
        os.write(ours, "".join(f"{line}\n" for line in ANSWERS).encode() + b"\x04")
        words = ["init", tmp_path / "site.toml", "--timezone", "Europe/Berlin"]
        done = lan.run(sys.executable, "-m", "edgectl", *words, stdin=terminal)
    for shown in (
        "No such place",
        "Battery: 50% full",
        "is not a number",
        "to 0.914 EUR",
        "No readings: cannot connect",
    ):
        assert shown in done.stderr
    site = read_site(tmp_path / "site.toml", wired=True)
    assert (site.site.country, site.site.longitude, site.weather.feed.provider) == ("DE", 9.5, "open-meteo")
    assert (site.tariff.feed.zone, site.tariff.buy[0].tax, site.tariff.sell) == ("DE-LU", 0.19, 0.08)
    assert site.grid.device == site.battery[0].device == site.pv[0].device and site.pv[0].bearing_deg == 225
    assert (site.load[0].device.profile, site.load[0].power_kw, site.web.listen) == ("keba", 11, "0.0.0.0:8080")
    assert (site.inverter[0].limit_kw, list(site.inverter[0].pv)) == (8, ["roof"])
    assert site.control.dry_run
    token = tmp_path / site.web.token_file
    assert str(token) in done.stdout and token.read_text().strip() not in done.stdout + done.stderr
    assert not token.stat().st_mode & stat.S_IRWXO
