"""Dantzig and Wolfe's master problem: the cheapest mix of all offers so far that keeps to the limit, and its prices."""

from collections.abc import Callable
from dataclasses import dataclass

import highspy
import numpy as np

from edgectl.base.clock import Ints
from edgectl.base.errors import RunError
from edgectl.planner.highs import new_highs
from edgectl.policies.community.offer import Ask, Offer
from edgectl.series.series import Floats
from edgectl.studies.community.pricing.terms import Terms

_MAX_NODES = 200
_FIRST_STEP = 0.05  # of the price scale

AskMembers = Callable[[list[Ask]], list[Offer]]


@dataclass(frozen=True)
class Mix:
    homes: Floats  # for each offer, how many homes follow it
    cost: float  # with that of any excess
    price: Floats  # (slots,): the duals of the limit


class Master:
    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self.offers: list[Offer] = []
        self.owners: list[int] = []
        self._known: dict[tuple[int, bytes], int] = {}
        self._first: dict[int, Offer] = {}
        self._slots = np.flatnonzero(np.isfinite(terms.limits_kw).any(axis=0))
        self._unit = terms.price_scale * terms.hours  # of cost, which keeps the numbers near 1
        self._room_kw, self._base_cost = terms.limits_kw[:, self._slots], 0.0  # beside the members' first offers
        self._lp = lp = new_highs(presolve="off")
        count = len(self._slots)
        rows, nothing = np.arange(count, dtype=np.int32), np.zeros(0, np.int32)
        lowest, highest = np.append(-self._room_kw[1], terms.counts), np.append(self._room_kw[0], terms.counts)
        lp.addRows(len(lowest), lowest, highest, 0, nothing, nothing, np.zeros(0))
        # Power that is bought at the highest price allowed, sold at the lowest, and fined by the steps.
        stepped = [(2.0 * x.side - 1, x.price, x.width_kw) for x in terms.steps if x.width_kw < np.inf]
        for sign, price, most_kw in [(-1.0, 0.0, np.inf), (1.0, 0.0, np.inf), *stepped]:
            costs, bounds = np.full(count, price / terms.price_scale), (np.zeros(count), np.full(count, most_kw))
            lp.addCols(count, costs, *bounds, count, rows, rows, np.full(count, sign))
        self._first_column = lp.getNumCol()

    def add(self, member: int, offer: Offer) -> int:
        """Adds an offer and returns its index. It is stored as a change to the member's first, for a sparse matrix."""
        key = (member, (offer.grid_kw.round(6) + 0).tobytes())
        if key in self._known and self.offers[self._known[key]].cost <= offer.cost + 1e-6 * self._unit:
            return self._known[key]
        first = self._first.setdefault(member, offer)
        if first is offer:
            self._room_kw -= self.terms.counts[member] * np.outer([1, -1], offer.grid_kw[self._slots])
            self._base_cost += self.terms.counts[member] * offer.cost
            if len(self._first) == len(self.terms.counts):
                for row, (import_kw, export_kw) in enumerate(self._room_kw.T.tolist()):
                    self._lp.changeRowBounds(row, -export_kw, import_kw)
        change_kw = (offer.grid_kw - first.grid_kw)[self._slots]
        changed = np.flatnonzero(np.abs(change_kw) > 1e-8)
        rows = np.append(changed, len(self._slots) + member).astype(np.int32)
        self._lp.addCol(
            (offer.cost - first.cost) / self._unit, 0, np.inf, len(rows), rows, np.append(change_kw[changed], 1)
        )
        self._known[key] = len(self.offers)
        self.offers.append(offer)
        self.owners.append(member)
        return len(self.offers) - 1

    def mix(self, prices: tuple[Floats, Floats] | None = None, least: Floats | None = None) -> Mix:
        """Solves for the cheapest mix, with prices in this range and `least` homes on each offer."""
        lp, slots, scale = self._lp, self._slots, self.terms.price_scale
        under, over = (x[slots] for x in (self.terms.price_range if prices is None else prices))
        lp.changeColsCost(2 * len(slots), np.arange(2 * len(slots), dtype=np.int32), np.append(over, -under) / scale)
        count = len(self.offers)
        lp.changeColsBounds(count, self._columns, np.zeros(count) if least is None else least, np.full(count, np.inf))
        lp.run()
        if lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:  # stalled on an inherited basis
            lp.clearSolver()
            lp.run()
        if lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise RunError("the solver could not combine the members' offers")
        solution, price = lp.getSolution(), np.zeros(len(self.terms.limit_kw))
        price[slots] = np.clip(-np.array(solution.row_dual[: len(slots)]) * scale, under, over)
        homes = np.array(solution.col_value[self._first_column :])
        return Mix(homes, lp.getObjectiveValue() * self._unit + self._base_cost, price)

    def grid_kw(self, homes: Floats) -> Floats:
        """Given the homes that follow each offer."""
        return np.asarray(sum(homes[at] * self.offers[at].grid_kw for at in np.flatnonzero(homes)))

    def best_whole(self, start: Floats, tolerance: float) -> Floats:
        """The best choice in whole homes that a short branch and bound finds."""
        self.mix()
        mip = new_highs(mip_rel_gap=0.0, mip_abs_gap=tolerance / self._unit, mip_max_nodes=_MAX_NODES)
        count = len(self.offers)
        mip.passModel(self._lp.getLp())
        mip.changeColsIntegrality(count, self._columns, np.ones(count, np.uint8))
        mip.setSolution(count, self._columns, start)
        mip.run()
        found = mip.getSolution()
        return np.array(found.col_value[-count:]).round() if found.value_valid else start

    @property
    def _columns(self) -> Ints:
        return np.arange(self._first_column, self._first_column + len(self.offers), dtype=np.int32)


