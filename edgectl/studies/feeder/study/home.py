"""The homes of Yao et al. IV as ordinary sites, drawn from the ranges of its Table I and placed on a feeder."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from edgectl.assets.task.keys import Flexible
from edgectl.base.clock import DAY_S, Ints, wall_seconds
from edgectl.policies.voltage.keys import Voltage
from edgectl.series.series import Floats, Series
from edgectl.site.schema import Battery, Generator, Grid, Identity, Planner, Site
from edgectl.site.tariff import Rule, Tariff
from edgectl.site.window import Window
from edgectl.studies.feeder.flow import Flow, power_flow
from edgectl.studies.feeder.network import Feeder
from edgectl.studies.feeder.sensitivity import voltage_factors
from edgectl.studies.feeder.signal import export_threshold_kw
from edgectl.studies.feeder.study.traces import Calendar, generated

HEATER = "water_heater"

# The paper gives no tariff. These are the lowest and highest prices that it quotes for Ontario, with the peak at dusk.
_BUY = (
    Rule(price=0.072),
    Rule(price=0.109, window=Window("07:00-22:00")),
    Rule(price=0.129, window=Window("17:00-22:00")),
)
TARIFFS = {"price1": Tariff(buy=_BUY, net_metering=True), "price2": Tariff(buy=_BUY, sell=0.329)}

_BATTERY = Battery(
    name="battery",
    capacity_kwh=4,
    charge_kw=1,
    discharge_kw=1,
    charge_efficiency=1,
    discharge_efficiency=1,
    min_soc=0.3,
    initial_soc=0.3,  # empty, so that no controller is given energy
)
_SCENARIOS = 3  # sunny, cloudy and rainy
_PV_KWH, _MUST_RUN_KWH = (8, 24), (6, 18)
# Most energy, and the range of the deadline. The power is a stand-in: the paper gives none.
_TASKS = {"dishwasher": (1.5, 4, (18, 20)), HEATER: (3, 10, (19, 24)), "dryer": (2, 3, (22, 24))}
_READY_BY_HOUR, _AWAKE_HOUR = 9, 7


@dataclass(frozen=True)
class DailyTask:
    """A deferrable load's daily task."""

    name: str
    power_kw: float
    energy_kwh: float
    ready_hour: int
    deadline_hour: int
    usual_hour: float  # when it starts if nothing controls it


