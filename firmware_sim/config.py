"""The house file: what the simulated home has, and where each device listens."""

import tomllib
from pathlib import Path
from typing import Annotated, Literal

import msgspec

from firmware_sim.imperfections import HEALTHY, IDEAL, Imperfections

Positive = Annotated[float, msgspec.Meta(gt=0)]
NotNegative = Annotated[float, msgspec.Meta(ge=0)]
Address = Annotated[int, msgspec.Meta(ge=0, le=65535)]


class BadInput(Exception):
    pass


class _Table(msgspec.Struct, forbid_unknown_fields=True, kw_only=True):
    pass


class Endpoint(_Table, kw_only=True):
    """With no model it is generic MQTT if it has a topic, else SunSpec. Port 0 takes a free one.

    `link` is a socket, a pty, or RTU frames on a socket. Assets with one `bus` share it. With the same `unit` too they
    are one device, such as a hybrid inverter. A `topic` needs the house's `broker_port`.
    """

    model: str = ""
    link: Literal["tcp", "rtu", "rtu+tcp"] = "tcp"
    bus: str = ""
    topic: str = ""
    port: Annotated[int, msgspec.Meta(ge=0, le=65535)] = 0
    unit: Annotated[int, msgspec.Meta(ge=0, le=255)] | None = None  # by default, the model's usual one


class MeterSpec(Endpoint, kw_only=True):
    dsmr_version: Literal["2.2", "3", "4", "5", "be", "q3d"] = "5"


class DimmingSpec(Endpoint, kw_only=True):
    limit_kw: NotNegative
    loads: list[str] = []
    spans_s: list[tuple[float, float]] = []  # in which the cap holds without the signal
    coil: Address = 0


class ContactSpec(Endpoint, kw_only=True):
    coil: Address = 0


class BackupSpec(_Table, kw_only=True):
    """In an outage the meter shows 0 V and 0 kW, and the batteries take the balance.

    The house goes dark when the batteries are empty, or after `overload_s` of more than they, the PV or `limit_kw`
    allow. It restarts after `restart_s` if there is charge. Relays and meters keep answering in the dark.
    """

    limit_kw: NotNegative = float("inf")  # besides what batteries and PV can give
    overload_s: NotNegative = 10
    restart_s: NotNegative = 60
    contact: ContactSpec | None = None  # of the transfer switch


class AssetSpec(Endpoint, kw_only=True):
    name: Annotated[str, msgspec.Meta(min_length=1)]
    on_phases: list[Literal[1, 2, 3]] = []  # by default, all


class GeneratorSpec(AssetSpec, kw_only=True):
    rated_kw: Positive
    column: str = "pv_kw"
    share: float = 1
    curtailable: bool = True  # whether the controller may limit it, for the judge
    export_limit_kw: NotNegative = float("inf")  # it holds the house's export under this by itself


class BatterySpec(AssetSpec, kw_only=True):
    capacity_kwh: Positive
    charge_kw: float
    discharge_kw: float
    charge_efficiency: Positive = 0.95
    discharge_efficiency: Positive = 0.95
    min_soc: float = 0.1
    max_soc: float = 1
    soc: float = 0.5
    own_max_soc: float | None = None  # where its own mode stops, if that is not max_soc
    standby_kw: NotNegative | None = None  # by default, a healthy one's
    reserve_soc: float = 0  # below it the judge expects no help from it


class InverterSpec(_Table, kw_only=True):
    limit_kw: Positive
    generator: list[str] = []
    battery: list[str] = []


class LimitSpec(_Table, kw_only=True):
    """It holds until the next one begins, beside the house's fixed limits."""

    from_s: float
    import_kw: NotNegative = float("inf")
    export_kw: NotNegative = float("inf")


class Task(_Table, kw_only=True):
    opens_s: float
    closes_s: float
    energy_kwh: float
    most_kwh: float = 0  # if it may take more than it needs
    judged: bool = True


class HeatPumpSpec(_Table, kw_only=True):
    """The thermostat of a thermal load that has its own."""

    control: Literal["sg_ready", "offset"] = "sg_ready"
    set_point_c: float = 21
    cooling_set_point_c: float = 24
    swing_k: Positive = 0.5
    boost_k: NotNegative = 2
    force_k: NotNegative = 4
    modulating: bool = False
    longest_block_s: NotNegative = 7200  # for the judge


class HotCycleSpec(_Table, kw_only=True):
    """What the judge counts as one."""

    temperature_c: float = 60
    hold_s: NotNegative = 1800


class LoadSpec(AssetSpec, kw_only=True):
    """A thermal load reads the trace's <column>_ambient_c, _draw_kw, _min_c and _max_c; an adjustable one <column>."""

    kind: Literal["steady", "program", "car", "thermal", "adjustable"] = "steady"
    switch: Literal["tasmota", "coil", "mqtt"] = "tasmota"  # stands in for a missing model
    coil: Address = 0
    relay: Address = 0
    power_kw: float = 0
    phases: list[tuple[float, float]] = []  # kW, seconds
    tasks: list[Task] = []
    column: str = ""
    capacity_kwh: Positive = 50
    efficiency: float = 0.9
    arrival_soc: float = 0.3
    min_kw: float = 0
    heat_per_kwh: float = 1
    inertia_kwh_per_k: Positive = 1
    loss_kw_per_k: float = 0
    temperature_c: float = 20
    sensor_topic: str = ""
    power_topic: str = ""  # of a meter beside its relay
    heat_pump: HeatPumpSpec | None = None
    hot_cycle: HotCycleSpec | None = None
    contacts: dict[Literal["boost", "cooling"], "LoadSpec"] = {}  # its further relays
    phase_count: Literal[1, 2, 3] = 1
    switches_phases: bool = False  # then min_kw is for one phase
    outside_meter: bool = False  # neither the meter nor an inverter's own control sees it
    from_battery: bool = True  # for the judge
    validity_s: Positive = 60
    safe_current_a: NotNegative = 6


