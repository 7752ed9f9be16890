"""The kinds of fault, and those that are on at one asset. docs/developer/simulator.md describes them."""

from collections import Counter
from typing import NamedTuple

from firmware_sim.config import BadInput

SILENCING = ("timeout", "garbage")
OF_THE_LINK = (*SILENCING, "ignore", "deaf")


class Kind(NamedTuple):
    """A fault of the physics, or of a measurement."""

    hits: tuple[str, ...]
    usual_size: float = 0
    sizes: tuple[float, float] = (0, 0)  # the least and the most


KINDS = {
    "frozen": Kind(("meter", "battery", "generator")),
    "zeros": Kind(("meter",)),
    "slow": Kind(("meter",), 20, (1, 120)),  # seconds between measurements
    "reversed": Kind(("meter",), 0, (0, 3)),  # the phase; 0 is all
    "load_step": Kind(("meter",), 2, (0, 100)),  # kW
    "second_battery": Kind(("meter",), 2.5, (0.1, 100)),  # kW
    "soc_glitch": Kind(("battery",), 0, (0, 1)),  # the SOC that it shows
    "recalibration": Kind(("battery",), -0.15, (-1, 1)),  # the jump of the SOC
    "floor": Kind(("battery",), 0.5, (0, 1)),  # SOC
    "cold": Kind(("battery",), 0.3, (0, 1)),  # share of the rated power
    "one_phase": Kind(("car",)),
    "few_amps": Kind(("car",), 10, (1, 80)),  # A
    "car_limit": Kind(("car",), 0.6, (0, 1)),  # SOC
    "asleep": Kind(("car",), 1, (1, 100)),  # how often the offer must be interrupted to wake it
    "stale_soc": Kind(("car",)),
    "snow": Kind(("generator",), 0.05, (0, 1)),  # share of the power that is left
    "self_curtail": Kind(("generator",), 0, (0, 1000)),  # its own export limit in kW
    "hot_cycle": Kind(("thermal",), 2, (0.1, 100)),  # kW of its own element
}


def checked_size(kind: str, size: object) -> float:
    if size is None:
        return KINDS[kind].usual_size
    least, most = KINDS[kind].sizes
    if not isinstance(size, int | float) or not least <= size <= most:
        raise BadInput(f"the size of {kind} must be from {least:g} to {most:g}" if most else f"{kind} takes no size")
    return size


class Faulty:
    """Something that can have faults. Those of one kind may overlap: the latest size holds until the last has ended."""

    def __init__(self) -> None:
        self.faults: dict[str, float] = {}  # the size, by kind
        self._fault_counts: Counter[str] = Counter()

    def begin_fault(self, kind: str, size: float) -> None:
        self.faults[kind] = size
        self._fault_counts[kind] += 1

    def end_fault(self, kind: str) -> None:
        self._fault_counts[kind] = max(self._fault_counts[kind] - 1, 0)
        if not self._fault_counts[kind]:
            self.faults.pop(kind, None)

    def end_faults(self) -> None:
        self.faults.clear()
        self._fault_counts.clear()
