"""Remote control and Home Assistant, with the real daemon behind a real broker."""

import json
import re
import signal
import subprocess
from datetime import datetime

import jinja2
import pytest
from msgspec.structs import replace
from pytest import approx

from edgectl.cli.main import main
from edgectl.daemon import last_good
from hil.broker import find_mosquitto, free_port
from hil.rigged_daemon import SOLVER_FILE
from tests.benches import NIGHT_DISHWASHER, NIGHT_HEATER, bench_for, run_to, small_home, start_at, status
from tests.homes import BATTERY, CAR, EXAMPLES, ROOM, Listener, wait_for

ODD_NAME = 'tank/"1" {{ #'
DAYTIME = {"window": "12:00-18:00"}


def remote_bench(site, **mqtt):
    settings = {"remote_config": True} | mqtt
    return bench_for(site, "mosquitto", edit_site=lambda site: replace(site, mqtt=replace(site.mqtt, **settings)))


@pytest.fixture
def remote(capsys, mosquitto):
    def run(bench, *words, seconds=120):
        flags = ["--site", str(bench.site_file), "--json", "--timeout-seconds", str(seconds)]
        code = main(["remote", *map(str, words), *flags])
        shown, told = capsys.readouterr()
        return json.loads(shown) if shown else (code, told)

    return run


def send(listener, leaf, payload, retain=False):
    before = len(listener.payloads("edgectl/home/config/result"))
    listener.client.publish(
        f"edgectl/home/{leaf}", payload if isinstance(payload, str) else json.dumps(payload), retain=retain
    )
    return json.loads(wait_for(lambda: listener.payloads("edgectl/home/config/result")[before:])[0])


def test_it_is_off_by_default(remote):
    with bench_for(small_home(), "mosquitto") as bench:
        start_at(bench, "00:58")
        run_to(bench, "00:59")
        assert remote(bench, "set", "tariff.sell=9", seconds=2)[0] == 1
        assert remote(bench, "get")["revision"] == 0


def test_a_patch_moves_a_load_survives_a_kill_and_is_rolled_back(remote):
    with remote_bench(small_home(load=[NIGHT_HEATER | DAYTIME])) as bench:
        start_at(bench, "01:02")
        assert not run_to(bench, "01:04").extras["on"]["heater"]
        answer = remote(
            bench, "set", "load.heater.window=00:00-04:00", "battery.battery.wear_per_kwh=1", "--revision", 0
        )
        assert (answer["ok"], answer["revision"], answer["error"]) == (True, 1, None)
        extras = run_to(bench, "01:07").extras
        assert extras["on"]["heater"] and extras["power_kw"]["battery"] == approx(0, abs=0.01)
        bench.stop_daemon(signal.SIGKILL)
        start_at(bench, "01:08")
        assert run_to(bench, "01:15").extras["on"]["heater"]
        config = remote(bench, "get")
        assert (config["revision"], config["config"]["load"][0]["window"]) == (1, "00:00-04:00")
        assert "stale" in remote(bench, "set", "tariff.sell=0", "--revision", 0)["error"]
        assert remote(bench, "rollback")["revision"] == 2
        assert not run_to(bench, "01:18").extras["on"]["heater"]


def test_repeated_retained_oversized_and_senseless_messages_do_no_harm(tmp_path, mosquitto):
    (tmp_path / "password").write_text("secret")
    login = {"username": "owner", "password_file": str(tmp_path / "password")}
    with remote_bench(small_home(), **login) as bench, Listener(bench.broker.port) as listener:
        listener.client.publish(
            "edgectl/home/config/set", '{"id": "old", "patch": {"tariff": {"sell": 9}}}', retain=True
        )
        listener.catch_up()
        start_at(bench, "00:58")
        run_to(bench, "00:59")
        assert "retained" in listener.last("edgectl/home/config/result")["error"]
        first = {"id": 1, "patch": {"tariff": {"sell": 0.01}}}
        assert send(listener, "config/set", first) == {"id": 1, "ok": True, "revision": 1, "error": None}
        assert send(listener, "config/set", {"id": 2, "patch": {"tariff": {"sell": 0.02}}})["revision"] == 2
        assert send(listener, "config/set", first) == {"id": 1, "ok": True, "revision": 1, "error": None}
        for leaf, payload, told in (
            ("config/set", json.dumps(first | {"id": 3}) + " " * 70000, "larger than"),
            ("config/set", '{"patch": ' + "[" * 9000, "not a JSON object"),
            ("config/set", '{"id": 4, "patch": {"tariff": {"sell": NaN}}}', "not a JSON object"),
            ("config/set", {"patch": first["patch"]}, "missing required field id"),
            ("config/set", {"id": 5, "rollback": 77}, "not kept"),
            ("override", {"action": "boost", "asset": "heater", "minutes": 1e9}, "<= 1440"),
            ("override", {"action": "boost", "asset": "sauna"}, "neither a load nor a battery"),
            ("load/heater/request", {"by": "9999-01-01T00:00"}, "less than 7 days"),
            ("load/heater/request", {"by": "soon"}, "not a time"),
            ("load/dishwasher/request", {"by": "01:30"}, "cannot be done before 02:2"),
            ("prices/set", {"prices": [{"time": "x"}]}, ""),
        ):
            answer = send(listener, leaf, payload)
            assert not answer["ok"] and told in answer["error"] and "daemon's log" not in answer["error"]
        config = listener.last("edgectl/home/config")
        assert (config["revision"], config["config"]["tariff"]["sell"]) == (2, 0.02)
        assert not re.search("owner|password|secret", json.dumps(config))
        assert run_to(bench, "01:05").extras["on"]["heater"]


