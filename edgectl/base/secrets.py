"""Reads tokens and passwords, compares them, and keeps them out of messages."""

import hashlib
import hmac
import os
import re
from pathlib import Path
from urllib.parse import quote, quote_plus

from edgectl.base.text import read_text


def read_secret(file: str, variable: str) -> str:
    """The text of the file if one is named, and otherwise of the environment variable."""
    return read_text(Path(file), 1) if file else os.environ.get(variable, "")


def is_token(text: str, shortest: int, longest: int) -> bool:
    """True for so many visible ASCII characters, which any HTTP header can carry."""
    return shortest <= len(text) <= longest and bool(re.fullmatch(r"[!-~]*", text))


def bearer_token(authorization: str) -> str:
    """The token in an HTTP Authorization header, or an empty text."""
    scheme, _, token = authorization.partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


def is_one_of(given: str, *secrets: str) -> bool:
    """Compares hashes, and all of them, so that the time taken tells nothing about a secret."""
    offered, *known = (hashlib.sha256(text.encode(errors="backslashreplace")).digest() for text in (given, *secrets))
    return sum(hmac.compare_digest(offered, digest) for digest in known) > 0


def spellings(secret: str) -> tuple[str, ...]:
    return quote(secret, safe=""), quote_plus(secret), quote(secret), repr(secret)[1:-1], secret


def without_secret(text: str, secret: str, mask: str = "***") -> str:
    """Replaces the secret with `mask`, also where it is quoted or URL-encoded."""
    if secret:
        for spelling in spellings(secret):
            text = re.sub(re.escape(spelling), mask, text, flags=re.IGNORECASE)
    return text
