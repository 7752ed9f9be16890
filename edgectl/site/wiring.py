"""The site as its devices allow it to be run."""

from msgspec.structs import asdict, replace

from edgectl.site.loads import Car, Flexible, Load, Switched, Thermal
from edgectl.site.schema import Site


def as_wired(site: Site) -> Site:
    """A relay cannot give part of a load's power, so a load behind one is planned as on or off."""
    return replace(site, load=tuple(map(_on_or_off, site.load)))


def _on_or_off(load: Load) -> Load:
    if not load.device or not load.device.is_relay:
        return load
    if isinstance(load, Flexible):
        return Switched(**asdict(load))
    if isinstance(load, Thermal):
        return replace(load, modulating=False)
    if isinstance(load, Car):
        return replace(load, min_current_a=1000 * load.power_kw / load.phase_count / load.voltage_v)
    return load
