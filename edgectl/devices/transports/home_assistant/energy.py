"""Home Assistant's energy settings."""

from msgspec import Struct

from edgectl.devices.transports.home_assistant.session import Refused, Session


class Flow(Struct):
    """Each `stat_` is the id of a statistic, which for a sensor is its entity's."""

    stat_energy_from: str | None = None  # what it gives to the home
    stat_energy_to: str | None = None
    stat_rate: str | None = None  # positive while it gives
    entity_energy_price: str | None = None
    number_energy_price: float | None = None


class EnergySource(Flow, kw_only=True):
    type: str
    name: str | None = None
    entity_energy_price_export: str | None = None
    number_energy_price_export: float | None = None
    config_entry_solar_forecast: list[str] | None = None
    stat_soc: str | None = None
    capacity: float | None = None
    entity_capacity: str | None = None
    # A battery may be metered by where its energy comes from and goes to.
    stat_energy_from_grid: str | None = None
    stat_energy_from_solar: str | None = None
    stat_energy_to_home: str | None = None
    stat_energy_to_grid: str | None = None
    # Older versions have these for the grid.
    flow_from: list[Flow] = []
    flow_to: list[Flow] = []
    power: list[Flow] = []

    @property
    def given(self) -> list[str]:
        """The counters of the energy that it gives to the home."""
        own = [self.stat_energy_from] if self.stat_energy_from else [self.stat_energy_to_home, self.stat_energy_to_grid]
        return [name for name in (*own, *(flow.stat_energy_from for flow in self.flow_from)) if name]

    @property
    def taken(self) -> list[str]:
        own = (
            [self.stat_energy_to] if self.stat_energy_to else [self.stat_energy_from_grid, self.stat_energy_from_solar]
        )
        return [name for name in (*own, *(flow.stat_energy_to for flow in self.flow_to)) if name]

    @property
    def rates(self) -> list[str]:
        return [name for name in (self.stat_rate, *(flow.stat_rate for flow in self.power)) if name]


class _Preferences(Struct):
    energy_sources: list[EnergySource] = []


async def energy_sources(session: Session) -> dict[str, list[EnergySource]]:
    """Those of the types grid, solar and battery. There are none if the energy dashboard is not set up."""
    try:
        sources = (await session.ask(_Preferences, "energy/get_prefs")).energy_sources
    except Refused as error:
        if error.code not in ("not_found", "unknown_command"):
            raise
        sources = []
    return {kind: [one for one in sources if one.type == kind][:12] for kind in ("grid", "solar", "battery")}
