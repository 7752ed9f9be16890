"""Reads a user's file, in any supported format, as one series or as weighted scenarios."""

import logging
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from edgectl.base.clock import stamp
from edgectl.base.errors import InputError
from edgectl.base.text import as_utf8, read_bytes
from edgectl.series.questions import Ambiguous, answers_in_force
from edgectl.series.series import LIMIT_COLUMNS, Series
from edgectl.series.source import LIMIT_MB, Block, Source
from edgectl.series.timeline.grid import on_grid

_MAX_POWER_KW = 1000
_TYPICAL_LIMIT_KW = 150  # no home draws or makes this for a quarter of the time
_NEM_RECORD = re.compile(
    rb'^[ "]*(100\W+NEM1[23]|200\W+\w{8,10}\W.*\n+[ "]*300\W+\d{8})\b', re.MULTILINE | re.IGNORECASE
)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Scenario:
    name: str
    probability: float
    series: Series


@dataclass(frozen=True)
class Reading:
    scenarios: list[Scenario]
    stamps: str
    origins: dict[str, dict[str, str]]  # for each column, its headers or registers with their units
    source: Source  # with what was detected


def read_series(path: Path, zone: ZoneInfo, slot_s: int, own_columns: Collection[str] = ()) -> Series:
    return only_series(for_use(read(Source(path, zone, slot_s, own_columns))))


def read_scenarios(path: Path, zone: ZoneInfo, slot_s: int, own_columns: Collection[str] = ()) -> list[Scenario]:
    """Reads a file's scenarios. `own_columns` names the site's load columns. A single row lasts `slot_s`."""
    return for_use(read(Source(path, zone, slot_s, own_columns))).scenarios


def only_series(reading: Reading) -> Series:
    if (count := len(reading.scenarios)) > 1:
        raise reading.source.error(f"it holds {count} scenarios where one series is needed. Keep one.")
    return reading.scenarios[0].series


def for_use(reading: Reading) -> Reading:
    """Restores a repeated hour that the file lacks, and logs the warnings."""
    source = reading.source
    for scenario in reading.scenarios:
        if any(np.isnan(values).any() for values in scenario.series.columns.values()):
            from edgectl.series.timeline.wall_clock import restore_repeated_hour

            restore_repeated_hour(source, scenario.series)
    for note, warn in source.notes.items():
        if warn:
            log.warning("%s: %s", source.path, note)
    return reading


def read(source: Source) -> Reading:
    """Reads a file with the source's hints. Within `asking`, each question is put, and the file is read again."""
    if not (answers := answers_in_force.get()):
        return _read(source)
    hints = answers.hints.get(source.path, source.hints)
    while True:
        try:
            return _read(replace(source, hints=hints, notes={}, can_ask=True))
        except Ambiguous as error:
            is_a_file = source.path.is_file()  # a pipe cannot be read again
            if not is_a_file or (settled := answers.settle(error.question, hints)) in (None, hints):
                raise
            hints = settled or hints


def _read(source: Source) -> Reading:
    blocks = _blocks(source)
    if source.hints.select and not source.selected:
        raise source.error(f"it has no meter, customer or area {source.hints.select!r} to select. Drop --select.")
    members: dict[str, list[Block]] = {}
    origins: dict[str, dict[str, str]] = {}
    for block in blocks:
        members.setdefault(block.scenario, []).append(block)
        for column in block.columns:
            unit = f"{column.unit}, running total" if column.kind == "total" else column.unit
            origins.setdefault(column.name, {})[column.origin] = unit
    members = members or {"": []}
    all_series = [on_grid(source, own) for own in members.values()]
    shares = [1 / len(members) if own[0].probability is None else own[0].probability for own in members.values()]
    if abs(sum(shares) - 1) > 0.02:
        raise source.error(f"the probabilities add up to {sum(shares):g}. Make them add up to 1.")
    scenarios = []
    for (name, own), share, series in zip(members.items(), shares, all_series, strict=True):
        _check_units(source, series)
        _fill_empty_export(source, series)
        if (series.start_s, series.end_s) != (all_series[0].start_s, all_series[0].end_s):
            message = f"scenario {name!r} covers other times than the first. Give all the same times."
            raise source.error(message, own[0].lines[0])
        scenarios.append(Scenario(name, share / sum(shares), series))
    is_sampled = blocks[0].columns[0].kind in ("total", "state")
    return Reading(scenarios, "instant" if is_sampled else "end" if blocks[0].at_end else "start", origins, source)


