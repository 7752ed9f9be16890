"""The search for devices, and their readings before they are saved. One job runs at a time."""

import asyncio
import contextlib
from collections.abc import Iterator
from datetime import datetime
from typing import Annotated
from zoneinfo import ZoneInfo

from msgspec import Meta, Struct

from edgectl.base.isolated import isolated
from edgectl.interfaces.web.parts import Context
from edgectl.profiles.schema import RoleName
from edgectl.setup.brands import brands, device_table, to_device
from edgectl.setup.compose import Filled, Place, compose
from edgectl.setup.forms import Table
from edgectl.setup.hints import hints
from edgectl.setup.job import Job
from edgectl.site.address import Address

_IN_USE = "edgectl is using this address already, so its readings show only once it is saved"


class Searching(Struct):
    again: bool = False


class Watching(Struct):
    place: Place
    profile: str
    answers: dict[str, str]
    roles: dict[RoleName, bool]  # those to read, and whether each has its sign turned
    links: Annotated[list[Filled], Meta(max_length=2)] = []  # such as the broker, if the site has none yet
    rated_kw: dict[RoleName, float] = {}


class Devices:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._job: Job | None = None
        self._asked: object = None  # what the job was started for
        self._brands: list[Table] = []
        self._changing = asyncio.Lock()

    async def brands(self) -> Table:
        async with self._changing:
            self._brands = self._brands or await isolated("reading the profiles", brands, 120, 100)
        return {"brands": self._brands}

    async def search(self, message: Searching) -> Table:
        """Starts a search if `again` is set, and tells how far the last one is."""
        async with self._changing:
            if message.again:
                await self._end_job()
                in_use = sorted({address.place for address in self._addresses_in_use()})
                self._begin(Job("search", in_use=in_use), "search")
            return self._job.state if self._job and self._asked == "search" else {"done": True}

    async def readings(self, message: Watching) -> Table:
        """The page asks again and again. The job goes on for as long as it asks the same."""
        settings = self._context.settings
        table = device_table(message.profile, message.answers)
        document = settings.document() | compose(message.place, message.links)
        links = {name: document[name] for name in Job.LINKS if name in document}
        asked = {"device": table, "roles": message.roles, **links}
        async with self._changing:
            if asked != self._asked or not self._job or (self._job.task.done() and not self._job.state.get("fault")):
                await self._end_job()
                with contextlib.ExitStack() as secrets:
                    order = secrets.enter_context(settings.drafted(asked))
                    if self._is_in_use(order["device"]):
                        return {"device": table, "readings": {}, "hints": [], "fault": _IN_USE}
                    job = self._begin(Job("watch", **order), asked)
                    kept = secrets.pop_all()
                    job.task.add_done_callback(lambda _: kept.close())
            assert self._job
            state: Table = {"readings": {}, "fault": ""} | self._job.state
        hour = datetime.now(ZoneInfo(message.place.timezone)).hour
        return state | {"device": table, "hints": list(hints(state["readings"], message.rated_kw, hour))}

    async def stop_job(self) -> None:
        async with self._changing:
            await self._end_job()

    def _begin(self, job: Job, asked: object) -> Job:
        self._job, self._asked = job, asked
        return job

    async def _end_job(self) -> None:
        if self._job:
            await self._job.stop()
        self._job = self._asked = None

    def _is_in_use(self, table: Table) -> bool:
        """Many devices take one client only, and a serial line does. Asking over HTTP disturbs nothing."""
        device = to_device(table)
        address = device.transport.address(device)
        is_http = device.spec.protocol == "http"
        return not is_http and str(address) in map(str, self._addresses_in_use())

    def _addresses_in_use(self) -> Iterator[Address]:
        revisions = self._context.settings.revisions
        for _, _, device in revisions.site.devices if revisions.has_site else ():
            if address := device.transport.address(device):
                yield address
