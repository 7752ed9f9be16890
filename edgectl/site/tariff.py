"""What a kWh costs and earns, slot by slot."""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, ClassVar, Literal
from zoneinfo import ZoneInfo

import numpy as np
from msgspec import Meta

from edgectl.base.clock import DAY_S, Ints, wall_seconds
from edgectl.series.series import Floats, Series
from edgectl.site.charges import MOST_ENTRIES, DemandCharge, MeterMinutes, Tier
from edgectl.site.feeds import PriceFeed
from edgectl.site.fields import REMOTE, Fee, GridPower, Key, Price, Share, Table, WrongValue
from edgectl.site.window import RuleTime

PRICE_COLUMNS = ("buy", "sell", "price", "voltage_price")
_CALENDAR_DAYS = 28 * 366  # 28 years hold every calendar


_Factor = Annotated[float, Meta(ge=0, le=10)]


class Rule(RuleTime, frozen=True, kw_only=True):
    """While it holds, a kWh is worth (price + market * the market price) * (1 + tax) + of_buy * the buy price + add.

    A rule with only `add` keeps the price that earlier rules, the series, the feed or a pushed message give, and adds
    to it.

    `of_buy` takes the buy price with its tax and every surcharge.
    """

    needs_one_of: ClassVar = ("price", "market", "of_buy", "add")

    price: Annotated[Price | None, Key("Fixed price", "The part that does not follow the market.", REMOTE)] = None
    market: Annotated[_Factor, Key("Market factor", "1 adds the whole market price.", REMOTE)] = 0
    tax: Annotated[Share, Key("Tax", "Added to the fixed and the market part.", REMOTE)] = 0
    of_buy: Annotated[Share | None, Key("Share of the buy price", "For selling; price is added.", REMOTE)] = None
    add: Annotated[Price | None, Key("Surcharge", "Added after tax, also to a feed's price.", REMOTE)] = None
    market_below: Annotated[
        Price | None, Key("Market below", "The rule holds only while the market price is below this.", REMOTE)
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.sets_price and self.add is None:
            raise WrongValue("price", "it is missing. Add it, or one of market, of_buy and add")
        if self.tax and not self.sets_price:
            raise WrongValue("tax", "add comes after tax. Put the tax into its amount, and remove this key")

    @property
    def sets_price(self) -> bool:
        """False if it only adds to the price that there is."""
        return self.price is not None or self.market > 0 or self.of_buy is not None

    @property
    def needs_market(self) -> bool:
        return self.market > 0 or self.market_below is not None

    def worth(self, market: Floats, buy: Floats) -> Floats | float:
        """Without `add`. A price that the rule does not use may be unknown."""
        fixed = self.price or 0
        taxed = (fixed + self.market * market if self.market else fixed) * (1 + self.tax)
        return taxed + self.of_buy * buy if self.of_buy else taxed


Side = Literal["buy", "sell"]
SIDES: tuple[Side, Side] = ("buy", "sell")
_Rate = Price | tuple[Rule, ...]
_Tiers = Annotated[tuple[Tier, ...], Meta(max_length=MOST_ENTRIES)]
_Demand = Annotated[tuple[DemandCharge, ...], Meta(max_length=MOST_ENTRIES)]


@dataclass(frozen=True)
class Prices:
    buy: Floats
    sell: Floats
    voltage: Floats


class Tariff(Table, frozen=True, kw_only=True):
    """What a kWh costs and earns.

    Without `buy`, the series' price counts. A buy column or a supplier's feed wins over both, and only a rule's add
    applies on top. Without `sell` or a sell column, export earns 0.

    `series` is read again when it changes. Prices that it lacks repeat the last day that it has, for up to a week.

    `peak_price_per_kw`, `peak_minutes` and `peak_free_kw` are one more demand charge, with no window. Set the last to
    what the home reaches anyway, or each month's first days are spent shaving a peak that will not last.

    `demand`, `buy_tiers` and `sell_tiers` have up to 12 entries each. The daemon counts peaks and energy from its
    meter, from the moment that the key is set. The counts survive a restart, and `edgectl status` shows them. What
    flows while the daemon or the meter is off is not counted.
    """

    currency: Annotated[str, Meta(max_length=8), Key("Currency", "Shown beside prices; never converted.", REMOTE)] = ""
    buy: Annotated[_Rate | None, Key("Buy price", "A number, or rules of which the later win.", REMOTE)] = None
    sell: Annotated[_Rate | None, Key("Sell price", "A number, or rules of which the later win.", REMOTE)] = None
    net_metering: Annotated[bool, Key("Net metering", "Export earns the buy price.", REMOTE)] = False
    series: Annotated[str, Key("Price file", "A series with price, buy, sell or voltage_price.")] = ""
    published: Annotated[
        Literal["day-ahead", "live"] | None,
        Key("Prices are published", "For replays. By default live in Australia's and New Zealand's spot markets."),
    ] = None
    feed: Annotated[PriceFeed | None, Key("Price feed", "The service from which prices are fetched.")] = None
    peak_price_per_kw: Annotated[Fee, Key("Peak price", "Charged on each month's highest mean import.", REMOTE)] = 0
    peak_minutes: Annotated[MeterMinutes, Key("Peak interval", "Import is averaged over it.", REMOTE)] = 15
    peak_free_kw: Annotated[GridPower, Key("Least billed peak", "The peak that is billed in any case.", REMOTE)] = 0
    demand: Annotated[_Demand, Key("Demand charges", "Each bills the month's peak inside its window.", REMOTE)] = ()
    buy_tiers: Annotated[_Tiers, Key("Buy tiers", "Other prices beyond a day's or month's import.", REMOTE)] = ()
    sell_tiers: Annotated[_Tiers, Key("Sell tiers", "Other prices beyond a day's or month's export.", REMOTE)] = ()

    def __post_init__(self) -> None:
        if self.net_metering and self.sell is not None:
            raise WrongValue("sell", "net metering pays the buy price for exports. Remove one of the two")
        if any(rule.of_buy is not None for rule in self.rules("buy")):
            raise WrongValue("buy", "of_buy is a share of the buy price, so it fits only in sell. Remove it")
        for side in SIDES:
            always = tuple(rule for rule in self.rules(side) if rule.sets_price and rule.market_below is None)
            if isinstance(getattr(self, side), tuple) and not self._only_adds(side) and not _cover_all_times(always):
                raise WrongValue(side, "its rules leave times with no price. Start with one like { price = 0.2 }")

    @property
    def demand_charges(self) -> tuple[DemandCharge, ...]:
        """Those that cost something. The one of the `peak_` keys comes first."""
        charges = tuple(charge for charge in self.demand if charge.price_per_kw)
        if not self.peak_price_per_kw:
            return charges
        peak = DemandCharge(price_per_kw=self.peak_price_per_kw, minutes=self.peak_minutes, free_kw=self.peak_free_kw)
        return (peak, *charges)

    def tiers(self, side: Side) -> tuple[Tier, ...]:
        return self.buy_tiers if side == "buy" else self.sell_tiers

    @property
    def has_tiers(self) -> bool:
        return bool(self.buy_tiers or self.sell_tiers)

    @property
    def is_monthly(self) -> bool:
        """True if a part of the bill can be judged only over a whole month."""
        return bool(self.demand_charges) or any(tier.per == "month" for tier in self.buy_tiers + self.sell_tiers)

    def rules(self, side: Side) -> tuple[Rule, ...]:
        rate = self.buy if side == "buy" else self.sell
        return rate if isinstance(rate, tuple) else ()

    def _only_adds(self, side: Side) -> bool:
        return bool(self.rules(side)) and not any(rule.sets_price for rule in self.rules(side))

    def sets_price(self, side: Side) -> bool:
        """False if the price itself is left to a series or a feed."""
        return getattr(self, side) is not None and not self._only_adds(side)

    def hidden_rules(self, side: Side) -> list[int]:
        """The positions of the rules that later ones replace at all their times."""
        if len(rules := self.rules(side)) < 2:
            return []
        wall_s, hidden = _unlike_times(rules), []
        taken = np.zeros(wall_s.shape, bool)
        for index, rule in reversed(list(enumerate(rules))):
            holds = rule.covers(wall_s)
            if not (holds & ~taken).any():
                hidden.append(index)
            if rule.sets_price and rule.market_below is None:
                taken |= holds
        return sorted(hidden)

    def follows_market(self, side: Side) -> bool:
        """Whether the price is worked out from the market price, where no series or feed gives it."""
        if side == "buy" and not self.sets_price(side):
            return True
        return any(rule.sets_price and rule.needs_market for rule in self.rules(side))

    @property
    def uses_market(self) -> bool:
        return not self.sets_price("buy") or any(rule.needs_market for side in SIDES for rule in self.rules(side))

    def columns_needed(self, present: set[str]) -> list[str]:
        """The columns that a series must bring, given those that it has."""
        for side in SIDES:
            for rule in self.rules(side):
                if rule.needs_market if side not in present else (rule.add and rule.market_below is not None):
                    return ["price"]
        return ["buy"] if not self.sets_price("buy") and "price" not in present else []

    def prices(self, slots: Series, zone: ZoneInfo) -> Prices:
        buy = self.price_of("buy", slots, zone)
        return Prices(buy, self.price_of("sell", slots, zone, buy), np.maximum(slots.column("voltage_price", 0), 0))

    def price_of(self, side: Side, slots: Series, zone: ZoneInfo, buy: Floats | None = None) -> Floats:
        """A series' own column wins over the rules, but for `add`. With no rule, one buys at the market price."""
        if buy is not None and self.net_metering:
            return buy
        rate, is_given = getattr(self, side), side in slots.columns
        if is_given:
            start = slots.columns[side]
        elif side == "buy" and not self.sets_price(side):
            start = slots.column("price")
        else:
            start = np.full(slots.rows, 0.0 if rate is None or isinstance(rate, tuple) else rate)
        rules = [rule for rule in self.rules(side) if rule.add or not is_given]
        if not rules:
            return start
        # A slot in which the rule changes gets the mean price.
        edges_s = [60 * minute for rule in rules for minute in (rule.window.start_minute, rule.window.end_minute)]
        part_s = math.gcd(slots.step_s, *edges_s)
        wall_s = wall_seconds(slots.times_s, zone)[:, None] + np.arange(0, slots.step_s, part_s)
        market, prices = slots.column("price", 0)[:, None], np.broadcast_to(start[:, None], wall_s.shape)
        for rule in rules:
            holds = rule.covers(wall_s)
            if rule.market_below is not None:  # it does not hold while the market price is unknown
                holds &= slots.column("price")[:, None] < rule.market_below
            if rule.sets_price and not is_given:
                prices = np.where(holds, rule.worth(market, (start if buy is None else buy)[:, None]), prices)
            if rule.add:
                prices = np.where(holds, prices + rule.add, prices)
        return np.asarray(prices.mean(axis=1))


@lru_cache(maxsize=16)
def _unlike_days(first: int, end: int) -> Ints:
    """Among these days, one for each weekday, month, and month of the day before."""
    days = np.arange(first - 1, min(end, first + _CALENDAR_DAYS))
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12
    kinds = (days[1:] % 7 * 12 + months[1:]) * 12 + months[:-1]
    return np.array(list(dict(zip(kinds.tolist(), days[1:].tolist(), strict=True)).values()))


def _unlike_times(rules: tuple[Rule, ...]) -> Ints:
    """Wall times among which the rules hold in every combination that they ever do."""
    edges = [minute % 1440 for rule in rules for minute in (rule.window.start_minute, rule.window.end_minute)]
    dates = sorted({edge for rule in rules for edge in rule.date_edges}) or [0]
    periods = pairwise([dates[0] - _CALENDAR_DAYS, *dates, dates[-1] + _CALENDAR_DAYS])
    days = np.concatenate([_unlike_days(*period) for period in periods])
    return np.asarray(days[:, None] * DAY_S + 60 * np.array(sorted({0, *edges})))


def _cover_all_times(rules: tuple[Rule, ...]) -> bool:
    if any(rule.is_always for rule in rules):
        return True
    wall_s = _unlike_times(rules)
    covered = np.zeros(wall_s.shape, bool)
    for rule in rules:
        covered |= rule.covers(wall_s)
    return bool(covered.all())