def test_requests_and_overrides_act_at_once_expire_and_respect_the_fuse(remote):
    loads = [
        NIGHT_HEATER | DAYTIME | {"name": ODD_NAME},
        NIGHT_DISHWASHER | {"days": [], "phases": [{"kw": 1, "minutes": 10}]},
    ]
    with remote_bench(small_home(load=loads, battery=[BATTERY], grid={"import_limit_kw": 5})) as bench:
        start_at(bench, "04:00")
        run_to(bench, "04:02")
        assert remote(bench, "override", "boost", ODD_NAME, "--minutes", 10)["ok"]
        assert remote(bench, "override", "boost", "battery", "--minutes", 10)["ok"]
        extras = run_to(bench, "04:05").extras
        assert extras["on"][ODD_NAME] and extras["power_kw"]["battery"] == approx(1, abs=0.05)
        assert status(bench)["reasons"]["battery"] == "boosted until 04:11"
        extras = run_to(bench, "04:13").extras
        assert not extras["on"][ODD_NAME] and extras["power_kw"]["battery"] < 0.01 and not status(bench)["overrides"]

        assert remote(bench, "request", ODD_NAME, "--by", "04:40", "--energy-kwh", 1)["ok"]
        assert remote(bench, "override", "boost", "dishwasher")["ok"]
        assert run_to(bench, "04:16").extras["on"]["dishwasher"]
        bench.stop_daemon(signal.SIGKILL)
        start_at(bench, "04:17")
        record = run_to(bench, "04:45")
        assert sum(record.load_kw[ODD_NAME]) / 2 == approx(0.45 + 1, abs=0.11)
        assert sum(record.load_kw["dishwasher"]) / 2 == approx(1 / 6, abs=0.01)

        assert remote(bench, "override", "boost", "dishwasher")["ok"]
        assert run_to(bench, "04:47").extras["on"]["dishwasher"]
        assert remote(bench, "override", "pause", "dishwasher")["ok"]
        extras = run_to(bench, "04:49").extras
        assert not extras["on"]["dishwasher"] and extras["limit_violations"] == 0


def test_pushed_prices_replan_and_the_ledger_agrees_with_the_simulators_bill(remote, tmp_path):
    with remote_bench(small_home(load=[])) as bench:
        bench.start_daemon()
        before = run_to(bench, "00:58")
        assert status(bench)["totals"]["cost"] == approx(before.cost, rel=0.03)
        assert status(bench)["totals"]["import_kwh"] == approx(57 / 60, abs=0.02)
        (tmp_path / "prices.csv").write_text("time,buy\n2026-04-15 01:00,0.9\n2026-04-15 01:30,0.9\n")
        assert remote(bench, "prices", tmp_path / "prices.csv")["ok"]
        assert run_to(bench, "01:05").extras["power_kw"]["battery"] < 0.01 and status(bench)["buy"] == 0.9


