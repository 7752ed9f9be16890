"""Finds the table in a text: its separator, its header and the footer below."""

import csv
import re
from dataclasses import dataclass
from itertools import islice

from edgectl.series import vocabulary as words
from edgectl.series.sheet.spelling import spellings_of
from edgectl.series.source import Source

SEPARATORS = ",;\t|"
_HEADER_WITHIN_LINES = 60
_ROWS_TRIED = 6
_FOOTER_LINES = 30
_MAX_COLUMNS = 50_000


@dataclass(frozen=True)
class Header:
    line: int  # from 0
    separator: str
    date_column: int


def first_lines(text: bytes) -> list[bytes]:
    return text[: 2**21].split(b"\n", 2 * _HEADER_WITHIN_LINES)[: 2 * _HEADER_WITHIN_LINES]


def cells_of(line: bytes, separator: str) -> list[str]:
    try:
        row = next(csv.reader([line.decode(errors="replace")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [" ".join(cell.split()).strip(" \"'=\ufeff") for cell in row]


def find_header(text: bytes) -> Header | None:
    """Finds the header: the line without a date that has the most dates below it, best if it names a time."""
    lines = first_lines(text)
    best, best_score = None, (False, 0, 0)
    for number, line in enumerate(lines[:_HEADER_WITHIN_LINES]):
        for separator in sorted(SEPARATORS, key=lambda mark: -line.count(mark.encode())):
            row = cells_of(line, separator)
            if not 2 <= len(row) <= _MAX_COLUMNS or any(_is_date(cell, named=False) for cell in row[:12]):
                continue
            rest = (cells_of(below, separator) for below in lines[number + 1 :] if not below.startswith(b"#"))
            below = list(islice(filter(any, rest), _ROWS_TRIED))
            for column, cell in enumerate(row):
                named = column < 400 and len(cell) < 60 and words.says("time", words.fold(cell))
                if column >= 12 and not named and cell.lower() not in ("time", "date", "datum"):
                    continue
                dated = [column < len(cells) and _is_date(cells[column], named) for cells in below]
                # The first row may hold units. Where it does not, it is more likely the header itself.
                dated_rows = [*dated[1:], False].index(False) + (1 if any(dated[:1]) else 0)
                score = (named, dated_rows, len(row) if any(dated[:1]) else 0)
                is_heading = named and not re.search(r"\d", cell) and any(row[:column] + row[column + 1 :])
                if score > best_score and (score[1] or is_heading) and not line.startswith(b"# "):
                    best, best_score = Header(number, separator, column), score
        if best_score[:2] == (True, _ROWS_TRIED):
            break
    return best


def _is_date(cell: str, named: bool) -> bool:
    """True if the cell holds a date. A bare number counts only if the header names a time."""
    found = spellings_of(cell)
    return bool(found) and found[0].has_date and (named or not re.fullmatch(r"\d+([.,]\d+)?", cell))


def is_sum(row: list[str]) -> bool:
    folded = words.fold(next(filter(None, row), ""))
    return words.says("sum", folded) or words.has("subtotal|zwischensumme|tagessumme|mean|average", folded)


def has_a_time(row: list[str]) -> bool:
    return any(spellings_of(cell) and not re.fullmatch(r"[\d.,]+", cell) for cell in row[:12])


def footer_start(source: Source, text: bytes, start: int, header: Header) -> int:
    """The offset at which sums and remarks follow the last row. A damaged row is not taken for a footer."""
    end = len(text)
    left_out: list[str] = []
    while end > start and len(left_out) < _FOOTER_LINES and len(text) - end < 2**18:
        begin = max(text.rfind(b"\n", start, end - 1) + 1, start)
        row = cells_of(text[begin:end][: 2**20].rstrip(b"\n"), header.separator)
        cell = "".join(row[header.date_column : header.date_column + 1])
        is_row = re.match(r"\d+[-/.:]|\d{4}", cell) or spellings_of(cell) or (not cell and has_a_time(row))
        closes_a_cell = text.count(b'"', begin, end) % 2
        if closes_a_cell or (is_row and not (is_sum(row) and not spellings_of(cell))):
            break
        if any(row) and not row[0].startswith("#"):
            left_out.append(" ".join(filter(None, row))[:60])
        end = begin
    if left_out:
        source.note(f"left out what follows the last row, from {left_out[-1]!r} on", warn=True)
    return end if left_out else len(text)
