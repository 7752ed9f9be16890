"""Sends each home its part of the signal or the envelope, as a retained message.

It waits for the broker's acknowledgement, which the daemon's link does not do.
"""

import functools
import itertools
import json
import logging
import queue
from collections import Counter
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from edgectl.base.clock import DAY_S, HOUR_S, stamp
from edgectl.base.errors import InputError, RunError
from edgectl.devices.transports.mqtt.link import MAX_PAYLOAD_BYTES, set_credentials
from edgectl.series.series import Floats
from edgectl.series.table import read_table
from edgectl.site.schema import Mqtt
from edgectl.studies.feeder.network import Feeder, name_some
from edgectl.studies.feeder.signal import Outlook, Signal

MAX_SITES = 50_000
_AHEAD_S = 9 * DAY_S - HOUR_S  # a home takes nine days by its own clock
# What a home accepts.
_LONGEST_NAME = 64
_MOST_KW = 1000
_MOST_PRICE = 1e6

log = logging.getLogger(__name__)


def read_sites(path: Path, feeder: Feeder) -> dict[str, int]:
    """Each site's name, and the place of its bus."""
    table = read_table(path, "site", "site,bus")
    if "bus" not in table.cells:
        raise InputError(f"{path}: the column bus is missing. Add it.")
    if len(table.lines) > MAX_SITES:
        raise InputError(f"{path}: {len(table.lines):,} sites are over the limit of {MAX_SITES:,}. Split the file.")
    places = {bus: at for at, bus in enumerate(feeder.buses)}
    sites: dict[str, int] = {}
    for row, (site, bus) in enumerate(zip(table.cells["site"], table.cells["bus"], strict=True)):
        if not 0 < len(site) <= _LONGEST_NAME:
            raise table.error(row, f"a site's name has 1 to {_LONGEST_NAME} characters. Give the home's site.name.")
        if bus not in places:
            raise table.error(row, f"the feeder has no bus {name_some([bus])}. Use one of {name_some(feeder.buses)}.")
        if sites.setdefault(site, places[bus]) != places[bus]:
            raise table.error(row, f"the site {name_some([site])} is on two buses. Keep one row.")
    return sites


def messages_for(signal: Signal, sites: dict[str, int], now_s: float) -> dict[str, bytes]:
    """Each site's payload for dno/set."""
    span_s = _span_s(signal.outlook, now_s)

    @functools.cache
    def payload(bus: int) -> bytes:
        entries = _entries(signal.outlook, "voltage_price", signal.voltage_price[:, bus].clip(max=_MOST_PRICE), span_s)
        prices = [entry for entry in entries if entry["voltage_price"]]
        return _encoded({"export_threshold_kw": min(signal.export_threshold_kw, _MOST_KW), "prices": prices}, "prices")

    return {site: payload(bus) for site, bus in sites.items()}


def limit_messages_for(
    outlook: Outlook, limit_kw: Floats, fallback_kw: Floats, sites: dict[str, int], now_s: float
) -> dict[str, bytes]:
    """Each site's payload for dno/set. `limit_kw` is (slots, buses); `fallback_kw` holds once they have expired."""
    span_s = _span_s(outlook, now_s)

    @functools.cache
    def payload(bus: int) -> bytes:
        limits = _entries(outlook, "export_limit_kw", limit_kw[:, bus].clip(max=_MOST_KW), span_s)
        fallback = {"export_limit_kw": min(float(fallback_kw[bus]), _MOST_KW)}
        return _encoded({"limits": limits, "fallback": fallback}, "limits")

    return {site: payload(bus) for site, bus in sites.items()}


def check_homes(path: Path, feeder: Feeder, sites: dict[str, int]) -> None:
    """An envelope is safe only for as many homes as the feeder file gives each bus."""
    for bus, count in Counter(sites.values()).items():
        if count > feeder.homes[bus]:
            cause = f"bus {name_some([feeder.buses[bus]])} has more sites ({count}) than homes ({feeder.homes[bus]})"
            raise InputError(f"{path}: {cause}, so nothing was sent. Count them in the feeder file.")


