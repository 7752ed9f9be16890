"""Habib's investment study on California's market of 2023. Nine Ausgrid homes, scaled up, stand in for the campus.

It has the thesis's 15 years, lossless battery, limit, generators and growth. The thesis gives no discount rate, and its
demand growth and battery prices only as figures. The prices of zone SP-15 lack 49 days, 43 of them from 25 July, when
summer peaks. The solar column peaks about an hour late in November and December, and is used as it is. From year 10 the
fitted line is followed far below any measured price, so the study is also run with no growth of solar and wind.
"""

from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from edgectl.series.reader import read_series
from edgectl.studies.sizing.invest.file import read_study
from edgectl.studies.sizing.invest.scenarios import build_outlook
from hil.benchmark.material import Material, edgectl

_PEAK_KW, _PV_PEAK_KW, _GENERATOR_KW = 42_000, 10_000, 20_000
_BASE_KW = 30_000  # the campus never needs less, so its generators always run in full
_THESIS_PRICES = [117 + 6.5 * n for n in range(10)]
_DEARER_PRICES = [200 + 50 * n for n in range(10)]
_STUDY = """
[study]
name = "a stand-in for the campus"
timezone = "America/Los_Angeles"
currency = "USD"

[market]
price = {{ series = "{caiso}/eia_caiso_lmp_da_hr_zones_2023.csv.gz", column = "SP-15 LMP" }}
demand = {{ series = "{caiso}/eia930_net_demand_2023.csv", growth = 0.02 }}
solar = {{ series = "{caiso}/eia930_net_demand_2023.csv", growth = {growth} }}
wind = {{ series = "{caiso}/eia930_net_demand_2023.csv", growth = {growth} }}

[site]
series = "homes.csv"
timezone = "UTC" # keeps the hours of Sydney's wall clock
summer_months = [11, 12, 1, 2, 3, 4]
import_limit_kw = 45000
generator_kw = {generator_kw}
load_scale = {load_scale}
pv_scale = {pv_scale}
load_growth = 0.03
pv_growth = 0.03

[battery]
price_per_kwh = 162.5
price_decline = 0.2
price_floor_per_kwh = 100
round_trip_efficiency = 1

[[sweep]]
name = "a, towards 100"
prices_per_kwh = {prices}
price_decline = 0.2
price_floor_per_kwh = 100

[[sweep]]
name = "b, 1% less a year"
prices_per_kwh = {prices}
price_decline = 0.01

[[sweep]]
name = "as b, from dearer prices"
prices_per_kwh = {dearer}
price_decline = 0.01
"""


def write_study(material: Material, renewable_growth: float, *, base_load: bool = True) -> Path:
    """Scales load and PV so that the typical days have the campus's peaks, and its base load."""
    folder, data = material.scratch, material.root / "data"
    homes = [read_series(path, ZoneInfo("UTC"), 1800) for path in material.nine_homes]
    load_kw, pv_kw = (np.sum([home.columns[name] for home in homes], axis=0) for name in ("load_kw", "pv_kw"))
    file = folder / "study.toml"
    fixed = {"caiso": data.absolute() / "caiso", "prices": _THESIS_PRICES, "dearer": _DEARER_PRICES}

    def write(added_kw: float, **site: float) -> None:
        rows = zip(homes[0].times_s.astype("datetime64[s]"), load_kw + added_kw, pv_kw, strict=True)
        lines = "".join(f"{time},{load:.3f},{pv:.3f}\n" for time, load, pv in rows)
        (folder / "homes.csv").write_text("time,load_kw,pv_kw\n" + lines)
        file.write_text(_STUDY.format(growth=renewable_growth, **fixed, **site))

    write(0, load_scale=1, pv_scale=1, generator_kw=0)
    first = build_outlook(read_study(file)).years[0].problem
    peak_kw, pv_scale = first.must_run_kw.max(), _PV_PEAK_KW / first.generation_kw.max()
    load_scale = (_PEAK_KW - _BASE_KW) / np.ptp(first.must_run_kw) if base_load else _PEAK_KW / peak_kw
    write(_PEAK_KW / load_scale - peak_kw, load_scale=load_scale, pv_scale=pv_scale, generator_kw=_GENERATOR_KW)
    return file


def measure(material: Material) -> list[list[str]]:
    heading = "solar and wind growth|battery prices|cases that buy|first purchase, year|MWh bought|"
    rows = [(heading + "pays below, first and last year|seconds|CPU seconds").split("|")]
    for growth in (0.07, 0.0):
        timed = edgectl("size", "invest", write_study(material, growth))
        seconds = [f"{each:.1f}" for each in (timed.seconds, timed.cpu_s)]
        break_even = ", ".join(f"{timed.answer['years'][n]['break_even_per_kwh']:.0f}" for n in (0, -1))
        for sweep in timed.answer["sweeps"]:
            bought_kwh = [np.array(case["bought_kwh"]) for case in sweep["cases"] if case["verdict"] != "none"]
            firsts = [np.flatnonzero(kwh)[0] + 1 for kwh in bought_kwh]
            sums = [kwh.sum() / 1e3 for kwh in bought_kwh]
            spans = [f"{min(each):.0f} to {max(each):.0f}" if each else "-" for each in (firsts, sums)]
            share = f"{len(bought_kwh)} of {len(sweep['cases'])}"
            rows.append([f"{growth:.0%}", sweep["name"], share, *spans, break_even, *seconds])
    return rows
