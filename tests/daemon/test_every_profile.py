"""The daemon drives each battery and wallbox profile through a short stretch on the bench."""

import asyncio

import pytest
from pytest import approx

from edgectl.profiles.reader import read_profile
from tests.benches import status
from tests.devices.counterparts import BATTERIES, WALLBOXES, battery_bench, car_kw, wallbox_bench
from tests.homes import at

pytestmark = pytest.mark.slow

PLANNER = {"scenarios": 1, "horizon_hours": 12, "gap": 0}
LOSSY = {"initial_soc": 0.4, "charge_efficiency": 0.8, "discharge_efficiency": 0.8}
# A stored kWh is worth 0.3. With these losses, 0.24 pays neither a charge nor a discharge.
BUY = {"00:00-00:10": 0.05, "00:10-00:20": 0.24, "00:20-00:30": 1.2, "00:30-00:40": 0.6, "00:40-00:50": 0.05}
TARIFF = {
    "buy": [{"price": 0.3}, *({"price": price, "window": window} for window, price in BUY.items())],
    "sell": [{"price": 0}, {"price": 1, "window": "00:20-00:30"}],
}
WITH_UNCERTAIN = [name for name in BATTERIES if any(one.uncertain for one in read_profile(name).battery.command)]


def house_at(bench, clock):
    bench.run_until(at(bench.replay.site, clock))
    return bench.ask_simulator(report=True)


@pytest.mark.parametrize(
    ("profile", "allow_uncertain"), [(name, False) for name in BATTERIES] + [(name, True) for name in WITH_UNCERTAIN]
)
def test_a_battery_charges_holds_sells_feeds_the_house_and_is_released(profile, allow_uncertain):
    with battery_bench(profile, LOSSY, allow_uncertain, 10, tariff=TARIFF, planner=PLANNER) as bench:
        battery = bench.replay.site.as_wired().battery[0]
        held_kw = 0 if battery.can else -1
        charge_kw = battery.charge_kw if "charge" in battery.can else held_kw
        sell_kw = -battery.discharge_kw if "discharge" in battery.can else -1
        bench.start_daemon()
        for tens, wanted_kw in enumerate((charge_kw, held_kw, sell_kw, -1, charge_kw)):
            for minute in (3, 5, 9):  # also after the device's own timer would have run out
                extras = house_at(bench, f"00:{tens}{minute}")
                assert extras["power_kw"]["battery"] == approx(wanted_kw, abs=0.1), (tens, minute)
            assert status(bench)["faults"] == {}
        assert bench.stop_daemon() == 0
        bench.run_until(bench.now_s + 40)  # a Kostal has no release but its time-out
        extras = bench.record().extras
        assert not extras["forced"]["battery"] and extras["power_kw"]["battery"] == approx(-1, abs=0.1)
        assert extras["stored_writes"].get("battery", 0) <= 8 and extras["limit_violations"] == 0


def test_a_battery_that_charges_only_at_full_power_is_held_where_that_does_not_fit():
    tables = {"tariff": TARIFF, "planner": PLANNER, "grid": {"import_limit_kw": 1.65}}
    with battery_bench("homewizard-v2", LOSSY, True, 10, **tables) as bench:
        bench.start_daemon()
        extras = house_at(bench, "00:09")
        assert extras["power_kw"]["battery"] == approx(0, abs=0.05) and extras["limit_violations"] == 0


@pytest.mark.parametrize("profile", WALLBOXES)
def test_a_car_is_throttled_to_the_import_limit_paused_and_left_off(profile):
    full_kw = car_kw(profile)
    limits_kw = {"00:05-00:10": 1 + 0.6 * full_kw, "00:10-00:15": 1.5}
    rules = [{"kw": 20}, *({"kw": kw, "window": window} for window, kw in limits_kw.items())]
    amp_kw = full_kw / 16  # some take only whole amperes

    async def scenario():
        tables = {"slot_minutes": 5, "grid": {"import_limit_kw": rules}, "planner": PLANNER | {"horizon_hours": 2}}
        async with wallbox_bench(profile, {"min_soc": 0.75}, **tables) as (bench, follow):

            async def drawn_kw(clock):
                while bench.now_s < at(bench.replay.site, clock):
                    await asyncio.to_thread(bench.run_until, bench.now_s + bench.period_s)
                    await follow()
                assert status(bench)["faults"] == {}
                return full_kw * house_at(bench, clock)["level"]["car"]

            await asyncio.to_thread(bench.start_daemon)
            assert await drawn_kw("00:04") == approx(full_kw, abs=0.05)
            assert 0.6 * full_kw - 1.5 * amp_kw < await drawn_kw("00:09") <= 0.6 * full_kw + 0.1  # the meter has noise
            assert await drawn_kw("00:14") == 0
            assert await drawn_kw("00:22") == approx(full_kw, abs=0.05)
            assert await asyncio.to_thread(bench.stop_daemon) == 0
            await follow()
            bench.run_until(bench.now_s + 10)
            extras = bench.record().extras
            assert extras["level"]["car"] == 0 and extras["limit_violations"] == 0

    asyncio.run(scenario())