def _span_s(outlook: Outlook, now_s: float) -> tuple[int, int]:
    """The time span to send: from the slot that is running, for as far as a home looks ahead."""
    slots = len(outlook.load_kw)
    end_s, horizon_s = outlook.start_s + slots * outlook.step_s, int(now_s + _AHEAD_S) // 60 * 60
    # Sending nothing would withdraw the signal in force.
    if end_s <= now_s:
        raise InputError(f"the signal ended at {outlook.time(slots)}, so nothing was sent. Check its dates.")
    if outlook.start_s >= horizon_s:
        raise InputError(f"the signal starts at {outlook.time(0)}, too far ahead. Send it within nine days of then.")
    if end_s > horizon_s:
        log.warning("homes take nine days at most: sending the signal up to %s", stamp(horizon_s, outlook.zone))
    past = max(0, int(now_s - outlook.start_s) // outlook.step_s)
    return outlook.start_s + past * outlook.step_s, min(end_s, horizon_s)


def _entries(outlook: Outlook, key: str, values: Floats, span_s: tuple[int, int]) -> list[dict[str, Any]]:
    """One entry for each run of equal values."""
    entries, edge_s = [], outlook.start_s
    for value, slots in itertools.groupby(values.tolist()):
        start_s = max(edge_s, span_s[0])
        edge_s += len(list(slots)) * outlook.step_s
        if start_s < (end_s := min(edge_s, span_s[1])):
            entries.append({"time": stamp(start_s, outlook.zone), "end": stamp(end_s, outlook.zone), key: value})
    return entries


def _encoded(message: dict[str, Any], key: str) -> bytes:
    payload = json.dumps(message, separators=(",", ":")).encode()
    if len(payload) > MAX_PAYLOAD_BYTES:
        cause = f"{len(message[key]):,} {key} for one home are over a message's limit of {MAX_PAYLOAD_BYTES // 1024} kB"
        raise InputError(f"{cause}, so nothing was sent. Use a shorter forecast, or longer rows.")
    return payload


class _HungUp(RunError):
    """The broker closed the connection, as it does if it does not speak this version of MQTT."""


def publish_retained(settings: Mqtt, payloads: dict[str, bytes], timeout_s: float) -> None:
    """`payloads` is by topic. `timeout_s` is the longest wait for each of the broker's answers."""
    try:
        _Session(settings, MQTTProtocolVersion.MQTTv5, timeout_s).send(payloads)
    except _HungUp:
        _Session(settings, MQTTProtocolVersion.MQTTv311, timeout_s).send(payloads)
        log.warning("the broker has no MQTT 5, so it acknowledges even a message that this user may not send")


class _Session:
    def __init__(self, settings: Mqtt, version: MQTTProtocolVersion, timeout_s: float) -> None:
        self._address, self._timeout_s = settings.address, timeout_s
        # A message's number (0 for the connection) and the broker's verdict; None when the connection is lost.
        self._answers: queue.SimpleQueue[tuple[int, ReasonCode] | None] = queue.SimpleQueue()
        self._client = client = Client(CallbackAPIVersion.VERSION2, protocol=version, reconnect_on_failure=False)
        client.connect_timeout = timeout_s
        set_credentials(client, settings)
        client.on_connect = lambda _c, _u, _f, reason, _p: self._answers.put((0, reason))
        client.on_publish = lambda _c, _u, number, reason, _p: self._answers.put((number, reason))
        client.on_disconnect = lambda *_: self._answers.put(None)

    def send(self, payloads: dict[str, bytes]) -> None:
        try:
            # Paho gives a TLS handshake as long as the keep-alive.
            self._client.connect(self._address.place, self._address.port, keepalive=int(self._timeout_s) + 5)
        except OSError as error:
            raise RunError(f"cannot connect to {self._address}: {error}. Check --mqtt and the TLS files.") from None
        self._client.loop_start()
        try:
            self._await_welcome()
            self._publish(payloads)
        finally:
            self._client.disconnect()
            self._client.loop_stop()

    def _await_welcome(self) -> None:
        try:
            answer = self._answers.get(timeout=self._timeout_s)
        except queue.Empty:
            raise RunError(f"{self._address} does not answer in {self._timeout_s:g} s. Check --mqtt.") from None
        if answer is None or str(answer[1]) == "Unsupported protocol version":
            raise _HungUp(f"{self._address} closed the connection. Check whether it needs mqtts:// or --cert-file.")
        if answer[1].is_failure:
            raise RunError(f"the broker refuses us ({answer[1]}). Check --username and the password.")

    def _publish(self, payloads: dict[str, bytes]) -> None:
        waiting = {self._client.publish(topic, data, 1, retain=True).mid: topic for topic, data in payloads.items()}
        refused, verdict = [], ""
        while waiting:
            try:
                answer = self._answers.get(timeout=self._timeout_s)
            except queue.Empty:
                answer = None
            if answer is None:
                which = f"{len(waiting)} of {len(payloads)} messages, first {next(iter(waiting.values()))}"
                raise RunError(f"the broker did not acknowledge {which}. Check its log, and send the signal again.")
            topic = waiting.pop(answer[0], None)
            if topic and answer[1].is_failure:
                refused.append(topic)
                verdict = str(answer[1])
        if refused:
            which = f"{len(refused)} of {len(payloads)} messages ({verdict}): {name_some(refused, 3)}"
            raise RunError(f"the broker refused {which}. Let this user write to edgectl/+/dno/set.")
