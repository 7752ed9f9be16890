"""Takes secrets, addresses and the exact place out of what goes into a bug report."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from edgectl.base.addresses import as_ip
from edgectl.base.secrets import spellings, without_secret
from edgectl.daemon.upkeep.archive import read_small
from edgectl.profiles.reader import is_path

MASK = "***"
# The text of any other key is masked, so a key that is added later is safe until it is listed here.
OPEN_KEYS = frozenset(
    "name timezone country language currency provider zone region product export_product ensemble "  # noqa: SIM905
    "kind window days months from until start by after loads pv battery can per mode control safe_state while_away "
    "profile point type obis key does entity buy_entity sell_entity market_entity on_states "
    "l1_kw l2_kw l3_kw l1_v l2_v l3_v off_grid phase_count export fallback skip".split()
)
_COORDINATES = ("latitude", "longitude")
_SECRET_VARIABLE = re.compile(r"TOKEN|PASSWORD|USERNAME|SECRET")
_URL = re.compile(r"\b[a-z][a-z0-9+.-]{0,15}://\S*[^\s.,;:'\")]", re.IGNORECASE)
_CODE = re.compile(r"\b[2-9A-Z]{4}-[2-9A-Z]{4}-[2-9A-Z]{4}\b")  # the page's one-time code
_SHORTEST = 4  # a shorter text is masked only where it is a word of its own


class Redaction:
    """`settings` masks by key, and remembers what it masked. `everywhere` then finds those in any other text."""

    def __init__(self) -> None:
        self._secrets = {value for name, value in os.environ.items() if _SECRET_VARIABLE.search(name)}
        self._private, self._open = set[str](), set[str]()

    def add_file(self, path: Path) -> None:
        text = (read_small(path) or b"")[:65536].decode(errors="replace")
        for line in map(str.strip, text.lstrip("\ufeff").splitlines()):
            self._secrets.add(line)
            if _URL.fullmatch(line):
                self._url(line)

    def settings(self, value: Any, key: str = "") -> Any:
        """A document or any part of one, which stands under `key`."""
        if isinstance(value, dict):
            return {name: self.settings(inner, name) for name, inner in value.items()}
        if isinstance(value, list | tuple):
            return [self.settings(inner, key) for inner in value]
        if key in _COORDINATES and isinstance(value, float):
            self._private |= {text for text in (repr(abs(value)), f"{abs(value):g}") if len(text.partition(".")[2]) > 1}
            return round(value)
        if not isinstance(value, str) or not value:
            return value
        if key == "url":
            return self._url(value)
        if key in OPEN_KEYS and not (key == "profile" and is_path(value)):
            self._open.add(value)
            return value
        if key.endswith("_file"):
            self.add_file(Path(value))
        self._private.add(value)
        return MASK

    def _url(self, url: str) -> str:
        """Only an address inside the home's network is kept, and a serial port."""
        try:
            parts = urlsplit(url)
            host, port = parts.hostname or "", parts.port
        except ValueError:
            return MASK
        if not parts.netloc:
            return url if re.fullmatch(r"\w+:///dev/[\w/.:-]+(\?((baud|parity|stop)=\w{1,7}&?)+)?", url) else MASK
        pieces = re.split(r"[/&=]", f"{parts.path}/{parts.query}/{parts.password or ''}")
        self._private |= {piece for piece in pieces if len(piece) >= 2 * _SHORTEST and piece != MASK}
        if not (address.is_private if (address := as_ip(host)) else host == "localhost" or host.endswith(".local")):
            self._private.add(host)
            host = MASK
        rest = f"/{MASK}" if parts.path.strip("/") or parts.query or parts.fragment else ""
        return f"{parts.scheme}://{f'[{host}]' if ':' in host else host}{f':{port}' if port else ''}{rest}"

    def everywhere(self, value: Any) -> Any:
        texts: list[str] = []
        _with_texts(value, texts.append)
        cleaned = {text: _CODE.sub(MASK, _URL.sub(lambda found: self._url(found[0]), text)) for text in set(texts)}
        private = {text for text in self._private - self._open if len(text) >= _SHORTEST}
        whole = "\n".join(cleaned.values()).lower()  # a chain of certificates has a thousand lines to look for
        for one in sorted(filter(None, self._secrets | private), key=len, reverse=True):
            if any(spelling.lower() in whole for spelling in spellings(one)):
                cleaned = {text: _without(so_far, one) for text, so_far in cleaned.items()}
        return _with_texts(value, cleaned.__getitem__)


def _without(text: str, secret: str) -> str:
    if len(secret) < _SHORTEST:
        return re.sub(rf"(?<![\w.:-]){re.escape(secret)}(?![\w:-])", MASK, text)
    return without_secret(text, secret)


def _with_texts(part: Any, change: Callable[[str], object]) -> Any:
    """Keys are left alone: they are ours, or names that the owner has given."""
    if isinstance(part, dict):
        return {key: _with_texts(inner, change) for key, inner in part.items()}
    if isinstance(part, list | tuple):
        return [_with_texts(inner, change) for inner in part]
    return change(part) if isinstance(part, str) else part
