"""Replay a trace against the real daemon, over Modbus and MQTT, on simulated hardware."""

import argparse
import signal
import sys
from typing import TYPE_CHECKING, Any

from edgectl.cli.output import print_json, print_table, write_report
from hil.commands.shared import add_replay, progress, read_replay, saving

if TYPE_CHECKING:
    from hil.replay import Replay

_COUNTS = ("slots", "missed_slots", "repeated_tasks", "limit_violations", "modbus_writes", "relay_switches")


def configure(parser: argparse.ArgumentParser) -> None:
    add_replay(parser)
    add_bench(parser)


def add_bench(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--broker", choices=("mosquitto", "amqtt"), help="default: Mosquitto if it is installed")
    parser.add_argument(
        "--period-seconds",
        type=_period,
        default=15,
        metavar="S",
        help="the control period, lengthened so that a day passes quickly (default: %(default)s)",
    )


def _period(text: str) -> float:
    if not text.replace(".", "", 1).isdecimal() or not 1 <= float(text) <= 60:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from 1 to 60")
    return float(text)


def run(arguments: argparse.Namespace) -> None:
    from edgectl.site.reader import read_site
    from edgectl.site.wiring import as_wired

    replay = read_replay(as_wired(read_site(arguments.site)), arguments)
    run_bench(replay, arguments, f"{arguments.trace.name} from {arguments.first_day}")


def run_bench(replay: "Replay", arguments: argparse.Namespace, source: str, **labels: object) -> None:
    from hil.backtest import backtest
    from hil.bench import Bench
    from hil.pages import replay_page

    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # so that the bench's processes are stopped too
    site, period = replay.site, replay.period
    with (
        Bench(replay, arguments.period_seconds, arguments.broker) as bench,
        progress("over the wire", period.rows) as bar,
    ):
        bench.start_daemon()
        for start_s in period.times_s.tolist():
            bench.run_until(start_s + period.step_s)
            bar.update()
        record = bench.record()
        bench.stop_daemon()
    with progress("backtest", period.rows) as bar:
        unwired = backtest(replay, "saa", bar.update)
    none, rule = backtest(replay, "none"), backtest(replay, "rule")

    answer: dict[str, Any] = {key: record.extras[key] for key in _COUNTS} | labels
    answer |= {"missed_deadlines": record.missed_deadlines, "discomfort_kh": record.discomfort_kh}
    answer |= {
        "cost": record.cost,
        "backtest_cost": unwired.cost,
        "uncontrolled_cost": none.cost,
        "rule_cost": rule.cost,
    }
    answer |= {"saving": none.cost - record.cost, "daemon_peak_rss_mb": bench.peak_rss_mb}
    answer |= {"control_period_seconds": bench.period_s, "broker": bench.broker.kind}
    currency = site.tariff.currency
    cards = [
        ("Bill without control", f"{none.cost:.2f} {currency}"),
        ("Bill, battery alone", f"{rule.cost:.2f} {currency}"),
        ("Bill with edgectl", f"{record.cost:.2f} {currency}"),
        ("Saving", saving(none.cost, record.cost)),
        ("Missed deadlines", str(record.missed_deadlines)),
    ]
    rows = [["Bill in the backtest", f"{unwired.cost:.2f} {currency}"]]
    for name, soc in record.soc.items():  # energy that was paid for today and serves tomorrow
        rows.append([f"Left in {name}", f"{soc[-1]:.0%} (with the battery alone {rule.soc[name][-1]:.0%})"])
    rows += [["Discomfort", f"{record.discomfort_kh:.2f} K h"]] * bool(record.temperature_c)
    rows += [[key.replace("_", " ").capitalize(), str(answer[key])] for key in _COUNTS]
    rows.append(["Daemon's peak memory", f"{bench.peak_rss_mb:.0f} MB"])
    rows.append(["Control period", f"{bench.period_s:g} s (the site's own is {site.control.period_seconds:g} s)"])
    subtitle = f"{source}, on simulated hardware over Modbus TCP and MQTT ({bench.broker.kind})."
    if arguments.json:
        print_json(answer)
    else:
        print(subtitle)
        print_table([*cards, *rows], "<<")
    if arguments.report:
        records = {"no control": none, "battery alone": rule, "edgectl": record}
        title = f"{site.site.name} over the wire"
        write_report(
            arguments.report, replay_page(title, subtitle, replay, records, "edgectl", cards, [["", ""], *rows])
        )
        print(f"The report is in {arguments.report}", file=sys.stderr)
