"""The operator's signal: an export threshold, and a price on export above it for each bus and time."""

import math
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from edgectl.base.clock import stamp
from edgectl.base.errors import InputError
from edgectl.series.series import Flags, Floats
from edgectl.studies.feeder.flow import Flow, NoConvergence, power_flow
from edgectl.studies.feeder.network import Feeder
from edgectl.studies.feeder.sensitivity import sensitivities, voltage_factors

LIMIT_PU = 1.05
ETA = 1000.0  # money per kWh, for each pu per kW
TOP_PRICE = 1.0
_MOST_KW = 2.0**20
_RESOLUTION_KW = 1e-7
_GROWTH = 1.25  # small steps, as the voltage falls again under a very large export


@dataclass(frozen=True, eq=False)
class Outlook:
    """What the operator expects, slot by slot."""

    start_s: int
    step_s: int
    zone: ZoneInfo
    load_kw: Floats  # (slots, buses), of the homes; positive on import
    other_load_kw: Floats | None = None  # (slots, buses), of customers that get no signal

    def time(self, slot: int) -> str:
        return stamp(self.start_s + slot * self.step_s, self.zone)


@dataclass(frozen=True, eq=False)
class Signal:
    """The arrays are (slots, buses)."""

    outlook: Outlook
    export_threshold_kw: float
    flow: Flow
    over_limit: Flags
    factor_pu_per_kw: Floats
    voltage_price: Floats


def make_signal(feeder: Feeder, outlook: Outlook, limit_pu: float, eta: float) -> Signal:
    threshold_kw = export_threshold_kw(feeder, limit_pu)
    try:
        flow = power_flow(feeder, outlook.load_kw + (0 if outlook.other_load_kw is None else outlook.other_load_kw))
    except NoConvergence as error:
        raise InputError(f"at {outlook.time(error.case)}, {error}") from None
    factors = voltage_factors(feeder, flow, limit_pu)
    # A bus whose export lowers those voltages a little, as through its losses, is not paid for it.
    prices = (eta * np.maximum(factors, 0)).round(6)
    return Signal(outlook, round(threshold_kw, 6), flow, flow.voltage_pu > limit_pu, factors, prices)


def highest_factor(feeder: Feeder) -> float:
    """The factor of the home that lifts the voltages most, if every bus were over the limit. It scales η."""
    factors = voltage_factors(feeder, power_flow(feeder, np.zeros(len(feeder.buses))), 0)[0]
    return float(factors[feeder.homes > 0].max())


def export_threshold_kw(feeder: Feeder, limit_pu: float) -> float:
    """h: what every home may export at once, with no other load, before a bus reaches the limit. By bisection."""
    if feeder.slack_pu >= limit_pu:
        cause = f"the slack's {feeder.slack_pu:g} pu leaves no room under the limit of {limit_pu:g} pu"
        raise InputError(f"{cause}. Lower --slack-pu or raise --limit-pu.")
    low_kw, high_kw = 0.0, 2.0**-6
    while high_kw < _MOST_KW and _highest_pu(feeder, high_kw) <= limit_pu:
        low_kw, high_kw = high_kw, _GROWTH * high_kw
    while high_kw - low_kw > _RESOLUTION_KW:
        middle_kw = (low_kw + high_kw) / 2
        if _highest_pu(feeder, middle_kw) <= limit_pu:
            low_kw = middle_kw
        else:
            high_kw = middle_kw
    if not limit_pu < _highest_pu(feeder, high_kw) < math.inf:
        end = "the power flow does not converge" if high_kw < _MOST_KW else "the search ends"
        cure = "Check --kv, --limit-pu, the homes and the lines' resistance."
        raise InputError(
            f"no export from the homes lifts a bus to {limit_pu:g} pu: {end} at {low_kw:.4g} kW each. {cure}"
        )
    return low_kw


def _highest_pu(feeder: Feeder, export_kw: float) -> float:
    try:
        return float(power_flow(feeder, -export_kw * feeder.homes).voltage_pu.max())
    except NoConvergence:
        return math.inf


def as_json(feeder: Feeder, signal: Signal, *, with_matrix: bool) -> dict[str, Any]:
    def by_bus(values: Floats, digits: int) -> dict[str, float]:
        return dict(zip(feeder.buses, (values.round(digits) + 0.0).tolist(), strict=True))  # no -0.0

    slots: list[dict[str, Any]] = [
        {
            "time": signal.outlook.time(slot),
            "end": signal.outlook.time(slot + 1),
            "over_limit": [feeder.buses[bus] for bus in np.flatnonzero(over)],
            "voltage_pu": by_bus(signal.flow.voltage_pu[slot], 8),
            "factor_pu_per_kw": by_bus(signal.factor_pu_per_kw[slot], 12),
            "voltage_price": by_bus(signal.voltage_price[slot], 6),
        }
        for slot, over in enumerate(signal.over_limit)
    ]
    if with_matrix:
        for entry, matrix in zip(slots, sensitivities(feeder, signal.flow), strict=True):
            entry["sensitivity_pu_per_kw"] = {n: by_bus(row, 12) for n, row in zip(feeder.buses, matrix, strict=True)}
    return {"export_threshold_kw": signal.export_threshold_kw, "slots": slots}
