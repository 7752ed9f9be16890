"""Checks that span several tables of the site file."""

from collections.abc import Collection, Iterator

from edgectl.site.address import Address, offered_login
from edgectl.site.device import Device, Source
from edgectl.site.effects import without_effect
from edgectl.site.feeds import feed_faults
from edgectl.site.home_assistant import NEEDS_TABLE, is_reachable
from edgectl.site.limits import unheld_limits
from edgectl.site.part import NEEDS_BROKER, Fault
from edgectl.site.schema import Site


def faults(site: Site) -> Iterator[Fault]:
    reserved = {"grid", "backup"} if site.grid.backup.device else {"grid"}
    names = set()
    for path, asset in site.assets.items():
        if asset.name.lower() in names or asset.name in reserved:
            yield f"{path}.name", f"{asset.name!r} is taken. Give each asset its own name"
        if not asset.name.isprintable():
            yield f"{path}.name", "it holds a control character. Remove that"
        names.add(asset.name.lower())
        phases = getattr(asset, "on_phases", ())
        if len(set(phases)) < len(phases) or max(phases, default=1) > site.grid.phase_count:
            cure = f"Name each at most once, from 1 to {site.grid.phase_count}"
            yield f"{path}.on_phases", f"{list(phases)} are not phases of this home. {cure}"
    yield from feed_faults(site)
    for minutes in (charge.minutes for charge in site.tariff.demand_charges):
        if minutes % min(site.site.slot_minutes, minutes):
            yield "site.slot_minutes", f"slots must divide the peak charge's {minutes} minutes"
    for path, part in site.parts.items():
        yield from _under(path, part.faults(site))


def _under(path: str, found: Iterator[Fault]) -> Iterator[Fault]:
    return ((f"{path}.{key}".rstrip("."), message) for key, message in found)


def wiring_faults(site: Site) -> Iterator[Fault]:
    """What keeps the daemon from running this site. Offline commands need none of it."""
    if not site.grid.device:
        yield "grid.device", 'the daemon needs the meter. Add one like { profile = "sunspec", url = "tcp://host" }'
    for path, asset in site.assets.items():
        if not asset.device and asset.name not in site.unmetered_pv:
            cure = "Add its device, or remove it from the file"
            yield f"{path}.device", f"the daemon cannot reach {asset.name!r}. {cure}"
    yield from _clashes(site)
    if site.grid.operator and not site.mqtt and not site.grid.series:
        yield "grid.operator", f"its limits come by MQTT. {NEEDS_BROKER}"
    if not site.mqtt and any(device.transport.needs_broker for _, device in _endpoints(site)):
        yield "mqtt", f"some devices are on MQTT. {NEEDS_BROKER}"
    if uses_home_assistant(site) and not is_reachable(site.home_assistant):
        yield "home_assistant", f"its address is not known, as this is no add-on. {NEEDS_TABLE}"
    for path, part in site.parts.items():
        yield from _under(path, part.wiring_faults(site))
    has_source = site.tariff.series or site.tariff.feed or (site.mqtt and site.mqtt.remote_config)
    if site.tariff.columns_needed(set()) and not has_source:
        yield "tariff", "the daemon needs prices. Give a fixed buy price, a feed, or a file of prices as series"
    if site.needs_outside_c and site.weather.outside_c is None:
        yield "weather.outside_c", "heating and cooling need it, for when no sensor or forecast answers. Add it"


def warnings(site: Site, price_columns: Collection[str] = ()) -> Iterator[str]:
    """What the file is allowed to say, and its owner probably does not mean."""
    for part in site.parts.values():
        yield from part.warnings(site)
    yield from without_effect(site, price_columns).values()
    yield from unheld_limits(site)
    yield from _shortened_period(site)
    spec = site.grid.device and site.grid.device.spec
    if site.grid.watches_phases and spec and "l1_kw" not in spec.roles["meter"].readings:
        yield "the meter does not tell the phases apart, so the house's own load is taken to be spread evenly"
    mqtt = site.mqtt
    if mqtt and mqtt.remote_config and not (mqtt.username or mqtt.cert_file or offered_login(mqtt.address)):
        yield "remote_config is on with no login, so anyone who reaches the broker can steer this home"


def _shortened_period(site: Site) -> Iterator[str]:
    asked_s, period_s = site.control.period_seconds, site.as_wired().control.period_seconds
    if period_s < asked_s:
        names = " and ".join(one.name for one in site.assets.values() if one.longest_period_s == period_s)
        cause = f"the commands to {names} must be renewed in time"
        yield f"the control period is {period_s:g} s, not {asked_s:g} s, as {cause}"


def uses_home_assistant(site: Site) -> bool:
    has_feed = any(feed and feed.provider == "home-assistant" for feed in (site.tariff.feed, site.weather.feed))
    has_device = any(device.transport.name == "home_assistant" for _, device in _endpoints(site))
    return site.home_assistant is not None or has_feed or has_device


def _endpoints(site: Site) -> Iterator[tuple[str, Device]]:
    """Every device and the device behind every source, each with its path in the file."""
    sources = [("weather.sensor", site.weather.sensor)]
    for path, part in site.parts.items():
        sources += [(path, one.origin) for one in part.inputs.values() if isinstance(one.origin, Source)]
    for path, _, device in site.devices:
        sources += [(f"{path}.{key}", source) for key, source in device.sources.items()]
        yield path, device
    yield from ((path, source.resolve()[0]) for path, source in sources if source)


def _clashes(site: Site) -> Iterator[Fault]:
    taken = set()
    for path, role, device in site.devices:
        if (claim := device.transport.claim(device, role)) is not None and claim in taken:
            yield path, f"another {role} has the same {'relay' if role == 'load' else 'device'}. Give each its own"
        taken.add(claim)
    buses: dict[str, Address] = {}
    for path, device in _endpoints(site):
        if (address := device.transport.address(device)) and buses.setdefault(str(address), address) != address:
            cure = "Give them the same scheme, baud rate and parity in their URLs"
            yield f"{path}.url", f"another device on {address} talks in another way. {cure}"
