"""How the loads are left when nothing controls them."""

from edgectl.control.program import timeline
from edgectl.control.state import State
from edgectl.site.loads import Program
from edgectl.site.schema import Site


def safe_levels(site: Site, state: State) -> dict[str, float]:
    """A running program is not among them: it is left as it is, to finish. In an outage only off is safe."""
    return {
        load.name: 0.0 if state.outage.active else load.safe_level
        for load in site.load
        if not (isinstance(load, Program) and timeline(load, site.slot_s).running(state.of(load.name)))
    }


def part(site: Site, state: State, now_s: float) -> dict[str, float]:
    """The safe levels, noted as given."""
    levels = safe_levels(site, state)
    for name, level in levels.items():
        state.of(name).command(level, now_s)
    return levels
