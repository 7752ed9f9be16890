"""The page's catalogues, and the daemon's sentences that they do not cover."""

import json
import re
from functools import cache

from edgectl.interfaces.web.files import STATIC

TEXTS = STATIC / "texts"
PLACEHOLDER = r"\{(\w+)\}"
BREAK = "[.:;] "
# A value that reads the same in every language: a number with its unit, a time, an address or a code.
NEUTRAL = r"(?:[^A-Za-z]|\b(?:kWh?|kWp|kVA|Hz|min|ms|[A-Z]+|[hs])\b|\S*[\d_/]\S*)*+"


def catalogue(file):
    return json.loads(file.read_text())


@cache
def _patterns():
    found = []
    for file in TEXTS.glob("*.said.de.json"):
        for english in catalogue(file):
            pieces = re.split(PLACEHOLDER, english.removesuffix("."))
            found.append((re.compile(r"((?:(?!\. [A-Z]).)+?)".join(map(re.escape, pieces[::2])), re.S), pieces[1::2]))
    return found


@cache
def is_translated(text):
    """True if static/said.js finds German for all of it."""
    text = text.removesuffix(".")
    if re.fullmatch(r"\S*[\d_/]\S*( [A-Z]{3}(/kWh)?)?", text) or re.fullmatch(NEUTRAL, text):
        return True
    for spelling in {text, text[0].lower() + text[1:], text[0].upper() + text[1:]}:
        for pattern, names in _patterns():
            if match := pattern.fullmatch(spelling):
                values = zip(names, match.groups(), strict=True)
                if all(name.startswith("name") or is_translated(value) for name, value in values):
                    return True
    return any(is_translated(text[: at.start()]) and is_translated(text[at.end() :]) for at in re.finditer(BREAK, text))


def untranslated(sentences):
    return sorted({text for text in sentences if not is_translated(text)})
