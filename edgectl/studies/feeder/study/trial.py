"""One controller on all homes under one signal or envelope, and what comes of it.

A signal is a price, and an envelope a limit, for each slot of the day and each bus. Both are the same every day.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from edgectl.base.clock import DAY_S, HOUR_S
from edgectl.base.workers import Workers
from edgectl.forecast.history import KEPT_DAYS, History
from edgectl.series.series import Floats, Series
from edgectl.studies.backtest.replay import Replay
from edgectl.studies.backtest.run import backtest
from edgectl.studies.feeder.flow import Flow
from edgectl.studies.feeder.study.home import HEATER, TARIFFS, Area, Home
from edgectl.studies.feeder.study.traces import Calendar

TOLERANCE_PU = 1e-4  # 0.02 V: less than this over the limit does not count as an hour over it
_MONTH_DAYS = 30


@dataclass(frozen=True)
class Response:
    """Arrays are (homes, slots)."""

    grid_kw: Floats
    used_kw: Floats  # by all loads and the battery
    missed_deadlines: int = 0


def uncontrolled(area: Area, *, hda: bool = False, envelope: Floats | None = None) -> Response:
    """No controller: batteries rest, and tasks start when people are used to start them.

    The paper's `hda` also starts a home's water heater while the voltage at its bus would be over the limit.
    Under an `envelope` the inverter curtails what is over it.
    """
    power_kw, energy_kwh, ready_hour, usual_hour = (
        np.array([[getattr(task, key) for task in home.tasks] for home in area.homes])
        for key in ("power_kw", "energy_kwh", "ready_hour", "usual_hour")
    )
    span = area.calendar.period
    is_heater = np.array([task.name == HEATER for task in area.homes[0].tasks])
    used_kw, pv_kw = area.column("load_kw", span), area.column("pv_kw", span)
    hours, due_kwh = span.step_s / HOUR_S, energy_kwh
    for slot, hour in enumerate(area.slot_of_day(span) * hours):
        due_kwh = due_kwh if hour else energy_kwh
        on_share = np.clip((hour + hours - usual_hour) / hours, 0, 1)
        draw_kw = np.minimum(power_kw * on_share, due_kwh / hours)
        if hda:
            grid_kw = used_kw[:, slot] + draw_kw.sum(axis=1) - pv_kw[:, slot]
            voltage_pu = area.flow(grid_kw[:, None]).voltage_pu[0]
            called = (voltage_pu[area.bus] > area.limit_pu)[:, None] & is_heater & (ready_hour <= hour)
            draw_kw = np.where(called, np.minimum(power_kw, due_kwh / hours), draw_kw)
        due_kwh = due_kwh - draw_kw * hours
        used_kw[:, slot] += draw_kw.sum(axis=1)
    if envelope is not None and area.homes[0].curtailable:
        pv_kw = np.minimum(pv_kw, used_kw + envelope[area.slot_of_day(span)][:, area.bus].T)
    return Response(used_kw - pv_kw, used_kw)


@dataclass(frozen=True)
class _Job:
    home: Home
    calendar: Calendar
    scheme: str
    threshold_kw: float
    voltage_price: Floats  # over the trace
    forecast_error: float | None  # the MAPE of a forecast that it is handed; None: it makes its own
    seed: int
    export_limit_kw: Floats | None  # over the trace


def _controlled(job: _Job) -> Response:
    """One home under the daemon's forecast, planner and regulator, as in the backtest."""
    trace, calendar = job.home.trace, job.calendar
    site = job.home.site(job.scheme, job.threshold_kw)
    past, period = (trace.cut(span.start_s, span.step_s, span.rows) for span in (calendar.history, calendar.period))
    prices = replace(trace, columns={"voltage_price": job.voltage_price})
    limits = None if job.export_limit_kw is None else replace(trace, columns={"export_limit_kw": job.export_limit_kw})
    replay = Replay(site, calendar.days, past, period, prices, None, limits)
    if job.forecast_error is None:
        record = backtest(replay, "saa")
    else:
        record = backtest(replay, "mean", history=GivenForecast(with_error(trace, job.forecast_error, job.seed)))
    used_kw = period.columns["load_kw"] + sum(record.load_kw.values()) + sum(record.battery_kw.values())
    return Response(record.grid_kw[None], used_kw[None], record.missed_deadlines)


