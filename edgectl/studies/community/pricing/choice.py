"""Turns a mix of offers into one plan for each home. Prices alone cannot, as equal homes respond equally."""

from collections import Counter

import numpy as np

from edgectl.policies.community.offer import Ask
from edgectl.series.series import Floats
from edgectl.studies.community.pricing.master import AskMembers, Master

_WHOLE = 1e-6
_MOST_TRIED = 3  # of a member's own offers, beside the one that it makes for its share


def _counted(homes: Floats) -> Counter[int]:
    return +Counter(dict(enumerate(homes.astype(int).tolist())))


class Choice:
    """How many homes follow each offer."""

    def __init__(self, master: Master, ask_members: AskMembers) -> None:
        self._master, self._ask_members, self._terms = master, ask_members, master.terms
        self.homes: Counter[int] = Counter()
        self._round_off()

    @property
    def grid_kw(self) -> Floats:
        return np.asarray(sum(count * self._master.offers[at].grid_kw for at, count in self.homes.items()))

    @property
    def excess_kw(self) -> Floats:
        return self._terms.excess_kw(self.grid_kw)

    @property
    def cost(self) -> float:
        own = sum(count * self._master.offers[at].cost for at, count in self.homes.items())
        return float(own + self._terms.penalty(self.grid_kw))

    def has_new_excess(self, grid_kw: Floats) -> bool:
        """True if a limit is passed, unless the terms expect that."""
        return bool(self._terms.excess_kw(grid_kw).any()) and not any(self._terms.highest_excess_kw)

    def _vector(self, homes: Counter[int]) -> Floats:
        vector = np.zeros(len(self._master.offers))
        vector[list(homes)] = list(homes.values())
        return vector

    def _under_cap(self, member: int, cap_kw: Floats, *, exact: bool = False) -> int:
        (offer,) = self._ask_members([Ask(member, np.zeros(len(cap_kw)), cap_kw, exact)])
        return self._master.add(member, offer)

    def _round_off(self) -> None:
        """Rounds the mix to whole homes. Each split home in turn plans for its share, and the others adjust."""
        master, mix = self._master, self._master.mix()
        self.homes = _counted(np.floor(mix.homes + _WHOLE))
        while self.homes.total() < self._terms.counts.sum():
            split = mix.homes - self._vector(self.homes)[: len(mix.homes)]
            member = master.owners[int(split.argmax())]
            own = [at for at in np.argsort(-split)[: (split > _WHOLE).sum()].tolist() if master.owners[at] == member]
            share_kw = sum(split[at] * master.offers[at].grid_kw for at in own) / split[own].sum()
            all_kw = master.grid_kw(mix.homes)
            tried = own[:1]
            if split[own[0]] < 1 - _WHOLE:
                cap_kw = share_kw + np.maximum(self._terms.limit_kw - all_kw, 0)
                tried = [self._under_cap(member, cap_kw), *own[:_MOST_TRIED]]
            mixes = {at: master.mix(least=self._vector(self.homes + Counter([at]))) for at in dict.fromkeys(tried)}
            best = min(mixes, key=lambda at: mixes[at].cost)
            self.homes[best] += 1
            mix = mixes[best]

    def improve(self, good_cost: float, most_asks: int, *, exact: bool = False) -> None:
        """Lets each home in turn replan under the power that the others leave, until the cost is `good_cost`."""
        master, limit_kw, grid_kw, cost = self._master, self._terms.limit_kw, self.grid_kw, self.cost
        waiting, improved = list(self.homes), False
        for _ in range(most_asks):
            if cost <= good_cost and not self.has_new_excess(grid_kw):
                return
            if not waiting:
                if not improved:
                    return
                waiting, improved = list(self.homes), False
            old = waiting.pop()
            others_kw = grid_kw - master.offers[old].grid_kw
            new = self._under_cap(master.owners[old], limit_kw - others_kw, exact=exact)
            new_kw = others_kw + master.offers[new].grid_kw
            own_change = master.offers[new].cost - master.offers[old].cost
            change = own_change + self._terms.penalty(new_kw) - self._terms.penalty(grid_kw)
            if change < -1e-6 * self._terms.price_scale:
                self.homes = self.homes - Counter([old]) + Counter([new])
                grid_kw, cost, improved = new_kw, cost + change, True
                if old in self.homes:
                    waiting.append(old)

    def recombine(self, tolerance: float) -> None:
        """Takes the best combination of all offers so far."""
        before, cost = self.homes, self.cost
        self.homes = _counted(self._master.best_whole(self._vector(before), tolerance))
        if self.cost > cost:
            self.homes = before
