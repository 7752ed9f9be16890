"""The planner's input. Time is counted in slots from the horizon's start.

Arrays are (scenarios, slots) unless a comment says otherwise.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from edgectl.base.clock import Ints
from edgectl.series.series import Flags, Floats

ExportRule = Literal["any", "pv", "surplus"]


@dataclass(frozen=True)
class Dwell:
    """Minimum on and off times, and how much of one is still to be served."""

    min_on_slots: int = 0
    min_off_slots: int = 0
    was_on: bool = False
    held_slots: int = 0

    @property
    def binds(self) -> bool:
        return max(self.min_on_slots, self.min_off_slots) > 1 or self.held_slots > 0


@dataclass(frozen=True)
class SocGoal:
    """Where the SOC should be at each slot's end. It outranks money, and gives way to physics."""

    lowest: Floats
    highest: Floats


@dataclass(frozen=True, kw_only=True)
class Storage:
    """A store of electrical energy, such as a battery."""

    name: str
    capacity_kwh: float
    charge_kw: float
    discharge_kw: float
    charge_efficiency: float
    discharge_efficiency: float
    min_soc: float
    max_soc: float
    soc: float
    reserve_soc: float = 0
    final_soc: float | None = None
    wear_per_kwh: float = 0
    min_run_kw: float = 0
    leftover: tuple[tuple[float, float], ...] = ()  # (kWh, value per kWh) at the horizon's end, dearest first
    charging: Dwell = Dwell()
    discharging: Dwell = Dwell()
    charge_cap_kw: Floats | None = None  # if it may not charge from the grid
    inverter: int | None = None  # its place in `Problem.inverters`, if it is behind one
    own_kw: Floats | None = None  # what it will do, if it takes no orders
    standby_kw: float = 0  # drained from the cells, down to the lowest SOC
    goal: SocGoal | None = None
    taper: tuple[float, float] | None = (
        None  # it takes this many kW when full, and this many more per unit of SOC below
    )
    noise_kw: Floats | None = None  # (draws, slots), equally likely: how far the net load may be from a scenario's

    def cell_kw(self, power_kw: Floats) -> Floats:
        """What reaches or leaves the cells."""
        return np.where(power_kw > 0, power_kw * self.charge_efficiency, power_kw / self.discharge_efficiency)

    def power_kw(self, cell_kw: Floats) -> Floats:
        """The inverse of `cell_kw`."""
        return np.where(cell_kw > 0, cell_kw / self.charge_efficiency, cell_kw * self.discharge_efficiency)

    def most_charge_kw(self, stored_kwh: Floats, hours: float) -> Floats:
        """Through a slot that begins at this charge."""
        full_kw, per_soc = self.taper or (self.charge_kw, 0)
        at_start_kw = full_kw + per_soc * (self.soc_range[1] - stored_kwh / self.capacity_kwh)
        return np.asarray(at_start_kw / (1 + per_soc * self.charge_efficiency * hours / self.capacity_kwh / 2))

    @property
    def soc_range(self) -> tuple[float, float]:
        """The lowest and the highest SOC. The range is widened to include the present SOC."""
        return min(max(self.min_soc, self.reserve_soc), self.soc), max(self.max_soc, self.soc)


@dataclass(frozen=True)
class Task:
    """Energy that is due in a window. What the window allows past the horizon costs `later_price`."""

    key: int
    first_slot: int
    end_slot: int
    energy_kwh: float
    later_price: float = 0
    extra_kwh: float = 0  # it may get this much more, at its demand's `worth_per_kwh`
    soon_kwh: float = 0  # the part of `energy_kwh` that comes as early as the limits allow
    late_share: float = 0  # of its first slot, before its window opens
    early_share: float = 0  # of its last slot, after its window has closed

    @property
    def open_slots(self) -> float:
        return self.end_slot - self.first_slot - self.late_share - self.early_share


@dataclass(frozen=True)
class Demand:
    """An interruptible load: off, or between `min_kw` and `power_kw`."""

    name: str
    priority: int
    power_kw: float
    min_kw: float
    tasks: tuple[Task, ...]
    dwell: Dwell = Dwell()
    worth_per_kwh: float = 0
    gap_kw: tuple[float, float] | None = None  # no power lies in it. Below it, all of it passes each of its circuits
    from_battery: bool = True
    holds_storage: bool = False  # not `from_battery`, and to keep it so the storages must give nothing while it runs

    def open_shares(self, slots: int) -> Floats:
        """The part of each slot in which it runs, if it runs then. A schedule holds the slot's mean power."""
        shares = np.ones(slots)
        for task in self.tasks:
            if task.late_share or task.early_share:
                shares[task.first_slot : task.first_slot + 1] -= task.late_share
                shares[task.end_slot - 1 : task.end_slot] -= task.early_share
        return shares


