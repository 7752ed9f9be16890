"""A secret that has gone missing costs a home that has run before its own feature, and not all control."""

from collections.abc import Callable, Iterator
from pathlib import Path

from msgspec.structs import replace

from edgectl.base.errors import InputError
from edgectl.devices.transports.mqtt.link import MqttLink
from edgectl.feeds.hub import Feeds
from edgectl.site.schema import Mqtt, Site

_Part = tuple[Callable[[], object], dict[str, object]]  # how to try it, and the site's tables without it


def usable(site: Site, state_dir: Path, *, has_run_before: bool) -> tuple[Site, list[str]]:
    """The site without the parts that cannot start, and why."""
    faults, tables = [], dict[str, object]()
    for attempt, without in _parts(site, state_dir):
        try:
            attempt()
        except InputError as error:
            if not has_run_before:
                raise
            faults.append(f"{error} Until then the daemon runs without it.")
            tables |= without
    return replace(site, **tables), faults


def _parts(site: Site, state_dir: Path) -> Iterator[_Part]:
    tariff, weather = replace(site.tariff, feed=None), replace(site.weather, feed=None)
    if mqtt := site.mqtt:
        yield lambda: MqttLink(mqtt), {"mqtt": Mqtt(url=mqtt.url, remote_config=mqtt.remote_config)}
    if site.tariff.feed and site.tariff.feed.provider != "mqtt":
        yield lambda: Feeds(replace(site, weather=weather), state_dir, None), {"tariff": tariff}
    if site.weather.feed:
        yield lambda: Feeds(replace(site, tariff=tariff), state_dir, None), {"weather": weather}
    if offload := site.offload:
        from edgectl.offload.client import Client

        yield lambda: Client(offload), {"offload": None}
    if web := site.web:
        from edgectl.interfaces.web.access import Access

        yield lambda: Access(web, state_dir), {"web": None}
