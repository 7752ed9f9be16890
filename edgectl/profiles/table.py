"""The manual's table of the built-in profiles. `python -m edgectl.profiles.table docs/owner/devices.md` renews it."""

import re
import sys
from pathlib import Path

from edgectl.profiles.reader import built_in, read_profile
from edgectl.profiles.schema import Role

_HEAD = "| Profile | Device | Transport | Roles, and their commands | Rests on |\n|---|---|---|---|---|\n"
_EVIDENCE = {"document": "a document", "dump": "a real dump", "field": "field use"}


def table() -> str:
    return _HEAD + "".join(map(_row, built_in()))


def _row(name: str) -> str:
    profile = read_profile(name)
    roles = "; ".join(_role_text(key, role) for key, role in profile.roles.items())
    rests_on = ", ".join(_EVIDENCE[kind] for kind in profile.rests_on) or "your own settings"
    return f"| `{name}` | {profile.title} | {profile.protocol} | {roles} | {rests_on} |\n"


def _role_text(name: str, role: Role) -> str:
    actions = [text for action in role.actions if action != "release" and (text := _action_text(action, role))]
    return f"{name} ({', '.join(actions)})" if actions else name


def _action_text(action: str, role: Role) -> str:
    """In italics if it needs `allow_uncertain`, and with a dagger if no timer ends it without that."""
    commands = [command for command in role.command if action in command.does]
    if not commands:
        return ""
    proven = [command for command in commands if not command.uncertain]
    text = action if proven else f"*{action}*"
    return text if any(command.reverts for command in proven or commands) else f"{text}†"


if __name__ == "__main__":
    page = Path(sys.argv[1])
    page.write_text(re.sub(re.escape(_HEAD) + r"(\|.*\n)*", lambda _: table(), page.read_text()))
