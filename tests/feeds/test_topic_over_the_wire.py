import json

from msgspec.structs import replace

from edgectl.site.feeds import PriceFeed
from edgectl.site.tariff import Tariff
from tests.benches import bench_for, run_to, small_home, start_at, status
from tests.homes import Listener


def test_the_first_plan_waits_for_the_prices_of_a_topic(mosquitto):
    tariff = Tariff(feed=PriceFeed(provider="mqtt", topic="home/prices"))
    prices = [{"time": f"2026-04-15T0{hour}:00", "buy": 0.1 if hour > 1 else 0.5} for hour in range(5)]
    bench = bench_for(small_home(), "mosquitto", 10, edit_site=lambda site: replace(site, tariff=tariff))
    with bench, Listener(bench.broker.port) as listener:
        start_at(bench, "00:10")
        bench.run_until(bench.now_s + 15)
        listener.client.publish("home/prices", json.dumps({"prices": prices}))
        listener.catch_up()
        assert run_to(bench, "00:12").extras["relay_switches"] == 0
        assert (status(bench)["mode"], status(bench)["buy"], status(bench)["faults"]) == ("plan", 0.5, {})
