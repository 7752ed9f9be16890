"""The connection to the broker. Paho runs in its own thread; every handler runs on the event loop."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import socket
import ssl
import sys
import time
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any

from edgectl.base.errors import InputError
from edgectl.base.pacing import Pacer
from edgectl.base.secrets import read_secret
from edgectl.devices.transports.mqtt.backlog import Backlog, Message
from edgectl.site.address import offered_login
from edgectl.site.schema import Mqtt

if TYPE_CHECKING:
    from paho.mqtt.client import Client, MQTTMessage
    from paho.mqtt.reasoncodes import ReasonCode

MAX_PAYLOAD_BYTES = 65536
_TURN_S = 0.005

Handler = Callable[[bytes, bool], None]  # the payload, and whether it was retained

log = logging.getLogger(__name__)


class MqttLink:
    def __init__(
        self, settings: Mqtt, will: tuple[str, str] | None = None, most_bytes: int = MAX_PAYLOAD_BYTES
    ) -> None:
        """A payload over `most_bytes` is cut short as it arrives."""
        # Only now, as the daemon imports this module on a site with no broker too.
        from edgectl.devices.transports.mqtt.client import BoundedClient

        self._address = (settings.address.place, settings.address.port)
        self._loop = asyncio.get_running_loop()
        self._handlers: dict[str, list[tuple[Handler, bool]]] = {}
        self._subjects: dict[str, Callable[[bytes], Hashable]] = {}
        self._backlog, self._pacer = Backlog(), Pacer()
        self._delivering: asyncio.Task[None] | None = None
        self._retained: dict[str, str] = {}
        self._greeters: list[Callable[[], None]] = []
        self._connected = asyncio.Event()
        self.fault: str | None = "not connected yet"
        self._client = client = BoundedClient(most_bytes)
        set_credentials(client, settings)
        if will:
            client.will_set(*will, qos=1, retain=True)
        client.reconnect_delay_set(1, 30)
        client.on_socket_open = _send_at_once
        client.on_connect = lambda _c, _u, _f, reason, _p: self._on_loop(self._on_connect, reason)
        # Paho calls this while it handles the error, which is the only way to learn the cause.
        client.on_connect_fail = lambda *_: self._on_loop(
            self._on_lost, f"cannot connect to {settings.address}: {sys.exception()}"
        )
        client.on_disconnect = lambda *_: self._on_loop(self._on_lost, "")
        client.on_message = lambda _c, _u, message: self._on_message(message)

    def _on_loop(self, callback: Callable[..., None], *arguments: object) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(callback, *arguments)

    def start(self) -> None:
        """Connects in the background, and again whenever the connection is lost. Subscribe first."""
        self._client.connect_async(*self._address, keepalive=30)
        self._client.loop_start()

    async def wait_until_connected(self, timeout_s: float) -> bool:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                await self._connected.wait()
        return self._connected.is_set()

    def subscribe(self, topic: str, handler: Handler, *, takes_oversized: bool = False) -> None:
        """With `takes_oversized` it also gets a payload over MAX_PAYLOAD_BYTES, which may be cut short."""
        self._handlers.setdefault(topic, []).append((handler, takes_oversized))

    def keep_in_a_flood(self, topic: str, subject_of: Callable[[bytes], Hashable]) -> None:
        """The last message of each subject is never dropped. `subject_of` runs in Paho's thread, and must not raise."""
        self._subjects[topic] = subject_of

    def on_each_connect(self, greeter: Callable[[], None]) -> None:
        self._greeters.append(greeter)

    def publish(self, topic: str, payload: str, *, retain: bool = False) -> None:
        """Sends now or never: while the broker is away nothing is queued, as a late command does harm."""
        if retain:
            self._retained[topic] = payload
        if self._connected.is_set():
            self._client.publish(topic, payload, retain=retain)

    async def close(self) -> None:
        self._client.on_disconnect = None
        self._client.disconnect()  # goes out after all that was published
        await asyncio.to_thread(self._client.loop_stop)
        if self._delivering:
            self._delivering.cancel()

    def _on_connect(self, reason: ReasonCode) -> None:
        if reason.is_failure:
            self.fault = f"the broker refuses us ({reason}). Check mqtt.username and the password"
            return
        self.fault = None
        self._connected.set()
        if self._handlers:
            self._client.subscribe([(topic, 0) for topic in self._handlers])
        for topic, payload in self._retained.items():
            self._client.publish(topic, payload, retain=True)
        for greeter in self._greeters:
            greeter()

    def _on_lost(self, why: str) -> None:
        self._connected.clear()
        self.fault = why or self.fault or "the broker has gone"

    def _on_message(self, message: MQTTMessage) -> None:
        """Runs in Paho's thread."""
        try:
            topic, payload = message.topic, bytes(message.payload)
        except UnicodeError:  # no topic of ours
            return
        if topic in self._handlers:
            subject = self._subjects[topic](payload) if topic in self._subjects else None
            if self._backlog.add(Message(topic, payload, message.retain, subject)):
                self._on_loop(self._start_delivering)

    def _start_delivering(self) -> None:
        self._delivering = asyncio.create_task(self._deliver())

    async def _deliver(self) -> None:
        while True:
            await self._pacer.turn()
            until_s = time.monotonic() + _TURN_S
            while message := self._backlog.take():
                self._handle(message)
                if time.monotonic() > until_s:
                    break
            else:
                return

    def _handle(self, message: Message) -> None:
        for handler, takes_oversized in self._handlers[message.topic]:
            if takes_oversized or len(message.payload) <= MAX_PAYLOAD_BYTES:
                try:
                    handler(message.payload, message.retained)
                except Exception:  # the other messages must still be delivered
                    log.exception("a message on %s could not be handled", message.topic)


def set_credentials(client: Client, settings: Mqtt) -> None:
    if settings.username:
        password = read_secret(settings.password_file, "EDGECTL_MQTT_PASSWORD").rstrip("\n")
        client.username_pw_set(settings.username, password or None)
    elif login := offered_login(settings.address):
        client.username_pw_set(login[0], login[1] or None)
    if settings.address.scheme == "mqtts":
        client.tls_set_context(_tls_context(settings))


def _tls_context(settings: Mqtt) -> ssl.SSLContext:
    file = settings.ca_file
    try:
        context = ssl.create_default_context(cafile=file or None)
        if file := settings.cert_file:
            context.load_cert_chain(file, settings.key_file or None, password="")
    except OSError as error:
        raise InputError(
            f"{file}: cannot be used for TLS ({error}). Give readable PEM files, with no passphrase."
        ) from None
    return context


def _send_at_once(_client: Client, _userdata: object, connection: Any) -> None:
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
