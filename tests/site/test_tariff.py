from datetime import date

import numpy as np
from pytest import approx

from tests.homes import make_series, make_site


def prices(tariff, slot_minutes=60, timezone="UTC", **series):
    site = make_site(slot_minutes, timezone, tariff=tariff)
    return site.tariff.prices(make_series(site, **series), site.zone)


def test_later_rules_win_by_weekday_and_season():
    evening = {"price": 0.4, "window": "22:00-02:00", "days": ["fri"]}
    tariff = {"buy": [{"price": 0.1}, {"price": 0.2, "months": [5]}, evening]}
    buy = prices(tariff, day=date(2026, 4, 30), rows=72).buy  # Thursday to Saturday
    assert buy.tolist() == [0.1] * 24 + [0.2] * 22 + [0.4] * 4 + [0.2] * 22


def test_a_market_price_gets_its_fee_and_tax():
    tariff = {"buy": [{"price": 0.1, "market": 1, "tax": 0.2}], "sell": [{"price": -0.02, "market": 0.9}]}
    found = prices(tariff, price=[0.05, -0.2])
    assert found.buy == approx([0.18, -0.12])
    assert found.sell == approx([0.025, -0.2])


def test_net_metering_pays_the_buy_price():
    assert prices({"net_metering": True}, buy=[0.1, 0.3]).sell.tolist() == [0.1, 0.3]


def test_a_rule_that_changes_inside_a_slot_gives_the_mean():
    assert prices({"buy": [{"price": 0.1}, {"price": 0.3, "window": "00:30-02:00"}]}, rows=3).buy == approx(
        [0.2, 0.3, 0.1]
    )


def test_prices_stay_on_the_wall_clock_through_both_changes():
    tariff = {"buy": [{"price": 0.1}, {"price": 0.4, "window": "06:00-07:00"}]}
    for day, hours_since_midnight in ((date(2026, 3, 29), 5), (date(2026, 10, 25), 7)):
        buy = prices(tariff, timezone="Europe/Vienna", day=day, rows=23).buy
        assert np.flatnonzero(buy == 0.4).tolist() == [hours_since_midnight]
