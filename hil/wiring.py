"""Gives every asset of a site a simulated device, and writes the files that simulator and daemon start from.

An asset keeps the profile of its own device, but never its address: the bench reaches nothing but its own processes.
"""

import csv
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from msgspec.structs import replace

from edgectl.control.thermal import band_c
from edgectl.daemon.telemetry import topic
from edgectl.series.clock import stamp, wall_seconds
from edgectl.series.series import Series
from edgectl.site.device import Device, Source
from edgectl.site.loads import Adjustable, Car, Load, Program, Switched, TaskLoad, Thermal
from edgectl.site.reader import to_document
from edgectl.site.schema import Mqtt, Site
from hil.replay import Replay

_METER_UNIT = 200
_PATIENCE_S = 600  # for a device or a solve: a busy machine must not look like a fault
_OUTSIDE_TOPIC = "sim/outside"


def _on_mqtt(device: Device | None) -> bool:
    return bool(device and not device.on_modbus)


def _switch(load: Load, index: int) -> str:
    """With no device of its own, relays take turns between the two kinds."""
    if load.device:
        return load.device.profile
    on_or_off = isinstance(load, Switched | Program) or (isinstance(load, Thermal) and not load.modulating)
    return ("tasmota", "coil")[index % 2] if on_or_off else "mqtt"


def write_series(path: Path, series: Series, site: Site) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["time", *series.columns])
        for row, time_s in enumerate(series.times_s):
            cells = ("" if np.isnan(values[row]) else repr(float(values[row])) for values in series.columns.values())
            writer.writerow([stamp(time_s, site.zone), *cells])


def write_house(folder: Path, replay: Replay, broker_port: int, period_s: float) -> Path:
    site, period, actual = replay.site, replay.period, replay.actual
    columns = {name: values for name, values in actual.items() if name not in site.load_columns}
    house: dict[str, Any] = {
        "trace": "trace.csv",
        "broker_port": broker_port,
        "plan_topic": topic(site, "plan"),
        "outside_topic": _OUTSIDE_TOPIC * site.needs_outside_c,
        "import_limit_kw": site.grid.import_limit_kw,
        "export_limit_kw": site.grid.export_limit_kw,
        "grace_s": 2 * period_s + 10,  # one period to see a step, one to answer it, and the inverter's lag
        "tariff": {key: getattr(site.tariff, key) for key in ("peak_price_per_kw", "peak_minutes", "peak_free_kw")},
        "meter": {"unit": _METER_UNIT, "topic": "sim/grid" * _on_mqtt(site.grid.device)},
        "generator": [],
        "battery": [],
        "load": [_load(replay, load, index) for index, load in enumerate(site.load)],
    }
    house["tariff"]["peak_minutes"] = max(site.tariff.peak_minutes, site.site.slot_minutes)
    for column, generators in site.generation.items():
        for one in generators:
            share = one.peak_kw / sum(generator.peak_kw for generator in generators)
            rated_kw = max(one.peak_kw, share * float(actual[column].max()))
            place = f"sim/generator{site.generators.index(one)}" * _on_mqtt(one.device)
            house["generator"].append(
                {"name": one.name, "rated_kw": rated_kw, "column": column, "share": share, "topic": place}
            )
    for index, battery in enumerate(site.battery):
        keys = ("name", "capacity_kwh", "charge_kw", "discharge_kw", "charge_efficiency", "discharge_efficiency")
        entry = {key: getattr(battery, key) for key in (*keys, "min_soc", "max_soc")}
        house["battery"].append(
            entry | {"soc": battery.initial_soc, "topic": f"sim/battery{index}" * _on_mqtt(battery.device)}
        )
    for index, load in enumerate(site.load):
        if isinstance(load, Adjustable):
            columns[f"load{index}"] = actual[load.column]
        elif isinstance(load, Thermal):
            fixed_c = load.fixed_ambient_c
            columns[f"load{index}_ambient_c"] = (
                actual["outside_c"] if fixed_c is None else np.full(period.rows, fixed_c)
            )
            columns[f"load{index}_draw_kw"] = actual[load.column]
            band = band_c(load, wall_seconds(period.times_s, site.zone))
            columns[f"load{index}_min_c"], columns[f"load{index}_max_c"] = band
    write_series(folder / "trace.csv", Series(period.start_s, period.step_s, period.rows, columns), site)
    (folder / "house.toml").write_text(tomli_w.dumps(house), encoding="utf-8")
    return folder / "house.toml"


