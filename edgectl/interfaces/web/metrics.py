"""The state in Prometheus's text format."""

import math
from collections.abc import Collection, Iterator, Mapping
from datetime import datetime
from typing import Any

from edgectl.interfaces.web.home import Home

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_MODES = ("starting", "plan", "last plan", "rule")
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


def _family(
    name: str,
    meaning: str,
    values: Mapping[str, float | None] | float | None,
    label: str = "",
    modelled: Collection[str] = (),
) -> str:
    """One metric with its samples. Unknown values are left out, as a zero would look like a reading."""
    samples = []
    for key, value in (values if isinstance(values, Mapping) else {"": values}).items():
        if value is not None and math.isfinite(value):
            mark = ',modelled="true"' if key in modelled else ""
            labels = f'{{{label}="{key.translate(_ESCAPES)}"{mark}}}' if label else ""
            samples.append(f"edgectl_{name}{labels} {float(value)!r}\n")
    kind = "counter" if name.endswith("_total") else "gauge"
    return f"# HELP edgectl_{name} {meaning}\n# TYPE edgectl_{name} {kind}\n{''.join(samples)}" if samples else ""


def _health(status: dict[str, Any]) -> Iterator[str]:
    faults = status["faults"]
    yield _family("site_info", "The site's name.", {status["site"]: 1}, "site")
    yield _family("mode", "1 for the mode in force.", {mode: mode == status["mode"] for mode in _MODES}, "mode")
    yield _family("dry_run", "1 if no device is written to.", status["dry_run"])
    yield _family("config_revision", "The configuration's revision.", status["revision"])
    yield _family("faults", "How many faults there are.", len(faults))
    yield _family("fault", "1 for each present fault.", dict.fromkeys(faults, 1), "name")
    yield _family("device_up", "1 if it has no fault.", {x: x not in faults for x in status["devices"]}, "device")
    yield _family("overrides", "How many boosts and pauses are in force.", len(status["overrides"]))
    yield _family("dimmed", "1 while the network operator caps the loads.", status["dimmed"])
    yield _family("outage", "1 while the home is run without the grid.", bool(status["outage"]))


def _readings(status: dict[str, Any]) -> Iterator[str]:
    phase_kw = {str(number): kw for number, kw in enumerate(status["phase_kw"] or (), 1)}
    yield _family("grid_kw", "Power at the meter; import is positive.", status["grid_kw"])
    yield _family("phase_kw", "Power of each phase; import is positive.", phase_kw, "phase")
    yield _family("grid_volts", "Voltage at the meter, of the highest phase.", status["voltage_v"])
    yield _family("must_run_kw", "The load that is not controlled.", status["must_run_kw"])
    yield _family("generation_kw", "Power generated.", status["generation_kw"], "name")
    yield _family("battery_kw", "Battery power; charge is positive.", status["battery_kw"], "name")
    yield _family("battery_set_point_kw", "The power asked of a battery.", status["set_point_kw"], "name")
    yield _family("battery_soc_ratio", "State of charge, from 0 to 1.", status["soc"], "name")
    for name, key, meaning in (
        ("load_on", "on", "1 if the load is on."),
        ("load_kw", "power_kw", "Power that the load draws."),
        ("load_remaining_kwh", "remaining_kwh", "Energy that its task still needs."),
    ):
        yield _family(name, meaning, {load: entry.get(key) for load, entry in status["loads"].items()}, "name")
    temperatures_c = {name: entry.get("temperature_c") for name, entry in status["loads"].items()}
    modelled = [name for name, entry in status["loads"].items() if "modelled_temperature_c" in entry]
    meaning = "Temperature of its room or tank. One that no sensor gives has the label modelled."
    yield _family("load_temperature_celsius", meaning, temperatures_c, "name", modelled)


def _accounts(status: dict[str, Any]) -> Iterator[str]:
    totals, currency = status["totals"], status["currency"]
    for side in ("buy", "sell"):
        yield _family(f"{side}_price", f"The price to {side} a kWh now.", {currency: status[side]}, "currency")
    for flow in ("import", "export", "generated", "charged", "discharged"):
        yield _family(f"{flow}_kwh_total", f"Running total of {flow} energy.", totals[f"{flow}_kwh"])
    # Gauges, as a bill falls while the home sells.
    yield _family("cost", "The running bill.", {currency: totals["cost"]}, "currency")
    yield _family(
        "baseline_cost", "The estimated bill with no control.", {currency: totals["baseline_cost"]}, "currency"
    )
    yield _family("saving", "The estimated saving over self-consumption.", {currency: totals["saving"]}, "currency")


def _planning(plan: dict[str, Any]) -> Iterator[str]:
    start_s = datetime.fromisoformat(plan["slots"][0]["time"]).timestamp()
    yield _family("plan_start_timestamp_seconds", "When the latest plan's first slot began.", start_s)
    yield _family("plan_solve_seconds", "How long it took.", plan["solve_seconds"])
    yield _family("plan_gap_ratio", "What a better plan could gain at most.", plan["gap"])
    yield _family("plan_solved_by", "1 for where it was solved.", {plan["solved_by"]: 1}, "place")
    yield _family("plan_shortfall_kwh", "Energy that it cannot deliver in time.", plan["shortfall_kwh"], "name")


def exposition(home: Home) -> str:
    status, plan = home.status(), home.plan()
    age = _family("cycle_age_seconds", "Time since the last control cycle.", home.seconds_since_cycle())
    return "".join([age, *_health(status), *_readings(status), *_accounts(status), *(_planning(plan) if plan else ())])
