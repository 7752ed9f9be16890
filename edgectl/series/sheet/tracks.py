"""Finds a sheet's tracks: its columns of values, or the rows of each register in them."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from edgectl.base.clock import Ints, offset_s
from edgectl.series import vocabulary as words
from edgectl.series.series import Flags, Floats
from edgectl.series.sheet.cells import Cells
from edgectl.series.sheet.numbers import is_text, read_numbers
from edgectl.series.sheet.sections import Sheet
from edgectl.series.sheet.timing import Timing, read_timing
from edgectl.series.source import Source
from edgectl.series.vendors import Vendor
from edgectl.series.vocabulary import PRICES, QUANTITIES, Unit

_AS_IS = Unit("", "power", 1.0)
_PER_KWH = Unit("per kWh", "price", 1.0)
_SUFFIXES = ("_kw", "_kwh", "_w", "_wh")
_LABELS = ("supply_point", "selector", "meter_number", "register", "unit", "status", "substitute")
_MAX_REGISTERS = 200
_FEW_LABELS = 12


@dataclass(frozen=True)
class Table:
    source: Source
    sheet: Sheet
    timing: Timing
    vendor: Vendor

    @cached_property
    def is_state_log(self) -> bool:
        """True for Home Assistant's history, which has a row for each change of a state."""
        return bool(self.sheet.named("state") and self.sheet.named("last changed", "last updated"))

    @cached_property
    def is_meter(self) -> bool:
        """True if the figures are a utility meter's, by its number or by the codes of its registers."""
        sheet = self.sheet
        texts = [*sheet.folded[:200], *sheet.folded_titles]
        has_number = any(
            words.means("supply_point", text) or words.has(r"^meter (number|id)$|at\d{31}", text) for text in texts
        )
        has_codes = any(words.says("import_code", text) for text in texts)
        return self.vendor.is_meter or has_number or has_codes


@dataclass(eq=False)
class Track:
    """A column, or those of its rows that belong to one register."""

    table: Table
    column: int
    origin: str
    said: str  # its words, folded. A vendor's are put into plain English, and are empty if it is to be left out.
    name: str = ""
    said_unit: Unit | None = None
    rows: Flags | None = None
    has_own_name: bool = False  # named as edgectl names it
    is_flagged: bool = False  # by --column
    sign: int = 1

    @property
    def where(self) -> Any:
        return slice(None) if self.rows is None else self.rows

    @cached_property
    def cells(self) -> Cells:
        return self.table.sheet.cells.take(self.where)

    @cached_property
    def times_s(self) -> Ints:
        return self.table.timing.of(self.where)

    @property
    def ahead_s(self) -> int:
        """What turns its times into those of the wall clock, within an hour."""
        return 0 if self.table.timing.is_wall else offset_s(int(self.times_s[0]), self.table.source.zone)

    @property
    def says_total(self) -> bool:
        return not self.has_own_name and (self.table.vendor.running_total or words.says("counter", self.said))

    @property
    def unit(self) -> Unit | None:
        """From --unit, else from its header, else as it is stated elsewhere in the file."""
        if self.name == "outside_c":
            return _AS_IS
        for unit in (words.unit_in(words.fold(self.table.source.hints.unit)), self.said_unit, self._stated_unit):
            if unit and (unit.measures == "price") == (self.name in PRICES):
                return unit
        return None

    @cached_property
    def _stated_unit(self) -> Unit | None:
        sheet = self.table.sheet
        if self.said_unit:
            return None
        for column in sorted(sheet.find("unit"), key=lambda at: (at < self.column, abs(at - self.column))):
            labels = [label for label in self.cells.labels(column)[0] if words.fold(label)]
            units = {words.unit_in(words.fold(label)) for label in labels}
            if self.name and (len(units) > 1 or None in units):
                cause = f"{self.origin} is in {' and '.join(labels[:3])}"
                raise self.table.source.error(f"{cause}. Keep the rows of one unit of electricity, such as kWh.")
            if units:
                return units.pop() if len(units) == 1 else None
        units = {words.unit_in(cell) for cell in sheet.folded_titles if not words.has(r"\d+ ?[km]?wh?", cell)} - {None}
        return units.pop() if len(units) == 1 else words.unit_in(words.fold(self.table.vendor.unit))

    @cached_property
    def is_filled(self) -> bool:
        columns = self.table.timing.day_columns or [self.column, *self.table.sheet.find("substitute")]
        return any((texts != b"").any() for at in columns for _, texts in self.cells.chunks(at))

    @cached_property
    def numbers(self) -> Floats:
        """As they stand in the file."""
        source, unit, day_columns = self.table.source, self.unit, self.table.timing.day_columns
        self.cells.refuse_short_rows(source, max([self.column, *day_columns]))
        thousands = not unit or unit.factor == 1e-3 or self.says_total or source.hints.running_total == "yes"
        name, suffix = self.origin.lower() if self.has_own_name else self.origin, unit.name if unit else ""
        parts = [
            read_numbers(source, self.cells, at, name, suffix, thousands=thousands)
            for at in day_columns or [self.column]
        ]
        return np.column_stack(parts).ravel() if day_columns else self._with_substitutes(parts[0])

    def _with_substitutes(self, values: Floats) -> Floats:
        """Fills empty cells from an estimate column (Netz NÖ), or with zero where a status says so (Fluvius)."""
        source, sheet = self.table.source, self.table.sheet
        for column in sheet.find("substitute") if self.name else ():
            if (empty := np.isnan(values)).any():
                cells, header = self.cells.take(empty), sheet.headers[column]
                values[empty] = read_numbers(source, cells, column, header, "", thousands=False)
                source.note(f"where a value is missing, {header} is read")
        for column in sheet.find("status") if np.isnan(values).any() else ():
            labels, codes = self.cells.labels(column)
            says_none = np.array([words.says("no_consumption", words.fold(label)) for label in labels])[codes]
            if (empty := says_none & np.isnan(values)).any():
                values[empty] = 0
                source.note('empty cells marked "no consumption" are read as zero')
        return values


