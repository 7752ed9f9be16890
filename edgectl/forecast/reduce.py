"""Many members to a few weighted scenarios."""

import numpy as np

from edgectl.base.clock import Ints
from edgectl.series.draws import binned
from edgectl.series.series import Floats

_DRAWS = 8


def group(probability: Floats, weather: Ints, net_kw: Floats, count: int) -> list[Ints]:
    """The members of each scenario. Kinds of weather stay apart; then the most scattered group is halved, and so on.

    Distance is measured on cumulative net energy, as that is what a battery feels.
    """
    everyone = np.flatnonzero(probability > 0)
    kinds = [kind for code in np.unique(weather[everyone]) if len(kind := everyone[weather[everyone] == code])]
    groups = kinds if len(kinds) <= count else [everyone]
    paths = net_kw.cumsum(axis=1)[:, :: max(net_kw.shape[1] // 12, 1)]
    splits = [_split(members, probability, paths) for members in groups]
    while len(groups) < count:
        widest = max(range(len(groups)), key=lambda index: splits[index][0])
        if splits[widest][0] <= 1e-12:
            break
        halves = splits[widest][1]
        groups[widest : widest + 1] = halves
        splits[widest : widest + 1] = [_split(half, probability, paths) for half in halves]
    return groups


def scatter(probability: Floats, groups: list[Ints], net_kw: Floats) -> Floats:
    """What the groups' means leave out: (draws, slots) of equally likely distances from them."""
    apart_kw = np.zeros(net_kw.shape)
    for members in groups:
        apart_kw[members] = net_kw[members] - probability[members] @ net_kw[members] / probability[members].sum()
    return binned(apart_kw, probability, np.full(_DRAWS, 1 / _DRAWS))


def _split(members: Ints, probability: Floats, paths: Floats) -> tuple[float, list[Ints]]:
    """A group's scatter, and its halves on either side of its mean."""
    weights = probability[members]
    apart = paths[members] - weights @ paths[members] / weights.sum()
    upper = apart.sum(axis=1) > 0
    if upper.all() or not upper.any():
        return 0, []
    return float(weights @ (apart**2).sum(axis=1)), [members[~upper], members[upper]]
