"""Where a search may look: this machine's own private networks, and its USB serial ports."""

import asyncio
import contextlib
import re
import socket
import sys
from collections.abc import Iterator
from ipaddress import IPv4Address, IPv4Network
from pathlib import Path

_PRIVATE = [IPv4Network(text) for text in ("10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16")]
_NOT_THE_HOME = re.compile(r"docker|br-|veth|virbr|hassio|podman|cni|tun|tap|wg|tailscale|zt|ppp|wwan")
_RADIO_STICKS = re.compile(r"zigbee|z-?wave|conbee|skyconnect|zbt|zwa|slzb|itead|0658_0200", re.IGNORECASE)
_LARGEST_PREFIX = 22  # of a larger network, only the 254 addresses around our own are searched
_MOST_NETWORKS = 2
_MOST_SERIAL_PORTS = 4
_CONNECT_S = 1.5


def own_networks() -> list[IPv4Network]:
    """Those that are reached with no router, and have private addresses. Tunnels and containers are left out."""
    try:
        routes = Path("/proc/net/route").read_text()
    except OSError:
        return []
    found = []
    for network in direct_networks(routes):
        with contextlib.suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.connect((str(network[1]), 9))  # sends nothing, and tells our address there
            if (own := IPv4Address(probe.getsockname()[0])) in network:
                found.append(network if network.prefixlen >= _LARGEST_PREFIX else IPv4Network((own, 24), strict=False))
    return list(dict.fromkeys(found))[:_MOST_NETWORKS]


def direct_networks(routes: str) -> Iterator[IPv4Network]:
    """From the text of /proc/net/route."""

    def address(text: str) -> IPv4Address:
        return IPv4Address(int(text, 16).to_bytes(4, sys.byteorder))

    for line in routes.splitlines()[1:]:
        interface, destination, gateway, _, _, _, _, mask, *_ = line.split()
        network = IPv4Network(f"{address(destination)}/{address(mask)}", strict=False)
        is_direct = not int(gateway, 16) and network.prefixlen <= 30 and not _NOT_THE_HOME.match(interface)
        if is_direct and any(network.subnet_of(private) for private in _PRIVATE):
            yield network


def serial_ports() -> list[str]:
    """By the names that outlast a reboot. A Zigbee or Z-Wave stick is left alone, as opening it may reset it."""
    ports = sorted(Path("/dev/serial/by-id").glob("*"))
    return [str(port) for port in ports if not _RADIO_STICKS.search(port.name)][:_MOST_SERIAL_PORTS]


async def is_open(host: str, port: int) -> bool:
    with socket.socket() as connection:
        connection.setblocking(False)
        try:
            async with asyncio.timeout(_CONNECT_S):
                await asyncio.get_running_loop().sock_connect(connection, (host, port))
        except OSError:
            return False
    return True
