"""Decides what a change of the site needs: a new control loop or not, and which devices are handed back.

Devices that stay are not handed back, and follow the old plan until there is a new one. A new loop opens its
connections anew, so an OCPP station must call again.
"""

from collections.abc import Iterator

from msgspec.structs import replace

from edgectl.core.state import State
from edgectl.site import patch
from edgectl.site.changes import differences
from edgectl.site.device import Device
from edgectl.site.schema import Site


def needs_rebuilding(before: Site, after: Site) -> bool:
    """False if it changes only the page's address, and the keys that a running loop takes."""
    changes = differences(patch.plain(before), patch.plain(after))
    return not all(change.table == "web" or patch.is_remote(before, change) for change in changes)


def has_same_topics(before: Site, after: Site) -> bool:
    return bool(before.mqtt and after.mqtt) and (_broker(before), before.site.name) == (_broker(after), after.site.name)


def kept_devices(before: Site, after: Site) -> set[str]:
    """The names of the devices that both sites command in the same way."""
    old = dict(_commanded(before))
    return {name for name, way in _commanded(after) if old.get(name) == way}


def forget_other_devices(state: State, before: Site, after: Site) -> None:
    """What was noted of a device's own settings must not be written to another that takes its name."""
    old, new = ({one.name: one.device and one.device.profile for one in x.assets.values()} for x in (before, after))
    for name in old:
        if old[name] != new.get(name) and name in state.devices and not state.devices[name].held:
            del state.devices[name]
        elif name in new and old[name] != new[name]:
            state.devices.pop(name, None)


def _commanded(site: Site) -> Iterator[tuple[str, object]]:
    for generator in site.generators:
        yield generator.name, ("generator", _way(site, generator.device), generator.curtailable)
    for battery in site.battery:
        yield battery.name, ("battery", _way(site, battery.device), battery.can)
    for load in site.load:
        way = ("load", _way(site, load.device), load.takes_offset, load.is_dry_contact)
        yield load.name, way
        for key, relay in load.contacts.items():
            yield load.contact_name(key), (way, _way(site, relay))


def _way(site: Site, device: Device | None) -> object:
    """Without the keys that change neither which device is meant, nor what it is sent."""
    if not device:
        return None
    bare = replace(device, timeout_seconds=None, stale_seconds=None, soc=None, plugged=None, power=None)
    if device.entity:
        return bare, site.home_assistant.url if site.home_assistant else ""
    if device.transport.needs_broker:
        return bare, _broker(site)
    return bare, site.home_assistant.url if device.entity and site.home_assistant else ""


def _broker(site: Site) -> object:
    return site.mqtt and site.mqtt.address
