"""One slot's price rounds, with members who may be slow, silent or wrong, and the allowances that follow."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from edgectl.base.errors import RunError
from edgectl.policies.community.offer import Ask, Offer
from edgectl.policies.community.wire import MOST_KW, Bid
from edgectl.series.series import Floats
from edgectl.studies.community.pricing.choice import Choice
from edgectl.studies.community.pricing.master import Master, PriceSearch
from edgectl.studies.community.pricing.terms import Terms

_MOST_ROUNDS, _CAPS_EACH = 6, 3
_PLANNED_SHARE = 0.95  # of the available power; the rest is slack for the forecasts' errors
_KEPT_SHARE = 0.98  # an earlier agreement may use this much before it is given up
_NEGLIGIBLE_KWH = 0.05  # for each home, at the highest price
_MOST_SCALE = 10  # times the median, so that one member's figure cannot drown the others' costs
_MOST_COST = 1e6  # in prices
_PART_SHARE = 0.9  # of the power that is left, for a home that needs more than that; the rest is everyone's slack

CollectBids = Callable[[dict[str, Ask], float], dict[str, Bid]]  # with the price scale; some may not answer

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Round:
    first: dict[str, Bid]  # at no price
    available_kw: Floats
    hours: float
    before_kw: dict[str, Floats] = field(default_factory=dict)  # what was agreed a slot ago


def agree(terms: Round, collect_bids: CollectBids) -> dict[str, Bid]:
    """Picks one of each member's own bids, so that together they fit the available power if possible."""
    if (sum(np.array(bid.import_kw) for bid in terms.first.values()) <= _PLANNED_SHARE * terms.available_kw).all():
        return terms.first
    try:
        return _Rounds(terms, collect_bids).run()
    except RunError as error:
        log.warning("%s, so the power is shared by their first ones", error)
        return terms.first


class _Rounds:
    def __init__(self, terms: Round, collect_bids: CollectBids) -> None:
        self._names, self._last, self._collect_bids = list(terms.first), dict(terms.first), collect_bids
        scales = sorted(bid.price_scale for bid in terms.first.values())
        self._scale = min(scales[-1], _MOST_SCALE * scales[(len(scales) - 1) // 2])
        self._terms = Terms(_PLANNED_SHARE * terms.available_kw, terms.hours, np.ones(len(scales), int), self._scale)
        self._round = terms
        self._bids: dict[Offer, Bid] = {}
        self._gone: set[str] = set()

    def run(self) -> dict[str, Bid]:
        master, count = Master(self._terms), len(self._names)
        tolerance = _NEGLIGIBLE_KWH * self._scale * count
        PriceSearch(master, self._ask_members).run(tolerance, _MOST_ROUNDS)
        choice = Choice(master, self._ask_members)
        choice.improve(master.mix().cost + tolerance, _CAPS_EACH * count)
        if choice.excess_kw.any():
            choice.recombine(tolerance)
        offers = [master.offers[at] for at in sorted(choice.homes, key=master.owners.__getitem__)]
        if self._round.before_kw.keys() >= set(self._names):
            offers = self._old_if_as_good(offers, tolerance)
        return {name: self._bids[offer] for name, offer in zip(self._names, offers, strict=True)}

    def _old_if_as_good(self, new: list[Offer], tolerance: float) -> list[Offer]:
        """Keeps the last agreement if it is about as good, as another of equal cost would only switch relays."""
        before_kw, zero = self._round.before_kw, np.zeros(len(self._round.available_kw))
        old = self._ask_members([Ask(member, zero, before_kw[name]) for member, name in enumerate(self._names)])
        eased = replace(self._terms, limit_kw=_KEPT_SHARE * self._round.available_kw)

        def cost(offers: list[Offer]) -> float:
            return sum(offer.cost for offer in offers) + eased.penalty(sum((offer.grid_kw for offer in offers), zero))

        return old if cost(old) <= cost(new) + tolerance else new

    def _ask_members(self, asks: list[Ask]) -> list[Offer]:
        """Collects offers. A member that fails once is not asked again, and its last bid is used instead."""
        asked = {name: ask for ask in asks if (name := self._names[ask.member]) not in self._gone}
        bids = self._collect_bids(asked, self._scale)
        self._gone |= asked.keys() - bids.keys()
        self._last |= bids
        return [self._offer(self._last[self._names[ask.member]]) for ask in asks]

    def _offer(self, bid: Bid) -> Offer:
        cost = float(np.clip(bid.cost, -_MOST_COST * self._scale, _MOST_COST * self._scale))
        offer = Offer(np.array(bid.import_kw), cost, bound=-np.inf, bill=0)
        self._bids[offer] = bid
        return offer


def share_out(need_kw: Floats, fallback_kw: Floats, available_kw: Floats) -> Floats:
    """Allowances for `need_kw` (homes, slots). Each home gets at least its need or its fallback share."""
    given_kw = np.minimum(need_kw, fallback_kw[:, None])
    left_kw, slots = np.maximum(available_kw - given_kw.sum(axis=0), 0), np.arange(len(available_kw))
    more_kw = need_kw - given_kw
    # The smallest first and each in full, as half of its power is of no use to a load that is on or off.
    for homes in np.argsort(more_kw, axis=0, kind="stable"):
        asked_kw = more_kw[homes, slots]
        step_kw = np.where(asked_kw <= left_kw + 1e-9, asked_kw, _PART_SHARE * left_kw)
        given_kw[homes, slots] += step_kw
        left_kw = np.maximum(left_kw - step_kw, 0)
    # Up to half of the slack goes back to those who lend. Every forecast is wrong, so all share the rest.
    lent_kw = np.maximum(fallback_kw[:, None] - given_kw, 0)
    back_kw = lent_kw * np.minimum(left_kw / 2 / np.maximum(lent_kw.sum(axis=0), 1e-9), 1)
    return np.asarray(np.minimum(given_kw + back_kw + (left_kw - back_kw.sum(axis=0)) / len(need_kw), MOST_KW))
