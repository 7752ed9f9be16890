"""Splits delimited text into cells with array operations, which can hold ten years of minutes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgectl.base.clock import Ints
from edgectl.series.source import MAX_CELLS, MAX_ROWS, Source

Texts = NDArray[np.bytes_]

_CHUNK_BYTES = 2**20
_CHUNK_ROWS = 2**16
_SAMPLE_RUNS, _SAMPLE_RUN_ROWS = 97, 4
_WIDEST = 120  # no time, number or name is longer; the rest of such a cell is not looked at
_LF, _QUOTE = 10, 34
_PADDING = b" \t\"'="  # spreadsheets keep digits as text with ="0123" or '0123
_SPACES = ("\N{NO-BREAK SPACE}", "\N{NARROW NO-BREAK SPACE}", "\N{THIN SPACE}", "\ufeff", "\N{ZERO WIDTH SPACE}")


@dataclass(frozen=True)
class Cells:
    data: NDArray[np.uint8]
    edges: NDArray[np.int32]  # cell c of row r lies between edges[r, c] and edges[r, c + 1], both excluded
    lines: NDArray[np.int32]

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: Any) -> "Cells":
        return replace(self, edges=self.edges[rows], lines=self.lines[rows])

    def chunks(self, column: int) -> Iterator[tuple[slice, Texts]]:
        for at in range(0, len(self), _CHUNK_ROWS):
            rows = slice(at, at + _CHUNK_ROWS)
            yield rows, self._texts(rows, column)

    def text(self, row: int, column: int) -> str:
        return str(self._texts(slice(row, row + 1), column)[0].decode(errors="replace"))

    def as_written(self, column: int) -> list[str]:
        """The column's cells in full, without only the spaces and quotes around them."""
        cells = (self.data[a + 1 : b].tobytes().decode().strip() for a, b in self.edges[:, column : column + 2])
        return [cell[1:-1].replace('""', '"').strip() if cell[:1] == cell[-1:] == '"' else cell for cell in cells]

    def refuse_short_rows(self, source: Source, last_needed: int) -> None:
        if (short := self.edges[:, last_needed + 1] == self.edges[:, last_needed]).any():
            widths = np.diff(self.edges[short.argmax()])
            message = f"{np.count_nonzero(widths)} cells under a header of {len(widths)}. Mend or remove the line."
            raise source.error(message, self.lines[short.argmax()])

    def refuse_long_rows(self, source: Source, long_rows: Ints) -> None:
        if len(long_rows) and len(own := long_rows[np.isin(long_rows[:, 0], self.lines)]):
            width = self.edges.shape[1] - 1
            raise source.error(f"{own[0, 1]} cells under a header of {width}. Mend or remove the line.", own[0, 0])

    def filled(self, column: int) -> NDArray[np.bool_]:
        return np.concatenate([np.zeros(0, bool), *(texts != b"" for _, texts in self.chunks(column))])

    def sample(self) -> "Cells":
        """A few hundred rows from all over the table, in short runs, so that rows that take turns are all met."""
        if len(self) <= _SAMPLE_RUNS * _SAMPLE_RUN_ROWS:
            return self
        starts = np.linspace(0, len(self) - _SAMPLE_RUN_ROWS, _SAMPLE_RUNS).astype(np.int64)
        return self.take((starts[:, None] + np.arange(_SAMPLE_RUN_ROWS)).ravel())

    def labels(self, column: int) -> tuple[list[str], NDArray[np.int32]]:
        """The column's distinct texts in their order of appearance, and the place of each row's among them."""
        places: dict[str, int] = {}
        codes = np.empty(len(self), np.int32)
        for rows, texts in self.chunks(column):
            for text, where in distinct(texts):
                codes[rows][where] = places.setdefault(text.decode(errors="replace"), len(places))
        return list(places), codes

    def _texts(self, rows: slice, column: int) -> Texts:
        starts = self.edges[rows, column] + 1
        lengths = np.clip(self.edges[rows, column + 1] - starts, 0, _WIDEST)
        places = np.arange(max(int(lengths.max()), 1), dtype=np.int32)
        letters = self.data.take(starts[:, None] + places, mode="clip")
        letters[places >= lengths[:, None]] = 0
        texts: Texts = letters.view(f"S{len(places)}")[:, 0]
        if letters.max() > 127:
            for space in _SPACES:
                texts = np.strings.replace(texts, space.encode(), b" ")
        return np.strings.strip(texts, _PADDING)


def distinct(texts: Texts) -> Iterator[tuple[bytes, Any]]:
    """Each distinct text with the index of its rows, in the order of first appearance."""
    if (texts == texts[0]).all():
        yield bytes(texts[0]), np.arange(len(texts))
        return
    order = np.argsort(texts, kind="stable")
    ordered = texts[order]
    groups = np.split(order, np.flatnonzero(ordered[1:] != ordered[:-1]) + 1)
    for group in sorted(groups, key=lambda rows: int(rows[0])):
        yield bytes(texts[group[0]]), group


