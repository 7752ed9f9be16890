"""A home and an outlook as the planner's problem: lines 1 to 4 of Yao's Algorithm 1."""

import zlib
from dataclasses import replace

import numpy as np

from edgectl.core.home import Home
from edgectl.core.horizon import Horizon, Outlook
from edgectl.core.state import State
from edgectl.planner.problem import Effort, Problem
from edgectl.site.schema import Site

_GOLDEN_RATIO = (5**0.5 - 1) / 2  # scatters the checksums of similar names


def spread_share(name: str) -> float:
    """From the site's name. The default name tells no home from another."""
    return 0 if name == "home" else zlib.crc32(name.encode()) * _GOLDEN_RATIO % 1


def build_problem(home: Home, outlook: Outlook, now_s: float | None, *, is_island: bool) -> Problem:
    """Each asset adds its shape to the bare home, and then each policy amends the whole."""
    site, zero = home.site, np.zeros(outlook.columns["load_kw"].shape)
    if is_island:  # prices play no part
        unpriced = outlook.columns | dict.fromkeys(("buy", "sell", "voltage_price"), zero)
        outlook = replace(outlook, columns=unpriced, buy_beyond=None)
    horizon, columns = Horizon(outlook, site.slot_s, now_s, is_island=is_island), outlook.columns
    problem = Problem(
        start_s=outlook.start_s,
        slot_s=site.slot_s,
        probability=outlook.probability,
        must_run_kw=columns["load_kw"],
        generation_kw=columns["pv_kw"] + columns["wind_kw"],
        curtailable_kw=zero,
        buy=columns["buy"],
        sell=columns["sell"],
        voltage_price=columns["voltage_price"],
        export=site.grid.export,
        risk_weight=site.planner.risk_weight,
        risk_level=site.planner.risk_level,
        effort=Effort(site.planner.time_limit_seconds, site.planner.gap),
        spread_share=0 if now_s is None else spread_share(site.site.name),
    )
    policies = home.policies_in_force(is_island=is_island)
    for policy in policies:
        problem = policy.prepare(problem, horizon)
    for asset in home.assets.values():
        problem = asset.amend(problem, horizon)
    for policy in policies:
        problem = policy.amend(problem, horizon)
    return problem


def problem_from_rest(site: Site, outlook: Outlook, *, is_island: bool = False) -> Problem:
    """With nothing begun, and each asset as the site file says that it starts."""
    return build_problem(Home(site, State()), outlook, None, is_island=is_island)
