"""What a controller knows of a recorded period's prices at each time."""

from datetime import timedelta

import numpy as np

from edgectl.base.clock import DAY_S, HOUR_S, instant_s, local
from edgectl.series.series import Series
from edgectl.site.schema import Site

LIVE_NOTE = "These prices are set as they come, so the plan knew none ahead, and expected those of the last week."
_OUT_HOUR = 13  # tomorrow's prices are published at about this time
_SPOT_ZONES = ("Australia/", "Pacific/Auckland")  # their markets have no day-ahead auction
_MOST_RATES = 24  # more different prices than this are no table of rates
_WEEK_DAYS = 7


def are_live(site: Site, prices: Series | None) -> bool:
    """True if nobody knows a slot's price before the slot begins."""
    if not prices or site.tariff.published:
        return bool(prices) and site.tariff.published == "live"
    has_many = any(len(np.unique(values[~np.isnan(values)])) > _MOST_RATES for values in prices.columns.values())
    return has_many and site.zone.key.startswith(_SPOT_ZONES)


def day_ahead(site: Site, prices: Series, now_s: float) -> Series:
    now = local(now_s, site.zone)
    until_s = instant_s(now.date() + timedelta(days=1 + (now.hour >= _OUT_HOUR)), 0, site.zone)
    rows = min((until_s - prices.start_s) // prices.step_s, prices.rows)
    return Series(prices.start_s, prices.step_s, rows, {name: x[:rows] for name, x in prices.columns.items()})


def live(prices: Series, now_s: float) -> Series:
    """Up to the present slot, and then a day of estimates, in place of a retailer's forecast.

    They are the last week's median for the time of day. The present price's distance from that fades in about an hour.
    """
    step_s, day = prices.step_s, DAY_S // prices.step_s
    first_s = prices.start_s + (int(now_s - prices.start_s) // step_s + 1) * step_s - _WEEK_DAYS * DAY_S
    fading, columns = np.exp(-np.arange(1, day + 1) * step_s / HOUR_S), {}
    for name, past in prices.cut(first_s, step_s, _WEEK_DAYS * day).columns.items():
        days = past.reshape(_WEEK_DAYS, day)
        is_known = ~np.isnan(days).all(axis=0)
        usual = np.where(is_known, np.nanmedian(np.where(is_known, days, 0), axis=0), past[-1])
        columns[name] = np.concatenate([past, usual + np.nan_to_num(past[-1] - usual[-1]) * fading])
    return Series(first_s, step_s, (_WEEK_DAYS + 1) * day, columns)
