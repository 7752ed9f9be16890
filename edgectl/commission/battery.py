"""The trial of one mode of a battery: its own mode, the forced one, and its own again."""

import math

from edgectl.commission.measurement import LEAST_STEP_KW, Measurement, agrees, grid_kw, tolerance_kw
from edgectl.commission.rig import BUSY, Ended, Guard, RanAway, Rig
from edgectl.core.snapshot import Commands, Snapshot
from edgectl.profiles.schema import BatteryAction
from edgectl.site.commissioned import Verdict
from edgectl.site.schema import Battery

MODES: tuple[BatteryAction, ...] = ("charge", "hold", "discharge", "follow")  # the first shows the meter's sign
_STEPS_KW = (1.5, 1, 0.5)  # the first that fits is used
_RUNAWAY_KW = 1.5  # past the target
_SOC_MARGIN = 0.03
_SURE_SOC = (0.2, 0.9)  # outside it, a battery may have its own reason to refuse
_TOO_WEAK = "it has too little power left beside the sun and the house"

Outcome = tuple[Verdict, str]


class BatteryTrials:
    def __init__(self, rig: Rig, battery: Battery) -> None:
        self._rig, self._battery, self._name = rig, battery, battery.name
        self.release: Outcome = ("unclear", "no mode has moved it")
        self.wiring_fault = ""  # of the meter, seen in the last attempt
        self.reads_backwards = False

    async def attempt(self, mode: BatteryAction, wait_s: float) -> Outcome:
        rig, name = self._rig, self._name
        before = await rig.measure(name, Commands(), 0)
        target_kw = self._target_kw(mode, before)
        if not before.is_steady(target_kw - before.battery_kw):
            await rig.rest(wait_s)
            return "unclear", BUSY
        commands = Commands({name: target_kw}, battery_action={name: mode})
        during = await rig.measure(name, commands, wait_s, self._guard(target_kw, before))
        fault = rig.fault_of(name)
        after = await rig.measure(name, Commands(), wait_s)
        if _is_still_forced(before, during, after):
            after = await rig.measure(name, Commands(), 3 * wait_s)
        self._judge_release(before, during, after)
        return self._judge(mode, target_kw, before, during, after, fault)

    def _target_kw(self, mode: BatteryAction, before: Measurement) -> float:
        """A power that its own mode would not choose, and that keeps to all limits."""
        own_kw, obstacles = before.battery_kw, list[str]()
        surplus_kw = own_kw - before.grid_kw
        charges = [max(own_kw, surplus_kw, 0) + step_kw for step_kw in _STEPS_KW]
        if self._battery.charges_only_at_full_power:
            charges = [self._battery.charge_kw] if self._battery.charge_kw >= surplus_kw + LEAST_STEP_KW else []
            if mode == "charge" and not charges:
                raise Ended(_TOO_WEAK)
        # Where it may not sell, it can still show a discharge below what the house needs.
        discharges = [*(min(own_kw, surplus_kw, 0) - step_kw for step_kw in _STEPS_KW), min(own_kw, 0) / 2]
        choices = {"hold": [0.0], "charge": charges, "discharge": discharges}
        choices["follow"] = [
            kw for other in ("charge", "discharge") if other in self._battery.can for kw in choices[other]
        ]
        for choice_kw in choices[mode] or [0.0]:
            target_kw = choice_kw if choice_kw == self._battery.charge_kw else round(choice_kw, 1) + 0.0
            if abs(target_kw - own_kw) >= LEAST_STEP_KW and (target_kw or mode in ("hold", "follow")):
                obstacles.append(self._obstacle(target_kw, before))
                if not obstacles[-1]:
                    return target_kw
        raise Ended(obstacles[-1] if obstacles else "it rests anyway. Try again while it feeds the house")

    def _obstacle(self, target_kw: float, before: Measurement) -> str:
        battery, limits, step_kw = self._battery, self._rig.limits, target_kw - before.battery_kw
        soc = before.last.batteries[self._name].soc
        if target_kw > 0 and soc > battery.max_soc - _SOC_MARGIN:
            return f"it is full, at {soc:.0%}"
        if target_kw < 0 and soc < max(battery.min_soc, battery.reserve_soc) + _SOC_MARGIN:
            return f"it is at {soc:.0%}, with nothing to spare"
        if not -battery.discharge_kw <= target_kw <= battery.charge_kw:
            return _TOO_WEAK
        if target_kw < 0 and not limits.may_sell(before.last, -before.grid_kw - step_kw):
            return "the export rule forbids it now"
        limit = limits.in_the_way(before.last, battery, step_kw)
        return f"{limit} leaves no room for it now" if limit else ""

    def _guard(self, target_kw: float, before: Measurement) -> Guard:
        battery, keep_limits = self._battery, self._rig.guard(self._battery, before)
        step_kw = target_kw - before.battery_kw

        def check(snapshot: Snapshot) -> None:
            reading = snapshot.batteries[self._name]
            # Its own mode may pass the target too, but then it takes the power away from the meter.
            moves_kw = (reading.power_kw - before.battery_kw, grid_kw(snapshot) - before.grid_kw)
            if all((move_kw - step_kw) * math.copysign(1, step_kw) > _RUNAWAY_KW for move_kw in moves_kw):
                raise RanAway(f"told {target_kw:z.1f} kW, it went to {reading.power_kw:z.1f} kW and was stopped")
            keep_limits(snapshot)
            is_empty = reading.soc <= max(battery.min_soc, battery.reserve_soc)
            if (target_kw < 0 and is_empty) or (target_kw > 0 and reading.soc >= battery.max_soc):
                raise Ended(f"it was stopped, as it reached {reading.soc:.0%}")

        return check

    def _judge_release(self, before: Measurement, during: Measurement, after: Measurement) -> None:
        step_kw = during.battery_kw - before.battery_kw
        if _is_still_forced(before, during, after):
            reason = f"it stayed at {after.battery_kw:z.1f} kW. Put it back in its own mode, in its menu or app"
            self.release, self._rig.halt = ("failed", reason), f"{self._name} has not gone back to its own mode"
        elif abs(step_kw) >= LEAST_STEP_KW and (during.battery_kw - after.battery_kw) / step_kw > 0.5:
            self.release = "passed", "it went back to its own mode"

    def _judge(
        self,
        mode: BatteryAction,
        target_kw: float,
        before: Measurement,
        during: Measurement,
        after: Measurement,
        fault: str,
    ) -> Outcome:
        step_kw, shown_kw = target_kw - before.battery_kw, during.battery_kw - before.battery_kw
        seen_kw = during.balance_kw - before.balance_kw
        told = f"told {target_kw:z.1f} kW, it went from {before.battery_kw:z.1f} to {during.battery_kw:z.1f} kW"
        has_obeyed = agrees(shown_kw, step_kw)
        if has_obeyed and agrees(seen_kw, step_kw) and during.is_steady(step_kw):
            if agrees(during.grid_kw - before.grid_kw, step_kw):
                self._rig.judge_meter("passed", f"it followed {self._name}")
            return "passed", f"{told}, and the meter saw {seen_kw:+.1f} kW"
        house_kw = after.balance_kw - before.balance_kw
        if self.release[0] == "failed":
            return "unclear", told
        if not (during.is_steady(step_kw) and after.is_steady(step_kw)) or abs(house_kw) > tolerance_kw(step_kw):
            return "unclear", BUSY
        if has_obeyed:
            return self._doubt_meter(before, during, step_kw, seen_kw)
        if abs(seen_kw) >= LEAST_STEP_KW and agrees(-shown_kw, seen_kw):
            self.reads_backwards = True
            return "failed", f"{told}, but the meter saw {seen_kw:+.1f} kW. Check `invert` on its device"
        if abs(seen_kw - shown_kw) > tolerance_kw(step_kw):
            return "unclear", f"{told}, but the meter saw {seen_kw:+.1f} kW"
        share = shown_kw / step_kw
        if -0.2 < share < 1 and not fault and (excuse := _excuse(mode, target_kw, share, before)):
            raise Ended(f"{told}. {excuse}")
        return "failed", told + fault

    def _doubt_meter(self, before: Measurement, during: Measurement, step_kw: float, seen_kw: float) -> Outcome:
        """The battery says that it obeyed, in a quiet house, and the meter says otherwise."""
        steps_kw = [b - a for a, b in zip(before.phase_kw, during.phase_kw, strict=False)]
        against = [f"L{n}" for n, kw in enumerate(steps_kw, 1) if kw / step_kw < -0.2]
        what = f"{self._name} changed by {step_kw:+.1f} kW, and the meter by {seen_kw:+.1f} kW"
        if agrees(-seen_kw, step_kw) and abs(during.battery_kw) < LEAST_STEP_KW:  # a hold has no direction
            self.wiring_fault = f"{what}. One of the two reads backwards. Check its clamps, or its `invert`"
        elif agrees(-seen_kw, step_kw):
            self.wiring_fault = f"{what}. Turn its clamps round, or change `invert` on its device"
        elif against and agrees(math.copysign(sum(map(abs, steps_kw)), step_kw), step_kw):
            self.wiring_fault = f"{what}. Turn the clamp of {' and '.join(against)} round"
        elif not self._rig.site.unmetered_pv:  # such PV may have made up for the step
            self.wiring_fault = f"{what}. Check that it is at the grid connection, and its scale"
        return "unclear", what