def own_spellings(source: Source) -> dict[str, str]:
    """Maps each accepted spelling of edgectl's own column names to the name."""
    names = [*QUANTITIES, *(source.own_columns or ())]
    powers = [name for name in names if name.endswith("_kw")]
    return {name[:-3].lower() + end: name for name in powers for end in _SUFFIXES} | {n.lower(): n for n in names}


def is_clean(source: Source, sheet: Sheet) -> bool:
    """True if a column is named exactly as edgectl names it. "Price" alone may be anybody's."""
    own = own_spellings(source).keys() & map(str.lower, sheet.headers)
    return any("_" in name for name in own) or bool(own and sheet.named("time"))


def table_of(source: Source, sheet: Sheet, vendor: Vendor) -> Table:
    sheet = _of_one_meter(source, _of_electricity(source, sheet))
    timing = read_timing(source, sheet, vendor)
    if timing.sum_rows is not None:
        source.note(f"rows that add up shorter ones are left out: {timing.sum_rows.sum():,}")
        sheet = replace(sheet, cells=sheet.cells.take(~timing.sum_rows))
        timing = read_timing(source, sheet, vendor)
    return Table(source, sheet, timing, vendor)


def _of_electricity(source: Source, sheet: Sheet) -> Sheet:
    """Without the rows of gas, water or reactive power, if there are others."""
    for column in sheet.find("unit") + ([] if sheet.named("entity id", "statistic id") else sheet.find("register")):
        labels, codes = sheet.cells.labels(column)
        is_other = np.array([words.says("other_medium", words.fold(label)) for label in labels[:_MAX_REGISTERS]])
        if len(labels) <= _MAX_REGISTERS and is_other.any() and not is_other.all():
            source.note(f"ignoring the rows of {', '.join(np.array(labels)[is_other][:5])}")
            sheet = replace(sheet, cells=sheet.cells.take(~is_other[codes]))
    return sheet


def _of_one_meter(source: Source, sheet: Sheet) -> Sheet:
    """Keeps the rows of one meter, customer or price area."""
    has_number = bool(sheet.find("supply_point"))  # it outlasts the meter
    for column in sheet.find("supply_point", "selector"):
        names, codes = sheet.cells.labels(column)
        if len(set(names) - {""}) > 1 and not (has_number and column in sheet.find("meter_number")):
            main = next((name for name in names if words.fold(name) == "sequence 1"), "")
            chosen = source.choose(f"values of {sheet.headers[column]}", names, main)
            sheet = replace(sheet, cells=sheet.cells.take(codes == names.index(chosen)))
        elif source.hints.select:
            source.choose("", names[:1])
    return sheet


def tracks_of(table: Table) -> list[Track]:
    sheet, timing, spellings = table.sheet, table.timing, own_spellings(table.source)
    about = {*timing.used, *sheet.find(*_LABELS), *sheet.named("scenario", "probability")}
    tracks = [_by_header(table, spellings, at) for at, header in enumerate(sheet.headers) if header and at not in about]
    if table.source.is_clean and not timing.day_columns:
        return tracks
    sample = sheet.cells.sample()
    texts = [t.column for t in tracks if is_text(sample, t.column) and not (t.name and _has_digits(sample, t.column))]
    tracks = [track for track in tracks if track.column not in texts]
    if timing.day_columns:
        tracks = [Track(table, next(iter(timing.day_columns)), "values", "values")]
    values = [t for t in tracks if t.said and t.is_filled and t.name in ("", "consumption") and _is_value(t)]
    if not values and sum(bool(track.name) for track in tracks) == 1:
        values = [track for track in tracks if track.name and not track.has_own_name]
    if values and (registers := _registers(table, texts, values[0])):
        by_register = [_of_register(value, *one, is_lone=len(values) == 1) for value in values for one in registers]
        return by_register + [track for track in tracks if track not in values]
    return tracks


