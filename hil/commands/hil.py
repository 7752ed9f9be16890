"""Replay a trace against the real daemon, over Modbus and MQTT, on simulated hardware."""

import argparse
import signal
import sys
from functools import partial
from pathlib import Path
from typing import Any

from edgectl.base.errors import InputError, RunError
from edgectl.cli.flags import number
from edgectl.cli.output import add_site, format_table, progress, show
from edgectl.cli.replay_flags import TRACE_HELP, add_period, read_trace
from edgectl.report.backtest import replay_page, saving
from edgectl.site.reader import read_site
from edgectl.studies.backtest.accounts import Record
from edgectl.studies.backtest.comparison import extra_worth, stored_worth
from edgectl.studies.backtest.replay import Replay
from edgectl.studies.backtest.run import backtest
from hil.bench import Bench
from hil.broker import HOW_TO_GET_ONE
from hil.campaign import TIMEOUT_S, Campaign
from hil.commands.live import COUNTS, run_live
from hil.faults import MOST_PER_DAY, Fault, read_script, seeded

_FAULTS_PER_DAY = 48
_VERDICTS = (
    *("blocks_too_long", "heat_pumps", "hot_cycles_s"),
    *("violations", "longest_excess_s", "excesses", "breaker_trips", "hottest_breaker"),
    *("missed_tasks", "lost_tasks", "impossible_tasks", "overrun_tasks"),
    *("phase_switches", "unsafe_phase_switches", "extra_kwh", "wrongly_fed_kwh"),
)


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_site(parser)
    add("--trace", type=Path, required=True, metavar="FILE", help=TRACE_HELP)
    add_period(parser)
    add_bench(parser)
    add("--faults", nargs="?", const="1", metavar="SEED|SCRIPT", help="inject faults, from a number or a TOML file")
    add("--fault-count", type=int, metavar="N", help=f"how many a seed gives (default: {_FAULTS_PER_DAY} a day)")
    add("--real-time", action="store_true", help="run on the real clock, from this time of day on")
    add("--real", metavar="NAMES", default="", help="in real time, these assets' own devices are used and commanded")
    add("--minutes", type=float, metavar="M", help="in real time, stop after this long")


