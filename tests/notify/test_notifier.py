"""What the owner is told and when, on a clock of the test's own, through a real HTTP server."""

import asyncio
import json
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from edgectl.base.clock import stamp
from edgectl.core.home import Home
from edgectl.core.snapshot import Snapshot
from edgectl.core.state import State
from edgectl.interfaces.advice import advice
from edgectl.interfaces.notify.notifier import FILE_NAME, Notifier
from tests.benches import NIGHT_HEATER, small_home
from tests.homes import CAR, at
from tests.notify.receiver import SECRET, Receiver

SILENT = "no answer from 192.168.1.9"


class Rig:
    """A home whose status the test writes."""

    def __init__(self, folder, receiver, runner):
        self.folder, self.receiver, self._runner = folder, receiver, runner
        self.faults, self.more, self.steady_s, self.notifier = {}, {}, 0, None
        self.configure("ntfy")

    def configure(self, *targets, language="en", **keys):
        loads = [NIGHT_HEATER, CAR | {"window": "18:00-07:00"}]
        site = small_home(load=loads, notify=self.receiver.keys(self.folder, *targets) | keys)
        self.home = Home(replace(site, site=replace(site.site, language=language)), State())
        self.restart()

    def restart(self):
        self.close()
        self.telemetry = SimpleNamespace(report=self._report, last_plan=None)
        self.notifier = Notifier(self.home.site.notify, self.home, self.telemetry, self.folder)

    def close(self):
        if self.notifier:
            self._runner.run(self.notifier.close())

    def _report(self):
        told = advice(self.home.site, self.faults, {name: x for name, x in self.faults.items() if x == SILENT})
        return {"advice": told, "buy": 0.3, "loads": {}, "condition": "plan"} | self.more

    def run(self, minutes, patience_s=None):
        """From 17:00. Gives the titles that ntfy has taken meanwhile."""

        async def cycles():
            for _ in range(minutes * 4):
                self.steady_s += 15
                snapshot = Snapshot(at(self.home.site, "17:00") + self.steady_s)
                self.home.beliefs = self.home.beliefs.__class__(**vars(self.home.beliefs) | {"snapshot": snapshot})
                self.home.loads["car"].observe(snapshot)
                self.notifier.after_cycle(self.steady_s)
                await self.notifier.until_idle(patience_s)

        before = len(self.receiver.taken("ntfy"))
        self._runner.run(cycles())
        return [one.query["title"].removeprefix("home: ") for one in self.receiver.taken("ntfy")[before:]]

    def stamp(self, hours_after_17):
        return stamp(at(self.home.site, "17:00") + 3600 * hours_after_17, self.home.site.zone)


@pytest.fixture
def rig(tmp_path):
    with Receiver() as receiver, asyncio.Runner() as runner:
        rig = Rig(tmp_path, receiver, runner)
        yield rig
        rig.close()


def test_a_lasting_fault_is_told_once_with_its_advice_and_so_is_its_end(rig):
    rig.faults = {"battery": SILENT}
    assert (rig.run(2), rig.run(3), rig.run(120)) == ([], ["Fault: battery"], [])
    rig.faults = {}
    assert (rig.run(9), rig.run(3), rig.run(60)) == ([], ["In order again: battery"], [])
    begun, over = rig.receiver.taken("ntfy")
    assert begun.body.startswith("Check that the inverter of battery is on") and "192.168" not in begun.body
    assert begun.body.endswith("under Troubleshooting: A device does not answer.")
    assert (begun.query["priority"], over.query["priority"]) == ("high", "default")


def test_a_short_fault_is_not_told(rig):
    for _ in range(3):
        rig.faults = {"battery": SILENT}
        assert rig.run(2) == []
        rig.faults = {}
        assert rig.run(30) == []


