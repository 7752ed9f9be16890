"""Prices and PV forecasts from the integrations of Home Assistant."""

import contextlib
from collections.abc import AsyncIterator
from datetime import timedelta

import msgspec
import numpy as np
from msgspec import Struct

from edgectl.base.clock import HOUR_S, iso_time_s, local
from edgectl.base.errors import InputError
from edgectl.devices.base import BadReading, Unreachable
from edgectl.devices.transports.home_assistant import prices
from edgectl.devices.transports.home_assistant.session import Session, TokenRefused, access_of, connect
from edgectl.feeds.client import TIMEOUT_S, Client, FeedError
from edgectl.feeds.layers import Span, ends_s, window_at
from edgectl.feeds.provider import MARKET_ZONE, Columns, PriceProvider, WeatherProvider, midnight_s
from edgectl.feeds.roofs import power_column
from edgectl.series.series import Series
from edgectl.site.schema import Site

_STEP_S = 900
_MOST_KW = 1000
_SOLCAST_DAYS = ("today", "tomorrow", "day_3", "day_4")


@contextlib.asynccontextmanager
async def _session(client: Client, site: Site) -> AsyncIterator[Session]:
    try:
        async with connect(access_of(site.home_assistant), timeout_s=TIMEOUT_S) as session:
            client.reached_service = True
            yield session
    except (Unreachable, BadReading, InputError) as error:
        if isinstance(error, TokenRefused):  # Home Assistant can ban an address for failed logins
            client.retry_after_s = 900
        cause = str(error).rstrip(".")
        named, _, rest = cause.partition("Home Assistant ")  # the fault begins with the service's name already
        raise FeedError(f"cannot be read: {cause}" if named else rest) from None


class HomeAssistantPrices(PriceProvider):
    address = ""
    save_gap_s = 1800
    _is_listed = False  # the prices are attributes, which cost nothing to read and may change at any time

    def fresh_for_s(self, known: Series | None, now_s: float) -> float:
        return 120 if self._is_listed else min(super().fresh_for_s(known, now_s), HOUR_S)

    async def fetch(self, client: Client, site: Site, now_s: float) -> Columns:
        feed = self.feed
        named = {"price": feed.market_entity, "buy": feed.buy_entity, "sell": feed.sell_entity}
        self._is_listed = True
        async with _session(client, site) as session:
            return {column: await self._spans(session, name, site, now_s) for column, name in named.items() if name}

    async def _spans(self, session: Session, entity_id: str, site: Site, now_s: float) -> list[Span]:
        states = await prices.states_of(session, entity_id, prices.related_ids(entity_id))
        if not (found := [price for state in states for price in prices.listed_prices(state)]):
            self._is_listed, market_time = False, local(now_s, MARKET_ZONE)
            days = [market_time.date() + timedelta(day) for day in range(2 if market_time.hour >= 12 else 1)]
            found = await prices.asked_prices(session, entity_id, str(states[-1].a.get("friendly_name")), days)

        def minute_s(text: str) -> int:  # Amber's starts are a second late
            return round(iso_time_s(text, site.zone) / 60) * 60

        starts_s = [minute_s(price.start) for price in found]
        rows = zip(found, starts_s, ends_s(starts_s), strict=True)
        return [(start_s, minute_s(x.end) if x.end else end_s, x.per_kwh) for x, start_s, end_s in rows]


class _Forecast(Struct):
    wh_hours: dict[str, float]


class _HalfHour(Struct):
    period_start: str
    pv_estimate: float
    pv_estimate10: float | None = None
    pv_estimate90: float | None = None


