"""The comfort band and the draw in force: those of the site file, as the owner's modes and adjustments move them."""

from typing import Annotated, Any

import msgspec
import numpy as np

from edgectl.assets.thermal.keys import Thermal
from edgectl.base.clock import HOUR_S, Ints, stamp, wall_seconds
from edgectl.base.messages import checked
from edgectl.base.moments import read_end_s
from edgectl.core.home import Home
from edgectl.core.state import Mode, ModeName
from edgectl.series.series import Flags, Floats

_SETBACK_K = 4
_FROST_C, _IDLE_TANK_C = 7.0, 10.0
_GUESTS_DRAW = 1.5  # times the usual
_RETURN_SHARE = 0.6  # of its spare power, with which the band comes back
_SLOWEST_K_PER_H = 0.1
_READY_S = 1800  # before the return
_NARROWEST = 0.25  # of its usual width
_USUAL_MINUTES = 180


class Warmer(msgspec.Struct, omit_defaults=True):
    by_k: float = 0
    until_s: float = 0


class _Message(msgspec.Struct, forbid_unknown_fields=True):
    warmer_k: Annotated[float, msgspec.Meta(ge=-10, le=10)]
    minutes: Annotated[float, msgspec.Meta(ge=1, le=1440)] | None = None
    until: str | None = None


class Comfort:
    def __init__(self, keys: Thermal, home: Home) -> None:
        self._keys, self._home = keys, home
        self._warmer = home.state.record(f"{keys.name}\twarmer", Warmer)

    def _mode(self, name: ModeName) -> Mode | None:
        return None if name == "away" and self._keys.while_away else self._home.state.modes.get(name)

    def _covers(self, name: ModeName, times_s: Ints) -> Flags:
        mode = self._mode(name)
        return (mode.from_s <= times_s) & (times_s < mode.until_s) if mode else np.zeros(len(times_s), bool)

    @property
    def is_unusual(self) -> bool:
        """True while it is used so differently that nothing should be learnt."""
        return any(mode.covers(self._home.now_s) for mode in (self._mode("away"), self._mode("guests")) if mode)

    @property
    def warmer_k(self) -> float:
        return self._warmer.by_k if self._home.now_s < self._warmer.until_s else 0

    def draw_share(self, times_s: Ints) -> Floats:
        """Of the hot water that is usually drawn."""
        if self._keys.mode != "hot_water":
            return np.ones(len(times_s))
        return np.select([self._covers("guests", times_s), self._covers("away", times_s)], [_GUESTS_DRAW, 0], 1)

    def band_c(self, times_s: Ints, physics: Thermal, ambient_c: float) -> tuple[Floats, Floats]:
        """Guests come before an absence, as they may be looking after the house."""
        keys = self._keys
        min_c, max_c = keys.band_c(wall_seconds(times_s, self._home.site.zone))
        has_guests = self._covers("guests", times_s)
        if keys.mode == "hot_water":
            min_c = np.where(has_guests, (min_c + max_c) / 2, min_c)
        if (away := self._mode("away")) and (is_empty := self._covers("away", times_s) & ~has_guests).any():
            low_c, high_c = self._while_away(away, times_s, (min_c, max_c), physics, ambient_c)
            min_c, max_c = np.where(is_empty, low_c, min_c), np.where(is_empty, high_c, max_c)
        if self._warmer.by_k and (is_moved := times_s < self._warmer.until_s).any():
            low_c, high_c = self._moved(min_c, max_c)
            min_c, max_c = np.where(is_moved, low_c, min_c), np.where(is_moved, high_c, max_c)
        return min_c, max_c

    def _while_away(
        self, away: Mode, times_s: Ints, band_c: tuple[Floats, Floats], physics: Thermal, ambient_c: float
    ) -> tuple[Floats, Floats]:
        """The edge that costs energy is set back. It returns slowly enough for the unit to follow, plan or no plan.

        A cooled space that stands indoors may hold food, and is left as it is.
        """
        keys, (min_c, max_c) = self._keys, band_c
        home_min_c, home_max_c = (
            x[0] for x in keys.band_c(wall_seconds(np.array([away.until_s]), self._home.site.zone))
        )
        hours = np.maximum(away.until_s - _READY_S - times_s, 0) / HOUR_S

        def regained_k(lift_k: float) -> Floats:
            spare_kw = physics.power_kw * physics.rated_cop - physics.leak_kw_per_k * max(lift_k, 0)
            return hours * max(_RETURN_SHARE * spare_kw / physics.inertia_kwh_per_k, _SLOWEST_K_PER_H)

        if keys.mode != "cooling":
            least_c = _IDLE_TANK_C if keys.mode == "hot_water" else np.maximum(min_c - _SETBACK_K, _FROST_C)
            min_c = np.maximum(np.minimum(least_c, min_c), home_min_c - regained_k(home_min_c - ambient_c))
        if keys.mode.endswith("cooling") and keys.fixed_ambient_c is None:
            max_c = np.minimum(max_c + _SETBACK_K, home_max_c + regained_k(ambient_c - home_max_c))
        if keys.mode == "cooling":
            return np.minimum(min_c, max_c - (home_max_c - home_min_c)), max_c
        return min_c, np.maximum(max_c, np.minimum(min_c + home_max_c - home_min_c, home_max_c))

    def _moved(self, min_c: Floats, max_c: Floats) -> tuple[Floats, Floats]:
        """It never heats hotter, or cools colder, than the site file allows."""
        keys, by_k = self._keys, self._warmer.by_k
        hottest_c = np.inf if keys.mode == "cooling" else keys.furthest_c
        coldest_c = keys.lowest_c if keys.mode.endswith("cooling") else np.minimum(min_c, _FROST_C)
        narrowest_k = _NARROWEST * np.minimum(max_c - min_c, keys.max_c - keys.min_c)
        if by_k > 0:
            high_c = np.maximum(np.minimum(max_c + by_k, hottest_c), max_c)
            return np.minimum(min_c + by_k, high_c - narrowest_k), high_c
        low_c = np.minimum(np.maximum(min_c + by_k, coldest_c), min_c)
        return low_c, np.maximum(max_c + by_k, low_c + narrowest_k)

    def adjust(self, message: dict[str, Any]) -> dict[str, Any]:
        asked, home = checked(message, _Message), self._home
        until_s = read_end_s(asked.minutes, asked.until, home.site.zone, home.now_s, _USUAL_MINUTES)
        self._warmer.by_k, self._warmer.until_s = asked.warmer_k, until_s
        usual = self._keys.band_c(home.wall_s)
        moved = self._moved(*usual)
        if (
            max(abs(after[0] - before[0]) for before, after in zip(usual, moved, strict=True))
            > abs(asked.warmer_k) - 0.01
        ):
            return {"notes": []}
        return {"notes": [f"Its settings allow no more than {moved[0][0]:.3g} to {moved[1][0]:.3g} °C."]}

    def status(self) -> dict[str, Any]:
        until = stamp(self._warmer.until_s, self._home.site.zone) if self.warmer_k else None
        return {"warmer_k": self.warmer_k, "warmer_until": until}
