"""Stores the secrets that the owner enters, and keeps the page away from the machine's files.

A secret is entered as {"secret": "TEXT"} in place of the path that a `*_file` key takes.
"""

import contextlib
import copy
import os
import secrets
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from edgectl.base.errors import InputError
from edgectl.base.files import replacing
from edgectl.profiles.reader import is_path
from edgectl.site.feeds import token_variable
from edgectl.site.reader import BadKey
from edgectl.site.settings_file import SECRETS_FOLDER

_LONGEST_SECRET = 16384  # a chain of certificates
_MOST_SECRETS = 64  # in one change
_MOST_DEPTH = 8
ENTERED = "entered-"
_ADDRESS_KEYS = ("url", "provider", "profile", "fingerprint", "ca_file")  # they decide who gets a secret
_AGAIN = "the stored one is not sent to a new address. Enter it again"

_Table = dict[str, Any]
_Use = tuple[str, ...]  # a key, the file or variable that it names, and the address that it serves


def folder_in(state_dir: Path) -> Path:
    return state_dir.resolve() / SECRETS_FOLDER


def write_secret(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(0o700, exist_ok=True)
        with replacing(path) as draft:
            draft.touch(0o600)
            draft.write_bytes(content)
    except OSError as error:
        raise InputError(f"{path.parent}: a secret cannot be stored there ({error.strerror}).") from None


@contextlib.contextmanager
def stored(part: Any, state_dir: Path, is_needed: Callable[[str], bool]) -> Iterator[Any]:
    """A copy of a document or part of one, with each entered secret in a file. Unless needed, those go afterwards."""
    entered = [(path, table, key) for path, table in _tables(part) for key in table if _is_entered(table, key)]
    if len(entered) > _MOST_SECRETS:
        raise InputError(f"it has more than {_MOST_SECRETS} secrets. Save it in parts.")
    part, files = copy.deepcopy(part), []
    try:
        for path, table in _tables(part):
            for key in [key for key in table if _is_entered(table, key)]:
                files.append(folder_in(state_dir) / f"{ENTERED}{secrets.token_hex(8)}")
                write_secret(files[-1], _text_of(table[key], _joined(path, key)).encode())
                table[key] = str(files[-1])
        yield part
    finally:
        for file in files:
            if not is_needed(file.name):
                file.unlink(missing_ok=True)


def remove_unneeded(state_dir: Path, is_needed: Callable[[str], bool]) -> None:
    with contextlib.suppress(OSError):
        for file in folder_in(state_dir).glob(f"{ENTERED}*"):
            if not is_needed(file.name):
                file.unlink()


def _is_entered(table: _Table, key: str) -> bool:
    return key.endswith("_file") and isinstance(table[key], dict)


def _text_of(entry: _Table, path: str) -> str:
    text = entry.get("secret")
    if len(entry) != 1 or not isinstance(text, str) or not 0 < len(text) <= _LONGEST_SECRET:
        raise BadKey(path, f"it must be text of 1 to {_LONGEST_SECRET} characters")
    return text.encode(errors="replace").decode()


def check_files(part: Any, *approved: Any) -> None:
    """Raises BadKey if it names a file, or sends a secret somewhere, as none of the approved documents does."""
    known = {use for document in approved for _, use in _uses(document)}
    names = {use[:2] for use in known}
    for path, use in _uses(part):
        if use in known:
            continue
        if use[0] == "url":
            raise BadKey(path, "a device on this machine must be under /dev. Only the site file can name another")
        if use[:2] in names or use[1].startswith("$"):
            raise BadKey(path, _AGAIN)
        raise BadKey(path, "the page cannot name a file of this machine. Use the site file or `edgectl settings`")


def _uses(part: Any) -> Iterator[tuple[str, _Use]]:
    for path, table in _tables(part):
        address = (str(path == "web"), *(str(table.get(key) or "") for key in _ADDRESS_KEYS))
        for key, value in table.items():
            if not isinstance(value, str) or not value:
                continue
            if key in ("series", "ca_file") or (key == "profile" and is_path(value)):
                yield _joined(path, key), (key, value)
            elif key.endswith("_file"):
                own_url = table.get(key.replace("_token_file", "_url_file"))  # an address that is a secret too
                yield _joined(path, key), (key, value, *address, str(own_url))
            elif key == "url" and _is_other_file(value):
                yield _joined(path, key), (key, value)
        for key, variable in _variables(path, table):
            if not table.get(key) and os.environ.get(variable):
                yield _joined(path, key), (key, f"${variable}", *address)


def _variables(path: str, table: _Table) -> Iterator[tuple[str, str]]:
    """The variables of the environment that stand in for this table's secrets."""
    if path == "mqtt" and table.get("username"):
        yield "password_file", "EDGECTL_MQTT_PASSWORD"
    if path == "offload":
        yield "token_file", "EDGECTL_TOKEN"
    if variable := token_variable(str(table.get("provider"))):
        yield "token_file", variable


def _is_other_file(url: str) -> bool:
    try:
        parts = urlsplit(url)
    except ValueError:  # it is refused as an address
        return False
    is_local = bool(parts.scheme) and not parts.netloc and parts.path.startswith("/")
    return is_local and not os.path.normpath(unquote(parts.path)).startswith("/dev/")


def _tables(value: Any, path: str = "", depth: int = 0) -> Iterator[tuple[str, _Table]]:
    if depth > _MOST_DEPTH and isinstance(value, dict | list):
        raise BadKey(path, "it is nested too deeply")
    if isinstance(value, dict):
        yield path, value
        for key, inner in value.items():
            yield from _tables(inner, _joined(path, key), depth + 1)
    elif isinstance(value, list):
        for index, inner in enumerate(value):
            yield from _tables(inner, f"{path}[{index}]", depth + 1)


def _joined(path: str, key: str) -> str:
    return f"{path}.{key}" if path else key
