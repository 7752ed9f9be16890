"""The site file in plain words, so that its owner can see whether it says what they meant."""

import math
from collections.abc import Iterator

from edgectl.profiles.schema import RoleName
from edgectl.site.consistency import wiring_faults
from edgectl.site.device import Device
from edgectl.site.feeds import describe_feeds
from edgectl.site.loads import Adjustable, Car, Load, Program, TaskLoad, Thermal
from edgectl.site.schema import Battery, Site
from edgectl.site.tariff import Rule
from edgectl.site.wiring import as_wired

_EXPORT = {"any": "may export", "pv": "may export no more than it generates", "surplus": "never exports from a battery"}
_CAN = {"follow": "take any set-point", "hold": "be held", "charge": "charge from the grid", "discharge": "sell"}


def describe(site: Site) -> Iterator[tuple[str, str]]:
    """Pairs of a subject and what the file says of it."""
    grid, tariff, planner = site.grid, site.tariff, site.planner
    yield "site", f"{site.site.name}, in {site.site.timezone}"
    slots = f"{planner.horizon_hours:g} hours ahead in slots of {site.site.slot_minutes} minutes"
    yield "planner", f"{slots}, on up to {planner.scenarios} scenarios"
    if planner.risk_weight:
        yield "", f"gives {planner.risk_weight:.0%} weight to the worst {1 - planner.risk_level:.0%} of outcomes"
    limits = f"import {_limit(grid.most_import_kw)}, export {_limit(grid.most_export_kw)}"
    export = _EXPORT[grid.export] if grid.export_limit_kw else "never exports"
    yield "grid", f"{limits}; {export}{_via(grid.device, 'meter')}"
    if grid.fuse_a:
        yield "", f"fused at {grid.phase_count} x {grid.fuse_a:g} A"
    if (backup := grid.backup).device or backup.limit_kw < math.inf:
        gives = f"{backup.limit_kw:g} kW" if backup.limit_kw < math.inf else "what the batteries give"
        yield "backup", f"{gives} in an outage{_via(backup.device, 'signal')}"
    if dimming := grid.dimming:
        capped = "all loads" if dimming.loads is None else ", ".join(dimming.loads) or "no load"
        yield "dimming", f"{capped} and battery charging get {dimming.limit_kw:g} kW{_via(dimming.device, 'signal')}"
    yield from _prices("buy", tariff.buy, tariff.currency, "as the series gives it")
    unpaid = "the buy price (net metering)" if tariff.net_metering else "as the series gives it, else nothing"
    yield from _prices("sell", tariff.sell, tariff.currency, unpaid)
    if tariff.peak_price_per_kw:
        peak = f"the month's highest {tariff.peak_minutes} minutes above {tariff.peak_free_kw:g} kW"
        yield "peak", f"{tariff.peak_price_per_kw:g} per kW of {peak}"
    if site.voltage.export_threshold_kw:
        yield "voltage", f"export above {site.voltage.export_threshold_kw:g} kW bears the series' voltage price"
    if site.voltage.operator_signal:
        yield "voltage", "the network operator may put a price on export"
    if site.voltage.hold_back and site.voltage.limit_v:
        yield "voltage", f"export is held back to stay under {site.voltage.limit_v:g} V, if the meter gives the voltage"
    for kind, generators in (("PV", site.pv), ("wind", site.wind)):
        for unit in generators:
            curtailable = ", curtailable" * unit.curtailable
            yield unit.name, f"{kind} of {unit.peak_kw:g} kW{curtailable}{_via(unit.device, 'generator')}"
    for battery in as_wired(site).battery:
        yield battery.name, _battery(battery) + _via(battery.device, "battery")
        if len(battery.can) < len(_CAN):
            yield "", f"can {', '.join(_CAN[action] for action in battery.can)}" if battery.can else "is only read"
    for load in site.load:
        when = " and ".join(when.in_words() for when in load.schedule if when.days) or "on no regular day"
        priority = f", priority {load.priority}" * bool(load.priority)
        safe = ", left on without control" * bool(load.safe_level)
        yield load.name, f"{_load(load)}, {when}{priority}{safe}{_via(load.device, 'load')}"
        for task in load.once if isinstance(load, TaskLoad) else ():
            yield "", f"once between {task.start:%F %R} and {task.by:%F %R}"
    if site.mqtt:
        extras = ", takes remote configuration" * site.mqtt.remote_config
        yield "mqtt", f"{site.mqtt.url}{extras}{', announced to Home Assistant' * site.mqtt.home_assistant}"
    if community := site.community:
        yield "community", f"imports what {community.name}'s coordinator allows, else {community.fallback_kw:g} kW"
    yield from describe_feeds(site)
    if site.offload:
        yield "offload", f"plans are solved at {site.offload.url}{', else here' * site.offload.fallback}"
    if site.web:
        yield "web", f"the dashboard listens on {site.web.listen}"


