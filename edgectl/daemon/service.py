"""The control loop: read all, decide, store, write once."""

import asyncio
import logging
import math
import signal
import sqlite3
from pathlib import Path

from edgectl.control.controller import Controller
from edgectl.control.offline import WEATHER_COLUMNS
from edgectl.control.recorder import Row
from edgectl.daemon.bench_clock import BenchClock
from edgectl.daemon.clock import Clock, RealClock, SlotTrigger
from edgectl.daemon.feed import FileFeed
from edgectl.daemon.planning import Planning
from edgectl.daemon.store import Store
from edgectl.daemon.systemd import notify
from edgectl.daemon.telemetry import Telemetry, topic
from edgectl.devices.mqtt import MqttLink
from edgectl.devices.plant import Plant
from edgectl.forecast.history import KEPT_DAYS, History
from edgectl.series.clock import DAY_S, slot_start_s, stamp
from edgectl.site.schema import Site
from edgectl.site.tariff import PRICE_COLUMNS

_SAVE_EVERY_S = 60  # while a load runs; a power cut repeats at most this much of it
_MAX_UNSAVED_ROWS = 10_000

log = logging.getLogger(__name__)


async def serve(site: Site, state_dir: Path, *, dry_run: bool, bench_socket: Path | None = None) -> None:
    """Runs until SIGTERM or SIGINT."""
    store = Store(state_dir)
    mqtt = MqttLink(site.mqtt, will=(topic(site, "status"), "offline")) if site.mqtt else None
    bench = BenchClock(mqtt) if bench_socket else None
    if bench and bench_socket:
        await bench.connect(bench_socket)
    daemon = Daemon(site, store, mqtt, bench or RealClock(), dry_run=dry_run)
    if bench:
        bench.until_idle = daemon.planning.until_idle
    running = asyncio.create_task(daemon.run())
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, running.cancel)
    try:
        await asyncio.wait([running])
        if not running.cancelled():
            running.result()
    finally:
        await daemon.hand_back()
        store.close()


class Daemon:
    def __init__(self, site: Site, store: Store, mqtt: MqttLink | None, clock: Clock, *, dry_run: bool) -> None:
        self._site, self._store, self._mqtt, self._clock, self._dry_run = site, store, mqtt, clock, dry_run
        slot_s = slot_start_s(clock.now_s(), site.slot_s, site.zone)
        history = History(site.slot_s, slot_s, store.history(slot_s - KEPT_DAYS * DAY_S, slot_s))
        self._controller = Controller(site, history, store.state)
        self._plant = Plant(site, mqtt, dry_run=dry_run)
        self._telemetry = Telemetry(self._controller, mqtt, dry_run=dry_run)
        self._prices = FileFeed(site, site.tariff.series, PRICE_COLUMNS)
        self._weather = FileFeed(site, site.weather.series, WEATHER_COLUMNS)
        self.planning = Planning(self._controller, self._planned)
        self._wake = asyncio.Event()
        self._patience_s = min(site.control.period_seconds, 2) if clock.is_real else None
        self._unsaved: list[Row] = []
        self._saved: tuple[object, float] = (None, -math.inf)
        self._store_fault: str | None = None

    async def run(self) -> None:
        clock, period_s = self._clock, self._site.control.period_seconds
        log.info("controlling %s%s", self._site.site.name, " in a dry run: no device is written to" * self._dry_run)
        if self._mqtt:
            self._telemetry.status("online")
            self._mqtt.start()
            await self._mqtt.wait_until_connected(3)
            await clock.sleep_until(clock.now_s() + 0.5, self._wake)  # for the relays' first answers
        clock.schedule(SlotTrigger(self._site.slot_s, self._site.zone), self._slot_job)
        notify("READY=1")
        while True:
            self._wake.clear()
            now_s = clock.now_s()
            hold_s = await self._cycle(now_s)
            notify("WATCHDOG=1")
            await clock.sleep_until(min((now_s // period_s + 1) * period_s, now_s + max(hold_s, 0.1)), self._wake)

    def _slot_job(self) -> None:
        """The cycle that this wakes reads the devices, and starts the solve on those readings."""
        self.planning.slot_began()
        self._wake.set()

    def _planned(self, succeeded: bool) -> None:
        self._wake.set()
        if succeeded:
            self._telemetry.plan()

    async def _cycle(self, now_s: float) -> float:
        controller = self._controller
        snapshot = await self._plant.read(now_s, self._patience_s)
        news = controller.observe(snapshot)
        for miss in news.misses:
            deadline = stamp(miss.closes_s, self._site.zone)
            log.warning("%s missed %.2f kWh by %s", miss.load, miss.missing_kwh, deadline)
        self._unsaved = [*self._unsaved[-_MAX_UNSAVED_ROWS:], news.row] if news.row else self._unsaved
        self._prices.refresh()
        self._weather.refresh()
        controller.prices, controller.weather = self._prices.series, self._weather.series
        plugged = [reading.plugged for reading in snapshot.loads.values() if reading.plugged is not None]
        self.planning.start_if_due((set(snapshot.batteries), plugged, self._prices.revision, self._weather.revision))

        commands = controller.decide(self._site.control.period_seconds, in_effect=not self._dry_run)
        self._save_if_due(now_s)  # before the write, so that a start can never be forgotten
        await self._plant.write(commands, now_s, self._patience_s)
        self._telemetry.state(self._faults())
        return commands.hold_s

    def _faults(self) -> dict[str, str]:
        own = {
            "planner": self.planning.fault,
            "store": self._store_fault,
            "prices": self._prices.fault,
            "weather": self._weather.fault,
            "mqtt": self._mqtt and self._mqtt.fault,
        }
        return self._plant.faults | {name: fault for name, fault in own.items() if fault}

    def _save_if_due(self, now_s: float) -> None:
        """Rarely, for the SD card's sake."""
        assets = self._store.state.assets.values()
        essence = [(bool(record.level), record.steps_begun, record.task) for record in assets]
        running = any(record.level and record.task for record in assets)
        overdue = not 0 <= now_s - self._saved[1] < _SAVE_EVERY_S
        if essence != self._saved[0] or (overdue and (running or self._unsaved or self._store_fault)):
            self._saved = (essence, now_s)
            self._save()

    def _save(self) -> None:
        try:
            self._store.save(self._unsaved, self._site.slot_s)
            self._unsaved, self._store_fault = [], None
        except sqlite3.Error as error:
            self._store_fault = f"cannot save ({error}); control goes on, but a restart may repeat a task"

    async def hand_back(self) -> None:
        notify("STOPPING=1")
        self._clock.stop()
        self.planning.stop()
        levels = self._controller.parting_levels()
        self._save()
        await self._plant.release(levels, self._clock.now_s())
        for name, fault in self._plant.faults.items():
            log.warning("%s may not have been handed back: %s", name, fault)
        if self._mqtt:
            self._telemetry.status("offline")
            await self._mqtt.close()
        log.info("stopped")
