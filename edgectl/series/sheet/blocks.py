"""Reads a table of times and values into blocks, guided by its headers."""

from dataclasses import replace
from typing import Any

import numpy as np

from edgectl.base.errors import InputError
from edgectl.base.text import printable
from edgectl.series import vocabulary as words
from edgectl.series.questions import Ambiguous, Total, with_totals
from edgectl.series.sheet.alike import curve_of
from edgectl.series.sheet.amounts import columns_of
from edgectl.series.sheet.meaning import select_tracks
from edgectl.series.sheet.numbers import read_numbers
from edgectl.series.sheet.reshape import with_date_column
from edgectl.series.sheet.sections import Sheet, read_sheets
from edgectl.series.sheet.tracks import Table, Track, is_clean, table_of, tracks_of
from edgectl.series.source import Block, Column, Source
from edgectl.series.timeline.wall_clock import on_one_clock
from edgectl.series.vendors import Vendor, vendor_of

_MAX_SCENARIOS = 10_000
_MOST_TOTALS = 40


def read_blocks(source: Source, text: bytes, titles: list[str]) -> list[Block]:
    text, turned = with_date_column(source, text)
    sheets = read_sheets(source, text, titles + turned)
    source.is_clean = is_clean(source, sheets[0])
    vendor = Vendor() if source.is_clean else vendor_of(sheets[0].folded, sheets[0].folded_titles)
    tables = [table_of(source, sheet, vendor) for sheet in sheets]
    source.format = f"{vendor.name} {source.format}".strip() + ", a day in each row" * bool(
        tables[0].timing.day_columns
    )
    if vendor.warning and not source.hints.columns:
        source.note(vendor.warning, warn=True)
    if not (tracks := [track for table in tables for track in tracks_of(table)]):
        raise source.error("it has no column of values. Add one, such as load_kw.")
    _tell_apart(tracks)
    try:
        kept = select_tracks(source, tracks)
        columns = dict(zip(kept, columns_of(source, kept), strict=True))
    except Ambiguous as error:
        _add_totals(error, tracks)
        raise
    blocks: dict[Any, list[Block]] = {}
    for table in tables:
        own = {track: column for track, column in columns.items() if track.table is table}
        blocks.setdefault(table.timing.is_wall and (table.timing.stated,), []).extend(_blocks(table, own))
    for clock, alike in blocks.items():
        if clock and alike:
            blocks[clock] = on_one_clock(
                source, alike, clock[0], source.hints.clock or vendor.clock or source.known_clock
            )
        elif source.hints.clock and alike:
            source.note("--clock has no effect, as the file's times leave no doubt")
    return [block for alike in blocks.values() for block in alike]


def _tell_apart(tracks: list[Track]) -> None:
    """Numbers the headers that come twice, so that --column can name each."""
    counts: dict[str, int] = {}
    for track in tracks:
        counts[track.origin] = count = counts.get(track.origin, 0) + 1
        track.origin += f" #{count}" if count > 1 else ""


def _add_totals(error: Ambiguous, tracks: list[Track]) -> None:
    shown = [track for track in tracks if track.is_filled]
    shown = sorted(shown, key=lambda track: not track.name and (not track.said or words.is_irrelevant(track.said)))
    with_totals(error, [_total(track) for track in shown[:_MOST_TOTALS]])
    error.question.span_s = min(int(t.times_s.min()) for t in tracks), max(int(t.times_s.max()) for t in tracks)


def _total(track: Track) -> Total:
    header, name = printable(track.origin[:120]), track.name if track.name in words.QUANTITIES else ""
    try:
        if not len(known := track.numbers[~np.isnan(track.numbers)]):
            return Total(header, None, "sum", name)
        if name not in (*words.POWERS, "") or words.is_irrelevant(track.said):
            return Total(header, float(known.mean()), "mean", name)
        if not track.unit:
            return Total(header, float(known.sum()), "sum", name)
        return Total(header, float(curve_of(track).kwh[-1]), "kWh", name)
    except InputError:
        return Total(header, None, "sum", name)


def _blocks(table: Table, columns: dict[Track, Column]) -> list[Block]:
    source, sheet, timing = table.source, table.sheet, table.timing
    blocks = [timing.block(sheet.cells.lines, t.rows, [one]) for t, one in columns.items() if t.rows is not None]
    if whole := [column for track, column in columns.items() if track.rows is None]:
        whole = _with_idle_registers(whole)
        for name, rows, probability in _scenarios(source, sheet):
            own = [replace(column, values=column.values[rows]) for column in whole]
            blocks.append(replace(timing.block(sheet.cells.lines, rows, own), scenario=name, probability=probability))
    return blocks


def _with_idle_registers(columns: list[Column]) -> list[Column]:
    """Where tariff registers take turns, the empty cell of the idle one is no gap."""
    for name in {column.name for column in columns}:
        own = [at for at, column in enumerate(columns) if column.name == name and column.kind in ("energy", "mean")]
        if len(own) > 1:
            counts = np.sum([~np.isnan(columns[at].values) for at in own], axis=0)
            for at in own if (counts > 1).sum() < 0.5 * (counts > 0).sum() else ():
                values = np.where(counts > 0, np.nan_to_num(columns[at].values), np.nan)
                columns[at] = replace(columns[at], values=values)
    return columns


def _scenarios(source: Source, sheet: Sheet) -> list[tuple[str, Any, float | None]]:
    groups: list[tuple[str, Any]] = [("", slice(None))]
    for column in sheet.named("scenario")[:1]:
        names, codes = sheet.cells.labels(column)
        if len(names) > _MAX_SCENARIOS:
            raise source.error(f"it is over the limit of {_MAX_SCENARIOS:,} scenarios. Keep fewer.")
        members = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        groups = list(zip(names, members, strict=True))
    if not (column_of := sheet.named("probability")):
        return [(name, rows, None) for name, rows in groups]
    shares = read_numbers(source, sheet.cells, column_of[0], "probability", "", thousands=False)
    for _, rows in groups:
        if (wrong := ~(shares[rows] >= 0) | (shares[rows] != shares[rows][0])).any():
            message = "a scenario needs one probability from 0 to 1, the same in each of its rows."
            raise source.error(message, sheet.cells.lines[rows][wrong.argmax()])
    return [(name, rows, float(shares[rows][0])) for name, rows in groups]
