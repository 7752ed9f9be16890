"""Cuts a text into sheets, each with one header. They may stand side by side, or in blocks below each other."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from edgectl.base.clock import Ints
from edgectl.series import vocabulary as words
from edgectl.series.sheet.cells import Cells, distinct, split_loosely
from edgectl.series.sheet.layout import Header, cells_of, find_header, first_lines, footer_start, has_a_time, is_sum
from edgectl.series.sheet.spelling import ZEROED, spellings
from edgectl.series.source import Source

Row = list[str]

_MOST_TEXT_ROWS = 100_000  # between the dated ones
_MOST_SHEETS = 20
_NUMBER = re.compile(r"[-+.,]*\d[\d.,]*( ?[km]?wh?)?", re.IGNORECASE)


@dataclass(frozen=True)
class Sheet:
    titles: list[Row]
    headers: Row
    cells: Cells

    @cached_property
    def folded(self) -> Row:
        return [words.fold(header) for header in self.headers]

    @cached_property
    def folded_titles(self) -> Row:
        return [words.fold(cell) for row in self.titles for cell in row[:50] if cell]

    def find(self, *meanings: str) -> list[int]:
        """The columns whose whole header has one of these meanings."""
        return [at for at, header in enumerate(self.folded) if any(words.means(one, header) for one in meanings)]

    def named(self, *headers: str) -> list[int]:
        return [at for at, header in enumerate(self.folded) if header in headers]


def read_sheets(source: Source, text: bytes, more_titles: Row) -> list[Sheet]:
    if not (header := find_header(text)):
        cure = "Start with a line like time,load_kw,pv_kw, or give the file as it was downloaded."
        raise source.error(f"found no header with a `time` column, nor another format that edgectl reads. {cure}")
    lines = first_lines(text)[: header.line + 1]
    *titles, headers = (cells_of(line, header.separator) for line in lines)
    start = sum(len(line) + 1 for line in lines)
    text = text[: footer_start(source, text, start, header)]
    cells, long_rows = split_loosely(source, text, start, header.separator, len(headers))
    whole = Sheet([*([title] for title in more_titles), *titles], headers, cells)
    sheets = _side_by_side(whole, header.date_column) or _blocks(source, text, header, whole)
    if not (sheets := [sheet for sheet in sheets if len(sheet.cells)]):
        raise source.error("there are no rows under the header. Add the data.")
    if len(sheets) > _MOST_SHEETS:
        raise source.error(f"it has over {_MOST_SHEETS} tables with headers of their own. Keep those that matter.")
    for sheet in sheets:
        sheet.cells.refuse_long_rows(source, long_rows)
    return sheets


def _side_by_side(sheet: Sheet, column: int) -> list[Sheet]:
    """A sheet for each time that the header of the dates comes. Empty if it comes once."""
    starts = [at for at, header in enumerate(sheet.headers) if header == sheet.headers[column]]
    if len(starts) < 2 or not sheet.headers[column] or min(np.diff(starts)) < 2 or not len(sheet.cells):
        return []
    sheets = []
    for start, end in zip(starts, [*starts[1:], len(sheet.headers)], strict=True):
        cells = replace(sheet.cells, edges=sheet.cells.edges[:, start : end + 1])
        titles = [row[start:end] if any(row[starts[1] :]) else row for row in sheet.titles]
        sheets.append(Sheet(titles, sheet.headers[start:end], cells.take(cells.filled(0))))
    return sheets


def _undated(cells: Cells, column: int) -> Ints:
    """The rows whose time cell neither starts with a digit nor holds a time."""
    suspects = np.flatnonzero(cells.data.take(cells.edges[:, column] + 1, mode="clip") - np.uint8(ord("0")) > 9)
    first, second = (cells.data.take(cells.edges[suspects, column] + at, mode="clip") for at in (1, 2))
    suspects = suspects[~np.isin(first, list(b' "')) | (second - np.uint8(ord("0")) > 9)]
    is_undated = np.zeros(len(suspects), bool)
    for rows, texts in cells.take(suspects).chunks(column):
        for shape, where in distinct(np.frombuffer(texts.tobytes().translate(ZEROED), texts.dtype)):
            is_undated[rows][where] = not spellings(shape) and not shape.startswith(b"0")
    return np.asarray(suspects[is_undated])


def _blocks(source: Source, text: bytes, header: Header, whole: Sheet) -> list[Sheet]:
    """Takes out the rows of text between the dated ones. Rows under another header, or of the other flow, go apart."""
    cells, column = whole.cells, header.date_column
    undated = _undated(cells, column)
    if not 0 < len(undated) <= _MOST_TEXT_ROWS:
        return [replace(whole, headers=_full_headers(whole.titles, whole.headers, [], column))]

    def row_at(row: int) -> Row:
        start = int(cells.edges[row, 0]) + 1
        return cells_of(text[start : text.find(b"\n", start) + 1 or None][: 2**20].rstrip(b"\n"), header.separator)

    sheets = [replace(whole, headers=_full_headers(whole.titles, whole.headers, [], column))]
    places, place = np.zeros(len(cells), np.int32), 0
    runs = np.split(undated, np.flatnonzero(np.diff(undated) > 1) + 1)
    for run, end in zip(runs, [*(int(run[0]) for run in runs[1:]), len(cells)], strict=True):
        rows = [row_at(row) for row in run.tolist()]
        at = next((at for at in reversed(range(len(rows))) if _is_header(rows[at], whole.headers, column)), -1)
        is_text = [n <= at or _is_text(row, column) for n, row in enumerate(rows)]
        below = [row for row, own in zip(rows[at + 1 :], is_text[at + 1 :], strict=True) if own and not is_sum(row)]
        if run[0] == 0 and (at < 0 or not any(_NUMBER.fullmatch(cell) for row in rows for cell in row)):
            sheets[0] = replace(
                whole, headers=_full_headers(whole.titles, whole.headers, rows[: at + 1] + below, column)
            )
        elif at >= 0:
            place = _place_of(sheets, rows[:at], _full_headers(whole.titles, rows[at], below, column))
        elif any(is_text):
            place = _place_of(sheets, below, sheets[place].headers) if _flows_in(below) else place
            if not any(note.startswith("left out lines") for note in source.notes):
                said = " ".join(filter(None, rows[is_text.index(True)]))[:60]
                source.note(f"left out lines that have no time, such as {said!r}", warn=True)
        places[run[0] : end] = place
        places[run[np.array(is_text)]] = -1
    return [replace(sheet, cells=cells.take(places == at)) for at, sheet in enumerate(sheets)]


def _is_header(row: Row, first: Row, column: int) -> bool:
    if len(row) <= column or not row[column] or any(_NUMBER.fullmatch(cell) for cell in row if cell not in first):
        return False
    is_alike = sum(map(bool, row)) == sum(map(bool, first)) and words.says("time", words.fold(row[column]))
    return row[column] == first[column] or is_alike


def _is_text(row: Row, column: int) -> bool:
    """True for a remark or a sum. A row with numbers and a damaged or left-out time is neither."""
    if is_sum(row):
        return True
    return not any(_NUMBER.fullmatch(cell) for cell in row) and (any(row[column : column + 1]) or not has_a_time(row))


def _flows_in(titles: list[Row]) -> set[str]:
    flows = {words.quantity_in(words.fold(cell)) for row in titles for cell in row[:50]}
    return {"out" if flow in ("export_kw", "generation", "pv_kw") else "in" for flow in flows - {"", *words.PRICES}}


def _place_of(sheets: list[Sheet], titles: list[Row], headers: Row) -> int:
    """The place of the sheet that a block belongs to. It is added if it is the first of its kind."""
    flows, folded = _flows_in(titles), list(filter(None, map(words.fold, headers)))
    for at, sheet in enumerate(sheets):
        is_same_way = not flows or (flows == {"out"}) == (_flows_in(sheet.titles) == {"out"})
        if is_same_way and folded in (list(filter(None, sheet.folded)), _without_units(sheet.folded, folded)):
            return at
    units = [row for row in sheets[0].titles if not _flows_in([row])]
    width = len(sheets[0].headers)
    sheets.append(Sheet([*units, *titles], [*headers, *[""] * width][:width], sheets[0].cells))
    return len(sheets) - 1


def _without_units(full: Row, bare: Row) -> Row:
    """The full headers, cut to the bare ones where they only add the units of the row below."""
    full = list(filter(None, full))
    adds_unit = [one.startswith(other) and not words.unit_in(other) for one, other in zip(full, bare, strict=False)]
    return (
        bare
        if len(full) == len(bare) and all(a or f == b for a, f, b in zip(adds_unit, full, bare, strict=True))
        else full
    )


def _full_headers(titles: list[Row], headers: Row, below: list[Row], column: int) -> Row:
    """The headers with what the rows around them add: a heading over a group of columns, a name, or a unit."""
    is_vague = [not words.quantity_in(words.fold(header)) for header in headers[:200]] + [False] * (len(headers) - 200)
    is_twice = [vague or headers.count(header) > 1 for header, vague in zip(headers[:200], is_vague, strict=False)]
    full = list(headers)
    for row in reversed(titles):
        filled = [cell for cell in row if cell]
        if not filled or any(row[: column + 1]) or len(headers) > 200:
            break
        if len(set(filled)) > 1 or (len(headers) == 2 and is_vague[1 - min(column, 1)]):
            heading = ""
            for at in range(column + 1, len(headers)):
                heading = "".join(row[at : at + 1]) or heading
                is_generic = is_twice[at] or words.quantity_in(words.fold(headers[at])) == "consumption"
                if headers[at] and heading and is_generic:
                    full[at] = f"{heading} {full[at]}"
                elif headers[at] and (unit := words.unit_in(words.fold(heading))):
                    full[at] = _with_unit(full[at], unit.name)
    for row in below[:3]:
        for at, cell in enumerate(row[: len(headers)]):
            is_name = at != column and at < len(is_twice) and is_twice[at] and cell != headers[at]
            full[at] = f"{full[at]} {cell}".strip() if is_name and _names_more(cell) else _with_unit(full[at], cell)
    return full


def _names_more(cell: str) -> bool:
    folded = words.fold(cell)
    return bool(words.flow_in(folded)) or words.is_irrelevant(folded) or words.says("inside", folded)


def _with_unit(header: str, below: str) -> str:
    said = words.unit_in(words.fold(below))
    return f"{header} {below}" if said and said != words.unit_in(words.fold(header)) else header
