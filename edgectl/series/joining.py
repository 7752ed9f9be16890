"""Reads several files as one home: import and export apart, or a file for each month."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from edgectl.base.clock import DAY_S, HOUR_S, Ints, stamp, wall_seconds
from edgectl.base.errors import InputError
from edgectl.series import vocabulary as words
from edgectl.series.questions import Ambiguous, Total, answers_in_force, with_totals
from edgectl.series.reader import Reading, Scenario, only_series, read
from edgectl.series.series import Floats, Series
from edgectl.series.source import MAX_CELLS, MAX_STEPS, Source

MOST_FILES = 400
_SEAM_ROWS = 2  # that two files may both have, and need not agree on


def name_of(paths: Sequence[Path]) -> Path:
    """What stands for these files in a message."""
    return paths[0] if len(paths) == 1 else Path(f"{paths[0]} and {len(paths) - 1} more")


def read_joined(sources: Sequence[Source]) -> list[Reading]:
    """Each file's reading. `joined` makes one series of them."""
    if len(sources) > MOST_FILES:
        raise InputError(f"{len(sources)} files are over the limit of {MOST_FILES} for one home. Give fewer.")
    readings = _on_one_clock(sources, [read(source) for source in sources])
    while error := _clash(readings):
        at = [source.path for source in sources].index(error.question.path)
        if not (answers := answers_in_force.get()) or not answers.settle(error.question, readings[at].source.hints):
            raise error
        readings[at] = read(sources[at])
    return readings


def is_one_home(sources: Sequence[Source]) -> bool:
    """True if the files complete each other: no two tell what a home used on the same days."""
    spans_s: list[tuple[int, int]] = []
    for source in sources:
        series = read(source).scenarios[0].series
        if series.columns.keys() & {"load_kw", "import_kw"}:
            for start_s, end_s in spans_s:
                shared_s = min(end_s, series.end_s) - max(start_s, series.start_s)
                if shared_s > 0.1 * min(end_s - start_s, series.end_s - series.start_s):
                    return False
            spans_s.append((series.start_s, series.end_s))
    return bool(spans_s)


def _on_one_clock(sources: Sequence[Source], readings: list[Reading]) -> list[Reading]:
    """Only a month with a clock change shows whether a download follows summer time. The others are read as it is."""
    settled = []
    for source, reading in zip(sources, readings, strict=True):
        own = reading.source.shown_clock
        shown = {other.source.shown_clock for other in readings if other.origins == reading.origins}
        clock = "wall" if "wall" in shown else "standard" if shown & {"standard", "perhaps standard"} else ""
        if clock and own == ("perhaps standard" if clock == "wall" else "none") and source.path.is_file():
            reading = read(replace(source, notes={}, known_clock=clock))
        settled.append(reading)
    return settled


def _are_parts(one: Reading, two: Reading, name: str) -> bool:
    """True if two files hold two tariff registers or phases of one flow."""
    first, second = ({words.fold(origin) for origin in reading.origins.get(name, {})} for reading in (one, two))
    are_bands = all(words.says("tariff_band", origin) for origin in first | second)
    return name in words.POWERS and bool(first and second) and are_bands and not first & second


