from msgspec.structs import replace
from pytest import approx

from edgectl.site.feeds import PriceFeed
from edgectl.site.tariff import Rule, Tariff
from tests.benches import EMPTY_BATTERY, bench_for, run_to, small_home, start_at, status
from tests.feeds.services import HOUR, awattar
from tests.homes import Listener, at


def test_tomorrows_prices_are_estimated_then_arrive_and_the_service_is_not_missed(service):
    site = small_home(60, load=[], battery=[EMPTY_BATTERY])
    today_s, feed = at(site, "00:00") - 2 * HOUR, PriceFeed(provider="awattar", zone="AT", url=service.url)
    tariff = Tariff(buy=(Rule(price=0.1, market=1),), sell=0.0, feed=feed)
    service.answer = awattar(today_s, [100] * 24)
    bench = bench_for(site, edit_site=lambda wired: replace(wired, tariff=tariff))
    with bench, Listener(bench.broker.port) as listener:
        start_at(bench, "20:10")
        run_to(bench, "20:14")
        slots = listener.last("edgectl/home/plan")["slots"]
        assert [slot["price_estimated"] for slot in slots] == [False] * 2 + [True] * 22
        assert [slot["buy"] for slot in slots] == approx([0.2] * 24)
        assert status(bench)["battery_kw"]["battery"] == approx(0, abs=0.05)

        # Tomorrow is dear, though its last hours are still missing, so the service is asked again.
        service.answer = awattar(today_s, [100] * 24 + [900] * 12)
        run_to(bench, "20:30")
        slots = listener.last("edgectl/home/plan")["slots"]
        assert [slot["price_estimated"] for slot in slots] == [False] * 14 + [True] * 10
        assert slots[2]["buy"] == approx(1)
        charging_kw = status(bench)["battery_kw"]["battery"]
        assert abs(charging_kw) == approx(2, abs=0.1)

        service.stop()
        run_to(bench, "21:04")
        report = status(bench)
        assert "aWATTar cannot be reached" in report["faults"]["prices"] and report["mode"] == "plan"
        assert report["battery_kw"]["battery"] == approx(charging_kw, abs=0.1)
        assert listener.last("edgectl/home/plan")["slots"][1]["buy"] == approx(1)
        assert bench.stop_daemon() == 0 and bench.peak_rss_mb < 100
