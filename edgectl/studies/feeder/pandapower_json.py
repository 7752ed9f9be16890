"""Reads a feeder from the JSON that pandapower's `to_json` writes. pandapower itself is not needed.

A transformer at the external grid becomes the first line, with its impedance and its tap referred to the low side.
"""

import json
import logging
import math
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from edgectl.base.errors import InputError
from edgectl.base.text import read_text
from edgectl.series.table import LIMIT_MB
from edgectl.studies.feeder.network import LEAST_OHM, MAX_BUSES, MAX_LINES, Feeder, Lines, name_some, reach

_UNSUPPORTED = ("trafo3w", "impedance", "gen", "shunt", "motor", "ward", "xward", "dcline", "svc", "ssc", "tcsc", "vsc")
# Each table of powers, and the sign that makes it a load. Each row of a load's table is a home.
_POWERS = {"load": 1, "asymmetric_load": 1, "sgen": -1, "asymmetric_sgen": -1, "storage": 1}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Row:
    table: str
    index: Any
    cells: dict[str, Any]

    def error(self, message: str) -> InputError:
        return InputError(f"{self.table} {str(self.index)[:40]}: {message}")

    def number(self, name: str, default: float | None = None, *, above: float = -1e9) -> float:
        if (value := self.cells.get(name)) is None or value != value:
            value = default
        if value is None:
            raise self.error(f"{name} has no value. Give it one.")
        if not isinstance(value, int | float) or not above < value < 1e9:
            raise self.error(f"{name} cannot be {str(value)[:40]}. Mend it.")
        return float(value)


@dataclass(frozen=True)
class _Branch:
    start: Any
    end: Any
    ohm: complex
    zero_ohm: complex


def read_pandapower(path: Path, kv: float | None, slack_pu: float | None, *, needs_homes: bool = False) -> Feeder:
    """`slack_pu` replaces the external grid's voltage; the transformer's ratio still applies."""
    text = read_text(path, LIMIT_MB)
    try:
        feeder = _Net(json.loads(text)).feeder(slack_pu)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path}: it is not a network from pandapower 2 or 3. Save it with to_json.") from None
    if kv and not math.isclose(kv, feeder.kv, rel_tol=1e-4):
        raise InputError(f"{path}: its buses have {feeder.kv:g} kV, and --kv says {kv:g}. Leave out --kv.")
    if needs_homes and not feeder.homes.any():
        raise InputError(f"{path}: no bus has a home. Add a load for each.")
    return feeder


