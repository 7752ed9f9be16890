"""Carries out what `edgectl settings`, `restore` and `bundle` ask for, in the daemon or with none."""

import copy
import os
from typing import Any, Literal

import msgspec

from edgectl.base.errors import InputError
from edgectl.interfaces.settings import Settings
from edgectl.site import patch
from edgectl.site.changes import NAMED_TABLES, Document
from edgectl.site.reader import BadKey, file_keys

BY = "command line"


class Command(msgspec.Struct, forbid_unknown_fields=True):
    verb: Literal["set", "undo", "history", "export", "restore", "bundle"]
    values: list[tuple[str, Any]] = []  # each with its dotted path
    revision: int | None = None  # to undo
    folder: str = "/"  # from which a relative path is meant
    file: str = ""  # to restore, in the state folder


async def answer(settings: Settings, line: bytes) -> dict[str, Any]:
    try:
        command = msgspec.json.decode(line, type=Command)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"the command is not understood ({error}).") from None
    if command.verb == "history":
        return {"revisions": settings.history()}
    if command.verb == "export":
        return {"revision": settings.number, "toml": settings.export()}
    if command.verb == "restore":
        return await settings.upkeep.restore(settings.state_dir / command.file, by=BY, may_name_files=True)
    if command.verb == "bundle":
        return {"bundle": (await settings.upkeep.bundle()).decode()}
    before, document = settings.number, copy.deepcopy(settings.document())
    try:
        if command.verb == "undo":
            await settings.undo(before if command.revision is None else command.revision, by=BY, may_name_files=True)
        else:
            for path, value in command.values:
                _set(document, path, value)
            for table, key in file_keys(document):
                table[key] = os.path.join(command.folder, table[key])
            await settings.save(document, revision=before, by=BY, may_name_files=True)
    except BadKey as error:
        raise InputError(str(patch.by_name(error, document))) from None
    changes = settings.history()[0]["changes"] if settings.number != before else []
    return {"revision": settings.number, "changes": changes, "warnings": settings.warnings()}


def _set(document: Document, path: str, value: Any) -> None:
    """None removes a key, a table or an asset. An asset that is not there is added."""
    name, _, rest = path.partition(".")
    if name in NAMED_TABLES:
        _set_in_list(document.setdefault(name, []), path, rest, value)
    else:
        _set_inside(document, path, path, value)


def _set_in_list(entries: list[Document], path: str, rest: str, value: Any) -> None:
    fitting = [one for one in entries if rest == one["name"] or rest.startswith(f"{one['name']}.")]
    entry = max(fitting, key=lambda one: len(str(one["name"])), default=None)  # a name may hold dots
    if entry and rest != entry["name"]:
        _set_inside(entry, path, rest.removeprefix(f"{entry['name']}."), value)
    elif rest and isinstance(value, dict):
        index = entries.index(entry) if entry else len(entries)
        entries[index : index + 1] = [value | {"name": rest}]
    elif entry and value is None:
        entries.remove(entry)
    else:
        names = ", ".join(str(one["name"]) for one in entries) or "none"
        raise BadKey(path, f"name an asset and its key, or give a new one's keys as a JSON object. There are: {names}")


def _set_inside(table: Document, path: str, rest: str, value: Any) -> None:
    *outer, key = rest.split(".")
    for name in outer:
        if value is None and name not in table:
            return
        table = table.setdefault(name, {})
        if not isinstance(table, dict):
            raise BadKey(path, f"{name} is not a table. Set it whole, as JSON")
    if value is not None:
        table[key] = value
    elif key in table:
        del table[key]
