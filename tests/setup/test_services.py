"""The preview of prices and the search for a town, against a stand-in for the services."""

import asyncio

import pytest
from pytest import approx

from edgectl.base.errors import InputError, RunError
from edgectl.setup.place import find_towns
from edgectl.setup.preview import Previews
from edgectl.site.reader import to_site
from tests.feeds.services import HOUR, MIDNIGHT, Service, awattar, seconds


@pytest.fixture
def service():
    with Service() as service:
        yield service


def preview(folder, url, now_s, *, fees=0.1, path=""):
    feed = {"provider": "awattar", "zone": "AT", "url": url + path}
    document = {"site": {"timezone": "Europe/Vienna"}, "tariff": {"buy": [{"market": 1, "add": fees}], "feed": feed}}
    return asyncio.run(Previews(folder).today(to_site(document, wired=False), now_s))


def test_changing_a_fee_shows_new_prices_and_asks_the_service_no_second_time(tmp_path, service):
    service.answer = awattar(MIDNIGHT, [100] * 12 + [200] * 12)
    first, second = (preview(tmp_path, service.url, MIDNIGHT + 10 * HOUR, fees=fees) for fees in (0.1, 0.2))
    assert (first["now"], first["buy"][0], first["buy"][-1], second["buy"][0]) == approx((40, 0.2, 0.3, 0.3))
    assert first["times"][0].startswith("2026-04-15T00:00") and len(service.requests) == 1


def test_the_day_on_which_the_clock_goes_back_has_25_hours(tmp_path, service):
    start_s = seconds("2026-10-25T00:00+02:00")
    service.answer = awattar(start_s, [100] * 25)
    assert len(preview(tmp_path, service.url, start_s + HOUR)["buy"]) == 100


def test_a_service_that_failed_is_asked_again_only_when_its_limit_allows(tmp_path, service):
    service.answer = (500, b"", {})
    for now_s in (MIDNIGHT, MIDNIGHT + 60):
        with pytest.raises(RunError, match="aWATTar answers HTTP 500"):
            preview(tmp_path, service.url, now_s)
    assert len(service.requests) == 1
    service.answer = awattar(MIDNIGHT, [100] * 24)
    assert preview(tmp_path, service.url, MIDNIGHT + 901)["buy"][0] == approx(0.2)


def test_only_a_few_feeds_are_tried_in_an_hour(tmp_path, service):
    service.answer = awattar(MIDNIGHT, [100] * 24)
    for number in range(8):
        preview(tmp_path, service.url, MIDNIGHT, path=f"/{number}")
    with pytest.raises(RunError, match="too many tariffs"):
        preview(tmp_path, service.url, MIDNIGHT, path="/8")
    assert len(service.requests) == 8


def test_a_town_is_looked_up_in_its_country_and_a_position_nowhere(service):
    def find(text):
        return asyncio.run(find_towns(text, "AT", address=service.url))

    service.answer = {"results": [{"name": "Wien", "admin1": "Wien", "latitude": 48.20849, "longitude": 16.37208}]}
    assert find("1010") == [{"name": "Wien", "latitude": 48.21, "longitude": 16.37}]
    assert find(" -34.928, 138.6 ")[0]["latitude"] == -34.93
    assert [request.query["countryCode"] for request in service.requests] == ["AT"]
    with pytest.raises(InputError, match="latitude first"):
        find("95.0, 10.0")
    for answer in ((503, b"", {}), b"<html>", {"results": [{"name": 1}]}):
        service.answer = answer
        with pytest.raises(RunError, match="type a position"):
            find("Wien")
