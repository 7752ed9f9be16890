"""The control loop: read all, decide, store, write once."""

import asyncio
import logging
import signal
from dataclasses import replace
from pathlib import Path

from edgectl.control.controller import Controller
from edgectl.control.offline import WEATHER_COLUMNS
from edgectl.daemon import last_good
from edgectl.daemon.bench_clock import BenchClock
from edgectl.daemon.clock import Clock, RealClock, SlotTrigger
from edgectl.daemon.feed import FileFeed
from edgectl.daemon.planning import Planning
from edgectl.daemon.saving import Saving
from edgectl.daemon.status_socket import answering
from edgectl.daemon.store import Store
from edgectl.daemon.systemd import notify
from edgectl.daemon.telemetry import Telemetry, topic
from edgectl.daemon.timekeeper import Moment, Timekeeper
from edgectl.devices.mqtt import MqttLink
from edgectl.devices.plant import Plant
from edgectl.forecast.history import KEPT_DAYS, History
from edgectl.planner.solve import check_size
from edgectl.series.clock import DAY_S, is_set, slot_start_s, stamp
from edgectl.site.doubts import warnings
from edgectl.site.schema import Site
from edgectl.site.tariff import PRICE_COLUMNS
from edgectl.site.wiring import as_wired

_LONGEST_PATIENCE_S = 1
_EARLY_S = 0.01  # a cycle this early is that period's own

log = logging.getLogger(__name__)


async def serve(path: Path, state_dir: Path, *, dry_run: bool, bench_socket: Path | None = None) -> None:
    """Runs until SIGTERM or SIGINT."""
    written, site_fault = last_good.read_or_fall_back(path, state_dir)
    site = as_wired(written)
    check_size(site.horizon_slots, site.planner.scenarios, len(site.load) + len(site.battery))
    for doubt in warnings(written):
        log.warning("%s", doubt)
    store = Store(state_dir)
    mqtt = MqttLink(site.mqtt, will=(topic(site, "status"), "offline")) if site.mqtt else None
    bench = BenchClock(mqtt) if bench_socket else None
    if bench and bench_socket:
        await bench.connect(bench_socket)
    daemon = Daemon(site, store, mqtt, bench or RealClock(), dry_run=dry_run)
    daemon.site_fault = site_fault
    if site_fault:
        last_good.keep_damaged(path, state_dir)
    else:
        last_good.keep(written, path, state_dir)
    if bench:
        bench.until_idle = daemon.planning.until_idle
    running = asyncio.create_task(daemon.run())
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, running.cancel)
    try:
        async with answering(state_dir, daemon.telemetry.report):
            await asyncio.wait([running])
        if not running.cancelled():
            running.result()
    finally:
        await daemon.hand_back()
        store.close()


