"""Rows that every valid plan obeys and the plain relaxation does not. With them, rounding nearly always suffices."""

from collections.abc import Callable, Hashable
from functools import partial

import numpy as np

from edgectl.base.clock import Ints
from edgectl.planner.flow import Flow
from edgectl.planner.model import INF, Model, Values
from edgectl.planner.separation import overdraw_cuts
from edgectl.series.series import Flags, Floats

Maker = Callable[[Hashable, Values, Values], Ints]  # columns or rows over the horizon, from a name and bounds


def add_overdraw(model: Model, rows: Maker, surplus_kw: Floats, whole: list[Flow], sources: list[Ints]) -> None:
    """Keeps the relaxation from running a relay for just the fraction that fits the surplus.

    Each fraction must bring its share of the power above the surplus: import + discharge >= sum (kw - surplus)+ * on.
    """
    sunny = surplus_kw > 0
    if not whole or not sunny.any():
        return
    cut = rows("overdraw", 0, INF)
    for source in sources:
        model.put(cut, source, 1.0 * sunny)
    for flow in whole:
        flow.above(surplus_kw).put(model, cut, -1.0 * sunny)
    if len(whole) > 1:
        model.separators.append(partial(overdraw_cuts, surplus_kw, whole, sources))


def add_one_way(
    model: Model,
    columns: Maker,
    rows: Maker,
    tempting: Flags,
    net_kw: Floats,
    draws: list[Flow],
    ways: tuple[tuple[Ints, Floats], tuple[Ints, Floats]],
) -> None:
    """The convex hull of "import or export", where feed-in pays more than retail.

    A share of the slot imports and the rest exports. The home's own surplus and each asset's rating count in
    proportion, so import <= share * net + the sum of min(power, share * rating).
    """
    (imported, most_import), (exported, most_export) = ways
    on, bound = 1.0 * tempting, np.where(tempting, 0, INF)
    share = columns("import share", 0, on)
    for name, flow, factor, upper in (("in", imported, -most_import, 0), ("out", exported, most_export, most_export)):
        cut = rows(("one way", name), -INF, bound + upper)
        model.put(cut, flow, on)
        model.put(cut, share, factor)
    fed = rows(("one way", "fed"), -INF, bound)
    model.put(fed, imported, on)
    model.put(fed, share, -net_kw)
    for index, draw in enumerate(draws):
        active = on * (np.asarray(draw.most_kw) > 0)
        part = columns(("imported for", index), 0, active * draw.most_kw)
        model.put(fed, part, -1)
        by_power, by_share = (rows(("imported for", index, side), -INF, 0) for side in ("power", "share"))
        model.put(by_power, part, 1)
        draw.put(model, by_power, -active)
        model.put(by_share, part, 1)
        model.put(by_share, share, -active * draw.most_kw)