class _Net:
    def __init__(self, saved: Any) -> None:
        self._tables = json.loads(saved["_object"]) if isinstance(saved["_object"], str) else saved["_object"]
        if "bus" not in self._tables:
            raise KeyError("bus")
        self._buses = {row.index: row for row in self._rows("bus")}
        if len(self._buses) > MAX_BUSES:
            raise InputError(f"{len(self._buses):,} buses are over the limit of {MAX_BUSES:,}. Split the feeder.")
        switches = [row.cells for row in self._rows("switch")]
        self._open = {(switch["et"], switch["element"]) for switch in switches if not switch["closed"]}

    def _rows(self, table: str) -> list[_Row]:
        """Those that are in service."""
        if table not in self._tables:
            return []
        frame = json.loads(self._tables[table]["_object"])
        pairs = zip(frame["index"], frame["data"], strict=True)
        rows = [_Row(table, index, dict(zip(frame["columns"], data, strict=True))) for index, data in pairs]
        return [row for row in rows if row.cells.get("in_service", True)]

    def _connected(self, table: str, kind: str, *ends: str) -> list[_Row]:
        rows = [row for row in self._rows(table) if (kind, row.index) not in self._open]
        return [row for row in rows if all(row.cells[end] in self._buses for end in ends)]

    def feeder(self, slack_pu: float | None) -> Feeder:
        for table in _UNSUPPORTED:
            if rows := self._rows(table):
                raise rows[0].error("this kind of element is not modelled. Take it out of service.")
        if len(grids := self._connected("ext_grid", "", "bus")) != 1:
            raise InputError(f"it has {len(grids)} external grids in service. Keep one.")
        powers = [row for table in _POWERS for row in self._connected(table, "", "bus")]
        is_balanced = not any(row.table.startswith("asymmetric") for row in powers)
        slack, branches = grids[0].cells["bus"], self._lines(is_balanced)
        slack, branches, kv, ratio = self._through_transformers(slack, branches, is_balanced)
        fed = _fed_from(slack, branches)
        if not (branches := [branch for branch in branches if branch.start in fed]):
            raise grids[0].error("no line leaves its bus. Close a switch, or add the lines.")
        if len(branches) > MAX_LINES:
            raise InputError(f"{len(branches):,} lines are over the limit of {MAX_LINES:,}. Split the feeder.")
        place = {bus: at for at, bus in enumerate([slack, *(bus for bus in self._buses if bus in fed - {slack})])}
        for bus in fed - {slack}:
            if not math.isclose(self._buses[bus].number("vn_kv"), kv, rel_tol=1e-4):
                raise self._buses[bus].error(f"it is not at {kv:g} kV. Keep one voltage level.")
        if apart := [self._name(row.cells["bus"]) for row in powers if row.cells["bus"] not in fed]:
            log.warning("leaving out what is at bus %s, which is not on the feeder", name_some(sorted(set(apart))))
        load_kva, homes, one_phase = _loads([row for row in powers if row.cells["bus"] in fed], place)
        start, end, ohm, zero_ohm = map(
            np.array, zip(*((place[b.start], place[b.end], b.ohm, b.zero_ohm) for b in branches), strict=True)
        )
        lines = Lines(start, end, ohm.real, ohm.imag, None if is_balanced else zero_ohm)
        names = [self._name(bus) for bus in place]
        buses = tuple(names if len(set(names)) == len(names) else map(str, place))
        source_pu = ratio * (slack_pu or grids[0].number("vm_pu", above=0))
        if is_balanced:
            load_kva = load_kva.sum(axis=1)
        return Feeder(
            buses, kv, source_pu, lines, homes, load_kva.real, load_kva.imag, None if is_balanced else one_phase
        )

    def _name(self, bus: Any) -> str:
        name = self._buses[bus].cells.get("name")
        return str(bus if name in (None, "") else name)

    def _lines(self, is_balanced: bool) -> list[_Branch]:
        branches = []
        for row in self._connected("line", "l", "from_bus", "to_bus"):
            km = row.number("length_km", above=-1e-12) / row.number("parallel", 1, above=0)
            ohm, zero_ohm = (
                km * complex(row.number(f"r{n}_ohm_per_km", above=-1e-12), row.number(f"x{n}_ohm_per_km"))
                for n in ("", "" if is_balanced else "0")
            )
            branches.append(_branch(row.cells["from_bus"], row.cells["to_bus"], ohm, zero_ohm))
        for row in self._rows("switch"):
            ends = row.cells["bus"], row.cells["element"]
            if row.cells["et"] == "b" and row.cells["closed"] and all(end in self._buses for end in ends):
                branches.append(_branch(*ends, ohm := row.number("z_ohm", 0, above=-1e-12), ohm))
        return [branch for branch in branches if branch.start != branch.end]

    def _through_transformers(
        self, slack: Any, branches: list[_Branch], is_balanced: bool
    ) -> tuple[Any, list[_Branch], float, float]:
        """The slack, all branches, the feeder's kV, and its voltage at no load for each pu of the external grid."""
        if not (transformers := self._connected("trafo", "t", "hv_bus", "lv_bus")):
            return slack, branches, self._buses[slack].number("vn_kv", above=0), 1
        high_side = _fed_from(slack, [branch for branch in branches if abs(branch.ohm) <= LEAST_OHM])
        branches = [branch for branch in branches if not {branch.start, branch.end} <= high_side]
        kv, ratios = self._buses[transformers[0].cells["lv_bus"]].number("vn_kv", above=0), []
        if any(branch.start in high_side or branch.end in high_side for branch in branches):
            raise InputError(
                "it has lines on both sides of a transformer. Keep one, with the ext_grid at its high side."
            )
        for row in transformers:
            if row.cells["hv_bus"] not in high_side:
                raise row.error("it is not at the external grid's bus. Keep one voltage level behind that bus.")
            high_kv, low_kv = _tapped_kv(row)
            ratios.append(self._buses[slack].number("vn_kv", above=0) / high_kv * low_kv / kv)
            if not math.isclose(ratios[0], ratios[-1], rel_tol=1e-6):
                raise row.error("its ratio differs from the first transformer's. Give each its own file.")
            base_ohm = low_kv**2 / row.number("sn_mva", above=0) / row.number("parallel", 1, above=0)
            ohm = base_ohm * _short_circuit_pu(row, "")
            if not is_balanced and not str(row.cells.get("vector_group") or "Dyn").startswith(("Dyn", "Yzn", "Dzn")):
                raise row.error("one-phase loads need the vector group Dyn, Dzn or Yzn. Check vector_group.")
            has_zero = not is_balanced and row.number("vk0_percent", 0)
            branches.insert(
                0, _branch(slack, row.cells["lv_bus"], ohm, base_ohm * _short_circuit_pu(row, "0") if has_zero else ohm)
            )
        return slack, branches, kv, ratios[0]