class Daemon:
    def __init__(self, site: Site, store: Store, mqtt: MqttLink | None, clock: Clock, *, dry_run: bool) -> None:
        self._site, self._store, self._mqtt, self._clock, self._dry_run = site, store, mqtt, clock, dry_run
        self._timekeeper = Timekeeper(clock.now_s(), clock.steady_s())
        self._controller = Controller(site, self._history(clock.now_s()), store.state, ideal=False)
        self._plant = Plant(site, mqtt, store.state, dry_run=dry_run)
        self.telemetry = Telemetry(self._controller, mqtt, dry_run=dry_run)
        self._prices = FileFeed(site, site.tariff.series, PRICE_COLUMNS)
        self._weather = FileFeed(site, site.weather.series, WEATHER_COLUMNS)
        self.planning = Planning(self._controller, self._planned)
        self._saving = Saving(store, site.slot_s)
        self._wake = asyncio.Event()
        self._patience_s = min(site.control.period_seconds / 2, _LONGEST_PATIENCE_S) if clock.is_real else None
        self.site_fault: str | None = None

    def _history(self, now_s: float) -> History:
        site = self._site
        slot_s = slot_start_s(now_s, site.slot_s, site.zone)
        return History(site.slot_s, slot_s, self._store.history(slot_s - KEPT_DAYS * DAY_S, slot_s))

    async def run(self) -> None:
        clock, period_s = self._clock, self._site.control.period_seconds
        log.info("controlling %s%s", self._site.site.name, " in a dry run: no device is written to" * self._dry_run)
        if self._mqtt:
            self.telemetry.status("online")
            self._mqtt.start()
            await self._mqtt.wait_until_connected(3)
            await clock.sleep_until(clock.steady_s() + 0.5, self._wake)  # for the relays' first answers
        self._schedule()
        notify("READY=1")
        while True:
            self._wake.clear()
            steady_s = clock.steady_s()
            moment = self._timekeeper.tell(clock.now_s(), steady_s)
            now_s, hold_s = moment.now_s, await self._cycle(moment, steady_s)
            notify("WATCHDOG=1")
            next_s = min(((now_s + _EARLY_S) // period_s + 1) * period_s, now_s + max(hold_s, 0.1))
            await clock.sleep_until(next_s - (now_s - steady_s), self._wake)

    def _schedule(self) -> None:
        self._clock.schedule(SlotTrigger(self._site.slot_s, self._site.zone), self._slot_job)

    def _slot_job(self) -> None:
        """The cycle that this wakes reads the devices, and starts the solve on those readings."""
        self.planning.slot_began()
        self._wake.set()

    def _planned(self, succeeded: bool) -> None:
        self._wake.set()
        if succeeded:
            self.telemetry.plan()

    def _follow_clock(self, moment: Moment) -> None:
        if moment.jumped_from_s is not None:
            log.warning("the clock jumped by %+.0f s", moment.now_s - moment.jumped_from_s)
            self._saving.save()
            self._controller.clock_jumped(moment.jumped_from_s, moment.now_s, self._history(moment.now_s))
        self._schedule()  # afresh, as it may be waiting for a time that is years away; it then fires once

    async def _cycle(self, moment: Moment, steady_s: float) -> float:
        controller, plant, now_s = self._controller, self._plant, moment.now_s
        if jumped := moment.jumped_from_s is not None or moment.was_disturbed:
            self._follow_clock(moment)
        snapshot = replace(await plant.read(steady_s, self._patience_s), time_s=now_s)
        news = controller.observe(snapshot)
        for miss in news.misses:
            deadline = stamp(miss.closes_s, self._site.zone)
            log.warning("%s missed %.2f kWh by %s", miss.load, miss.missing_kwh, deadline)
        if news.row:
            self._saving.add(news.row)
        self._prices.refresh()
        self._weather.refresh()
        controller.prices, controller.weather = self._prices.series, self._weather.series
        plugged = [reading.plugged for reading in snapshot.loads.values() if reading.plugged is not None]
        if is_set(now_s) and not jumped:
            batteries = set(controller.snapshot.batteries)
            self.planning.start_if_due((batteries, plugged, self._prices.revision, self._weather.revision))

        commands = controller.decide(self._site.control.period_seconds, in_effect=not self._dry_run)
        orders = plant.orders(commands, int(now_s // DAY_S))
        self._saving.save_if_due(steady_s)  # before the write, so that a start can never be forgotten
        for name in controller.obedience.doubted:
            plant.doubt(name)
        await plant.write(orders, steady_s, self._patience_s)
        self.telemetry.state(self._faults())
        return commands.hold_s

    def _faults(self) -> dict[str, str]:
        controller = self._controller
        own = {
            "planner": self.planning.fault,
            "store": self._saving.fault or self._store.fault,
            "site file": self.site_fault,
            "clock": not is_set(controller.snapshot.time_s) and "it is not set, so loads are in their safe state",
            "prices": self._prices.fault,
            "weather": self._weather.fault,
            "mqtt": self._mqtt and self._mqtt.fault,
        }
        devices = controller.obedience.faults | controller.clamps.faults | self._plant.faults
        return devices | {name: fault for name, fault in own.items() if fault}

    async def hand_back(self) -> None:
        notify("STOPPING=1")
        self._clock.stop()
        self.planning.stop()
        levels = {} if self._dry_run else self._controller.parting_levels()
        self._saving.save()
        for name, fault in (await self._plant.release(levels, self._clock.steady_s())).items():
            if fault:
                log.warning("%s may not have been handed back: %s", name, fault)
        self._saving.save()
        if self._mqtt:
            self.telemetry.status("offline")
            await self._mqtt.close()
        log.info("stopped")
