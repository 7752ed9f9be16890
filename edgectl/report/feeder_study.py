"""The study's tables and its report."""

from typing import Any

import numpy as np

from edgectl.report.chart import TimeAxis, curves
from edgectl.report.page import figures, page, section, table
from edgectl.studies.feeder.study.home import Area
from edgectl.studies.feeder.study.study import Result

# In an order that gives each the same colour in every chart.
_NAMES = {"none": "no control", "hda": "HDA", "signal": "η > 0", "bill": "η = 0", "settled": "η > 0, settled"}
_ENVELOPES = {
    "none": "no control",
    "capped": "capped",
    "envelope": "envelope",
    "bill": "η = 0",
    "envelope_most": "envelope, most",
}
_OPERATED = ("signal", "settled", "envelope", "envelope_most")
_SCHEMES = {"price1": "Price1", "price2": "Price2"}
_OVER = ("over_voltage_pu_hours", "pu h a day")
_COLUMNS = {
    "typical_max_voltage_pu": ("typical day's pu", ".4f"),
    "max_voltage_pu": ("highest pu", ".4f"),
    "min_voltage_pu": ("lowest pu", ".4f"),
    "slots_over": ("slots over", "d"),
    "over_voltage_pu_hours": ("over, pu h/day", ".4f"),
    "bill": ("bill/30 days", ".2f"),
    "curtailed_share": ("curtailed", ".1%"),
    "peak_to_average": ("PAR", ".2f"),
}
_LEGEND = (
    "none: no control. hda: the paper's heuristic. bill: each home minimises its bill (η = 0). "
    "signal: it also heeds one voltage price (η > 0). "
    "settled: that price, raised until no bus was over on the days before. "
    "capped: no control, but the PV is curtailed at equal export limits. "
    "envelope: each home minimises its bill under those limits. "
    "envelope_most: the same, under the limits that allow the most export in all. "
    "Prices and limits are set before the first day, and have not seen the days on which they are judged."
)
_PAPER = [
    ["", "no control", "η = 0", "η > 0"],
    ["highest voltage, pu", "over 1.05", "", "1.05"],
    ["monthly bill, Price1", "11.6", "6.1", "7.5"],
    ["monthly bill, Price2", "1.3", "-4.9", "-3.2"],
    ["PAR at 40% deferrable load", "1.81", "", "1.49"],
]


def rows(answer: dict[str, Any]) -> list[list[str]]:
    return [["prices", "controller", *(heading for heading, _ in _COLUMNS.values())]] + [
        [scheme, name, *(format(one[key], form) for key, (_, form) in _COLUMNS.items())]
        for scheme, each in answer["results"].items()
        for name, one in each.items()
    ]


def notes(answer: dict[str, Any]) -> list[str]:
    lines = []
    for scheme, each in answer["results"].items():
        for name in [name for name in _OPERATED if name in each and {"none", "bill"} <= each.keys()]:
            if before := each["none"][_OVER[0]]:
                change = f"over-voltage {each[name][_OVER[0]] / before - 1:+.0%} against no control"
                cost = f"a home's bill {each[name]['bill'] - each['bill']['bill']:+.2f} against minimising it alone"
                lines.append(f"{scheme}, {name}: {change}; {cost}.")
        if {"hda", "signal"} <= each.keys() and each["hda"][_OVER[0]] < each["signal"][_OVER[0]]:
            lines.append(f"{scheme}: the paper's heuristic leaves less over-voltage than its price does.")
        if rounds := answer["rounds"].get(scheme):
            first, verdict = rounds[0], "settled" if answer["settled"][scheme] else "not settled"
            share = first.get("rebound_pu_hours", 0) / (first[_OVER[0]] or 1)
            rebound = f"{share:.0%} of what the first signal left was a rebound, in hours that had no price"
            lines.append(
                f"{scheme}: {verdict} on the days before, after round {len(rounds)}"
                + (f"; {rebound}." if share > 0 else ".")
            )
    if any(each["none"]["slots_over"] == 0 for each in answer["results"].values() if "none" in each):
        lines.append("With no control no bus is over the limit. For the paper's problem, raise --pv-kwh or --slack-pu.")
    if answer["simulated_homes"] < answer["homes"]:
        lines.append("A sample overstates the peaks, as the homes of a group act alike. Rely only on --sample all.")
    if missed := sum(one["missed_deadlines"] for each in answer["results"].values() for one in each.values()):
        lines.append(f"{missed} deadlines were missed.")
    return lines


