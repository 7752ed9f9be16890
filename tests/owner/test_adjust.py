"""The controls of cars and heating."""

import pytest
from pytest import approx

from edgectl.base.errors import InputError
from tests.homes import BATTERY, CAR, HEATER, ROOF, ROOM
from tests.owner.home import CHEAP_NIGHT, Owned

NIGHT_CAR = CAR | {"window": "18:00-07:00"}
SLOW = {"period_s": 300, "slot_minutes": 60}


def shown(home, name, *keys):
    return [home.status()["loads"][name][key] for key in keys]


def test_a_trip_has_its_own_target_and_departure_and_the_next_day_is_as_usual():
    home = Owned(20, load=[NIGHT_CAR], soc=0.5, tariff=CHEAP_NIGHT, **SLOW)
    keys = ("plugged", "target_soc", "departure")
    assert shown(home, "car", "soc", *keys) == [0.5, True, 0.8, "2026-04-16T07:00+00:00"]
    assert home.adjust("car", target_soc=1)["notes"] == []
    home.adjust("car", departure="09:30")
    home.restart()
    assert shown(home, "car", *keys) == [True, 1, "2026-04-16T09:30+00:00"]
    home.run_to(33.7)
    assert home.soc["car"] == approx(1, abs=0.01) and home.drawn_kwh("car", 26, 29.1) > 20
    assert shown(home, "car", *keys) == [True, 0.8, "2026-04-17T07:00+00:00"] and not home.status()["missed"]


def test_a_car_that_leaves_early_and_comes_back_still_has_its_usual_departure():
    home = Owned(18, load=[NIGHT_CAR], soc=0.4, tariff=CHEAP_NIGHT, **SLOW)
    home.adjust("car", target_soc=0.6, departure="21:00")
    assert home.run_to(21.05)[-1].soc["car"] == approx(0.6, abs=0.015)
    home.is_plugged = False
    home.run_to(23)
    home.is_plugged, home.soc["car"] = True, 0.45
    assert home.run_to(31)[-1].soc["car"] == approx(0.8, abs=0.015)


def test_a_trip_that_cannot_be_met_says_so_and_can_be_cancelled():
    home = Owned(18, load=[NIGHT_CAR], soc=0.1, **SLOW)
    assert home.adjust("car", target_soc=1, departure="20:00")["possible_kwh"] == approx(14)
    home.is_plugged = False
    home.run(10)
    assert [risk["cause"] for risk in home.status()["at_risk"]] == ["unplugged"]
    home.adjust("car", cancel=True)
    assert shown(home, "car", "plugged", "target_soc", "request") == [False, 0.8, None]


def test_a_trip_of_a_car_that_tells_no_soc_counts_what_it_has_had():
    home = Owned(17.9, load=[NIGHT_CAR], plans=False, **SLOW)
    home.shown_soc["car"], home.is_plugged = lambda soc: None, False
    home.run(10)
    home.is_plugged = True
    home.run_to(20)
    home.adjust("car", target_soc=0.98)
    home.run_to(26)
    assert home.drawn_kwh("car", 18.1) == approx(20, abs=0.6)


def test_on_pv_only_a_car_takes_the_surplus_and_nothing_from_grid_or_battery():
    def sun_kw(hour):
        return 4 if 10 <= hour % 24 < 13 else 0

    home = Owned(
        6, 120, 60, 12, load=[NIGHT_CAR], pv=[ROOF], battery=[BATTERY], soc=0.5, sun_kw=sun_kw, tariff=CHEAP_NIGHT
    )
    home.adjust("car", pv_only=True)
    home.run_to(9)
    home.restart()
    assert sum(home.planned("load_kw", "car")) == approx(10.5, rel=0.3)
    home.run_to(11)
    assert home.status()["reasons"]["car"] == "running: on PV only"
    home.run_to(15)
    assert home.drawn_kwh("car", 6.1, 10) == 0 and home.drawn_kwh("car", 10) == approx(10.5, abs=0.3)
    assert not home.status()["missed"] and not home.status()["at_risk"]
    assert "comes before PV only" in home.adjust("car", target_soc=0.9, departure="20:00")["notes"][-1]
    assert home.run_to(20.05)[-1].soc["car"] == approx(0.9, abs=0.01)


def test_warmer_moves_the_band_until_a_time_and_never_past_the_site_files():
    home = Owned(8, load=[ROOM | {"modulating": True, "initial_c": 20}], weather={"outside_c": 5}, **SLOW)
    assert home.adjust("room", warmer_k=2, until="14:00") == {"notes": []}
    home.restart()
    assert shown(home, "room", "min_c", "max_c", "warmer_k", "warmer_until") == [22, 23, 2, "2026-04-15T14:00+00:00"]
    assert min(home.planned("temperature_c", "room")[3:6]) > 21.99
    home.run_to(13)
    assert shown(home, "room", "temperature_c") == [approx(22, abs=0.3)]
    home.run_to(14.2)
    assert shown(home, "room", "min_c", "max_c", "warmer_k", "warmer_until") == [20, 23, 0, None]
    assert home.adjust("room", warmer_k=8)["notes"] == ["Its settings allow no more than 22.2 to 23 °C."]
    home.adjust("room", warmer_k=-3, minutes=600)
    home.run_to(22)
    assert shown(home, "room", "min_c", "max_c") == [17, 20] and home.drawn_kwh("room", 14.3) == 0


@pytest.mark.parametrize(
    ("load", "message", "told"),
    [
        ("sauna", {}, "is not a load"),
        ("heater", {"warmer_k": 1}, "nothing to adjust"),
        ("room", {"warmer_k": 50}, "<= 10"),
        ("room", {"pv_only": True}, "unknown field"),
        ("car", {}, "give"),
        ("car", {"pv_only": True}, "no PV"),
        ("car", {"target_soc": 80}, "<= 1"),
        ("car", {"departure": "2026-01-01T07:00"}, "due after its start"),
        ("van", {"target_soc": 0.8}, "charged by kWh"),
    ],
)
def test_a_bad_adjustment_is_refused(load, message, told):
    van = {"name": "van", "kind": "ev", "power_kw": 7, "energy_kwh": 5, "capacity_kwh": 50}
    home = Owned(8, load=[HEATER, ROOM, CAR, van], weather={"outside_c": 5}, plans=False)
    with pytest.raises(InputError, match=told):
        home.adjust(load, **message)
