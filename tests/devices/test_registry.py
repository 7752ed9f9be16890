"""A transport is one folder and one line, and a site loads only the drivers that it uses."""

import json
import socketserver
import subprocess
import sys
import threading

import pytest

from edgectl.interfaces.status_socket import ask
from edgectl.site.reader import BadKey, to_site
from tests.homes import edgectl, wait_for
from tests.recipes import blocks, follow

PAGE = "developer/adding-a-transport.md"
HOME = {"site": {"timezone": "UTC"}, "tariff": {"buy": 0.3}}
OPEN_PLANT = """
import asyncio, json, sys
import edgectl.daemon.start
from edgectl.core.state import State
from edgectl.devices.plant import Plant
from edgectl.devices.transports.mqtt.link import MqttLink
from edgectl.site.reader import to_site

async def main(site):
    Plant(site, MqttLink(site.mqtt) if site.mqtt else None, State(), dry_run=True)

asyncio.run(main(to_site(json.loads(sys.argv[1]), wired=True)))
print(*sorted({"paho", "pymodbus", "serial", "gpiod", "aiohttp", "jmespath"}.intersection(sys.modules)))
"""


@pytest.fixture
def stations():
    """The port of a server of the recipe's protocol, and its values by station and variable."""
    values = {("1", "watts"): "1500", ("1", "outside"): "7.5", ("7", "relay"): "0"}

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            for line in self.rfile:
                verb, station, variable, *value = line.decode().split()
                if verb == "SET":
                    values[station, variable] = value[0]
                self.wfile.write(b"OK\n" if verb == "SET" else f"{values.get((station, variable))}\n".encode())

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield server.server_address[1], values
        server.shutdown()


def test_the_recipe_gives_a_transport_that_the_daemon_reads_and_commands(tmp_path, stations):
    (port, values), env = stations, follow(PAGE, tmp_path)
    profile, site = blocks(PAGE, "toml")
    (tmp_path / "station.toml").write_text(profile)
    site = site.replace("energy_kwh = 24", "energy_kwh = 25")  # so that it runs at once on the longest day too
    (tmp_path / "site.toml").write_text(site.replace(":7000", f":{port}"))

    def output(*words):
        return edgectl(*words, env=env, cwd=tmp_path).stdout

    assert f"at text://127.0.0.1:{port} station 7" in output("check", "site.toml")
    assert "Its number on the line." in output("schema")
    probed = json.loads(output("probe", f"text://127.0.0.1:{port}", "--profile", "station.toml", "--json"))
    assert probed["readings"] == {"grid_kw": 1.5}
    command = [sys.executable, "-m", "edgectl", "run", "site.toml", "--state-dir", "state"]
    with subprocess.Popen(command, env=env, cwd=tmp_path) as daemon:
        try:
            wait_for(lambda: values["7", "relay"] == "1" or daemon.poll() is not None)
            assert daemon.poll() is None
            status = wait_for(lambda: (found := ask(tmp_path / "state"))["grid_kw"] and found)
        finally:
            daemon.terminate()
    assert status["grid_kw"] == 1.5 and not {"grid", "pump", "weather sensor"}.intersection(status["faults"])
    assert values["7", "relay"] == "0"


@pytest.mark.parametrize(
    ("meter", "broker", "libraries"),
    [
        ({"profile": "mqtt", "topic": "meter"}, {"mqtt": {"url": "mqtt://127.0.0.1"}}, ["paho"]),
        ({"profile": "sunspec", "url": "tcp://127.0.0.1"}, {}, ["pymodbus", "serial"]),  # pymodbus imports pyserial
        ({"profile": "dsmr", "url": "tcp://127.0.0.1:23"}, {}, ["serial"]),
        ({"profile": "sonnen", "url": "http://127.0.0.1"}, {}, ["aiohttp", "jmespath"]),
    ],
)
def test_a_site_loads_only_the_libraries_of_its_transports(meter, broker, libraries):
    site = json.dumps(HOME | broker | {"grid": {"device": meter}})
    assert subprocess.check_output([sys.executable, "-c", OPEN_PLANT, site], text=True).split() == libraries


@pytest.mark.parametrize(
    ("source", "told"),
    [
        ({}, "point: nothing says where the value is"),
        ({"topic": "outside"}, "mqtt: some devices are on MQTT"),
        ({"topic": "a/#"}, "topic: 'a/#' is not a topic"),
        ({"topic": "a", "relay": 1}, "relay: the mqtt profile does not use it"),
        ({"url": "tcp://host", "unit": 3}, "holding: on modbus a point has one of"),
        ({"input": 1}, "url: '' is not an address"),
        ({"url": "tcp://host", "input": 1, "obis": "1-0:1.7.0"}, "obis: a source on modbus does not use it"),
        ({"url": "rtu:///dev/bus", "input": 1}, "weather.sensor.url: another device on /dev/bus talks in another way"),
        ({"url": "tcp://host", "point": "closed"}, "Add the profile"),
        ({"url": "tcp://host", "profile": "coil", "point": "open"}, "the coil profile can read: closed"),
    ],
)
def test_a_mistake_in_a_source_is_named(source, told):
    meter = {"profile": "eastron-sdm120", "url": "rtu:///dev/bus"}
    with pytest.raises(BadKey, match=told):
        to_site(HOME | {"grid": {"device": meter}, "weather": {"sensor": source}}, wired=True)
