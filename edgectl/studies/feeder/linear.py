"""The feeder's voltages as linear in the injected power, at no load, for each phase."""

import functools

import numpy as np

from edgectl.series.series import Floats
from edgectl.studies.feeder.network import Feeder, Lines


def rise_by_phase(feeder: Feeder, phase: int) -> list[Floats]:
    """For each phase q, (n, b): what a kW injected on phase q of bus b adds to `phase` of bus n, in pu.

    Export on one phase shifts the neutral, and so mostly lowers the other two.
    """
    by_lag = _rise_ohm(feeder.lines, len(feeder.buses))
    return [by_lag[(phase - other) % 3] * (3 / (1e3 * feeder.kv**2 * feeder.slack_pu)) for other in range(3)]


def rise_by_bus(feeder: Feeder, phase: int) -> Floats:
    """(n, b): the same for a kW that is shared among the phases as the homes of bus b are."""
    pairs = zip(rise_by_phase(feeder, phase), feeder.phase_shares.T, strict=True)
    return np.asarray(sum(rise * share for rise, share in pairs))


@functools.lru_cache(maxsize=1)
def _rise_ohm(lines: Lines, buses: int) -> list[Floats]:
    """The part of the bus impedance matrix that is in phase with a voltage that lags the current's by 0, 120, 240°."""
    positive_ohm = _bus_impedance_ohm(lines, lines.r_ohm + 1j * lines.x_ohm, buses)
    zero_ohm = positive_ohm if lines.z0_ohm is None else _bus_impedance_ohm(lines, lines.z0_ohm, buses)
    mutual_ohm = (zero_ohm - positive_ohm) / 3
    return [(positive_ohm + mutual_ohm).real, *((mutual_ohm * np.exp(2j * np.pi * lag / 3)).real for lag in (1, 2))]


def _bus_impedance_ohm(lines: Lines, line_ohm: Floats, buses: int) -> Floats:
    siemens = np.zeros((buses, buses), complex)
    for near, far in ((lines.start, lines.end), (lines.end, lines.start)):
        np.add.at(siemens, (near, near), 1 / line_ohm)
        np.add.at(siemens, (near, far), -1 / line_ohm)
    return np.pad(np.linalg.inv(siemens[1:, 1:]), (1, 0))
