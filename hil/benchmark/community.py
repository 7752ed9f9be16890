"""The time to coordinate different homes under a limit, from the command's start to its end."""

import argparse
import tempfile
from pathlib import Path

from hil.benchmark.command import edgectl
from hil.benchmark.estate import write_estate


def measure(arguments: argparse.Namespace) -> list[list[str]]:
    rows = [["homes", "seconds", "gap", "rounds", "status", "bills", "with no limit"]]
    for homes in (200, 2000):
        with tempfile.TemporaryDirectory() as folder:
            timed = edgectl("community", "plan", write_estate(arguments.material, Path(folder), homes))
        answer = timed.answer
        found = [f"{answer['gap']:.3%}", str(answer["iterations"]), answer["status"]]
        rows.append(
            [str(homes), f"{timed.seconds:.1f}", *found, f"{answer['cost']:.2f}", f"{answer['unlimited_cost']:.2f}"]
        )
    return rows
