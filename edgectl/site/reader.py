"""Reads and writes site files."""

import tomllib
from datetime import datetime
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from edgectl.errors import InputError
from edgectl.series.text import read_text
from edgectl.site import consistency
from edgectl.site.messages import explain, find_line
from edgectl.site.schema import FORMAT_VERSION, Site

LIMIT_MB = 1


def read_site(path: Path, *, wired: bool = False) -> Site:
    """With `wired`, also insist on all that the daemon needs. Paths in the result are absolute."""
    text = read_text(path, LIMIT_MB)

    def refusal(key: str, message: str) -> InputError:
        line = find_line(text, key)
        return InputError(f"{path}{f', line {line}' if line else ''}: {key}: {message}{'.' * (message[-1] != '?')}")

    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        cure = "Text needs straight quotes, and a number takes a decimal point and no unit."
        raise InputError(f"{path}: not valid TOML: {str(error)[:200]}. {cure}") from None
    if document.get("version", FORMAT_VERSION) != FORMAT_VERSION:
        raise refusal("version", f"this edgectl reads version {FORMAT_VERSION}. Upgrade edgectl, or correct the number")
    try:
        site = msgspec.convert(document, Site, dec_hook=lambda kind, value: kind(value))
    except msgspec.ValidationError as error:
        raise refusal(*explain(str(error), document)) from None
    for fault in [*consistency.faults(site), *(consistency.wiring_faults(site) if wired else ())]:
        raise refusal(*fault)
    return _with_absolute_paths(site, path.absolute().parent)


def _with_absolute_paths(site: Site, folder: Path) -> Site:
    def absolute(name: str) -> str:
        return name and str(folder / name)

    return replace(
        site,
        tariff=replace(site.tariff, series=absolute(site.tariff.series)),
        weather=replace(site.weather, series=absolute(site.weather.series)),
        mqtt=site.mqtt and replace(site.mqtt, password_file=absolute(site.mqtt.password_file)),
    )


def to_document(site: Site) -> dict[str, Any]:
    """The site as TOML's types; `read_site` gives it back."""
    document: dict[str, Any] = msgspec.to_builtins(site, builtin_types=[datetime], enc_hook=str)
    return {"version": FORMAT_VERSION, **document}
