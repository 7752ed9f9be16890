"""From the meters' history to the home's inverter, and the units that do it each day."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from edgectl.cli.main import main
from tests.benches import bench_for, run_to, small_home
from tests.homes import EXAMPLES, ROOF, Listener, wait_for
from tests.studies.feeder.test_signal import retained

UNITS = EXAMPLES.parent / "systemd"
FEEDER = "feeder.csv --kv 12.66 --slack-pu 1.03"
HISTORY = f"{FEEDER} --history history.csv --timezone Europe/Vienna"


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Gives the JSON, or the error."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(EXAMPLES / "feeder33.csv", "feeder.csv")
    Path("sites.csv").write_text("site,bus\nhome,18\nnext door,2\n")

    def run(words, code=0):
        assert main(["feeder", *words.split(), "--json"]) == code
        out, error = capsys.readouterr()
        return error if code else json.loads(out)

    return run


def write_history(end, pv_kw=lambda days_ago: 3, more=None):
    """20 days, with sun from 10:00 to 11:00 UTC."""
    times = [end.replace(minute=0, second=0, microsecond=0) - timedelta(hours=n) for n in range(480, 0, -1)]
    name, value = (f",{more[0]}", f",{more[1]}") if more else ("", "")
    rows = [f"{t.isoformat()},0.5,{pv_kw((end - t).days) if t.hour == 10 else 0}{value}" for t in times]
    Path("history.csv").write_text("\n".join([f"time,load_kw,pv_kw{name}", *rows]))


def test_with_no_forecast_equal_limits_are_the_threshold(command):
    equal, most = command(f"envelope {FEEDER}"), command(f"envelope {FEEDER} --share most --min-kw 0.5 --max-kw 5")
    assert equal["export_limit_kw"] == equal["fallback_kw"] == dict.fromkeys(map(str, range(2, 34)), 1.2976)
    assert (most["export_limit_kw"]["2"], most["export_limit_kw"]["18"]) == (5, 0.5)
    assert most["total_export_kw"] > 1.5 * equal["total_export_kw"]


def test_the_forecast_is_the_worst_of_14_days_and_sees_nothing_later(command):
    write_history(datetime(2026, 6, 22, tzinfo=UTC), lambda ago: {0: 9, 5: 2.5, 7: "", 16: 9}.get(ago, 1))
    slots = command(f"signal {HISTORY} --from 2026-06-21T00:00")["slots"]
    priced = [slot for slot in slots if slot["over_limit"]]
    assert (len(slots), [slot["time"][:16] for slot in priced]) == (48, ["2026-06-21T12:00", "2026-06-22T12:00"])
    assert priced[0]["voltage_pu"]["18"] == pytest.approx(1.06053, abs=1e-5)  # 2 kW a home
    slots = command(f"envelope {HISTORY} --from 2026-06-21T00:00 --days 1")["slots"]
    assert [slot["export_limit_kw"]["18"] for slot in slots] == [2.5953] * 12 + [1.2976] + [2.5953] * 11
    assert "none of the 7 days before" in command(f"envelope {HISTORY} --from 2026-06-30T00:00", 2)


def test_other_customers_load_and_the_margin_move_the_limits(command):
    def noon_kw(flags=""):
        return command(f"envelope {HISTORY} --from 2026-06-21T12:00 {flags}")["slots"][0]["export_limit_kw"]["18"]

    write_history(end := datetime(2026, 6, 21, tzinfo=UTC), lambda _: 1.5)
    assert (noon_kw(), noon_kw("--margin-kw 0.2")) == (1.2976, 2.5953)
    write_history(end, more=("other_load_share", 0.1))
    assert 1.5 < noon_kw() < 2.2


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (f"{FEEDER} --min-kw 2", "even with limits of 2 kW"),
        (f"{FEEDER} --min-kw 1 --max-kw 0.5", "is above --max-kw"),
        (f"{FEEDER} --margin-kw 1", "needs a forecast"),
        (f"{FEEDER} --days 1", "Add --history"),
        ("feeder.csv", "Add --kv"),
    ],
)
def test_bad_flags_are_named(command, flags, cause):
    assert cause in command(f"envelope {flags}", 2)


def test_an_assumed_slack_a_withdrawal_and_an_unsafe_fallback_are_warned_of(command, mosquitto, caplog):
    sending = f"--sites sites.csv --timeout-seconds 60 --mqtt mqtt://127.0.0.1:{mosquitto.port}"
    command(f"signal {FEEDER} --export-kw 2 {sending}")
    assert not caplog.text
    command(f"signal feeder.csv --kv 12.66 --export-kw 2 {sending}")
    assert "where `feeder study` takes 1.03" in caplog.text and "any signal is withdrawn" in caplog.text
    assert "Add --slack-pu" in command(f"envelope feeder.csv --kv 12.66 {sending}", 2)
    Path("sites.csv").write_text("site,bus\nhome,1\n")
    assert "more sites (1) than homes (0)" in command(f"envelope {FEEDER} --fallback-kw 2 {sending}", 2)
    assert "--fallback-kw 2 is not safe" in caplog.text


@pytest.mark.parametrize("feeder", ["feeder33.csv --kv 12.66", "feeder_phases.csv --kv 0.4"])
def test_eta_scales_itself_and_the_default_is_warned_of_where_it_is_absurd(command, caplog, feeder):
    words = f"signal {EXAMPLES / feeder} --slack-pu 1.049 --export-kw 1"
    (slot,) = command(f"{words} --eta auto --top-price 0.6")["slots"]
    assert max(slot["voltage_price"].values()) == pytest.approx(0.6, rel=0.1) and not caplog.text
    command(words)
    assert ("Use --eta auto" in caplog.text) == ("phases" in feeder)
    assert "Add --eta auto" in command(f"{words} --top-price 1", 2)


def test_systemd_accepts_the_service_and_the_timer(tmp_path, program):
    units = [tmp_path / f"edgectl-feeder.{kind}" for kind in ("service", "timer")]
    for unit in units:
        unit.write_text((UNITS / unit.name).read_text().replace("/opt/edgectl/bin", str(Path(sys.executable).parent)))

    def analyze(*words):
        return subprocess.run([program("systemd-analyze"), *words], capture_output=True, text=True, check=False)

    done = analyze("verify", *units)
    assert (done.returncode, "edgectl-feeder" in done.stderr) == (0, False), done.stderr
    exposure = re.search(
        r"Overall exposure level for \S+: ([\d.]+)", analyze("security", "--offline=true", units[0]).stdout
    )
    assert float(exposure[1]) <= 2.5


def test_the_services_example_arguments_send_two_days_of_limits(command, mosquitto):
    write_history(now := datetime.now(UTC))
    settings = dict(x.split("=") for x in shlex.split((EXAMPLES / "feeder.env").read_text().replace("\\\n", ""), True))
    (line,) = re.findall(r"^ExecStart=\S+ feeder (.*)", (UNITS / "edgectl-feeder.service").read_text(), re.MULTILINE)
    words = line.replace("$ARGUMENTS", settings["ARGUMENTS"]).replace("--username operator", "--timeout-seconds 60")
    assert command(words.replace("mqtts://broker.local", f"mqtt://127.0.0.1:{mosquitto.port}"))["sites_sent"] == 2
    message = retained(mosquitto.port, 2)["edgectl/home/dno/set"]
    assert message["fallback"] == {"export_limit_kw": 1.2976}
    assert {entry["export_limit_kw"] for entry in message["limits"]} == {1.2976, 2.5953}
    assert timedelta(hours=47) <= datetime.fromisoformat(message["limits"][-1]["end"]) - now <= timedelta(hours=49)


def test_the_daemon_keeps_the_envelope_and_its_fallback_once_it_has_expired(command, mosquitto, monkeypatch):
    plans = {"scenarios": 1, "horizon_hours": 2}
    site = small_home(5, pv=[ROOF | {"curtailable": True}], battery=[], load=[], grid={"operator": {}}, planner=plans)
    with bench_for(site, "mosquitto", pv_kw=5) as bench, Listener(bench.broker.port) as listener:

        def export_kw(clock):
            return run_to(bench, clock).extras["power_kw"]["roof"] - 1

        bench.start_daemon()
        assert export_kw("00:02") == pytest.approx(4, abs=0.1)
        for module in ("sending", "envelope"):  # the bench's day
            clock = type("Clock", (), {"time": datetime(2026, 4, 15, tzinfo=UTC).timestamp})
            monkeypatch.setattr(f"edgectl.cli.feeder.{module}.time", clock)
        sending = f"--sites sites.csv --timeout-seconds 60 --mqtt mqtt://127.0.0.1:{bench.broker.port}"
        command(f"envelope {FEEDER} --minutes 7 --fallback-kw 0.5 {sending}")
        assert json.loads(wait_for(lambda: listener.payloads("edgectl/home/config/result"))[0])["error"] is None
        assert export_kw("00:06") == pytest.approx(1.2976, abs=0.1)
        assert export_kw("00:09") == pytest.approx(0.5, abs=0.1)
