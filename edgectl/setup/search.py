"""Searches this machine's own network and serial ports for devices. It only reads."""

import asyncio
import contextlib
import importlib
import os
from collections.abc import Callable, Collection, Iterable

from edgectl.devices.probe import probe
from edgectl.profiles.reader import built_in, read_profile
from edgectl.profiles.schema import Profile
from edgectl.setup import network
from edgectl.setup.brands import ROLE_OF, parts_of, to_device
from edgectl.setup.forms import Table

LONGEST_S = 120

_HOSTS_AT_ONCE = 64
_TIMEOUT_S = 1.5
_P1_S = 11  # the slowest meters send every 10 s
_HTTP_PORT = 80
_SUNSPEC_UNITS = (126, 200, 240)  # where SMA has its SunSpec models, and Fronius its meter
_DRIVERS = ("modbus.probe", "http.probe", "http.link", "http.unit", "p1.unit")
_SHOWN_BY = {"meter": "grid_kw", "generator": "pv_kw", "battery": "soc", "load": "on"}


class Search:
    """`report` gets the whole state after each step. It keeps off the hosts and serial ports in `in_use`."""

    def __init__(self, in_use: Collection[str], report: Callable[[Table], None]) -> None:
        self._in_use, self._report = {os.path.realpath(x) if x.startswith("/") else x for x in in_use}, report
        self._profiles = {name: one for name in built_in() if (one := read_profile(name)).protocol == "modbus"}
        self._state: Table = {"networks": [], "serial_ports": [], "share": 0, "found": [], "done": False}
        self._places = self._finished = 0
        self._turns = asyncio.Semaphore(_HOSTS_AT_ONCE)

    async def run(self) -> None:
        for driver in _DRIVERS:  # now, as an import in the middle would use up the time-outs of all that wait
            importlib.import_module(f"edgectl.devices.transports.{driver}")
        networks = network.own_networks()
        hosts = [str(host) for one in networks for host in one.hosts() if str(host) not in self._in_use]
        ports = [port for port in network.serial_ports() if os.path.realpath(port) not in self._in_use]
        self._places = len(hosts) + len(ports)
        self._tell(networks=list(map(str, networks)), serial_ports=ports)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(LONGEST_S):
                await asyncio.gather(*map(self._serial_port, ports), *map(self._host, hosts))
        self._tell(share=1, done=True)

    def _tell(self, **news: object) -> None:
        self._state |= news
        self._report(self._state)

    def _place_done(self) -> None:
        self._finished += 1
        if (share := round(0.95 * self._finished / self._places, 1)) != self._state["share"]:
            self._tell(share=share)

    async def _host(self, host: str) -> None:
        ports = sorted({_HTTP_PORT, *(one.habits.port for one in self._profiles.values())})
        async with self._turns:
            are_open = await asyncio.gather(*(network.is_open(host, port) for port in ports))
        for port in (port for port, is_open in zip(ports, are_open, strict=True) if is_open):
            if port == _HTTP_PORT:
                self._add(await _probed({"profile": "shelly-gen2-http", "url": f"http://{host}"}), f"http://{host}")
            else:
                units = _units(one for one in self._profiles.values() if one.habits.port == port)
                await self._modbus(f"tcp://{host}:{port}", [*units, *_SUNSPEC_UNITS])
        self._place_done()

    async def _serial_port(self, path: str) -> None:
        """A P1 port is only listened to, before anything is sent on the line."""
        if not await self._p1(f"serial://{path}") and not await self._p1(f"serial://{path}?baud=9600"):
            lines = dict.fromkeys(
                [(9600, "N"), *((one.habits.baud, one.habits.parity) for one in self._profiles.values())]
            )
            for baud, parity in lines:
                units = _units(
                    one for one in self._profiles.values() if (one.habits.baud, one.habits.parity) == (baud, parity)
                )
                if await self._modbus(f"rtu://{path}?baud={baud}&parity={parity}", units):
                    break
        self._place_done()

    async def _p1(self, url: str) -> bool:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_P1_S):
                return self._add(await _probed({"profile": "dsmr", "url": url}), url)
        return False

    async def _modbus(self, url: str, units: list[int]) -> bool:
        """Many devices answer as any unit, so the same readings by the same profile count once."""
        found: dict[tuple[str, ...], Table] = {}
        for unit in dict.fromkeys(units):
            keys = {"profile": "sunspec", "url": url, "unit": unit, "timeout_seconds": _TIMEOUT_S}
            if answer := await _probed(keys):
                kind = (answer["profile"], *answer["readings"])
                if kind not in found or unit == read_profile(answer["profile"]).habits.unit:
                    found[kind] = answer
        if not found and url.startswith("tcp:"):  # some need a pause after connecting, and answer slowly
            slowest = max(self._profiles, key=lambda name: self._profiles[name].habits.settle_seconds)
            return self._add(await _probed({"profile": slowest, "url": url, "unit": units[0]}), url)
        added = [self._add(answer, url) for answer in _joined(list(found.values()))]
        return any(added)

    def _add(self, answer: Table | None, url: str) -> bool:
        if not answer:
            return False
        profile = read_profile(answer["profile"])
        parts = [part for part in parts_of(profile) if _SHOWN_BY[ROLE_OF[part]] in answer["readings"]]
        answers = {"address": url}
        if "unit" in answer and answer["unit"] != profile.habits.unit:
            answers["unit"] = str(answer["unit"])
        product = " ".join(str(answer[key]) for key in ("manufacturer", "product") if answer[key])
        device = {"profile": answer["profile"], "title": profile.title, "product": product[:80]}
        if parts:
            self._tell(found=[*self._state["found"], device | {"answers": answers, "parts": parts}])
        return bool(parts)


def _units(profiles: Iterable[Profile]) -> list[int]:
    return sorted({one.habits.unit for one in profiles})


def _joined(answers: list[Table]) -> list[Table]:
    """A meter on the unit that its inverter's profile names for it is part of that inverter."""
    for inverter in list(answers):
        profile = read_profile(inverter["profile"])
        if profile.meter and inverter["unit"] == profile.habits.unit != profile.meter.unit:
            for meter in [one for one in answers if one["unit"] == profile.meter.unit]:
                inverter["readings"] |= meter["readings"]
                answers.remove(meter)
    return answers


async def _probed(keys: Table) -> Table | None:
    try:
        return await probe(to_device(keys), guess=True)
    except Exception:  # whatever a stranger on the network answers, the search goes on
        return None
