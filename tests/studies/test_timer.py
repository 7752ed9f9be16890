"""The `timer` controller: the best that an inverter's menu and the appliances' delay buttons can do."""

from datetime import date

import numpy as np
from pytest import approx

from edgectl.studies.backtest.run import backtest
from edgectl.studies.backtest.timer_search import best_settings
from tests.homes import DISHWASHER, LOSSLESS, ROOF, make_replay, make_site

NIGHT = {"buy": [{"price": 0.4}, {"price": 0.1, "window": "00:30-05:30"}], "sell": 0}
EMPTY = LOSSLESS | {"initial_soc": 0}


def test_it_fills_the_battery_in_the_cheap_window_whatever_the_battery_may_be_told():
    site = make_site(30, battery=[EMPTY | {"can": []}], tariff=NIGHT)
    record = backtest(make_replay(site, days=2, load_kw=1, pv_kw=0), "timer")
    assert record.cost == approx(2 * (15 * 0.1 + 9 * 0.4))


def test_it_leaves_room_for_the_sun_and_is_set_anew_each_month():
    site = make_site(30, battery=[EMPTY], pv=[ROOF], tariff=NIGHT)
    hour = np.arange(4 * 48) / 2
    replay = make_replay(site, days=4, day=date(2026, 3, 30), history_days=0, load_kw=1, pv_kw=0)
    replay.actual["pv_kw"][:] = np.where((hour >= 48) & (hour % 24 >= 9.5) & (hour % 24 < 16), 4, 0)
    settings = best_settings(replay, backtest(replay, "rule"))
    assert settings[2026, 3].filled == 1
    assert settings[2026, 4].filled == approx(0.4)  # from 05:30 until the sun comes


def test_a_load_starts_at_its_best_fixed_time_and_within_the_import_limit():
    load = DISHWASHER | {"window": "20:00-08:00"}
    site = make_site(30, battery=[EMPTY], load=[load], tariff=NIGHT, grid={"import_limit_kw": 4})
    record = backtest(make_replay(site, days=3, load_kw=1, pv_kw=0), "timer")
    assert record.grid_kw.max() <= 4 + 1e-6
    assert record.missed_deadlines == 0
    assert set(np.flatnonzero(record.load_kw["dishwasher"][48:]) % 48) <= set(range(1, 11))
