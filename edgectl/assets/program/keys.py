"""The table of a program."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from msgspec import Meta

from edgectl.assets.task.keys import OneOff, TaskLoad
from edgectl.profiles.schema import REVERT_S
from edgectl.site.fields import REMOTE, Key, Minutes, PowerOrZero, Table, WrongValue
from edgectl.site.part import Fault, clauses

if TYPE_CHECKING:
    from edgectl.site.schema import Site


class Phase(Table, frozen=True, kw_only=True):
    kw: Annotated[PowerOrZero, Key("Power", "What the machine draws in this phase.")]
    minutes: Annotated[float, Meta(gt=0, le=1440), Key("Duration", "How long this phase lasts.")]
    max_pause_minutes: Annotated[Minutes, Key("Longest pause", "How long the machine may wait before this phase.")] = 0


class Program(TaskLoad, frozen=True, kw_only=True, tag="program"):
    """A machine that starts when its relay closes, runs through, and goes on from where it was after a pause.

    The planner sees each slot's mean power of the `phases`, and the regulator the phase's own. A run, and the part
    after a pause, start with a slot, so a pause is used only if it can span one. The relay opens when they are over, so
    end with a margin such as { kw = 0, minutes = 15 } if the running time varies.

    `after` waits until the other program has finished the task whose window overlaps its own, or until that window has
    closed.
    """

    logic = "edgectl.assets.program.asset:ProgramAsset"
    model = "edgectl.assets.program.model:ProgramModel"
    takes_energy = False

    phases: Annotated[tuple[Phase, ...], Meta(min_length=1, max_length=100), Key("Phases", "A run's steps, in order.")]
    runs: Annotated[int, Meta(ge=1, le=12), Key("Runs", "How often it runs in each window.", REMOTE)] = 1
    after: Annotated[str, Key("After", "The name of a program that must finish first.", REMOTE)] = ""
    once: Annotated[tuple[OneOff, ...], Key("One-off tasks", "Each replaces windows that it overlaps.", REMOTE)] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if any(task.energy_kwh is not None for task in self.once):
            raise WrongValue("once", "a program's energy follows from its phases. Remove energy_kwh")
        if not self.power_kw:
            raise WrongValue("phases", "none of them draws power. Give kw above 0")

    @property
    def power_kw(self) -> float:
        return max(phase.kw for phase in self.phases)

    @property
    def run_s(self) -> float:
        return 60 * sum(phase.minutes for phase in self.phases)

    @property
    def revert_s(self) -> float:
        """Long enough for a run to finish."""
        return round(self.run_s) + REVERT_S

    @property
    def energy_kwh(self) -> float:
        return self.runs * sum(phase.kw * phase.minutes / 60 for phase in self.phases)

    def needed_s(self, energy_kwh: float) -> float:
        return self.runs * self.run_s

    def in_short(self) -> str:
        runs = "one run" if self.runs == 1 else f"{self.runs} runs"
        text = f"{runs} of {self.run_s / 60:g} minutes and {self.energy_kwh / self.runs:.3g} kWh"
        return clauses(text, self.after and f"after {self.after}")

    def faults(self, site: "Site") -> Iterator[Fault]:
        yield from super().faults(site)
        programs = {other.name: other for other in site.load if isinstance(other, Program)}
        chain, after = [self.name], self.after
        while after in programs and after not in chain:
            chain.append(after)
            after = programs[after].after
        if after in chain:
            yield "after", f"{' after '.join([*chain, after])} goes round in a circle. Remove one link"
        elif after:
            yield "after", f"there is no program named {after!r}. Name one of {', '.join(programs)}"
