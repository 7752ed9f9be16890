"""A feeder, and its CSV file: one row for each line, with the load and the homes at the line's far end."""

import difflib
import logging
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edgectl.base.clock import Ints
from edgectl.base.errors import InputError
from edgectl.series.series import Floats
from edgectl.series.table import Table, read_table

MAX_BUSES = 2000
MAX_LINES = 2200
LEAST_OHM = 1e-6
_NEEDED = ("from_bus", "to_bus", "r_ohm", "x_ohm")
_AMOUNTS = ("load_kw", "load_kvar", "homes")
_ONE_PHASE = ("homes_l1", "homes_l2", "homes_l3")
_ZERO_SEQUENCE = ("r0_ohm", "x0_ohm")
_OPTIONAL = _AMOUNTS + _ONE_PHASE + _ZERO_SEQUENCE
_BY_LETTERS = {name.replace("_", ""): name for name in _NEEDED + _OPTIONAL}

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Lines:
    """The feeder's lines. `start` and `end` are indices into `Feeder.buses`."""

    start: Ints
    end: Ints
    r_ohm: Floats
    x_ohm: Floats
    z0_ohm: Floats | None = None  # complex: the zero-sequence impedance, if the feeder is unbalanced


@dataclass(frozen=True, eq=False)
class Feeder:
    """At one voltage level. The first bus is the slack; the arrays run over the buses."""

    buses: tuple[str, ...]
    kv: float
    slack_pu: float
    lines: Lines
    homes: Ints  # balanced and one-phase together
    load_kw: Floats  # (buses,), or (buses, 3) if it is known for each phase
    load_kvar: Floats
    one_phase_homes: Ints | None = None  # (buses, 3); None if the feeder is balanced

    @property
    def phase_homes(self) -> Floats:
        """(buses, 3): the homes on each phase. A balanced home is a third on each."""
        one_phase = np.zeros((len(self.buses), 3)) if self.one_phase_homes is None else self.one_phase_homes
        return np.asarray(one_phase + (self.homes - one_phase.sum(axis=1))[:, None] / 3)

    @property
    def phase_shares(self) -> Floats:
        """(buses, 3): a bus's power is shared among the phases as its homes are."""
        return np.where(self.homes[:, None] > 0, self.phase_homes / np.maximum(self.homes, 1)[:, None], 1 / 3)


def read_feeder(path: Path, kv: float, slack_pu: float = 1.0, needs: Collection[str] = ()) -> Feeder:
    """`needs` names the optional columns that the caller cannot do without; the others default to zero."""
    table = read_table(path, "from_bus", ",".join(_NEEDED + _AMOUNTS), _column_name)
    has_phases = any(name in table.cells for name in _ONE_PHASE)
    _check_columns(table, [name for name in (*_NEEDED, *needs) if name != "homes" or not has_phases])
    if len(table.lines) > MAX_LINES:
        raise InputError(f"{path}: {len(table.lines):,} lines are over the limit of {MAX_LINES:,}. Split the feeder.")
    buses = _buses(table)
    place = {bus: at for at, bus in enumerate(buses)}
    start, end = (np.array([place[bus] for bus in table.cells[side]]) for side in ("from_bus", "to_bus"))
    load_kw, load_kvar, homes = (np.bincount(end, _amounts(table, name), len(buses)) for name in _AMOUNTS)
    one_phase = np.stack([np.bincount(end, _amounts(table, name), len(buses)) for name in _ONE_PHASE], 1).astype(int)
    homes = homes.astype(np.int64) + one_phase.sum(axis=1)
    if "homes" in needs and not homes.any():
        raise InputError(f"{path}: no bus has a home. Fill in the column homes.")
    lines = Lines(start, end, *_ohms(table, "r_ohm", "x_ohm"), _zero_sequence_ohm(table) if one_phase.any() else None)
    return Feeder(buses, kv, slack_pu, lines, homes, load_kw, load_kvar, one_phase if one_phase.any() else None)


def _column_name(header: str) -> str:
    """Reads `From Bus`, `fromBus` and `R (Ω)` as from_bus and r_ohm. Another unit, as in `R (Ω/km)`, fits no name."""
    letters = re.sub(r"[\W_]", "", header.lower().replace("ω", "ohm")).replace("ohms", "ohm")
    return _BY_LETTERS.get(letters, header.lower())


def name_some(names: Sequence[str], most: int = 8) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(repr(name[:40]) for name in names[:most]) + rest


