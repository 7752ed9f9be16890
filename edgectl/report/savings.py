"""The table and the page of `edgectl savings`."""

from typing import Any

from edgectl.report.chart import bars
from edgectl.report.page import figures, page, section, table
from edgectl.studies.numbers import count_days
from edgectl.studies.savings import YEAR_DAYS

_BILLS = {
    "cost_today": "today",
    "cost_battery_alone": "battery alone",
    "cost_with_timer": "with a timer",
    "cost_with_edgectl": "with edgectl",
}


def verdict(answer: dict[str, Any]) -> str:
    """What edgectl adds over the best that the owner can do without it."""
    added = _money(answer, answer["added_per_year"])
    if not answer["timer_is_enough"]:
        return f"edgectl would save about {added} a year more than the best timer."
    added = f"about {added} a year" if answer["added_per_year"] >= 0.5 else "nothing"
    if answer["cost_battery_alone"] - answer["cost_with_timer"] < 0.01 * abs(answer["cost_battery_alone"]):
        return f"Neither edgectl nor a timer would save you much: edgectl adds {added}."
    return f"A timer is all that you need: edgectl adds {added} to it."


def _money(answer: dict[str, Any], amount: float) -> str:
    return f"{amount:z.0f} {answer['currency']}".strip()


def heading(answer: dict[str, Any]) -> str:
    span = " to ".join(dict.fromkeys(answer["months"][at]["month"] for at in (0, -1)))
    energy = f"{answer['import_kwh']:.0f} kWh imported and {answer['export_kwh']:.0f} kWh exported"
    return f"{count_days(answer['days'])}, {span}: {energy}."


def bill_rows(answer: dict[str, Any]) -> list[list[str]]:
    rows = [["", f"bill {answer['currency']}".strip(), "saving", "saving a year"]]
    for key, label in _shown(answer).items():
        saving = answer["cost_today"] - answer[key]
        cells = [f"{saving:z.2f}", f"{saving * YEAR_DAYS / answer['days']:z.0f}"] if key != "cost_today" else ["", ""]
        rows.append([label, f"{answer[key]:.2f}", *cells])
    return rows


def _shown(answer: dict[str, Any]) -> dict[str, str]:
    is_new = answer["battery_kwh"] and not answer["has_battery"]
    return {key: label for key, label in _BILLS.items() if is_new or key != "cost_battery_alone"}


def savings_page(title: str, answer: dict[str, Any]) -> str:
    months, currency, shown = answer["months"], answer["currency"], _shown(answer)
    bills = {label: [month[key] for month in months] for key, label in shown.items()}
    rows = [[one["month"], str(one["days"]), *(f"{one[key]:.2f}" for key in shown)] for one in months]
    parts = [
        figures([("A year, beyond a timer", _money(answer, answer["added_per_year"]))]),
        table(heading(answer).removesuffix("."), bill_rows(answer)),
        bars("Bills by month", currency or "money", "", [one["month"] for one in months], bills),
        table("By month", [["month", "days", *shown.values()], *rows]),
        section("Notes", " ".join(answer["notes"])),
    ]
    return page(title, verdict(answer), parts)
