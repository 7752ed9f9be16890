"""Batteries for nine of Habib's ten homes beside his Table 4.1, and a default run for one home on the grid."""

import argparse
import resource
import tempfile
from pathlib import Path
from typing import Any

from hil.benchmark.command import edgectl

_CUSTOMERS = (13, 14, 20, 33, 35, 38, 39, 56, 69)
_TABLE_4_1 = {  # load met, PV used, nameplate capacity
    "isolated": ("9.2% / 25.8%", "33.7% / 94.9% / 115.1 kWh"),
    "shared": ("26.3% / 74.0%", "35.5% / 100% / 64.1 kWh"),
}
_PRICES = ("--battery-price-per-kwh", 400, "--battery-fixed-cost", 1000, "--pv-price-per-kw", 1000)
_SITE = """
[site]
timezone = "Australia/Brisbane"
[tariff]
currency = "AUD"
buy = [{ price = 0.15 }, { price = 0.25, window = "07:00-22:00" }, { price = 0.45, window = "14:00-20:00" }]
sell = 0.06
[[pv]]
name = "roof"
peak_kw = 4
"""


def measure(arguments: argparse.Namespace) -> list[list[str]]:
    return [["size storage", "here", "thesis (ten homes)"], *islanded(arguments.material), *on_grid(arguments.material)]


def islanded(material: Path, *more: str | float) -> list[list[str]]:
    files = [material / f"data/ausgrid/customer_{number:03}.csv.gz" for number in _CUSTOMERS]
    answer, effort = _run(*files, "--from", "2010-07-01", "--days", 365, *more)
    rows = []
    for key, theirs in _TABLE_4_1.items():
        for label, one, thesis in zip(
            ("no battery", "sized"), (answer[key]["curve"][0], answer[key]), theirs, strict=True
        ):
            figures = f"{one['load_met']:.1%} / {one['pv_used']:.1%} / {one['battery_kwh']:g} kWh"
            rows.append([f"{key}, {label}", figures, thesis])
    return [
        *rows,
        ["each home's kWh", " ".join(f"{home['battery_kwh']:g}" for home in answer["homes"]), ""],
        ["shared is smaller by", f"{answer['shared_smaller_by']:.1%}", "44%"],
        ["shared kWh for the same supply", str(answer["matching_shared_kwh"]), ""],
        ["gap, isolated and shared", " ".join(f"{answer[key]['gap']:.2%}" for key in _TABLE_4_1), ""],
        ["islanded homes", effort, ""],
    ]


def on_grid(material: Path, *more: str | float) -> list[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        (site := Path(folder, "site.toml")).write_text(_SITE)
        answer, effort = _run(site, "--trace", material / "data/ausgrid/solar_home_bench.csv", *_PRICES, *more)
    rows = [
        [
            f"{one['pv_kw']:g} kW PV, {one['battery_kwh']:g} kWh" + " (recommended)" * (one == answer["recommended"]),
            "saves {saving_per_year:.0f} ± {saving_margin:.0f}, at most {saving_bound:.0f};"
            " NPV {npv:.0f} ± {npv_margin:.0f}; payback {payback_years}".format(**one),
            "",
        ]
        for one in answer["options"]
    ]
    return [*rows, ["one home on the grid", effort, ""]]


def _run(*words: str | float | Path) -> tuple[dict[str, Any], str]:
    before_s = _cpu_s()
    run = edgectl("size", "storage", *words, "--workers", 2)
    return run.answer, f"{run.seconds:.0f} s, {_cpu_s() - before_s:.0f} CPU s"


def _cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
