"""Why a shared battery saves less than in Habib's chapter 4. Each row changes one thing."""

from datetime import date
from zoneinfo import ZoneInfo

import numpy as np

from edgectl.studies.island.share.homes import cut_days, read_home
from edgectl.studies.island.share.problem import Day, Rules
from edgectl.studies.sizing.storage.study import relaxed_size, scaled
from edgectl.studies.sizing.storage.supply import Size, Supply
from hil.benchmark.material import Material

_TABLE_4_2 = (  # houses 2 to 10: nameplate kWh, kWh at midnight, and % of the PV used
    *((12.7, 4.5, 82.8), (8.0, 3.1, 93.3), (13.5, 6.7, 79.6), (17.2, 7.2, 99.3), (11.6, 5.5, 98.9)),
    *((9.1, 3.8, 99.0), (8.5, 3.6, 99.6), (11.2, 6.0, 99.4), (12.7, 5.0, 99.1)),
)
_SHARES = (0.6, 0.8, 1.0)  # of those sizes


def measure(material: Material) -> list[list[str]]:
    zone = ZoneInfo("UTC")
    series = [read_home(path, zone) for path in material.nine_homes]

    def year(first: int) -> list[Day]:
        return list(cut_days(material.nine_homes, series, zone, date(first, 7, 1), 365).days.values())

    days = year(2010)
    return [["change", "result"], *_at_the_thesis_sizes(days), *(_relaxed(x, year(x)) for x in (2010, 2011, 2012))]


def _at_the_thesis_sizes(days: list[Day]) -> list[list[str]]:
    """Our model with the thesis's batteries and with smaller ones, every day solved exactly."""
    rows, supplied_kwh = [], np.zeros(len(_SHARES))
    for at, (nameplate_kwh, midnight_kwh, used) in enumerate(_TABLE_4_2):
        supply = Supply([day.home(at) for day in days], Rules("C", 3, 1), gap=0)
        size = Size(midnight_kwh - 0.1 * nameplate_kwh, 0.9 * nameplate_kwh - midnight_kwh)
        own_kwh = np.array([supply.settle(scaled(size, share)) for share in _SHARES])
        supplied_kwh += own_kwh
        figures = " ".join(f"{kwh:.2%}" for kwh in own_kwh / supply.pv_kwh.sum())
        rows.append([f"house {at + 2}: PV used with 60, 80 and 100% of its battery", f"{figures} (thesis: {used}%)"])
    gains = np.diff(supplied_kwh) / np.diff(_SHARES) / (0.8 * sum(row[0] for row in _TABLE_4_2))
    return [*rows, ["kWh a year for each usable kWh, from 60 to 80 to 100%", " ".join(f"{x:.2f}" for x in gains)]]


def _relaxed(first: int, days: list[Day]) -> list[str]:
    """Usable sizes if loads could be supplied in part."""
    own_kwh = sum(relaxed_size([day.home(at) for day in days], 1, 1).kwh for at in range(len(_TABLE_4_2)))
    shared_kwh = relaxed_size(days, 1, 1).kwh
    figures = f"{own_kwh:.1f} kWh in the homes, {shared_kwh:.1f} shared: {1 - shared_kwh / own_kwh:.0%} smaller"
    return [f"loads supplied in part, from July {first}", figures]
