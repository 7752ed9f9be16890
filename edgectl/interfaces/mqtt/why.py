"""Answers `why/get` on `why`."""

import json
from typing import Annotated, Any

import msgspec

from edgectl.base.errors import InputError
from edgectl.base.messages import checked, decode_object
from edgectl.base.topics import topic
from edgectl.devices.transports.mqtt.link import MqttLink
from edgectl.interfaces.actions import Actions

_MOST_BYTES = 1000


class _Question(msgspec.Struct, forbid_unknown_fields=True):
    at: str = "now"
    id: Annotated[str, msgspec.Meta(max_length=100)] | int | None = None


def answer_why(actions: Actions, mqtt: MqttLink) -> None:
    def receive(payload: bytes, _retained: bool) -> None:
        if payload:  # else a retained message is being cleared
            mqtt.publish(topic(actions.site.site.name, "why"), json.dumps(_answer(actions, payload)))

    mqtt.subscribe(topic(actions.site.site.name, "why/get"), receive, takes_oversized=True)


def _answer(actions: Actions, payload: bytes) -> dict[str, Any]:
    from edgectl.interfaces.why import ask_daemon

    question = _Question()
    try:
        if len(payload) > _MOST_BYTES:
            raise InputError(f'it is larger than {_MOST_BYTES} bytes. Send only "at" and "id".')
        question = checked(decode_object(payload), _Question)
        with actions.counted("why/get"):
            return {"id": question.id, "ok": True, "error": None} | ask_daemon(actions, question.at)
    except InputError as refusal:
        return {"id": question.id, "ok": False, "error": str(refusal)[:500]}
