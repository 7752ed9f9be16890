"""What must survive a restart. The store keeps it as JSON, so a new field needs a default."""

import msgspec

from edgectl.site.occurrences import Occurrence


class Progress(msgspec.Struct, omit_defaults=True):
    """One load, or the direction of one battery."""

    level: float = 0  # last commanded
    on: bool = False  # last seen
    changed_s: float = 0
    shed_s: float = 0
    counted_s: float | None = None  # energy and running time are counted up to here
    task: Occurrence | None = None
    delivered_kwh: float = 0
    powered_s: float = 0  # a program's running time in this task
    steps_begun: int = 0
    paused_s: float = 0  # when its last step ended
    soc: float | None = None
    plugged: bool | None = None
    temperature_c: float | None = None
    recovering: bool = False  # it was started because it had left its comfort band
    unexplained_kw: float = 0  # heat that the sensor shows and the model lacks


class Peak(msgspec.Struct, omit_defaults=True):
    month: int = 0
    highest_kw: float = 0
    interval_start_s: int = 0
    interval_kwh: float = 0


class State(msgspec.Struct):
    assets: dict[str, Progress] = {}
    peak: Peak = msgspec.field(default_factory=Peak)

    def of(self, name: str) -> Progress:
        if name not in self.assets:
            self.assets[name] = Progress()
        return self.assets[name]
