"""The time for one day of a feeder under one controller, with every home simulated."""

from hil.benchmark.feeder import study
from hil.benchmark.material import Material

_RUNS = (("price1", 15, 5), ("price1", 15, 25), ("price2", 60, 25))  # prices, minutes a slot, homes a bus


def measure(material: Material) -> list[list[str]]:
    rows = [["prices", "slot, minutes", "homes", "seconds", "seconds a home"]]
    for prices, minutes, per_bus in _RUNS:
        flags = ("--prices", prices, "--slot-minutes", minutes, "--homes-per-bus", per_bus)
        timed = study(material, "--controllers", "signal", *flags)
        homes = timed.answer["simulated_homes"]
        rows.append([prices, str(minutes), str(homes), f"{timed.seconds:.0f}", f"{timed.seconds / homes:.2f}"])
    return rows
