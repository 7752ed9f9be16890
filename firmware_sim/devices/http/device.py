"""A device with a web server: its outputs, its refusals, and what faults do to its answers."""

from abc import ABC, abstractmethod

from firmware_sim.devices.device import Device, Parts
from firmware_sim.devices.relay import Relay, by_channel
from firmware_sim.house import House
from firmware_sim.wire.http import Request, reply

_JUNK = (b"", b"null", b"[]", b'{"', b"<html>Busy</html>", b"\xff\xfe\x00\x80")


class Refusal(Exception):
    """Its arguments are the HTTP status and the content."""


NOT_FOUND = (404, b"Not found")


class HttpDevice(Device, ABC):
    def __init__(self, house: House, parts: Parts) -> None:
        super().__init__(house, parts)
        loads = by_channel(parts.loads, lambda load: load.spec.relay)
        self.relays = {channel: Relay(self, loads[channel]) for channel in sorted(loads)}

    @abstractmethod
    def serve(self, request: Request) -> object:
        """The content of a good answer. Raises Refusal for any other."""

    def answer(self, request: Request) -> bytes:
        self.requests += 1
        if self.fault == "timeout":
            return b""
        if self.fault == "garbage":
            return reply(self.chance.choice((200, 500)), self.chance.choice(_JUNK))
        try:
            return reply(200, self.serve(request))
        except Refusal as refusal:
            return reply(*refusal.args)
        except (ValueError, LookupError, TypeError):
            return reply(400, b"Bad request")

    def power_up(self) -> None:
        for relay in self.relays.values():
            relay.load.switch(0)