@dataclass(frozen=True)
class Step:
    """A stretch of a program that cannot be interrupted."""

    profile_kw: Floats  # (slots of the step,)
    max_pause_slots: int | None = None  # before it; None when it begins a run


@dataclass(frozen=True)
class ProgramTask:
    key: int
    first_slot: int
    end_slot: int
    steps: tuple[Step, ...]  # those not yet begun
    later_price: float = 0
    after: tuple[str, int] | None = None  # the program and task that go first


@dataclass(frozen=True)
class Appliance:
    name: str
    priority: int
    running_kw: Floats  # (slots,): the rest of a step that has begun
    tasks: tuple[ProgramTask, ...]


@dataclass(frozen=True)
class Thermostat:
    """A unit's own control, which a plan cannot overrule. Both arrays are (slots,)."""

    rest_c: Floats  # it runs until it has reached this
    sag_k: Floats  # at full power it may be this far short of that, and at part power in proportion


@dataclass(frozen=True)
class HeatStore:
    """temperature[t] = retention * temperature[t - 1] + drift_k[t] + rise_k_per_kw * gain[t] * power[t]"""

    name: str
    priority: int
    power_kw: float
    modulating: bool
    temperature_c: float
    retention: float
    rise_k_per_kw: float  # negative when it cools
    drift_k: Floats
    min_c: Floats  # (slots,), for the slot's end
    max_c: Floats
    allowed: Flags  # (slots,)
    dwell: Dwell = Dwell()
    gain: Floats | None = None  # (slots,), or else 1. It follows the COP, and is negative where the unit is reversed
    thermostat: Thermostat | None = None
    worth_per_kwh: float = 0  # of what it draws. It steers, and is not paid.
    worth_kwh: tuple[
        tuple[int, float], ...
    ] = ()  # consecutive spans: each one's end slot, and the most with that worth

    @property
    def rises_k_per_kw(self) -> Floats:
        """(slots,)"""
        return self.rise_k_per_kw * (np.ones(len(self.allowed)) if self.gain is None else self.gain)

    @property
    def is_plain(self) -> bool:
        """True if one rise and the band describe it wholly."""
        return self.gain is None and not self.thermostat and not self.worth_kwh


@dataclass(frozen=True)
class PeakCharge:
    """A price on each month's highest mean import over a metering interval."""

    price_per_kw: float
    paid_kw: Floats  # (months,): the peak that is paid for already
    month: Ints  # (slots,), from 0
    interval: Ints  # (slots,), from 0
    interval_slots: int
    spent_kw: float = 0  # what the first interval's past slots add to its mean
    counted: Flags | None = None  # (slots,): those whose import counts, if not all


@dataclass(frozen=True)
class EnergyTier:
    """`extra` is added to the price of each kWh beyond `free_kwh` in a period, such as a day."""

    on_export: bool
    extra: float
    free_kwh: Floats  # (periods,): what is left below the threshold
    period: Ints  # (slots,), from 0

    @property
    def cost_per_kwh(self) -> float:
        return -self.extra if self.on_export else self.extra


@dataclass(frozen=True)
class Circuit:
    """A power limit that some of the loads share, such as a phase's fuse."""

    limit_kw: Floats
    shares: dict[str, float]  # the part of each load's power that passes it


@dataclass(frozen=True)
class Inverter:
    """Its generation less its batteries' charging stays within ±`limit_kw`. What is left over is clipped.

    Its generation is a part of the problem's, and `most_lost_kw` is a part of the problem's `curtailable_kw`.
    """

    limit_kw: float
    generation_kw: Floats
    curtailable_kw: Floats  # the part of its generation that can be held back at will

    @property
    def uncurtailable_clip_kw(self) -> Floats:
        """What is clipped with its batteries at rest, even after all curtailment."""
        return np.asarray(np.maximum(self.generation_kw - self.curtailable_kw - self.limit_kw, 0))

    @property
    def most_lost_kw(self) -> Floats:
        return np.asarray(self.curtailable_kw + self.uncurtailable_clip_kw)


@dataclass(frozen=True)
class Cap:
    """A network operator's cap: import stays under `limit_kw`, or covered loads and charging stay under `left_kw`."""

    limit_kw: float
    left_kw: Floats  # the cap less what covered loads draw that leave no choice; infinite while it is off
    covered: Flags  # (loads,)


