"""The page's routes, the command line and Home Assistant's controls, against the real daemon behind a real broker."""

import json
import signal
from datetime import UTC, datetime, timedelta

import jinja2
from msgspec.structs import replace

from edgectl.cli.main import main
from edgectl.site.web import Web
from hil.broker import free_port
from tests.benches import NIGHT_HEATER, bench_for, run_to, small_home, start_at, status
from tests.daemon.test_remote import send
from tests.homes import CAR, ROOF, ROOM, Listener
from tests.web.homes import Client


def test_each_door_steers_the_home_and_is_named_in_the_history(mosquitto, capsys):
    page, templates = Client(free_port()), jinja2.Environment(undefined=jinja2.StrictUndefined)
    templates.globals |= {"now": lambda: datetime(2026, 4, 15, 1, 2, tzinfo=UTC), "timedelta": timedelta}

    def opened(site):
        mqtt = replace(site.mqtt, remote_config=True, home_assistant=True)
        return replace(site, mqtt=mqtt, web=Web(listen=f"127.0.0.1:{page.port}"))

    def command(*words):
        assert main(["remote", *words, "--site", str(bench.site_file), "--timeout-seconds", "120"]) == 0
        return capsys.readouterr().out

    def control(name, value):
        leaf = entities[name]["command_topic"].removeprefix("edgectl/home/")
        answer = send(listener, leaf, templates.from_string(entities[name]["command_template"]).render(value=value))
        assert answer["ok"], answer

    def shown(*names):
        state = listener.last("edgectl/home/state")
        return [templates.from_string(entities[name]["value_template"]).render(value_json=state) for name in names]

    site = small_home(load=[NIGHT_HEATER, CAR, ROOM], pv=[ROOF], weather={"outside_c": 15})
    with bench_for(site, mosquitto, edit_site=opened) as bench, Listener(mosquitto.port) as listener:
        start_at(bench, "01:00")
        run_to(bench, "01:02")
        found = listener.last("homeassistant/device/edgectl_home/config")["components"]
        entities = {entity["name"]: entity for entity in found.values()}

        assert "Only " in command("request", "heater", "--by", "01:08", "--energy-kwh", "5", "--keep-regular")
        command("adjust", "car", "--departure", "05:30")
        command("mode", "guests", "--from", "2026-04-18", "--until", "2026-04-19")
        answer = page.post("/api/adjust", {"load": "room", "warmer_k": 9}).json
        assert answer["answer"]["notes"] and answer["loads"]["room"]["warmer_k"] == 9
        assert page.post("/api/mode", {"mode": "away", "until": "yesterday"}).status == 400
        assert page.post("/api/mode", {"mode": "away", "until": "03:00"}).json["modes"]["away"]["active"]
        for name, value in (("Away", "OFF"), ("Away", "ON"), ("Away until", "2026-04-20T18:00")):
            control(name, value)
        for name, value in (("Backup reserve", 70), ("Backup reserve until", "09:00"), ("car trip target", 95)):
            control(name, value)
        control("room warmer by", -1.5)
        control("car PV only", "ON")

        bench.stop_daemon(signal.SIGKILL)
        start_at(bench, "01:03")
        run_to(bench, "01:05")
        names = ("Away", "Away until", "Guests", "Guests until", "Backup reserve", "Backup reserve until")
        assert shown(*names) == ["ON", "2026-04-20T18:00", "OFF", "2026-04-20T00:00", "70.0", "2026-04-15T09:00"]
        names = ("car plugged in", "car trip target", "car departure", "car PV only", "room warmer by")
        assert shown(*names) == ["ON", "95.0", "2026-04-15T05:30", "ON", "-1.5"]
        assert shown("Deadline at risk", "Last missed deadline") == ["ON", "None"]
        run_to(bench, "01:10")
        assert shown("Deadline at risk", "Last missed deadline") == ["OFF", "2026-04-15T01:08+00:00"]
        listed = templates.from_string(entities["Last missed deadline"]["json_attributes_template"])
        assert json.loads(listed.render(value_json=status(bench)))["missed"][0]["load"] == "heater"

        asked = {(event["door"], event["action"]) for event in page.get("/api/history").json["events"]}
        assert asked >= {("command line", "request"), ("command line", "guests"), ("page", "adjust"), ("mqtt", "away")}


def test_the_command_line_steers_without_remote_config_and_status_tells_what_stands(capsys, monkeypatch):
    def command(*words):
        code = main([*words, "--state-dir", str(bench.folder / "state")])
        return code, "".join(capsys.readouterr())

    with bench_for(small_home(load=[NIGHT_HEATER, CAR, ROOM], weather={"outside_c": 15})) as bench:
        start_at(bench, "01:00")
        run_to(bench, "01:01")
        assert "Only " in command("remote", "request", "heater", "--by", "01:03", "--energy-kwh", "5")[1]
        assert command("remote", "adjust", "room", "--warmer-k", "-1", "--until", "04:00")[0] == 0
        assert command("remote", "adjust", "car", "--pv-only")[0] == 0
        assert command("remote", "mode", "reserve", "--soc", "0.5", "--from", "05:00", "--until", "09:00")[0] == 0
        monkeypatch.setenv("STATE_DIRECTORY", str(bench.folder / "state"))
        assert main(["remote", "override", "pause", "battery"]) == 0
        for words, told in {("request", "oven"): "not a load", ("mode", "away", "--name", "x"): "no broker"}.items():
            code, text = command("remote", *words)
            assert code == 2 and told in text

        lines = command("status")[1].splitlines()
        assert {
            "A reserve of 50% from 2026-04-15 05:00 until 2026-04-15 09:00.",
            "Asked of heater: 5.00 kWh by 2026-04-15 01:03.",
            "car charges from surplus only.",
            "room is 1 K cooler until 2026-04-15 04:00.",
        } < set(lines)
        assert any(line.startswith("At risk: heater will be 4.") for line in lines)
        run_to(bench, "01:05")
        assert "Missed: heater was 4." in command("status")[1]
        assert "on the command line: pause battery" in command("why")[1]
        bench.stop_daemon()
        code, text = command("remote", "override", "auto")
        assert code == 1 and "no daemon is running" in text
