"""The control loop: read all, decide, store, write once."""

import asyncio
import logging
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from pathlib import Path

from edgectl.base.clock import DAY_S, is_set, slot_start_s, stamp
from edgectl.control import ledger
from edgectl.control.controller import Controller, News
from edgectl.control.screening import screened
from edgectl.control.workload import fitted
from edgectl.core.snapshot import Commands, Snapshot
from edgectl.daemon import heap
from edgectl.daemon.planning import Attempt, Planning
from edgectl.daemon.store import Store
from edgectl.daemon.store.saving import Saving
from edgectl.daemon.time.clock import Clock, SlotTrigger
from edgectl.daemon.time.timekeeper import Moment, Timekeeper
from edgectl.devices.base import RELEASE, Order
from edgectl.devices.plant import Plant
from edgectl.devices.transports.mqtt.link import MqttLink
from edgectl.feeds.hub import Feeds
from edgectl.forecast.history import KEPT_DAYS, History
from edgectl.interfaces.actions import Actions
from edgectl.interfaces.decisions import Decisions
from edgectl.interfaces.mqtt.remote import Remote
from edgectl.interfaces.telemetry import Telemetry
from edgectl.planner.problem import Problem
from edgectl.planner.size import DAEMON_MB
from edgectl.series.series import Series
from edgectl.site.consistency import uses_home_assistant
from edgectl.site.revisions import Revisions
from edgectl.site.schema import Site

_LONGEST_PATIENCE_S = 1
_FIRST_PRICES_S = 45
_TAKE_OVER_LOOKS, _LOOK_AGAIN_S = 20, 0.5  # a meter on MQTT may report only every ten seconds
_EARLY_S = 0.01  # a cycle this early is that period's own

log = logging.getLogger(__name__)


