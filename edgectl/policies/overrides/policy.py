"""Puts boosts and pauses in place of the plan, and keeps the modes, until they expire. The limits stand above them."""

from dataclasses import replace
from typing import Any

from edgectl.base.clock import stamp
from edgectl.core.guide import Guide
from edgectl.core.horizon import LATE_START_S, Outlook
from edgectl.core.policy import Policy
from edgectl.core.state import WHOLE_SITE, Override
from edgectl.policies.overrides import modes


class OverridesPolicy(Policy):
    holds_off_grid = True

    def observe(self) -> None:
        state = self.home.state
        if self.home.beliefs.snapshot.has_clock:
            state.overrides = {name: one for name, one in state.overrides.items() if self._stands(name, one)}
            state.modes = {name: mode for name, mode in state.modes.items() if self.home.now_s < mode.until_s}

    @property
    def circumstances(self) -> object:
        state = self.home.state
        return list(state.overrides), [(name, mode.covers(self.home.now_s)) for name, mode in state.modes.items()]

    def expect(self, outlook: Outlook) -> Outlook:
        return modes.with_expected_load(self.home, outlook) if self.home.state.modes else outlook

    def _stands(self, name: str, override: Override) -> bool:
        asset = self.home.assets.get(name)
        is_over = (override.action == "boost" and asset.is_boost_over) if asset else name != WHOLE_SITE
        return not is_over and self.home.now_s < override.until_s

    def guide(self, guide: Guide) -> Guide:
        """A pause of the whole site leaves the loads in their safe state, and the batteries on self-consumption."""
        home, overrides = self.home, self.home.state.overrides
        if not overrides:
            return guide
        levels: dict[str, float | None] = {**home.safe_levels()} if WHOLE_SITE in overrides else {}
        for name in overrides.keys() & home.assets.keys():
            levels[name] = home.assets[name].boost_level if overrides[name].action == "boost" else 0.0
        fixed_levels = {name: level for name, level in levels.items() if level is not None} | guide.fixed_levels
        return replace(guide, fixed_levels=fixed_levels, bands={} if WHOLE_SITE in overrides else guide.bands)

    def status(self) -> dict[str, Any]:
        home = self.home
        overrides = {
            name: {
                "action": one.action,
                "until": stamp(one.until_s, self.site.zone),
                "hindrance": self._hindrance(name),
            }
            for name, one in home.state.overrides.items()
        }
        return {"overrides": overrides, "modes": {name: modes.shown(home, x) for name, x in home.state.modes.items()}}

    def _hindrance(self, name: str) -> str | None:
        override, asset = self.home.state.overrides.get(name), self.home.assets.get(name)
        if not (asset and override and override.action == "boost"):
            return None
        return asset.boost_hindrance(is_decided=override.from_s < self.home.now_s) or None

    def reasons(self, planned: dict[str, str]) -> dict[str, str]:
        """A boost that gives no power at all says why."""
        reasons, commands = self._overridden(self.home.now_s), self.home.commands
        for name in reasons:
            is_idle = max(commands.load_level.get(name, 0), commands.set_points_kw.get(name, 0)) <= 0
            if is_idle and (hindrance := self._hindrance(name)):
                reasons[name] += f": {hindrance}"
        return reasons

    def planned_reasons(self, slot: dict[str, Any], time_s: float) -> dict[str, str]:
        own = {name: asset.planned_reason(slot, time_s) for name, asset in self.home.assets.items()}
        overridden = self._overridden(max(time_s + LATE_START_S, self.home.now_s))
        return {name: reason for name, reason in own.items() if reason} | overridden

    def _overridden(self, time_s: float) -> dict[str, str]:
        home, reasons = self.home, {}
        standing = {name: one for name, one in home.state.overrides.items() if time_s < one.until_s}
        for name in (*home.batteries, *home.loads) if standing else ():
            if override := standing.get(name) or standing.get(WHOLE_SITE):
                until = home.in_words(override.until_s)
                reasons[name] = f"boosted until {until}" if override.action == "boost" else f"paused until {until}"
        return reasons
