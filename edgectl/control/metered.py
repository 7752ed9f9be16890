"""A utility meter's import and export as the load and PV that the planner works with."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from edgectl.base.clock import DAY_S, HOUR_S
from edgectl.base.errors import InputError
from edgectl.series.joining import joined, name_of, read_joined
from edgectl.series.reader import for_use, only_series
from edgectl.series.series import Floats, Series
from edgectl.series.source import Source
from edgectl.site.schema import Site

METER_COLUMNS = ("import_kw", "export_kw")

log = logging.getLogger(__name__)


def is_metered(series: Series) -> bool:
    return "load_kw" not in series.columns and "import_kw" in series.columns


def sources_of(site: Site, paths: Sequence[Path]) -> list[Source]:
    return [Source(path, site.zone, site.slot_s, site.load_columns) for path in paths]


def read_home(site: Site, *paths: Path) -> Series:
    """A meter export, or a series of load and PV, in one file or in several."""
    series, path = only_series(for_use(joined(read_joined(sources_of(site, paths))))), name_of(paths)
    if "load_kw" not in series.columns and not is_metered(series):
        cure = f"It holds {', '.join(series.columns)}; give the home's meter export in its place."
        raise InputError(f"{path}: it has no import, and the column load_kw is missing. {cure}")
    if series.step_s >= DAY_S or (series.step_s > HOUR_S and is_metered(series)):
        raise InputError(f"{path}: its rows are {series.step_s / HOUR_S:g} hours apart. Download hourly or finer.")
    if is_metered(series) and "pv_kw" in series.columns and "export_kw" not in series.columns:
        log.warning("%s: it has import and PV but no export, so the home is taken to have used all its PV", path)
    return series


def require_export(site: Site, path: Path, series: Series) -> None:
    if site.pv and is_metered(series) and not {"pv_kw", "export_kw"} & series.columns.keys():
        cure = "Download the export too, or take the [[pv]] out of the site file."
        raise InputError(f"{path}: it has the meter's import alone, which does not show the site's PV. {cure}")


def require_pv(path: Path, series: Series) -> None:
    """For the studies that need all of a PV's output."""
    if "pv_kw" in series.columns:
        return
    cure = "This needs the PV's own output, as the inverter logs it, in a column pv_kw or pv_kwh."
    if "export_kw" in series.columns:
        cure += (
            " A meter's export lacks what the home used itself."
            " If it used none, rename export_kw to pv_kw in a copy from `edgectl data --out`."
        )
    raise InputError(f"{path}: the column pv_kw is missing. {cure}")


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

    Hours before the series' start are taken from its end, so that its energy stays what was metered. Also gives the
    share of the tasks' energy that was not there to take.
    """
    load_kw, hours = series.columns["load_kw"].copy(), series.step_s / HOUR_S
    due_kwh = lacking_kwh = 0.0
    for load in (one for one in site.load if not one.outside_meter):
        for task in load.tasks(series.start_s, series.end_s, site.zone):
            end = (task.closes_s - series.start_s) // series.step_s
            rows = np.unique(np.arange(end - DAY_S // series.step_s, end) % series.rows)
            if task.closes_s <= series.end_s and not np.isnan(load_kw[rows]).all():
                taken_kw = _peaks_kw(np.nan_to_num(load_kw[rows]), load.power_kw, task.energy_kwh / hours)
                load_kw[rows] -= taken_kw
                due_kwh += task.energy_kwh
                lacking_kwh += task.energy_kwh - taken_kw.sum() * hours
    return replace(series, columns=series.columns | {"load_kw": load_kw}), max(lacking_kwh, 0) / (due_kwh or 1)


def _peaks_kw(load_kw: Floats, most_kw: float, total_kw: float) -> Floats:
    """What stands above the level at which it adds up to `total_kw`."""
    levels_kw = np.unique(np.concatenate([[0], load_kw, load_kw - most_kw]).clip(0))[::-1]
    above_kw = np.clip(load_kw - levels_kw[:, None], 0, most_kw).sum(axis=1)
    return np.asarray(np.clip(load_kw - np.interp(total_kw, above_kw, levels_kw), 0, most_kw))
