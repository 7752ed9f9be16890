import json
import os
import re
import subprocess

import pytest
from pytest import approx

from edgectl.base.topics import topic
from edgectl.site.reader import read_site
from tests.homes import EXAMPLES, edgectl

HOME, DAY, DAYS = EXAMPLES / "home.toml", EXAMPLES / "synthetic_day.csv", EXAMPLES / "synthetic_days.csv"


def test_check_explains_the_site_back_and_warns_of_a_short_window(tmp_path):
    (tmp_path / "site.toml").write_text(HOME.read_text().replace("08:00-20:00", "08:00-09:00"))
    output = edgectl("check", tmp_path / "site.toml").stdout
    assert "6 kWh, on or off at 3 kW, 00:00-19:00 daily; coil at tcp://127.0.0.1:15023 unit 1, coil 0" in output
    assert "dishwasher needs 90 minutes" in output and "ready for the daemon" in output
    assert "grid.device" in json.loads(edgectl("check", EXAMPLES / "everything.toml", "--json").stdout)["daemon_needs"]


def test_plan_answers_in_json_with_a_bill_that_its_slots_add_up_to():
    answer = json.loads(edgectl("plan", HOME, "--series", DAY, "--json").stdout)
    slots = answer["slots"]
    assert (answer["status"], answer["solved_by"], len(slots)) == ("optimal", "local", 96)
    assert slots[0]["time"] == "2026-04-15T00:00+02:00"
    assert answer["cost"] == approx(
        sum(s["grid_kw"] * s["buy" if s["grid_kw"] > 0 else "sell"] for s in slots) / 4, abs=1e-4
    )
    for slot in slots:
        acting = {name for name, kw in (slot["load_kw"] | slot["battery_kw"]).items() if abs(kw) > 0.01}
        assert acting <= slot["reasons"].keys()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["check", "absent.toml"], "absent.toml: cannot read it"),
        (["run", EXAMPLES / "everything.toml"], "grid.device: the daemon needs the meter"),
        (["plan", HOME, "--series", HOME], "no header"),
        (["plan", HOME, "--series", DAY, "--report", DAY], "must end in .html"),
        (["backtest", HOME, "--trace", DAYS, "--from", "2026-04-17", "--days", 5], "does not hold 5 whole days"),
        (["backtest", HOME, "--trace", DAYS, "--from", "9999-12-31"], "leaves out"),
        (["backtest", HOME, "--trace", DAYS, "--from", "2026-04-15", "--controllers", "best"], "no 'best'"),
        (["hil", HOME, "--trace", DAYS, "--from", "15.4.2026"], "write it like"),
    ],
)
def test_bad_input_exits_2_with_one_message(words, cause):
    done = edgectl(*words)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr and "Traceback" not in done.stderr


def test_backtest_reports_bills_savings_and_the_forecasts_error(tmp_path):
    (tmp_path / "site.toml").write_text(HOME.read_text().replace("latitude = 48.2", "slot_minutes = 60"))
    words = ["backtest", tmp_path / "site.toml", "--trace", DAYS, "--from", "2026-04-15", "--days", 2]
    found = json.loads(edgectl(*words, "--json").stdout)["controllers"]
    assert found["saa"]["saving_per_day"] == approx(found["none"]["cost_per_day"] - found["saa"]["cost_per_day"])
    assert 0 < found["saa"]["gap_closed"] < 1 and found["saa"]["forecast_error"]["pv"]["error_1h_kw"] > 0
    assert f"{found['saa']['cost_per_day']:.3f}" in edgectl(*words, "--report", tmp_path / "page.html").stdout
    assert (tmp_path / "page.html").read_text().count("<svg") == 6


@pytest.mark.slow
def test_the_demo_says_that_it_is_synthetic_saves_money_and_writes_a_report(tmp_path):
    done = edgectl("demo", "--period-seconds", 60, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    without, alone, with_edgectl = map(float, re.findall(r"^Bill.*?(-?[\d.]+) EUR", done.stdout, re.MULTILINE)[:3])
    assert with_edgectl < alone < without
    rows = ("Left in battery", "with the battery alone", "Worth of that difference", "over the battery alone")
    left, left_alone, worth, saved = (float(re.search(rf"{row} +([-+\d.]+)", done.stdout)[1]) for row in rows)
    assert saved == approx(alone - with_edgectl + worth, abs=0.02) and worth * (left - left_alone) >= 0
    assert "synthetic" in done.stdout and "synthetic" in (tmp_path / "edgectl-demo.html").read_text()


@pytest.mark.slow
def test_the_daemon_runs_a_real_households_day_and_pays_what_the_backtest_pays(data):
    trace = data / "ausgrid/customer_013.csv.gz"
    done = edgectl("hil", HOME, "--trace", trace, "--from", "2011-02-01", "--period-seconds", 60, "--json")
    answer = json.loads(done.stdout)
    assert [answer[key] for key in ("slots", "missed_slots", "missed_deadlines", "limit_violations")] == [96, 0, 0, 0]
    assert answer["cost"] == approx(answer["backtest_cost"], rel=0.05)
    assert answer["modbus_writes"] > 0 and 4 <= answer["relay_switches"] <= 16


def test_a_name_stays_text_in_the_page_and_in_topics(tmp_path, program):
    name = "<img src=x onerror=document.title=1>/+#"
    (tmp_path / "site.toml").write_text(HOME.read_text().replace('"home"', f'"{name}"').replace("water_heater", name))
    assert edgectl("plan", tmp_path / "site.toml", "--series", DAY, "--report", tmp_path / "plan.html").returncode == 0
    assert topic(read_site(tmp_path / "site.toml").site.name, "plan").endswith("=1>%2F%2B%23/plan")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"
    flags += " --disable-component-update --dump-dom" + " --no-sandbox" * (os.geteuid() == 0)
    command = [
        program("chromium"),
        *flags.split(),
        f"--user-data-dir={tmp_path}/profile",
        (tmp_path / "plan.html").as_uri(),
    ]
    page = subprocess.run(command, capture_output=True, text=True, timeout=300, check=True).stdout
    assert "<img" not in page and "<title>Plan for &lt;img" in page and page.count("<svg") == 5
