"""The site file in plain words, so that its owner can see whether it says what they meant."""

import math
from collections.abc import Iterator

from edgectl.site.consistency import wiring_faults
from edgectl.site.feeds import describe_feeds
from edgectl.site.limits import describe_limits
from edgectl.site.part import Part, clauses, via
from edgectl.site.schema import Site
from edgectl.site.tariff import Rule

_EXPORT = {"any": "may export", "pv": "may export no more than it generates", "surplus": "never exports from a battery"}


def describe(site: Site) -> Iterator[tuple[str, str]]:
    """Pairs of a subject and what the file says of it."""
    grid, tariff, planner = site.grid, site.tariff, site.planner
    yield "site", f"{site.site.name}, in {site.site.timezone}"
    slots = f"{planner.horizon_hours:g} hours ahead in slots of {site.site.slot_minutes} minutes"
    yield "planner", f"{slots}, on up to {planner.scenarios} scenarios"
    if planner.risk_weight:
        yield "", f"gives {planner.risk_weight:.0%} weight to the worst {1 - planner.risk_level:.0%} of outcomes"
    limits = f"import {_limit(grid.most_import_kw)}, export {_limit(grid.most_export_kw)}"
    export = _EXPORT[grid.export] if grid.most_export_kw else "never exports"
    yield "grid", f"{limits}; {export}{via(grid.device, 'meter')}"
    yield from (("", line) for line in describe_limits(site))
    if grid.fuse_a:
        yield "", f"fused at {grid.phase_count} x {grid.fuse_a:g} A"
    yield from _prices("buy", tariff.buy, tariff.currency, "as the series gives it")
    yield from (("", tier.describe()) for tier in tariff.buy_tiers)
    unpaid = "the buy price (net metering)" if tariff.net_metering else "as the series gives it, else nothing"
    yield from _prices("sell", tariff.sell, tariff.currency, unpaid)
    yield from (("", tier.describe()) for tier in tariff.sell_tiers)
    yield from (("peak", charge.describe()) for charge in tariff.demand_charges)
    for path, table in site.policy_tables.items():
        yield from _lines(path.rpartition(".")[2], table, site)
    for asset in (*site.assets.values(), *site.inverter):
        yield from _lines(asset.name, asset, site)
    if mqtt := site.mqtt:
        remote = mqtt.remote_config and "takes remote configuration"
        yield "mqtt", clauses(mqtt.url, remote, mqtt.home_assistant and "announced to Home Assistant")
    if site.home_assistant:
        yield "home_assistant", f"at {site.home_assistant.url or 'the Supervisor'}"
    yield from describe_feeds(site)
    if site.offload:
        yield "offload", clauses(f"plans are solved at {site.offload.url}", site.offload.fallback and "else here")
    if site.web:
        yield "web", f"the dashboard listens on {site.web.listen}"


def daemon_needs(site: Site) -> list[str]:
    return [path for path, _ in wiring_faults(site)]


def _limit(limit_kw: float) -> str:
    return f"up to {limit_kw:g} kW" if math.isfinite(limit_kw) else "without limit"


def _lines(subject: str, part: Part, site: Site) -> Iterator[tuple[str, str]]:
    return (("" if index else subject, line) for index, line in enumerate(part.describe(site)))


def _prices(side: str, rules: float | tuple[Rule, ...] | None, currency: str, absent: str) -> Iterator[tuple[str, str]]:
    unit = f"{currency} per kWh".strip()
    if not isinstance(rules, tuple):
        yield side, absent if rules is None else f"{rules:g} {unit}"
        return
    if not rules[0].sets_price:
        yield side, absent
    for index, rule in enumerate(rules):
        words = clauses(_rule(rule, unit), rule.in_words())
        if rule.market_below is not None:
            words += f", while the market price is below {rule.market_below:g}"
        if rule.sets_price:
            yield ("", f"but {words}") if index else (side, words)
        else:
            yield "", words


def _rule(rule: Rule, unit: str) -> str:
    added = rule.add is not None and f"{'less' if rule.add < 0 else 'plus'} {abs(rule.add):g} {unit}"
    if not rule.sets_price:
        return clauses(added)
    market = f" + {rule.market:g} x the market price" if rule.market else ""
    share = rule.of_buy and f"plus {rule.of_buy:.0%} of the buy price"
    return clauses(f"{rule.price or 0:g} {unit}{market}", rule.tax and f"plus {rule.tax:.0%} tax", share, added)
