"""Keeps each target in step with the alarms. All sending is done in tasks, which the control loop never waits for.

There is no queue: a message is the difference between what is raised and what that target was told. So a retry carries
no stale news, and a restart repeats nothing.
"""

import asyncio
import contextlib
import logging
import math
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from edgectl.base.errors import RunError
from edgectl.base.files import write_whole
from edgectl.core.home import Home
from edgectl.interfaces.notify.alarms import Alarms
from edgectl.interfaces.notify.delivery import HEARTBEAT, Message, Target, read_targets
from edgectl.interfaces.notify.troubles import Trouble, Troubles
from edgectl.interfaces.owner_texts import text
from edgectl.interfaces.telemetry import Telemetry
from edgectl.site.notify import Notify

FILE_NAME = "notified.json"
FORMAT_VERSION = 1
_LOOK_EVERY_S = 10
_LONGEST_STEP_S = 120  # what happened in a longer gap between two looks is not known
_GATHER_S = 30  # troubles with one cause begin within this time, and share a message
_BURST, _THEN_EVERY_S = 6, 900  # at most 102 messages a day; ntfy.sh takes 250
_FIRST_RETRY_S, _LONGEST_RETRY_S = 30, 900
_LAST_PATIENCE_S = 2
_NOT_CONTROLLING = ("no_device", "no_meter", "no_clock")

log = logging.getLogger(__name__)


class _Stored(msgspec.Struct):
    version: int = FORMAT_VERSION
    told: dict[str, dict[str, Trouble]] = {}  # by target and key


@dataclass
class _Line:
    """The way to one target."""

    target: Target
    told: dict[str, Trouble] = field(default_factory=dict)
    next_s: float = -math.inf  # nothing is sent before
    spent_until_s: float = -math.inf  # when all messages so far are made up for
    has_news: bool = False
    failures: int = 0
    error: str = ""
    task: asyncio.Task[None] | None = None


class Notifier:
    def __init__(self, keys: Notify, home: Home, telemetry: Telemetry, state_dir: Path) -> None:
        self._keys, self._home, self._telemetry, self._path = keys, home, telemetry, state_dir / FILE_NAME
        told = self._load().told
        self._lines = [_Line(target, told.get(target.name, {})) for target in read_targets(keys)]
        self._troubles = Troubles(home)
        self._alarms = Alarms({key: one for line in self._lines for key, one in line.told.items()})
        self._looked_s = -math.inf
        self._saving = asyncio.Lock()
        self._defect = ""

    @property
    def fault(self) -> str:
        failed = [f"{line.target.name}: {line.error}" for line in self._lines if line.failures > 1]
        return self._defect or "; ".join(failed)

    def after_cycle(self, steady_s: float) -> None:
        """Only the control loop calls this, so the heartbeat stops with it."""
        if (seconds := steady_s - self._looked_s) < _LOOK_EVERY_S:
            return
        self._looked_s = steady_s
        try:
            self._look(steady_s, seconds)
            self._defect = ""
        except Exception:  # whatever it was, the house must go on
            if not self._defect:
                log.exception("notifications failed")
            self._defect = "they have failed; see the daemon's log"

    def _look(self, steady_s: float, seconds: float) -> None:
        status, plan = self._telemetry.report(), self._telemetry.last_plan
        found = self._troubles.find(status, is_price_estimated=bool(plan and plan["slots"][0]["price_estimated"]))
        self._alarms.update(found, min(seconds, _LONGEST_STEP_S))
        for line in self._lines:
            if line.task and not line.task.done():
                continue
            if line.target.name != HEARTBEAT:
                self._tell(line, found.obsolete, steady_s)
            elif steady_s >= line.next_s and status["condition"] not in _NOT_CONTROLLING:
                line.next_s = steady_s + 60 * self._keys.heartbeat_minutes
                line.task = asyncio.create_task(self._send(line, None, {}, steady_s))

    def _tell(self, line: _Line, obsolete: set[str], steady_s: float) -> None:
        raised = {key: one for key, one in self._alarms.raised.items() if one.about not in self._keys.skip}
        silent = [key for key, one in line.told.items() if key in obsolete or (key not in raised and not one.over)]
        if silent:
            line.told = {key: one for key, one in line.told.items() if key not in silent}
            line.task = asyncio.create_task(self._save())
            return
        begun = [one for key, one in raised.items() if key not in line.told]
        over = [one for key, one in line.told.items() if key not in raised and one.about not in self._keys.skip]
        had_news, line.has_news = line.has_news, bool(begun or over)
        if not line.has_news:
            line.failures = 0
        elif not had_news:
            line.next_s = max(line.next_s, steady_s + _GATHER_S)
        elif steady_s >= max(line.next_s, line.spent_until_s - (_BURST - 1) * _THEN_EVERY_S):
            line.task = asyncio.create_task(self._send(line, self._message(begun, over), raised, steady_s))

    def _message(self, begun: list[Trouble], over: list[Trouble]) -> Message:
        site = self._home.site.site
        events = [_event(one, "begun", one.title, one.text) for one in begun]
        events += [_event(one, "over", one.over, "") for one in over]
        title, body = events[0]["title"], events[0]["text"] or events[0]["title"]
        if len(events) > 1:
            title = text(site.language, "notify.more", title=title, count=len(events) - 1)
            body = "\n\n".join(f"{event['title']}\n{event['text']}".strip() for event in events)
        return Message(site.name, f"{site.name}: {title}", body, events)

    async def _send(self, line: _Line, message: Message | None, raised: dict[str, Trouble], steady_s: float) -> None:
        try:
            await line.target.send(message)
        except RunError as error:
            retry_s = steady_s + min(_FIRST_RETRY_S * 2 ** min(line.failures, 10), _LONGEST_RETRY_S)
            line.next_s = retry_s if message else min(retry_s, line.next_s)
            line.error, line.failures = str(error), line.failures + 1
            return
        line.failures = 0
        if message:
            log.info("sent to %s: %s", line.target.name, message.title)
            line.told, line.has_news = raised, False
            line.spent_until_s = max(line.spent_until_s, steady_s) + _THEN_EVERY_S
            await self._save()

    def _load(self) -> _Stored:
        """A file that cannot be used only costs a repeated message."""
        with contextlib.suppress(OSError, ValueError, RecursionError, msgspec.DecodeError):
            stored = msgspec.json.decode(self._path.read_bytes(), type=_Stored)
            if stored.version == FORMAT_VERSION:
                return stored
        return _Stored()

    async def _save(self) -> None:
        async with self._saving:
            stored = _Stored(told={line.target.name: line.told for line in self._lines if line.told})
            with contextlib.suppress(OSError):  # a full disk is reported by the store
                await asyncio.to_thread(write_whole, self._path, msgspec.json.encode(stored))

    async def until_idle(self, patience_s: float | None = None) -> None:
        if tasks := [line.task for line in self._lines if line.task]:
            await asyncio.wait(tasks, timeout=patience_s)

    async def close(self) -> None:
        await self.until_idle(_LAST_PATIENCE_S)
        for line in self._lines:
            if line.task:
                line.task.cancel()
        await self.until_idle()


def _event(trouble: Trouble, state: str, title: str, body: str) -> dict[str, str]:
    return {"about": trouble.about, "name": trouble.name, "state": state, "title": title, "text": body}
