"""The site as its devices allow it to be run: planner and regulator ask for no more than this."""

from msgspec.structs import asdict, replace

from edgectl.site.loads import Car, Flexible, Load, Switched, Thermal
from edgectl.site.schema import Battery, Generator, Site


def as_wired(site: Site) -> Site:
    commands = [command for _, role, device in site.devices for command in device.commands(role)]
    # A timer is at least three times its renewal time, which leaves a cycle this long to renew it.
    period_s = min([site.control.period_seconds, *(2 * command.renew_seconds for command in commands)])
    return replace(
        site,
        pv=tuple(map(_generator, site.pv)),
        wind=tuple(map(_generator, site.wind)),
        battery=tuple(map(_battery, site.battery)),
        load=tuple(map(_load, site.load)),
        control=replace(site.control, period_seconds=period_s),
    )


def _generator(unit: Generator) -> Generator:
    return replace(unit, curtailable=False) if unit.device and "limit" not in unit.device.actions("generator") else unit


def _battery(battery: Battery) -> Battery:
    if not battery.device:
        return battery
    actions = battery.device.actions("battery")
    can = tuple(action for action in battery.can if action in actions and "hold" in actions)
    if "follow" in can:
        return replace(battery, can=can)
    return replace(battery, can=can, min_run_kw=0, min_run_minutes=0)


def _load(load: Load) -> Load:
    """A relay cannot give part of a load's power, so a load behind one is planned as on or off."""
    if not load.device or load.device.actions("load") & {"current", "level"}:
        return load
    if isinstance(load, Flexible):
        return Switched(**asdict(load))
    if isinstance(load, Thermal):
        return replace(load, modulating=False)
    if isinstance(load, Car):
        return replace(load, min_current_a=1000 * load.power_kw / load.phase_count / load.voltage_v)
    return load