@dataclass(frozen=True)
class Home:
    name: str
    trace: Series  # load_kw and pv_kw, from the history's start to a day after the study's end
    tasks: tuple[DailyTask, ...]
    timezone: str
    curtailable: bool

    def site(self, scheme: str, threshold_kw: float) -> Site:
        peak_kw = max(float(self.trace.columns["pv_kw"].max()), 0.01)
        return Site(
            site=Identity(name=self.name, timezone=self.timezone, slot_minutes=self.trace.step_s // 60),  # type: ignore[arg-type]
            grid=Grid(export="any" if TARIFFS[scheme].net_metering else "pv"),
            tariff=TARIFFS[scheme],
            voltage=Voltage(export_threshold_kw=threshold_kw),
            pv=(Generator(name="roof", peak_kw=peak_kw, curtailable=self.curtailable),),
            battery=(_BATTERY,),
            load=tuple(
                Flexible(
                    name=task.name,
                    power_kw=task.power_kw,
                    energy_kwh=task.energy_kwh,
                    window=Window(f"{task.ready_hour}:00-{task.deadline_hour}:00"),
                )
                for task in self.tasks
                if task.energy_kwh
            ),
            planner=Planner(scenarios=_SCENARIOS),
        )


@dataclass(frozen=True)
class Area:
    """A feeder's supply area: the simulated homes, and the real ones that each stands for."""

    feeder: Feeder
    limit_pu: float
    calendar: Calendar
    homes: list[Home]
    bus: Ints  # whose voltage and price each home gets
    stands_for: Floats  # (homes, buses), and then phases if unbalanced: how many homes there behave like it
    import_kw: float = 0  # what the envelope allows for on the other phases

    @cached_property
    def threshold_kw(self) -> float:
        return export_threshold_kw(self.feeder, self.limit_pu)

    @property
    def counts(self) -> Floats:
        """How many homes each stands for."""
        return np.asarray(self.stands_for.reshape(len(self.homes), -1).sum(axis=1))

    @property
    def shares(self) -> Floats:
        return np.asarray(self.counts / self.counts.sum())

    def flow(self, grid_kw: Floats) -> Flow:
        """`grid_kw` is (homes, slots)."""
        return power_flow(self.feeder, np.tensordot(grid_kw.T, self.stands_for, 1))

    def mean_by_bus(self, values: Floats) -> Floats:
        """From (homes, slots) to (slots, buses)."""
        return np.asarray(values.T @ np.atleast_3d(self.stands_for).sum(axis=2) / np.maximum(self.feeder.homes, 1))

    def column(self, name: str, span: Series) -> Floats:
        """A column of all traces over the span, as (homes, slots)."""
        first = (span.start_s - self.homes[0].trace.start_s) // span.step_s
        return np.stack([home.trace.columns[name][first : first + span.rows] for home in self.homes])

    def slot_of_day(self, span: Series) -> Ints:
        return wall_seconds(span.times_s, self.calendar.zone) % DAY_S // span.step_s

    def with_pv(self, factor: float) -> "Area":
        return replace(self, homes=[replace(home, trace=_scaled(home.trace, 1, factor)) for home in self.homes])

    def with_deferrable(self, share: float) -> "Area":
        """Makes this share of the energy deferrable (the paper's beta). The total and each task's length stay."""
        must_run_kwh = 24 * self.shares @ self.column("load_kw", self.calendar.period).mean(axis=1)
        tasks_kwh = self.shares @ [sum(task.energy_kwh for task in home.tasks) for home in self.homes]
        total_kwh = must_run_kwh + tasks_kwh
        factor = float(share * total_kwh / tasks_kwh)
        homes = [
            replace(
                home,
                trace=_scaled(home.trace, (1 - share) * total_kwh / max(must_run_kwh, 1e-9), 1),
                tasks=tuple(
                    replace(task, power_kw=task.power_kw * factor, energy_kwh=task.energy_kwh * factor)
                    for task in home.tasks
                ),
            )
            for home in self.homes
        ]
        return replace(self, homes=homes)


@dataclass(frozen=True)
class Assumptions:
    sample: int | None = None  # how many homes are simulated; None: all
    pv_kwh: float = 16  # the mean daily yield
    curtailable: bool = True
    seed: int = 1
    import_kw: float = 0


def populate(feeder: Feeder, limit_pu: float, calendar: Calendar, assumed: Assumptions, real: list[Series]) -> Area:
    """Draws the homes. `real` traces are dealt out in turn and keep their load; with none, traces are generated."""
    bus, stands_for = _strata(feeder, assumed.sample)
    count, random = len(bus), np.random.default_rng(assumed.seed)

    def spread(lowest: float, highest: float) -> Floats:
        """Even steps in a random order, so that even a small sample has the range's mean."""
        return np.asarray(lowest + (highest - lowest) * (random.permutation(count) + 0.5) / count)

    def tasks(name: str, power_kw: float, most_kwh: float, deadlines: tuple[int, int]) -> list[DailyTask]:
        energy_kwh, ready = spread(0, most_kwh), spread(0, _READY_BY_HOUR + 1).astype(int)
        deadline = spread(deadlines[0], deadlines[1] + 1).astype(int)
        earliest = np.maximum(ready, _AWAKE_HOUR)
        habit = earliest + spread(0, 1) * (deadline - energy_kwh / power_kw - earliest)
        columns = (energy_kwh.tolist(), ready.tolist(), deadline.tolist(), habit.tolist())
        return [DailyTask(name, power_kw, *row) for row in zip(*columns, strict=True)]

    pv_kwh, must_run_kwh = spread(*_PV_KWH) * assumed.pv_kwh / np.mean(_PV_KWH), spread(*_MUST_RUN_KWH)
    each_tasks = list(zip(*(tasks(name, *ranges) for name, ranges in _TASKS.items()), strict=True))
    traces = [real[n % len(real)] for n in random.permutation(count)] if real else generated(calendar, count, random)
    homes = []
    for n, trace in enumerate(traces):
        load_kwh, own_pv_kwh = (24 * trace.columns[name].mean() for name in ("load_kw", "pv_kw"))
        scaled = _scaled(trace, 1 if real else must_run_kwh[n] / load_kwh, pv_kwh[n] / own_pv_kwh)
        homes.append(Home(f"home {n + 1}", scaled, each_tasks[n], calendar.timezone, assumed.curtailable))
    return Area(feeder, limit_pu, calendar, homes, bus, stands_for, assumed.import_kw)


def _strata(feeder: Feeder, sample: int | None) -> tuple[Ints, Floats]:
    """Group the homes by how much their export lifts the feeder's voltages. Each group's middle home is simulated."""
    buses = len(feeder.buses)
    lift = voltage_factors(feeder, power_flow(feeder, np.zeros((1, buses))), 0)[0]
    order, one_phase = np.argsort(lift, kind="stable"), feeder.one_phase_homes
    # Each kind of connection, with its share of each phase and its homes on each bus.
    if one_phase is None:
        shares, homes = np.ones((1, 1)), feeder.homes[None]
    else:
        shares = np.vstack([np.eye(3), np.full(3, 1 / 3)])
        homes = np.vstack([one_phase.T, feeder.homes - one_phase.sum(axis=1)])
    kind, bus = np.divmod(np.repeat(np.arange(homes.size), homes[:, order].ravel()), buses)
    bus = order[bus]
    groups = np.array_split(np.arange(len(bus)), min(sample or len(bus), len(bus)))
    stands_for = np.zeros((len(groups), buses, shares.shape[1]))
    for each, group in zip(stands_for, groups, strict=True):
        np.add.at(each, bus[group], shares[kind[group]])
    return bus[[group[len(group) // 2] for group in groups]], stands_for[:, :, 0] if one_phase is None else stands_for


def _scaled(trace: Series, load: float, pv: float) -> Series:
    return replace(trace, columns={"load_kw": load * trace.columns["load_kw"], "pv_kw": pv * trace.columns["pv_kw"]})
