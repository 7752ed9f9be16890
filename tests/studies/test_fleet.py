import json
import tracemalloc
from pathlib import Path

import pytest
from pytest import approx

from edgectl.base.errors import RunError
from edgectl.base.workers import Workers
from edgectl.cli.main import main
from edgectl.planner.plan import NoPlan
from edgectl.studies.backtest import fleet
from edgectl.studies.backtest.comparison import combine
from edgectl.studies.backtest.fleet import Homes, backtest_fleet, name_homes
from tests.homes import EXAMPLES, make_replay, make_site

SITE = """
[site]
timezone = "Europe/Vienna"
slot_minutes = 60
[planner]
scenarios = 2
[tariff]
currency = "EUR"
buy = [{ price = 0.15 }, { price = 0.4, window = "07:00-22:00" }]
sell = 0.05
[[pv]]
name = "roof"
peak_kw = 5
[[battery]]
name = "battery"
capacity_kwh = 5
charge_kw = 3
discharge_kw = 3
"""
TRACES = ["a.csv", "<b>.csv", "c.csv"]


@pytest.fixture
def backtest(tmp_path, monkeypatch, capsys):
    """Paths are relative, so that a cluster's workers could not open them."""
    monkeypatch.chdir(tmp_path)
    Path("site.toml").write_text(SITE)
    rows = [line.split(",") for line in (EXAMPLES / "synthetic_days.csv").read_text().splitlines()[1:]]
    for size, name in enumerate(TRACES, 1):
        lines = [f"{time},{float(load_kw) * size},{pv_kw}" for time, load_kw, pv_kw, _ in rows]
        Path(name).write_text("\n".join(["time,load_kw,pv_kw", *lines]))

    def run(*words, status=0):
        assert main(["backtest", *words, "--from", "2026-04-15"]) == status
        output = capsys.readouterr()
        return output.err if status else json.loads(output.out) if "--json" in words else output.out

    return run


def test_a_fleet_is_the_sum_of_its_homes_wherever_it_runs(backtest, dask_scheduler):
    answer = backtest("site.toml", "--trace", *TRACES, "--json", "--workers", "2")
    assert backtest("site.toml", "--trace", *TRACES, "--json", "--scheduler", dask_scheduler) == answer
    alone = {name[:-4]: backtest("site.toml", "--trace", name, "--json") for name in TRACES}
    assert answer["homes"] == {name: {"controllers": one["controllers"]} for name, one in alone.items()}
    assert list(alone["a"]) == ["days", "baseline", "controllers", "live_prices"]
    assert backtest("site.toml", "--trace", "a.csv", "--json", "--scheduler", dask_scheduler) == alone["a"]
    for name, total in answer["controllers"].items():
        assert total.keys() == alone["c"]["controllers"][name].keys()
        assert total["cost_per_day"] == approx(sum(one["controllers"][name]["cost_per_day"] for one in alone.values()))
    errors = answer["controllers"]["saa"]["forecast_error"]["load"]
    assert errors["mean_kw"] == approx(2 * alone["a"]["controllers"]["saa"]["forecast_error"]["load"]["mean_kw"])


def test_the_site_may_follow_the_traces(backtest):
    quick = ("--controllers", "rule", "--json", "--workers", "1")
    for traces in (TRACES[:1], TRACES):
        assert backtest("--trace", *traces, "site.toml", *quick) == backtest("site.toml", "--trace", *traces, *quick)
        assert "the site file is missing" in backtest("--trace", *traces, status=2)


def test_the_table_and_the_page_name_every_home(backtest):
    text = backtest("site.toml", "--trace", *TRACES, "--controllers", "none,rule", "--workers=1", "--report=r.html")
    assert [line.split()[0] for line in text.splitlines()[1:4]] == ["a", "<b>", "c"]
    assert "Totals of 3 homes." in text
    page = Path("r.html").read_text()
    assert "<td>&lt;b&gt;</td>" in page
    assert page.count("<svg") == 2


@pytest.mark.parametrize(("last", "cause"), [("gone.csv", "gone.csv"), ("bad.csv", "bad.csv"), ("./a.csv", "twice")])
def test_a_bad_trace_is_named_before_any_home_is_run(last, cause, backtest, monkeypatch):
    Path("bad.csv").write_text("\n".join(Path("a.csv").read_text().splitlines()[:100]))
    monkeypatch.setattr(fleet, "backtest", lambda *_: pytest.fail("the work began"))
    assert cause in backtest("site.toml", "--trace", *TRACES, last, "--workers", "1", status=2)


def test_a_failure_names_its_home(monkeypatch):
    def no_plan(*_):
        raise NoPlan("time ran out")

    monkeypatch.setattr(fleet, "backtest", no_plan)
    with pytest.raises(RunError, match="elm, under perfect: time ran out"):
        fleet.run_job(fleet.Job("elm", make_replay(make_site(), pv_kw=0), "perfect"))


def test_homes_whose_files_are_named_alike_go_by_their_paths():
    assert list(name_homes([Path("x/a.csv.gz"), Path("x/b.1.CSV")])) == ["a", "b.1"]
    assert list(name_homes([Path("x/a.csv"), Path("y/a.csv")])) == ["x/a.csv", "y/a.csv"]


def test_misses_that_cancel_out_over_the_fleet_do_not_make_bills_comparable():
    def home(missed):
        costs = {"rule": (4, 1), "saa": (3, missed), "perfect": (0, 1)}
        return {name: {"cost_per_day": cost, "missed_deadlines": misses} for name, (cost, misses) in costs.items()}

    assert combine([home(1), home(1)])["saa"]["gap_closed"] == 0.25
    assert "gap_closed" not in combine([home(0), home(2)])["saa"]


def test_only_a_few_homes_are_in_memory():
    replay = make_replay(make_site(), pv_kw=0)
    replay.past.columns["ballast"] = replay.past.columns["load_kw"].repeat(1_000_000 // 8 // replay.past.rows)
    with Workers(2) as workers, Homes() as homes:
        tracemalloc.start()
        try:
            for name in range(30):
                homes.add(str(name), replay)
            answer = backtest_fleet(homes, ["perfect"], workers).answer
            peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
        finally:
            tracemalloc.stop()
    assert len(answer["homes"]) == 30
    assert peak_mb < 15
