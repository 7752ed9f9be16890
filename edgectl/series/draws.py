"""Many weighted draws of a quantity to a few, slot by slot."""

import numpy as np

from edgectl.series.series import Floats


def binned(draws: Floats, probability: Floats, shares: Floats) -> Floats:
    """(shares, slots) from (draws, slots): the mean of each share of the probability, from the lowest values up."""
    order = np.argsort(draws, axis=0)
    ends, edges = probability[order].cumsum(axis=0), shares.cumsum()[:, None, None]
    inside = np.minimum(ends, edges) - np.maximum(ends - probability[order], edges - shares[:, None, None])
    return np.asarray((inside.clip(0) * np.take_along_axis(draws, order, axis=0)).sum(axis=1) / shares[:, None])
