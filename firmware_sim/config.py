"""The house file: what the simulated home has, and where each device listens."""

import tomllib
from pathlib import Path
from typing import Annotated, Literal

import msgspec

Positive = Annotated[float, msgspec.Meta(gt=0)]


class BadInput(Exception):
    pass


class _Table(msgspec.Struct, forbid_unknown_fields=True, kw_only=True):
    pass


class Endpoint(_Table, kw_only=True):
    """On MQTT if it has a topic, else on Modbus TCP. Port 0 takes a free one."""

    topic: str = ""
    port: Annotated[int, msgspec.Meta(ge=0, le=65535)] = 0
    unit: Annotated[int, msgspec.Meta(ge=1, le=255)] = 1


class GeneratorSpec(Endpoint, kw_only=True):
    name: str
    rated_kw: Positive
    column: str = "pv_kw"
    share: float = 1


class BatterySpec(Endpoint, kw_only=True):
    name: str
    capacity_kwh: Positive
    charge_kw: float
    discharge_kw: float
    charge_efficiency: Positive = 0.95
    discharge_efficiency: Positive = 0.95
    min_soc: float = 0.1
    max_soc: float = 1
    soc: float = 0.5


class Task(_Table, kw_only=True):
    opens_s: float
    closes_s: float
    energy_kwh: float
    judged: bool = True


class LoadSpec(_Table, kw_only=True):
    """A thermal load reads the trace's <column>_ambient_c, _draw_kw, _min_c and _max_c; an adjustable one <column>."""

    name: str
    kind: Literal["steady", "program", "car", "thermal", "adjustable"] = "steady"
    switch: Literal["tasmota", "coil", "mqtt"] = "tasmota"
    topic: str = ""
    coil: int = 0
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


class Tariff(_Table, kw_only=True):
    peak_price_per_kw: float = 0
    peak_minutes: int = 15
    peak_free_kw: float = 0


class HouseSpec(_Table, kw_only=True):
    trace: str
    seed: int = 0
    meter_noise_kw: float = 0.01
    inverter_lag_s: Positive = 2
    import_limit_kw: float = float("inf")
    export_limit_kw: float = float("inf")
    grace_s: float = 30  # a limit may be passed this long, as a fuse allows
    broker_port: int = 0
    plan_topic: str = ""
    outside_topic: str = ""
    tariff: Tariff = msgspec.field(default_factory=Tariff)
    meter: Endpoint = msgspec.field(default_factory=Endpoint)
    relay_board: Endpoint = msgspec.field(default_factory=Endpoint)
    generator: list[GeneratorSpec] = []
    battery: list[BatterySpec] = []
    load: list[LoadSpec] = []


def read_house(path: Path) -> HouseSpec:
    try:
        spec = msgspec.convert(tomllib.loads(path.read_text(encoding="utf-8-sig")), HouseSpec)
    except (OSError, ValueError, msgspec.ValidationError) as error:
        raise BadInput(f"{path}: {error}") from None
    for load in spec.load:
        if load.switch != "coil" and not (load.topic and spec.broker_port):
            raise BadInput(f"{path}: the load {load.name} is on MQTT, and needs a topic and a broker_port")
        if load.kind == "program" and not load.phases:
            raise BadInput(f"{path}: the program {load.name} needs phases")
    spec.trace = str(path.parent / spec.trace)
    return spec
