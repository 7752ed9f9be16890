"""The cheapest schedules for a community that trades. They never cost more than the members' plans alone."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from edgectl.base.clock import stamp
from edgectl.base.errors import InputError, RunError
from edgectl.base.workers import Workers
from edgectl.planner.highs import Solution, Solver
from edgectl.planner.search import Search
from edgectl.planner.weights import Weights
from edgectl.series.series import Floats
from edgectl.studies.community.members import Community
from edgectl.studies.community.trade.anneal import Annealer
from edgectl.studies.community.trade.joint import Joint
from edgectl.studies.community.trade.thermostats import lifts
from edgectl.studies.community.trade.trader import Position, Trader, plan_alone

MAX_SIZE = 300_000
_OVER_KW = 1e-4
_NEGLIGIBLE_KWH = 1e-3  # at the highest price, for each member
_SWEEPS = (1, 20, 60, 200, 600)
_BRANCHING_ROUNDS = 3

Progress = Callable[[str, float], object]  # a stage, and the share of it that is done


@dataclass(frozen=True)
class Bids:
    """What the members would trade once the schedules are fixed. Arrays are (members, slots)."""

    buy: Floats  # each member's own tariff
    sell: Floats
    wanted_kw: Floats  # its import
    needed_kw: Floats  # the part of that which must be local, as it is stored to be sold again
    offered_kw: Floats  # the part of its export that is local energy


@dataclass(frozen=True)
class Trades:
    bought_kw: Floats
    sold_kw: Floats
    mid_price: Floats  # (slots,): halfway between the last buyer's retail price and the last seller's feed-in


def clear(bids: Bids) -> Trades:
    """Matches the highest retail price with the lowest feed-in while that gains. Equal prices share pro rata."""
    bought_kw, sold_kw = np.zeros_like(bids.buy), np.zeros_like(bids.buy)
    mid_price = np.zeros(bids.buy.shape[1])
    for slot in np.flatnonzero(bids.offered_kw.any(axis=0) & bids.wanted_kw.any(axis=0)):
        buy, sell, offered_kw = bids.buy[:, slot], bids.sell[:, slot], bids.offered_kw[:, slot]
        needed_kw = bids.needed_kw[:, slot]
        rank, wanted_kw = np.append(np.full(len(buy), -np.inf), -buy), bids.wanted_kw[:, slot] - needed_kw
        levels = np.unique(sell)[:, None]
        volume_kw = np.minimum((sell <= levels) @ offered_kw, needed_kw.sum() + (buy > levels) @ wanted_kw).max()
        bought_kw[:, slot] = _filled(rank, np.append(needed_kw, wanted_kw), volume_kw).reshape(2, -1).sum(axis=0)
        sold_kw[:, slot] = _filled(sell, offered_kw, volume_kw)
        if volume_kw > 0:
            buyers, sellers = (kw[:, slot] > 1e-9 * volume_kw for kw in (bought_kw, sold_kw))
            mid_price[slot] = (buy[buyers].min() + sell[sellers].max()) / 2
    return Trades(bought_kw, sold_kw, mid_price)


def _filled(rank: Floats, size_kw: Floats, volume_kw: float) -> Floats:
    """Divides a volume among sizes, the lowest rank first."""
    level = np.unique(rank, return_inverse=True)[1]
    total_kw = np.bincount(level, size_kw)
    served_kw = np.clip(volume_kw - (total_kw.cumsum() - total_kw), 0, total_kw)
    return np.asarray(size_kw * (served_kw / np.maximum(total_kw, 1e-300))[level])


class _JointSearch(Search):
    """The planner's search, with annealing in place of its dive, which is too slow for a whole community."""

    _is_lean = False  # it has no cuts of its own

    def improve(self, alone: Floats, annealer: Annealer, lifts: Iterable[float], progress: Progress) -> None:
        """Rounds, anneals and branches until the gap is closed or time is up. Adds `lifts` to the lower bound."""
        solver = self._solver
        self._offer(self._settle(self._relaxed, self._round))
        if not self.best:
            self._offer_whole(alone)
        for lift in lifts:
            self.bound += lift
            if solver.out_of_time:
                break
        for turn, sweeps in enumerate(_SWEEPS):
            # One sweep is always worth its time: a gap in the cost is a far larger share of the gain.
            if not self.best or solver.out_of_time or (turn and self.done):
                break
            progress("improving", turn / len(_SWEEPS))
            self._offer_whole(annealer.run(self.best.values, sweeps, lambda: solver.out_of_time))
        for turn in range(_BRANCHING_ROUNDS):
            if self.done or solver.out_of_time:
                break
            progress("branching", turn / _BRANCHING_ROUNDS)
            suspects = self._suspect.sum()
            self._branch()
            if self._suspect.sum() == suspects:
                break

    def _offer_whole(self, values: Floats) -> None:
        """Keeps what is on and off in `values`, and solves for all else."""
        self._restart()
        self._solver.fix(self._whole, values[self._whole].round())
        self._offer(self._settle(self._solver.relax(), self._dive))


@dataclass(frozen=True)
class Market:
    """Schedules and the trades between them. Arrays have a row for each member, and for each copy of one."""

    positions: tuple[Position, ...]
    grid_kw: Floats
    trades: Trades
    costs: Floats  # before the members pay each other

    @property
    def cost(self) -> float:
        return float(self.costs.sum())