def _branch(start: Any, end: Any, ohm: complex, zero_ohm: complex) -> _Branch:
    """A switch, or a line of no length, gets the least impedance."""
    return _Branch(start, end, *(each if abs(each) > LEAST_OHM else complex(LEAST_OHM) for each in (ohm, zero_ohm)))


def _fed_from(slack: Any, branches: list[_Branch]) -> set[Any]:
    neighbours: dict[Any, list[Any]] = {slack: []}
    for branch in branches:
        neighbours.setdefault(branch.start, []).append(branch.end)
        neighbours.setdefault(branch.end, []).append(branch.start)
    return reach(slack, neighbours)


def _tapped_kv(row: _Row) -> tuple[float, float]:
    """The voltages of the high and the low winding."""
    neutral = row.number("tap_neutral", 0)
    steps = row.number("tap_pos", neutral) - neutral
    kind = row.cells.get("tap_changer_type", "Ratio")  # pandapower 3 takes none to mean that there is no tap changer
    if row.cells.get("tap_dependency_table") or (
        steps and (kind not in ("Ratio", None) or row.number("tap_step_degree", 0))
    ):
        raise row.error("only a tap that changes the ratio in even steps is modelled. Set it to neutral.")
    factor = 1 + steps * row.number("tap_step_percent", 0) / 100 if kind else 1
    if factor <= 0:
        raise row.error("its tap leaves no winding. Check tap_pos.")
    high_kv, low_kv = (
        row.number(f"vn_{side}_kv", above=0) * (factor if row.cells.get("tap_side") == side else 1)
        for side in ("hv", "lv")
    )
    return high_kv, low_kv


def _short_circuit_pu(row: _Row, sequence: str) -> complex:
    whole, real = row.number(f"vk{sequence}_percent", above=0), row.number(f"vkr{sequence}_percent", above=-1e-12)
    if real > whole:
        raise row.error(f"vkr{sequence}_percent is above vk{sequence}_percent. Mend it.")
    return complex(real, math.sqrt(whole**2 - real**2)) / 100


def _loads(rows: list[_Row], place: dict[Any, int]) -> tuple[Any, Any, Any]:
    """Each bus's complex load on each phase, its homes, and its one-phase homes."""
    load_kva, one_phase = np.zeros((len(place), 3), complex), np.zeros((len(place), 3), np.int64)
    homes = Counter(place[row.cells["bus"]] for row in rows if row.table.endswith("load"))
    for row in rows:
        bus, is_balanced = place[row.cells["bus"]], not row.table.startswith("asymmetric")
        names = [""] * 3 if is_balanced else ["_a", "_b", "_c"]
        mva = np.array([complex(row.number(f"p{name}_mw", 0), row.number(f"q{name}_mvar", 0)) for name in names])
        if not is_balanced and row.cells.get("type") == "delta":
            raise row.error("a load between two phases is not modelled. Make its type wye.")
        load_kva[bus] += _POWERS[row.table] * 1e3 * row.number("scaling", 1) * mva / (3 if is_balanced else 1)
        if row.table == "asymmetric_load" and np.count_nonzero(mva) == 1:
            one_phase[bus] += mva != 0
        elif row.table == "asymmetric_load" and not mva.any():
            log.warning("asymmetric_load %s has no power to show its phase, so it counts as balanced", row.index)
    return load_kva, np.array([homes[bus] for bus in range(len(place))], np.int64), one_phase
