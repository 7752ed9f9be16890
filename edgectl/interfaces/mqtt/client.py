"""The other end of the remote topics."""

import asyncio
import contextlib
import json
import uuid
from collections.abc import AsyncIterator
from typing import Any

from edgectl.base.errors import InputError, RunError
from edgectl.base.topics import COMMAND_LINE_ID, topic
from edgectl.devices.transports.mqtt.link import MAX_PAYLOAD_BYTES, MqttLink
from edgectl.site.schema import Mqtt

_LONGEST_CONFIG_BYTES = 2**23  # the largest site file, as JSON


class RemoteClient:
    def __init__(self, link: MqttLink, name: str, timeout_s: float) -> None:
        self._link, self._name, self._timeout_s = link, name, timeout_s
        self._configs: asyncio.Queue[dict[str, Any]] = asyncio.Queue()
        self._results: asyncio.Queue[dict[str, Any]] = asyncio.Queue()
        link.subscribe(topic(name, "config/result"), lambda payload, _: _offer(self._results, payload, "ok"))
        link.subscribe(
            topic(name, "config"), lambda payload, _: _offer(self._configs, payload, "config"), takes_oversized=True
        )

    async def config(self) -> dict[str, Any]:
        """It is retained, so its coming also shows that the subscriptions stand."""
        try:
            return await asyncio.wait_for(self._configs.get(), self._timeout_s)
        except TimeoutError:
            where = topic(self._name, "config")
            raise RunError(f"there is nothing on {where}. Check the site's name, and this user's rights.") from None

    async def ask(self, leaf: str, message: dict[str, Any]) -> dict[str, Any]:
        message_id = COMMAND_LINE_ID + uuid.uuid4().hex
        payload = json.dumps({"id": message_id} | message, separators=(",", ":"))
        if len(payload) > MAX_PAYLOAD_BYTES:
            raise InputError(f"the message would be larger than {MAX_PAYLOAD_BYTES} bytes. Send it in parts.")
        self._link.publish(topic(self._name, leaf), payload)
        try:
            async with asyncio.timeout(self._timeout_s):
                while (answer := await self._results.get()).get("id") != message_id:
                    pass
        except TimeoutError:
            cure = "Check that it runs, that its site file has mqtt.remote_config = true, and this user's rights."
            raise RunError(f"the daemon does not answer. {cure}") from None
        return answer


def _offer(queue: asyncio.Queue[dict[str, Any]], payload: bytes, key: str) -> None:
    with contextlib.suppress(ValueError):
        if isinstance(message := json.loads(payload), dict) and key in message:
            queue.put_nowait(message)


@contextlib.asynccontextmanager
async def connected(settings: Mqtt, name: str, timeout_s: float) -> AsyncIterator[RemoteClient]:
    link = MqttLink(settings, most_bytes=_LONGEST_CONFIG_BYTES)
    client = RemoteClient(link, name, timeout_s)
    link.start()
    try:
        if not await link.wait_until_connected(timeout_s):
            raise RunError(f"{link.fault}.")
        yield client
    finally:
        await link.close()