class DemandSpec(_Table, kw_only=True):
    price_per_kw: float
    minutes: Annotated[int, msgspec.Meta(gt=0)] = 15
    free_kw: float = 0
    column: str = ""  # import counts only where this column of the trace is not 0


class TierSpec(_Table, kw_only=True):
    above_kwh: NotNegative
    per: Literal["day", "month"]
    extra: float


class Tariff(_Table, kw_only=True):
    peak_price_per_kw: float = 0
    peak_minutes: int = 15
    peak_free_kw: float = 0
    demand: list[DemandSpec] = []
    buy_tiers: list[TierSpec] = []
    sell_tiers: list[TierSpec] = []


class VoltageSpec(_Table, kw_only=True):
    """Without this table every meter reads 230 V.

    Each phase is at the background plus the rise from its own export. Generators trip when a phase passes either limit,
    and batteries stay on. They reconnect once voltage and mean have stayed within `trip_mean_v` for `reconnect_s`.
    """

    background_v: Positive = 230  # with no exchange; the trace's column of this name wins
    rise_v_per_kw: NotNegative = 0  # of export that is spread evenly over the phases
    noise_v: NotNegative = 0.1
    trip_mean_v: Positive = 253  # over ten minutes
    trip_v: Positive = 264.5  # at once
    reconnect_s: Positive = 60
    ramp_s: Positive = 600  # from nothing to the rating, after reconnecting


class HouseSpec(_Table, kw_only=True):
    trace: str
    seed: int = 0
    ideal: bool = False
    meter_noise_kw: float = 0.01
    inverter_lag_s: Positive = 2
    inverter_delay_s: NotNegative = 0
    phase_count: Literal[1, 3] = 3
    load_shares: list[NotNegative] = []  # by default, even
    fuse_kw: Positive = float("inf")
    import_limit_kw: float = float("inf")
    export_limit_kw: float = float("inf")
    grace_s: float = 10  # the time that the controller has to end an excess
    control_period_s: Positive = 2
    broker_port: int = 0
    plan_topic: str = ""
    outside_topic: str = ""
    tariff: Tariff = msgspec.field(default_factory=Tariff)
    meter: MeterSpec = msgspec.field(default_factory=MeterSpec)
    relay_board: Endpoint = msgspec.field(default_factory=Endpoint)
    generator: list[GeneratorSpec] = []
    battery: list[BatterySpec] = []
    inverter: list[InverterSpec] = []
    load: list[LoadSpec] = []
    limit: list[LimitSpec] = []
    dimming: DimmingSpec | None = None
    voltage: VoltageSpec | None = None
    backup: BackupSpec = msgspec.field(default_factory=BackupSpec)

    def __post_init__(self) -> None:
        names = {"grid", "dimming"} if self.dimming else {"grid"}
        names |= {"backup"} if self.backup.contact else set()
        for asset in (*self.generator, *self.battery, *self.load):
            if asset.name in names:
                raise ValueError(f"the name {asset.name} is taken")
            names.add(asset.name)
            if max(asset.on_phases, default=1) > self.phase_count:
                raise ValueError(f"{asset.name} is on a phase that the house does not have")
        for load in self.load:
            if load.switches_phases and (load.kind, load.phase_count, self.phase_count) != ("car", 3, 3):
                raise ValueError(f"{load.name} can switch phases only as a car on three")
            if load.kind == "program" and not load.phases:
                raise ValueError(f"the program {load.name} needs phases")
        for table in ("generator", "battery"):
            behind = [name for inverter in self.inverter for name in getattr(inverter, table)]
            for name in behind:
                if behind.count(name) > 1 or name not in [one.name for one in getattr(self, table)]:
                    raise ValueError(f"an inverter lists {name}, which is no {table} or is listed twice")
        self.limit.sort(key=lambda limit: limit.from_s)
        if self.load_shares and (len(self.load_shares) != self.phase_count or not sum(self.load_shares)):
            raise ValueError("load_shares needs one number for each phase, and one of them above 0")
        if self.dimming and (unknown := set(self.dimming.loads) - {load.name for load in self.load}):
            raise ValueError(f"dimming lists {', '.join(sorted(unknown))}, which the house has no load for")

    @property
    def imperfections(self) -> Imperfections:
        return IDEAL if self.ideal else HEALTHY


def read_house(path: Path) -> HouseSpec:
    try:
        spec = msgspec.convert(tomllib.loads(path.read_text(encoding="utf-8-sig")), HouseSpec)
    except (OSError, ValueError, msgspec.ValidationError) as error:
        raise BadInput(f"{path}: {error}") from None
    spec.trace = str(path.parent / spec.trace)
    return spec
