"""Advice and notifications in the owner's language, from the catalogue that the page uses too."""

import json
from functools import cache
from pathlib import Path

_FOLDER = Path(__file__).parent / "web/static/texts"


@cache
def catalogue(language: str) -> dict[str, str]:
    return dict(json.loads((_FOLDER / f"care.{language}.json").read_bytes()))


def text(language: str, key: str, **values: object) -> str:
    return catalogue(language)[key].format(**values)
