"""The set-up's questions, its preview of prices, and saving the answers."""

import os
import time
from collections.abc import Awaitable, Callable
from typing import Annotated, Literal

from msgspec import Meta, Struct

from edgectl.base.pacing import Quota
from edgectl.interfaces.web.parts import Context
from edgectl.setup import place
from edgectl.setup.compose import Filled, Place, compose, with_tariff
from edgectl.setup.forms import Table
from edgectl.setup.job import Job
from edgectl.setup.preview import Previews
from edgectl.site.reader import to_site

_BY = "set-up"


class Answered(Struct):
    place: Place
    parts: Annotated[list[Filled], Meta(max_length=60)] = []


class ToSave(Answered, kw_only=True):
    revision: int
    how: Literal["whole", "add", "tariff"] = "whole"


class Town(Struct):
    text: str
    country: Annotated[str, Meta(pattern=r"^[A-Z]{2}\Z")]
    language: Literal["en", "de"] = "en"


class Steps:
    def __init__(self, context: Context, free_devices: Callable[[], Awaitable[None]]) -> None:
        self._context, self._free_devices = context, free_devices
        self._previews = Previews(context.state_dir / "feeds" / "previews")
        self._town_quota = Quota(20, 10)

    async def start(self) -> Table:
        """What the page needs to guess the place, and what is set up already."""
        settings = self._context.settings
        document, zones = settings.document(), place.zones()
        known = None
        if site := document.get("site"):
            country = site.get("country", "").upper() or zones.get(site["timezone"], ("ZZ",))[0]
            currency = document.get("tariff", {}).get("currency", "")
            known = {"country": country, "timezone": site["timezone"], "currency": currency}
        return {
            "zones": {name: country for name, (country, _) in zones.items()},
            "currencies": place.currencies(),
            "revision": settings.number,
            "place": known,
            "names": [one["name"] for table in ("pv", "wind", "battery", "load") for one in document.get(table, ())],
            "phase_count": document.get("grid", {}).get("phase_count", 3),
            "links": [name for name in Job.LINKS if name in document],
            "given_links": ["home_assistant"] if os.environ.get("SUPERVISOR_TOKEN") else [],  # to an add-on
            "broker_url": os.environ.get("EDGECTL_BROKER_URL"),
            "has_battery": bool(document.get("battery")),
            "warnings": settings.warnings(),
            "is_dry_run": bool(document.get("control", {}).get("dry_run")),
        }

    async def forms(self, message: Place) -> Table:
        catalogue = message.catalogue()
        return {
            "tariffs": {name: form.questions for name, form in catalogue.tariffs.items()},
            "parts": {name: form.questions for name, form in catalogue.parts.items()},
            "cent": catalogue.cent,
        }

    async def towns(self, message: Town) -> Table:
        self._town_quota.check(time.monotonic())
        self._town_quota.use()
        return {"towns": await place.find_towns(message.text, message.country, message.language)}

    async def check(self, message: Answered) -> None:
        """Refuses answers that are wrong, or do not fit together. The home need not be complete."""
        with self._context.settings.drafted(compose(message.place, message.parts)) as document:
            to_site(document, wired=False)

    async def prices(self, message: Answered) -> Table:
        with self._context.settings.drafted(compose(message.place, message.parts)) as document:
            return await self._previews.today(to_site(document, wired=False), time.time())

    async def from_home_assistant(self, message: Answered) -> Table:
        from edgectl.setup.layout import answers_from

        settings = self._context.settings
        link = (settings.document() | compose(message.place, message.parts)).get("home_assistant", {})
        with settings.drafted({"home_assistant": link}) as ready:
            return await answers_from(ready["home_assistant"], message.place.catalogue())

    async def save(self, message: ToSave) -> Table:
        """A whole new site starts in a dry run."""
        settings = self._context.settings
        now = settings.document()
        if message.how == "whole":
            kept = {"web": now["web"]} if "web" in now else {}
            document = compose(message.place, message.parts) | kept | {"control": {"dry_run": True}}
        elif message.how == "add":
            document = compose(message.place, message.parts, onto=now)
        else:
            document = with_tariff(now, compose(message.place, message.parts))
        await self._free_devices()
        return {"revision": await settings.save(document, revision=message.revision, by=_BY)}

    async def go_live(self) -> Table:
        settings = self._context.settings
        document = settings.document()
        control = {key: value for key, value in document.get("control", {}).items() if key != "dry_run"}
        return {"revision": await settings.save(document | {"control": control}, revision=settings.number, by=_BY)}
