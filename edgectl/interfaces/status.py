"""What the daemon sees and does, as JSON: the `state` topic, `edgectl status` and the dashboard."""

from typing import Any

from edgectl.base.clock import local
from edgectl.control import deadlines
from edgectl.control.controller import Controller
from edgectl.control.ledger import TOTALS, Ledger

_WITHOUT_POLICY: dict[str, Any] = {"dimmed": False, "community": None}  # released keys, which are there on every site


def status(controller: Controller, ledger: Ledger, planned_reasons: dict[str, str]) -> dict[str, Any]:
    home, mode = controller.home, controller.ladder.mode
    site, snapshot, commands = home.site, home.beliefs.snapshot, home.commands
    reasons, of_policies = dict(planned_reasons) if mode == "plan" else {}, dict(_WITHOUT_POLICY)
    for policy in home.policies:
        reasons |= policy.reasons(reasons)
        of_policies |= policy.status()
    if site.unmetered_pv:
        estimate_kw = home.beliefs.unmetered_pv_kw
        of_policies["estimated_pv_kw"] = None if estimate_kw is None else round(estimate_kw, 1)
    return {
        "site": site.site.name,
        "time": local(snapshot.time_s, site.zone).isoformat(timespec="seconds"),
        "mode": mode,
        "grid_kw": snapshot.meter.power_kw if snapshot.meter else None,
        "phase_kw": snapshot.meter.phase_kw if snapshot.meter else (),
        "voltage_v": snapshot.meter.voltage_v if snapshot.meter else None,
        **of_policies,
        "must_run_kw": home.beliefs.must_run_kw,
        "generation_kw": {name: reading.power_kw for name, reading in snapshot.generators.items()},
        "battery_kw": {name: reading.power_kw for name, reading in snapshot.batteries.items()},
        "soc": {name: reading.soc for name, reading in snapshot.batteries.items()},
        "set_point_kw": commands.set_points_kw,
        "limit_kw": commands.generation_limit_kw,
        "reasons": reasons,
        "learned": controller.learned,
        "loads": {name: load.status() for name, load in home.loads.items()},
        "missed": deadlines.missed(home),
        "at_risk": deadlines.at_risk(home, controller.ladder.planned),
        "buy": ledger.buy,
        "sell": ledger.sell,
        "currency": site.tariff.currency,
        "totals": {name: round(home.state.totals.get(name, 0), 4) for name in TOTALS},
    }
