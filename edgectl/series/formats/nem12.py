"""Reads NEM12, the Australian meter data file. A 200 record opens a channel, and each 300 record is a day."""

import csv
import io
from dataclasses import dataclass
from datetime import date

import numpy as np

from edgectl.base.clock import DAY_S, HOUR_S
from edgectl.series.series import Floats
from edgectl.series.sheet.layout import SEPARATORS
from edgectl.series.source import MAX_ROWS, Block, Column, Source
from edgectl.series.vocabulary import IGNORE, Unit, fold, unit_in

_MARKET_OFFSET_S = 10 * HOUR_S  # in every state, all year
_SUFFIXES = {"E": "import_kw", "B": "export_kw"}
_RECORDS = ("100", "200", "300", "400", "500", "900")


@dataclass(frozen=True)
class _Channel:
    meter: str
    suffix: str
    unit: Unit | None
    step_s: int


@dataclass(frozen=True)
class _Day:
    channel: _Channel
    start_s: int
    line: int
    updated: str
    values: Floats


def read_nem12(source: Source, text: bytes) -> list[Block]:
    source.format, source.clock = "NEM12", "Australian market time, UTC+10"
    days = _days(source, text)
    if not days:
        return []
    meter = source.choose("meters", (day.channel.meter for day in days))
    by_suffix: dict[str, list[_Day]] = {}
    for day in days:
        if day.channel.meter == meter:
            by_suffix.setdefault(day.channel.suffix, []).append(day)
    named = {origin.upper(): name for name, origin in source.hints.columns}
    if unknown := named.keys() - by_suffix.keys():
        raise source.error(f"--column names {unknown.pop()}, which is no channel. Name one of {', '.join(by_suffix)}.")
    blocks = []
    for suffix, own in by_suffix.items():
        usual = _SUFFIXES.get(suffix[:1])
        if (name := named.get(suffix) or (usual if usual not in named.values() else None)) and name != IGNORE:
            blocks.append(_block(source, name, own))
        else:
            source.note(f"ignoring the channel {suffix}")
    return blocks


def _days(source: Source, text: bytes) -> list[_Day]:
    separator = max(SEPARATORS, key=lambda mark: text.count(mark.encode(), 0, 8192) * (1 if mark == "," else 2))
    reader = csv.reader(io.TextIOWrapper(io.BytesIO(text), "utf-8"), delimiter=separator, skipinitialspace=True)
    days: list[_Day] = []
    channel, last, count = None, "", 0
    try:
        for cells in reader:
            row = [cell.strip().upper() for cell in cells]
            if (count := count + 1 + len(row)) > 2 * MAX_ROWS:
                raise source.error(f"it is over the limit of {2 * MAX_ROWS:,} cells. Use a shorter file.")
            if not any(row) or row[0].startswith("#") or (row[0] not in _RECORDS and last in ("", "900")):
                continue
            last = row[0]
            if last == "100" and row[1] != "NEM12":
                raise source.error("it is NEM13, which has no intervals. Ask for the detailed file, NEM12.")
            if last == "200":
                if not 0 < int(row[8]) <= 1440 or 1440 % int(row[8]):
                    raise ValueError
                channel = _Channel(row[1], row[4], unit_in(fold(row[7])), 60 * int(row[8]))
            elif last == "300" and channel:
                days.append(_day(channel, row, reader.line_num))
            elif last == "400" and row[3].startswith("N"):  # null data
                days[-1].values[int(row[1]) - 1 : int(row[2])] = np.nan
            elif last == "300" or last not in _RECORDS:
                raise ValueError
    except (ValueError, IndexError, csv.Error):
        wanted = f"a date, {DAY_S // channel.step_s} numbers and a quality flag" if last == "300" and channel else ""
        cause = f"this day does not have {wanted}" if wanted else "this is no valid NEM12 record"
        raise source.error(f"{cause}. Download the file again.", reader.line_num) from None
    if last != "900":
        source.note("it has no closing 900 record, so it may be cut short", warn=True)
    return days


def _day(channel: _Channel, row: list[str], line: int) -> _Day:
    count = DAY_S // channel.step_s
    quality, _, _, updated = [*row[2 + count :], "", "", ""][:4]
    day = date.fromisoformat(row[1].replace("/", "-"))
    values = np.array([cell.replace(",", ".") or "nan" for cell in row[2 : 2 + count]], np.float64)
    if not quality[:1].isalpha() or not 1970 < day.year < 2200 or (np.abs(values) > 1e9).any():
        raise ValueError
    if quality.startswith("N"):
        values[:] = np.nan
    return _Day(channel, (day - date(1970, 1, 1)).days * DAY_S - _MARKET_OFFSET_S, line, updated, values)


def _block(source: Source, name: str, days: list[_Day]) -> Block:
    newest: dict[int, str] = {}
    for day in days:
        newest[day.start_s] = max(day.updated, newest.get(day.start_s, ""))
    if len(current := [day for day in days if day.updated == newest[day.start_s]]) < len(days):
        source.note("where a day comes twice, its latest revision is read")
    values, unit = [], None
    for day in current:
        if not (unit := day.channel.unit) or unit.measures == "price":
            raise source.error(f"channel {day.channel.suffix} is not in Wh, kWh or kW. Mend its 200 record.", day.line)
        values.append(day.values * unit.factor * (day.channel.step_s / HOUR_S if unit.measures == "power" else 1))
    counts = [len(part) for part in values]
    return Block(
        np.concatenate([day.start_s + np.arange(0, DAY_S, day.channel.step_s) for day in current]),
        np.repeat([day.line for day in current], counts),
        [Column(name, days[0].channel.suffix, unit.name if unit else "", "energy", np.concatenate(values))],
        np.repeat([day.channel.step_s for day in current], counts),
    )
