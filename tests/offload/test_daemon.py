"""The real daemon over the wire, with a real endpoint. The simulator is the judge."""

from pathlib import Path

import pytest
from msgspec.structs import replace

from edgectl.site.offload import Offload
from tests.benches import assert_each_task_ran_once, bench_for, run_to, small_home, start_at, status
from tests.homes import DISHWASHER, HEATER
from tests.offload.rig import TOKEN, Served


@pytest.fixture(autouse=True)
def token(monkeypatch):
    monkeypatch.setenv("EDGECTL_TOKEN", TOKEN)


def offloading(site, **keys):
    return bench_for(site, edit_site=lambda wired: replace(wired, offload=Offload(timeout_seconds=600, **keys)))


def libraries(bench):
    return Path(f"/proc/{bench.daemon.pid}/maps").read_text()


def test_the_day_goes_on_when_the_endpoint_is_killed_at_noon(tmp_path):
    tariff = {"buy": [{"price": 0.4}, {"price": 0.1, "window": "11:00-13:00"}], "sell": 0.05}
    loads = [DISHWASHER | {"window": "10:30-14:00"}, HEATER | {"energy_kwh": 6, "window": "10:30-14:00"}]
    with Served(tmp_path) as served, offloading(small_home(tariff=tariff, load=loads), url=served.url) as bench:
        start_at(bench, "10:28")
        assert run_to(bench, "12:00").extras["on"] == {"dishwasher": True, "heater": True}
        assert (status(bench)["mode"], status(bench)["faults"]) == ("plan", {})
        served.process.kill()
        served.process.wait()
        record = run_to(bench, "14:05")
        assert_each_task_ran_once(record)
        assert sum(record.load_kw["heater"][22:26]) / 2 > 5.9  # in the cheap hours, on both sides of noon
        report = status(bench)
        assert (report["mode"], list(report["faults"])) == ("plan", ["offload"])
        assert "cannot be reached" in report["faults"]["offload"]
        assert bench.stop_daemon() == 0


def test_a_remote_only_daemon_never_loads_the_solver(tmp_path):
    with Served(tmp_path) as served, offloading(small_home(), url=served.url, fallback=False) as bench:
        start_at(bench, "01:20")
        assert run_to(bench, "01:25").extras["on"]["heater"] and status(bench)["mode"] == "plan"
        served.process.kill()
        served.process.wait()
        assert run_to(bench, "01:35").extras["on"]["heater"] and status(bench)["mode"] == "last plan"
        assert "cannot be reached" in status(bench)["faults"]["planner"]
        assert "aiohttp" in libraries(bench) and "highspy" not in libraries(bench)


def test_a_daemon_that_does_not_offload_never_loads_aiohttp():
    with bench_for(small_home()) as bench:
        start_at(bench, "01:20")
        run_to(bench, "01:22")
        assert status(bench)["mode"] == "plan"
        assert "highspy" in libraries(bench) and "aiohttp" not in libraries(bench)
