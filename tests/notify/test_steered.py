"""What the owner asks for, what the status then shows, and what the real daemon sends."""

import json

import pytest

from tests.benches import device, run_to, small_home, status
from tests.homes import CAR, HEATER
from tests.notify.receiver import Receiver
from tests.settings.served import served

pytestmark = pytest.mark.slow


def test_the_owner_hears_of_each_deadline_but_those_given_up():
    pump = HEATER | {"name": "pump", "window": "02:00-03:00", "energy_kwh": 2}
    car = CAR | {"window": "20:00-23:00"} | device("heidelberg")
    loads = [HEATER | {"window": "01:00-03:00", "energy_kwh": 5}, pump, car]
    with Receiver() as receiver, served(small_home(pv=[], battery=[], load=loads)) as home:

        def told():
            return [x["title"] for one in receiver.taken("webhook") for x in json.loads(one.body)["events"]]

        def ask(path, **message):
            assert (answer := home.call(path, message))[0] == 200, answer

        home.sign_in()
        assert home.set("notify", webhook_url_file={"secret": f"{receiver.url}/webhook/s3cret-t0pic"})[0] == 200
        ask("override", action="pause", asset="heater", minutes=120)
        ask("override", action="pause", asset="pump", until="03:20")
        ask("request", load="car", by="02:30")
        run_to(home.bench, "01:45")
        risks = {(one["load"], one["cause"]) for one in status(home.bench)["at_risk"]}
        assert risks == {("heater", "paused"), ("pump", "paused"), ("car", "unplugged")}
        assert sorted(told()) == ["car is not plugged in", "heater may not be ready by 03:00"]
        assert "charged by 02:30" in receiver.taken("webhook")[0].body
        run_to(home.bench, "03:45")
        assert {one["load"] for one in status(home.bench)["missed"]} == {"heater", "pump"}
        assert told()[2:] == ["heater was not ready by 03:00"]
        assert not status(home.bench)["faults"]
