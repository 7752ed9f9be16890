"""The HTTP requests to ntfy, a webhook and a heartbeat service. No error quotes an address or a reply."""

import asyncio
import logging
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import aiohttp
from yarl import URL

from edgectl.base.addresses import host_and_port
from edgectl.base.errors import InputError, RunError
from edgectl.base.secrets import is_token
from edgectl.base.text import read_text
from edgectl.interfaces.owner_texts import text
from edgectl.site.notify import Notify
from edgectl.site.schema import Site

HEARTBEAT = "heartbeat"
TIMEOUT_S = 15
_MOST_MESSAGE_BYTES = 3900  # ntfy makes an attachment of a message over 4,096 bytes
_CURES = {401: "Check the token", 403: "Check the token", 429: "It has had too many messages"}

_tests: set[asyncio.Task[None]] = set()  # under way

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Message:
    site: str
    title: str
    text: str
    events: list[dict[str, str]]

    @property
    def is_bad_news(self) -> bool:
        return any(event["state"] == "begun" for event in self.events)


@dataclass(frozen=True)
class Target:
    name: str
    url: URL = field(repr=False)
    token: str = field(default="", repr=False)

    async def send(self, message: Message | None) -> None:
        """A heartbeat has no message. Raises RunError."""
        session = aiohttp.ClientSession(
            headers={"User-Agent": "edgectl"},
            timeout=aiohttp.ClientTimeout(total=TIMEOUT_S),
            cookie_jar=aiohttp.DummyCookieJar(),
        )
        try:
            async with session, session.request(**self._request(message), allow_redirects=False) as response:
                status = response.status
        except aiohttp.ClientSSLError:
            raise RunError("its certificate is not valid, or TLS failed. Check the address and the clock") from None
        except TimeoutError:
            raise RunError("it gives no answer. Check the network") from None
        except (aiohttp.ClientError, OSError, ValueError):
            raise RunError("it cannot be reached. Check the network and the address") from None
        if not 200 <= status < 300:
            cure = _CURES.get(status, "Check the address" if status < 500 else "The service has a fault")
            raise RunError(f"it answers HTTP {status}. {cure}")

    def _request(self, message: Message | None) -> dict[str, Any]:
        if self.name == HEARTBEAT or not message:
            return {"method": "GET", "url": self.url}
        if self.name == "webhook":
            body = {"site": message.site, "title": message.title, "message": message.text, "events": message.events}
            return {"method": "POST", "url": self.url, "json": body}
        priority, tag = ("high", "warning") if message.is_bad_news else ("default", "white_check_mark")
        return {
            "method": "POST",
            "url": self.url.update_query(title=message.title, priority=priority, tags=tag),
            "data": message.text.encode()[:_MOST_MESSAGE_BYTES].decode(errors="ignore"),
            "headers": {"Authorization": f"Bearer {self.token}"} if self.token else {},
        }


def read_targets(keys: Notify) -> list[Target]:
    """Raises InputError for a file that cannot be read, or that holds no address."""
    files = {"ntfy": keys.ntfy_url_file, "webhook": keys.webhook_url_file, HEARTBEAT: keys.heartbeat_url_file}
    token = _read("ntfy_token_file", keys.ntfy_token_file) if keys.ntfy_token_file else ""
    if keys.ntfy_token_file and not is_token(token, 1, 500):
        raise InputError("notify.ntfy_token_file: a token is one word of ASCII characters, like tk_AgQdq7mV.")
    return [Target(name, _url(name, file), token if name == "ntfy" else "") for name, file in files.items() if file]


def _read(key: str, file: str) -> str:
    try:
        return read_text(Path(file), 1).strip()
    except InputError as error:
        raise InputError(f"notify.{key}: {error}") from None


def _url(name: str, file: str) -> URL:
    key = f"{name}_url_file"
    address = _read(key, file)
    if not (is_token(address, 1, 2000) and address.startswith(("http://", "https://")) and host_and_port(address)[0]):
        raise InputError(f"notify.{key}: that is not an address. It begins with https:// or http://, and has no space.")
    try:
        url = URL(address)
    except ValueError:
        raise InputError(f"notify.{key}: that is not an address that can be used. Copy it again.") from None
    if name == "ntfy" and not url.path.strip("/"):
        raise InputError(f"notify.{key}: the address has no topic. Write it like https://ntfy.sh/a-long-secret-name.")
    return url.with_path(url.path.rstrip("/"), keep_query=True) if name == "ntfy" else url


def _targets_to_test(site: Site) -> list[Target]:
    if not (targets := read_targets(site.notify) if site.notify else []):
        raise InputError("no notification is set up. Give an ntfy or webhook address in the settings, under notify.")
    return targets


def start_test(site: Site) -> None:
    """For a caller that cannot wait. A failure goes to the log."""
    _targets_to_test(site)
    if _tests:
        raise InputError("a test is under way. Wait for it.")

    async def test() -> None:
        for name, error in (await send_test(site)).items():
            if error:
                log.warning("the test did not reach %s: %s", name, error)

    _tests.add(task := asyncio.create_task(test()))
    task.add_done_callback(_tests.discard)


async def send_test(site: Site) -> dict[str, str | None]:
    """Sends a test to each target, and calls the heartbeat. Gives each one's error, or None."""
    targets, name, language = _targets_to_test(site), site.site.name, site.site.language
    title, body = text(language, "notify.test.title"), text(language, "notify.test.text")
    event = {"about": "test", "name": "", "state": "over", "title": title, "text": body}

    async def attempt(target: Target) -> str | None:
        try:
            await target.send(Message(name, f"{name}: {title}", body, [event]))
        except RunError as error:
            return str(error)
        return None

    return dict(zip((target.name for target in targets), await asyncio.gather(*map(attempt, targets)), strict=True))
