"""A request stands beside the regular task, and neither is lost or repeated."""

import msgspec
import pytest
from pytest import approx

from edgectl.base.errors import InputError
from edgectl.core.state import State
from tests.control.plant import prices
from tests.homes import DISHWASHER, HEATER
from tests.owner.home import CHEAP_MORNING, CHEAP_NIGHT, Owned

RUN_KWH = 2.25
WASHER = DISHWASHER | {"window": "08:00-22:00"}
PUMP = HEATER | {"name": "pump", "power_kw": 1, "energy_kwh": 4, "window": "08:00-22:00"}


def runs(home, *hours):
    return round(home.drawn_kwh("dishwasher", *hours) / RUN_KWH, 1)


def test_cancelling_a_request_does_not_repeat_the_finished_regular_run():
    home = Owned(15, 120, load=[WASHER], tariff=CHEAP_NIGHT)
    home.run_to(17)
    assert runs(home) == 1
    home.request("dishwasher", by="06:30")
    home.run(5)
    home.request("dishwasher", cancel=True)
    home.run_to(22.5)
    assert runs(home) == 1 and not home.status()["missed"]


def test_a_request_during_a_run_runs_afterwards():
    home = Owned(8, load=[WASHER], tariff=CHEAP_MORNING)
    home.run_to(8.5)
    with pytest.raises(InputError, match="cannot be done before 11:0"):
        home.request("dishwasher", by="10:30")
    home.request("dishwasher", by="13:00")
    home.run(2)
    assert sum(home.planned("load_kw", "dishwasher")[:10]) / 2 == approx(1.5 + RUN_KWH, abs=0.1)
    home.run_to(14)
    assert runs(home, 0, 13) == runs(home) == 2


def test_a_request_for_energy_during_a_run_is_counted_from_then():
    home = Owned(8, load=[PUMP], plans=False)
    home.run_to(10)
    home.request("pump", by="12:00", energy_kwh=1)
    home.run_to(13)
    assert home.drawn_kwh("pump", 10) == approx(1, abs=0.05)


def test_a_request_with_no_amount_only_moves_the_deadline_of_a_task_that_has_begun():
    home = Owned(8, load=[PUMP], plans=False)
    home.run_to(10)
    assert "possible_kwh" not in home.request("pump", by="12:30")
    home.run_to(15)
    assert home.drawn_kwh("pump") == approx(4, abs=0.05)


def test_an_impossible_request_is_answered_with_what_can_be_met_and_its_miss_is_kept():
    home = Owned(4, load=[PUMP])
    answer = home.request("pump", by="06:00", energy_kwh=5)
    assert answer["possible_kwh"] == approx(2) and answer["notes"] == ["Only 2 of the 5 kWh can be given by 06:00."]
    home.run(2)
    due = {"load": "pump", "due": "2026-04-15T06:00+00:00", "missing_kwh": approx(3, abs=0.05)}
    assert home.status()["at_risk"] == [due | {"cause": "time"}]
    home.run_to(6.1)
    home.restart()
    assert (home.status()["missed"], home.status()["at_risk"]) == ([due], [])


def test_a_deadline_that_the_fuse_endangers_is_at_risk():
    loads = [PUMP | {"power_kw": 3, "energy_kwh": 6, "window": "04:00-07:00"}]
    home = Owned(4, load=[*loads, loads[0] | {"name": "first", "priority": 1}], grid={"import_limit_kw": 4})
    home.run(2)
    (risk,) = home.status()["at_risk"]
    assert (risk["load"], risk["cause"], risk["missing_kwh"]) == ("pump", "limit", approx(3, abs=0.2))


def test_the_answer_names_the_regular_task_that_a_request_replaces():
    home = Owned(9, 120, load=[PUMP], tariff=prices({0: 0.3, 14: 0.1, 20: 0.3}))
    answer = home.request("pump", by="11:00", energy_kwh=1)
    assert answer["replaces"] == [{"start": "2026-04-15T08:00+00:00", "by": "2026-04-15T22:00+00:00", "energy_kwh": 4}]
    assert answer["notes"] == ["It replaces the regular task of 4 kWh that is due by 22:00."]
    home.run_to(22.5)
    assert home.drawn_kwh("pump") == approx(1, abs=0.05) and not home.status()["missed"]


@pytest.mark.parametrize(("cheap_from", "by_eleven_kwh"), [(14, 1), (9, 2)])
def test_with_keep_regular_the_request_counts_towards_the_regular_task(cheap_from, by_eleven_kwh):
    home = Owned(9, 120, load=[PUMP], tariff=prices({0: 0.3, cheap_from: 0.1, cheap_from + 4: 0.3}))
    assert home.request("pump", by="11:00", energy_kwh=1, keep_regular=True) == {"replaces": [], "notes": []}
    home.run(2)
    assert sum(home.planned("load_kw", "pump")[:26]) / 2 == approx(4, abs=0.1)
    home.run_to(22.5)
    assert home.drawn_kwh("pump", 0, 11.05) == approx(by_eleven_kwh, abs=0.1)
    assert home.drawn_kwh("pump") == approx(4, abs=0.05) and not home.status()["missed"]
    assert home.drawn_kwh("pump", cheap_from, cheap_from + 4.1) > 2.9


def test_one_run_serves_a_request_and_the_regular_task_that_is_kept():
    home = Owned(9, 120, load=[WASHER], tariff=prices({0: 0.3, 10: 0.1, 12: 0.3}))
    home.request("dishwasher", start="13:00", by="15:00", keep_regular=True)
    home.run_to(22.5)
    assert runs(home, 13, 15.05) == runs(home) == 1 and not home.status()["missed"]


def test_a_boost_and_auto_leave_a_request_alone():
    home = Owned(23, 120, load=[WASHER], tariff=CHEAP_NIGHT)
    home.request("dishwasher", by="06:30")
    home.override("boost", "dishwasher")
    home.override("auto", "dishwasher")
    assert home.status()["loads"]["dishwasher"]["request"]["by"] == "2026-04-16T06:30+00:00"
    home.run_to(31)
    assert runs(home, 26, 29.1) == runs(home) == 1


def test_a_boost_is_no_request_and_its_run_counts_for_the_open_task():
    home = Owned(9, 120, load=[WASHER], tariff=prices({0: 0.3, 14: 0.1, 20: 0.3}))
    home.override("boost", "dishwasher")
    home.run(5)
    assert not home.status()["loads"]["dishwasher"]["requested"]
    home.run_to(22.5)
    assert runs(home, 9, 10.6) == runs(home) == 1


def test_a_request_that_the_first_release_stored_goes_on_from_where_it_was():
    home = Owned(10, load=[PUMP], plans=False)
    start_s, by_s = home.midnight_s + 9 * 3600, home.midnight_s + 14 * 3600
    task = {"opens_s": start_s, "closes_s": by_s, "energy_kwh": 3, "once": True}
    stored = {"assets": {"pump": {"task": task, "delivered_kwh": 1}}, "requests": {"pump": [[start_s, by_s, 3]]}}
    home.start(msgspec.convert(stored, State))
    home.run_to(15)
    assert home.drawn_kwh("pump") == approx(2, abs=0.05) and not home.status()["missed"]