def _check_columns(table: Table, needed: Sequence[str]) -> None:
    absent = [name for name in _NEEDED + _OPTIONAL if name not in table.cells]
    unknown = [header for header in table.cells if header not in _NEEDED + _OPTIONAL]
    for header in unknown:
        if near := difflib.get_close_matches(header, absent, 1, 0.8):
            raise InputError(f"{table.path}: unknown column {header}. Did you mean {near[0]}? Rename or remove it.")
    for name in needed:
        if name in absent:
            raise InputError(f"{table.path}: the column {name} is missing. Add it.")
    for header in unknown:
        log.warning("%s: ignoring the column %s", table.path, header)


def _buses(table: Table) -> tuple[str, ...]:
    """The slack, which is the one bus that no line leads to, then the others as the file first leads to them."""
    starts, ends = table.cells["from_bus"], table.cells["to_bus"]
    neighbours: dict[str, list[str]] = {}
    for row, (start, end) in enumerate(zip(starts, ends, strict=True)):
        if not start or not end:
            raise table.error(row, f"{'to_bus' if start else 'from_bus'} is empty. Name the bus.")
        if start == end:
            raise table.error(row, f"the line joins bus {name_some([end])} to itself. Mend or remove it.")
        neighbours.setdefault(start, []).append(end)
        neighbours.setdefault(end, []).append(start)
    if len(neighbours) > MAX_BUSES:
        count = f"{len(neighbours):,} buses are over the limit of {MAX_BUSES:,}"
        raise InputError(f"{table.path}: {count}. Split the feeder.")
    fed = dict.fromkeys(ends)
    sources = [bus for bus in neighbours if bus not in fed]
    if not sources:
        cure = "Turn lines round so that the substation's bus stands only under from_bus."
        raise InputError(f"{table.path}: there is no slack bus, as a line leads to every bus. {cure}")
    reached = reach(sources[0], neighbours)
    if apart := [bus for bus in neighbours if bus not in reached]:
        row = next(row for row, bus in enumerate(starts) if bus not in reached)
        cause = f"no line connects bus {name_some(apart)} to bus {name_some(sources[:1])}"
        raise table.error(row, f"{cause}. Add the missing line, or check how the names are spelled.")
    if len(sources) > 1:
        cure = "Turn lines round so that only the substation's bus is missing under to_bus."
        raise InputError(f"{table.path}: each of {name_some(sources)} could be the slack bus. {cure}")
    return (sources[0], *fed)


def reach(source: str, neighbours: dict[str, list[str]]) -> set[str]:
    """The buses that are connected to `source`."""
    reached, front = {source}, [source]
    while front:
        found = set(neighbours[front.pop()]) - reached
        reached |= found
        front += found
    return reached


def _zero_sequence_ohm(table: Table) -> Floats:
    if absent := [name for name in _ZERO_SEQUENCE if name not in table.cells]:
        cure = "Add each line's zero-sequence impedance; for a cable it is about four times r and x."
        raise InputError(f"{table.path}: one-phase homes need the column {absent[0]}. {cure}")
    r_ohm, x_ohm = _ohms(table, *_ZERO_SEQUENCE)
    return r_ohm + 1j * x_ohm


def _ohms(table: Table, r_name: str, x_name: str) -> tuple[Floats, Floats]:
    r_ohm, x_ohm = table.numbers(r_name), table.numbers(x_name)
    for wrong, message in (
        (np.isnan(r_ohm), f"{r_name} has no value. Give the line's resistance."),
        (np.isnan(x_ohm), f"{x_name} has no value. Give the line's reactance, or 0."),
        (r_ohm < 0, f"{r_name} is negative. Give the line's resistance."),
        (np.hypot(r_ohm, x_ohm) < LEAST_OHM, "the line has no impedance. Give it one, or make its two buses one."),
    ):
        if wrong.any():
            raise table.error(int(wrong.argmax()), message)
    return r_ohm, x_ohm


def _amounts(table: Table, name: str) -> Floats:
    """The numbers of an optional column. An empty cell is zero, as on a line that closes a mesh."""
    values = np.nan_to_num(table.numbers(name)) if name in table.cells else np.zeros(len(table.lines))
    if name.startswith("homes") and (wrong := (values < 0) | (values % 1 != 0)).any():
        row = int(wrong.argmax())
        raise table.error(row, f"{name} is {values[row]:g}. Write a whole number, 0 or more.")
    return values