def daemon_needs(site: Site) -> list[str]:
    return [path for path, _ in wiring_faults(site)]


def _limit(limit_kw: float) -> str:
    return f"up to {limit_kw:g} kW" if math.isfinite(limit_kw) else "without limit"


def _via(device: Device | None, role: RoleName) -> str:
    if not device:
        return ""
    place = f"on the topic {device.topic}" if device.on_mqtt else f"at {device.url or device.address}"
    if device.spec.protocol == "modbus":
        has_channels = any({"coil", "discrete"}.intersection(point.spaces) for point in device.spec.points.values())
        place += f" unit {device.unit_as(role)}{f', coil {device.coil}' * has_channels}"
    return (
        f"; {device.profile} {place}{f', line {device.line}' * (device.line is not None)}{', inverted' * device.invert}"
    )


def _prices(side: str, rules: float | tuple[Rule, ...] | None, currency: str, absent: str) -> Iterator[tuple[str, str]]:
    unit = f"{currency} per kWh".strip()
    if not isinstance(rules, tuple):
        yield side, absent if rules is None else f"{rules:g} {unit}"
        return
    for index, rule in enumerate(rules):
        market = f" + {rule.market:g} x the market price" * bool(rule.market)
        price = f"{rule.price:g} {unit}{market}{f', plus {rule.tax:.0%} tax' * bool(rule.tax)}"
        yield ("", f"but {price}, {rule.in_words()}") if index else (side, f"{price}, {rule.in_words()}")


def _battery(battery: Battery) -> str:
    text = f"battery of {battery.capacity_kwh:g} kWh, {battery.charge_kw:g} kW in and {battery.discharge_kw:g} kW out, "
    text += f"{battery.charge_efficiency * battery.discharge_efficiency:.0%} round trip, "
    text += f"kept from {battery.min_soc:.0%} to {battery.max_soc:.0%}"
    text += f", with {battery.reserve_soc:.0%} in reserve" * bool(battery.reserve_soc)
    return text + f", wear {battery.wear_per_kwh:g} per kWh" * bool(battery.wear_per_kwh)


def _load(load: Load) -> str:
    if isinstance(load, Program):
        runs = "one run" if load.runs == 1 else f"{load.runs} runs"
        after = f", after {load.after}" * bool(load.after)
        return f"{runs} of {load.run_s / 60:g} minutes and {load.energy_kwh / load.runs:.3g} kWh{after}"
    if isinstance(load, Adjustable):
        return f"cut to {load.min_fraction:.0%} while the price is above {load.price_threshold:g}"
    if isinstance(load, Thermal):
        bands = "".join(f" ({band.min_c:g} to {band.max_c:g} °C {band.in_words()})" for band in load.comfort)
        unit = f"{load.mode.replace('_', ' ')}, {'up to' if load.modulating else 'on or off at'} {load.power_kw:g} kW"
        return f"{unit}, keeps {load.min_c:g} to {load.max_c:g} °C{bands}, may run"
    if isinstance(load, Car):
        power = f"{load.min_kw:.3g} to {load.power_kw:g} kW"
        return f"car of {load.capacity_kwh:g} kWh, charged to {load.target_soc:.0%} at {power}, plugged in"
    return f"{load.energy_kwh:g} kWh, {'on or off at' if load.min_kw else 'at up to'} {load.power_kw:g} kW"