@dataclass(frozen=True)
class Result:
    alone: tuple[Position, ...]
    market: Market
    lower_bound: float
    gap: float
    proved: bool  # within the wanted gap


def trade(
    community: Community, gap: float, time_limit_s: float, workers: Workers, progress: Progress = lambda *_: None
) -> Result:
    """Finds the schedules and trades. The members' own plans always finish, even past the time limit."""
    deadline = time.monotonic() + time_limit_s
    _check_size(community)
    if tiered := [member.name for member in community.members if member.problem.tiers]:
        cure = "Use `community plan`, or give it the price of the tier that it usually ends in"
        raise InputError(f"member {tiered[0]!r} has tiers, and trade needs one price for each slot. {cure}.")
    traders = _traders(community, workers, progress)
    alone = tuple(trader.alone for trader in traders)
    markets = [_market(traders, alone)]

    progress("bounding", 0)
    joint = Joint(traders, community.limits_kw, lambda share: progress("rounding", share))
    price = max(Weights(member.problem).price for member in community.members)
    negligible = _NEGLIGIBLE_KWH * price * len(traders)
    most_ties = -joint.least(-joint.ties)  # they are in the solver's bound, and are not money

    def tolerance(solution: Solution) -> float:
        ties = float(joint.ties @ solution.values)
        return max(gap * abs(solution.objective - ties + joint.offset) - most_ties + ties, negligible)

    solver = Solver(joint.model, joint.money + joint.ties, price, deadline)
    bound, proved = joint.least(joint.money), False
    if relaxed := solver.relax():
        search = _JointSearch(joint.model, solver, relaxed, tolerance)
        annealer = Annealer(traders, joint.columns, community.limit_kw)
        search.improve(joint.alone, annealer, lifts(joint, traders, relaxed.values, solver.duals(relaxed)), progress)
        bound, proved = max(bound, search.bound - most_ties), search.done
        if best := search.best:
            positions = [x.position(best.values[at]) for x, at in zip(traders, joint.columns, strict=True)]
            markets.append(_market(traders, positions))
    market = _cheapest(community, markets, sum(position.cost for position in alone), solver.out_of_time)
    bound = min(bound + joint.offset, market.cost)
    reached = (market.cost - bound) / max(abs(market.cost), negligible)
    return Result(alone, market, bound, reached, proved or reached <= gap)


def _check_size(community: Community) -> None:
    assets = sum(x.count * (1 + len(x.problem.loads) + len(x.problem.storages)) for x in community.members)
    if assets * (slots := len(community.limit_kw)) > MAX_SIZE:
        raise InputError(
            f"{slots:,} slots x {assets:,} assets (with each member's meter) is past the limit of {MAX_SIZE:,} for "
            "trade. Use longer slots, one day (--from) or fewer members."
        )


def _traders(community: Community, workers: Workers, progress: Progress) -> list[Trader]:
    members, traders = community.members, []
    best_buy = np.max([member.problem.buy for member in members], axis=0)
    least_sell = np.min([member.problem.sell for member in members], axis=0)
    for done, (member, values) in enumerate(zip(members, workers.stream(plan_alone, members), strict=True), 1):
        traders += [Trader(member, values, best_buy, least_sell)] * member.count
        progress("planning alone", done / len(members))
    return traders


def _market(traders: Sequence[Trader], positions: Sequence[Position]) -> Market:
    grid_kw = np.concatenate([position.outcome.grid_kw for position in positions])
    bids = Bids(
        buy=np.concatenate([trader.problem.buy for trader in traders]),
        sell=np.concatenate([trader.problem.sell for trader in traders]),
        wanted_kw=np.maximum(grid_kw, 0),
        needed_kw=np.array([position.needed_kw for position in positions]),
        offered_kw=np.array([position.offered_kw for position in positions]),
    )
    trades = clear(bids)
    saved = (bids.buy * trades.bought_kw - bids.sell * trades.sold_kw).sum(axis=1) * traders[0].problem.hours
    return Market(tuple(positions), grid_kw, trades, np.array([position.cost for position in positions]) - saved)


def _cheapest(community: Community, markets: list[Market], alone_cost: float, out_of_time: bool) -> Market:
    """Picks the cheapest market that keeps the limits and costs no more than the plans alone."""
    overs = [np.outer([1, -1], market.grid_kw.sum(axis=0)) > community.limits_kw + _OVER_KW for market in markets]
    most = max(alone_cost, markets[0].cost) + 1e-9 * abs(alone_cost)
    if fit := [market for market, over in zip(markets, overs, strict=True) if not over.any() and market.cost <= most]:
        return min(fit, key=lambda market: market.cost)
    side = int(not overs[0][0].any())
    first = stamp(int(community.times_s[overs[0][side].argmax()]), community.zone)
    key = ("import_limit_kw", "export_limit_kw")[side]
    cause = f"alone, the members pass community.{key} (first at {first}), and no trade was found"
    if out_of_time:
        raise RunError(f"{cause} in time that keeps to it. Raise --time-limit.")
    raise InputError(
        f"{cause} that keeps to it with nobody worse off. Raise or remove the limit, or use `edgectl community plan`."
    )