class PriceSearch:
    """The search for the limit's prices: Khodaei's (18), with cutting planes in a trust region for its fixed step."""

    def __init__(self, master: Master, ask_members: AskMembers) -> None:
        """Runs the first round, at a price of zero."""
        self._master, self._ask_members, terms = master, ask_members, master.terms
        self.rounds, self.bound = 0, -np.inf
        self.price = np.zeros(len(terms.limit_kw))
        self._step = _FIRST_STEP * terms.price_scale
        self._value = self._ask_all(self.price, exact=False)

    def start_at(self, price: Floats) -> None:
        """Runs a round at prices that are thought to be near the best."""
        if (value := self._ask_all(price, exact=False)) > self._value:
            self.price, self._value, self._step = price, value, self._step / 5

    def run(self, tolerance: float, most_rounds: int, *, exact: bool = False) -> None:
        """Runs price rounds until the best mix of offers is within `tolerance` of the dual value."""
        master, allowed = self._master, self._master.terms.price_range
        if exact:
            self._value = self._ask_all(self.price, exact=True)
        for _ in range(most_rounds):
            if master.mix().cost - self._value <= tolerance:
                return
            while True:
                near = master.mix(
                    (np.clip(self.price - self._step, *allowed), np.clip(self.price + self._step, *allowed))
                )
                if near.cost - self._value > tolerance / 4 or self._step > np.ptp(allowed):
                    break
                self._step *= 2
            value = self._ask_all(near.price, exact=exact)
            gain_ratio = (value - self._value) / max(near.cost - self._value, 1e-12)
            at_edge = np.abs(near.price - self.price).max() > 0.99 * self._step
            self._step *= 2 if gain_ratio > 0.5 and at_edge else 0.6 if gain_ratio < 0 else 1
            if value > self._value:
                self.price, self._value = near.price, value

    def _ask_all(self, price: Floats, *, exact: bool) -> float:
        """Asks all members at these prices. Returns the dual value, Khodaei's (16), and updates the lower bound."""
        terms = self._master.terms
        offers = self._ask_members([Ask(member, price, exact=exact) for member in range(len(terms.counts))])
        for member, offer in enumerate(offers):
            self._master.add(member, offer)
        self.rounds += 1
        limit_worth = terms.worth(price)
        self.bound = max(self.bound, float(terms.counts @ [offer.bound for offer in offers]) - limit_worth)
        return float(terms.counts @ [x.cost + terms.hours * price @ x.grid_kw for x in offers]) - limit_worth
