"""The recorded day that the house replays."""

import csv
from datetime import datetime

from firmware_sim.config import BadInput


class Trace:
    """Evenly spaced rows of mean values. Outside its period it repeats."""

    def __init__(self, path: str) -> None:
        try:
            with open(path, encoding="utf-8-sig", newline="") as file:
                raw = list(csv.DictReader(file))
            self.times = [datetime.fromisoformat(row.pop("time")) for row in raw]
            self.rows = [{name: float(cell) for name, cell in row.items()} for row in raw]
            self.start_s = self.times[0].timestamp()
            self.step_s = self.times[1].timestamp() - self.start_s
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise BadInput(f"{path}: {error}. It needs two or more rows of an ISO time and numbers") from None
        if self.step_s <= 0 or any(t.timestamp() != self.start_s + n * self.step_s for n, t in enumerate(self.times)):
            raise BadInput(f"{path}: the rows must be evenly spaced, oldest first")
        if "load_kw" not in self.rows[0]:
            raise BadInput(f"{path}: the column load_kw is missing")

    def index(self, time_s: float) -> int:
        return int((time_s - self.start_s) // self.step_s) % len(self.rows)

    def row_end_s(self, time_s: float) -> float:
        return time_s + self.step_s - (time_s - self.start_s) % self.step_s
