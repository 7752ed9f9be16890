"""The simulator's connection to the broker."""

import asyncio
import contextlib
import socket
import uuid
from collections.abc import Callable
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion


class BrokerLink:
    def __init__(self, port: int) -> None:
        self._port, self._loop = port, asyncio.get_running_loop()
        self._echo_topic = f"firmware_sim/{uuid.uuid4().hex}"
        self._echo: tuple[bytes, asyncio.Event] = (b"", asyncio.Event())
        self.handlers: dict[str, Callable[[bytes], None]] = {self._echo_topic: self._on_echo}
        self.greeters: list[Callable[[], None]] = []  # called on each connect
        self.overrides: dict[str, str | None] = {}  # injected faults: a payload for a topic, or silence
        self._client = Client(CallbackAPIVersion.VERSION2)
        self._client.on_socket_open = self._no_delay
        self._client.on_connect = self._on_connect
        self._client.on_message = lambda _c, _u, message: self._deliver(message.topic, bytes(message.payload))
        self._client.reconnect_delay_set(1, 2)

    def start(self) -> None:
        self._client.connect_async("127.0.0.1", self._port)
        self._client.loop_start()

    def stop(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def publish(self, topic: str, payload: str | bytes, retain: bool = False) -> None:
        if (sent := self.overrides.get(topic, payload)) is not None:
            self._client.publish(topic, sent, retain=retain)

    async def drain(self) -> None:
        """Returns once the broker has passed on all that was sent before."""
        token, echoed = self._echo = (uuid.uuid4().bytes, asyncio.Event())
        while not echoed.is_set():
            self._client.publish(self._echo_topic, token)
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(echoed.wait(), 0.25)

    def _on_echo(self, payload: bytes) -> None:
        if payload == self._echo[0]:
            self._echo[1].set()

    def _deliver(self, topic: str, payload: bytes) -> None:
        if topic in self.handlers:
            self._loop.call_soon_threadsafe(self.handlers[topic], payload)

    def _on_connect(self, client: Client, *_: Any) -> None:
        client.subscribe([(topic, 0) for topic in self.handlers])
        for greet in self.greeters:
            self._loop.call_soon_threadsafe(greet)

    @staticmethod
    def _no_delay(_client: Client, _userdata: Any, connection: Any) -> None:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
