"""Estimates what a meter would have counted without the battery behind it, which ran on self-consumption.

While the home imports, that battery is empty, and while it exports, full. In between the meter rests, and the battery
goes from one of these states to the next along the home's usual load and the sun's course.
"""

from dataclasses import replace

import numpy as np

from edgectl.base.clock import DAY_S, HOUR_S
from edgectl.forecast import prior
from edgectl.series.series import Floats, Series
from edgectl.site.schema import Site

_RESTING_SHARE = 0.2  # of the usual load: a meter that shows less is held at zero by the battery
_LEAST_SLOTS = 5  # of import after dark, to tell the usual load


def without_battery(site: Site, home: Series) -> Series:
    """`home` has load_kw and pv_kw, whose difference is what the meter counted."""
    pv_kw, hours = home.column("pv_kw", 0), home.step_s / HOUR_S
    net_kw, sun = home.columns["load_kw"] - pv_kw, _sun(site, home)
    usual_kw = _usual_load_kw(site, home, np.where(sun > 0, np.nan, net_kw))
    usable_kwh = sum(x.capacity_kwh * (x.max_soc - max(x.min_soc, x.reserve_soc)) for x in site.battery)
    kept, given = (min(getattr(x, f"{way}_efficiency") for x in site.battery) for way in ("charge", "discharge"))
    charge_kw, discharge_kw = (sum(getattr(x, f"{way}_kw") for x in site.battery) for way in ("charge", "discharge"))
    rests = np.abs(net_kw) < _RESTING_SHARE * usual_kw
    hidden_kw = np.zeros(home.rows)  # the battery's power
    for first, end in np.flatnonzero(np.diff(rests, prepend=False, append=False)).reshape(-1, 2).tolist():
        start_kwh = usable_kwh if first and net_kw[first - 1] < 0 else 0
        end_kwh = usable_kwh if end < home.rows and net_kw[end] < 0 else 0
        path_kwh = _path_kwh(start_kwh, end_kwh, usable_kwh, usual_kw[first:end] * hours / given, sun[first:end])
        cell_kw = np.diff(path_kwh, prepend=start_kwh) / hours
        hidden_kw[first:end] = np.where(cell_kw > 0, cell_kw / kept, cell_kw * given).clip(-discharge_kw, charge_kw)
    load_kw = home.columns["load_kw"] + np.maximum(-hidden_kw, 0)
    return replace(home, columns=home.columns | {"load_kw": load_kw, "pv_kw": pv_kw + np.maximum(hidden_kw, 0)})


def _sun(site: Site, home: Series) -> Floats:
    """A clear sky's output, day by day. Only its shape counts."""
    times_s = home.times_s
    days = (times_s[first : first + DAY_S // home.step_s] for first in range(0, home.rows, DAY_S // home.step_s))
    return np.concatenate([prior.clear_sky_kw(site, day_s) for day_s in days])


def _usual_load_kw(site: Site, home: Series, dark_kw: Floats) -> Floats:
    """A typical day, scaled to the mean import after dark while the battery was empty."""
    typical_kw = prior.load_kw(site, home.times_s)
    is_seen = dark_kw > _RESTING_SHARE * typical_kw
    scale = float(np.mean(dark_kw[is_seen]) / np.mean(typical_kw[is_seen])) if is_seen.sum() >= _LEAST_SLOTS else 1
    return typical_kw * scale


def _path_kwh(start_kwh: float, end_kwh: float, usable_kwh: float, drawn_kwh: Floats, sun: Floats) -> Floats:
    """The stored energy at the end of each slot."""
    needed_kwh = end_kwh - start_kwh + drawn_kwh.sum()
    if needed_kwh > 0 and sun.any():
        steps_kwh = needed_kwh * sun / sun.sum() - drawn_kwh
    else:
        steps_kwh = (end_kwh - start_kwh) * drawn_kwh / drawn_kwh.sum()
    return np.asarray((start_kwh + steps_kwh.cumsum()).clip(0, usable_kwh))
