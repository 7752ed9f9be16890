"""Replay a trace with no wires, and compare the bills of several controllers."""

import argparse
from typing import TYPE_CHECKING, Any

from edgectl.cli.output import print_json, print_table, progress, write_report
from edgectl.errors import InputError
from hil.commands.shared import add_replay, read_replay, saving

if TYPE_CHECKING:
    from hil.record import Record
    from hil.replay import Replay


def configure(parser: argparse.ArgumentParser) -> None:
    add_replay(parser)
    parser.add_argument(
        "--controllers",
        default="none,rule,saa,perfect",
        metavar="LIST",
        help="any of none, rule, mean, saa and perfect (default: %(default)s)",
    )


def run(arguments: argparse.Namespace) -> None:
    from edgectl.planner.size import check_size
    from edgectl.site.reader import read_site
    from hil.backtest import CONTROLLERS, backtest
    from hil.pages import replay_page

    names = list(dict.fromkeys(name.strip() for name in arguments.controllers.split(",")))
    if unknown := [name for name in names if name not in CONTROLLERS]:
        raise InputError(f"--controllers: there is no {unknown[0]!r}. Choose among {','.join(CONTROLLERS)}.")
    site = read_site(arguments.site)
    replay = read_replay(site, arguments)
    if "perfect" in names:
        check_size(replay.period.rows, 1, len(site.load) + len(site.battery))
    records = {}
    for name in names:
        with progress(name, replay.period.rows) as bar:
            records[name] = backtest(replay, name, bar.update)

    answer = _answer(replay, records)
    rows, notes = _table(answer, site.tariff.currency), _notes(answer)
    if arguments.json:
        print_json(answer)
    else:
        print_table(rows, "<" + ">" * (len(rows[0]) - 1))
        print(*notes, sep="\n", end="\n" * bool(notes))
    if arguments.report:
        shown = "saa" if "saa" in names else names[-1]
        cards = [(f"{row[0]}, per day", f"{row[1]} {site.tariff.currency}") for row in rows[1:]]
        subtitle = " ".join(
            [f"{replay.days} days of {arguments.trace.name} from {arguments.first_day}, simulated.", *notes]
        )
        page = replay_page(f"Backtest of {site.site.name}", subtitle, replay, records, shown, cards, rows)
        write_report(arguments.report, page)


def _answer(replay: "Replay", records: dict[str, "Record"]) -> dict[str, Any]:
    site, hours = replay.site, replay.site.slot_s / 3600
    baseline = next((name for name in ("none", "rule") if name in records), next(iter(records)))
    controllers: dict[str, dict[str, Any]] = {}
    for name, record in records.items():
        over_kw = (record.grid_kw - site.grid.most_import_kw).clip(0) + (
            -record.grid_kw - site.grid.most_export_kw
        ).clip(0)
        worn = [b.wear_per_kwh * (-record.battery_kw[b.name]).clip(0).sum() for b in site.battery if record.battery_kw]
        controllers[name] = {
            "cost_per_day": record.cost / replay.days,
            "saving_per_day": (records[baseline].cost - record.cost) / replay.days,
            "wear_per_day": float(sum(worn)) * hours / replay.days,
            "missed_deadlines": record.missed_deadlines,
            "discomfort_kh": record.discomfort_kh,
            "over_limit_kwh": float(over_kw.sum()) * hours,
            **record.extras,
        }
        # A controller that misses more deadlines buys less, so its bill is no yardstick.
        comparable = {"rule", "perfect"} <= records.keys() and len(
            {records[n].missed_deadlines for n in (name, "rule", "perfect")}
        ) == 1
        if comparable and (room := records["rule"].cost - records["perfect"].cost) > 1e-6:
            controllers[name]["gap_closed"] = (records["rule"].cost - record.cost) / room
    return {"days": replay.days, "baseline": baseline, "controllers": controllers}


def _table(answer: dict[str, Any], currency: str) -> list[list[str]]:
    controllers = answer["controllers"]
    baseline = controllers[answer["baseline"]]["cost_per_day"]
    optional = {
        "wear_per_day": "wear per day",
        "discomfort_kh": "discomfort (K h)",
        "over_limit_kwh": "over limit (kWh)",
    }
    shown = [key for key in optional if any(one[key] > 0.005 for one in controllers.values())]
    rows = [["controller", f"{currency} per day".strip(), f"saving on {answer['baseline']}", "missed deadlines"]]
    rows[0] += [optional[key] for key in shown]
    for name, one in controllers.items():
        cells = [
            name,
            f"{one['cost_per_day']:.3f}",
            saving(baseline, one["cost_per_day"]),
            str(one["missed_deadlines"]),
        ]
        rows.append(cells + [f"{one[key]:.2f}" for key in shown])
    return rows


def _notes(answer: dict[str, Any]) -> list[str]:
    notes = []
    if len({one["missed_deadlines"] for one in answer["controllers"].values()}) > 1:
        notes.append("The controllers miss different numbers of deadlines, so their bills are not for the same work.")
    for name, one in answer["controllers"].items():
        if name in ("mean", "saa") and "gap_closed" in one:
            notes.append(f"{name} closes {one['gap_closed']:.0%} of the gap between rule and perfect.")
        if one.get("failed_plans"):
            notes.append(f"{name} had no new plan in {one['failed_plans']} slots.")
    errors: dict[str, dict[str, float]] = next(
        (one["forecast_error"] for one in answer["controllers"].values() if "forecast_error" in one), {}
    )
    for quantity, figures in errors.items():
        leads = [f"{kw:.2f} kW at {key[6:-4]} h" for key, kw in figures.items() if key != "mean_kw"]
        notes.append(
            f"The {quantity} forecast was off by {' and '.join(leads)}, on a mean of {figures['mean_kw']:.2f} kW."
        )
    return notes
