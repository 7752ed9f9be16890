"""Gives a trial's commands to the devices, and measures while it watches the limits."""

import asyncio
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

from edgectl.base.clock import DAY_S
from edgectl.commission.limits import Limits
from edgectl.commission.measurement import Measurement
from edgectl.core.snapshot import Commands, Snapshot
from edgectl.devices.plant import Plant
from edgectl.site.commissioned import METER, Finding, Verdict
from edgectl.site.load import Load
from edgectl.site.schema import Battery

BUSY = "the house's own load changed too much. Try again when it is quiet"
_READINGS = 6  # in a measurement
_LONGEST_PERIOD_S = 2
_PATIENCE_S = 1

Guard = Callable[[Snapshot], None]


class Clock(Protocol):
    @property
    def is_real(self) -> bool: ...

    def now_s(self) -> float: ...

    def steady_s(self) -> float: ...

    async def sleep_until(self, steady_s: float, wake: asyncio.Event) -> None: ...


class Stopped(Exception):
    """The owner has asked to stop."""


class Ended(Exception):
    """The trial cannot go on, and is not repeated."""

    verdict: Verdict = "unclear"


class RanAway(Ended):
    """The device has gone far past its command."""

    verdict = "failed"


class Rig:
    def __init__(
        self,
        plant: Plant,
        limits: Limits,
        clock: Clock,
        stop: asyncio.Event,
        safe_levels: dict[str, float],
        save: Callable[[], None],
        settle_s: float,
    ) -> None:
        """`save` stores the state, or raises. A device gets `settle_s` to follow a command."""
        self.site, self.limits, self.safe_levels, self.settle_s = plant.site, limits, safe_levels, settle_s
        self._plant, self._clock, self._stop, self._save = plant, clock, stop, save
        self._period_s = min(_LONGEST_PERIOD_S, settle_s / 10)
        self._patience_s = _PATIENCE_S if clock.is_real else None
        self.meter: Finding | None = None  # what the trials have shown of it
        self.halt = ""  # why no further trial is safe

    def judge_meter(self, verdict: Verdict, reason: str) -> None:
        if not self.meter or verdict == "failed":
            self.meter = Finding(METER, "sign", verdict, reason)
        self.limits.trusts_sign = verdict == "passed"
        if verdict == "failed":
            self.halt = "the meter must be put right first"

    def fault_of(self, name: str) -> str:
        """As the end of a sentence. Empty if it has none."""
        return f" ({fault})" if (fault := self._plant.faults.get(name)) else ""

    async def rest(self, seconds: float) -> None:
        """Batteries and PV run in their own modes, and loads are in their safe state."""
        await self._run(Commands(), seconds, lambda _: None)

    async def rest_until_read(self, load: str, most_s: float) -> None:
        for _ in range(round(most_s / self._period_s)):
            (snapshot,) = await self._run(Commands(), self._period_s, lambda _: None)
            if load in snapshot.loads:
                return

    async def measure(self, name: str, commands: Commands, wait_s: float, guard: Guard | None = None) -> Measurement:
        """Gives the commands, waits, and measures. All that they do not name is at rest."""

        def check(snapshot: Snapshot) -> None:
            self._check_readings(snapshot, name)
            if guard:
                guard(snapshot)

        await self._run(commands, wait_s, check)
        return Measurement(name, await self._run(commands, _READINGS * self._period_s, check))

    def guard(self, asset: Battery | Load, before: Measurement) -> Guard:
        """Ends a trial once a limit is passed that was kept before it."""
        passed_before = self.limits.passed(before.last, asset)

        def check(snapshot: Snapshot) -> None:
            if passed := self.limits.passed(snapshot, asset) - passed_before:
                raise Ended(f"it was stopped, as the home passed {min(passed)}")

        return check

    def _check_readings(self, snapshot: Snapshot, name: str) -> None:
        """PV and batteries count in the balance, so a trial needs them all."""
        needed = [name, *(one.name for one in (*self.site.generators, *self.site.battery) if one.device)]
        present = snapshot.generators.keys() | snapshot.batteries.keys() | snapshot.loads.keys()
        if self.limits.is_off_grid(snapshot):
            raise Ended(self.halt)
        if not snapshot.meter:
            raise Ended(f"the meter gives no reading{self.fault_of(METER)}")
        if missing := [one for one in needed if one not in present]:
            raise Ended(f"{missing[0]} gives no reading{self.fault_of(missing[0])}")

    async def _run(self, commands: Commands, seconds: float, check: Guard) -> list[Snapshot]:
        """Each cycle reads before it writes, so nothing is forced on a reading that fails the check."""
        plant, clock, snapshots = self._plant, self._clock, list[Snapshot]()
        for _ in range(round(seconds / self._period_s)):
            if self._stop.is_set():
                raise Stopped
            steady_s = clock.steady_s()
            snapshot = replace(await plant.read(steady_s, self._patience_s), time_s=clock.now_s())
            if self.limits.is_off_grid(snapshot):
                self.halt = "the grid is down"
                self.safe_levels = dict.fromkeys(self.safe_levels, 0.0)
            check(snapshot)
            levels = self.safe_levels | commands.load_level
            orders = plant.orders(replace(commands, load_level=levels), int(snapshot.time_s // DAY_S))
            if commands.battery_kw and not snapshots:
                self._save()  # the owner's settings, which a release after a crash puts back
            await plant.write(orders, steady_s, self._patience_s)
            snapshots.append(snapshot)
            await clock.sleep_until(steady_s + self._period_s, self._stop)
        return snapshots
