"""A secret that has gone missing costs a home that has run before its own feature, and not all control."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from msgspec.structs import replace

from edgectl.base.errors import InputError
from edgectl.devices.transports.mqtt.link import MqttLink
from edgectl.feeds.hub import Feeds
from edgectl.site.schema import Mqtt, Site

Narrow = Callable[[Site], Site]
_Part = tuple[str, Callable[[], object], Narrow]  # its key, how to try it, and the site without it


def unusable(site: Site, state_dir: Path) -> Iterator[tuple[str, InputError, Narrow]]:
    """Each part that cannot start: its key, why, and how to leave it out."""
    for key, attempt, without in _parts(site, state_dir):
        try:
            attempt()
        except InputError as error:
            yield key, error, without


def _parts(site: Site, state_dir: Path) -> Iterator[_Part]:
    if mqtt := site.mqtt:
        plain = Mqtt(url=mqtt.url, remote_config=mqtt.remote_config)
        yield "mqtt", lambda: MqttLink(mqtt), partial(replace, mqtt=plain)
    if site.tariff.feed and site.tariff.feed.provider != "mqtt":
        yield "tariff.feed", lambda: Feeds(_without_weather_feed(site), state_dir, None), _without_price_feed
    if site.weather.feed:
        yield "weather.feed", lambda: Feeds(_without_price_feed(site), state_dir, None), _without_weather_feed
    if offload := site.offload:
        from edgectl.offload.client import Client

        yield "offload", lambda: Client(offload), partial(replace, offload=None)
    if notify := site.notify:
        from edgectl.interfaces.notify.delivery import read_targets

        yield "notify", lambda: read_targets(notify), partial(replace, notify=None)
    if web := site.web:
        from edgectl.interfaces.web.access import Access

        yield "web", lambda: Access(web, state_dir), partial(replace, web=None)


def _without_price_feed(site: Site) -> Site:
    return replace(site, tariff=replace(site.tariff, feed=None))


def _without_weather_feed(site: Site) -> Site:
    return replace(site, weather=replace(site.weather, feed=None))
