"""Rewrites tables that have no column of dates: times along the header, or year, month and day apart."""

import csv
import io
from collections.abc import Iterable, Iterator
from itertools import zip_longest

from edgectl.series import vocabulary as words
from edgectl.series.sheet.layout import SEPARATORS, cells_of, find_header, first_lines
from edgectl.series.sheet.spelling import spellings_of
from edgectl.series.source import Source

_LIMIT_MB = 64
_MOST_LABELS = 6


def with_date_column(source: Source, text: bytes) -> tuple[bytes, list[str]]:
    """The table with a time in each row, and the titles that this took from it. Most tables stay as they are."""
    lines = first_lines(text)
    for number, line in enumerate(lines[:60]):
        separator = max(SEPARATORS, key=lambda mark: line.count(mark.encode()))
        row = cells_of(line, separator)
        folded = [words.fold(cell) for cell in row[:12]]
        labels = next((at for at, cell in enumerate(row[: _MOST_LABELS + 1]) if _is_date(cell)), None)
        if labels is not None and len(row) - labels > 2 and all(map(_is_date, filter(None, row[labels:][:200]))):
            if labels and not find_header(text):
                source.line_word, source.first_line = "column", 2 - labels - 1
                return _text(_turned(_rows(source, text, number, separator), labels), separator), [
                    " ".join(row[:labels])
                ]
        elif labels is not None and number:
            continue
        elif len(folded) > 3 and (parts := _date_parts(folded)):
            if any(map(_is_date, cells_of(b"".join(lines[number + 1 : number + 2]), separator)[:12])):
                break
            rows = _rows(source, text, number, separator)
            return b"".join(above + b"\n" for above in lines[:number]) + _text(_dated(rows, parts), separator), []
    return text, []


def _is_date(cell: str) -> bool:
    return any(spelling.has_date and not spelling.count_of for spelling in spellings_of(cell)) and not cell.isdigit()


def _rows(source: Source, text: bytes, first_line: int, separator: str) -> list[list[str]]:
    if len(text) > _LIMIT_MB * 2**20:
        raise source.error(f"a table with no column of dates has a limit of {_LIMIT_MB} MB. Use a shorter file.")
    return [cells_of(line, separator) for line in text.split(b"\n")[first_line:]]


def _text(rows: Iterable[Iterable[str]], separator: str) -> bytes:
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def _turned(rows: list[list[str]], labels: int) -> Iterator[Iterable[str]]:
    rows = [row for row in rows if any(row[labels:])][:200]
    yield ["time", *(" ".join(filter(None, row[:labels])) for row in rows[1:])]
    yield from zip_longest(*(row[labels:] for row in rows), fillvalue="")


def _date_parts(folded: list[str]) -> dict[str, int]:
    """The columns of the year, the month and the day; of the hour and the minute too, if it has both."""
    meanings = ("year", "month", "day", "numbered", "minute")
    found = {meaning: at for at, header in enumerate(folded) for meaning in meanings if words.means(meaning, header)}
    wanted = meanings if len(found) == len(meanings) else meanings[:3]
    return {meaning: found[meaning] for meaning in wanted} if found.keys() >= set(wanted) else {}


def _dated(rows: list[list[str]], parts: dict[str, int]) -> Iterator[list[str]]:
    form = "{}-{:0>2}-{:0>2} {:0>2}:{:0>2}" if "minute" in parts else "{}-{:0>2}-{:0>2}"
    for number, row in enumerate(rows):
        if len(row) > max(parts.values()) and any(row[at] for at in parts.values()):
            date = form.format(*(row[at] for at in parts.values())) if number else "date"
            row = [date, *(cell for at, cell in enumerate(row) if at not in parts.values())]
        yield row
