"""The topics on which the daemon is told things, if the owner has turned that on. Every message is answered."""

import json
import logging
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from edgectl.base.errors import InputError
from edgectl.base.messages import checked, decode_object
from edgectl.base.pacing import Quota
from edgectl.base.topics import COMMAND_LINE_ID, HOME_ASSISTANT_ID, level, topic
from edgectl.core.policy import Handler
from edgectl.devices.transports.mqtt.link import MAX_PAYLOAD_BYTES, MqttLink
from edgectl.interfaces.actions import Actions, Answer
from edgectl.interfaces.mqtt.why import answer_why
from edgectl.site import patch
from edgectl.site.reader import BadKey

_LONGEST_ID = 100

Act = Callable[[Actions, dict[str, Any]], Answer | None]

log = logging.getLogger(__name__)


class _Set(msgspec.Struct, forbid_unknown_fields=True):
    id: str
    revision: int | None = None
    patch: Any = None
    rollback: Annotated[int, Meta(ge=0)] | Literal["previous", "file"] | None = None


class Remote:
    def __init__(
        self, actions: Actions, mqtt: MqttLink, push_prices: Callable[[Any], None], signals: dict[str, Handler]
    ) -> None:
        """`signals` are the topics on which third parties, such as the network operator, may send."""
        self._actions = actions = actions.with_own_quotas("mqtt")
        self._mqtt, self._signals, site = mqtt, signals, actions.site
        self._log_lines = Quota()
        self.publish_config()
        acts: dict[str, Act] = {
            "config/set": self._configure,
            "override": Actions.override,
            "mode": Actions.mode,
            "prices/set": lambda _, message: self._counted("prices/set", push_prices, message),
        }
        if site.notify:
            from edgectl.interfaces.notify.delivery import start_test

            acts["notify/test"] = lambda *_: self._counted("notify/test", lambda _: start_test(actions.site), None)
        for leaf, act in (("request", Actions.request), ("adjust", Actions.adjust)):
            acts |= {f"load/{level(load.name)}/{leaf}": _for_load(act, load.name) for load in site.load}
        self._acts = acts if site.mqtt and site.mqtt.remote_config else {}
        for leaf in {**self._acts, **signals}:
            mqtt.subscribe(topic(site.site.name, leaf), partial(self._receive, leaf), takes_oversized=True)
        mqtt.keep_in_a_flood(topic(site.site.name, "override"), actions.paused_by)
        if self._acts:
            answer_why(actions, mqtt)

    def _counted(self, leaf: str, act: Callable[[Any], None], message: dict[str, Any] | None) -> None:
        with self._actions.counted(leaf):
            act(message)

    def _log(self, severity: int, text: str, *arguments: object) -> None:
        """A flood must not wear out the card through the log."""
        if self._log_lines.take(self._actions.home.now_s):
            log.log(severity, text, *arguments, exc_info=severity >= logging.ERROR)

    def _publish(self, leaf: str, message: dict[str, Any], *, retain: bool = False) -> None:
        self._mqtt.publish(topic(self._actions.site.site.name, leaf), json.dumps(message), retain=retain)

    def publish_config(self) -> None:
        revisions = self._actions.revisions
        changed = [".".join(filter(None, change.place)) for change in revisions.changes]
        config = patch.without_secrets(patch.plain(revisions.site))
        self._publish("config", {"revision": revisions.number, "config": config, "changed": changed}, retain=True)

    def _receive(self, leaf: str, payload: bytes, retained: bool) -> None:
        message_id, error, is_signal = None, None, leaf in self._signals
        told: Answer = {}
        if not payload and not is_signal:  # how a retained message is cleared
            return
        try:
            message = _decode(payload or b"{}", "Send fewer prices" if is_signal else "Send it in parts")
            message_id = _id_of(message)
            if retained and not is_signal:  # a signal names its own times, so an old one does no harm
                raise InputError("it is retained, and may be old. Clear it, and send it without retain.")
            body = {key: value for key, value in message.items() if key != "id"}
            actions = self._actions.through("command line" if str(message_id).startswith(COMMAND_LINE_ID) else "mqtt")
            if leaf == "config/set":
                before = self._actions.telemetry.without_effect()
                self._configure(actions, body if message_id is None else body | {"id": str(message_id)})
                if warnings := self._without_effect(before, body.get("patch")):
                    told = {"warnings": warnings}
            elif is_signal:
                self._counted(leaf, self._signals[leaf], body if payload else None)
            else:
                key = None if message_id is None else f"{leaf} {message_id}"
                told = actions.once(key, partial(self._acts[leaf], actions, body)) or {}
            self._log(logging.INFO, "%s was taken", leaf)
        except (InputError, BadKey) as refusal:
            error = str(refusal)[:500]
            if is_signal or message_id is None or str(message_id).startswith(HOME_ASSISTANT_ID):  # may not be listening
                self._log(logging.WARNING, "%s was refused: %r", leaf, error)
        except Exception:  # no message may take the answer, or the daemon, down with it
            self._log(logging.ERROR, "%s failed", leaf)
            error = "it could not be handled; see the daemon's log."
        revisions = self._actions.revisions
        made = revisions.made_by(str(message_id)) if leaf == "config/set" and not error else None
        answer = {"id": message_id, "ok": not error, "revision": made or revisions.number, "error": error}
        self._publish("config/result", answer | {key: value for key, value in told.items() if value != []})

    def _without_effect(self, before: dict[str, str], merge_patch: object) -> list[str]:
        """The sentences on the keys that a change names, and on those that it has robbed of their effect."""
        named = patch.paths_in(merge_patch)
        return [
            sentence
            for path, sentence in self._actions.telemetry.without_effect().items()
            if path not in before or any(path == key or path.startswith((f"{key}[", f"{key}.")) for key in named)
        ]

    def _configure(self, actions: Actions, message: dict[str, Any]) -> None:
        asked, revisions = checked(message, _Set), self._actions.revisions
        if revisions.made_by(asked.id) is not None:
            return
        if asked.revision not in (None, revisions.number):
            raise InputError(f"revision {asked.revision} is stale: it is {revisions.number} now. Read config again.")
        if (asked.patch is None) == (asked.rollback is None):
            raise InputError('give either "patch" or "rollback".')
        with self._actions.counted("config/set"):
            if asked.rollback is None:
                revisions.apply(asked.id, asked.patch)
            else:
                revisions.roll_back(asked.id, asked.rollback)
        log.info("the configuration is now revision %d", revisions.number)
        if asked.rollback is None:
            actions.record("settings", revision=revisions.number, changed=", ".join(patch.paths_in(asked.patch)))
        else:
            actions.record("undo", revision=revisions.number)
        actions.take_effect()
        self.publish_config()


def _for_load(act: Callable[[Actions, str, dict[str, Any]], Answer], name: str) -> Act:
    return lambda actions, message: act(actions, name, message)


def _decode(payload: bytes, if_too_large: str) -> dict[str, Any]:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise InputError(f"it is larger than {MAX_PAYLOAD_BYTES} bytes. {if_too_large}.")
    return decode_object(payload)


def _id_of(message: dict[str, Any]) -> str | int | None:
    message_id = message.get("id")
    if message_id is not None and not (type(message_id) in (str, int) and 0 < len(str(message_id)) <= _LONGEST_ID):
        raise InputError(f"its id must be a whole number, or text of at most {_LONGEST_ID} characters.")
    return message_id
