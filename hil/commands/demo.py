"""Control a made-up home for a day, over the wire, and show the bill with and without."""

import argparse
from datetime import date, timedelta
from pathlib import Path

from edgectl.cli.output import add_output
from hil.commands.hil import add_bench, run_bench

_DAY = date(2026, 4, 15)
_HISTORY_DAYS = 14


def configure(parser: argparse.ArgumentParser) -> None:
    add_output(parser)
    add_bench(parser)
    parser.set_defaults(report=Path("edgectl-demo.html"))


def run(arguments: argparse.Namespace) -> None:
    from edgectl.series.clock import instant_s
    from edgectl.site.reader import read_site
    from hil.replay import replay_of
    from hil.synthetic import synthetic_trace

    site = read_site(Path(__file__).parents[1] / "demo.toml")
    start_s = instant_s(_DAY - timedelta(days=_HISTORY_DAYS), 0, site.zone)
    trace = synthetic_trace(site, start_s, _HISTORY_DAYS + 1, seed=1)
    replay = replay_of(site, trace, Path("synthetic"), _DAY, 1)
    run_bench(replay, arguments, "A synthetic day of a made-up home", [], synthetic=True)
