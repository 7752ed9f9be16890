"""The time for one day of a feeder under one controller, with every home simulated."""

import argparse

from hil.benchmark.feeder import study

_RUNS = (("price1", 15, 5), ("price1", 15, 25), ("price2", 60, 25))  # prices, minutes a slot, homes a bus


def measure(arguments: argparse.Namespace) -> list[list[str]]:
    rows = [["prices", "slot, minutes", "homes", "seconds", "seconds a home"]]
    for prices, minutes, per_bus in _RUNS:
        flags = (
            f"--sample all --controllers signal --prices {prices} --slot-minutes {minutes} --homes-per-bus {per_bus}"
        )
        timed = study(arguments.material, *flags.split())
        homes = timed.answer["simulated_homes"]
        rows.append([prices, str(minutes), str(homes), f"{timed.seconds:.0f}", f"{timed.seconds / homes:.2f}"])
    return rows
