"""Runs the trials one after another, and repeats those that did not pass.

Each measures before, during and after its command. Measured PV and the other batteries are taken out of the meter's
reading. A battery passes if the meter and its own reading are both within 20% or 0.12 kW of the step. Until the meter's
sign is proven, a step must fit the limits with either sign. Between trials the home runs as it does without the daemon.
"""

from collections.abc import AsyncIterator, Awaitable, Callable
from functools import partial

from edgectl.commission.battery import MODES, BatteryTrials, Outcome
from edgectl.commission.load import LoadTrial
from edgectl.commission.rig import Ended, Rig
from edgectl.core.state import State
from edgectl.site.commissioned import METER, Finding
from edgectl.site.load import Load
from edgectl.site.schema import Battery

_WAITS = (1, 2, 2)  # of each attempt, in settling times: the device may only be slow
_WRITES_PER_MODE = 2 * len(_WAITS)  # to a setting in flash, at most
_CALL_WAIT_S = 300  # a station that has lost the daemon calls again only now and then

Begins = Callable[[str, str], None]  # is told the asset and the trial


async def run_trials(rig: Rig, state: State, names: list[str], begins: Begins) -> AsyncIterator[Finding]:
    """The findings on the assets with these names, and last on the meter. The caller releases the devices."""
    await rig.rest(rig.settle_s)
    for battery in rig.site.battery:
        if battery.name in names:
            async for finding in _try_battery(rig, battery, state, begins):
                yield finding
    for load in rig.site.load:
        if load.name in names:
            yield await _try_load(rig, load, begins)
    yield rig.meter or Finding(METER, "sign", "unclear", "no trial has moved it clearly")


async def _try_battery(rig: Rig, battery: Battery, state: State, begins: Begins) -> AsyncIterator[Finding]:
    name, trials = battery.name, BatteryTrials(rig, battery)
    if not battery.can or not battery.device:
        yield Finding(name, "hold", "unclear", "it is only read: its profile or its key `can` allows no mode")
        return
    for mode in (mode for mode in MODES if mode in battery.can):
        if (
            max(state.memory_of(name).writes.values(), default=0) + _WRITES_PER_MODE
            > battery.device.spec.writes_per_day
        ):
            yield Finding(name, mode, "unclear", "its flash has had its writes for today. Try again tomorrow")
            continue
        if not rig.halt:
            begins(name, mode)
        verdict, reason = await _repeated(rig, trials, partial(trials.attempt, mode))
        if verdict == "failed" and trials.reads_backwards:  # every balance would be wrong
            rig.halt = f"the reading of {name} must be put right first"
        yield Finding(name, mode, verdict, reason)
    yield Finding(name, "release", *trials.release)


async def _try_load(rig: Rig, load: Load, begins: Begins) -> Finding:
    trial, kind = LoadTrial(rig, load), "current" if load.takes_current and load.modulating else "switch"
    if reason := trial.why_not():
        return Finding(load.name, kind, "unclear", reason)
    if not rig.halt:
        begins(load.name, kind)
        if load.device and load.device.transport.calls_us:
            await rig.rest_until_read(load.name, _CALL_WAIT_S)
    outcome = await _repeated(rig, trial, trial.attempt)
    if load.safe_level:
        await rig.rest(rig.settle_s)
    return Finding(load.name, kind, *outcome)


async def _repeated(
    rig: Rig, trial: BatteryTrials | LoadTrial, attempt: Callable[[float], Awaitable[Outcome]]
) -> Outcome:
    """One pass is enough. A failure or a fault of the meter must show twice, as the house can mimic either once."""
    failures = meter_faults = 0
    outcome: Outcome = ("unclear", f"not tried, as {rig.halt}")
    for wait in _WAITS:
        if rig.halt:
            break
        trial.wiring_fault = ""
        try:
            outcome = await attempt(wait * rig.settle_s)
        except Ended as ended:
            await rig.rest(rig.settle_s)
            return ended.verdict, str(ended)
        failures += outcome[0] == "failed"
        meter_faults += bool(trial.wiring_fault)
        if meter_faults == 2:
            rig.judge_meter("failed", trial.wiring_fault)
        if outcome[0] == "passed" or failures == 2:
            return outcome
    return "unclear", outcome[1]