def _is_still_forced(before: Measurement, during: Measurement, after: Measurement) -> bool:
    """It keeps the forced power, and the meter keeps the difference that its own mode would take away."""
    step_kw = during.battery_kw - before.battery_kw
    has_stayed = abs(step_kw) >= LEAST_STEP_KW and agrees(after.battery_kw - before.battery_kw, step_kw)
    return has_stayed and agrees(after.grid_kw - before.grid_kw, step_kw)


def _excuse(mode: BatteryAction, target_kw: float, share: float, before: Measurement) -> str:
    """Why a battery whose mode works may have made only this share of its step. Empty if there is no such reason."""
    soc, own_kw = before.last.batteries[before.name].soc, before.battery_kw
    if mode == "hold":
        return "A hold may let it charge from the sun. Try again while it feeds the house" if own_kw > 0 else ""
    if share > 0.2:
        return "It may be cold, or at a limit of its own"
    if (target_kw > 0 and soc > _SURE_SOC[1]) or (target_kw < 0 and soc < _SURE_SOC[0]):
        return f"At {soc:.0%} it may be at a limit of its own"
    if math.copysign(1, target_kw) * before.grid_kw < -LEAST_STEP_KW:
        return "Its own mode leaves power to the grid too, so it may be at a limit of its own"
    return ""
