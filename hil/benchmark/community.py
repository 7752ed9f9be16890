"""The time to coordinate homes under a limit, from the command's start to its end.

The data of Khodaei 5.2 is not public, so the large communities are the paper's single home, varied at random.
"""

from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from edgectl.base.clock import stamp
from edgectl.series.reader import read_series
from edgectl.series.series import Floats, Series
from edgectl.site.reader import read_site, to_document
from edgectl.site.schema import Site
from hil.benchmark.material import Material, edgectl

_LIMIT_KW_A_HOME = 4.5  # at night; the homes would draw about 5.5 kW each
_STREETS = (  # the first of the customers in their order, how many, and the day
    *((8, 22, "2011-07-06"), (0, 22, "2012-06-12"), (4, 16, "2010-08-20")),
    *((0, 30, "2013-01-18"), (0, 12, "2011-10-03"), (15, 15, "2012-04-18")),
)
_TIGHT = 1.02  # times the least limit that can be kept


def measure(material: Material) -> list[list[str]]:
    rows = [["community", "seconds", "CPU seconds", "gap", "rounds", "status", "peak kW", "bills", "with no limit"]]

    def plan(name: str, *words: str | Path) -> dict[str, Any]:
        timed = edgectl("community", "plan", *words)
        answer: dict[str, Any] = timed.answer
        found = [f"{answer['gap']:.3%}", str(answer["iterations"]), answer["status"]]
        figures = [f"{answer[key]:.2f}" for key in ("peak_import_kw", "cost", "unlimited_cost")]
        rows.append([name, f"{timed.seconds:.1f}", f"{timed.cpu_s:.1f}", *found, *figures])
        return answer

    for first, homes, day in _STREETS:
        name = f"{homes} real homes, {day}"
        least_kw = plan(f"{name}, limit 0", _write_street(material, first, homes, 0), "--from", day)["least_limit_kw"]
        plan(f"{name}, tight", _write_street(material, first, homes, _TIGHT * least_kw), "--from", day)
    for homes in (200, 2000):
        plan(f"{homes} of the paper's homes", _write_community(material, homes))
    return rows


def _write_street(material: Material, first: int, homes: int, limit_kw: float) -> Path:
    """Ausgrid's homes at 15 minutes, each with a battery and three relays."""
    root = material.root.absolute()
    files = sorted((root / "data/ausgrid").glob("customer_*"))[first : first + homes]
    members = [
        {"name": x.name[:12], "site": f"{root}/cases/community-winter/site.toml", "series": str(x)} for x in files
    ]
    document = {"community": {"import_limit_kw": limit_kw}, "member": members}
    (path := material.scratch / "street.toml").write_text(tomli_w.dumps(document))
    return path


def _write_community(material: Material, homes: int) -> Path:
    """Each home has its own load, PV, battery and appliances. The paper's communal assets come with every 200."""
    case, folder = material.root / "cases/plan-khodaei-4", material.scratch
    site = read_site(case / "site.toml")
    day = read_series(case / "series.csv", site.zone, site.slot_s, site.load_columns)
    random = np.random.default_rng(1)
    members: list[dict[str, Any]] = []
    for number in range(homes):
        columns = {
            name: values * random.uniform(0.6, 1.4) * random.uniform(0.8, 1.2, day.rows) if "_kw" in name else values
            for name, values in day.columns.items()
        }
        members.append(_write(folder, f"home_{number}", _varied(site, random), site, day, columns))
    battery = {"name": "store", "capacity_kwh": 800, "charge_kw": 200, "discharge_kw": 200, "final_soc": 0.5}
    shared = {"site": to_document(site)["site"], "pv": [{"name": "field", "peak_kw": 200}], "battery": [battery]}
    sun_kw = 140 * np.clip(np.sin((np.arange(day.rows) - 5.5) / 14 * np.pi), 0, 1)
    columns = {"pv_kw": sun_kw, "buy": day.columns["buy"], "sell": day.columns["sell"]}
    members.append(_write(folder, "common", shared, site, day, columns) | {"communal": True, "count": -(-homes // 200)})
    limit = [{"kw": _LIMIT_KW_A_HOME * homes, "window": "00:00-06:00"}]
    document = {"community": {"import_limit_kw": limit}, "member": members}
    (path := folder / "community.toml").write_text(tomli_w.dumps(document))
    return path


def _varied(site: Site, random: np.random.Generator) -> dict[str, Any]:
    document = to_document(site)
    power_kw = random.uniform(0.5, 2)
    document["battery"][0].update(
        capacity_kwh=power_kw * random.uniform(2, 5), charge_kw=power_kw, discharge_kw=power_kw
    )
    for load in document["load"]:
        if load["kind"] == "program":
            (phase,) = load["phases"]
            hours = max(round(phase["minutes"] / 60 * random.uniform(0.6, 1.3)), 1)
            opens, closes = (int(time[:2]) for time in load["window"].split("-"))
            opens, closes = max(opens - int(random.integers(4)), 0), min(closes + int(random.integers(4)), 24)
            load.update(
                window=f"{opens}:00-{closes}:00",
                phases=[{"kw": phase["kw"] * random.uniform(0.7, 1.3), "minutes": 60 * hours}],
            )
    return document


def _write(
    folder: Path, name: str, document: dict[str, Any], site: Site, day: Series, columns: dict[str, Floats]
) -> dict[str, Any]:
    (folder / f"{name}.toml").write_text(tomli_w.dumps(document))
    lines = [",".join(["time", *columns])]
    for row, time_s in enumerate(day.times_s):
        lines.append(",".join([stamp(time_s, site.zone), *(f"{values[row]:.4f}" for values in columns.values())]))
    (folder / f"{name}.csv").write_text("\n".join(lines))
    return {"name": name, "site": f"{name}.toml", "series": f"{name}.csv"}
