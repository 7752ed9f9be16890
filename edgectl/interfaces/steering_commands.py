"""Carries out the steering that `edgectl remote` sends through the daemon's own socket, with no broker."""

from typing import Any, Literal

import msgspec

from edgectl.base.errors import InputError
from edgectl.interfaces.actions import Actions, Answer


class _Command(msgspec.Struct, forbid_unknown_fields=True):
    steer: Literal["request", "adjust", "override", "mode"]
    message: dict[str, Any]
    load: str = ""


def steer(actions: Actions, line: bytes) -> Answer:
    try:
        command = msgspec.json.decode(line, type=_Command)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"the command is not understood ({error}).") from None
    if command.steer in ("override", "mode"):
        told = (actions.override if command.steer == "override" else actions.mode)(command.message)
    else:
        told = (actions.request if command.steer == "request" else actions.adjust)(command.load, command.message)
    return {"revision": actions.revisions.number} | {key: value for key, value in told.items() if value != []}
