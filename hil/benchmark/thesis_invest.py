"""Why a battery pays at a higher price than in Habib's chapter 5. Each row changes one thing."""

from dataclasses import replace
from typing import Any

import numpy as np
from msgspec import structs

from edgectl.series.series import Floats
from edgectl.studies.sizing.invest.file import Study, read_study
from edgectl.studies.sizing.invest.plan import Investor
from edgectl.studies.sizing.invest.scenarios import Year, build_outlook
from hil.benchmark.material import Material
from hil.benchmark.size_invest import write_study

_PEAKS_2015_KW = {"solar": 5.7e6, "wind": 2e6}  # of its typical days (5.4.2)
_PRICE_2015 = 0.037  # the wholesale cost of a kWh, by the report of CAISO's market monitor
_QUANTITIES = ("demand", "solar", "wind")


def measure(material: Material) -> list[list[str]]:
    peaky = build_outlook(read_study(write_study(material, 0.07, base_load=False))).years
    study = read_study(write_study(material, 0.07))
    outlook = build_outlook(study)
    years, first = outlook.years, outlook.years[0]
    parts = {name: _price_part(study, name) for name in _PEAKS_2015_KW}
    shares = {name: kw / np.abs(parts[name] / first.alpha).max() for name, kw in _PEAKS_2015_KW.items()}
    level = _PRICE_2015 / np.concatenate([fit.price for fit in outlook.fits]).mean()

    def with_2015_renewables(some: list[Year]) -> list[Year]:
        change = sum((shares[name] - 1) * part for name, part in parts.items())
        return [_with(year, buy=year.problem.buy + change * 1.07**n) for n, year in enumerate(some)]

    def with_2015_prices(some: list[Year]) -> list[Year]:
        return [Year(_with(year, buy=level * year.problem.buy).problem, level * year.alpha) for year in some]

    def row(name: str, some: list[Year], rate: float = 0.05, **battery: float) -> list[str]:
        prices = Investor(some, structs.replace(study.battery, **battery), rate).break_even_per_kwh()
        return [name, *(f"{prices[year]:.0f}" for year in (0, 4))]

    both = with_2015_prices(with_2015_renewables(years))
    return [
        ["change", "pays below in year 1", "in year 5"],
        row("none", years),
        row("data: the homes' load, with no base load", peaky),
        row("model: a battery of half an hour", years, hours=0.5),
        row("model: a discount rate of 8%", years, 0.08),
        row("data: {solar:.0%} of the solar, {wind:.0%} of the wind".format(**shares), with_2015_renewables(years)),
        row(f"data: {level:.0%} of the prices", with_2015_prices(years)),
        row("data: both", both),
    ]


def _with(year: Year, **changes: Any) -> Year:
    return Year(replace(year.problem, **changes), year.alpha)


def _price_part(study: Study, name: str) -> Floats:
    """What one of the market's quantities adds to the first year's price: the change from doubling it alone."""
    sources = {x: structs.replace(getattr(study.market, x), growth=float(x == name)) for x in _QUANTITIES}
    settings, market = structs.replace(study.study, years=2), structs.replace(study.market, **sources)
    first, second = build_outlook(structs.replace(study, study=settings, market=market)).years
    return np.asarray(second.problem.buy - first.problem.buy)
