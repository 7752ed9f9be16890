"""All that is expected over a horizon, from a file's scenarios or from a forecast."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from edgectl.control import thermal
from edgectl.series.clock import DAY_S, Ints, wall_seconds
from edgectl.series.series import Floats, Series
from edgectl.site.loads import Adjustable, Thermal
from edgectl.site.occurrences import is_open
from edgectl.site.schema import Site
from edgectl.site.tariff import Prices


@dataclass(frozen=True)
class Outlook:
    """`columns` are (scenarios, slots), named as in a series, with none missing that the site needs."""

    start_s: int
    probability: Floats
    columns: dict[str, Floats]
    buy_beyond: Floats | None = None  # a day's prices after the horizon, when time goes on past it


def from_series(site: Site, scenarios: list[Series], probability: list[float]) -> Outlook:
    """The series must be on the site's slots."""
    each = [with_prices(series.columns, site.tariff.prices(series, site.zone)) for series in scenarios]
    columns = {name: np.stack([one[name] for one in each]) for name in each[0]}
    return Outlook(scenarios[0].start_s, np.array(probability), complete(site, columns, scenarios[0].times_s))


def with_prices(columns: dict[str, Floats], prices: Prices) -> dict[str, Floats]:
    return columns | {"buy": prices.buy, "sell": prices.sell, "voltage_price": prices.voltage}


def complete(site: Site, columns: dict[str, Floats], times_s: Ints) -> dict[str, Floats]:
    """Fill what is missing or unknown from the site file."""
    defaults: dict[str, float | Floats] = {"pv_kw": 0, "wind_kw": 0}
    if site.weather.outside_c is not None:
        defaults["outside_c"] = site.weather.outside_c
    wall_s = wall_seconds(times_s, site.zone)
    for load in site.load:
        if isinstance(load, Adjustable):
            defaults[load.column] = load.power_kw
        elif isinstance(load, Thermal):
            defaults[load.column] = thermal.usual_draw_kw(load, wall_s, site.slot_s)
    full = dict(columns)
    for name, default in defaults.items():
        given = columns[name] if name in columns else np.full(columns["load_kw"].shape, np.nan)
        full[name] = np.where(np.isnan(given), default, given)
    for load in site.load:
        if isinstance(load, Adjustable):
            full[load.column] = full[load.column] * is_open(load, wall_s)
    return full


def columns_needed(site: Site, present: set[str]) -> list[str]:
    """What a series must hold for this site."""
    needed = ["load_kw", *(name for name, generators in site.generation.items() if generators)]
    needed += [load.column for load in site.load if isinstance(load, Adjustable) and not load.power_kw]
    needed += ["outside_c"] * (site.needs_outside_c and site.weather.outside_c is None)
    return needed + site.tariff.columns_needed(present)


def prices_ahead(site: Site, known: Series | None, start_s: int, slots: int) -> Prices:
    """Prices that are not out yet are taken to repeat the last day that is. NaN if there is none within a week."""
    if not known:
        return site.tariff.prices(Series(start_s, site.slot_s, slots, {}), site.zone)
    day = DAY_S // site.slot_s
    days = 7 + -(-slots // day)
    columns = {}
    for name, values in known.cut(start_s - 7 * DAY_S, site.slot_s, days * day).columns.items():
        by_day = values.reshape(days, day)
        for earlier, later in pairwise(by_day):
            np.copyto(later, 0 if name == "voltage_price" else earlier, where=np.isnan(later))
        columns[name] = values[7 * day : 7 * day + slots]
    return site.tariff.prices(Series(start_s, site.slot_s, slots, columns), site.zone)
