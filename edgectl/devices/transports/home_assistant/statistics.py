"""The home's past, from the hourly statistics of the counters in Home Assistant's energy settings."""

import time
from datetime import UTC, datetime

import numpy as np
from msgspec import Struct

from edgectl.base.clock import DAY_S, HOUR_S
from edgectl.devices.base import BadReading
from edgectl.devices.transports.home_assistant.energy import EnergySource, energy_sources
from edgectl.devices.transports.home_assistant.session import Refused, Session
from edgectl.series.series import Floats, Series

_YEAR_S = 366 * DAY_S


class _Row(Struct):
    start: float  # in milliseconds
    change: float | None = None


async def hourly_kwh(session: Session, statistic: str, start_s: int, hours: int) -> Floats:
    """NaN where it has no row, and in the first hour after that, which holds the energy of the whole gap."""
    replies = await session.ask(
        dict[str, list[_Row]],
        "recorder/statistics_during_period",
        start_time=datetime.fromtimestamp(start_s - HOUR_S, UTC).isoformat(),
        statistic_ids=[statistic],
        period="hour",
        types=["change"],
        units={"energy": "kWh"},
    )
    energy_kwh = np.full(hours + 1, np.nan)
    for row in replies.get(statistic, []):
        if 0 <= (index := (row.start / 1000 - start_s) // HOUR_S + 1) <= hours and row.change is not None:
            energy_kwh[int(index)] = row.change
    return np.where(np.isnan(energy_kwh[:-1]) | (energy_kwh[1:] < 0), np.nan, energy_kwh[1:])


async def highest_kw(session: Session, statistics: list[str]) -> dict[str, float]:
    """The mean power of each counter's best hours in the last year, outliers left aside."""
    start_s, found = int(time.time() - _YEAR_S) // HOUR_S * HOUR_S, {}
    for statistic in statistics:
        try:
            energy_kwh = await hourly_kwh(session, statistic, start_s, _YEAR_S // HOUR_S)
        except Refused:  # it has no recorder
            break
        if not np.isnan(energy_kwh).all():
            found[statistic] = float(np.nanpercentile(energy_kwh, 99.5))
    return found


async def read_history(session: Session, now_s: float, days: int) -> Series:
    """The hours up to now, as a meter would have counted them with no battery: import, export and PV."""
    hours = 24 * days + 1
    start_s = (int(now_s) // HOUR_S + 1 - hours) * HOUR_S
    sources = await energy_sources(session)
    if not any(source.given for source in sources["grid"]):
        raise BadReading("Home Assistant's energy settings name no counter of the grid")

    async def total_kw(statistics: list[str]) -> Floats:
        each = [await hourly_kwh(session, statistic, start_s, hours) for statistic in statistics]
        return sum(each, np.zeros(hours))

    async def roof_kw(roof: EnergySource) -> Floats:
        """Many inverters are unavailable at night, and their counters then have no rows."""
        return _with_nights(await total_kw(roof.given))

    stores = sources["grid"] + sources["battery"]
    columns = {
        "import_kw": await total_kw([name for source in stores for name in source.given]),
        "export_kw": await total_kw([name for source in stores for name in source.taken]),
    }
    if sources["solar"]:
        columns["pv_kw"] = np.sum([await roof_kw(roof) for roof in sources["solar"]], axis=0)
    return Series(start_s, HOUR_S, hours, columns)


def _with_nights(power_kw: Floats) -> Floats:
    """Zero in place of NaN at those hours of the day at which next to nothing was ever generated."""
    if np.isnan(power_kw).all():
        return power_kw
    known_kw, hour = np.nan_to_num(power_kw), np.arange(len(power_kw)) % 24
    is_dark = np.array([known_kw[hour == one].max() <= 0.02 * known_kw.max() for one in range(24)])
    return np.where(is_dark[hour], known_kw, power_kw)
