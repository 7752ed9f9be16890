"""How voltages answer to injected power, from the Jacobian of the power flow (Yao (3)).

A dense solve grows with the cube of the buses. Taking leaves first, elimination on a radial feeder is linear.
An unbalanced feeder takes the slopes at no load instead.
"""

import functools
import heapq
from dataclasses import dataclass

import numpy as np

from edgectl.base.clock import Ints
from edgectl.series.series import Floats
from edgectl.studies.feeder.flow import Flow, admittances_kw
from edgectl.studies.feeder.linear import rise_by_bus
from edgectl.studies.feeder.network import Feeder, Lines

_BLOCKS_AT_ONCE = 2**17


@dataclass(frozen=True)
class _Pivot:
    """A bus, the neighbours that it has left when its turn comes, and the places of their blocks."""

    bus: int
    others: Ints
    row: Ints
    column: Ints
    among_others: Ints


@dataclass(frozen=True)
class _Pattern:
    """Where a matrix's blocks are kept. Bus n's diagonal block is at place n."""

    blocks: int
    forward: Ints  # for each line, the place of (start, end)
    backward: Ints
    pivots: tuple[_Pivot, ...]


@functools.lru_cache(maxsize=8)
def _pattern_of(lines: Lines, buses: int) -> _Pattern:
    """Plans the order of elimination: the bus with the fewest neighbours first. The slack has no equation."""
    places = {(bus, bus): bus for bus in range(buses)}

    def find(pairs: list[tuple[int, int]]) -> Ints:
        return np.array([places.setdefault(pair, len(places)) for pair in pairs], np.int64)

    ends = list(zip(lines.start.tolist(), lines.end.tolist(), strict=True))
    forward, backward = find(ends), find([(end, start) for start, end in ends])
    neighbours: dict[int, set[int]] = {bus: set() for bus in range(1, buses)}
    for start, end in ends:
        if start and end:
            neighbours[start].add(end)
            neighbours[end].add(start)
    queue = sorted((len(others), bus) for bus, others in neighbours.items())
    pivots = []
    while neighbours:
        degree, bus = heapq.heappop(queue)
        if bus not in neighbours or degree != len(neighbours[bus]):
            continue
        others = sorted(neighbours.pop(bus))
        for other in others:
            neighbours[other] = neighbours[other].union(others) - {other, bus}
            heapq.heappush(queue, (len(neighbours[other]), other))
        row, column = find([(bus, other) for other in others]), find([(other, bus) for other in others])
        among_others = find([(one, other) for one in others for other in others]).reshape(degree, degree)
        pivots.append(_Pivot(bus, np.array(others, np.int64), row, column, among_others))
    return _Pattern(len(places), forward, backward, tuple(pivots))


def _eliminate(pattern: _Pattern, blocks: Floats, right: Floats) -> Floats:
    """`blocks` is (places, cases, 2, 2), and `right` (buses, cases, 2, columns). Both are overwritten."""
    for pivot in pattern.pivots:
        inverse = np.linalg.inv(blocks[pivot.bus])
        blocks[pivot.row] = row = inverse @ blocks[pivot.row]
        right[pivot.bus] = inverse @ right[pivot.bus]
        column = blocks[pivot.column]
        blocks[pivot.among_others] -= column[:, None] @ row
        right[pivot.others] -= column @ right[pivot.bus]
    for pivot in reversed(pattern.pivots):
        right[pivot.bus] -= (blocks[pivot.row] @ right[pivot.others]).sum(axis=0)
    right[0] = 0
    return right


def voltage_factors(feeder: Feeder, flow: Flow, limit_pu: float) -> Floats:
    """(cases, buses): what a kW injected at a bus adds to the sum of the voltages that are over the limit, in pu."""
    if feeder.one_phase_homes is not None:
        over = flow.phase_voltage_pu > limit_pu
        return np.asarray(sum(over[:, :, phase] @ rise_by_bus(feeder, phase) for phase in range(3)))
    over = flow.voltage_pu > limit_pu
    cases = over.any(axis=1)
    factors = np.zeros(over.shape)
    factors[cases] = _slopes(feeder, flow.voltage_pu[cases], flow.angle_rad[cases], over[cases, None])[:, 0]
    return factors


def sensitivities(feeder: Feeder, flow: Flow) -> Floats:
    """(cases, n, b): dV_n/dP_b in pu for each kW injected. V_n is of the highest phase."""
    cases, buses = flow.voltage_pu.shape
    if feeder.one_phase_homes is not None:
        by_phase = np.stack([rise_by_bus(feeder, phase) for phase in range(3)])
        return np.asarray(by_phase[flow.phase_voltage_pu.argmax(axis=2), np.arange(buses)])
    each_alone = np.broadcast_to(np.eye(buses), (cases, buses, buses))
    return _slopes(feeder, flow.voltage_pu, flow.angle_rad, each_alone)


def _slopes(feeder: Feeder, voltage_pu: Floats, angle_rad: Floats, weights: Floats) -> Floats:
    """The gradients of weighted sums of the voltages, by one adjoint solve. Both are (cases, sums, buses)."""
    pattern = _pattern_of(feeder.lines, len(feeder.buses))
    slopes = np.empty(weights.shape)
    step = max(1, _BLOCKS_AT_ONCE // pattern.blocks)
    for first in range(0, len(weights), step):
        some = slice(first, first + step)
        by_bus = weights[some].transpose(2, 0, 1)
        right = np.stack([np.zeros(by_bus.shape), by_bus], axis=2)
        blocks = _transposed_jacobian(feeder, pattern, voltage_pu[some].T, angle_rad[some].T)
        slopes[some] = _eliminate(pattern, blocks, right)[:, :, 0].transpose(1, 2, 0)
    return slopes


def _transposed_jacobian(feeder: Feeder, pattern: _Pattern, voltage_pu: Floats, angle_rad: Floats) -> Floats:
    """Block (k, i) holds the slopes of bus i's P and Q (columns) by bus k's angle and voltage (rows)."""
    lines, phasors = feeder.lines, voltage_pu * np.exp(1j * angle_rad)
    admittance = np.conj(admittances_kw(feeder))[:, None]
    slopes = np.zeros((pattern.blocks, phasors.shape[1], 2), complex)
    for near, far, place in ((lines.start, lines.end, pattern.backward), (lines.end, lines.start, pattern.forward)):
        # The complex power that `near` sends into the line is own - mutual.
        own, mutual = admittance * voltage_pu[near] ** 2, admittance * phasors[near] * np.conj(phasors[far])
        np.add.at(slopes, near, np.stack([-1j * mutual, (2 * own - mutual) / voltage_pu[near]], axis=-1))
        np.add.at(slopes, place, np.stack([1j * mutual, -mutual / voltage_pu[far]], axis=-1))
    return np.stack([slopes.real, slopes.imag], axis=-1)