def add_bench(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--broker", choices=("mosquitto", "amqtt", "none"), help="default: the first that is installed")
    about = "the control period, lengthened so that a day passes quickly (default: %(default)s)"
    parser.add_argument("--period-seconds", type=number(1, 60), default=30, metavar="S", help=about)


def run(arguments: argparse.Namespace) -> None:
    if arguments.fault_count is not None and not (arguments.faults or "").isdecimal():
        raise InputError("--fault-count goes with a seed. Add --faults 1.")
    site = read_site(arguments.site).as_wired()
    if arguments.real_time:
        return run_live(site, arguments)
    if arguments.real or arguments.minutes is not None:
        raise InputError("--real and --minutes need the real clock. Add --real-time.")
    replay = read_trace(site, arguments.trace, arguments)
    return run_bench(
        replay, arguments, f"{arguments.trace.name} from {arguments.first_day}", _faults(replay, arguments)
    )


def _faults(replay: Replay, arguments: argparse.Namespace) -> list[Fault]:
    minutes, most = (replay.period.end_s - replay.period.start_s) / 60, MOST_PER_DAY * replay.days
    if arguments.faults is None:
        return []
    if not arguments.faults.isdecimal():
        return read_script(Path(arguments.faults), replay.site, minutes, has_prices=bool(replay.prices))
    count = _FAULTS_PER_DAY * replay.days if arguments.fault_count is None else arguments.fault_count
    if not 1 <= count <= most:
        raise InputError(f"--fault-count must be from 1 to {most}. For more, raise --days.")
    return seeded(replay.site, minutes, count, int(arguments.faults), has_prices=bool(replay.prices))


def _over_the_wire(replay: Replay, arguments: argparse.Namespace, faults: list[Fault]) -> tuple[Record, dict[str, Any]]:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # so that the bench's processes are stopped too
    period = replay.period
    bench = Bench(replay, arguments.period_seconds, arguments.broker, timeout_s=TIMEOUT_S if faults else None)
    with bench, progress("over the wire", period.rows) as bar:
        if not bench.broker.port:
            print(f"With no MQTT broker, the relays are Modbus coils. To add MQTT, {HOW_TO_GET_ONE}", file=sys.stderr)
        bench.start_daemon()
        campaign = Campaign(bench, faults) if faults else None
        for start_s in period.times_s.tolist():
            (campaign or bench).run_until(start_s + period.step_s)
            bar.update()
        record = bench.record()
        bench.stop_daemon()
        facts = campaign.verdict(record, bench.record()) if campaign else {}
    facts |= {"daemon_peak_rss_mb": bench.peak_rss_mb, "control_period_seconds": bench.period_s}
    return record, facts | {"broker": bench.broker.kind}


def run_bench(
    replay: Replay, arguments: argparse.Namespace, source: str, faults: list[Fault], **labels: object
) -> None:
    site = replay.site
    record, facts = _over_the_wire(replay, arguments, faults)
    with progress("backtest", replay.period.rows) as bar:
        unwired = backtest(replay, "saa", bar.update)
    none, rule = backtest(replay, "none"), backtest(replay, "rule")

    answer: dict[str, Any] = {key: record.extras[key] for key in (*COUNTS, *_VERDICTS)}
    answer |= {"missed_deadlines": record.missed_deadlines, "discomfort_kh": record.discomfort_kh}
    answer |= {"cost": record.cost, "backtest_cost": unwired.cost, "uncontrolled_cost": none.cost}
    worth = extra_worth(replay, record, none)
    answer |= {"rule_cost": rule.cost, "saving": none.cost - record.cost + worth} | facts | labels
    stored = stored_worth(replay, record, rule)
    net_cost = record.cost - stored - extra_worth(replay, record, rule)
    answer |= {"stored_worth": stored, "saving_over_rule": rule.cost - net_cost}
    currency = site.tariff.currency
    cards = [
        ("Bill without control", f"{none.cost:.2f} {currency}"),
        ("Bill, battery alone", f"{rule.cost:.2f} {currency}"),
        ("Bill with edgectl", f"{record.cost:.2f} {currency}"),
        ("Saving over the battery alone" if site.battery else "Saving", saving(rule.cost, net_cost)),
        ("Missed deadlines", str(record.missed_deadlines)),
    ]
    rows = [["Bill in the backtest", f"{unwired.cost:.2f} {currency}"]]
    for name, soc in record.soc.items():  # energy that was paid for today and serves tomorrow
        rows.append([f"Left in {name}", f"{soc[-1]:.0%} (with the battery alone {rule.soc[name][-1]:.0%})"])
    if site.battery:
        rows.append(["Worth of that difference", f"{stored:+.2f} {currency}, which is in the saving"])
    if record.temperature_c:
        rows.append(["Discomfort", f"{record.discomfort_kh:.2f} K h"])
    for name, pump in answer["heat_pumps"].items():
        rows.append([f"Longest block of {name}", f"{pump['longest_block_s'] / 60:.0f} min"])
    rows += [[key.replace("_", " ").capitalize(), str(answer[key])] for key in COUNTS if answer[key] is not None]
    if site.takes_surplus:
        rows.append(["Worth of extra energy", f"{worth:.2f} {currency}, beside the home without control"])
    if site.has_unfed_load:
        rows.append(["From the battery, though barred", f"{answer['wrongly_fed_kwh']:.2f} kWh"])
    if answer["phase_switches"]:
        rows.append(
            ["Phase switches", f"{answer['phase_switches']}, of which {answer['unsafe_phase_switches']} unsafe"]
        )
    rows.append(["Daemon's peak memory", f"{facts['daemon_peak_rss_mb']:.0f} MB"])
    periods = f"{facts['control_period_seconds']:g} s (the site's own is {site.control.period_seconds:g} s)"
    rows.append(["Control period", periods])
    if faults:
        kinds = ", ".join(f"{count} {kind}" for kind, count in facts["faults_by_kind"].items())
        rows += [["Faults", f"{facts['faults']}: {kinds}"], ["Batteries left forced", str(facts["left_forced"])]]
        rows.append(["Longest excess", f"{answer['longest_excess_s']:.0f} s past a limit"])
        rows.append(["Breaker trips", ", ".join(trip["cause"] for trip in answer["breaker_trips"]) or "none"])
        rows.append(["Missed tasks", f"{answer['lost_tasks']} lost, {answer['impossible_tasks']} made impossible"])
        cards.append(("Verdict", "passed" if facts["passed"] else "FAILED"))
    wires = "Modbus" if facts["broker"] == "none" else f"Modbus and MQTT ({facts['broker']})"
    subtitle = f"{source}, on simulated hardware over {wires}."
    title, records = f"{site.site.name} over the wire", {"no control": none, "battery alone": rule, "edgectl": record}
    page = partial(replay_page, title, subtitle, replay, records, "edgectl", cards, [["", ""], *rows])
    show(arguments, answer, f"{subtitle}\n{format_table([*cards, *rows], '<<')}", page=page)
    if arguments.report:
        print(f"The report is in {arguments.report}", file=sys.stderr)
    if faults and not facts["passed"]:
        raise RunError(
            "under these faults a limit was broken, a task lost or repeated, or a device left or switched unsafely."
        )