def _load(replay: Replay, load: Load, index: int) -> dict[str, Any]:
    entry: dict[str, Any] = {"name": load.name, "switch": _switch(load, index), "power_kw": load.power_kw}
    entry |= {"topic": f"load{index}", "coil": index, "column": f"load{index}"}
    if isinstance(load, TaskLoad):
        entry["tasks"] = [
            {
                "opens_s": t.opens_s,
                "closes_s": t.closes_s,
                "energy_kwh": t.energy_kwh,
                "judged": replay.is_judged(load, t),
            }
            for t in replay.tasks(load)
        ]
    if isinstance(load, Program):
        entry |= {"kind": "program", "phases": [[phase.kw, 60 * phase.minutes] for phase in load.phases]}
    elif isinstance(load, Adjustable):
        entry["kind"] = "adjustable"
    elif isinstance(load, Car):
        entry |= {"kind": "car", "capacity_kwh": load.capacity_kwh, "efficiency": load.charge_efficiency}
        entry |= {"arrival_soc": load.arrival_soc, "min_kw": load.min_kw}
    elif isinstance(load, Thermal):
        entry |= {key: getattr(load, key) for key in ("heat_per_kwh", "inertia_kwh_per_k", "loss_kw_per_k")}
        entry |= {"kind": "thermal", "temperature_c": load.start_c, "sensor_topic": f"sim/sensor{index}"}
    return entry


def write_site(folder: Path, replay: Replay, broker_port: int, ports: dict[str, int], period_s: float) -> Path:
    """`ports` are the simulator's Modbus servers, by asset; the relay board's has no name."""
    site = replay.site

    def on_topic(name: str) -> Device:
        return Device(profile="mqtt", topic=name, stale_seconds=max(60, 2 * period_s))

    def sunspec(name: str, otherwise: str, unit: int = 1) -> Device:
        if name not in ports:
            return on_topic(otherwise)
        return Device(profile="sunspec", url=f"tcp://127.0.0.1:{ports[name]}", unit=unit, timeout_seconds=_PATIENCE_S)

    def wired(load: Load, index: int) -> Load:
        if isinstance(load, Thermal):
            load = replace(load, sensor=Source(topic=f"sim/sensor{index}"))
        device = on_topic(f"load{index}")
        if _switch(load, index) == "tasmota":
            device = Device(profile="tasmota", topic=f"load{index}")
        elif _switch(load, index) == "coil":
            device = Device(profile="coil", url=f"tcp://127.0.0.1:{ports['']}", coil=index, timeout_seconds=_PATIENCE_S)
        return replace(load, device=device)

    generators = [replace(g, device=sunspec(g.name, f"sim/generator{n}")) for n, g in enumerate(site.generators)]
    weather = replace(site.weather, sensor=None)
    if site.needs_outside_c:
        usual_c = float(replay.actual["outside_c"][0]) if weather.outside_c is None else weather.outside_c
        weather = replace(weather, sensor=Source(topic=_OUTSIDE_TOPIC), outside_c=usual_c)
    bench_site = replace(
        site,
        grid=replace(site.grid, device=sunspec("grid", "sim/grid", _METER_UNIT)),
        pv=tuple(generators[: len(site.pv)]),
        wind=tuple(generators[len(site.pv) :]),
        battery=tuple(replace(b, device=sunspec(b.name, f"sim/battery{n}")) for n, b in enumerate(site.battery)),
        load=tuple(wired(load, index) for index, load in enumerate(site.load)),
        tariff=replace(site.tariff, series="prices.csv" * bool(replay.prices)),
        planner=replace(site.planner, time_limit_seconds=_PATIENCE_S),
        control=replace(site.control, period_seconds=period_s),
        weather=weather,
        mqtt=Mqtt(url=f"mqtt://127.0.0.1:{broker_port}"),
        web=None,
    )
    (folder / "site.toml").write_text(tomli_w.dumps(to_document(bench_site)), encoding="utf-8")
    return folder / "site.toml"
