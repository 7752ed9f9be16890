"""Say what a meter export or a price file holds, and write it in the clean form."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from edgectl.base.clock import HOUR_S, stamp
from edgectl.base.errors import InputError
from edgectl.cli.flags import zone
from edgectl.cli.output import add_output, format_table, show
from edgectl.cli.questions import asking_at_a_terminal
from edgectl.series.clean import write_clean
from edgectl.series.joining import joined, read_joined
from edgectl.series.questions import Hints
from edgectl.series.reader import Reading
from edgectl.series.series import LIMIT_COLUMNS
from edgectl.series.source import Source
from edgectl.series.vocabulary import IGNORE, QUANTITIES, fold, unit_in

_LONE_ROW_S = 900
_GAPS_LISTED = 20


def configure(parser: argparse.ArgumentParser) -> None:
    about = "as downloaded: CSV, xlsx, XML or JSON, or gzipped; several are one home"
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE", help=about)
    parser.add_argument("--timezone", type=zone, required=True, metavar="TZ", help="the home's, like Europe/Vienna")
    parser.add_argument("--out", type=Path, metavar="FILE.csv", help="write the clean form")
    add_output(parser, report=False)
    add = parser.add_argument_group("where the file does not tell").add_argument
    add("--date-order", choices=("dmy", "mdy", "ymd"), default="", help="of day, month and year")
    add("--decimal", choices=("point", "comma"), default="", help="the decimal mark")
    add("--stamps", choices=("start", "end"), default="", help="which end of its row a time names")
    add("--clock", choices=("wall", "standard"), default="", help="whether its times follow summer time")
    add("--unit", type=_unit, metavar="UNIT", help="like W, kW, Wh, kWh, EUR/MWh or ct/kWh")
    add("--running-total", choices=("yes", "no"), default="", help="whether energy is a meter's count")
    add("--select", default="", metavar="NAME", help="one of several meters, customers, price areas or sheets")
    add("--column", type=_column, action="append", metavar="QUANTITY=HEADER", help="what a column or register holds")


def _unit(text: str) -> str:
    if not unit_in(fold(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a unit; use one like W, kW, Wh, kWh, EUR/MWh or ct/kWh")
    return text


def _column(text: str) -> tuple[str, str]:
    name, _, header = text.partition("=")
    if name not in (names := (*QUANTITIES, IGNORE)) or not header:
        raise argparse.ArgumentTypeError(f"{text!r} is not QUANTITY=HEADER with one of {', '.join(names)}")
    return name, header


def run(arguments: argparse.Namespace) -> None:
    if arguments.out and arguments.out.resolve() in map(Path.resolve, arguments.files):
        raise InputError(f"{arguments.out}: --out would overwrite the download. Choose another name.")
    hints = Hints(
        date_order=arguments.date_order,
        decimal=arguments.decimal,
        stamps=arguments.stamps,
        clock=arguments.clock,
        unit=arguments.unit or "",
        running_total=arguments.running_total,
        select=arguments.select,
        columns=tuple(arguments.column or ()),
    )
    with asking_at_a_terminal():
        reading = joined(
            read_joined([Source(one, arguments.timezone, _LONE_ROW_S, None, hints) for one in arguments.files])
        )
    source = reading.source
    if arguments.out:
        write_clean(arguments.out, reading.scenarios, source.zone)
    answer = _summary(source, reading)
    show(arguments, answer, format_table(_file_rows(answer), "<<"), format_table(_column_rows(answer), "<>>>>><"))


def _summary(source: Source, reading: Reading) -> dict[str, Any]:
    """The command's JSON object. Of several scenarios, the figures are the first one's."""
    series = reading.scenarios[0].series
    columns: dict[str, dict[str, Any]] = {}
    has_gap = np.zeros(series.rows, bool)
    for name, values in series.columns.items():
        has_gap |= (missing := np.isnan(values))
        known = values[~missing]
        figures = {key: getattr(known, key)() if len(known) else None for key in ("mean", "min", "max")}
        if name.endswith("_kw") and name not in LIMIT_COLUMNS:
            figures = {"energy_kwh": known.sum() * series.step_s / HOUR_S} | figures
        columns[name] = {key: None if x is None else float(f"{x:.10g}") for key, x in figures.items()}
        columns[name] |= {"missing_rows": int(missing.sum()), "from": reading.origins.get(name, {})}
    gaps_s = series.start_s + series.step_s * np.flatnonzero(np.diff(has_gap, prepend=False, append=False))
    return {
        "format": source.format,
        "start": stamp(series.start_s, source.zone),
        "end": stamp(series.end_s, source.zone),
        "step_minutes": series.step_s / 60,
        "rows": series.rows,
        "stamps": reading.stamps,
        "clock": source.clock,
        "scenarios": len(reading.scenarios),
        "duplicates": source.duplicates,
        "gap_count": len(gaps_s) // 2,
        "gaps": [
            {"start": stamp(start_s, source.zone), "end": stamp(end_s, source.zone)}
            for start_s, end_s in gaps_s.reshape(-1, 2)[:_GAPS_LISTED]
        ],
        "columns": columns,
        "notes": list(source.notes),
    }


def _file_rows(answer: dict[str, Any]) -> list[list[str]]:
    gaps = [f"{gap['start']} to {gap['end']}" for gap in answer["gaps"][:3]]
    if answer["gap_count"] > len(gaps):
        gaps.append(f"and {answer['gap_count'] - len(gaps):,} more")
    stamps = "readings at an instant" if answer["stamps"] == "instant" else f"at the {answer['stamps']} of each row"
    scenarios = [["scenarios", f"{answer['scenarios']}; the figures are the first one's"]]
    return [
        ["format", answer["format"]],
        ["span", f"{answer['start']} to {answer['end']}"],
        ["rows", f"{answer['rows']:,} of {answer['step_minutes']:g} minutes"],
        ["stamps", f"{stamps}; {answer['clock']}"],
        *(scenarios if answer["scenarios"] > 1 else []),
        ["duplicates", f"{answer['duplicates']:,} dropped" if answer["duplicates"] else "none"],
        *(["" if at else "gaps", gap] for at, gap in enumerate(gaps or ["none"])),
        *(["" if at else "notes", note] for at, note in enumerate(answer["notes"])),
    ]


def _column_rows(answer: dict[str, Any]) -> list[list[str]]:
    table = [["column", "kWh", "mean", "min", "max", "missing", "from"]]
    for name, column in answer["columns"].items():
        energy = f"{column['energy_kwh']:,.2f}" if "energy_kwh" in column else ""
        figures = ["" if column[key] is None else f"{column[key]:.4g}" for key in ("mean", "min", "max")]
        origins = " + ".join(f"{origin!r}, {unit}".removesuffix(", ") for origin, unit in column["from"].items())
        table.append([name, energy, *figures, f"{column['missing_rows']:,}", origins])
    return table