def with_error(trace: Series, mape: float, seed: int) -> Series:
    """Each hour of load and of PV is too high or too low, by `mape` on average."""
    random, hour = np.random.default_rng(seed), (trace.times_s - trace.start_s) // HOUR_S
    errors = {name: random.uniform(-2 * mape, 2 * mape, hour[-1] + 1)[hour] for name in trace.columns}
    return replace(trace, columns={name: values * (1 + errors[name]) for name, values in trace.columns.items()})


class GivenForecast(History):
    """A history in which every day equals the coming one of `forecast`, so that the controller forecasts that."""

    def __init__(self, forecast: Series) -> None:
        self._forecast = forecast

    def record(self, slot_start_s: int, values: dict[str, float]) -> None:
        pass

    def days(self, name: str, now_slot_s: int) -> Floats:
        step_s = self._forecast.step_s
        return np.tile(self._forecast.cut(now_slot_s, step_s, DAY_S // step_s).column(name), (KEPT_DAYS, 1))


@dataclass(frozen=True)
class Trial:
    flow: Flow
    load_kw: Floats  # (slots,): the whole area's loads and batteries
    signal: Floats  # (slots of a day, buses): the voltage prices in force
    figures: dict[str, float]


def no_signal(area: Area) -> Floats:
    return np.zeros((DAY_S // area.calendar.slot_s, len(area.feeder.buses)))


def evaluate(area: Area, scheme: str, response: Response, signal: Floats) -> Trial:
    period, days, shares = area.calendar.period, area.calendar.days, area.shares
    hours, of_day, grid_kw = period.step_s / HOUR_S, area.slot_of_day(period), response.grid_kw
    flow = area.flow(grid_kw)
    over_pu = np.maximum(flow.voltage_pu - area.limit_pu, 0)
    prices, pv_kw = TARIFFS[scheme].prices(period, area.calendar.zone), area.column("pv_kw", period)
    load_kw, midnights = area.counts @ response.used_kw, np.flatnonzero(of_day == 0)[1:]
    daily_kw = np.split(load_kw, midnights)
    daily_pu = np.array([day_pu.max() for day_pu in np.split(flow.voltage_pu, midnights)])

    def monthly(per_hour: Floats) -> float:
        return float(shares @ per_hour.sum(axis=1)) * hours * _MONTH_DAYS / days

    curtailed_kw = np.maximum(pv_kw - response.used_kw + grid_kw, 0)
    figures = {
        "max_voltage_pu": flow.voltage_pu.max(),
        "typical_max_voltage_pu": np.median(daily_pu),
        "min_voltage_pu": flow.phase_voltage_pu.min(),
        "over_voltage_pu_hours": over_pu.sum() * hours / days,
        "hours_over": (over_pu > TOLERANCE_PU).any(axis=1).sum() * hours / days,
        "bill": monthly(grid_kw * np.where(grid_kw > 0, prices.buy, prices.sell)),
        "voltage_cost": monthly(np.maximum(-grid_kw - area.threshold_kw, 0) * signal[of_day][:, area.bus].T),
        "curtailed_share": round(monthly(curtailed_kw) / max(monthly(pv_kw), 1e-9), 9),
        "peak_to_average": np.mean([day_kw.max() / max(day_kw.mean(), 1e-9) for day_kw in daily_kw]),
        "peak_import_kw": (area.counts @ grid_kw).max(),
    }
    if signal.any():
        figures["rebound_pu_hours"] = over_pu[~signal[of_day].any(axis=1)].sum() * hours / days
    plain = {key: float(value) for key, value in figures.items()}
    counts = {"slots_over": int((over_pu > 0).any(axis=1).sum()), "missed_deadlines": response.missed_deadlines}
    return Trial(flow, load_kw, signal, plain | counts)


@dataclass(frozen=True)
class Runner:
    workers: Workers
    done: Callable[[int], object] = lambda _: None  # told how many more homes have run

    def planned(
        self,
        area: Area,
        scheme: str,
        signal: Floats,
        forecast_error: float | None = None,
        envelope: Floats | None = None,
    ) -> Trial:
        of_day, jobs = area.slot_of_day(area.homes[0].trace), []
        for seed, (home, bus) in enumerate(zip(area.homes, area.bus, strict=True)):
            price, limit_kw = signal[of_day, bus], None if envelope is None else envelope[of_day, bus]
            jobs.append(_Job(home, area.calendar, scheme, area.threshold_kw, price, forecast_error, seed, limit_kw))
        each = self.workers.map(_controlled, jobs, self.done)
        grid_kw, used_kw = np.vstack([one.grid_kw for one in each]), np.vstack([one.used_kw for one in each])
        return evaluate(area, scheme, Response(grid_kw, used_kw, sum(one.missed_deadlines for one in each)), signal)
