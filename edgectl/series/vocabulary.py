"""What the words in headers and registers mean. The words themselves are in known/words.toml."""

import re
import tomllib
import unicodedata
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from edgectl.series.series import LIMIT_COLUMNS

POWERS = ("load_kw", "pv_kw", "wind_kw", "import_kw", "export_kw")
PRICES = ("buy", "sell", "price", "voltage_price")
QUANTITIES = (*POWERS, *PRICES, *LIMIT_COLUMNS, "outside_c")
IGNORE = "ignore"  # in place of a quantity, for a column that is to be left out

CLOCKS = {
    r"utc|gmt": "UTC",
    r"cet|cest|mez|mesz": "Europe/Brussels",
    r"eet|eest": "Europe/Helsinki",
    r"wet|west": "Europe/Lisbon",
    r"settlement ?date|aest": "Etc/GMT-10",  # Australia's market keeps no summer time
}
_FLOWS = {  # the first that fits; the last three depend on what else the file has
    "import_code": "import_kw",
    "export_code": "export_kw",
    "import": "import_kw",
    "export": "export_kw",
    "pv": "pv_kw",
    "wind": "wind_kw",
    "load": "load_kw",
    "generation": "generation",
    "consumption": "consumption",
    "grid": "grid",
}
_SIZES = {"w": 1e-3, "kw": 1.0, "mw": 1e3}
_SIGNS = str.maketrans(
    {"/": " per ", "€": " eur ", "£": " gbp ", "$": " dollar ", "¢": " ct ", "ø": "o", "æ": "ae", "ł": "l", "đ": "d"}
)
_SPELT_OUT = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        (r"(?<![^\W_])([apqr]) ?\+(?!\w)|(?<![^\W_])\+([apqr])(?![^\W_])", r" \1\2 plus "),
        (r"(?<![^\W_])([apqr])-(?![^\W_])|(?<![^\W_])-([apqr])(?![^\W_])", r" \1\2 minus "),
        (r"(?<![\d ])( ?%)|^%", " percent "),
        (r"kilowatt[- ]?(hours?|stunden?)", " kwh "),
        (r"\bwatt[- ]?(hours?|stunden?)", " wh "),
        (r"\bkilowatts?\b", " kw "),
        (r"\bwatts?\b", " w "),
    )
]


@dataclass(frozen=True)
class Unit:
    name: str
    measures: str  # power, energy or price
    factor: float  # to kW, kWh, or the major currency unit per kWh


def known(name: str) -> dict[str, Any]:
    return tomllib.loads((Path(__file__).parent / "known" / f"{name}.toml").read_text(encoding="utf-8"))


@cache
def _meanings() -> dict[str, str]:
    return {meaning: "|".join(languages.values()) for meaning, languages in known("words").items()}


@lru_cache(maxsize=1024)
def fold(text: str) -> str:
    """Normalises text to lower-case words without accents, separated by single spaces."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text[:300]).casefold()
    for pattern, plain in _SPELT_OUT:
        text = pattern.sub(plain, text)
    letters = unicodedata.normalize("NFKD", text.translate(_SIGNS))
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"[\x80-\u036f\ufffd]", "", letters)))


@cache
def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{pattern})\b")


def has(pattern: str, folded: str) -> bool:
    return bool(_words(pattern).search(folded))


def says(meaning: str, folded: str) -> bool:
    """True if one of the words has this meaning, which is the name of a table in words.toml."""
    return bool(folded) and has(_meanings()[meaning], folded)


def means(meaning: str, folded: str) -> bool:
    """True if the whole text has this meaning."""
    return bool(_words(_meanings()[meaning]).fullmatch(folded))


def unit_in(folded: str) -> Unit | None:
    if not (found := _words(r"(per )?((?:[km] ?)?w) ?(h?)").search(folded)):
        return None
    per, size, hours = found[1], found[2].replace(" ", ""), found[3]
    name = size.replace("w", "W").replace("m", "M") + hours
    if hours and (per or says("money", folded)):
        prefix, scale = ("cents ", 0.01) if says("minor_currency", folded) else ("", 1)
        return Unit(f"{prefix}per {name}", "price", scale / _SIZES[size])
    return Unit(name, "energy" if hours else "power", _SIZES[size])


def is_irrelevant(folded: str) -> bool:
    """True for what is neither electric energy nor its price, such as gas, a cost or a voltage."""
    return (
        says("other_medium", folded) or says("irrelevant", folded) or (_is_bare(folded) and says("no_energy", folded))
    )


def _is_bare(folded: str) -> bool:
    return not unit_in(folded) and not says("power", folded.replace("power factor", ""))


def flow_in(folded: str) -> str:
    """The flow that the words name, whatever else they say."""
    meaning = next((meaning for meaning in _FLOWS if says(meaning, folded)), "")
    if meaning == "import" and says("export", folded):
        return "grid"
    if meaning == "pv" and (says("consumption", folded) or says("load", folded)):
        return ""  # perhaps only what the home used of it
    return _FLOWS.get(meaning, "")


def quantity_in(folded: str) -> str:
    """The quantity that a header names: one of QUANTITIES, "consumption", "generation", "grid", or empty."""
    if not folded or is_irrelevant(folded):
        return ""
    flow, unit = flow_in(folded), unit_in(folded)
    if unit.measures == "price" if unit else says("price", folded):
        return "" if has("battery", folded) else {"import_kw": "buy", "export_kw": "sell"}.get(flow, "price")
    return "" if says("inside", folded) else flow


def is_plain(folded: str, *also: str) -> bool:
    """True if the header has only the words of a quantity and a unit: "Solar (W)", but not "garage_pv_kw"."""
    for meaning in (*_FLOWS, "price", "value", "minor_currency", *also):
        folded = _words(_meanings()[meaning]).sub("", folded)
    return not _words(r"[km]?wh?|per|in|grid|market|eur|gbp|dollar").sub("", folded).strip()
