"""The headline saving. Its judge is the backtest's controller `rule`, which shares none of its accounting."""

import pytest
from pytest import approx

from edgectl.studies.backtest.comparison import stored_worth
from edgectl.studies.backtest.run import backtest
from tests.history.homes import CountedHome
from tests.homes import BATTERY, CAR, DISHWASHER, HEATER, LOSSLESS, ROOF, make_replay, make_site

RATES = [{"price": 0.3}, {"price": 0.1, "window": "02:00-05:00"}, {"price": 0.45, "window": "17:00-21:00"}]
TARIFF = {"buy": RATES, "sell": 0.06}
EMPTY = BATTERY | {"initial_soc": 0.1, "capacity_kwh": 6}
WASHER = DISHWASHER | {"window": "00:00-20:00"}
DRYER = {"name": "dryer", "kind": "program", "phases": [{"kw": 2, "minutes": 60}], "window": "00:00-20:00"}
BOILER = HEATER | {"energy_kwh": 6, "window": "00:00-18:00"}
HOMES = {
    "battery": {"battery": [EMPTY]},
    "loads": {"load": [BOILER, WASHER, DRYER | {"after": "dishwasher"}]},
    "all": {"battery": [EMPTY], "pv": [ROOF], "load": [BOILER, WASHER, CAR | {"window": "00:00-07:00"}]},
    "hybrid": {
        "battery": [EMPTY],
        "pv": [ROOF | {"peak_kw": 8}],
        "inverter": [{"name": "hybrid", "limit_kw": 3, "pv": ["roof"], "battery": ["battery"]}],
    },
}


def replay_for(tariff=TARIFF, columns=None, days=1, **tables):
    site = make_site(60, tariff=tariff, planner={"scenarios": 1, "horizon_hours": 20}, **tables)
    return make_replay(site, days, **{"load_kw": 1} | (columns or {}))


def judged(home):
    """What the backtest's self-consumption costs more, and the kWh that the battery holds more than there."""
    record, rule = home.house.record(), backtest(home.replay, "rule")
    more_kwh = sum((record.soc[x.name][-1] - rule.soc[x.name][-1]) * x.capacity_kwh for x in home.site.battery)
    return rule.cost - record.cost, more_kwh


def last_outcome(home):
    return home.journal.unsaved["outcomes"][-1][1]


@pytest.mark.parametrize(
    "name", ["all", *(pytest.param(x, marks=pytest.mark.slow) for x in ("battery", "loads", "hybrid"))]
)
def test_the_saving_is_what_self_consumption_costs_more_in_the_backtest(name):
    home = CountedHome(replay_for(**HOMES[name]))
    home.run_to("03:20")
    home.restart()
    saving, (cash, more_kwh), outcome = home.run_to("24:00"), judged(home), last_outcome(home)
    assert cash > 0.2
    assert (saving - outcome["ahead_worth"], outcome["ahead_kwh"]) == approx((cash, more_kwh), abs=0.02)


@pytest.mark.slow
def test_demand_charges_are_in_the_saving():
    load_kw = [1] * 18 + [4] + [1] * 5
    tariff = {"buy": 0.3, "demand": [{"price_per_kw": 8, "minutes": 60, "window": "17:00-21:00"}]}
    home = CountedHome(replay_for(tariff, {"load_kw": load_kw}, battery=[EMPTY]))
    saving, (cash, _) = home.run_to("24:00"), judged(home)
    assert cash > 10 and saving - last_outcome(home)["ahead_worth"] == approx(cash, abs=0.02)


def test_a_home_on_self_consumption_saves_nothing():
    home = CountedHome(replay_for(**HOMES["all"]), plans=False)
    assert home.run_to("14:00") == approx(0, abs=0.005)


@pytest.mark.parametrize("clock", ["00:20", "00:40", "01:00"])
def test_a_restart_goes_on_with_the_open_slot(clock):
    home = CountedHome(replay_for(), plans=False)
    home.run_to("00:10")
    home.restart()
    home.run_to(clock)
    home.restart()
    home.run_to("01:10")
    assert [start_s for start_s, _ in home.rows] == [home.replay.period.start_s] * 2
    assert (home.rows[0][1]["load_kw"], home.rows[1][1]["cost_per_h"]) == approx((1, 0.3))


def test_bought_energy_counts_at_its_cost_until_it_is_used():
    home = CountedHome(replay_for(battery=[LOSSLESS | {"initial_soc": 0, "capacity_kwh": 4}]))
    assert home.run_to("17:00") == approx(0, abs=1e-6)
    assert (last_outcome(home)["ahead_kwh"], last_outcome(home)["ahead_worth"]) == approx((4, 0.4))
    assert home.run_to("21:00") == approx(4 * (0.45 - 0.1))


@pytest.mark.parametrize("battery", [pytest.param([], marks=pytest.mark.slow), [EMPTY]])
def test_a_request_saves_nothing_while_it_waits_or_once_it_is_cancelled(battery):
    replay = replay_for(days=2, battery=battery, load=[DISHWASHER | {"window": "08:00-16:00"}])
    left_alone, asked = CountedHome(replay), CountedHome(replay)
    assert asked.run_to("17:00") == left_alone.run_to("17:00")
    asked.ask("dishwasher", by="06:30")
    assert asked.run_to("22:00") == approx(left_alone.run_to("22:00"), abs=1e-6)
    asked.ask("dishwasher", cancel=True)
    assert asked.run_to("25:00") == approx(left_alone.run_to("25:00"), abs=1e-6)


@pytest.mark.slow
def test_a_request_saves_what_its_run_costs_less_than_a_run_at_once():
    home = CountedHome(replay_for(days=2, load=[DISHWASHER | {"window": "08:00-16:00"}]))
    home.run_to("17:00")
    home.ask("dishwasher", by="06:30")
    assert home.run_to("26:00") == approx(0, abs=1e-6)
    assert home.run_to("31:00") == approx(2.25 * (0.45 - 0.1), abs=1e-3)


@pytest.mark.parametrize("action", ["boost", "pause"])
@pytest.mark.parametrize("name", ["battery", "heater", "dishwasher"])
def test_a_boost_or_a_pause_saves_nothing_by_itself(action, name):
    """With no plan, nothing else can save."""
    loads = [BOILER | {"window": "01:00-18:00"}, WASHER | {"window": "01:00-20:00"}]
    home = CountedHome(replay_for(battery=[EMPTY | {"initial_soc": 0.6}], load=loads), plans=False)
    home.run_to("00:30")
    home.override(action, name, 120)
    assert [home.run_to(f"{hour}:00") for hour in range(1, 9)] == approx([0] * 8, abs=0.005)


def test_a_dry_run_tells_what_control_saves():
    replay = replay_for(battery=[EMPTY], pv=[ROOF | {"peak_kw": 2}])
    dry, real = CountedHome(replay, dry_run=True), CountedHome(replay)
    assert dry.run_to("24:00") == approx(real.run_to("24:00"), rel=0.02) and dry.saving > 0.5
    assert "saving" not in dry.home.state.totals and judged(dry) == approx((0, 0), abs=1e-6)


def test_a_battery_that_ends_emptier_is_charged_for_it():
    replay = replay_for(battery=[EMPTY])
    rule = backtest(replay, "rule")
    emptier = backtest(replay, "rule")
    emptier.soc["battery"][-1] -= 0.05
    assert stored_worth(replay, emptier, rule) == approx(-0.05 * 6 * 0.3 / replay.site.battery[0].charge_efficiency)