def _clash(readings: list[Reading]) -> Ambiguous | None:
    """The question, if two files give other values for one quantity at the same times."""
    for one, two in combinations(readings, 2):
        first, second = only_series(one), only_series(two)
        start_s, end_s = max(first.start_s, second.start_s), min(first.end_s, second.end_s)
        step_s = max(first.step_s, second.step_s)
        if (rows := (end_s - start_s) // step_s) <= _SEAM_ROWS:
            continue
        shared = [series.cut(start_s, step_s, rows).columns for series in (first, second)]
        for name in (name for name in first.columns if name in second.columns and not _are_parts(one, two, name)):
            both = np.array([columns[name] for columns in shared])
            both[:, np.isnan(both).any(axis=0)] = 0
            if np.abs(both[0] - both[1]).sum() > 0.05 * np.abs(both).sum() / 2:
                return _question(one, two, name, both * step_s / HOUR_S, start_s + step_s * np.arange(rows))
    return None


def _question(one: Reading, two: Reading, name: str, energy_kwh: Floats, times_s: Ints) -> Ambiguous:
    totals = [
        Total(f"{reading.source.path}: {' + '.join(reading.origins.get(name, {}))}", float(kwh.sum()), "kWh", name)
        for reading, kwh in zip((one, two), energy_kwh, strict=True)
    ]
    at_night = energy_kwh[:, wall_seconds(times_s, two.source.zone) % DAY_S < 4 * HOUR_S].sum(axis=1)
    if at_night[0] < at_night[1]:
        one, two = two, one  # the export is the one that rests at night
    cause = f"it gives other values of {name} than {one.source.path} does, from {stamp(times_s[0], two.source.zone)} on"
    lacking = [other for other in ("export_kw", "pv_kw") if other not in (*one.origins, *two.origins)]
    if name not in words.POWERS or not lacking or not two.origins.get(name) or two.source.hints.columns:
        raise two.source.error(f"{cause}. Leave out one of the two.")
    choices = [tuple(f"{other}={origin}" for origin in two.origins[name]) for other in lacking]
    return with_totals(two.source.ask(cause, "--column", choices), totals)


def joined(readings: list[Reading]) -> Reading:
    """One reading of all. Where two files give the same, the one with the shorter rows counts."""
    if len(readings) == 1:
        return readings[0]
    parts = sorted(((only_series(reading), reading) for reading in readings), key=lambda part: part[0].step_s)
    start_s, end_s = min(series.start_s for series, _ in parts), max(series.end_s for series, _ in parts)
    step_s = math.gcd(*(value for series, _ in parts for value in (series.step_s, series.start_s - start_s)))
    names = list(dict.fromkeys(name for reading in readings for name in only_series(reading).columns))
    source = replace(readings[0].source, path=name_of([reading.source.path for reading in readings]), notes={})
    if (rows := (end_s - start_s) // step_s) > min(MAX_STEPS, MAX_CELLS // len(names)):
        raise source.error(f"together they span over {MAX_STEPS:,} steps. Check their dates, or give fewer.")
    columns = {name: np.full(rows, np.nan) for name in names}
    origins: dict[str, dict[str, str]] = {}
    spans = [slice((one.start_s - start_s) // step_s, (one.end_s - start_s) // step_s) for one, _ in parts]
    for name, column in columns.items():
        registers: list[tuple[Reading, Floats]] = []  # each is filled by the files of its months
        for (series, reading), span in zip(parts, spans, strict=True):
            if name in series.columns:
                values = next((own for first, own in registers if not _are_parts(first, reading, name)), None)
                if values is None:
                    registers.append((reading, values := column.copy()))
                more = np.repeat(series.columns[name], series.step_s // step_s)
                values[span] = np.where(np.isnan(values[span]), more, values[span])
                origins.setdefault(name, {}).update(reading.origins.get(name, {}))
        column[:] = np.sum([values for _, values in registers], axis=0)
    _mend_seams(source, columns, [(reading, span) for (_, reading), span in zip(parts, spans, strict=True)])
    for reading in readings:
        source.notes |= {f"{reading.source.path.name}: {note}": warn for note, warn in reading.source.notes.items()}
    source.format = ", ".join(dict.fromkeys(reading.source.format for reading in readings))
    source.duplicates = sum(reading.source.duplicates for reading in readings)
    return Reading([Scenario("", 1, Series(start_s, step_s, rows, columns))], readings[0].stamps, origins, source)


def _mend_seams(source: Source, columns: dict[str, Floats], parts: list[tuple[Reading, slice]]) -> None:
    has_both = any(reading.origins.keys() >= {"import_kw", "export_kw"} for reading, _ in parts)
    for reading, span in parts:
        if has_both and "import_kw" in reading.origins and "export_kw" not in reading.origins:
            export_kw = columns["export_kw"][span]
            if np.isnan(export_kw).all():
                export_kw[:] = 0 * columns["import_kw"][span]
                source.note(f"{reading.source.path.name} has no export, and is read as a time with none")
        # One file's last reading of a counter and the next file's first leave a row between them.
        for values in (columns[name] for name in reading.origins if reading.stamps == "instant"):
            if span.stop + 1 < len(values) and np.isnan(values[span.stop]):
                values[span.stop] = (values[span.stop - 1] + values[span.stop + 1]) / 2