class Daemon:
    """It is also the `Host` of the policies."""

    def __init__(
        self,
        site: Site,
        store: Store,
        state_dir: Path,
        mqtt: MqttLink | None,
        clock: Clock,
        revisions: Revisions,
        wake: asyncio.Event,
        *,
        dry_run: bool,
    ) -> None:
        """Setting `wake` asks for a cycle at once."""
        self._store, self.state_dir, self.mqtt, self._clock, self.dry_run = store, state_dir, mqtt, clock, dry_run
        self.site = site = site.as_wired()  # for what only a new daemon can change
        self._timekeeper = Timekeeper(clock.now_s(), clock.steady_s())
        self._started_s = self._cycled_s = self._observed_s = clock.steady_s()
        self._plant = Plant(site, mqtt, store.state, dry_run=dry_run)
        self._feeds = feeds = Feeds(site, state_dir, mqtt)
        self._controller = Controller(site, self._history(clock.now_s()), store.state, feeds, dry_run=dry_run)
        self._home = home = self._controller.home
        home.journal = store.journal
        self._ledger = ledger.Ledger(home, feeds, dry_run=dry_run)
        self.telemetry = Telemetry(self._controller, self._ledger, mqtt, self._plant.names, dry_run=dry_run)
        self.telemetry.revision, self.telemetry.settings = revisions.number, revisions.site
        self.planning = Planning(self._controller, self._planned)
        if dry_run:
            from edgectl.control.dry_run import plan_computed_home

            self.planning.after_plan = partial(plan_computed_home, self._ledger.comparison)
        self._decisions = Decisions(self._controller, self.telemetry.report)
        self.actions = Actions(
            home, revisions, self.telemetry, store.history, lambda: clock.steady_s() - self._cycled_s, self.changed
        )
        signals = {leaf: handler for policy in home.policies for leaf, handler in policy.start(self).items()}
        self._notifier = None
        if site.notify:
            from edgectl.interfaces.notify.notifier import Notifier  # it brings aiohttp, which costs memory

            self._notifier = Notifier(site.notify, home, self.telemetry, state_dir)
        self._remote = None
        if mqtt:
            self._remote = Remote(self.actions, mqtt, lambda prices: feeds.push_prices(prices, home.now_s), signals)
        self._saving = Saving(store, site.slot_s)
        self._wake = wake
        self._first_cycle_s: float | None = None
        self._patience_s = min(site.control.period_seconds / 2, _LONGEST_PATIENCE_S) if clock.is_real else None
        self.site_fault: str | None = None
        self.on_first_solve: Callable[[], None] | None = None
        self.on_unsolved: Callable[[str], None] = lambda cause: None
        self.web_fault: Callable[[], str | None] = lambda: None
        self._may_plan = False
        self._first_history = None
        if uses_home_assistant(site) and self._controller.forecaster.history.known_s < DAY_S:
            from edgectl.daemon.first_history import FirstHistory

            self._first_history = FirstHistory(site, store, self.fill_history)

    def now_s(self) -> float:
        """Between cycles too, and with no jump that is not believed yet."""
        cycle_s = self._home.now_s
        return cycle_s + self._clock.steady_s() - self._observed_s if cycle_s else self._clock.now_s()

    def steady_s(self) -> float:
        return self._clock.steady_s()

    def problem(self) -> Problem:
        return fitted(self._controller, self._controller.problem(), DAEMON_MB)

    def _history(self, now_s: float) -> History:
        site = self.site
        slot_s = slot_start_s(now_s, site.slot_s, site.zone)
        past = self._store.history(slot_s - KEPT_DAYS * DAY_S, slot_s)
        columns = {name: values for name, values in past.columns.items() if name not in ledger.COLUMNS}
        past, self._history_fault = screened(site, replace(past, columns=columns))
        self._history_read_s = self._clock.steady_s()
        return History(site.slot_s, slot_s, past)

    def fill_history(self, past: Series) -> None:
        self._controller.forecaster.history.fill(past)
        self.planning.plan_now()

    async def until_idle(self) -> None:
        if self._first_history:
            await self._first_history.until_idle()
        await self._feeds.until_idle()
        await self.planning.until_idle()
        if self._notifier:
            await self._notifier.until_idle()

    def changed(self) -> None:
        """Someone has asked for something. It is stored before they are answered."""
        self._feeds.site = self._home.site
        self._saving.save_if_due(self._clock.steady_s())
        self.planning.plan_for_user()
        self.telemetry.hurry()
        self._wake.set()

    def take_effect(self) -> None:
        """Of a revision that leaves the wiring as it is."""
        self.actions.take_effect()
        if self._remote:
            self._remote.publish_config()

    async def start(self) -> None:
        log.info(
            "controlling %s%s", self.site.site.name, " in a dry run: no device is written to" if self.dry_run else ""
        )
        if self.mqtt:
            self.telemetry.status("online")
            self.mqtt.start()
            await self.mqtt.wait_until_connected(3)
            self._first_cycle_s = self._clock.steady_s() + 0.5  # for the relays' first answers
        self._schedule()

    async def take_over(self, before: "Daemon | None") -> None:
        """Runs a first cycle. Devices stay as they are until they are read, and follow the old plan until the next."""
        if before and before.site.slot_s == self.site.slot_s:
            self._controller.ladder.planned = before._controller.ladder.planned
        had = before._home.beliefs.snapshot if before else Snapshot(0)
        batteries = had.batteries.keys() & self._home.batteries.keys()
        for _ in range(_TAKE_OVER_LOOKS if self._clock.is_real else 1):
            await asyncio.sleep(_LOOK_AGAIN_S if self.mqtt else 0)
            found = await self._plant.read(self._clock.steady_s(), self._patience_s)
            if not self.mqtt or ((found.meter or not had.meter) and batteries <= found.batteries.keys()):
                break
        self._first_cycle_s = None
        self.planning.plan_now()
        await self.turn()

    async def turn(self) -> float:
        """Runs a cycle, and gives the steady time of the next."""
        if (first_s := self._first_cycle_s) is not None and self._clock.steady_s() < first_s - 1e-3:
            return first_s  # also when it is woken, as by the slot job at the start
        self._first_cycle_s = None
        steady_s, period_s = self._clock.steady_s(), self.site.control.period_seconds
        moment = self._timekeeper.tell(self._clock.now_s(), steady_s)
        now_s, hold_s = moment.now_s, await self._cycle(moment, steady_s)
        self._cycled_s = steady_s
        next_s = min(((now_s + _EARLY_S) // period_s + 1) * period_s, now_s + max(hold_s, 0.1))
        return next_s - (now_s - steady_s)

    def _schedule(self) -> None:
        self._clock.schedule(SlotTrigger(self.site.slot_s, self.site.zone), self._slot_job)

    def _slot_job(self) -> None:
        """The cycle that this wakes reads the devices, and starts the solve on those readings."""
        self.planning.plan_now()
        self._wake.set()

    def _planned(self, attempt: Attempt) -> None:
        self._wake.set()
        if attempt.summary:
            self.telemetry.plan(attempt.summary)
        self._judge_site(attempt)
        heap.give_back()

    def _judge_site(self, attempt: Attempt) -> None:
        """A site file or a revision is good once it has been solved. An island's plan has no prices: no proof."""
        revisions = self.actions.revisions
        if self._home.beliefs.is_grid_down or not (attempt.summary or attempt.failure):
            revisions.not_tried()
        elif attempt.summary:
            revisions.solved()
            if on_first_solve := self.on_first_solve:
                self.on_first_solve = None
                on_first_solve()
        else:
            self.on_unsolved(attempt.failure)

    def _follow_clock(self, moment: Moment) -> None:
        if moment.jumped_from_s is not None:
            log.warning("the clock jumped by %+.0f s", moment.now_s - moment.jumped_from_s)
            self._saving.save()
            self._controller.clock_jumped(moment.jumped_from_s, moment.now_s, self._history(moment.now_s))
        self._schedule()  # afresh, as it may be waiting for a time that is years away; it then fires once

    async def _cycle(self, moment: Moment, steady_s: float) -> float:
        plant, now_s = self._plant, moment.now_s
        if jumped := moment.jumped_from_s is not None or moment.was_disturbed:
            self._follow_clock(moment)
        snapshot = replace(await plant.read(steady_s, self._patience_s), time_s=now_s, has_clock=is_set(now_s))
        self._observed_s = steady_s
        on_observed = partial(self._on_observed, may_plan=not jumped)
        commands = self._controller.step(snapshot, self.site.control.period_seconds, on_observed)
        orders = self._stored_orders(commands, now_s, steady_s)
        for name in self._controller.estimator.obedience.doubted:
            plant.doubt(name)
        await plant.write(orders, steady_s, self._patience_s)
        for policy in self._home.policies:
            policy.written()
        self._store.salvage_some()
        if not self._may_plan:
            self.actions.revisions.not_tried()
        self.telemetry.stored_totals = self._saving.totals
        self.telemetry.state(faults := self._faults(), plant.faults)
        if self._decisions.note(self.telemetry.last_plan, faults):
            self._saving.save_if_due(steady_s)
        if self._notifier:
            self._notifier.after_cycle(steady_s)
        return commands.hold_s

    def _on_observed(self, news: News, *, may_plan: bool) -> None:
        """Logs and stores what the snapshot brought, and starts a plan if one is due."""
        beliefs, feeds = self._home.beliefs, self._feeds
        if beliefs.has_grid_changed:
            is_down = beliefs.is_grid_down
            log.warning("the grid is down: loads are served by priority" if is_down else "the grid is back and stable")
            self.planning.plan_now()
            self.telemetry.hurry()
        for miss in news.misses:
            log.warning("%s missed %.2f kWh by %s", miss.load, miss.missing_kwh, stamp(miss.closes_s, self.site.zone))
        if not beliefs.snapshot.has_clock:
            self._may_plan = False
            return
        feeds.poll(self._home.now_s)
        if self._first_history:
            self._first_history.poll(self._home.now_s, self._observed_s)
        for row in filter(None, (news.row, self._ledger.add())):
            self._saving.add(row)
        # A failed plan means the rule, which starts programs at once. The first prices are worth a short wait.
        is_starting = self._observed_s - self._started_s < _FIRST_PRICES_S
        awaits_prices = self.site.tariff.feed and not feeds.prices and is_starting
        self._may_plan = may_plan and (beliefs.is_grid_down or not awaits_prices)
        if self._may_plan:
            self.planning.start_if_due((self._controller.circumstances, feeds.revision))

    def _stored_orders(self, commands: Commands, now_s: float, steady_s: float) -> dict[str, Order]:
        """The state is saved before the write, so that a start can never be forgotten."""
        untouched = {name: one for name, one in self._store.state.devices.items() if one.own and not one.held}
        orders = self._plant.orders(commands, int(now_s // DAY_S))
        self._saving.save_if_due(steady_s)
        if self._saving.fault:  # after a crash, nothing could tell our settings from the owner's
            for name, memory in untouched.items():
                orders[name], memory.held = RELEASE, False
        return orders

    def _faults(self) -> dict[str, str]:
        own = {
            "planner": self.planning.fault,
            "store": self._saving.fault or self._store.fault,
            "history": self._history_fault if self._observed_s - self._history_read_s < DAY_S else "",
            "site file": self.site_fault,
            "clock": not is_set(self._home.now_s) and "it is not set, so loads are in their safe state",
            "offload": self.planning.offload_fault,
            "remote configuration": self.actions.revisions.fault,
            "web": self.web_fault(),
            "mqtt": self.mqtt and self.mqtt.fault,
            "notifications": self._notifier and self._notifier.fault,
        }
        found = self._controller.faults | self._plant.faults | self._feeds.faults
        return {name: fault for name, fault in (*found.items(), *own.items()) if fault}

    async def hand_back(self, kept: Collection[str] = (), *, stays_online: bool = False) -> None:
        """The devices in `kept` are left as they are, for the daemon that follows."""
        self.planning.stop()
        for policy in self._home.policies:
            policy.stop()
        levels = {} if self.dry_run else self._controller.enter_safe_state(kept)
        self._saving.save()
        for name, fault in (await self._plant.release(levels, self._clock.steady_s(), kept=kept)).items():
            if fault:
                log.warning("%s may not have been handed back: %s", name, fault)
        self._saving.save()
        await self._feeds.close()
        if self._notifier:
            await self._notifier.close()
        if self._first_history:
            await self._first_history.close()
        if self.mqtt:
            if not stays_online:
                self.telemetry.status("offline")
            await self.mqtt.close()