@pytest.mark.parametrize(("minutes", "messages"), [(1, 1), (20, 3), (90, 5)])
def test_a_fault_that_comes_and_goes_all_day_is_told_and_causes_no_flood(rig, minutes, messages):
    titles = []
    for turn in range(720 // minutes):
        rig.faults = {} if turn % 2 else {"battery": SILENT}
        titles += rig.run(minutes)
    assert titles == (["Fault: battery", "In order again: battery"] * 3)[:messages]


def test_faults_with_one_cause_share_a_message_and_many_causes_are_rationed(rig):
    rig.faults = {"grid": SILENT, "battery": SILENT, "heater": SILENT}
    assert rig.run(5) == ["Fault: grid, and 2 more"]
    titles = []
    for number in range(60):
        rig.faults[f"{number} sensor"] = SILENT
        titles += rig.run(1)
    assert len(titles) == 9  # the rest of the first six, and one every quarter of an hour
    rig.run(20)
    assert sum(one.body.count("Check the power or battery") for one in rig.receiver.taken("ntfy")) == 60


def test_a_restart_repeats_nothing_and_still_tells_the_end(rig):
    rig.faults = {"battery": SILENT}
    assert rig.run(5) == ["Fault: battery"]
    rig.restart()
    assert rig.run(30) == []
    rig.faults = {}
    rig.restart()
    assert rig.run(15) == ["In order again: battery"]
    rig.restart()
    assert rig.run(15) == []


@pytest.mark.parametrize("content", ["", "[]", '{"version": 2}', '{"told": {"ntfy": {"x": 1}}}'])
def test_a_damaged_record_costs_only_a_repeat(rig, content):
    (rig.folder / FILE_NAME).write_text(content)
    rig.faults = {"battery": SILENT}
    rig.restart()
    assert rig.run(5) == ["Fault: battery"]


@pytest.mark.parametrize("status", [302, 403, 429, 503])
def test_it_retries_ever_more_slowly_and_then_tells_only_what_still_holds(rig, status, caplog):
    caplog.set_level("DEBUG")
    rig.receiver.status, rig.faults = status, {"battery": SILENT, "heater": SILENT}
    assert rig.run(60) == [] and 5 <= len(rig.receiver.requests) <= 9
    assert f"ntfy: it answers HTTP {status}" in rig.notifier.fault and SECRET not in rig.notifier.fault
    del rig.faults["heater"]
    rig.run(15)
    rig.receiver.status = 200
    assert (rig.run(16), rig.notifier.fault) == (["Fault: battery"], "")
    assert SECRET not in caplog.text and {one.path for one in rig.receiver.requests} == {f"/ntfy/{SECRET}"}


def test_a_server_that_hangs_holds_up_no_cycle(rig):
    rig.receiver.may_answer.clear()
    rig.faults = {"battery": SILENT}
    rig.run(30, patience_s=0)
    rig.receiver.may_answer.set()
    rig.run(5)
    assert len(rig.receiver.requests) == 1


def test_pv_that_sleeps_in_the_dark_is_no_news_but_in_the_sun_it_is(rig):
    rig.faults = {"roof": SILENT}
    assert rig.run(120) == []
    rig.home.expected = {"pv_kw": 2}
    assert rig.run(65) == ["Fault: roof"]
    rig.home.expected = {"pv_kw": 0}
    assert rig.run(60) == []


def test_a_car_is_asked_for_an_hour_into_its_window_and_not_once_it_has_left_charged(rig):
    car = {"plugged": False, "due": rig.stamp(14), "remaining_kwh": 9}
    rig.more = {"loads": {"car": car}}
    assert (rig.run(115), rig.run(10)) == ([], ["car is not plugged in"])
    assert rig.receiver.taken("ntfy")[0].body == "Plug it in, so that it is charged by 07:00."
    car |= {"plugged": True, "remaining_kwh": 0}
    assert rig.run(3) == ["car is plugged in now"]
    car |= {"plugged": False, "remaining_kwh": 9}
    assert rig.run(120) == []


def test_a_car_on_pv_only_has_no_deadline_to_be_plugged_in_for(rig):
    rig.more = {"loads": {"car": {"plugged": False, "due": rig.stamp(14), "remaining_kwh": 9, "pv_only": True}}}
    assert rig.run(130) == []


def test_a_car_that_never_came_is_not_said_to_be_plugged_in(rig):
    car = {"plugged": False, "due": rig.stamp(14), "remaining_kwh": 9}
    rig.more = {"loads": {"car": car}, "at_risk": [{"load": "car", "due": car["due"], "cause": "unplugged"}]}
    assert rig.run(7) == ["car is not plugged in"]
    rig.more = {"loads": {"car": car | {"due": rig.stamp(38)}}}
    assert rig.run(30) == []


@pytest.mark.parametrize(
    ("is_missed", "last"),
    [(True, "heater was not ready by 19:00"), (False, "heater is no longer at risk of being late")],
)
def test_a_deadline_at_risk_is_followed_by_its_outcome(rig, is_missed, last):
    task = {"load": "heater", "due": rig.stamp(2), "missing_kwh": 1.26}
    rig.more = {"at_risk": [task | {"cause": "limit"}]}
    assert rig.run(120) == ["heater may not be ready by 19:00"]
    rig.more = {"missed": [task] if is_missed else []}
    assert rig.run(14 * 60) == [last]


def test_a_dry_run_keeps_no_deadline(rig):
    task = {"load": "heater", "due": rig.stamp(2), "missing_kwh": 1.26}
    rig.more = {"at_risk": [task | {"cause": "time"}], "missed": [task | {"due": rig.stamp(0)}], "dry_run": True}
    assert rig.run(30) == []


def test_a_late_car_that_leaves_is_not_said_to_be_in_time(rig):
    car, risk = {"plugged": True, "due": rig.stamp(30), "remaining_kwh": 9}, {"load": "car", "missing_kwh": 2}
    rig.more = {"loads": {"car": car}, "at_risk": [risk | {"due": car["due"], "cause": "time"}]}
    assert rig.run(10) == [f"car may not be ready by {car['due'][:10]} 23:00"]
    rig.more = {"loads": {"car": car | {"plugged": False}}}
    assert rig.run(30) == []


def test_missing_prices_are_one_message_and_a_feeds_hiccup_is_none(rig):
    rig.faults = {"prices": "the service cannot be reached"}
    assert rig.run(60) == []
    rig.telemetry.last_plan = {"slots": [{"price_estimated": True}]}
    assert rig.run(240) == ["Prices are missing"]
    rig.faults, rig.telemetry.last_plan = {}, None
    assert rig.run(15) == ["Prices are coming in again"]


def test_a_webhook_gets_events_in_the_sites_language_without_what_is_skipped(rig):
    rig.configure("webhook", language="de", skip=["fault"])
    rig.faults = {"battery": SILENT}
    rig.more = {"at_risk": [{"load": "heater", "due": rig.stamp(2), "missing_kwh": 1.26, "cause": "time"}]}
    rig.run(10)
    (body,) = [json.loads(one.body) for one in rig.receiver.taken("webhook")]
    assert body["title"] == "home: heater wird bis 19:00 Uhr vielleicht nicht fertig"
    assert body["message"].startswith("Etwa 1,3 kWh")
    assert [(one["about"], one["name"], one["state"]) for one in body["events"]] == [("deadline", "heater", "begun")]


def test_the_heartbeat_stops_while_the_home_is_not_controlled(rig):
    rig.configure("heartbeat", heartbeat_minutes=10)
    counts = []
    for condition in ("plan", "no_device", "no_meter", "paused"):
        rig.more = {"condition": condition}
        rig.run(30)
        counts.append(len(rig.receiver.taken("heartbeat")))
    assert counts == [3, 3, 3, 6]


def test_a_defect_here_is_a_fault_and_does_not_reach_the_control_loop(rig, caplog):
    rig.more = {"loads": None}
    rig.run(2)
    assert "see the daemon's log" in rig.notifier.fault and caplog.text.count("notifications failed") == 1
