"""Reads a small CSV file with known headers, such as a feeder, with the cell and number readers of sheet/."""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from edgectl.base.clock import HOUR_S
from edgectl.base.errors import InputError
from edgectl.base.text import as_utf8, read_bytes
from edgectl.series.series import Floats
from edgectl.series.sheet.cells import Cells, split
from edgectl.series.sheet.layout import SEPARATORS, cells_of, first_lines
from edgectl.series.sheet.numbers import read_numbers
from edgectl.series.source import Source

LIMIT_MB = 64
_YEARS = range(1971, 2200)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)[T ]+(\d\d?)(:\d\d.*)")


@dataclass(frozen=True)
class Table:
    source: Source
    headers: list[str]
    rows: Cells
    cells: dict[str, list[str]]  # by header, as written

    @property
    def path(self) -> Path:
        return self.source.path

    @property
    def lines(self) -> list[int]:
        return list(self.rows.lines.tolist())

    def error(self, row: int, message: str) -> InputError:
        return self.source.error(message, self.rows.lines[row])

    def numbers(self, name: str) -> Floats:
        """A column's values; an empty cell is unknown."""
        values = read_numbers(self.source, self.rows, self.headers.index(name), name, "", thousands=False)
        if (huge := np.abs(values) > 1e6).any():
            row = int(huge.argmax())
            raise self.error(row, f"{name} is {self.cells[name][row][:40]!r}. Write a plain number under a million.")
        return values

    def times(self) -> list[datetime]:
        times: list[datetime] = []
        for row, cell in enumerate(self.cells["time"]):
            time = _parse_time(cell)
            if time is None or time.year not in _YEARS:
                raise self.error(row, f"cannot read the time {cell[:40]!r}. Write it like 2026-06-21T14:30+02:00.")
            if times and (time.tzinfo is None) != (times[0].tzinfo is None):
                raise self.error(row, "only some times have a UTC offset. Give one for all or for none.")
            times.append(time)
        return times


def read_table(
    path: Path, key: str = "time", example: str = "time,load_kw,pv_kw", name_of: Callable[[str], str] = str.lower
) -> Table:
    """Reads the table whose header has the column `key`, as `example` does. `name_of` makes a header a name."""
    # Any code page will do for a series, as times and numbers are ASCII. Other tables hold names.
    text = as_utf8(path, read_bytes(path, LIMIT_MB), "latin-1" if key == "time" else "utf-8")
    source, start = Source(path, ZoneInfo("UTC"), HOUR_S), 0
    for line in first_lines(text):
        start += len(line) + 1
        for separator in SEPARATORS:
            if separator.encode() in line and key in map(name_of, cells_of(line, separator)):
                header = line.decode().rstrip(f"{separator} ")
                row = next(csv.reader([header], delimiter=separator, skipinitialspace=True))
                return _table(source, text, start, separator, [name_of(cell.strip()) for cell in row])
    raise source.error(f"found no header with a `{key}` column. Start with a line like {example}.")


def _table(source: Source, text: bytes, start: int, separator: str, headers: list[str]) -> Table:
    if twice := [name for name in headers if name and headers.count(name) > 1]:
        raise source.error(f"the column {twice[0]} appears twice. Remove one.", text.count(b"\n", 0, start))
    rows = split(source, text, start, separator, len(headers))
    if not len(rows):
        raise source.error("there are no rows under the header. Add the data.")
    rows.refuse_short_rows(source, len(headers) - 1)
    return Table(source, headers, rows, {name: rows.as_written(at) for at, name in enumerate(headers) if name})


def _parse_time(cell: str) -> datetime | None:
    if match := _YEAR_FIRST.fullmatch(cell):
        cell = "{}-{:0>2}-{:0>2}T{:0>2}{}".format(*match.groups())
    try:
        return datetime.fromisoformat(cell)
    except ValueError:
        return None
