"""`why`, a live `plan` and restarts, with the real daemon on the simulator."""

import json
import signal

import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx

from edgectl.cli.main import main
from edgectl.daemon.store.snapshot import reading
from edgectl.site.web import Web
from edgectl.studies.backtest.run import backtest
from hil.broker import free_port
from tests.benches import EMPTY_BATTERY, bench_for, ideal, run_to, small_home, start_at, status
from tests.homes import Listener, at, wait_for
from tests.web.homes import Client


@pytest.fixture
def command(capsys):
    def run(bench, *words):
        """The JSON if that is asked for, and else the exit status and all that is printed."""
        code = main([*words, "--state-dir", str(bench.folder / "state")])
        shown, told = capsys.readouterr()
        return json.loads(shown) if "--json" in words else (code, shown + told)

    return run


def test_why_gives_one_answer_through_every_door_and_with_no_daemon(command, mosquitto):
    client = Client(free_port())

    def with_doors(site):
        return replace(site, web=Web(listen=f"127.0.0.1:{client.port}"), mqtt=replace(site.mqtt, remote_config=True))

    with bench_for(small_home(15), "mosquitto", edit_house=ideal, edit_site=with_doors) as bench:
        start_at(bench, "00:59")
        run_to(bench, "01:05")
        assert client.post("/api/override", {"action": "pause", "asset": "heater", "minutes": 30}).status == 200
        record = run_to(bench, "01:20")

        before, paused = (command(bench, "why", "--at", time, "--json") for time in ("01:02", "2026-04-15T01:10"))
        assert (before["slot"]["start"], before["mode"], before["prices"]["buy"]) == (
            "2026-04-15T01:00+00:00",
            "plan",
            0.1,
        )
        assert (before["forecast"]["must_run_kw"], before["prices"]["dearest"]["buy"]) == (approx(1, abs=0.01), 0.4)
        assert before["plan"]["battery_kw"] == before["command"]["set_point_kw"] == {"battery": 2}
        assert (before["command"]["level"]["heater"], paused["command"]["level"]["heater"]) == (1, 0)
        assert "charging" in before["reasons"]["battery"] and "paused" in paused["reasons"]["heater"]
        assert paused["outcome"]["grid_kw"] == approx(record.grid_kw[4], abs=0.5)  # the meter is read once a minute
        assert paused["outcome"]["load_kw"]["heater"] == approx(record.load_kw["heater"][4], abs=0.25)
        assert [(x["door"], x["action"], x["subject"]) for x in paused["events"]] == [("page", "pause", "heater")]
        assert not command(bench, "why", "--json")["outcome"]["complete"]

        assert client.get("/api/why?at=01:10").json == paused
        assert client.get("/api/why?at=soon").status == 400
        with Listener(bench.broker.port) as listener:
            for question in ('{"id": 7, "at": "01:10"}', "[", '{"at": 5}', " " * 2000):
                listener.client.publish("edgectl/home/why/get", question)
            wait_for(lambda: len(listener.payloads("edgectl/home/why")) == 4)
            answer, *refusals = map(json.loads, listener.payloads("edgectl/home/why"))
        assert answer == {"id": 7, "ok": True, "error": None} | paused
        assert not any(refusal["ok"] for refusal in refusals)

        plan, told = command(bench, "plan", "--json"), client.get("/api/plan").json
        assert plan["slots"][0]["time"] == told["slots"][0]["time"] == "2026-04-15T01:15+00:00"
        assert [x["must_run_kw"] for x in plan["slots"]] == approx([x["must_run_kw"] for x in told["slots"]], abs=0.01)
        assert plan["slots"][0]["soc"]["battery"] == approx(status(bench)["soc"]["battery"] + 0.0475, abs=0.002)

        bench.stop_daemon(signal.SIGKILL)
        assert command(bench, "why", "--at", "2026-04-15T01:10", "--json") == paused
        code, text = command(bench, "why", "--at", "2026-04-15T01:10")
        assert code == 0 and "Buying cost 0.1 " in text and "on the page: pause heater" in text
        for time, words in {"2026-04-15T09:00": "nothing was recorded", "25:00": "Write it like"}.items():
            code, text = command(bench, "why", "--at", time)
            assert code == 2 and words in text


@pytest.mark.slow
def test_no_slot_is_lost_in_a_stop_a_crash_or_a_change_of_settings(command):
    with bench_for(small_home(15, load=[], battery=[]), "none", edit_house=ideal) as bench:
        start_at(bench, "12:00")
        for stop, number in (("12:09", signal.SIGTERM), ("12:23", signal.SIGKILL), ("12:44", signal.SIGKILL)):
            run_to(bench, stop)
            bench.stop_daemon(number)
            bench.run_until(bench.now_s + 60)
            bench.start_daemon()
        run_to(bench, "12:53")
        assert command(bench, "settings", "set", "control.dry_run=true")[0] == 0  # which builds the loop anew
        run_to(bench, "13:02")
        assert status(bench)["dry_run"]
        start_s, end_s = (at(bench.replay.site, clock) for clock in ("12:00", "13:00"))
        with reading(bench.folder / "state") as stored:
            history = stored.history(start_s, end_s)
            prices = [outcome["buy"] for _, outcome in stored.journal.read("outcomes", start_s, end_s)]
    assert np.stack([history.columns[name] for name in ("load_kw", "import_kw")]) == approx(1, abs=0.01)
    assert prices == [0.4] * 4


@pytest.mark.slow
def test_the_daemons_saving_and_that_of_its_dry_run_match_the_backtests_self_consumption():
    site, savings = small_home(60, load=[], battery=[EMPTY_BATTERY | {"capacity_kwh": 4}]), []
    for key, flags in (("dry_run_saving", ["--dry-run"]), ("saving", [])):
        with bench_for(site, "none", edit_house=ideal) as bench:
            bench.start_daemon(*flags)
            record = run_to(bench, "08:00")  # both batteries are empty again
            run_to(bench, "08:01")
            savings.append(status(bench)["totals"][key])
    rule = backtest(bench.replay, "rule")
    judged = (rule.grid_kw[:8] - record.grid_kw[:8]) @ bench.replay.actual["buy"][:8]
    assert judged > 0.8 and savings == approx([judged] * 2, rel=0.03)
