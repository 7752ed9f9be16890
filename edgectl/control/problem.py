"""The site, its progress and an outlook as the planner's problem: lines 1 to 4 of Yao's Algorithm 1."""

import numpy as np

from edgectl.control.leftover import leftover_value
from edgectl.control.outlook import Outlook
from edgectl.control.peak import peak_charge
from edgectl.control.state import State
from edgectl.control.tasks import Horizon, appliances, demand, dwell, heat_store
from edgectl.planner.problem import Effort, Problem, Storage
from edgectl.series.series import Floats
from edgectl.site.loads import Adjustable, EnergyLoad, Thermal
from edgectl.site.schema import Battery, Site


def build_problem(site: Site, outlook: Outlook, state: State, soc: dict[str, float], now_s: float) -> Problem:
    """A battery that is not in `soc` is left out."""
    columns = outlook.columns
    horizon = Horizon(site, outlook, now_s)
    generation_kw = columns["pv_kw"] + columns["wind_kw"]
    curtailable_kw = np.zeros_like(generation_kw)
    for name, generators in site.generation.items():
        for generator in generators:
            if generator.curtailable:
                curtailable_kw += columns[name] * (generator.peak_kw / sum(g.peak_kw for g in generators))
    expected = [outlook.probability @ x for x in (columns["buy"], columns["sell"], columns["load_kw"] - generation_kw)]
    return Problem(
        start_s=outlook.start_s,
        slot_s=site.slot_s,
        probability=outlook.probability,
        must_run_kw=columns["load_kw"],
        generation_kw=generation_kw,
        curtailable_kw=curtailable_kw,
        buy=columns["buy"],
        sell=columns["sell"],
        voltage_price=columns["voltage_price"],
        export_threshold_kw=site.voltage.export_threshold_kw,
        import_limit_kw=site.grid.import_limit_kw,
        export_limit_kw=site.grid.export_limit_kw,
        export=site.grid.export,
        storages=tuple(_storage(horizon, b, state, soc[b.name], expected) for b in site.battery if b.name in soc),
        demands=tuple(demand(horizon, load, state.of(load.name)) for load in site.load if isinstance(load, EnergyLoad)),
        appliances=appliances(horizon, state),
        heat_stores=tuple(heat_store(horizon, x, state.of(x.name)) for x in site.load if isinstance(x, Thermal)),
        adjusted_kw={
            load.name: columns[load.column] * np.where(columns["buy"] > load.price_threshold, load.min_fraction, 1)
            for load in site.load
            if isinstance(load, Adjustable)
        },
        peak=peak_charge(site, state.peak, horizon.times_s),
        risk_weight=site.planner.risk_weight,
        risk_level=site.planner.risk_level,
        effort=Effort(site.planner.time_limit_seconds, site.planner.gap),
    )


def _storage(horizon: Horizon, battery: Battery, state: State, soc: float, expected: list[Floats]) -> Storage:
    progress = state.of(battery.name)
    buy, sell, net_kw = expected
    return Storage(
        battery,
        soc,
        battery.final_soc,
        leftover_value(battery, buy, sell, net_kw, horizon.site.slot_s / 3600),
        charging=dwell(horizon, battery.min_run_minutes, 0, progress.level > 0, progress.changed_s),
        discharging=dwell(horizon, battery.min_run_minutes, 0, progress.level < 0, progress.changed_s),
    )
