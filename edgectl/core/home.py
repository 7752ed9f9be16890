"""A site's assets and policies, and what they share."""

from collections.abc import Collection
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

import numpy as np

from edgectl.base.clock import Ints, wall_seconds
from edgectl.base.moments import time_in_words
from edgectl.core.announced import Announced
from edgectl.core.beliefs import Beliefs
from edgectl.core.journal import Journal
from edgectl.core.snapshot import Commands, Snapshot
from edgectl.core.state import State
from edgectl.series.series import Series
from edgectl.site.schema import OUTSIDE_SENSOR, Site

if TYPE_CHECKING:
    from edgectl.core.asset import Asset, BatteryRole, GeneratorRole, LoadAsset
    from edgectl.core.policy import Policy


class Home:
    """Only the controller changes it. Assets and policies read it, and keep their own part of `state`."""

    def __init__(self, site: Site, state: State) -> None:
        self.state = state
        self.journal = Journal()
        self.beliefs = Beliefs(Snapshot(0))
        self.expected: dict[str, float] = {}  # the forecast for this slot, by column
        self.commands = Commands()  # the last that were decided
        self.is_generation_held = False  # by the export limit, so that a reading is only a floor
        self.unclipped_kw: dict[str, float] = {}  # an estimate for each generator that its inverter clips
        self.announced = Announced()  # by the network operator
        self.limit_series: Series | None = None
        self.import_limit_kw, self.export_limit_kw = site.grid.most_import_kw, site.grid.most_export_kw  # now
        self._policies: dict[str, Policy] = {}
        self.configure(site)

    def configure(self, site: Site) -> None:
        """Assets are made afresh, as all that they know is in `state`. A policy that stays on is kept."""
        self.site = site
        self.generators: dict[str, GeneratorRole[Any]] = self._made(site.generators)
        self.batteries: dict[str, BatteryRole[Any]] = self._made(site.battery)
        self.loads: dict[str, LoadAsset[Any]] = self._made(site.load)
        self.assets: dict[str, Asset[Any]] = {**self.generators, **self.batteries, **self.loads}
        self._policies = {name: self._policies.get(name) or resolve_name(name)(self) for name in site.policies}
        self.policies = list(self._policies.values())

    def _made(self, tables: tuple[Any, ...]) -> dict[str, Any]:
        return {keys.name: resolve_name(keys.logic)(keys, self) for keys in tables}

    def policies_in_force(self, *, is_island: bool) -> "list[Policy]":
        return [policy for policy in self.policies if policy.holds_off_grid or not is_island]

    @property
    def now_s(self) -> float:
        """The time of the last snapshot."""
        return self.beliefs.snapshot.time_s

    def in_words(self, time_s: float) -> str:
        return time_in_words(time_s, self.now_s, self.site.zone)

    @property
    def wall_s(self) -> Ints:
        """That time on the wall clock, as windows take it."""
        return wall_seconds(np.array([int(self.now_s)]), self.site.zone)

    @property
    def outside_c(self) -> float:
        expected_c = self.expected.get("outside_c", self.site.weather.outside_c or 0)
        return self.beliefs.snapshot.inputs.get(OUTSIDE_SENSOR, expected_c)

    def phase_shares(self, phase: int) -> dict[str, float]:
        """The part of each load's and battery's power that passes this phase now."""
        return {name: asset.phase_share(phase) for name, asset in (*self.loads.items(), *self.batteries.items())}

    def silent_kw(self) -> dict[str, float]:
        """What each load that does not answer was last told to draw."""
        silent = (load for name, load in self.loads.items() if name not in self.beliefs.snapshot.loads)
        return {load.name: load.keys.power_kw * load.progress.level for load in silent}

    def safe_levels(self, *, grid_is_back: bool = False) -> dict[str, float]:
        """How loads are left without control, but for those that must finish. In an outage only off is safe."""
        is_down = self.state.outage.active and not grid_is_back
        return {n: 0.0 if is_down else load.keys.safe_level for n, load in self.loads.items() if not load.must_finish}

    def enter_safe_state(self, now_s: float, *, grid_is_back: bool, kept: Collection[str] = ()) -> dict[str, float]:
        """The safe levels, noted as given. Nobody will be there to end an outage whose grid is back."""
        levels = {name: x for name, x in self.safe_levels(grid_is_back=grid_is_back).items() if name not in kept}
        for name, level in levels.items():
            self.state.of(name).command(level, now_s)
        return levels