class HomeAssistantWeather(WeatherProvider):
    address = ""
    save_gap_s = 1800

    def query_key(self, site: Site) -> str:
        return f"pv {self.feed.entity}"

    def gap_s(self, site: Site) -> float:
        return self.request_gap_s

    def fresh_for_s(self, known: Series | None, now_s: float) -> float:
        return 900

    async def fetch(self, client: Client, site: Site, now_s: float) -> Columns:
        async with _session(client, site) as session:
            if self.feed.entity:
                columns = await _solcast(session, self.feed.entity, site)
            else:
                columns = {
                    "pv_kw": _added(await session.ask(dict[str, _Forecast], "energy/solar_forecast"), site, now_s)
                }
        if not all(0 <= power_kw <= _MOST_KW for spans in columns.values() for _, _, power_kw in spans):
            raise ValueError("it has powers that cannot be")
        return {power_column(name): spans for name, spans in columns.items()}


async def _solcast(session: Session, entity_id: str, site: Site) -> Columns:
    related = [entity_id]
    if entity_id.endswith("_today"):
        related = [entity_id.removesuffix("today") + day for day in _SOLCAST_DAYS]
    states = await prices.states_of(session, entity_id, related)
    rows = [row for one in states for row in msgspec.convert(one.a.get("detailedForecast", []), list[_HalfHour])]
    if not rows:
        raise FeedError(f"has no detailedForecast in {entity_id}. Turn on Solcast's half-hourly attribute")
    starts_s = [int(iso_time_s(row.period_start, site.zone)) for row in rows]
    powers_kw: dict[str, list[float | None]] = {
        "pv_kw": [row.pv_estimate for row in rows],
        "pv_low_kw": [row.pv_estimate10 for row in rows],
        "pv_high_kw": [row.pv_estimate90 for row in rows],
    }
    return {
        name: [(start_s, start_s + 1800, kw) for start_s, kw in zip(starts_s, values, strict=True) if kw is not None]
        for name, values in powers_kw.items()
    }


def _added(forecasts: dict[str, _Forecast], site: Site, now_s: float) -> list[Span]:
    """The power of all the energy dashboard's forecasts, on the days that each of them has. They leave out nights."""
    first_s, last_s = window_at(now_s)
    roofs = []
    for forecast in forecasts.values():
        energy_wh = {int(iso_time_s(time, site.zone)): wh for time, wh in forecast.wh_hours.items()}
        roofs.append(_periods({time_s: wh for time_s, wh in energy_wh.items() if first_s < time_s < last_s}))
    if not roofs or not all(roofs):
        raise FeedError("has no PV forecast. Choose one for each roof in its energy settings")
    start_s = max(midnight_s(periods[0][0], 0, site.zone) for periods in roofs)
    end_s = min(midnight_s(periods[-1][0], 1, site.zone) for periods in roofs)
    edges_s = np.arange(start_s, end_s + 1, _STEP_S)
    total_wh = np.zeros(len(edges_s))
    for periods in roofs:
        knots_s = [edge_s for period in periods for edge_s in period[:2]]
        total_wh += np.interp(edges_s, knots_s, np.cumsum([x for _, _, wh in periods for x in (0, wh)]))
    powers_kw = (np.diff(total_wh) * HOUR_S / _STEP_S / 1000).round(4).tolist()
    return [(time_s, time_s + _STEP_S, kw) for time_s, kw in zip(edges_s.tolist(), powers_kw, strict=False)]


def _periods(energy_wh: dict[int, float]) -> list[Span]:
    """A time starts its period. But older versions of Forecast.Solar give its end, and so finish at sunset."""
    if not (times_s := sorted(energy_wh)):
        return []
    if times_s[-1] % _STEP_S:
        befores_s = zip([0, *times_s], times_s, strict=False)
        return [(max(before_s, time_s - HOUR_S), time_s, energy_wh[time_s]) for before_s, time_s in befores_s]
    step_s = 1800 if any(time_s + 1800 in energy_wh and time_s + 3600 in energy_wh for time_s in times_s) else HOUR_S
    nexts_s = zip(times_s, [*times_s[1:], times_s[-1] + step_s], strict=True)
    return [(time_s, min(next_s, time_s + step_s), energy_wh[time_s]) for time_s, next_s in nexts_s]
