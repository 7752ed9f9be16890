"""Steers a battery whose set-point cannot follow the meter: its own mode does that, and we force it only in steps."""

import math

from edgectl.assets.battery.keys import Battery
from edgectl.core.guide import Band
from edgectl.core.home import Home
from edgectl.core.requests import HOLD, OWN_MODE, BatteryRequest, Step
from edgectl.core.snapshot import Commands
from edgectl.core.state import Progress

_STEP_KW = 0.25
_LEAST_KW = 0.5  # less is not worth a write
_SURPLUS_KW = 0.3
_IDLE_KW = 0.05
_TRICKLE_KW = 0.01
_KEPT_WITHIN = 0.15  # of the wanted power
_REST_S = 300  # after it had to give way, so that a passing cloud or kettle costs one write and not many
_FLOOR_HOLD_S = 900  # it must be held again at once when the sun goes, so it is let go only this often


class Stepwise:
    def __init__(
        self, battery: Battery, request: BatteryRequest, home: Home, stop: Step | None, *, would_sell: bool
    ) -> None:
        """`stop` keeps it from charging. With `would_sell`, surplus is worth more exported than stored."""
        self._stop, self._would_sell = stop, would_sell
        self._battery, self._request, self._home = battery, request, home
        self._last = home.state.of(battery.name)

    def wanted(self, net_kw: float) -> Step:
        """The planned step, unless its own mode does better or the last step is near enough."""
        planned, last = _planned_step(self._battery, self._request.band), self._last
        if self._stop and (self._keeps_sun_out(net_kw) or (planned.kw >= 0 and self._passes_ceiling(net_kw))):
            return self._stop
        if planned.action != "discharge" and -net_kw > planned.kw + _SURPLUS_KW:
            return OWN_MODE  # a hold may block charging too
        resting = 0 <= self._home.now_s - last.shed_s < _REST_S
        if planned.action == last.action and planned.kw:
            stays = resting or abs(last.forced_kw) >= (1 - _KEPT_WITHIN) * abs(planned.kw)
            return Step(planned.action, last.forced_kw) if stays and abs(last.forced_kw) <= abs(planned.kw) else planned
        if resting and planned != OWN_MODE:
            return HOLD if last.action == "hold" else OWN_MODE
        return planned

    def _keeps_sun_out(self, net_kw: float) -> bool:
        """Whether it is held to keep room for later surplus. After a cloud it is held again only now and then."""
        if not self._would_sell or abs(self._request.band.planned_kw) >= _LEAST_KW:
            return False
        if self._is_stopped:
            return net_kw < _SURPLUS_KW
        return -net_kw > _SURPLUS_KW and not 0 <= self._home.now_s - self._last.changed_s < _FLOOR_HOLD_S

    @property
    def _is_stopped(self) -> bool:
        return self._stop is not None and (self._last.action, self._last.forced_kw) == (
            self._stop.action,
            self._stop.kw,
        )

    def _passes_ceiling(self, net_kw: float) -> bool:
        """Whether its own mode, which knows only its own ceiling, would go on above the site's."""
        request = self._request
        if request.high_kw > _IDLE_KW or self._battery.max_soc >= 1:
            return False
        if self._is_stopped:  # so that each cloud does not cost two writes
            return net_kw < _SURPLUS_KW or 0 <= self._home.now_s - self._last.changed_s < _FLOOR_HOLD_S
        return request.power_kw > _IDLE_KW

    def allowed(self, net_kw: float, allowed_kw: float) -> Step:
        wanted = self.wanted(net_kw)
        step = _cut_to(wanted, allowed_kw)
        if step != wanted and step.action == "charge" and self._battery.charges_only_at_full_power:
            return HOLD
        may_hold = self._battery.can and -net_kw <= max(self._home.export_limit_kw, _SURPLUS_KW)
        return HOLD if step == OWN_MODE and may_hold and self._passes_floor(net_kw) else step

    def _passes_floor(self, net_kw: float) -> bool:
        """Whether its own mode, which knows only its own floor, would go on below the site's."""
        request, is_held = self._request, self._last.action == "hold"
        is_newly_held = is_held and 0 <= self._home.now_s - self._last.changed_s < _FLOOR_HOLD_S
        may_charge = -net_kw > _SURPLUS_KW and not is_newly_held
        return request.low_kw > -_IDLE_KW and (is_held or request.power_kw < -_IDLE_KW) and not may_charge


def rest_ends_s(last: Progress) -> float:
    """Until when it is not forced anew, after it had to give way."""
    return last.shed_s + _REST_S


def stop_step(battery: Battery, *, charges_when_held: bool) -> Step | None:
    """The step that keeps it from charging, if it has one. Where a hold does not, a forced trickle does."""
    if not charges_when_held:
        return HOLD if battery.can else None
    if "discharge" in battery.can:
        return Step("discharge", -_TRICKLE_KW)
    return Step("charge", _TRICKLE_KW) if "charge" in battery.can else None


def note_step(battery: Battery, band: Band, commands: Commands, last: Progress, now_s: float) -> None:
    """Notes the step that it is given. One that is new and not the planned one begins a rest."""
    action = commands.battery_action.get(battery.name, "release")
    given = (action, 0 if action == "release" else commands.battery_kw[battery.name])
    planned = _planned_step(battery, band)
    is_planned = battery.name in commands.battery_action and given == (planned.action, planned.kw)
    if not is_planned and given != (last.action, last.forced_kw):
        last.shed_s = now_s
    if action != last.action:
        last.changed_s = now_s
    last.action, last.forced_kw = given


def _planned_step(battery: Battery, band: Band) -> Step:
    if "charge" in battery.can and band.low_kw >= _LEAST_KW:
        if battery.charges_only_at_full_power:
            return Step("charge", battery.charge_kw)
        return Step("charge", _round_down(band.low_kw + _STEP_KW / 2))
    if "discharge" in battery.can and band.high_kw <= -_LEAST_KW:
        return Step("discharge", -_round_down(_STEP_KW / 2 - band.high_kw))
    return HOLD if battery.can and band.low_kw > -_IDLE_KW else OWN_MODE


def _cut_to(step: Step, allowed_kw: float) -> Step:
    if step == OWN_MODE or abs(allowed_kw - step.kw) <= _IDLE_KW:
        return step
    if step.kw and _LEAST_KW / abs(step.kw) <= allowed_kw / step.kw < 1:
        return Step(step.action, math.copysign(_round_down(abs(allowed_kw)), step.kw))
    return HOLD if step.action == "charge" and -_IDLE_KW <= allowed_kw < _LEAST_KW else OWN_MODE


def _round_down(power_kw: float) -> float:
    return math.floor(power_kw / _STEP_KW) * _STEP_KW
