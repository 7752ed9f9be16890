"""A utility meter's import and export as the load and PV that the planner works with."""

from dataclasses import replace

import numpy as np

from edgectl.series.clock import DAY_S, HOUR_S
from edgectl.series.series import Floats, Series
from edgectl.site.loads import TaskLoad
from edgectl.site.occurrences import occurrences
from edgectl.site.schema import Site

METER_COLUMNS = ("import_kw", "export_kw")


def is_metered(series: Series) -> bool:
    return "load_kw" not in series.columns and "import_kw" in series.columns


def as_household(site: Site, series: Series) -> Series:
    """With no PV column, the export stands for the PV: what the home used of it at once is in neither."""
    columns = {name: values for name, values in series.columns.items() if name not in METER_COLUMNS}
    if is_metered(series):
        export_kw = series.column("export_kw", 0)
        if site.pv and "export_kw" in series.columns:
            columns.setdefault("pv_kw", export_kw)
        columns["load_kw"] = series.columns["import_kw"] - export_kw + columns.get("pv_kw", 0)
    return replace(series, columns=columns)


def without_tasks(site: Site, series: Series) -> tuple[Series, float]:
    """A meter has counted the site's appliances too. Each task comes off the highest loads of its last 24 hours.

    Also gives the share of the tasks' energy that was not there to take.
    """
    load_kw, hours = series.columns["load_kw"].copy(), series.step_s / HOUR_S
    due_kwh = lacking_kwh = 0.0
    for load in (load for load in site.load if isinstance(load, TaskLoad)):
        for task in occurrences(load, series.start_s, series.end_s, site.zone):
            first, end = (
                max((at_s - series.start_s) // series.step_s, 0) for at_s in (task.closes_s - DAY_S, task.closes_s)
            )
            day_kw = load_kw[first:end]
            if len(day_kw) and not np.isnan(day_kw).all():
                taken_kw = _peaks_kw(np.nan_to_num(day_kw), load.power_kw, task.energy_kwh / hours)
                day_kw -= taken_kw
                due_kwh += task.energy_kwh
                lacking_kwh += task.energy_kwh - taken_kw.sum() * hours
    return replace(series, columns=series.columns | {"load_kw": load_kw}), max(lacking_kwh, 0) / (due_kwh or 1)


def _peaks_kw(load_kw: Floats, most_kw: float, total_kw: float) -> Floats:
    """What stands above the level at which it adds up to `total_kw`."""
    levels_kw = np.unique(np.concatenate([[0], load_kw, load_kw - most_kw]).clip(0))[::-1]
    above_kw = np.clip(load_kw - levels_kw[:, None], 0, most_kw).sum(axis=1)
    return np.asarray(np.clip(load_kw - np.interp(total_kw, above_kw, levels_kw), 0, most_kw))