def test_home_assistants_templates_read_the_state_and_its_controls_work(mosquitto):
    loads = [NIGHT_HEATER | DAYTIME | {"name": ODD_NAME}, CAR, ROOM]
    site = small_home(load=loads, weather={"outside_c": 15}, tariff={"buy": 0.3, "currency": "EUR"})
    environment = jinja2.Environment(undefined=jinja2.StrictUndefined)
    environment.globals["now"] = datetime.now

    with remote_bench(site, home_assistant=True) as bench, Listener(bench.broker.port) as listener:
        start_at(bench, "04:00")
        run_to(bench, "04:03")
        found = listener.last("homeassistant/device/edgectl_home/config")
        by_name = {entity["name"]: entity for entity in found["components"].values()}
        assert len({entity["unique_id"] for entity in by_name.values()}) == len(found["components"])
        assert all(re.fullmatch(r"[\w-]+", key, re.ASCII) for key in found["components"])

        def shown():
            states = {topic: listener.last(topic) for topic in {entity["state_topic"] for entity in by_name.values()}}
            return {
                name: environment.from_string(entity["value_template"]).render(value_json=states[entity["state_topic"]])
                for name, entity in by_name.items()
            }

        values = shown()
        assert [float(values[name]) for name in ("House load", "Buy price", "car target")] == approx(
            [1, 0.3, 80], abs=0.05
        )
        assert (values["Fault"], values[f"{ODD_NAME} boost"], values["Pause"]) == ("OFF", "OFF", "OFF")
        assert send(listener, "override", by_name[f"{ODD_NAME} boost"]["payload_on"])["ok"]
        command = environment.from_string(by_name["battery reserve"]["command_template"]).render(value=30)
        assert send(listener, "config/set", command)["ok"]
        assert run_to(bench, "04:06").extras["on"][ODD_NAME]
        assert (shown()[f"{ODD_NAME} boost"], float(shown()["battery reserve"])) == ("ON", 30)

        def depart(time):
            text = environment.from_string(by_name["car departure"]["command_template"]).render(value=time)
            return send(listener, "load/car/adjust", text)["error"], status(bench)["loads"]["car"]["request"]

        assert depart("09:00")[1] and depart("") == (None, None)
        assert f"load/car/adjust was refused: {depart('soon')[0]!r}" in bench.daemon_log()


def test_the_manuals_acl_lets_only_the_owner_configure(tmp_path, program, mosquitto):
    manual = (EXAMPLES.parent / "docs/owner/remote.md").read_text()
    (tmp_path / "acl").write_text(re.search(r"```text\n(user edgectl.*?)```", manual, re.DOTALL)[1])
    (tmp_path / "users").touch()
    for user in ("edgectl", "owner", "boiler"):
        subprocess.run(
            [program("mosquitto_passwd"), "-b", tmp_path / "users", user, "x"], check=True, capture_output=True
        )
    port = free_port()
    (tmp_path / "conf").write_text(f"user root\nlistener {port} 127.0.0.1\npassword_file users\nacl_file acl\n")
    with subprocess.Popen([find_mosquitto(), "-c", "conf"], cwd=tmp_path, stderr=subprocess.PIPE, text=True) as broker:
        try:
            assert any("running" in line for line in broker.stderr)
            with (
                Listener(port, "edgectl") as daemon,
                Listener(port, "boiler") as plug,
                Listener(port, "owner") as owner,
            ):
                plug.client.publish("edgectl/home/config/set", "plug", qos=1).wait_for_publish()
                owner.client.publish("edgectl/home/config/set", "owner")
                assert wait_for(lambda: daemon.payloads("edgectl/home/config/set")) == [b"owner"]
                daemon.client.publish("edgectl/home/config/result", "done")
                assert wait_for(lambda: owner.payloads("edgectl/home/config/result"))
        finally:
            broker.kill()


def test_only_a_file_and_a_revision_that_were_solved_count_as_good(remote):
    def remotely(site):
        return replace(site, mqtt=replace(site.mqtt, remote_config=True))

    with bench_for(small_home(load=[], battery=[]), "mosquitto", timeout_s=900, edit_site=remotely) as bench:
        good, switch = bench.folder / "state" / last_good.FILE_NAME, bench.folder / SOLVER_FILE
        switch.write_text("crash")
        start_at(bench, "01:02")
        run_to(bench, "01:03")
        assert "out of memory" in status(bench)["faults"]["planner"] and not good.exists()
        switch.write_text("")
        remote(bench, "set", "tariff.sell=0.01")
        run_to(bench, "01:05")
        assert good.exists()
        switch.write_text("crash")
        remote(bench, "set", "tariff.sell=0.02")
        run_to(bench, "01:07")
        assert "revision 2 is undone" in status(bench)["faults"]["remote configuration"]
        config = remote(bench, "get")
        assert (config["revision"], config["config"]["tariff"]["sell"], status(bench)["sell"]) == (3, 0.01, 0.01)


def test_a_change_that_has_no_effect_is_answered_so_and_stays_in_the_status(remote, capsys):
    with remote_bench(small_home()) as bench:
        start_at(bench, "00:58")
        run_to(bench, "00:59")
        assert "warnings" not in remote(bench, "set", "battery.battery.reserve_soc=0.3")
        assert main(["remote", "set", "tariff.peak_free_kw=2", "--site", str(bench.site_file)]) == 0
        assert capsys.readouterr().out.startswith("Stored, but tariff.peak_free_kw has no effect: it belongs to")
        assert list(status(bench)["without_effect"]) == ["tariff.peak_free_kw"]
        assert "warnings" not in remote(bench, "set", "planner.gap=0.02")
        assert len(remote(bench, "set", "tariff.peak_free_kw=3")["warnings"]) == 1
        assert "warnings" not in remote(bench, "set", "tariff.peak_price_per_kw=4")
        assert len(remote(bench, "rollback")["warnings"]) == 1
