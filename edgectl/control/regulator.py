"""From a guide and the present state of the home to commands. It holds the hard limits whatever the plan says."""

import math
from dataclasses import dataclass, replace

from edgectl.control.guide import Band, Guide
from edgectl.control.peak import import_allowance_kw
from edgectl.control.snapshot import Commands, Snapshot
from edgectl.control.state import State
from edgectl.control.wishes import Claim, Wish, may_run_unseen, wish
from edgectl.series.clock import HOUR_S
from edgectl.site.schema import Battery, Site

_METER_NOISE_KW = 0.05  # a plan may sit exactly on a limit; noise alone must not open a relay
_SHED_REST_S = 60  # a load that was shed stays off this long, so that its relay cannot chatter


@dataclass(frozen=True)
class Situation:
    snapshot: Snapshot
    must_run_kw: float | None  # None without a meter. It takes in every device that does not answer.
    drawn_kw: dict[str, float]
    period_s: float  # the longest that commands will stand


@dataclass(frozen=True)
class Decision:
    commands: Commands
    shed: frozenset[str]
    urgent: frozenset[str]


def regulate(site: Site, guide: Guide, state: State, situation: Situation) -> Decision:
    snapshot, must_run_kw = situation.snapshot, situation.must_run_kw
    now_s = snapshot.time_s
    wishes = {
        load.name: wish(site, load, state, guide, now_s, situation.drawn_kw[load.name])
        for load in site.load
        if load.name in snapshot.loads
    }
    hold_s = min((wanted.hold_s for wanted in wishes.values()), default=math.inf)
    hours = min(hold_s, situation.period_s) / HOUR_S
    ranges = {
        b.name: _range_kw(b, snapshot.batteries[b.name].soc, hours)
        for b in site.battery
        if b.name in snapshot.batteries
    }
    generation_kw = sum(max(g.power_kw, g.available_kw or 0) for g in snapshot.generators.values())
    peak_kw = min(import_allowance_kw(site, state.peak, guide.accepted_peak_kw, now_s), site.grid.import_limit_kw)

    battery_kw: dict[str, float] = {}
    if must_run_kw is None:  # blind: the batteries look after themselves, and the loads alone must fit the limits
        granted = _grant(site, state, wishes, site.grid.import_limit_kw, math.inf, now_s)
        limits_kw = _generation_limits(site, snapshot, site.grid.export_limit_kw)
    else:
        spare_kw = generation_kw - must_run_kw - sum(lowest_kw for lowest_kw, _ in ranges.values())
        granted = _grant(site, state, wishes, site.grid.import_limit_kw + spare_kw, peak_kw + spare_kw, now_s)
        load_kw = must_run_kw + sum(given.power_kw for given in granted.values())
        battery_kw, intake_kw = _share_out(site, guide, ranges, load_kw, generation_kw, peak_kw)
        allowed_kw = load_kw + intake_kw + _worthwhile_export_kw(site, guide)
        if guide.buy is not None and guide.buy < 0:  # paid to import: generate only what the limit cannot bring
            allowed_kw = load_kw + sum(battery_kw.values()) - peak_kw
        limits_kw = _generation_limits(site, snapshot, allowed_kw)

    levels = {name: given.level for name, given in granted.items()}
    for load in site.load:  # a relay that does not answer stays as it is, until its task is done or over
        progress = state.of(load.name)
        levels.setdefault(load.name, progress.level * may_run_unseen(site, load, progress, now_s))
    urgent = frozenset(name for name, given in granted.items() if given.claim == Claim.URGENT)
    shed = frozenset(name for name, wanted in wishes.items() if wanted.level and not levels[name])
    return Decision(
        Commands(battery_kw, limits_kw, levels, min(hold_s, _SHED_REST_S) if shed else hold_s), shed, urgent
    )


def _range_kw(battery: Battery, soc: float, hours: float) -> tuple[float, float]:
    """What it can keep up for this long without leaving its range of charge."""
    per_soc_kw = battery.capacity_kwh / max(hours, 1e-6)
    usable = max(soc - max(battery.min_soc, battery.reserve_soc), 0)
    return (
        -min(battery.discharge_kw, usable * per_soc_kw * battery.discharge_efficiency),
        min(battery.charge_kw, max(battery.max_soc - soc, 0) * per_soc_kw / battery.charge_efficiency),
    )


