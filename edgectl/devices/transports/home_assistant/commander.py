"""Sets a device's entities as an order needs, and reads them back: a call can succeed and do nothing."""

import math
from dataclasses import dataclass

from edgectl.devices.base import BadReading, Order
from edgectl.devices.commanders import Commander, Tell
from edgectl.devices.profiled import Profiled
from edgectl.devices.transports.home_assistant.link import Link
from edgectl.devices.transports.home_assistant.session import Session
from edgectl.devices.transports.home_assistant.steps import Step, domain_of, steps_by_action
from edgectl.devices.transports.home_assistant.values import Told, shows, wanted_value
from edgectl.profiles.schema import RENEW_S

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 5, 300  # a repeat may reach flash, or spend a cloud's quota
_PATIENCE_S = 90


@dataclass
class _Goal:
    """What one entity should show, or with what a script should have been run."""

    value: float | str | Told
    since_s: float  # when it was set, or last met
    is_met: bool = False
    sent_s: float = -math.inf
    pause_s: float = 0
    refusal: str = ""


class EntityCommander(Commander):
    def __init__(self, device: Profiled, tell: Tell, link: Link) -> None:
        super().__init__(device, tell)
        self._link, self._steps = link, steps_by_action(device.device, device.role)
        self._goals: dict[str, _Goal] = {}
        self._session: Session | None = None
        self._is_released = False  # then the device is its owner's
        for steps in self._steps.values():
            for step in steps:
                link.want(step.entity)

    def doubt(self) -> None:
        super().doubt()
        self._doubt_goals()

    def _doubt_goals(self) -> None:
        for goal in self._goals.values():
            goal.is_met, goal.pause_s = False, 0

    async def command(self, order: Order, now_s: float) -> None:
        if self._sent.differs(order):
            self._note_sent(order, now_s)
            self._is_released = False
        if self._is_released:
            return
        order = self._sent.order or order
        if not (steps := self._steps.get(order.action)):
            raise BadReading(f"it has no command for {order.action}")
        self._goals = {step.entity: self._goals[step.entity] for step in steps if step.entity in self._goals}
        self.lags, faults = True, []
        session, told = await self._link.ready(now_s), self._tell(order)
        if session is not self._session:  # a restart of Home Assistant ends its scripts
            self._session = session
            self._doubt_goals()
        # A command that forces ends at its first fault. One that lets go or stops does all that it can.
        goes_on = order.action == "release" or (told.get("level") == 0 and order.action != "phases")
        for step in steps:
            try:
                await self._take(session, step, told, now_s, is_alone=len(steps) == 1)
            except BadReading as error:
                faults.append(str(error))
                if not goes_on:
                    break
        if faults:
            raise BadReading(faults[0])
        self.lags = not all(goal.is_met for goal in self._goals.values())
        self._is_released = order.action == "release" and not self.lags

    async def _take(self, session: Session, step: Step, told: Told, now_s: float, *, is_alone: bool) -> None:
        if step.kind in ("script", "button"):
            goal = await self._run(session, step, told, now_s)
        elif (value := wanted_value(step, self._link.entity(step.entity), told, is_alone=is_alone)) is not None:
            goal = await self._set(session, step, value, now_s)
        else:
            self._goals.pop(step.entity, None)
            return
        if goal.is_met:
            goal.since_s, goal.pause_s, goal.refusal = now_s, _FIRST_PAUSE_S, ""
        elif goal.refusal:
            raise BadReading(goal.refusal)
        elif now_s - goal.since_s > _PATIENCE_S:
            if step.kind == "script":
                raise BadReading(f"{step.entity} is still running. Set its mode to restart")
            raise BadReading(f"{step.entity} does not stay as it is set. Check what else commands it")

    async def _set(self, session: Session, step: Step, value: float | str, now_s: float) -> _Goal:
        goal, is_overtaken = self._goals.get(step.entity), False
        if not goal or goal.value != value:
            is_overtaken = bool(goal and not goal.is_met)  # the former value may still be on its way
            goal = self._goals[step.entity] = _Goal(value, now_s)
        if is_overtaken or not shows(self._link.entity(step.entity), value):
            goal.is_met = False
            if step.kind == "switch":
                await self._call(session, step, goal, now_s, f"turn_{value}")
            elif step.kind == "select":
                await self._call(session, step, goal, now_s, "select_option", option=value)
            else:
                await self._call(session, step, goal, now_s, "set_value", value=value)
        goal.is_met = shows(self._link.entity(step.entity), value)
        return goal

    async def _run(self, session: Session, step: Step, told: Told, now_s: float) -> _Goal:
        entity, goal = self._link.entity(step.entity), self._goals.get(step.entity)
        value = told if step.kind == "script" else f"{told['action']} {told.get('on')}"
        if not goal or goal.value != value:
            goal = self._goals[step.entity] = _Goal(value, now_s)
        if step.reverts and goal.is_met and now_s - goal.sent_s >= RENEW_S:
            goal.is_met = False
        is_busy = entity.state == "on" and entity.attributes.get("mode") == "single"  # it would ignore the call
        if not goal.is_met and not is_busy:
            if step.kind == "script":
                goal.is_met = await self._call(session, step, goal, now_s, "turn_on", variables=dict(told))
            else:
                goal.is_met = await self._call(session, step, goal, now_s, "press")
        return goal

    async def _call(
        self, session: Session, step: Step, goal: _Goal, now_s: float, service: str, **data: object
    ) -> bool:
        """True if the call was due, and Home Assistant has taken it."""
        if now_s - goal.sent_s < goal.pause_s:
            return False
        goal.sent_s, goal.pause_s = now_s, min(max(2 * goal.pause_s, _FIRST_PAUSE_S), _LONGEST_PAUSE_S)
        call = {"domain": domain_of(step.entity), "service": service, "target": {"entity_id": step.entity}}
        try:
            await session.ask(object, "call_service", **call, service_data=data)
        except BadReading as error:
            goal.refusal = f"{step.entity}: {error}"
            return False
        goal.refusal = ""
        return True
