"""Clients that we did not write read and drive the simulator."""

import subprocess

import numpy as np
import pytest
from pymodbus.client import ModbusTcpClient
from pytest import approx
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from hil.bench import Bench
from tests.homes import BATTERY, DISHWASHER, HEATER, ROOF, make_replay, make_site

COIL = {"device": {"profile": "coil", "url": "tcp://127.0.0.1"}}


@pytest.fixture
def bench():
    loads = [HEATER | COIL | {"window": "00:00-02:00"}, DISHWASHER | COIL | {"window": "00:00-02:00"}]
    site = make_site(grid={"import_limit_kw": 4}, pv=[ROOF], battery=[BATTERY], load=loads)
    with Bench(make_replay(site, load_kw=1, pv_kw=2.5), 10) as bench:
        bench.run_until(bench.now_s + 60)
        yield bench


def scan(bench, name, unit=1):
    device = SunSpecModbusClientDeviceTCP(unit, "127.0.0.1", bench.ports[name], timeout=60)
    device.scan()
    return device


def test_pysunspec2_reads_every_device(bench):
    meter, roof, battery = scan(bench, "grid", 200), scan(bench, "roof"), scan(bench, "battery")
    assert meter.common[0].Mn.value == "firmware_sim"
    assert meter.models[203][0].W.cvalue == approx(0, abs=50)
    assert (roof.models[103][0].W.cvalue, roof.models[120][0].WRtg.cvalue, roof.models[103][0].Hz.cvalue) == (
        2500,
        5000,
        50,
    )
    assert battery.models[802][0].W.cvalue == approx(-1500)
    assert battery.models[124][0].ChaState.cvalue == battery.models[802][0].SoC.cvalue == approx(50.23, abs=0.02)
    assert battery.models[802][0].WHRtg.cvalue == 10000


def test_pysunspec2_forces_the_battery_which_lags_and_reverts(bench):
    device = scan(bench, "battery")
    storage, battery = device.models[124][0], device.models[802][0]
    storage.InWRte.cvalue, storage.OutWRte.cvalue, storage.InOutWRte_RvrtTms.value, storage.StorCtl_Mod.value = (
        -40,
        40,
        60,
        3,
    )
    storage.write()
    watts = []
    for seconds in (2, 30, 60):
        bench.run_until(bench.now_s + seconds)
        battery.read()
        watts.append(battery.W.cvalue)
    assert watts == approx([2000 - 3500 / np.e, 2000, -1500], abs=1)


def test_mbpoll_reads_registers_and_switches_a_coil(bench, program):
    def mbpoll(name, options, *values):
        command = [
            program("mbpoll"),
            "-0",
            "-1",
            "-o",
            "10",
            "-p",
            str(bench.ports[name]),
            *options.split(),
            "127.0.0.1",
            *values,
        ]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        return [line.split()[1] for line in output.splitlines() if line.startswith("[")]

    assert mbpoll("roof", "-t 4:hex -r 40000 -c 4") == ["0x5375", "0x6E53", "0x0001", "0x0042"]
    assert mbpoll("roof", "-t 4 -r 40084 -c 2") == ["25000", "65535"]  # 25000 x 10^-1 W
    mbpoll("", "-t 0 -r 1", "1")
    assert mbpoll("", "-t 0 -r 0 -c 2") == ["0", "1"]
    assert bench.record().extras["on"] == {"heater": False, "dishwasher": True}


def test_the_judge_counts_what_goes_wrong(bench):
    with ModbusTcpClient("127.0.0.1", port=bench.ports[""], timeout=60) as board:
        board.write_coil(0, True)  # the heater stays on for too long, and the dishwasher never runs
    storage = scan(bench, "battery").models[124][0]
    storage.OutWRte.cvalue, storage.StorCtl_Mod.value, storage.ChaGriSet.value = -100, 2, 1
    storage.write()
    bench.run_until(bench.now_s + 3 * 3600)
    record = bench.record()
    counts = [record.extras[key] for key in ("missed_slots", "repeated_tasks", "limit_violations", "relay_switches")]
    assert (counts, record.missed_deadlines) == ([3, 1, 1, 1], 1)
    assert record.cost == approx(0.3 * (1.5 * 3 + 5 / 0.95), rel=0.01)
