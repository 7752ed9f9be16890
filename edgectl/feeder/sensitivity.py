"""How voltages answer to injected power, from the Jacobian of the power flow (Yao (3))."""

import numpy as np

from edgectl.feeder.flow import Flow, admittances_kw
from edgectl.feeder.network import Feeder
from edgectl.series.series import Floats

_CELLS_AT_ONCE = 2**20


def voltage_factors(feeder: Feeder, flow: Flow, limit_pu: float) -> Floats:
    """(cases, buses): what a kW injected at a bus adds to the sum of the voltages that are over the limit, in pu."""
    over = flow.voltage_pu > limit_pu
    factors = np.zeros(over.shape)
    cases = np.flatnonzero(over.any(axis=1))
    step = max(1, _CELLS_AT_ONCE // (2 * len(feeder.buses)) ** 2)
    for first in range(0, len(cases), step):
        some = cases[first : first + step]
        factors[some] = _adjoint(feeder, flow.voltage_pu[some], flow.angle_rad[some], over[some, :, None])[..., 0]
    return factors


def _adjoint(feeder: Feeder, voltage_pu: Floats, angle_rad: Floats, weights: Floats) -> Floats:
    size, lines = len(feeder.buses), feeder.lines
    admittance = np.zeros((size, size), complex)
    np.add.at(admittance, (lines.start, lines.end), -admittances_kw(feeder))
    admittance += admittance.T
    admittance -= np.diag(admittance.sum(axis=1))
    phasors = voltage_pu * np.exp(1j * angle_rad)
    terms = phasors[:, :, None] * np.conj(admittance * phasors[:, None, :])
    power = terms.sum(axis=2)[:, :, None] * np.eye(size)
    by_angle = (1j * (power - terms))[:, 1:, 1:]
    by_voltage = ((power + terms) / voltage_pu[:, None, :])[:, 1:, 1:]
    jacobian = np.block([[by_angle.real, by_voltage.real], [by_angle.imag, by_voltage.imag]])
    right = np.concatenate([np.zeros(weights[:, 1:].shape), weights[:, 1:]], axis=1)
    answer = np.zeros(weights.shape)
    answer[:, 1:] = np.linalg.solve(jacobian.swapaxes(1, 2), right)[:, : size - 1]
    return answer
