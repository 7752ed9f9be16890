"""When a service is asked, and what survives its failures and our restarts."""

import asyncio
import gzip
import json
import subprocess
import sys
import threading
from email.utils import formatdate

import pytest
from pytest import approx

from edgectl.feeds import client
from tests.feeds.services import DAY, HOUR, MIDNIGHT, awattar

AWATTAR = {"provider": "awattar", "zone": "AT"}
CHARTS = {"provider": "energy-charts", "zone": "AT"}
TODAY = awattar(MIDNIGHT, list(range(100, 124)))


def minutes_asked(home, minutes):
    asked = []
    for minute in minutes:
        before = len(home.service.requests)
        home.poll(MIDNIGHT + 60 * minute)
        asked += [minute] * (len(home.service.requests) - before)
    return asked


def test_tomorrow_is_estimated_and_asked_for_from_13_until_it_is_there(home, service):
    service.answer = TODAY
    assert minutes_asked(home.start(AWATTAR, slot_minutes=60), range(600, 800, 5)) == [600, 780, 795]
    revision = home.feeds.revision
    assert home.estimated(MIDNIGHT + 22 * HOUR, 4) == [False, False, True, True]
    assert home.ahead(MIDNIGHT + 22 * HOUR, 4).buy == approx([0.122, 0.123, 0.1, 0.101])
    assert home.poll(MIDNIGHT + 810 * 60).revision == revision
    service.answer = awattar(MIDNIGHT + DAY, [50] * 24)
    assert minutes_asked(home, range(815, 1700, 5)) == [825, 1545]
    assert home.feeds.revision == revision + 1 and not any(home.estimated(MIDNIGHT, 48))


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (b"", "cannot be read"),
        ({"data": []}, "no data"),
        ({"error": "sorry"}, "cannot be read"),
        (b"<html>Log in to this network</html>", "cannot be read"),
        (b'{"other":' + b"[" * 100_000, "cannot be read"),
        (b" " * (2**20 + 1), "over 1 MB"),
        ((200, gzip.compress(b" " * 2**21), {"Content-Encoding": "gzip"}), "cannot be read"),
        ((200, b'{"data": [', {"Content-Length": 99}), "broke off"),
        ((500, b"", {"Retry-After": "soon"}), "HTTP 500"),
        (awattar(MIDNIGHT, [1, 1e300]), "under a million"),
        (awattar(MIDNIGHT, [1, 2], 1), "whole minutes"),
        (awattar(MIDNIGHT, [None] * 24), "no data"),
        (awattar(MIDNIGHT - DAY, [1] * 24), "no data"),
    ],
    ids=range(13),
)
def test_a_bad_reply_leaves_the_good_prices_also_on_disk(home, service, answer, words):
    service.answer = TODAY
    revision = home.start(AWATTAR).poll(MIDNIGHT).revision
    service.answer = answer
    assert words in home.poll(MIDNIGHT + 13 * HOUR).faults["prices"] and home.feeds.revision == revision
    assert words in home.restart().poll(MIDNIGHT + 13 * HOUR + 1).faults["prices"]
    assert home.ahead(MIDNIGHT, 96).buy[::4] * 1000 == approx(range(100, 124))
    service.answer = TODAY
    assert not home.poll(MIDNIGHT + 14 * HOUR).faults


def test_failures_are_retried_ever_more_rarely_down_to_once_an_hour(home, service):
    service.answer = (503, b"", {})
    assert minutes_asked(home.start(CHARTS), range(190)) == [0, 1, 3, 7, 15, 31, 63, 123, 183]


@pytest.mark.parametrize("retry_after", ["7200", formatdate(MIDNIGHT + 7200, usegmt=True)])
def test_retry_after_outlasts_a_restart(home, service, retry_after):
    service.answer = (429, b"", {"Retry-After": retry_after})
    home.start(CHARTS).poll(MIDNIGHT)
    assert minutes_asked(home.restart(), range(1, 121)) == [120]


def test_a_restart_uses_the_cache_and_writes_nothing(home, service):
    service.answer = TODAY
    home.start(AWATTAR).poll(MIDNIGHT)
    file = home.folder / "state/feeds/prices.json"
    written = (file.stat().st_ino, file.stat().st_mtime_ns)
    assert minutes_asked(home.restart(), range(1, 600, 7)) == [] and home.ahead(MIDNIGHT, 1).buy == approx([0.1])
    assert (file.stat().st_ino, file.stat().st_mtime_ns) == written and list(file.parent.iterdir()) == [file]


@pytest.mark.parametrize("damage", ["cut", "newer", "ragged", "other zone"])
def test_a_cache_that_does_not_fit_is_fetched_anew(home, service, damage):
    service.answer = TODAY
    home.start(AWATTAR).poll(MIDNIGHT)
    file = home.folder / "state/feeds/prices.json"
    edits = {"newer": {"version": 2}, "ragged": {"columns": {"price": [1], "buy": [1, 2]}}}
    text = json.dumps(json.loads(file.read_text()) | edits.get(damage, {}))
    file.write_text(text[:50] if damage == "cut" else text)
    service.answer = awattar(MIDNIGHT, [7])
    home.start(AWATTAR | {"zone": "DE" if damage == "other zone" else "AT"}).poll(MIDNIGHT + 1)
    assert home.feeds.prices.columns["price"] == approx([0.007])


def test_a_disk_that_cannot_be_written_is_only_a_fault(home, service):
    service.answer = TODAY
    (home.folder / "state").write_text("in the way")
    assert list(home.start(AWATTAR).poll(MIDNIGHT).faults) == ["feed cache"] and home.feeds.prices


def test_a_clock_that_goes_back_neither_floods_nor_silences_the_feed(home, service):
    service.answer = TODAY
    home.start(AWATTAR).poll(MIDNIGHT + 400 * DAY)
    assert minutes_asked(home, range(30)) == [15] and home.feeds.prices


def test_a_silent_service_holds_up_neither_a_poll_nor_a_stop_and_the_request_still_counts(home, service, monkeypatch):
    asked, release = threading.Event(), threading.Event()
    service.answer = lambda _: asked.set() or (release.wait(60) and TODAY)

    async def stop_in_flight():
        home.feeds.poll(MIDNIGHT)
        await asyncio.to_thread(asked.wait, 60)
        home.feeds.poll(MIDNIGHT + HOUR)
        await home.feeds.close()

    try:
        home.start(AWATTAR).runner.run(stop_in_flight())
        assert not home.restart().poll(MIDNIGHT + 60).faults and len(service.requests) == 1
        monkeypatch.setattr(client, "TIMEOUT_S", 0.05)
        assert "no answer within" in home.poll(MIDNIGHT + 900).faults["prices"]
    finally:
        release.set()


def test_a_home_without_services_loads_no_http_or_xml():
    script = "import sys, edgectl.feeds.hub; print([name for name in ('aiohttp', 'xml.etree') if name in sys.modules])"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "[]\n"
