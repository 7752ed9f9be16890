"""What the network operator sends in the study. All of it comes from the days before the study's first."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from edgectl.series.series import Floats, Series
from edgectl.studies.feeder.envelope import MARGIN_KW, Envelope, Terms
from edgectl.studies.feeder.flow import Flow
from edgectl.studies.feeder.sensitivity import voltage_factors
from edgectl.studies.feeder.study.home import Area
from edgectl.studies.feeder.study.trial import TOLERANCE_PU, Runner, Trial, no_signal

_FITTING_DAYS = 7  # the homes' forecasts need the rest of the history


def first_envelope(area: Area, share: str) -> Floats:
    """Widened for the highest surplus that each slot of the day has had, and a battery's power on top."""
    history = area.calendar.history
    surplus_kw = area.column("pv_kw", history) - area.column("load_kw", history)
    most_kw = np.full_like(no_signal(area), -np.inf)
    np.maximum.at(most_kw, area.slot_of_day(history), area.mean_by_bus(surplus_kw))
    return Envelope(area.feeder, area.limit_pu, Terms(share, import_kw=area.import_kw)).widened_kw(most_kw + MARGIN_KW)


def days_before(area: Area) -> Area:
    """The same homes on the days just before the study: as many as it has, and a week at most."""
    days = min(area.calendar.days, _FITTING_DAYS)
    first_day = area.calendar.first_day - timedelta(days=days)
    return replace(area, calendar=replace(area.calendar, first_day=first_day, days=days))


def first_signal(area: Area, eta: float) -> Floats:
    """The paper's signal, from the must-run load and the PV of the days before the study.

    Deferrable loads are left out, as homes that minimise their bills move them away from noon.
    """
    history = area.calendar.history
    net_kw = area.column("load_kw", history) - area.column("pv_kw", history)
    return eta * _worst_factors(area, history, area.flow(net_kw))


def is_settled(area: Area, trial: Trial) -> bool:
    return trial.figures["max_voltage_pu"] <= area.limit_pu + TOLERANCE_PU


def settle(runner: Runner, area: Area, scheme: str, first: Floats, eta: float, most_rounds: int) -> list[Trial]:
    """Run the same days again and again. Where a bus is still over, the price is doubled and raised by (3).

    No price ever falls. One that was worked out afresh would vanish once it worked, and swing for ever.
    """
    rounds = [runner.planned(area, scheme, first)]
    while len(rounds) < most_rounds and not is_settled(area, last := rounds[-1]):
        factors = _worst_factors(area, area.calendar.period, last.flow)
        raised = last.signal + np.where(factors > 0, last.signal + eta * factors, 0)
        rounds.append(runner.planned(area, scheme, raised))
    return rounds


def _worst_factors(area: Area, span: Series, flow: Flow) -> Floats:
    worst = no_signal(area)
    np.maximum.at(worst, area.slot_of_day(span), voltage_factors(area.feeder, flow, area.limit_pu))
    return worst