def _grant(
    site: Site, state: State, wishes: dict[str, Wish], fuse_room_kw: float, peak_room_kw: float, now_s: float
) -> dict[str, Wish]:
    """Hand out the room under the fuse. The peak charge holds back only what can wait."""
    priority = {load.name: load.priority for load in site.load}
    granted, used_kw = {}, 0.0
    for name in sorted(
        wishes, key=lambda n: (wishes[n].claim < Claim.HELD, -priority[n], -wishes[n].claim, not state.of(n).on)
    ):
        wanted, progress = wishes[name], state.of(name)
        room_kw = (peak_room_kw if wanted.claim == Claim.PLANNED else fuse_room_kw) - used_kw
        resting = not progress.level and 0 <= now_s - progress.shed_s < _SHED_REST_S
        if resting or (wanted.power_kw and max(wanted.min_kw, 0.1) > room_kw + _METER_NOISE_KW):
            wanted = Wish()
        elif wanted.power_kw > max(room_kw, 0):
            power_kw = max(room_kw, wanted.min_kw)
            wanted = replace(wanted, power_kw=power_kw, level=wanted.level * power_kw / wanted.power_kw)
        granted[name] = wanted
        used_kw += wanted.power_kw
    return granted


def _share_out(
    site: Site,
    guide: Guide,
    ranges: dict[str, tuple[float, float]],
    load_kw: float,
    generation_kw: float,
    import_cap_kw: float,
) -> tuple[dict[str, float], float]:
    """Each battery's power, and the most that they would take together if there were more sun."""
    net_kw = load_kw - generation_kw
    bands = {name: guide.bands.get(name, Band()) for name in ranges}
    power_kw = {name: _clip(band.planned_kw, *ranges[name]) for name, band in bands.items()}
    wear = {battery.name: battery.wear_per_kwh for battery in site.battery}

    def move(total_kw: float, limits: dict[str, tuple[float, float]]) -> None:
        """Towards a total, first by undoing what works against it, then by the batteries that wear least."""
        for stop_at_zero in (True, False):
            for name in sorted(limits, key=wear.__getitem__):
                low_kw, high_kw = limits[name]
                if stop_at_zero:
                    low_kw, high_kw = max(low_kw, min(power_kw[name], 0)), min(high_kw, max(power_kw[name], 0))
                power_kw[name] = _clip(power_kw[name] + total_kw - sum(power_kw.values()), low_kw, high_kw)

    def at_least(total_kw: float, limits: dict[str, tuple[float, float]]) -> None:
        if sum(power_kw.values()) < total_kw:
            move(total_kw, limits)

    following = {n: (_clip(b.low_kw, *ranges[n]), _clip(b.high_kw, *ranges[n])) for n, b in bands.items()}
    move(-net_kw, following)
    if guide.voltage_price:
        eager = {n: ranges[n] for n, band in bands.items() if band.charge_value >= guide.sell - guide.voltage_price}
        at_least(-net_kw - site.voltage.export_threshold_kw, eager)

    # From here on the limits are hard.
    least_kw = {"any": -math.inf, "pv": -max(load_kw, 0), "surplus": -max(net_kw, 0)}[site.grid.export]
    at_least(least_kw, {name: (low_kw, max(power_kw[name], 0)) for name, (low_kw, _) in ranges.items()})
    at_least(min(-net_kw - site.grid.export_limit_kw, 0), ranges)  # discharge never adds to curtailment
    curtailable = any(generator.curtailable for generator in site.generators)
    unless_unwanted = {n: r for n, r in ranges.items() if bands[n].charge_value >= 0 or not curtailable}
    at_least(-net_kw - site.grid.export_limit_kw, unless_unwanted)
    if sum(power_kw.values()) > import_cap_kw - net_kw:
        move(import_cap_kw - net_kw, ranges)
    intake_kw = sum(
        ranges[n][1] if bands[n].charge_value >= 0 and bands[n].high_kw > 0 else power_kw[n] for n in ranges
    )
    return power_kw, max(intake_kw, sum(power_kw.values()))


def _worthwhile_export_kw(site: Site, guide: Guide) -> float:
    if guide.sell < 0:
        return 0
    if guide.sell < guide.voltage_price:
        return min(site.voltage.export_threshold_kw, site.grid.export_limit_kw)
    return site.grid.export_limit_kw


def _generation_limits(site: Site, snapshot: Snapshot, allowed_kw: float) -> dict[str, float]:
    """Split what may be generated among the generators that can be held back. One that cannot bind is not sent."""
    awake = [g for g in site.generators if g.name in snapshot.generators]
    allowed_kw -= sum(snapshot.generators[g.name].power_kw for g in awake if not g.curtailable)
    able_kw = {
        g.name: max(snapshot.generators[g.name].available_kw or snapshot.generators[g.name].power_kw, 1e-3 * g.peak_kw)
        for g in awake
        if g.curtailable
    }
    if allowed_kw > max(1.2 * sum(g.peak_kw for g in awake if g.curtailable), sum(able_kw.values())):
        return {}
    return {name: max(allowed_kw, 0) * kw / sum(able_kw.values()) for name, kw in able_kw.items()}


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