def study_page(title: str, subtitle: str, area: Area, result: Result, answer: dict[str, Any]) -> str:
    cards = [
        ("homes", f"{answer['homes']}"),
        ("of which simulated", f"{answer['simulated_homes']}"),
        ("export threshold h", f"{answer['export_threshold_kw']:.2f} kW"),
        ("η", f"{answer['eta']:g}"),
    ]
    parts = [figures(cards), table("Results", rows(answer)), section("The controllers", _LEGEND)]
    parts += [table("In short", [[""], *([line] for line in notes(answer))])]
    parts += [table("Yao et al., on other prices and profiles", _PAPER), *_worst_day(area, result)]
    if answer["rounds"]:
        parts.append(
            section("Iterating the signal", "Each round runs the days before the study, with the prices raised.")
        )
    for scheme, rounds in answer["rounds"].items():
        over = {"all": [one[_OVER[0]] for one in rounds]}
        over["rebound, in hours with no price"] = [one.get("rebound_pu_hours", one[_OVER[0]]) for one in rounds]
        parts.append(curves(f"Over-voltage, {_SCHEMES[scheme]}", _OVER[1], "round", range(1, len(rounds) + 1), over))
    return page(title, subtitle, parts + (_sweeps(answer["sweeps"]) if answer["sweeps"] else []))


def _worst_day(area: Area, result: Result) -> list[str]:
    period, calendar = area.calendar.period, area.calendar
    highest_pu = np.max([t.flow.voltage_pu for each in result.trials.values() for t in each.values()], axis=0)
    slot, bus = np.unravel_index(highest_pu.argmax(), highest_pu.shape)
    day = np.cumsum(area.slot_of_day(period) == 0)
    shown = np.flatnonzero(day == day[slot])
    axis = TimeAxis(int(period.times_s[shown[0]]), period.step_s, calendar.zone)
    parts = [section("The worst day", f"Bus {area.feeder.buses[bus]} has the highest voltage.")]
    for scheme, trials in result.trials.items():
        groups = {"Fig. 5: voltage": _NAMES} if trials.keys() & _NAMES.keys() else {}
        groups |= {"Voltage under envelopes": _ENVELOPES} if trials.keys() - _NAMES.keys() else {}
        for title, names in groups.items():
            drawn = {label: trials[name] for name, label in names.items() if name in trials}
            voltage_pu = {label: trial.flow.voltage_pu[shown, bus] for label, trial in drawn.items()}
            voltage_pu["limit"] = np.full(len(shown), area.limit_pu)
            parts.append(axis.chart(f"{title}, {_SCHEMES[scheme]}", "pu", voltage_pu))
            load_kw = {label: trial.load_kw[shown] for label, trial in drawn.items()}
            parts.append(axis.chart(f"All loads and batteries, {_SCHEMES[scheme]}", "kW", load_kw))
    return parts


def _sweeps(sweeps: dict[str, list[dict[str, Any]]]) -> list[str]:
    axes = {
        "pv_kwh": ("mean PV yield, kWh a day", 1),
        "deferrable_share": ("deferrable load β, %", 100),
        "forecast_error": ("forecast error (MAPE), %", 100),
        "eta": ("η", 1),
    }

    def drawn(title: str, over: str, key: str, unit: str, scheme: str) -> str:
        each = [point["results"][scheme] for point in sweeps[over]]
        lines = {_NAMES[name]: [one[name][key] for one in each] for name in _NAMES if name in each[0]}
        return curves(f"{title}, {_SCHEMES[scheme]}", unit, axes[over][0], along(over), lines)

    def along(over: str) -> list[float]:
        return [axes[over][1] * point["value"] for point in sweeps[over]]

    schemes = list(sweeps["pv_kwh"][0]["results"])
    first = schemes[0]
    erring = [point["results"][first] for point in sweeps["forecast_error"]]
    saved = [one["none"]["bill"] - one["signal"]["bill"] for one in erring]
    relative = saved[0] > 0
    return [
        section("Sweeps", "With the paper's one signal. The numbers are those of its figures."),
        *(drawn("Fig. 6: bill", "pv_kwh", "bill", "for 30 days", scheme) for scheme in schemes),
        drawn("Fig. 7: peak-to-average ratio", "deferrable_share", "peak_to_average", "of all loads", first),
        drawn("Fig. 8: over-voltage", "forecast_error", *_OVER, first),
        curves(
            f"Fig. 9: saving on no control, {_SCHEMES[first]}",
            "% of that with a perfect forecast" if relative else "for 30 days",
            axes["forecast_error"][0],
            along("forecast_error"),
            {_NAMES["signal"]: [100 * one / saved[0] if relative else one for one in saved]},
        ),
        *(drawn("Fig. 10: over-voltage", "pv_kwh", *_OVER, scheme) for scheme in schemes),
        drawn("Fig. 11: over-voltage", "eta", *_OVER, first),
    ]
