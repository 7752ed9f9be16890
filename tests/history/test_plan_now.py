"""`plan` with no series, and with no daemon. test_why.py has it beside one."""

import asyncio
import contextlib
import json
import time

import pytest
import tomli_w
from pytest import approx

from edgectl.base.clock import DAY_S, HOUR_S, stamp
from edgectl.cli.main import main
from edgectl.daemon.store import Store
from edgectl.interfaces.status_socket import answering
from tests.feeds.services import Service, awattar
from tests.homes import BATTERY, make_site


@pytest.fixture
def service():
    with Service() as server:
        server.answer = awattar(int(time.time()) // HOUR_S * HOUR_S - HOUR_S, [123] * 48)
        yield server


@pytest.fixture
def plan(service, tmp_path, capsys):
    tariff = {"buy": [{"market": 1}], "feed": {"provider": "awattar", "zone": "AT", "url": service.url}}
    site = {"site": {"timezone": "UTC", "slot_minutes": 60}, "tariff": tariff, "battery": [BATTERY]}
    (tmp_path / "site.toml").write_text(tomli_w.dumps(site))

    def run():
        code = main(["plan", str(tmp_path / "site.toml"), "--state-dir", str(tmp_path / "state"), "--json"])
        shown, told = capsys.readouterr()
        return json.loads(shown) if code == 0 else told

    return run


def test_it_plans_by_the_feed_and_the_history_and_asks_the_service_once(plan, service, tmp_path):
    now_s = int(time.time()) // HOUR_S * HOUR_S
    with contextlib.closing(Store(tmp_path / "state")) as store:
        store.save([(time_s, {"load_kw": 1.7}) for time_s in range(now_s - 7 * DAY_S, now_s, HOUR_S)], HOUR_S)
    for _ in range(2):
        slots = plan()["slots"]
        assert [(x["buy"], x["must_run_kw"], x["price_estimated"]) for x in slots] == [(0.123, approx(1.7), False)] * 24
    assert len(service.requests) == 1


def test_it_leaves_the_service_to_a_running_daemon(plan, service, tmp_path):
    async def beside_a_daemon():
        status = {"time": stamp(time.time(), make_site().zone), "soc": {}, "loads": {}}
        async with answering(tmp_path / "state", lambda: status):
            return await asyncio.to_thread(plan)

    (tmp_path / "state").mkdir()
    assert "no prices" in asyncio.run(beside_a_daemon()) and not service.requests
