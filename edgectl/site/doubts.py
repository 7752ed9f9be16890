"""What a site file is allowed to say, and its owner probably does not mean."""

import math
from collections.abc import Iterator

from edgectl.site.loads import EnergyLoad, Load, Program, Switched, TaskLoad, Thermal
from edgectl.site.schema import Site


def warnings(site: Site) -> Iterator[str]:
    supply_kw = site.grid.most_import_kw + sum(battery.discharge_kw for battery in site.battery)
    for load in site.load:
        if isinstance(load, TaskLoad):
            minutes = load.needed_s(load.energy_kwh) / 60
            for when in load.schedule:
                slot, window = site.site.slot_minutes, when.window
                whole_minutes = slot * (window.end_minute // slot - math.ceil(window.start_minute / slot))
                if whole_minutes < minutes - 1e-6 <= window.minutes:
                    yield f"{load.name} does not fit the whole slots in {window}. Use shorter slots"
                if minutes > when.window.minutes + 1e-6:
                    yield f"{load.name} needs {minutes:.0f} minutes, more than its window {when.window} has"
        if isinstance(load, Switched | Program) and load.power_kw > supply_kw:
            yield f"{load.name} draws {load.power_kw:g} kW, more than grid and batteries can give together"
        if isinstance(load, Thermal) and not load.modulating:
            step_k = load.power_kw * load.cop * site.slot_s / 3600 / load.inertia_kwh_per_k
            if step_k > (load.max_c - load.min_c) / 2:
                yield f"{load.name} moves by {step_k:.1f} K in a slot, too much to plan in its band. Use shorter slots"
        if site.community and _least_kw(load) > site.community.fallback_kw:
            yield f"{load.name} draws more than community.fallback_kw, and may not run while the coordinator is away"
        if load.on_phases and load.power_kw / len(load.on_phases) > site.grid.fuse_kw:
            yield f"{load.name} draws more on a phase than its fuse allows"
        if isinstance(load, Thermal) and load.mode == "heating" and load.device and not load.safe_state:
            yield f'{load.name} stops heating when edgectl stops. If it has its own thermostat, set safe_state = "on"'
    yield from _of_devices(site)
    if site.mqtt and site.mqtt.remote_config and not (site.mqtt.username or site.mqtt.cert_file):
        yield "remote_config is on with no login, so anyone who reaches the broker can steer this home"


def _least_kw(load: Load) -> float:
    if isinstance(load, EnergyLoad):
        return load.min_kw
    return load.power_kw * (isinstance(load, Program) or (isinstance(load, Thermal) and not load.modulating))


def _of_devices(site: Site) -> Iterator[str]:
    spec = site.grid.device and site.grid.device.spec
    if site.grid.watches_phases and spec and spec.protocol != "json" and "l1_kw" not in spec.roles["meter"].readings:
        yield "the meter does not tell the phases apart, so the house's own load is taken to be spread evenly"
    for unit in site.generators:
        if unit.curtailable and unit.device and "limit" not in unit.device.actions("generator"):
            yield f"{unit.name} will not be curtailed: the {unit.device.profile} profile cannot limit it"
    for battery in site.battery:
        if not (device := battery.device):
            continue
        allowed = device.commands("battery")
        for command in device.spec.roles["battery"].command:
            if command.uncertain and command not in allowed:
                what = " or ".join(action for action in command.does if action != "follow")
                cure = "To try it, set allow_uncertain = true on its device"
                yield f"{battery.name} is not told to {what}, as {command.uncertain}. {cure}"
        untimed = {a for command in allowed if not command.reverts for a in command.does if a in battery.can}
        if untimed:
            what = " or ".join(sorted(untimed))
            yield f"{battery.name} has no timer that ends a {what}. If this computer dies then, it stays so"
