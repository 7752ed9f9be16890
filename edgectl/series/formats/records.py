"""Converts JSON to CSV text, from the lists of timed records at any depth of the document."""

import csv
import io
import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from edgectl.series import vocabulary as words
from edgectl.series.source import MAX_CELLS, MAX_DEPTH, Source

_LIMIT_MB = 64
_MAX_KEYS = 200
_SUMMARIES = ("blockpriceaggregates", "areaaverages")  # Nord Pool's

Record = dict[str, Any]


def as_table(source: Source, text: bytes) -> tuple[bytes, list[str]]:
    """The table, and as its titles the keys and texts around the records, which may hold their unit."""
    titles: list[str] = []
    lists = list(_lists(_parse(source, text), "", titles))
    if not lists:
        raise source.error("this JSON has no list of records with a time. Download prices or readings again.")
    # Tibber has a today and a tomorrow for each home.
    home = source.choose("homes", (place or "1" for place, _ in lists))
    records = [record for place, own in lists if (place or "1") == home for record in own]
    source.format, source.line_word = "JSON", "record"
    if per_area := next((key for key in records[0] if _bare(key) == "entryperarea"), None):
        prices = [own if isinstance(own := record.get(per_area), dict) else {} for record in records]
        area = source.choose("price areas", [area for own in prices for area in own] or [""])
        named = [{per_area: None, f"{area} price per MWh": own.get(area)} for own in prices]
        source.format, records = "Nord Pool JSON", [record | own for record, own in zip(records, named, strict=True)]
    if any(isinstance(value, dict) for value in records[0].values()):
        records = [dict(_flat(record)) for record in records]
    keys = list(dict.fromkeys(key for record in records for key in record if key != per_area))
    if len(keys) > _MAX_KEYS or len(keys) * len(records) > MAX_CELLS:
        raise source.error(f"its records have over {_MAX_KEYS} keys or {MAX_CELLS:,} values. Keep those that matter.")
    table = io.StringIO()
    writer = csv.writer(table, lineterminator="\n")
    writer.writerow(map(_cell, keys))
    writer.writerows([_cell(record.get(key)) for key in keys] for record in records)
    source.first_line = 2
    return table.getvalue().encode(errors="replace"), titles[:_MAX_KEYS]


def _flat(record: Record, prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in record.items():
        yield from _flat(value, f"{prefix}{key} ") if isinstance(value, dict) else [(prefix + key, value)]


def _bare(key: str) -> str:
    return key.lower().replace("_", "").strip()


def _cell(value: object) -> str:
    return " ".join(str(value).replace("\0", "").split())[:200] if isinstance(value, str | int | float) else ""


def _parse(source: Source, text: bytes) -> object:
    if len(text) > _LIMIT_MB * 2**20:
        raise source.error(f"it holds more than the limit of {_LIMIT_MB} MB of JSON. Use a shorter file, or CSV.")
    marks = np.frombuffer(re.sub(rb"\\.", b"", text).translate(None, bytes(set(range(256)) - set(b'"[]{}'))), np.uint8)
    marks = marks[~np.logical_xor.accumulate(marks == ord('"'))]
    steps = np.isin(marks, list(b"[{")).astype(np.int8) - np.isin(marks, list(b"]}"))
    if np.cumsum(steps, dtype=np.int32).max(initial=0) > MAX_DEPTH:
        raise source.error(f"its JSON is nested over the limit of {MAX_DEPTH} levels. Download it again.")
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise source.error(f"the JSON is damaged ({error.msg}). Download it again.", error.lineno) from None
    except ValueError:
        raise source.error("the JSON has a number of thousands of digits. Download it again.") from None


def _lists(value: object, place: str, titles: list[str]) -> Iterator[tuple[str, list[Record]]]:
    """Each list of timed records, with its place in the lists around it."""
    if isinstance(value, dict):
        if records := _from_columns(value):
            yield place, records
        for key, inner in value.items():
            if _bare(key) not in _SUMMARIES:
                titles.append(f"{key[:60]} {_cell(inner)}")
                yield from _lists(inner, place, titles)
    elif isinstance(value, list) and value and all(isinstance(inner, dict) for inner in value):
        if any(_names_a_time(key) and _cell(cell) for key, cell in value[0].items()):
            yield place, value
            return
        kind = next(
            (key for key, cell in value[0].items() if words.means("register", words.fold(key)) and _cell(cell)), ""
        )
        is_by_register = kind and len({_cell(inner.get(kind)) for inner in value}) == len(value)
        for number, inner in enumerate(value, 1):
            if is_by_register:  # a list for each flow of one home
                for own_place, own in _lists(inner, place, titles):
                    yield own_place, [record | {kind: inner.get(kind)} for record in own]
            else:
                yield from _lists(inner, f"{place}.{number}".lstrip("."), titles)


def _names_a_time(key: str) -> bool:
    return words.says("time", words.fold(key))


def _from_columns(value: Record) -> list[Record]:
    """The records of an object that has a list of times, and beside it lists of values."""
    lists = {key: inner for key, inner in value.items() if isinstance(inner, list) and inner}
    times = next((inner for key, inner in lists.items() if _cell(inner[0]) and _names_a_time(key)), [])
    columns = {key: inner for key, inner in lists.items() if len(inner) == len(times)}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True) if len(row) > 1]
