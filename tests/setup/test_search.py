"""The search for devices. It runs only inside the network of lan.py."""

import json
import subprocess
import sys
from ipaddress import IPv4Network

import pytest

from edgectl.setup.network import direct_networks
from tests.setup.lan import Lan

BATTERY = {"name": "battery", "capacity_kwh": 10, "charge_kw": 5, "discharge_kw": 5}
ROOF = {"name": "roof", "rated_kw": 8}


@pytest.fixture(autouse=True)
def programs(program):
    for name in ("unshare", "nsenter", "ip", "socat"):
        program(name)


def begin(lan, in_use=()):
    job = lan.start(sys.executable, "-m", "edgectl.setup.job", stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    print(json.dumps({"kind": "search", "in_use": list(in_use)}), file=job.stdin, flush=True)
    return job


def search(lan, in_use=()):
    state = [json.loads(line) for line in begin(lan, in_use).stdout][-1]
    assert state["done"]
    return state, sorted((one["profile"], *one["answers"].values(), *one["parts"]) for one in state["found"])


def order(simulator, **message):
    print(json.dumps(message), file=simulator.stdin, flush=True)
    return json.loads(simulator.stdout.readline())


def test_it_names_the_devices_of_its_own_network_and_writes_to_none(tmp_path):
    hybrid = {"model": "fronius", "bus": "hybrid"}
    car = {"name": "car", "kind": "car", "power_kw": 11, "capacity_kwh": 50, "model": "keba"}
    house = {
        "meter": hybrid,
        "generator": [ROOF | hybrid, {"name": "shed", "rated_kw": 2}, {"name": "next door", "rated_kw": 2}],
        "battery": [BATTERY | hybrid, BATTERY | {"name": "in use", "model": "sungrow"}],
        "load": [car, {"name": "heater", "power_kw": 2, "model": "shelly-gen2-http"}],
    }
    with Lan(tmp_path) as lan:
        simulator = lan.simulate(house, "--stepped", pv_kw=2)
        ports = json.loads(simulator.stdout.readline())
        for address, name in {
            "77.3": "roof",
            "77.4": "car",
            "77.5": "shed",
            "77.6": "in use",
            "78.3": "next door",
        }.items():
            lan.host(f"192.168.{address}", 502, ports[name])
        lan.host("192.168.77.7", 80, ports["heater"])
        lan.host("192.168.77.1", 80, "SYSTEM:echo a router")
        lan.host("192.168.77.1", 502, "SYSTEM:head -c 300 /dev/urandom")
        state, found = search(lan, in_use=["192.168.77.6"])
        report = order(simulator, report=True)
    assert state["networks"] == ["192.168.77.0/28"]
    assert found == [
        ("fronius", "tcp://192.168.77.3:502", "meter", "pv", "battery"),
        ("keba", "tcp://192.168.77.4:502", "car"),
        ("shelly-gen2-http", "http://192.168.77.7", "hot_water", "heat_pump", "appliance"),
        ("sunspec", "tcp://192.168.77.5:502", "pv"),
    ]
    assert report["modbus_writes"] == 0 and not report["on"]["heater"]
    assert (report["connections"]["in use"], report["connections"]["next door"]) == (0, 0)


@pytest.mark.slow
def test_it_finds_a_p1_port_and_a_modbus_bus_and_leaves_a_radio_stick_alone(tmp_path):
    house = {"meter": {"model": "dsmr", "link": "rtu"}, "battery": [BATTERY | {"model": "deye", "link": "rtu"}]}
    with Lan(tmp_path, prefix=30) as lan:
        simulator = lan.simulate(house)
        for name in ("usb-P1", "usb-RS485"):
            lan.adapter(name, simulator.stdout.readline().split()[-1])
        lan.adapter("usb-ITead_Sonoff_Zigbee_3.0", "/dev/null")
        state, found = search(lan)
    assert state["serial_ports"] == ["/dev/serial/by-id/usb-P1", "/dev/serial/by-id/usb-RS485"]
    assert [one[:2] for one in found] == [
        ("deye", "rtu:///dev/serial/by-id/usb-RS485?baud=9600&parity=N"),
        ("dsmr", "serial:///dev/serial/by-id/usb-P1"),
    ]


def test_of_a_large_network_only_our_own_part_is_searched_and_the_search_ends_with_its_parent(tmp_path):
    with Lan(tmp_path, prefix=16) as lan:
        lan.run("ip", "address", "add", "198.51.100.2/24", "dev", "lan0")
        job = begin(lan)
        assert json.loads(job.stdout.readline())["networks"] == ["192.168.77.0/24"]
        job.stdin.close()
        assert not any(json.loads(line)["done"] for line in job.stdout)


def test_only_private_networks_with_no_router_between_count():
    def route(interface, network, gateway=0):
        network = IPv4Network(network)
        destination, mask = (int.from_bytes(one.packed, sys.byteorder) for one in (network[0], network.netmask))
        return f"{interface}\t{destination:08X}\t{gateway:08X}\t0001\t0\t0\t0\t{mask:08X}\t0\t0\t0"

    routes = [
        "Iface\tDestination",
        route("eth0", "0.0.0.0/0", gateway=1),
        route("eth0", "192.168.1.0/24"),
        route("eth0", "10.2.0.0/24", gateway=1),
        route("eth0", "169.254.0.0/16"),
        route("eth0", "100.64.0.0/10"),
        route("eth1", "203.0.113.0/24"),
        route("docker0", "172.17.0.0/16"),
        route("wg0", "10.8.0.0/24"),
        route("wlan0", "10.0.0.0/22"),
    ]
    assert list(map(str, direct_networks("\n".join(routes)))) == ["192.168.1.0/24", "10.0.0.0/22"]