def _has_digits(cells: Cells, column: int) -> bool:
    return any(re.search(r"\d", label) for label in cells.labels(column)[0])


def _is_value(track: Track) -> bool:
    is_named = track.name or track.said_unit or words.says("value", track.said)
    return bool(is_named) and not words.is_irrelevant(track.said)


def _by_header(table: Table, spellings: dict[str, str], column: int) -> Track:
    source, header, folded = table.source, table.sheet.headers[column], table.sheet.folded[column]
    if not source.is_clean and (meant := table.vendor.meaning_of(folded)) is not None:
        return Track(table, column, header, meant, words.quantity_in(meant), words.unit_in(meant))
    spelt = re.sub(r"[\s-]+", "_", header.lower())
    name = spellings.get(header.lower()) or spellings.get(spelt) or spellings.get(folded.replace(" ", "_"), "")
    folded = folded.replace(" k w", " kw")
    may_be_a_load = source.own_columns is None and (source.is_clean or table.sheet.named("time"))
    if not name and may_be_a_load and not words.is_plain(folded):
        name = found[1] if (found := re.fullmatch(r"([a-z0-9][\w-]*_kw)h?", header.lower())) else ""
        name = name if words.quantity_in(folded) in ("", "load_kw", "pv_kw") else ""
    if not name:
        return Track(table, column, header, folded, words.quantity_in(folded), words.unit_in(folded))
    unit = words.unit_in(folded.rpartition(" ")[2]) if name.endswith("_kw") else _AS_IS
    is_own = source.is_clean or name not in words.POWERS
    return Track(table, column, header, folded, name, _PER_KWH if name in PRICES else unit, has_own_name=is_own)


def _registers(table: Table, texts: list[int], value: Track) -> list[tuple[str, Flags]]:
    """The label and the rows of each register, if columns name the register of each row."""
    sheet, keys, bands = table.sheet, [], []
    for column in dict.fromkeys(sheet.find("register") + texts):
        is_named = words.means("register", sheet.folded[column])
        if not is_named and len(sheet.cells.sample().labels(column)[0]) > _FEW_LABELS:
            continue
        labels, codes = sheet.cells.labels(column)
        if len(labels) > _MAX_REGISTERS:
            if is_named:
                raise table.source.error(f"{sheet.headers[column]} has over {_MAX_REGISTERS} values. Export fewer.")
            continue
        folded = [words.fold(label) for label in labels]
        key = labels, np.array([folded.index(label) for label in folded], np.int64)[codes]  # whatever their case
        names = {words.quantity_in(label) for label in folded if is_named or _may_name(label)} - {""}
        if not is_named:
            names -= {*PRICES, "grid", *(() if len(labels) > 1 else ("pv_kw", "load_kw"))}
        if names - ({"consumption"} if value.name else set()) or (is_named and table.is_state_log):
            keys.append(key)
        elif len(labels) > 1:  # it names registers if it parts the rows of one time
            bands.append(key)
    for key in bands:
        if _repeats(table.timing.times_s, keys) > 1.2 * _repeats(table.timing.times_s, [*keys, key]):
            keys.append(key)
    if not keys:
        return []
    groups = _joined(keys)
    firsts = np.sort(np.unique(groups, return_index=True)[1])
    if len(firsts) > _MAX_REGISTERS:
        raise table.source.error(f"it has over {_MAX_REGISTERS} registers. Export fewer.")
    return [(" ".join(labels[codes[row]] for labels, codes in keys).strip(), groups == groups[row]) for row in firsts]


def _may_name(folded: str) -> bool:
    """False for a remark."""
    return len(folded) < 40 and not words.says("no_consumption", folded)


def _joined(keys: list[tuple[list[str], Any]]) -> Any:
    groups: Any = 0
    for labels, codes in keys[:6]:
        groups = groups * len(labels) + codes
    return groups


def _repeats(times_s: Ints, keys: list[tuple[list[str], Any]]) -> float:
    """How often each time comes within a register, on average."""
    groups = np.unique(_joined(keys), return_inverse=True)[1] if keys else 0
    return len(times_s) / len(np.unique(times_s + 2**34 * groups))


def _of_register(value: Track, label: str, rows: Flags, *, is_lone: bool) -> Track:
    folded = words.fold(label)
    meant = value.table.vendor.meaning_of(folded)
    folded = folded if meant is None else meant
    name = words.quantity_in(folded)
    if meant != "" and name in ("", "consumption") and value.name:
        name = value.name if name or words.is_plain(folded, "electricity", "tariff_band", "sum") else ""
    said = f"{folded} {value.said}" if meant != "" and not value.table.is_state_log else folded
    origin = (label or value.origin) if is_lone else f"{value.origin} {label}"
    return Track(value.table, value.column, origin, said, name, value.said_unit or words.unit_in(folded), rows)
