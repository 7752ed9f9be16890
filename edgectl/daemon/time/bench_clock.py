"""Time that the bench hands out. It moves only while the daemon is idle, so a busy machine changes nothing.

One line each way on a Unix socket: the daemon names the time that it waits for, and the bench answers with the time
that it is, and with how far the wall clock is wrong.
"""

import asyncio
import contextlib
import uuid
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime
from pathlib import Path

from edgectl.base.errors import RunError
from edgectl.daemon.time.clock import SlotTrigger
from edgectl.devices.transports.mqtt.link import MqttLink

_BROKER_PATIENCE_S = 60


class BenchClock:
    is_real = False

    def __init__(self, mqtt: MqttLink | None = None) -> None:
        self._steady_s, self._error_s = 0.0, 0.0
        self._job: tuple[SlotTrigger, Callable[[], None]] | None = None
        self._due: datetime | None = None
        self._echo_topic, self._echoes_sent, self._echoed = f"edgectl-bench/{uuid.uuid4().hex}", 0, asyncio.Event()
        self.until_idle: Callable[[], Awaitable[None]] | None = None
        self.use(mqtt)

    def use(self, mqtt: MqttLink | None) -> None:
        """The link whose messages must have arrived before time moves on."""
        self._mqtt = mqtt
        if mqtt:
            mqtt.subscribe(self._echo_topic, self._on_echo)

    async def connect(self, path: Path) -> None:
        try:
            self._reader, self._writer = await asyncio.open_unix_connection(path)
        except OSError as error:
            raise RunError(f"{path}: no bench is listening ({error.strerror}).") from None
        await self._exchange(0)

    def now_s(self) -> float:
        return self._steady_s + self._error_s

    def steady_s(self) -> float:
        return self._steady_s

    def schedule(self, trigger: SlotTrigger, job: Callable[[], None]) -> None:
        self._job = (trigger, job)
        self._due = trigger.get_next_fire_time(None, datetime.fromtimestamp(self.now_s(), UTC))

    async def sleep_until(self, steady_s: float, wake: asyncio.Event) -> None:
        if self.until_idle:
            await self.until_idle()
        await self._flush()
        due_s = self._due.timestamp() - self._error_s if self._due else steady_s
        await self._exchange(self._steady_s if wake.is_set() else min(steady_s, due_s))
        await self._flush()
        if self._job and self._due and due_s <= self._steady_s + 1e-5:
            self._due = self._job[0].get_next_fire_time(self._due, datetime.fromtimestamp(self.now_s(), UTC))
            self._job[1]()

    async def _exchange(self, wanted_s: float) -> None:
        self._writer.write(f"{wanted_s!r}\n".encode())
        try:
            self._steady_s, self._error_s = map(float, (await self._reader.readline()).split())
        except (ValueError, OSError):
            raise RunError("the bench has gone.") from None

    def _on_echo(self, payload: bytes, retained: bool) -> None:
        if payload == str(self._echoes_sent).encode():
            self._echoed.set()

    async def _flush(self) -> None:
        """Once our own message has come back, the broker has passed on all that went before it, both ways."""
        self._echoed.clear()
        self._echoes_sent += 1
        while self._mqtt and not self._echoed.is_set():
            if not await self._mqtt.wait_until_connected(_BROKER_PATIENCE_S):
                raise RunError(f"the bench's broker has gone: {self._mqtt.fault}.")
            self._mqtt.publish(self._echo_topic, str(self._echoes_sent))
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(1):
                    await self._echoed.wait()

    def stop(self) -> None:
        self._writer.close()