def _blocks(source: Source) -> list[Block]:
    """Detects the format from the content. A reader is imported only when needed, to keep the daemon small."""
    raw = read_bytes(source.path, LIMIT_MB)
    if raw.startswith(b"PK\x03\x04"):
        from edgectl.series.formats.workbook import unpack

        raw = unpack(source, raw)
    if raw.startswith((b"\xd0\xcf\x11\xe0", b"%PDF")):
        raise source.error("it is a PDF, or an old or locked workbook. Save the table as CSV or xlsx.")
    raw = as_utf8(source.path, raw, "cp1252")
    head = raw[:8192].lstrip()
    if not raw or raw.isspace():
        raise source.error("it is empty. Download it again.")
    if head.startswith(b"<"):
        from edgectl.series.formats.markup import read_xml

        source.refuse_flags("XML", "--date-order", "--decimal", "--stamps", "--clock", "--unit", "--column")
        return read_xml(source, raw)
    titles: list[str] = []
    if re.match(rb'\{\s*["}]|\[\s*[\[{\]]', head):
        from edgectl.series.formats.records import as_table

        raw, titles = as_table(source, raw)
    elif _NEM_RECORD.search(head):
        from edgectl.series.formats.nem12 import read_nem12

        source.refuse_flags("NEM12", "--date-order", "--decimal", "--stamps", "--clock", "--unit", "--running-total")
        return read_nem12(source, raw)
    from edgectl.series.sheet.blocks import read_blocks

    return read_blocks(source, raw, titles)


def _check_units(source: Source, series: Series) -> None:
    for name, values in series.columns.items():
        if not name.endswith("_kw"):
            continue
        lowest = -_MAX_POWER_KW if name in ("load_kw", "import_kw") else -0.1  # an inverter's standby draw is no error
        is_large = values > (_MAX_POWER_KW if name in LIMIT_COLUMNS else _TYPICAL_LIMIT_KW)  # 999 may mean no limit
        for wrong in (np.abs(values) > _MAX_POWER_KW, is_large & (is_large.mean() > 0.25), values < lowest):
            if wrong.any():
                value, when = values[wrong.argmax()], stamp(series.times_s[wrong.argmax()], source.zone)
                cause = f"{name} is {value:g} at {when}"
                if -_MAX_POWER_KW <= value < 0:
                    raise source.error(f"{cause}. Generation, demand and limits are positive: flip the column's sign.")
                if source.hints.unit or source.format.endswith(("XML", "NEM12")):
                    raise source.error(f"{cause}, which is too much for a home. Check the unit.")
                raise source.ask(f"{cause}. That looks like watts", "--unit", ("W", "Wh"))
        if lowest > -_MAX_POWER_KW:
            np.maximum(values, 0, out=values)
    if ((net_kw := series.columns.get("import_kw", np.empty(0))) < 0).any():  # one column for both ways
        series.columns["export_kw"] = series.column("export_kw", 0) + np.maximum(-net_kw, 0)
        np.maximum(net_kw, 0, out=net_kw)
        source.note("negative import is read as export", warn=True)


def _fill_empty_export(source: Source, series: Series) -> None:
    if not (empty := np.isnan(export_kw := series.columns.get("export_kw", np.zeros(1)))).any():
        return
    if empty.all() or not (source.is_clean or export_kw[~empty].any()):
        export_kw[empty] = 0 * series.column("import_kw", 0)[empty]
        source.note("its export is empty, and is read as no export")


def require(path: Path, series: Series, names: Collection[str], zone: ZoneInfo) -> None:
    """Refuses a series that lacks one of the columns, or has a gap in any."""
    for name in names:
        if name not in series.columns:
            raise InputError(f"{path}: the column {name} is missing. Add it.")
    for name, values in series.columns.items():
        if np.isnan(values).any() and name not in LIMIT_COLUMNS:
            when = stamp(series.times_s[np.isnan(values).argmax()], zone)
            raise InputError(f"{path}: {name} has no value for {when}. Fill the gap, or choose a period without one.")
