"""The power balance of a home that is only computed: the same batteries, at another state of charge."""

from collections.abc import Mapping

from edgectl.core.guide import Band
from edgectl.site.schema import Site

Range = tuple[float, float]  # the lowest and the highest power, in kW


def balance(
    site: Site, net_kw: float, pv_kw: float, ranges: Mapping[str, Range], bands: Mapping[str, Band]
) -> tuple[float, dict[str, float]]:
    """The grid's power and each battery's, if each follows the meter within its band and its range.

    `net_kw` is all load less all available generation, of which `pv_kw` may be clipped by the inverters.
    """
    over_kw = [pv_kw * inverter.pv_share(site) - inverter.limit_kw for inverter in site.inverter]
    grid_kw, battery_kw = net_kw + sum(max(kw, 0) for kw in over_kw), {}
    for name in sorted(ranges, key=lambda name: ranges[name][0] < ranges[name][1]):  # those with no choice first
        (low_kw, high_kw), band, inverter = ranges[name], bands.get(name, Band()), site.inverter_of(name)
        clipped_kw = 0 if inverter is None else max(over_kw[inverter], 0)
        wanted_kw = min(max(clipped_kw - grid_kw, band.low_kw), band.high_kw)
        wanted_kw = wanted_kw if inverter is None else max(wanted_kw, over_kw[inverter])
        battery_kw[name] = power_kw = min(max(wanted_kw, low_kw), high_kw)
        grid_kw += power_kw - min(max(power_kw, 0), clipped_kw)
        if inverter is not None:
            over_kw[inverter] -= power_kw
    return grid_kw, battery_kw


def into_cells_kw(site: Site, battery_kw: Mapping[str, float]) -> dict[str, float]:
    """These powers after the losses of conversion."""
    return {
        one.name: kw * one.charge_efficiency if kw > 0 else kw / one.discharge_efficiency
        for one in site.battery
        if (kw := battery_kw.get(one.name)) is not None
    }


def cost_per_h(grid_kw: float, buy: float, sell: float) -> float:
    return grid_kw * (buy if grid_kw > 0 else sell)