@dataclass(frozen=True)
class Steering:
    """What a community asks of a member. Both arrays are (slots,), and on import less export."""

    price: Floats  # it steers, and is not paid
    cap_kw: Floats
    firm: bool = False  # the cap outranks deadlines and comfort; else it outranks only money
    price_scale: float = 0  # deadlines and comfort are weighed against prices of at least this size


@dataclass(frozen=True)
class Effort:
    time_limit_s: float = 20
    gap: float = 0.01
    negligible_cost: float = 0  # stop as well when no more than this can be gained
    proves: bool = True  # else it branches only for want of a plan, or for the sake of a task


@dataclass(frozen=True)
class Problem:
    start_s: int
    slot_s: int
    probability: Floats  # (scenarios,)
    must_run_kw: Floats
    generation_kw: Floats
    curtailable_kw: Floats
    buy: Floats
    sell: Floats
    voltage_price: Floats
    export_threshold_kw: float = 0
    import_limit_kw: float = np.inf
    export_limit_kw: float = np.inf
    export: ExportRule = "any"
    storages: tuple[Storage, ...] = ()
    demands: tuple[Demand, ...] = ()
    appliances: tuple[Appliance, ...] = ()  # each after the one that it follows
    heat_stores: tuple[HeatStore, ...] = ()
    adjusted_kw: dict[str, Floats] = field(default_factory=dict)  # adjustable loads, whose rule leaves no choice
    circuits: tuple[Circuit, ...] = ()
    inverters: tuple[Inverter, ...] = ()
    varying_import_limit_kw: Floats | None = None  # the lower of this and `import_limit_kw` holds
    varying_export_limit_kw: Floats | None = None
    cap: Cap | None = None
    peak: PeakCharge | None = None
    more_peaks: tuple[PeakCharge, ...] = ()
    tiers: tuple[EnergyTier, ...] = ()
    last_minute_price: float = 0  # on a kWh that a task takes at its deadline. It steers, and is not paid.
    steering: Steering | None = None
    island: bool = False  # priorities are strict, and import stands for must-run load that goes unserved
    risk_weight: float = 0
    risk_level: float = 0.9
    effort: Effort = Effort()
    spread_share: float = 0  # 0 to 1: sets this site's ties apart from its neighbours'. It is not on the wire.

    @property
    def scenarios(self) -> int:
        return len(self.probability)

    @property
    def slots(self) -> int:
        return int(self.buy.shape[1])

    @property
    def hours(self) -> float:
        """The length of a slot."""
        return self.slot_s / 3600

    @property
    def most_import_kw(self) -> Floats:
        """The limit of each slot."""
        return self._lower(self.import_limit_kw, self.varying_import_limit_kw)

    @property
    def most_export_kw(self) -> Floats:
        return self._lower(self.export_limit_kw, self.varying_export_limit_kw)

    def _lower(self, limit_kw: float, varying_kw: Floats | None) -> Floats:
        return np.full(self.buy.shape, float(limit_kw)) if varying_kw is None else np.minimum(varying_kw, limit_kw)

    def marginal_price(self, power_kw: float) -> Floats:
        """(slots,): what a kWh is expected to cost a load of this power, with the surplus that it would take."""
        sunny = np.clip((self.generation_kw - self.must_run_kw) / max(power_kw, 1e-6), 0, 1)
        return np.asarray(self.probability @ (sunny * self.sell + (1 - sunny) * self.buy))

    @property
    def clipped_kw(self) -> Floats | float:
        """The generation that the inverters cannot pass while the batteries rest."""
        return sum(np.maximum(inverter.generation_kw - inverter.limit_kw, 0) for inverter in self.inverters)

    @property
    def peaks(self) -> tuple[PeakCharge, ...]:
        return (self.peak, *self.more_peaks) if self.peak else self.more_peaks

    @property
    def peak_price_per_kw(self) -> float:
        """Of all peaks together."""
        return sum(peak.price_per_kw for peak in self.peaks)

    @property
    def sells_dearer(self) -> Flags:
        """Where a kWh may earn more than it costs, by its prices or in a tier."""
        return self.sell - sum(min(tier.cost_per_kwh, 0) for tier in self.tiers) > self.buy

    @property
    def likeliest(self) -> int:
        return int(self.probability.argmax())

    @property
    def loads(self) -> tuple[Demand | Appliance | HeatStore, ...]:
        return self.demands + self.appliances + self.heat_stores