def split(source: Source, text: bytes, start: int, separator: str, width: int) -> Cells:
    """Splits the rows from byte `start` on into up to `width` cells. Skips comments and blank rows."""
    cells, long_rows = split_loosely(source, text, start, separator, width)
    cells.refuse_long_rows(source, long_rows)
    return cells


def split_loosely(source: Source, text: bytes, start: int, separator: str, width: int) -> tuple[Cells, Ints]:
    """Like `split`, but cuts the rows that have too many cells. Also gives the line and the cell count of each."""
    long_rows = [np.empty((0, 2), np.int64)]
    most = text.count(b"\n", start) + 1
    if most > MAX_ROWS or most * width > MAX_CELLS:
        raise source.error(f"it is over the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. Use a shorter file.")
    data = np.frombuffer(text, np.uint8)
    edges, lines = np.empty((most, width + 1), np.int32), np.empty(most, np.int32)
    rows, line = 0, text.count(b"\n", 0, start) + 1
    while start < len(text):
        end = _line_end(text, start + _CHUNK_BYTES)
        if end - start > 4 * _CHUNK_BYTES:
            raise source.error("a line is longer than 3 MB. Check that this is a table.")
        for _ in range(100):  # a quoted cell may hold line ends
            if end == len(text) or text.count(b'"', start, end) % 2 == 0:
                break
            end = _line_end(text, end)
        chunk = data[start:end] if data[end - 1] == _LF else np.append(data[start:end], np.uint8(_LF))
        found, at_lines, too_long = _split_chunk(source, chunk, ord(separator), width, line)
        long_rows.append(too_long)
        edges[rows : rows + len(found)], lines[rows : rows + len(found)] = found + start, at_lines
        rows, line, start = rows + len(found), line + text.count(b"\n", start, end), end
    return Cells(data, edges[:rows], lines[:rows]), np.concatenate(long_rows)


def _line_end(text: bytes, start: int) -> int:
    return text.find(b"\n", start) + 1 or len(text)


def _split_chunk(source: Source, chunk: NDArray[np.uint8], separator: int, width: int, line: int) -> tuple[Any, ...]:
    is_end = chunk == _LF
    is_mark = is_end | (chunk == separator)
    line_ends = np.flatnonzero(is_end)
    filled = np.cumsum(~is_mark & (chunk > 32) & (chunk != _QUOTE), dtype=np.int32)
    marks = np.flatnonzero(is_mark)
    if len(quotes := np.flatnonzero(chunk == _QUOTE)):
        marks = marks[~_is_quoted(source, chunk, separator, quotes, marks, line_ends, line)]
    last = np.flatnonzero(is_end[marks])
    first = np.append(0, last[:-1] + 1)
    starts = np.append(0, marks[last[:-1]] + 1)
    has_text = np.diff(filled[marks[last]], prepend=0) > 0
    keep = has_text & (chunk[starts] != ord("#"))
    first, last, starts = first[keep], last[keep], starts[keep]
    edges = np.column_stack([starts - 1, marks[np.minimum(first[:, None] + np.arange(width), last[:, None])]])
    lines = line + np.searchsorted(line_ends, starts)
    too_long = filled[marks[last]] > filled[edges[:, -1]]
    return edges, lines, np.column_stack([lines[too_long], (last - first + 1)[too_long]])


def _is_quoted(
    source: Source, chunk: NDArray[np.uint8], separator: int, quotes: Any, marks: Any, line_ends: Any, line: int
) -> Any:
    """Marks the separators inside quotes. Only a quote at a cell's start opens one, unlike that in 5" pipe."""
    opens = np.isin(chunk[quotes - 1], (separator, _LF, _QUOTE, ord("="), ord(" ")))
    if len(quotes) % 2 or not opens[::2].all():
        kept: list[int] = []
        for at, can_open in zip(quotes.tolist(), opens.tolist(), strict=True):
            if len(kept) % 2 or (can_open and (chunk[at - 1] != _QUOTE or kept[-1:] == [at - 1])):
                kept.append(at)
        quotes = np.array(kept, np.int64)
    lines = np.searchsorted(line_ends, quotes)
    # A cell that runs over lines must end at a separator. Else a lost quote would swallow rows unnoticed.
    broken = (lines[1::2] > lines[:-1:2]) & ~np.isin(chunk[quotes[1::2] + 1], (separator, _LF, _QUOTE))
    if broken.any() or len(quotes) % 2:
        at = lines[2 * broken.argmax()] if broken.any() else lines[-1]
        raise source.error("a quote is not closed. Check its quotes.", line + int(at))
    return np.searchsorted(quotes, marks) % 2 == 1
