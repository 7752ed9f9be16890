"""Modbus over TCP, ptys and sockets, and the P1 port."""

import re
import subprocess

import pytest
import serial
from pymodbus import FramerType
from pytest import approx

from tests.firmware_sim.rig import HEATER, PATIENCE_S, ROOF

SERIAL = {"link": "rtu", "bus": "line"}


@pytest.fixture
def mbpoll(program):
    def run(place, options, *values):
        link = ["-m", "rtu", place] if isinstance(place, str) else ["-p", str(place), "127.0.0.1"]
        command = [program("mbpoll"), "-0", "-1", "-o", "10", *options.split(), *link, *values]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        return [line.split()[1] for line in output.splitlines() if line.startswith("[")]

    return run


def test_mbpoll_reads_registers_and_switches_the_relay_board(simulate, mbpoll):
    rig = simulate(generator=[ROOF], load=[{"name": f"load{n}", "switch": "coil", "coil": n} for n in (0, 1)])
    assert mbpoll(rig.ports["roof"], "-t 4:hex -r 40000 -c 4") == ["0x5375", "0x6E53", "0x0001", "0x0042"]
    assert mbpoll(rig.ports["roof"], "-t 4 -r 40084 -c 2") == ["25000", "65535"]  # 25000 x 10^-1 W
    mbpoll(rig.ports[""], "-t 0 -r 1", "1")
    assert mbpoll(rig.ports["load0"], "-t 0 -r 0 -c 2") == ["0", "1"]
    assert rig.report()["on"] == {"load0": False, "load1": True}


def test_mbpoll_reaches_each_unit_on_a_pty_again_and_again(simulate, mbpoll):
    board = SERIAL | {"model": "waveshare", "unit": 2}
    rig = simulate(
        meter=SERIAL | {"model": "eastron-sdm630"},
        load=[HEATER | board | {"on_phases": [2]}],
        dimming=board | {"model": "contact", "coil": 1, "limit_kw": 4.2},
        load_shares=[2, 1, 1],
    )
    line = rig.ports["grid"]
    mbpoll(line, "-a 2 -t 0 -r 0", "1")
    assert mbpoll(line, "-a 1 -t 3:float -B -r 12 -c 3") == ["500", "3250", "250"]
    rig.order(dim=True)
    assert mbpoll(line, "-a 2 -t 1 -r 0 -c 2") == ["0", "1"]
    assert rig.report()["modbus_requests"] == {"grid": 1, "heater": 2, "dimming": 2}


def test_a_pty_can_be_opened_with_parity_twice(simulate):
    rig = simulate(meter=SERIAL | {"model": "eastron-sdm120"})
    for _ in range(2):
        with serial.Serial(rig.ports["grid"], 19200, parity="E", timeout=PATIENCE_S) as line:
            line.write(bytes.fromhex("01 04 00 00 00 02 71 CB"))
            assert line.read(9)[:7] == bytes.fromhex("01 04 04 43 66 00 00")  # 230.0


def test_waveshare_pulses_and_ignores_noise_and_other_units(simulate):
    rig = simulate(load=[HEATER | {"model": "waveshare", "link": "rtu+tcp"}])
    line = rig.socket("heater")
    pulse, on = bytes.fromhex("01 05 02 00 00 07 8D B0"), bytes.fromhex("01 05 00 00 FF 00 8C 3A")
    line.sendall(b"\x07\x10\xff" + bytes.fromhex("02 03 00 00 00 01 84 39") + on[:-1] + b"\0" + pulse)
    assert line.recv(99) == pulse
    line.sendall(on)
    assert line.recv(99) == on
    assert [rig.run(seconds)["on"]["heater"] for seconds in (0.6, 0.2)] == [True, False]
    assert rig.modbus("heater", framer=FramerType.RTU).read(0x4000) == 1


def test_an_absent_unit_on_tcp_is_a_gateway_error(simulate):
    assert simulate().modbus("grid", 9).read(40000) == "exception 11"


def crc_arc(data):
    crc = 0
    for bit in (byte >> n & 1 for byte in data for n in range(8)):
        crc = crc >> 1 ^ 0xA001 * ((crc ^ bit) & 1)
    return b"%04X" % crc


@pytest.mark.parametrize("version", ["2.2", "3", "4", "5", "be"])
def test_p1_telegrams(simulate, version):
    assert crc_arc(b"123456789") == b"BB3D"
    rig = simulate(meter={"model": "dsmr", "dsmr_version": version}, generator=[ROOF | {"on_phases": [1]}])
    port = rig.socket("grid")
    rig.run(10)
    body, checksum = re.fullmatch(rb"(/.*!)(\w*)\r\n", port.recv(4096), re.DOTALL).groups()
    kw = {name: float(value) for name, value in re.findall(r"1-0:(\d+)\.7\.0\(([\d.]+)\*kW\)", body.decode())}
    assert kw["1"] - kw["2"] == approx(-1.5, abs=0.011)
    if version in ("2.2", "3"):
        assert checksum == b""
    else:
        assert (checksum, kw["22"], kw["41"]) == (crc_arc(body), 2.167, 0.333)
        assert b"0-0:1.0.0(250601120110S)" in body and (b"1-0:1.4.0(" in body) == (version == "be")


def test_p1_on_a_pty_goes_on_while_nobody_reads(simulate):
    rig = simulate(meter={"model": "dsmr", "link": "rtu"})
    for second in range(200):
        rig.order(advance_to=rig.now_s + second / 200)
    with serial.Serial(rig.ports["grid"], 115200, timeout=PATIENCE_S) as line:
        rig.order(fault="grid", kind="garbage")
        for _ in range(10):
            rig.run(1)
            body, _, checksum = line.read(line.in_waiting).partition(b"!")
            assert body and checksum.strip() != crc_arc(body + b"!")
        rig.order(fault="grid", kind=None)
        rig.run(1)
        assert b"1-0:1.7.0(01.000*kW)" in line.read_until(b"!")
