"""Cuts that are too many to state beforehand. Given a relaxation, each family offers its best for each slot."""

from collections.abc import Iterator

import numpy as np

from edgectl.base.clock import Ints
from edgectl.planner.flow import Flow
from edgectl.planner.model import Cut, Entries
from edgectl.planner.problem import Storage
from edgectl.series.series import Floats

_VIOLATED_KW = 1e-3


def _violated(values: Floats, lowest: Floats, terms: list[tuple[Flow, Floats | float]]) -> Iterator[Cut]:
    """Of the rows "sum of factor * power >= lowest", one for each scenario and slot, those that the values break."""
    shape = lowest.shape
    is_broken = sum(factor * flow.power_kw(values, shape) for flow, factor in terms) < lowest - _VIOLATED_KW
    if is_broken.any():
        entries, rows = Entries(), is_broken.cumsum().reshape(shape) - 1
        for flow, factor in terms:
            flow.put(entries, rows, factor * is_broken)
        yield Cut(lowest[is_broken], entries)


def overdraw_cuts(surplus_kw: Floats, whole: list[Flow], sources: list[Ints], values: Floats) -> Iterator[Cut]:
    """Relays that do not fit the surplus together may not share it by fractions.

    If a set of them draws `over` more than the surplus, import and discharge must bring that. Each one that is off
    lowers the need by its power, and by no more than `over`.
    """
    shape = surplus_kw.shape
    most_kw = np.array([np.broadcast_to(flow.most_kw, shape) for flow in whole])
    off = 1 - np.array([flow.power_kw(values, shape) for flow in whole]) / np.maximum(most_kw, 1e-9)
    ranks = off.argsort(axis=0, kind="stable").argsort(axis=0)
    best_kw, chosen = np.full(shape, -np.inf), np.zeros(most_kw.shape, bool)
    for count in range(2, len(whole) + 1):
        tried = ranks < count
        over_kw = np.maximum((most_kw * tried).sum(axis=0) - surplus_kw, 0)
        needed_kw = over_kw - (np.minimum(most_kw, over_kw) * off * tried).sum(axis=0)
        chosen, best_kw = np.where(needed_kw > best_kw, tried, chosen), np.maximum(needed_kw, best_kw)
    over_kw = np.maximum((most_kw * chosen).sum(axis=0) - surplus_kw, 0)
    relief_kw = np.minimum(most_kw, over_kw) * chosen
    terms: list[tuple[Flow, Floats | float]] = [(Flow(source, 1, np.inf), 1) for source in sources]
    terms += [(flow.above(fits_kw), -1) for flow, fits_kw in zip(whole, most_kw - relief_kw, strict=True)]
    return _violated(values, over_kw - relief_kw.sum(axis=0), terms)


def burning_cuts(
    surplus_kw: Floats, draws: list[Flow], exported: Ints, charge: Flow, discharge: Flow, values: Floats
) -> Iterator[Cut]:
    """A battery that discharges for a share of a slot must export in that share what the loads cannot take then."""
    shape, others = surplus_kw.shape, [flow for flow in draws if flow is not charge]
    most_kw = np.array([np.zeros(shape), *(np.broadcast_to(flow.most_kw, shape) for flow in others)])[1:]
    drawn_kw = np.array([np.zeros(shape), *(flow.power_kw(values, shape) for flow in others)])[1:]
    least = discharge.power_kw(values, shape) / discharge.most_kw
    most = 1 - charge.power_kw(values, shape) / charge.most_kw
    for share in (least, most):
        is_whole = most_kw * share < drawn_kw  # it can be at full power all through the share
        left_kw = surplus_kw - (most_kw * is_whole).sum(axis=0)
        terms: list[tuple[Flow, Floats | float]] = [(Flow(exported, 1, np.inf), 1)]
        terms += [(flow, 1.0 * ~whole) for flow, whole in zip(others, is_whole, strict=True)]
        terms.append((discharge, -1 - np.maximum(left_kw, 0) / discharge.most_kw))
        terms.append((charge, np.minimum(left_kw, 0) / charge.most_kw))
        yield from _violated(values, np.minimum(left_kw, 0), terms)


def room_cuts(
    storage: Storage, hours: float, stored: Ints, charge: Flow, discharge: Flow, values: Floats
) -> Iterator[Cut]:
    """What a slot charges must be there at its end, and what it discharges must have left room."""
    floor_kw, top_kw = (soc * storage.capacity_kwh / hours for soc in storage.soc_range)
    held, ones = Flow(stored, 1 / hours, np.inf), np.ones(stored.shape)
    yield from _violated(
        values, (floor_kw - storage.standby_kw) * ones, [(held, 1), (charge, -storage.charge_efficiency)]
    )
    yield from _violated(values, -top_kw * ones, [(held, -1), (discharge, -1 / storage.discharge_efficiency)])
