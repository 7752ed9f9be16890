"""The site's history as weighted scenarios: line 4 of Yao's Algorithm 1."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edgectl.base.clock import DAY_S, HOUR_S, offset_s, wall_seconds
from edgectl.forecast import band, bias, ensemble, pairing, prior
from edgectl.forecast.history import KEPT_DAYS, TOLD_PV, History
from edgectl.forecast.reduce import group, scatter
from edgectl.series.series import PV_BAND, Floats, Series
from edgectl.site.schema import Site

WEATHER = ("sunny", "cloudy", "rainy")
_CLEARNESS_EDGES = (0.7, 0.35)
_CLEAR_SKY_DAYS = 21
_NEAR_HOURS = 8  # scenarios are told apart mostly by what comes soon, as only the first decision is carried out
_PRIOR_DAYS = 4  # the prior has faded out once this many days are known
_OUTSIDE_FORECAST_SPREAD = 0.6  # an outside forecast is taken to leave this share of our own error


@dataclass(frozen=True)
class Forecast:
    probability: Floats
    weather: list[str]
    columns: dict[str, Floats]  # (scenarios, slots); NaN where nothing at all is known
    pv_day_kwh: tuple[float, float] = (0, 0)  # of the next 24 hours, before and after the correction of its bias
    noise_kw: Floats | None = None  # (draws, slots), equally likely: the net load's members about their scenario


def forecast(
    site: Site,
    history: History,
    start_s: int,
    slots: int,
    count: int,
    weather: Series | None,
    members: Sequence[Series] = (),
) -> Forecast:
    """At most `count` scenarios. `history` is read only up to `start_s`.

    `weather` is a weather service's forecast, and `members` are those of its ensemble.
    """
    day = _Day(site, history, start_s)
    pv_days, own_factor = bias.as_of_now(history.days("pv_kw", start_s))
    pv_kw, clear_kw = day.pv(pv_days)
    futures = {"load_kw": day.load(), "pv_kw": pv_kw, "wind_kw": day.wind()}
    of_day = np.arange(slots) % len(clear_kw)
    futures = {name: values[:, of_day] for name, values in futures.items()}
    probability = day.probability()
    told = weather.cut(start_s, site.slot_s, slots).columns if weather else {}
    own_pv_kw, factor = futures["pv_kw"], np.ones(len(clear_kw))
    corrected_kw = probability @ pv_kw
    plain_kw = corrected_kw / np.maximum(own_factor, 1e-3)
    if weather and "pv_kw" in told:
        factor = day.outside_factor(weather)
        told["pv_kw"] = told["pv_kw"] * factor[of_day]
        told_kw = weather.cut(start_s, site.slot_s, len(factor)).columns["pv_kw"]
        plain_kw = np.where(np.isnan(told_kw), plain_kw, told_kw)
        corrected_kw = np.where(np.isnan(told_kw), corrected_kw, told_kw * factor)
    for name in told.keys() & {"pv_kw", "wind_kw"}:
        futures[name] = _centred_on(told[name], futures[name], probability, site.slot_s)
    expected = {}
    for name in ("outside_c", *site.load_columns) if site.needs_outside_c else site.load_columns:
        own = day.expected(name)[of_day]
        expected[name] = np.where(np.isnan(told[name]), own, told[name]) if name in told else own

    heat_kw: Floats | float = 0
    if skies := pairing.on_slots(members, start_s, site.slot_s, slots):
        pairs = pairing.Pairs(probability, len(members))
        futures = {name: pairs.of_days(values) for name, values in futures.items()}
        probability, own_pv_kw = pairs.probability, pairs.of_days(own_pv_kw)
        if "pv_kw" in skies:
            sky_kw = pairs.of_skies(skies["pv_kw"]) * factor[of_day]
            futures["pv_kw"] = _led_by(sky_kw, own_pv_kw, futures["pv_kw"], site.slot_s)
        if "outside_c" in skies and "outside_c" in expected:
            sky_c = pairs.of_skies(skies["outside_c"])
            futures["outside_c"] = np.where(np.isnan(sky_c), expected.pop("outside_c"), sky_c)
            heat_kw = pairing.heat_kw(site, futures["outside_c"])
    if told.keys() >= {"pv_kw", *PV_BAND}:
        low_kw, high_kw = (told[name] * factor[of_day] for name in PV_BAND)
        sky_kw = band.spread_over(own_pv_kw, probability, low_kw, told["pv_kw"], high_kw)
        futures["pv_kw"] = _led_by(sky_kw, own_pv_kw, futures["pv_kw"], site.slot_s)

    clearness = futures["pv_kw"].sum(axis=1) / max(clear_kw[of_day].sum(), 1e-9)
    kinds = np.digitize(clearness, _CLEARNESS_EDGES) if site.pv else np.zeros(len(probability), np.int64)
    nearness = np.exp(-np.arange(slots) * site.slot_s / HOUR_S / _NEAR_HOURS)
    net_kw = futures["load_kw"] - futures["pv_kw"] - futures["wind_kw"] + heat_kw
    groups = group(probability, kinds, net_kw * nearness, count)
    shares = np.zeros((len(groups), len(probability)))
    for row, chosen in zip(shares, groups, strict=True):
        row[chosen] = probability[chosen]
    totals = shares.sum(axis=1)
    columns = {name: shares @ values / totals[:, None] for name, values in futures.items()}
    columns |= {name: np.tile(values, (len(groups), 1)) for name, values in expected.items()}
    labels = np.digitize(shares @ clearness / totals, _CLEARNESS_EDGES)
    day_kwh = (float(plain_kw.mean() * 24), float(corrected_kw.mean() * 24))
    noise_kw = scatter(probability, groups, net_kw) if count > 1 else None
    return Forecast(totals, [WEATHER[label] if site.pv else "any" for label in labels], columns, day_kwh, noise_kw)


def _trust(slots: int, slot_s: int) -> Floats:
    """Our own readings know the next hour best; after that the outside forecast leads."""
    return np.asarray(1 - np.exp(-(np.arange(slots) + 0.5) * slot_s / HOUR_S))


def _led_by(sky_kw: Floats, own_kw: Floats, otherwise_kw: Floats, slot_s: int) -> Floats:
    """Our own members, passing over into the outside ones. `otherwise_kw` holds where those are unknown."""
    blend_kw = own_kw + _trust(own_kw.shape[1], slot_s) * (sky_kw - own_kw)
    return np.where(np.isnan(sky_kw), otherwise_kw, blend_kw)


def _centred_on(told_kw: Floats, members_kw: Floats, probability: Floats, slot_s: int) -> Floats:
    own_kw = probability @ members_kw
    trust = np.where(np.isnan(told_kw), 0, _trust(len(told_kw), slot_s))
    centre_kw = own_kw + trust * np.nan_to_num(told_kw - own_kw)
    spread = 1 - trust * (1 - _OUTSIDE_FORECAST_SPREAD)
    return np.asarray(centre_kw + (members_kw - own_kw) * spread).clip(0)


class _Day:
    """Members for the next 24 hours: one for each past day, then three from the prior."""

    def __init__(self, site: Site, history: History, start_s: int) -> None:
        self._site, self._history, self._start_s = site, history, start_s
        self._times_s = start_s + np.arange(0, DAY_S, site.slot_s)
        self._load_days = self._on_wall_clock(history.days("load_kw", start_s))
        self._coverage = 1 - np.isnan(self._load_days).mean(axis=1)
        self._prior_share = max(1 - float(self._coverage.sum()) / _PRIOR_DAYS, 0) ** 2

    def _on_wall_clock(self, days: Floats) -> Floats:
        """People follow the clock change; the sun does not."""
        zone, now_s = self._site.zone, self._start_s
        if offset_s(now_s, zone) == offset_s(now_s - KEPT_DAYS * DAY_S, zone):
            return days
        then_s = [offset_s(now_s - back * DAY_S + DAY_S // 2, zone) for back in range(KEPT_DAYS, 0, -1)]
        shifts = (offset_s(now_s, zone) - np.array(then_s)) // self._site.slot_s
        source = np.arange(days.size).reshape(days.shape) + shifts[:, None]
        return np.asarray(days.ravel()[np.clip(source, 0, days.size - 1)])

    def probability(self) -> Floats:
        weights = ensemble.recency(KEPT_DAYS, ensemble.MEMBER_HALF_LIFE_DAYS) * self._coverage
        own = weights * (1 - self._prior_share) / max(weights.sum(), 1e-12)
        return np.concatenate([own, self._prior_share * prior.WEATHER_PROBABILITY])

    def _centred(self, members: Floats, days: Floats, mean: Floats) -> Floats:
        """The members' weights serve the spread; their mean must still be the expectation."""
        weights = self.probability()[:KEPT_DAYS]
        shift = weights @ np.nan_to_num(days - mean) / max(weights.sum(), 1e-12)
        return np.asarray(members - shift)

    def load(self) -> Floats:
        days, typical_kw = self._load_days, prior.load_kw(self._site, self._times_s)
        today = wall_seconds(self._times_s, self._site.zone) // DAY_S
        weekend = (today - np.arange(KEPT_DAYS, -1, -1)[:, None] + 3) % 7 >= 5
        weights = ensemble.recency(KEPT_DAYS, ensemble.LOAD_HALF_LIFE_DAYS)
        any_day_kw = ensemble.usual(days, weights, typical_kw)
        alike = np.where(weekend[:-1] == weekend[-1], 1, ensemble.OTHER_DAY_TYPE_WEIGHT) * weights[:, None]
        alike *= ~np.isnan(days)
        day_type_kw = (alike * np.nan_to_num(days - any_day_kw)).sum(axis=0) / np.maximum(alike.sum(axis=0), 1e-12)
        own_kw = self._centred(ensemble.level_members(days, any_day_kw), days, any_day_kw) + day_type_kw
        lowest_kw = np.fmin.reduce(days, axis=None, initial=np.inf) if self._coverage.any() else 0
        return np.vstack([np.maximum(own_kw, min(lowest_kw, 0)), np.tile(typical_kw, (3, 1))])

    def outside_factor(self, weather: Series) -> Floats:
        """What the outside forecast said is in the history. Where it is not, the forecast's own past may tell."""
        told_kw = self._history.days(TOLD_PV, self._start_s)
        past = weather.cut(self._start_s - KEPT_DAYS * DAY_S, self._site.slot_s, told_kw.size)
        told_kw = np.where(np.isnan(told_kw), past.columns["pv_kw"].reshape(told_kw.shape), told_kw)
        return bias.outside_factor(self._history.days("pv_kw", self._start_s), told_kw)

    def pv(self, days: Floats) -> tuple[Floats, Floats]:
        """The members, and the output of a clear day."""
        typical_kw = prior.clear_sky_kw(self._site, self._times_s)
        mean_clearness = float(prior.WEATHER_PROBABILITY @ prior.WEATHER_CLEARNESS)
        weights = ensemble.recency(KEPT_DAYS, ensemble.PV_HALF_LIFE_DAYS)
        mean_kw = ensemble.usual(days, weights, mean_clearness * typical_kw)
        brightest_kw = np.fmax(np.fmax.reduce(days[-_CLEAR_SKY_DAYS:]), mean_kw)
        clear_kw = np.maximum(brightest_kw, np.sqrt(self._prior_share) * typical_kw)
        own_kw = self._centred(ensemble.pv_members(days, mean_kw, clear_kw), days, mean_kw).clip(0, 1.05 * clear_kw)
        return np.vstack([own_kw, np.outer(prior.WEATHER_CLEARNESS, typical_kw)]), clear_kw

    def wind(self) -> Floats:
        peak_kw, slots = sum(turbine.peak_kw for turbine in self._site.wind), len(self._times_s)
        typical_kw = np.outer(prior.WIND_SHARE, np.full(slots, peak_kw))
        if not peak_kw:
            return np.zeros((KEPT_DAYS + 3, slots))
        days = self._history.days("wind_kw", self._start_s)
        mean_kw = ensemble.usual(days, np.ones(KEPT_DAYS), typical_kw[1])
        return np.vstack([np.clip(ensemble.level_members(days, mean_kw), 0, peak_kw), typical_kw])

    def expected(self, name: str) -> Floats:
        days = self._history.days(name, self._start_s)
        days = days if name == "outside_c" else self._on_wall_clock(days)
        weights = ensemble.recency(KEPT_DAYS, 2 if name == "outside_c" else ensemble.LOAD_HALF_LIFE_DAYS)
        mean = ensemble.usual(days, weights, np.zeros(days.shape[1]))
        expected = weights @ ensemble.level_members(days, mean) / weights.sum()
        return np.where(np.isnan(days).all(axis=0), np.nan, expected if name == "outside_c" else expected.clip(0))
