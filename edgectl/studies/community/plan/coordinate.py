"""The community controller of Khodaei 3. It sees only the members' offers, not their models."""

from collections import Counter
from collections.abc import Iterable

from edgectl.policies.community.offer import Offer
from edgectl.series.series import Floats
from edgectl.studies.community.plan.finish import Agreement, gap_base
from edgectl.studies.community.plan.joint import Bound
from edgectl.studies.community.pricing.choice import Choice
from edgectl.studies.community.pricing.master import AskMembers, Master, PriceSearch
from edgectl.studies.community.pricing.terms import Terms

GAP = 1e-3
FEW_MEMBERS, _FEW_OFFERS = 12, 400  # up to which branch and bound is worth its time
_MOST_ROUNDS, _MOST_EXACT_ROUNDS, _MOST_ROUNDS_FROM_A_START = 60, 10, 6
_MOST_ASKS = 400
_FINE_GAP = 0.01  # of the fine for an excess that cannot be avoided


def coordinate(
    terms: Terms,
    ask_members: AskMembers,
    gap: float = GAP,
    offers: Iterable[tuple[int, Offer]] = (),
    price: Floats | None = None,
) -> Agreement:
    """Finds prices, and then a plan for each home. It starts from members' `offers` and a `price`, if any are known."""
    master, is_small = Master(terms), len(terms.counts) <= FEW_MEMBERS
    search = PriceSearch(master, ask_members)
    alone = list(master.offers)
    for member, offer in offers:
        master.add(member, offer)
    if price is not None:
        search.start_at(price)
    base = gap_base(terms.price_scale, list(zip(terms.counts.tolist(), alone, strict=True)))
    slack = _FINE_GAP * terms.penalty(master.grid_kw(master.mix().homes)) if any(terms.highest_excess_kw) else 0
    search.run(gap * base / 3 + slack, _MOST_ROUNDS if is_small or price is None else _MOST_ROUNDS_FROM_A_START)
    choice = Choice(master, ask_members)
    base = min(base, gap_base(terms.price_scale, [(n, master.offers[at]) for at, n in choice.homes.items()]))
    tolerance = gap * base + slack

    def is_done() -> bool:
        return choice.cost - search.bound <= tolerance and not choice.has_new_excess(choice.grid_kw)

    choice.improve(search.bound + tolerance, _MOST_ASKS)
    if not is_done() and is_small:
        search.run(tolerance / 3, _MOST_EXACT_ROUNDS, exact=True)
        choice.improve(search.bound + tolerance, FEW_MEMBERS * 3, exact=True)
    if not is_done() and len(master.offers) <= _FEW_OFFERS:
        choice.recombine(tolerance / 10)
        choice.improve(search.bound + tolerance, _MOST_ASKS)
    homes = Counter({(master.owners[at], master.offers[at]): count for at, count in choice.homes.items()})
    return Agreement(terms, homes, alone, search.price, (Bound(terms, search.bound),), search.rounds)
