"""The tables and the page of a community with no grid."""

from typing import Any

import numpy as np

from edgectl.report.chart import TimeAxis
from edgectl.report.page import figures, page, table
from edgectl.report.plan import first_short
from edgectl.series.series import Floats
from edgectl.studies.community.members import Community

_HEADINGS = {"served_kwh": "served kWh", "unserved_kwh": "unserved kWh", "discomfort_kh": "discomfort K h"}


def totals(answer: dict[str, Any]) -> list[tuple[str, str]]:
    return [
        *((word, f"{answer[f'{word}_kwh']:.2f} kWh") for word in ("served", "unserved", "spilled")),
        ("left in the batteries", f"{answer['slots'][-1]['stored_kwh']:.2f} kWh"),
        ("must-run load first short", first_short(answer)),
    ]


def _name(entry: dict[str, Any]) -> str:
    return "must-run load" if entry["priority"] is None else f"priority {entry['priority']}"


def _rows(first: str, entries: dict[str, dict[str, Any]], headings: dict[str, str]) -> list[list[str]]:
    """Leaves out the columns after the first two that hold only zeros."""
    keys = [key for n, key in enumerate(headings) if n < 2 or any(abs(x[key]) >= 0.005 for x in entries.values())]
    rows = [[name, *(f"{entry[key]:z.2f}" for key in keys)] for name, entry in entries.items()]
    return [[first, *(headings[key] for key in keys)], *rows]


def priority_rows(answer: dict[str, Any]) -> list[list[str]]:
    entries = {_name(entry): entry for entry in answer["priorities"]}
    return _rows("loads", entries, _HEADINGS | {"doubt_kwh": "kWh in doubt"})


def member_rows(answer: dict[str, Any]) -> list[list[str]]:
    return _rows("member", answer["members"], _HEADINGS | {"given_kwh": "kWh given to others"})


def island_page(community: Community, answer: dict[str, Any]) -> str:
    def column(key: str) -> Floats:
        return np.array([slot[key] for slot in answer["slots"]])

    axis = TimeAxis(int(community.times_s[0]), round(3600 * community.hours), community.zone)
    served_kw = {_name(entry): np.array(entry["served_kw"]) for entry in answer["priorities"]}
    balance = {"generation": "generation_kw", "spilled": "spilled_kw", "must-run load unserved": "unserved_kw"}
    stored_kwh = column("stored_kwh")
    parts = [
        figures(totals(answer)),
        table("Who gets what", priority_rows(answer)),
        axis.chart("Served", "kW", served_kw, "stack"),
        axis.chart("Supply and shortage", "kW", {label: column(key) for label, key in balance.items()}),
        axis.chart(
            "Stored energy", "kWh", {"usable, in all batteries": stored_kwh} if stored_kwh.any() else {}, "states"
        ),
        table("Members", member_rows(answer)),
    ]
    return page(f"Outage plan for {community.name}", f"{axis.describe(len(stored_kwh))}, with no grid.", parts)
