"""Commissions the batteries from the page. It goes on when the page is closed."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import Annotated

from msgspec import Meta, Struct

from edgectl.base.errors import InputError, RunError
from edgectl.commission.battery import MODES
from edgectl.interfaces.web.parts import Context
from edgectl.setup.forms import Table
from edgectl.site.commissioned import METER, Finding, for_trial, read_record
from edgectl.site.schema import Site

log = logging.getLogger(__name__)


class Starting(Struct):
    settle_seconds: Annotated[float, Meta(ge=1, le=300)] = 30


class Trials:
    def __init__(self, context: Context, free_devices: Callable[[], Awaitable[None]]) -> None:
        self._context, self._free_devices = context, free_devices
        self._task: asyncio.Task[None] | None = None
        self._stop = asyncio.Event()
        self._findings: list[Finding] = []
        self._trying: tuple[str, str] | None = None
        self._fault = ""

    @property
    def _site(self) -> Site:
        return self._context.settings.revisions.site

    @property
    def _is_running(self) -> bool:
        return self._task is not None and not self._task.done()

    async def state(self) -> Table:
        """For each battery the modes that are tried, and those that control may use now."""
        site, record = self._site, read_record(self._context.state_dir)[0]
        batteries = []
        for written, usable in zip(site.battery, record.applied_to(site).as_wired().battery, strict=True):
            device = for_trial(written).device
            modes = [mode for mode in MODES if device and mode in device.actions("battery") and mode in written.can]
            batteries.append({"name": written.name, "modes": modes, "can": usable.can})
        names = [*(battery.name for battery in site.battery), METER]
        recorded = [one for name in names for one in record.findings(site, name).values()]
        return {
            "batteries": batteries,
            "running": self._is_running,
            "stopping": self._is_running and self._stop.is_set(),
            "trying": self._trying if self._is_running else None,
            "findings": self._findings if self._task else recorded,
            "fault": self._fault,
        }

    async def start(self, message: Starting) -> Table:
        await self._free_devices()
        if not self._site.battery:
            raise InputError("this home has no battery.")
        if not self._is_running:
            self._stop, self._findings, self._trying, self._fault = asyncio.Event(), [], None, ""
            self._task = asyncio.create_task(self._run(message.settle_seconds))
        return await self.state()

    async def stop(self) -> Table:
        self._stop.set()
        return await self.state()

    async def _run(self, settle_s: float) -> None:
        def begins(asset: str, trial: str) -> None:
            self._trying = asset, trial

        names = [battery.name for battery in self._site.battery]
        try:
            result = await self._context.settings.commission(
                self._stop, only=names, settle_s=settle_s, begins=begins, found=self._findings.append
            )
            self._fault = ". ".join(f"{name} was not handed back: {why}" for name, why in result.not_released.items())
        except (InputError, RunError) as error:
            self._fault = str(error)
        except Exception:
            log.exception("commissioning failed")
            self._fault = "it broke off. See the log"
