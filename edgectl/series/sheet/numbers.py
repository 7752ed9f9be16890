"""Reads a column of cells as numbers, with a decimal point or comma."""

import re

import numpy as np

from edgectl.series.series import Floats
from edgectl.series.sheet.cells import Cells, Texts, distinct
from edgectl.series.source import Source

_UNKNOWN = {"", "-", "--", "?", "n/a", "n/e", "na", "nan", "#n/a", "#nv", "null", "none", "unknown", "unavailable"}
_UNKNOWN |= {"---", "n.a.", "k.a.", "n.v.t.", "n/d", "nil"}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII)
_NUMBER_START = re.compile(r"[^\w]{0,3}\d[\d.,' \u2019]*(e[-+]?\d+)? ?([km]?wh?)?\W*$")
_DECORATION = re.compile(r"[$€£]|(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_ZEROED = bytes.maketrans(b"23456789", b"11111111")  # keeps all that tells a decimal mark from a thousands mark
_PLAIN = b"0123456789.+-eE\0"
_MARKS = {"point": ".", "comma": ","}


def read_numbers(source: Source, cells: Cells, column: int, name: str, unit: str, *, thousands: bool) -> Floats:
    """Reads a column. Empty cells are NaN, and a cell may end in `unit`. `thousands` expects values over 999."""
    mark = _MARKS.get(source.hints.decimal) or _decimal_mark(source, cells, column, name, unit, thousands)
    values = np.full(len(cells), np.nan)
    for rows, texts in cells.chunks(column):
        if (quick := _plain(texts, mark)) is not None:
            values[rows] = quick
            continue
        for text, where in distinct(texts):
            values[rows][where] = value = _number(_bare(text, unit), mark)
            if value == np.inf:
                break
        if np.isinf(values[rows]).any():
            break
    if (wrong := np.abs(values) > 1e12).any():
        row = int(wrong.argmax())
        message = f"{name} is {cells.text(row, column)[:40]!r}. Write a plain number, with no unit."
        raise source.error(message, cells.lines[row])
    return values


def is_text(cells: Cells, column: int) -> bool:
    """True if a column has words, and no cell that is like a number."""
    labels = [label.lower() for label in cells.labels(column)[0] if label.lower() not in _UNKNOWN]
    return bool(labels) and not any(_NUMBER_START.match(label) for label in labels)


def _plain(texts: Texts, mark: str) -> Floats | None:
    raw = texts.tobytes()
    if mark == ",":
        raw = raw.translate(bytes.maketrans(b",.", b".,"))
    if raw.translate(None, _PLAIN):
        return None
    texts = np.frombuffer(raw, texts.dtype)
    try:
        with np.errstate(over="ignore"):
            return np.where(texts == b"", b"nan", texts).astype(np.float64)
    except ValueError:
        return None


def _bare(cell: bytes, unit: str) -> str:
    text = cell.decode(errors="replace").lower().removesuffix(unit.lower())
    return _DECORATION.sub("", text).strip().replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")


def _is_grouped(text: str, group: str) -> bool:
    group = re.escape(group)
    return bool(re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}({group}\d{{3}})+((?!{group})[.,]\d*)?", text))


def _number(text: str, mark: str) -> float:
    """The cell's value: NaN if it is unknown, and infinity if it is not a number."""
    group = "," if mark == "." else "."
    if text in _UNKNOWN:
        return np.nan
    if group in text and not _is_grouped(text, group):
        return np.inf
    text = text.replace(group, "").replace(mark, ".")
    return float(text) if _NUMBER.fullmatch(text) else np.inf


def _decimal_mark(source: Source, cells: Cells, column: int, name: str, unit: str, thousands: bool) -> str:
    """Finds the column's decimal mark: the one that some cell has where a thousands mark cannot stand."""
    seen: dict[str, int] = {}
    sure: dict[str, int] = {}
    ungrouped = False
    for rows, texts in cells.chunks(column):
        raw = texts.tobytes()
        if not thousands and b"," not in raw and ("." in sure or b"." not in raw):
            continue
        shapes = np.frombuffer(raw.translate(_ZEROED), texts.dtype)
        for shape, first in zip(*np.unique(shapes, return_index=True), strict=True):
            text = _bare(shape, unit)
            ungrouped |= bool(re.match(r"[-+]?\d{4}", text))
            for mark in filter(text.__contains__, ".,"):
                seen.setdefault(mark, rows.start + int(first))
                if not _is_grouped(text, mark):
                    sure.setdefault(mark, rows.start + int(first))
    if len(sure) == 2 or (len(seen) == 2 and not thousands):
        row = max(seen.values())
        message = f"{name} has both points and commas ({cells.text(row, column)!r}). Use one decimal mark."
        raise source.error(message, cells.lines[row])
    if sure or not seen or not thousands or ungrouped:
        return next(iter(sure or seen), ".")
    mark, row = next(iter(seen.items()))
    if mark == "." and cells.data[cells.edges[row, max(column, 1)]] == ord(","):
        return mark  # where commas part the cells, points do not part thousands
    sample, is_decimal = cells.sample(), re.compile(rf"-?0{re.escape(mark)}\d+").fullmatch
    if any(any(map(is_decimal, sample.labels(at)[0])) for at in range(min(cells.edges.shape[1] - 1, 200))):
        return mark  # another column leaves no doubt
    cause = f"in {name}, {cells.text(row, column)!r} may have a decimal mark or a thousands mark"
    raise source.ask(cause, "--decimal", _MARKS, cells.lines[row])
