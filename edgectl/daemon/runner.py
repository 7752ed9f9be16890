"""Runs the configuration in force, and builds the control loop anew when its wiring changes."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeVar

from edgectl.base.errors import InputError, RunError
from edgectl.daemon import handover
from edgectl.daemon.assembly import Assembly, served_on
from edgectl.daemon.dashboard import DashboardKeeper
from edgectl.daemon.present import PAUSED, Present
from edgectl.daemon.service import Daemon
from edgectl.daemon.systemd import keeping_alive, notify
from edgectl.daemon.time.bench_clock import BenchClock
from edgectl.daemon.time.clock import Clock
from edgectl.interfaces.settings import Settings
from edgectl.interfaces.upkeep import Upkeep, remove_left_over
from edgectl.series.series import Series
from edgectl.site.changes import Document
from edgectl.site.layers import Layers
from edgectl.site.reader import BadKey
from edgectl.site.revisions import Revisions
from edgectl.site.schema import Site
from edgectl.site.web import Web

SET_UP_LISTEN = "0.0.0.0:8080"
_IDLE_PERIOD_S = 5

_Result = TypeVar("_Result")

log = logging.getLogger(__name__)


class Runner:
    """It is the `Host` of the settings."""

    def __init__(self, path: Path | None, state_dir: Path, clock: Clock, *, dry_run: bool, listen: str | None) -> None:
        self._path, self.state_dir, self._clock, self._dry_run, self._listen = path, state_dir, clock, dry_run, listen
        self._set_up = Web(listen=listen or SET_UP_LISTEN)
        self._assembly = Assembly(path, state_dir, "start", clock.now_s, listen)
        remove_left_over(state_dir)
        self._daemon: Daemon | None = None
        self.present = Present(Settings(self))
        self._dashboard = DashboardKeeper(self.present, state_dir)
        self._wake, self._turn = asyncio.Event(), asyncio.Lock()  # a cycle and a change take turns
        self._errands: list[Callable[[], Awaitable[None]]] = []  # for the loop, before its next cycle
        self._job_stop: asyncio.Event | None = None
        self._has_run = self._is_ending = False

    @property
    def revisions(self) -> Revisions:
        return self._assembly.revisions

    @property
    def forced(self) -> dict[str, Any]:
        flags = {"control.dry_run": self._dry_run, "web.listen": self._listen}
        return {path: value for path, value in flags.items() if value}

    @cached_property
    def upkeep(self) -> Upkeep:
        from edgectl.daemon.upkeep.downloads import RunningDownloads
        from edgectl.daemon.upkeep.running import RunningUpkeep

        downloads = RunningDownloads(self.present.settings, self._clock.now_s, self._take_history)
        return RunningUpkeep(self.present.settings, self.status, downloads)

    async def _take_history(self, past: Series) -> int:
        from edgectl.daemon.seeding import save_missing_slowly

        self._need_control()
        if (slots := await save_missing_slowly(self._assembly.store, past)) and self._daemon:
            self._daemon.fill_history(past)
        return slots

    def document(self) -> Document:
        return self.revisions.layers.document or {"web": {"listen": self._set_up.listen}}

    def status(self) -> dict[str, Any]:
        if self.present.actions:
            return self.present.status()
        fault = self.revisions.fault or self._dashboard.fault
        return {"needs_setup": True, "listen": self._set_up.listen, "fault": fault}

    async def run(self) -> None:
        clock = self._clock
        async with self._turn:
            await self._start()
        self._has_run = True
        notify("READY=1")
        while not self._is_ending:
            self._wake.clear()
            async with self._turn:
                while self._errands:
                    await self._errands.pop(0)()
                next_s = await self._daemon.turn() if self._daemon else clock.steady_s() + _IDLE_PERIOD_S
            notify("WATCHDOG=1")
            await self._dashboard.keep_up(clock.steady_s())
            if not self._is_ending:
                await clock.sleep_until(next_s, self._wake)

    def end_job(self) -> bool:
        """True if a job has the devices. It is then asked to stop, and `run` returns when it has."""
        if self._job_stop and self.present.is_paused:
            self._is_ending = True
            self._job_stop.set()
            return True
        return False

    async def until_idle(self) -> None:
        if self._daemon:
            await self._daemon.until_idle()

    async def close(self) -> None:
        self._is_ending = True
        notify("STOPPING=1")
        async with self._turn:
            self._clock.stop()
            await self._stop()
        await self._dashboard.close()
        self._assembly.store.close()
        log.info("stopped")

    async def _start(self, before: Daemon | None = None) -> None:
        """Builds the loop of the site in force, if there is one. It goes on where `before` left off."""
        if not self.revisions.has_site:
            self.present.actions = None
            self._dashboard.serve_set_up(self._set_up, self.revisions.fault)
            return
        self._daemon = daemon = self._assembly.build(self._clock, self._wake, dry_run=self._dry_run)
        daemon.on_unsolved, daemon.web_fault = self._on_unsolved, lambda: self._dashboard.fault
        self._tell_bench()
        if not self._has_run:
            self.present.actions = daemon.actions
        await daemon.start()
        if self._has_run:
            await daemon.take_over(before)
        self.present.actions = daemon.actions
        self._dashboard.serve(self.revisions.site.web)

    async def _stop(self, successor: Site | None = None) -> Daemon | None:
        """Hands back the devices, but for those that `successor` goes on commanding."""
        daemon, self._daemon = self._daemon, None
        self._tell_bench()
        if daemon:
            kept, stays_online = set[str](), False
            if successor:
                stays_online = handover.has_same_topics(daemon.site, successor)
                if not successor.control.dry_run:
                    kept = handover.kept_devices(daemon.site, self.revisions.narrowed(successor).as_wired())
            await daemon.hand_back(kept, stays_online=stays_online)
        return daemon

    def _tell_bench(self) -> None:
        if isinstance(self._clock, BenchClock):
            self._clock.use(self._daemon.mqtt if self._daemon else None)

    async def try_out(self, site: Site) -> None:
        from edgectl.daemon.try_out import try_address, try_out

        before = self.revisions.layers.site
        if self._listen and site.web and before and site.web.listen not in (self._listen, (before.web or Web()).listen):
            raise BadKey("web.listen", "the daemon was started with --listen, which wins. Change it there")
        site = served_on(self._listen, site)
        await try_out(site, before and served_on(self._listen, before), self.state_dir)
        if site.web and site.web != self._dashboard.web:
            await try_address(site.web, self._dashboard.port)

    async def take_up(self, layers: Layers, commit: Callable[[], None]) -> None:
        self._need_control()
        async with self._turn:
            self._need_control()
            await self._change(layers, commit)
            if self._daemon:
                made, home = self.revisions.kept[-1], self._daemon.actions.home
                changed = ", ".join(change.path for change in made.made)
                home.journal.add_event(home.now_s, made.by, "settings", "", revision=made.number, changed=changed)
                log.info("the configuration is now revision %d", made.number)
        self._wake.set()

    def _need_control(self) -> None:
        if self._job_stop or self._is_ending:
            raise InputError("the daemon is stopping." if self._is_ending else PAUSED)

    def _needs_rebuilding(self, layers: Layers) -> bool:
        if not (self._daemon and layers.site and self._assembly.is_whole):
            return True
        return handover.needs_rebuilding(self.revisions.written, layers.site)

    async def _change(self, layers: Layers, commit: Callable[[], object]) -> None:
        """Devices are handed back before the change is stored, so that no crash can leave one forgotten."""
        if not self._needs_rebuilding(layers):
            commit()
            self._take_effect()
            return
        revisions = self.revisions
        old, old_number = revisions.layers, revisions.number
        before = await self._stop(layers.site)
        try:
            commit()
        finally:
            if old.site and revisions.has_site:
                handover.forget_other_devices(self._assembly.store.state, old.site, revisions.written)
            try:
                await self._restart(before)
            except Exception as error:  # whatever it was, the house must go on
                log.warning("revision %d cannot start", revisions.number, exc_info=not isinstance(error, InputError))
                await self._stop(old.site)
                revisions.put_back(old, old_number, f"it could not start: {str(error).rstrip('.')}")
                await self._restart_or_end(before)
                raise InputError(f"{revisions.fault}.") from None

    async def _restart(self, before: Daemon | None) -> None:
        if self.revisions.has_site:
            self._assembly.narrow()
        await self._start(before)

    async def _restart_or_end(self, before: Daemon | None) -> None:
        try:
            await self._restart(before)
        except Exception as error:
            self._errands.insert(0, partial(_fail, error))  # the service manager then starts afresh
            self._wake.set()

    def _take_effect(self) -> None:
        assert self._daemon
        self._daemon.take_effect()
        self._dashboard.serve(self.revisions.site.web)

    def _on_unsolved(self, cause: str) -> None:
        """The revision in force gave no plan. If it never has, the last one that did comes back."""
        revisions, number = self.revisions, self.revisions.number

        async def go_back() -> None:
            if revisions.number == number and (layers := revisions.fallback()):
                try:
                    await self._change(layers, partial(revisions.failed, cause))
                except InputError as error:
                    log.warning("%s", error)

        if (fallback := revisions.fallback()) and self._needs_rebuilding(fallback):
            self._errands.append(go_back)
        elif revisions.failed(cause):
            self._take_effect()

    async def paused(self, job: Callable[[], Awaitable[_Result]], stop: asyncio.Event) -> _Result:
        """Runs a job with the devices handed back and the store closed. Then the state folder is read anew.

        `stop` is set if the daemon is told to end, or if the caller is cancelled. The job itself is never cancelled.
        """
        self._need_control()
        self._job_stop, result = stop, asyncio.get_running_loop().create_future()

        async def errand() -> None:
            self.present.is_paused = True
            await self._stop()
            self._assembly.store.close()
            async with keeping_alive():
                await asyncio.wait([done := asyncio.ensure_future(job())])
            self._assembly = Assembly(self._path, self.state_dir, "edit", self._clock.now_s, self._listen)
            if not self._is_ending:
                await self._start()
            self.present.is_paused, self._job_stop = False, None
            result.set_result(done)

        self._errands.append(errand)
        self._wake.set()
        try:
            outcome: _Result = (await asyncio.shield(result)).result()
        finally:
            if not result.done():
                stop.set()
        return outcome

    async def commission(self, stop: asyncio.Event, **options: Any) -> Any:
        from edgectl.daemon.commission import commission

        if self._dry_run:
            raise InputError("the daemon was started with --dry-run, so it writes to no device. Start it without.")
        return await self.paused(
            partial(commission, self.revisions.written, self.state_dir, self._clock, stop, **options), stop
        )


async def _fail(error: Exception) -> None:
    raise RunError(f"control could not start again: {error}") from error
