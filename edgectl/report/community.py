"""The tables and pages of a community under a shared limit."""

import math
from itertools import groupby
from typing import Any

import numpy as np

from edgectl.report.chart import TimeAxis, bars
from edgectl.report.page import figures, page, table
from edgectl.series.series import Floats
from edgectl.studies.community.members import Community
from edgectl.studies.numbers import count_days

_NOTICED_KWH = 0.005


def totals(community: Community, answer: dict[str, Any]) -> list[tuple[str, str]]:
    currency, free_kw = community.currency, [slot["unlimited_kw"] for slot in answer["slots"]]
    rows = [
        *(_verdict(answer, "import", community.limit_kw) or [("limit", "none")]),
        ("bills", f"{answer['cost']:.2f} {currency}"),
        ("bills with no limit", f"{answer['unlimited_cost']:.2f} {currency}"),
        ("peak", f"{answer['peak_import_kw']:z.1f} kW"),
        ("peak with no limit", f"{max(free_kw):z.1f} kW"),
    ]
    if verdict := _verdict(answer, "export", community.export_limit_kw):
        peaks = {"export peak": answer["peak_export_kw"], "export peak with no limit": max(-min(free_kw), 0)}
        rows += [*verdict, *((name, f"{kw:.1f} kW") for name, kw in peaks.items())]
    return [
        *rows,
        ("lower bound", f"{answer['lower_bound']:.2f} {currency}"),
        ("gap", f"{answer['gap']:.2%}"),
        ("rounds of prices", str(answer["iterations"])),
    ]


def _verdict(answer: dict[str, Any], side: str, limit_kw: Floats) -> list[tuple[str, str]]:
    """Whether a limit is kept, and if not, the least that this plan keeps."""
    name, key = ("limit", "least_limit_kw") if side == "import" else ("export limit", "least_export_limit_kw")
    if not (over_kw := [one["kw"] for one in answer["over_limit"] if one["limit"] == side]):
        return [(name, "kept")] if np.isfinite(limit_kw).any() else []
    is_even = len(set(limit_kw[np.isfinite(limit_kw)])) == 1
    least_kw = math.ceil(100 * (answer[key] if is_even else max(over_kw)) - 1e-3) / 100
    return [
        (name, f"not kept in {len(over_kw)} of {len(limit_kw)} slots"),
        (f"least {name} that can be kept", f"{least_kw:.2f} kW" + " more" * (not is_even)),
    ]


def member_rows(answer: dict[str, Any]) -> list[list[str]]:
    rows = [["member", "homes", "bills", "with no limit", "kWh short"]]
    for name, one in answer["members"].items():
        short_kwh = sum(one["shortfall_kwh"].values())
        rows.append([name, str(one["count"]), f"{one['cost']:.2f}", f"{one['unlimited_cost']:.2f}", f"{short_kwh:.2f}"])
    return rows if any(row[-1] != "0.00" for row in rows[1:]) else [row[:-1] for row in rows]


def excess_rows(answer: dict[str, Any]) -> list[list[str]]:
    """Slots in a row that pass the same limit share a line."""
    places, rows = {slot["time"]: place for place, slot in enumerate(answer["slots"])}, []
    runs = groupby(enumerate(answer["over_limit"]), lambda x: (x[1]["limit"], places[x[1]["time"]] - x[0]))
    for (side, _), run in runs:
        slots = [one for _, one in run]
        most_kw = max(one["kw"] for one in slots)
        rows.append([slots[0]["time"][:16].replace("T", " "), side, str(len(slots)), f"{most_kw:.3f}"])
    return [["over the limit from", "on", "slots", "by up to kW"], *rows]


def plan_page(community: Community, answer: dict[str, Any]) -> str:
    axis = TimeAxis(int(community.times_s[0]), round(3600 * community.hours), community.zone)

    def column(key: str) -> Floats:
        return np.array([slot[key] for slot in answer["slots"]], float)

    def summed(key: str, *, communal: bool) -> Floats:
        plans = [
            plan for x in community.members if x.communal == communal for plan in answer["members"][x.name]["plans"]
        ]
        rows = [plan["count"] * np.array(kw) for plan in plans for kw in plan[key].values()]
        return np.asarray(np.sum([np.zeros(len(community.limit_kw)), *rows], axis=0))

    grid_kw = {"with no limit": column("unlimited_kw"), "limit": column("limit_kw"), "planned": column("grid_kw")}
    grid_kw["export limit"] = -column("export_limit_kw")
    assets_kw = {
        "appliances": summed("load_kw", communal=False),
        "home batteries": summed("battery_kw", communal=False),
        "communal loads": summed("load_kw", communal=True),
        "communal storage": summed("battery_kw", communal=True),
    }
    parts = [
        figures(totals(community, answer)),
        table("Where no plan was found that keeps to the limit and meets all needs", excess_rows(answer)),
        axis.chart(
            "The community's import", "kW", {name: kw for name, kw in grid_kw.items() if not np.isnan(kw).all()}
        ),
        axis.chart("The limit's price", f"{community.currency} per kWh".strip(), {"price": column("price")}),
        axis.chart("What was planned", "kW", {name: kw for name, kw in assets_kw.items() if kw.any()}),
        table("Members", member_rows(answer)),
    ]
    homes = sum(member.count for member in community.members if not member.communal)
    return page(f"Plan for {community.name}", f"{homes} homes. The limit's price steers them, and is not paid.", parts)


def _label(value: dict[str, Any]) -> str:
    if value["kind"] == "limit":
        return f"limit +{value['extra_kw']:g} kW"
    return str(value["member"]) if value["kind"] == "asset" else f"doubling {value['member']}"


def value_rows(community: Community, answer: dict[str, Any]) -> list[list[str]]:
    rows = [["what", f"saves {community.currency}".strip() + " a day", "between", "a year"]]
    for one in answer["values"]:
        saving, (least, most) = one["saving_per_day"], one["saving_range_per_day"]
        rows.append([_label(one), f"{saving:z.2f}", f"{least:z.2f} and {most:z.2f}", f"{365 * saving:z.0f}"])
    return rows


def value_notes(answer: dict[str, Any]) -> list[str]:
    notes = [f"The year is scaled up from {count_days(answer['days'])}, with load and PV known ahead."]
    for one in answer["values"]:
        over_kwh = one["over_limit_kwh_per_day"]
        if max(over_kwh.values()) > _NOTICED_KWH:
            amounts = f"by {over_kwh['without']:.2f} kWh a day without it and by {over_kwh['with']:.2f} with it"
            notes.append(f"{_label(one)}: the limit is passed {amounts}, which the saving does not count.")
    return notes


def value_page(community: Community, answer: dict[str, Any]) -> str:
    savings = {_label(one): [one["saving_per_day"]] for one in answer["values"]}
    drawn = bars("Saving", f"{community.currency} a day".strip(), "", [""], savings)
    parts = [drawn, table("Values", value_rows(community, answer))]
    return page(f"What it is worth to {community.name}", " ".join(value_notes(answer)), parts)
