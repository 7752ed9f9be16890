"""Commissioning passes on a healthy device of each battery and wallbox profile, with the profile's defaults."""

import asyncio

import pytest

from edgectl.daemon.commission import commission
from edgectl.site.commissioned import read_record
from edgectl.site.reader import read_site
from tests.devices.counterparts import BATTERIES, WALLBOXES, battery_bench, slow_beyond, wallbox_bench


class BenchClock:
    is_real = False

    def __init__(self, bench, follow):
        self._bench, self._follow = bench, follow

    def now_s(self):
        return self._bench.now_s

    steady_s = now_s

    async def sleep_until(self, steady_s, wake):
        await self._follow()
        await asyncio.to_thread(self._bench.run_until, steady_s)


async def assert_all_pass(bench, follow=lambda: asyncio.sleep(0)):
    """Returns the site as the daemon would then run it, and the trials."""
    site, state_dir = read_site(bench.site_file, wired=True), bench.folder / "state"
    bench.run_until(bench.now_s + 60)
    result = await commission(site, state_dir, BenchClock(bench, follow), asyncio.Event())
    assert [one for one in result.findings if one.verdict != "passed"] == [] and not result.not_released
    return read_record(state_dir)[0].applied_to(site).as_wired(), {one.trial for one in result.findings}


@pytest.mark.parametrize("profile", slow_beyond(BATTERIES, "growatt"))
def test_each_mode_of_a_battery_passes_and_is_then_used(profile):
    with battery_bench(profile) as bench:
        site, trials = asyncio.run(assert_all_pass(bench))
        modes = {action for command in site.battery[0].device.spec.battery.command for action in command.does}
        assert trials == modes | {"sign"} and set(site.battery[0].can) == modes - {"release"}
        bench.run_until(bench.now_s + 40)
        assert not bench.record().extras["forced"]["battery"]


@pytest.mark.parametrize("profile", slow_beyond(WALLBOXES, "go-e"))
def test_a_wallbox_passes_and_is_left_off(profile):
    async def scenario():
        async with wallbox_bench(profile) as (bench, follow):
            assert (await assert_all_pass(bench, follow))[1] == {"current", "sign"}
            assert not bench.record().extras["on"]["car"]

    asyncio.run(scenario())


def test_a_station_that_is_slow_to_call_is_waited_for():
    async def scenario():
        async with wallbox_bench("ocpp") as (bench, follow):
            calls_s = bench.now_s + 240
            await assert_all_pass(bench, lambda: follow() if bench.now_s > calls_s else asyncio.sleep(0))

    asyncio.run(scenario())
