"""The study of Arikiez et al.: its demand levels, its tariffs, and its growth with the number of houses."""

import argparse
import os
import tempfile
from pathlib import Path

from hil.arikiez.files import write_study
from hil.arikiez.tables import LOCAL_PRICE
from hil.benchmark.command import edgectl

_RUNS = (
    *((demand, "dynamic1", 20) for demand in ("high", "medium", "low")),
    *(("high", tariff, 20) for tariff in ("fixed", "dynamic2")),
    *(("high", "dynamic1", houses) for houses in (1, 5, 10, 15, 40)),
)
_TIME_LIMIT_S = 115  # leaves time to start and to settle within 120 s


def _children_cpu_s() -> float:
    times = os.times()
    return times.children_user + times.children_system


def measure(arguments: argparse.Namespace) -> list[list[str]]:
    heading = "demand, tariff|houses|alone|with trade|bound|gap|gain|least gain|seconds|CPU seconds"
    rows = [heading.split("|")]
    for demand, tariff, houses in _RUNS:
        with tempfile.TemporaryDirectory() as folder:
            file, before_s = write_study(Path(folder), demand, tariff, houses), _children_cpu_s()
            flags = f"--gap 0.02 --time-limit {_TIME_LIMIT_S} --workers 2 --local-price {LOCAL_PRICE}"
            timed = edgectl("community", "trade", file, *flags.split())
        answer = timed.answer
        least = min(member["gain"] for member in answer["members"].values())
        rows.append(
            [
                f"{demand}, {tariff}",
                str(houses),
                *(f"{answer[key]:.2f}" for key in ("alone", "cost", "lower_bound")),
                f"{answer['gap']:.2%}",
                *(f"{gain:.2f}" for gain in (answer["gain"], least)),
                *(f"{seconds:.0f}" for seconds in (timed.seconds, _children_cpu_s() - before_s)),
            ]
        )
    return rows
