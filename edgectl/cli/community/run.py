"""Coordinate the members' running daemons over MQTT, until stopped."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from edgectl.cli.flags import number
from edgectl.errors import InputError

if TYPE_CHECKING:
    from edgectl.community.live.roster import Roster
    from edgectl.site.schema import Mqtt

_FILES = ("password_file", "ca_file", "cert_file", "key_file")


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="the community file (TOML)")
    add("--mqtt", required=True, metavar="URL", help="the broker, like mqtts://host.local:8883")
    add("--username", help="its password is in --password-file or EDGECTL_MQTT_PASSWORD")
    for key in _FILES:
        add(f"--{key.replace('_', '-')}", metavar="FILE")
    add("--timeout-seconds", type=number(0.1, 3600), default=30, metavar="S", help="for each offer (default: 30)")
    add("--bench-clock", type=Path, help=argparse.SUPPRESS)


def run(arguments: argparse.Namespace) -> None:
    import asyncio
    import logging

    from edgectl.community.live.roster import read_roster

    roster, broker = read_roster(arguments.file), _broker(arguments)
    logging.getLogger("edgectl").setLevel(logging.INFO)
    shares = ", ".join(f"{name} {kw:g} kW" for name, kw in roster.fallback_kw.items())
    logging.getLogger(__name__).info("coordinating %s; the fallback shares are %s", roster.settings.name, shares)
    asyncio.run(_serve(roster, broker, arguments.timeout_seconds, arguments.bench_clock))


def _broker(arguments: argparse.Namespace) -> "Mqtt":
    from edgectl.site.schema import Mqtt

    if arguments.password_file and not arguments.username:
        raise InputError("--password-file needs a user. Add --username.")
    given = {key: value for key in ("username", *_FILES) if (value := getattr(arguments, key))}
    try:
        return Mqtt(url=arguments.mqtt, **given)
    except ValueError as error:
        message = str(error).replace("`url`", "--mqtt").replace("`", "")
        raise InputError(f"{message.replace('out of the site file', 'in --password-file')}.") from None


async def _serve(roster: "Roster", broker: "Mqtt", timeout_s: float, bench_socket: Path | None) -> None:
    import asyncio
    import signal

    from edgectl.community.live.coordinator import Coordinator
    from edgectl.daemon.bench_clock import BenchClock
    from edgectl.daemon.clock import RealClock
    from edgectl.daemon.topics import topic
    from edgectl.devices.mqtt import MqttLink

    status = topic(roster.settings.name, "coordinator/status")
    mqtt = MqttLink(broker, will=(status, "offline"))
    bench = BenchClock(mqtt) if bench_socket else None
    if bench and bench_socket:
        await bench.connect(bench_socket)
    coordinator = Coordinator(roster, mqtt, topic, bench or RealClock(), timeout_s)
    mqtt.publish(status, "online", retain=True)
    mqtt.start()
    running = asyncio.create_task(coordinator.run())
    for number_ in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number_, running.cancel)
    try:
        await asyncio.wait([running])
        if not running.cancelled():
            running.result()
    finally:
        mqtt.publish(status, "offline", retain=True)
        await mqtt.close()
