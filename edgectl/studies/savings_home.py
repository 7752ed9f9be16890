"""Fits a site to the owner's files, for the savings study."""

import math
from collections.abc import Sequence
from datetime import date
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from edgectl.control.metered import read_home
from edgectl.control.offline import read_feed
from edgectl.series.joining import name_of
from edgectl.series.series import Series
from edgectl.site.schema import Generator, Site
from edgectl.site.tariff import PRICE_COLUMNS, SIDES
from edgectl.studies.needs import as_metered, with_needs_only
from edgectl.studies.savings import Stretch, cut_months

SLOT_MINUTES = (60, 30, 15)


def for_savings(site: Site, prices: Path | None, notes: list[str]) -> Site:
    """An owner's site, with only the loads that a meter's data can stand for. `prices` replaces its price file."""
    if others := [load.name for load in site.load if not load.takes_tasks]:
        notes.append(f"{', '.join(others)}: left as metered, since the file cannot tell what was needed when.")
    tariff, site = replace(site.tariff, series=str(prices or site.tariff.series)), site.as_wired()
    for battery in site.battery:
        if not battery.can:
            notes.append(f"{battery.name} is only read, so it stays on self-consumption. See `edgectl commission`.")
        elif "charge" not in battery.can:
            notes.append(f"{battery.name} cannot be told to charge from the grid. See `edgectl commission`.")
    return replace(site, tariff=tariff, load=tuple(load for load in site.load if load.takes_tasks))


def months_of(
    site: Site,
    paths: Sequence[Path],
    notes: list[str],
    first_day: date | None = None,
    days: int | None = None,
    *,
    has_battery: bool,
) -> tuple[Site, list[Stretch]]:
    """The site as it is replayed, and its stretches. What is left out is added to `notes`."""
    site = _on_price_slots(site, notes)
    meter = read_home(site, *paths)
    site = _fitted(with_needs_only(as_metered(site)), meter)
    stretches, more = cut_months(site, meter, name_of(paths), first_day, days, has_battery=has_battery)
    notes += more
    return site, stretches


def _on_price_slots(site: Site, notes: list[str]) -> Site:
    """With slots short enough to keep each price apart, down to a quarter of an hour."""
    prices = read_feed(site, site.tariff.series, PRICE_COLUMNS)
    windows = [rule.window for side in SIDES for rule in site.tariff.rules(side)]
    edges = [minute for window in windows for minute in (window.start_minute, window.end_minute)]
    minutes = math.gcd(site.site.slot_minutes, *edges, prices.step_s // 60 if prices else 0)
    if minutes == site.site.slot_minutes:
        return site
    if minutes not in SLOT_MINUTES:
        minutes = min(site.site.slot_minutes, SLOT_MINUTES[-1])
        notes.append(f"Prices that change within {minutes} minutes are averaged.")
    return replace(site, site=replace(site.site, slot_minutes=minutes))


def _fitted(site: Site, meter: Series) -> Site:
    """The site with the PV that the meter shows. Its batteries start empty, so that no stretch gets free energy."""
    shown_kw = meter.columns.get("pv_kw", meter.column("export_kw", 0))
    peak_kw = float(np.nan_to_num(shown_kw).max())
    pv = (site.pv or (Generator(name="metered PV", peak_kw=peak_kw),)) if peak_kw > 0 else ()
    batteries = tuple(replace(one, initial_soc=max(one.min_soc, one.reserve_soc)) for one in site.battery)
    return replace(site, pv=pv, wind=site.wind if "wind_kw" in meter.columns else (), battery=batteries)
