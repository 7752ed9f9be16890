"""The manual's recipes for a load and a policy, followed to the letter on a copy of the package."""

import json
import subprocess
import sys

import pytest
from pytest import approx

from tests.homes import EXAMPLES, edgectl
from tests.recipes import blocks, follow

SITE = """
site = { timezone = "Europe/Vienna", slot_minutes = 60 }
planner = { scenarios = 1 }
tariff = { buy = [{ price = 0.3 }, { price = 0.1, window = "01:00-07:00" }] }
pv = [{ name = "roof", peak_kw = 5 }]
weather = { outside_c = 8 }
"""
HEATER = 'load = [{ name = "water_heater", kind = "switched", power_kw = 3, energy_kwh = 6, window = "00:00-%s" }]\n'
REPLAY = ("--trace", EXAMPLES / "synthetic_days.csv", "--from", "2026-04-16", "--json")


@pytest.fixture
def extended(tmp_path):
    """Follows a page, and gives a way to run commands on a site with the page's own table in it."""

    def extend(page):
        environment = follow(page, tmp_path)

        def run(command, *words, before="", after=""):
            (tmp_path / "site.toml").write_text(SITE + before + blocks(page, "toml")[0] + after)
            done = edgectl(
                command, *([] if command == "schema" else ["site.toml"]), *words, env=environment, cwd=tmp_path
            )
            assert done.returncode == 0, done.stderr
            return json.loads(done.stdout) if "--json" in words else done.stdout

        return run

    return extend


def planned_kw(run, name, **tables):
    plan = run("plan", "--series", EXAMPLES / "synthetic_day.csv", "--json", **tables)
    return [slot["load_kw"][name] for slot in plan["slots"]]


def test_a_new_kind_of_load_is_one_folder_and_one_line(extended, mosquitto):
    run = extended("developer/adding-a-load.md")
    assert "filters 40 m³ with 3.2 kWh" in run("check") and "Frost limit" in run("schema")
    assert sum(planned_kw(run, "pool")) == approx(3.2)
    mild, frosty = (run("backtest", *REPLAY, after=f"frost_c = {c}")["controllers"]["saa"] for c in (0, 10))
    assert mild["missed_deadlines"] == 0 and frosty["cost_per_day"] > mild["cost_per_day"] + 1
    wired = run("hil", *REPLAY, "--period-seconds", 60)
    assert wired["missed_deadlines"] == 0 and wired["cost"] == approx(mild["cost_per_day"], abs=0.05)


def test_a_new_policy_is_one_folder_and_one_line(extended):
    run = extended("developer/adding-a-policy.md")
    assert "water_heater stay off 22:00-06:00" in run("check", before=HEATER % "09:00") and "Noisy" in run("schema")
    power_kw = planned_kw(run, "water_heater", before=HEATER % "09:00")
    assert power_kw[:7] == [0] * 6 + [3] and sum(power_kw) == 6
    controllers = run("backtest", *REPLAY, before=HEATER % "05:00")["controllers"]
    assert controllers["saa"]["missed_deadlines"] == 1  # not even a deadline gets past the regulator


def test_a_site_imports_only_the_logic_that_it_uses():
    code = f"""
import sys, pathlib
from edgectl.core.home import Home, State
from edgectl.site.reader import read_site
Home(read_site(pathlib.Path({str(EXAMPLES / "home.toml")!r})), State())
print(*(name for name in sys.modules if name.endswith((".asset", ".policy"))))"""
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    folders = {name.split(".")[-2] for name in loaded.split()} - {"core"}
    assert folders == {"generator", "battery", "task", "program", "fuses", "catch_up", "outage", "overrides", "voltage"}
