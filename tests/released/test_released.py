"""What each release did on the examples still holds, and what it stored still opens whole."""

import json
import shutil
import sqlite3
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from edgectl.daemon.store import Store, read_state
from edgectl.offload.answer import read_answer
from edgectl.offload.read_request import read_request
from edgectl.offload.worker import respond
from edgectl.site.reader import read_site
from edgectl.site.revisions import Revisions
from tests.released import behaviour

FIRST = Path(__file__).parent / "8f820a1"


def recorded(job, name):
    return json.loads((FIRST / f"{job}.json").read_text())[name]


@pytest.fixture
def state_dir(tmp_path):
    return shutil.copytree(FIRST / "state", tmp_path / "state")


@pytest.mark.parametrize("name", behaviour.SITES)
def test_a_plan_has_the_same_optimum(name):
    assert behaviour.plan(name)["objective"] == approx(recorded("plan", name)["objective"], rel=0.01)


@pytest.mark.parametrize("name", ["home", "hardware", pytest.param("everything", marks=pytest.mark.slow)])
def test_a_backtest_gives_the_same_bills(name):
    """The battery is hedged since then, which on one day may lose a little, or gain."""
    now, then = behaviour.backtest(name), recorded("backtest", name)
    assert now.pop("saa cost_per_day") <= 1.04 * then.pop("saa cost_per_day") + 0.02
    assert now == approx(then, rel=0.02, abs=0.02)


@pytest.mark.parametrize("name", ["home", pytest.param("hardware", marks=pytest.mark.slow)])
def test_a_bench_day_gives_the_same_commands(name, mosquitto):
    """Plans of equal cost may swap slots, so a few commands may differ, and more of the hedged battery's."""
    now, then = behaviour.bench_day(name), recorded("bench_day", name)
    assert now["cost"] <= then["cost"] + 0.05
    for asset, commands in then["commands"].items():
        same = np.isclose(np.array(now["commands"][asset], float), np.array(commands, float), atol=0.1, equal_nan=True)
        assert same.mean() >= (0.7 if asset == "battery" else 0.8), asset


def test_a_state_folder_opens_whole(state_dir, tmp_path):
    with sqlite3.connect(shutil.copytree(state_dir, tmp_path / "copy") / "edgectl.db") as db:
        rows = db.execute("SELECT start_s, quantity, value FROM history").fetchall()
    state = read_state(state_dir)
    assert state.assets["car"].delivered_kwh == approx(13.9878, abs=1e-4) and state.assets["battery"].action == "hold"
    assert state.requests["pool_pump"][0].energy_kwh == 2 and state.overrides["dishwasher"].action == "pause"
    assert state.devices["battery"].own == {"grid_charging": 0} and state.totals["import_kwh"] == approx(14.03114)
    assert (state.street.rise_v_per_kw, state.outage.meter_has_volts, state.peak.highest_kw) == (1.5, True, 0)
    store = Store(state_dir)
    history = store.history(first_s := min(rows)[0], max(rows)[0] + 900)
    assert len(rows) > 1500 and all(history.columns[name][(at_s - first_s) // 60] == x for at_s, name, x in rows)
    store.save([], 900)
    store.close()
    assert not store.fault and read_state(state_dir) == state


def test_a_remote_configuration_keeps_its_revision(state_dir):
    revisions = Revisions(read_site(FIRST / "site.toml", wired=True), state_dir)
    assert (revisions.number, revisions.fault, revisions.made_by("a")) == (1, "", 1)
    assert (revisions.site.tariff.sell, revisions.site.load[-1].target_soc) == (0.07, 0.9)


def test_an_offload_request_is_answered():
    request = (FIRST / "request.json").read_bytes()
    plan = read_answer(read_request(request), respond(request, 600)[1])
    assert plan.outcome.objective == approx(recorded("plan", "everything")["objective"], rel=0.01)
