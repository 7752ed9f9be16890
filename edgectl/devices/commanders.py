"""Turns an order into the writes that the device's profile lists for it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from edgectl.core.state import DeviceMemory
from edgectl.devices.base import RELEASE, BadReading, Found, Order
from edgectl.devices.profiled import Profiled
from edgectl.profiles.formula import Absent, FormulaError, Lookup, Value, evaluate, names_in
from edgectl.profiles.schema import RENEW_S, Command

Tell = Callable[[Order], Mapping[str, Value]]  # the variables that an order gives to formulas

_REPEAT_AFTER_S = 5
_DEAD_BAND_KW, _DEAD_BAND_SHARE = 0.02, 0.015  # a smaller change is the noise of the readings


@dataclass(frozen=True)
class _Sent:
    """The last order, to tell when another is due."""

    order: Order | None = None
    time_s: float = 0

    def differs(self, order: Order) -> bool:
        last = self.order
        if not last or (order.action, order.is_last, not order.level) != (last.action, last.is_last, not last.level):
            return True
        if order.action == "offset":
            return order.offset_k != last.offset_k
        if order.phase_count != last.phase_count:
            return True
        stops = order.kw == 0 != last.kw
        dead_band_kw = max(_DEAD_BAND_KW, _DEAD_BAND_SHARE * abs(last.kw))
        return stops or abs(order.kw - last.kw) > dead_band_kw or abs(order.level - last.level) > 0.01

    def is_older(self, seconds: float, now_s: float) -> bool:
        return not 0 <= now_s - self.time_s < seconds


class Commander(ABC):
    """Sends the commands of one role of one device."""

    lags = False  # at the last look, something did not read back as wanted

    def __init__(self, device: Profiled, tell: Tell) -> None:
        self._device, self._tell = device, tell
        self._commands = device.device.commands(device.role)
        self._sent = _Sent()

    @abstractmethod
    async def command(self, order: Order, now_s: float) -> None:
        """Called in every cycle. It sends only what is needed."""

    def doubt(self) -> None:
        """The device may have lost its state, so the next command sends all of it."""
        self._sent = _Sent()

    async def learn(self, now_s: float) -> None:
        """Called after each good reading."""

    async def wait_for_broker(self, timeout_s: float) -> None:
        """Returns at once unless commands go through a broker that is not connected."""

    def _note_sent(self, order: Order, now_s: float) -> None:
        self._sent = _Sent(order, now_s)
        self._device.facts["sent_level"] = order.level

    def _pick(self, order: Order, lookup: Lookup) -> Any:
        for command in self._commands:
            if order.action in command.does and evaluate(command.when, lookup):
                return command
        raise BadReading(f"its profile has no command for {order.action} that applies")

    def _contradicts(self, told: Mapping[str, Value], now_s: float) -> bool:
        """Whether a load shows another state than it was given, and has had time to follow."""
        if "on" not in told or not self._sent.is_older(_REPEAT_AFTER_S, now_s):
            return False
        shown = self._device.optional("on")
        return shown is None or bool(shown) != told["on"]


class WriteCommander(Commander):
    """Reads the points back in each cycle, and writes what differs. A stored point is never merely renewed."""

    def __init__(self, device: Profiled, tell: Tell, memory: DeviceMemory) -> None:
        super().__init__(device, tell)
        self._unit, self._memory = device.unit, memory
        writes = [item for command in self._commands for item in command.write.items()]
        self._restored = {name for name, formula in writes if "was" in names_in(formula)}
        self._can_verify = False  # all points of the last command can be read back
        self._learnt_s = self._stored_s = -math.inf
        self._is_released = False

    def doubt(self) -> None:
        super().doubt()
        self._is_released = False

    async def learn(self, now_s: float) -> None:
        """Note the owner's own settings while we hold nothing, so that a release can put them back."""
        if self._restored and not self._memory.held and now_s - self._learnt_s >= RENEW_S:
            points = {name: self._device.points[name] for name in self._restored}
            found = await self._unit.fetch(points.values(), now_s)
            self._memory.own |= {n: x for n, point in points.items() if isinstance(x := found[point], int | float)}
            for name, point in points.items():
                if point.otherwise is not None:  # so that a setting that had no value is not mistaken for ours
                    self._memory.own.setdefault(name, point.otherwise)
            self._learnt_s = now_s

    async def command(self, order: Order, now_s: float) -> None:
        try:
            if order.action == "release":
                await self._release(now_s)
            elif not await self._apply(order, now_s):
                await self._release(now_s)
                budget = self._device.device.spec.writes_per_day
                raise BadReading(f"a setting in its flash has had its {budget} writes for today, so it is left alone")
        except (Absent, FormulaError) as error:
            raise BadReading(str(error)) from None

    async def _release(self, now_s: float) -> None:
        """Writes the release until the device reads back as released, or for ever if it cannot be read back."""
        if self._is_released and not self._memory.held:
            return
        if not await self._apply(RELEASE, now_s):
            raise BadReading("a setting in its flash does not stay as it is put back. Check what else commands it")
        if self._can_verify and not self.lags:
            self._is_released, self._memory.held = True, False

    async def _apply(self, order: Order, now_s: float) -> bool:
        """Writes what the order needs. False if that would pass the day's budget of a stored point."""
        points, is_new = self._device.points, self._sent.differs(order)
        command, found, told = await self._prepare(order, now_s)
        unseen = any(not points[name].is_readable for name in command.write)
        self._can_verify = not unseen
        renews = self._sent.is_older(command.renew_seconds, now_s) and (command.reverts or unseen)
        if not (is_new or renews) and self._sent.order:  # inside the dead band
            order = self._sent.order
            told = self._tell(order)
        wanted = self._wanted(command, found, told)
        changed = {name for name, value in wanted.items() if self._differs(name, value, found)}
        self.lags = bool(changed)
        stored = [name for name in changed if points[name].stored]
        spent = self._memory.writes
        # A release has a budget beyond that of forcing, so that it is never the one to be refused.
        budget = self._device.device.spec.writes_per_day * (2 if order == RELEASE else 1)
        spent_out = [name for name in stored if spent.get(name, 0) >= budget]
        if spent_out and order != RELEASE:
            return False
        # One that was just written has not taken, and hammering would only spend its budget.
        skipped = spent_out if is_new or now_s - self._stored_s >= RENEW_S else stored
        changed, stored = changed.difference(skipped), [name for name in stored if name not in skipped]
        self._stored_s = now_s if stored else self._stored_s
        insists = (is_new and (unseen or order != RELEASE)) or renews or self._contradicts(told, now_s)
        if wanted and (changed or insists):
            spent.update({name: spent.get(name, 0) + 1 for name in stored})
            self._is_released, self._memory.held = False, self._memory.held or order != RELEASE
            await self._unit.write([(points[n], x) for n, x in wanted.items() if n in changed or not points[n].stored])
            self._note_sent(order, now_s)
        elif is_new:
            self._note_sent(order, now_s - RENEW_S)
        return not spent_out

    async def _prepare(self, order: Order, now_s: float) -> tuple[Command, Found, Mapping[str, Value]]:
        device, told = self._device, self._tell(order)
        conditions = device.points_in(command.when for command in self._commands)
        command = self._pick(order, device.lookup(await self._unit.fetch(conditions, now_s), told))
        read_back = {point for name in command.write if (point := device.points[name]).is_readable}
        return command, await self._unit.fetch(read_back | device.points_in(command.formulas()), now_s), told

    def _wanted(self, command: Command, found: Found, told: Mapping[str, Value]) -> dict[str, float]:
        wanted = {}
        for name, formula in command.write.items():
            shown = found.get(self._device.points[name])
            if isinstance(shown, Absent):
                if formula == "was":  # a point that the device lacks has nothing to put back
                    continue
                raise shown.with_traceback(None)
            was = self._memory.own.get(name) if self._memory.held else None
            was = shown if was is None and isinstance(shown, int | float) else was
            value = evaluate(formula, self._device.lookup(found, {**told, "was": was}))
            if isinstance(value, str):
                raise FormulaError(f"{name} takes a number, not {value!r}")
            if value is not None:
                wanted[name] = float(value)
        return wanted

    def _differs(self, name: str, value: float, found: Found) -> bool:
        point = self._device.points[name]
        if not point.is_readable:
            return False
        shown, held = found[point], self._unit.as_held(point, value)
        return not isinstance(shown, int | float) or abs(shown - held) > point.tolerance + 1e-6 * abs(held)
