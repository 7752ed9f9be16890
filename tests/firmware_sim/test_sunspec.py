"""pysunspec2 reads and drives the SunSpec devices."""

import math

import pytest
from pytest import approx

from tests.firmware_sim.rig import BATTERY, ROOF, hybrid, write


def test_separate_devices(simulate):
    rig = simulate(meter={"unit": 200}, generator=[ROOF], battery=[BATTERY])
    meter, roof, battery = rig.sunspec("grid", 200), rig.sunspec("roof"), rig.sunspec("battery")
    assert [list(meter), list(roof), list(battery)] == [[1, 203], [1, 103, 120, 123], [1, 103, 124, 802]]
    assert (meter[1].Mn.value, meter[203].W.cvalue) == ("firmware_sim", 0)
    assert (roof[103].W.cvalue, roof[120].WRtg.cvalue, roof[103].Hz.cvalue) == (2500, 5000, 50)
    assert (battery[802].W.cvalue, battery[802].WHRtg.cvalue) == (-1500, 10000)
    assert battery[124].ChaState.cvalue == battery[802].SoC.cvalue == approx(50.23, abs=0.02)


@pytest.mark.parametrize("delay_s", [0, 5])
def test_a_forced_battery_waits_lags_and_reverts(simulate, delay_s):
    rig = simulate(generator=[ROOF], battery=[BATTERY], inverter_delay_s=delay_s)
    storage = rig.sunspec("battery")[124]
    write(storage, InWRte=-40, OutWRte=40, InOutWRte_RvrtTms=60, StorCtl_Mod=3)
    states = [rig.battery_after(seconds) for seconds in (delay_s, 2, 30, 60)]
    assert states == [(1.5, True), (round(3.5 / math.e - 2, 2), True), (-2, True), (1.5, False)]
    storage.read()
    assert storage.StorCtl_Mod.value == 0


@pytest.mark.parametrize(("model", "inverter", "meter"), [("sunspec", 103, 203), ("sunspec-float", 113, 213)])
def test_a_hybrid_limits_its_output_and_not_its_charging(simulate, model, inverter, meter):
    rig = simulate(**hybrid(model))
    models = rig.sunspec("grid")
    assert list(models) == [1, inverter, 120, 123, 124, 802, meter]
    assert models[inverter].W.cvalue == approx(1000)
    write(models[124], InWRte=10, StorCtl_Mod=1)
    write(models[123], WMaxLimPct=30, WMaxLimPct_RvrtTms=100, WMaxLim_Ena=1)
    assert rig.run(60)["power_kw"] == approx({"roof": 2, "battery": 0.5})
    assert rig.sunspec("grid")[meter].W.cvalue == approx(-500)
    assert rig.run(90)["power_kw"] == approx({"roof": 2.5, "battery": 0.5})


def test_the_700_series(simulate):
    rig = simulate(**hybrid("sunspec-700"))
    models = rig.sunspec("grid")
    assert list(models) == [1, 701, 702, 704, 713, 203]
    assert (models[701].W.cvalue, models[702].WMaxRtg.cvalue, models[713].WHRtg.cvalue) == (1000, 5000, 10000)
    write(models[704], WSetEna=1, WSetMod=1, WSet=2000, WSetRvrtTms=90)
    assert rig.battery_after(60) == (-2, True)
    assert rig.sunspec("grid")[704].WSetRvrtRem.value == 30
    assert rig.battery_after(60) == (1.5, False)
    write(models[704], WSetEna=1, WSet=0, WSetRvrtTms=0, WMaxLimPctEna=1, WMaxLimPct=20, WMaxLimPctRvrtTms=70)
    assert [rig.run(60)["power_kw"]["roof"], rig.run(60)["power_kw"]["roof"]] == approx([1, 2.5])


def test_fronius_has_its_models_at_the_published_addresses(simulate):
    rig = simulate(**hybrid("fronius") | {"meter": {"model": "fronius", "bus": "one"}})
    models = rig.sunspec("roof")
    addresses = [models[number].model_addr for number in (103, 120, 123, 160, 124)]
    assert addresses == [40069, 40121, 40227, 40253, 40343] and 802 not in models
    assert [module.DCW.cvalue for module in models[160].module] == [1500, 1000, 1500, 0]
    write(models[124], OutWRte=-60, ChaGriSet=1, InOutWRte_RvrtTms=100, StorCtl_Mod=2)
    assert rig.battery_after(60) == (3, True)
    assert rig.sunspec("grid", 200)[203].W.cvalue == 1500
    assert rig.battery_after(90) == (1.5, False)


def test_a_register_can_be_corrupted(simulate):
    rig = simulate()
    rig.order(corrupt="grid", registers=[[203, 18, 0x8000]])
    assert rig.sunspec("grid")[203].W.value is None
    rig.order(corrupt="grid", registers=[])
    assert rig.sunspec("grid")[203].W.cvalue == 1000
