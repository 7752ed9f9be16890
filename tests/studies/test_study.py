import json
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from edgectl.base.clock import stamp
from edgectl.base.errors import InputError
from edgectl.base.workers import Workers
from edgectl.cli.main import main
from edgectl.forecast.scenarios import forecast
from edgectl.studies.feeder.network import read_feeder
from edgectl.studies.feeder.study.home import Assumptions, populate
from edgectl.studies.feeder.study.operator import days_before, first_envelope, first_signal, is_settled, settle
from edgectl.studies.feeder.study.traces import Calendar, generated, real
from edgectl.studies.feeder.study.trial import (
    GivenForecast,
    Runner,
    evaluate,
    no_signal,
    uncontrolled,
    with_error,
)

FEEDER = Path(__file__).parents[2] / "examples/feeder33.csv"
STUDY = ["feeder", "study", str(FEEDER), "--kv", "12.66"]
OVER = "over_voltage_pu_hours"


def area_of(sample=4, days=1, slot_s=3600, first_day=date(2026, 6, 1), timezone="UTC", **assumed):
    calendar = Calendar(first_day, days, slot_s, timezone)
    return populate(read_feeder(FEEDER, 12.66, 1.03), 1.05, calendar, Assumptions(sample, **assumed), [])


def answer_of(capsys, *words):
    assert main([*STUDY, *map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.fixture
def runner():
    with Workers(1) as workers:
        yield Runner(workers)


@pytest.mark.parametrize("sample", [1, 7, 32, None])
def test_a_sample_stands_for_every_home_once_and_has_the_papers_means(sample):
    area = area_of(sample, seed=sample or 0)
    assert area.stands_for.sum(axis=0).tolist() == [0] + [25] * 32
    assert all(row[bus] for row, bus in zip(area.stands_for, area.bus, strict=True))
    pv_kwh, load_kwh = (24 * area.column(name, area.calendar.whole).mean(axis=1) for name in ("pv_kw", "load_kw"))
    assert (pv_kwh.mean(), load_kwh.mean()) == pytest.approx((16, 12))
    assert 8 <= pv_kwh.min() <= pv_kwh.max() <= 24


@pytest.mark.parametrize("hda", [False, True])
@pytest.mark.parametrize("slot_s", [900, 3600])
def test_unplanned_homes_do_all_their_tasks_even_as_the_clock_changes(hda, slot_s):
    area = area_of(12, 3, slot_s, date(2026, 3, 28), "Europe/Vienna", pv_kwh=24)
    tasks_kw = uncontrolled(area, hda=hda).used_kw - area.column("load_kw", area.calendar.period)
    due_kwh = [3 * sum(task.energy_kwh for task in home.tasks) for home in area.homes]
    assert tasks_kw.sum(axis=1) * slot_s / 3600 == pytest.approx(due_kwh)


def test_hda_acts_only_on_over_voltage_and_then_lowers_it():
    dim, bright = area_of(12, pv_kwh=6), area_of(12, slot_s=900, pv_kwh=24)
    assert np.array_equal(uncontrolled(dim).grid_kw, uncontrolled(dim, hda=True).grid_kw)
    none, hda = (evaluate(bright, "price1", uncontrolled(bright, hda=x), no_signal(bright)) for x in (False, True))
    first = (none.flow.voltage_pu.max(axis=1) > 1.051).argmax()
    assert hda.flow.voltage_pu[first].max() < none.flow.voltage_pu[first].max()


def test_figures_of_an_area_that_exports_two_kw_a_home():
    area = area_of()
    habit = uncontrolled(area)
    steady = replace(habit, grid_kw=np.full_like(habit.grid_kw, -2), used_kw=np.ones_like(habit.used_kw))
    signal = no_signal(area)
    signal[6:18] = 0.5
    figures = evaluate(area, "price2", steady, signal).figures
    assert figures["max_voltage_pu"] == pytest.approx(1.06053, abs=1e-5)
    assert figures["bill"] == pytest.approx(-2 * 24 * 30 * 0.329)
    assert figures["voltage_cost"] == pytest.approx((2 - 1.2977) * 12 * 30 * 0.5, rel=1e-3)
    assert figures["rebound_pu_hours"] == pytest.approx(figures[OVER] / 2)
    assert (figures["hours_over"], figures["peak_to_average"], figures["peak_import_kw"]) == (24, 1, -1600)


@pytest.mark.parametrize("share", [0, 0.25, 0.6])
def test_the_deferrable_share_changes_and_the_total_does_not(share):
    before, after = area_of(), area_of().with_deferrable(share)
    total_kwh = uncontrolled(after).used_kw.sum()
    assert total_kwh == pytest.approx(uncontrolled(before).used_kw.sum())
    assert after.column("load_kw", after.calendar.period).sum() == pytest.approx((1 - share) * total_kwh)


@pytest.mark.parametrize("mape", [0, 0.3])
def test_a_handed_forecast_reaches_the_planner_with_its_stated_error(mape):
    area = area_of(1, days=10)
    home, start_s = area.homes[0], area.calendar.period.start_s + 9 * 3600
    told = with_error(home.trace, mape, 1)
    assert np.abs(told.columns["load_kw"] / home.trace.columns["load_kw"] - 1).mean() == pytest.approx(mape, abs=0.02)
    seen = forecast(home.site("price1", 1), GivenForecast(told), start_s, 24, 1, None).columns
    for name, values in told.cut(start_s, 3600, 24).columns.items():
        assert seen[name][0] == pytest.approx(values)


@pytest.mark.parametrize("scheme", ["price1", "price2"])
def test_bills_alone_raise_the_voltage_and_the_settled_signal_holds_it(runner, scheme):
    area = area_of(pv_kwh=18)
    none = evaluate(area, scheme, uncontrolled(area), no_signal(area)).figures
    bill = runner.planned(area, scheme, no_signal(area)).figures
    rounds = settle(runner, area, scheme, first_signal(area, 1000), 1000, 8)
    last = rounds[-1].figures
    assert bill[OVER] > none[OVER] > 0
    assert rounds[0].figures[OVER] < bill[OVER]
    assert is_settled(area, rounds[-1])
    assert last[OVER] < 0.1 * none[OVER]
    assert bill["bill"] < last["bill"] < none["bill"]
    assert last["missed_deadlines"] == bill["curtailed_share"] == 0


@pytest.mark.parametrize(("scheme", "share"), [("price1", "most"), ("price2", "equal")])
def test_planned_homes_keep_their_envelope_and_curtail_less_than_capped_ones(runner, scheme, share):
    area = area_of(2, pv_kwh=24)
    area = replace(area, bus=np.array([17, 17]))  # the far end, whose limit is safe for every home
    envelope = first_envelope(area, share)
    planned = runner.planned(area, scheme, no_signal(area), envelope=envelope).figures
    capped = evaluate(area, scheme, uncontrolled(area, envelope=envelope), no_signal(area)).figures
    assert evaluate(area, scheme, uncontrolled(area), no_signal(area)).figures["slots_over"] > 0
    assert planned["slots_over"] == capped["slots_over"] == planned["missed_deadlines"] == 0
    assert planned["curtailed_share"] < capped["curtailed_share"]


def test_nothing_that_the_operator_sends_has_seen_the_days_of_the_study():
    area = area_of(days=9, pv_kwh=24)
    start_s = area.calendar.period.start_s

    def blinded(trace):
        return replace(trace, columns={name: x * (trace.times_s < start_s) for name, x in trace.columns.items()})

    blind = replace(area, homes=[replace(home, trace=blinded(home.trace)) for home in area.homes])
    assert np.array_equal(first_signal(blind, 1000), first_signal(area, 1000))
    assert np.array_equal(first_envelope(blind, "most"), first_envelope(area, "most"))
    fitted = days_before(area).calendar.period
    assert (fitted.end_s, fitted.rows) == (start_s, 7 * 24)


@pytest.mark.parametrize("sample", [5, None])
def test_each_home_stays_on_its_phase(sample):
    feeder = read_feeder(FEEDER.with_name("feeder_phases.csv"), 0.4, 1.03)
    area = populate(feeder, 1.05, Calendar(date(2026, 6, 1), 1, 3600, "UTC"), Assumptions(sample), [])
    assert np.array_equal(area.stands_for.sum(axis=0), feeder.one_phase_homes)
    assert area.flow(np.full((len(area.homes), 1), -area.threshold_kw)).voltage_pu.max() == pytest.approx(1.05)


def test_all_homes_are_simulated_by_default_and_a_setting_with_no_problem_is_named(capsys):
    assert main([*STUDY, "--controllers", "none", "--workers", "1"]) == 0
    assert "800 generated homes, all simulated" in (text := capsys.readouterr().out) and "raise --pv-kwh" in text


def test_without_curtailment_too_much_pv_is_reported_as_not_settled(capsys):
    flags = "--sample 2 --pv-kwh 40 --no-curtailment --controllers settled --prices price1 --rounds 2 --workers 1"
    answer = answer_of(capsys, *flags.split())
    assert answer["settled"] == {"price1": False}
    assert [one["curtailed_share"] for one in answer["rounds"]["price1"]] == [0, 0]


@pytest.mark.slow
def test_the_envelope_holds_the_limit_on_real_traces(capsys, data):
    traces = sorted((data / "ausgrid").glob("customer_*"))[:4]
    flags = "--from 2012-10-15 --days 2 --sample 4 --homes-per-bus 30-40 --controllers none,bill,envelope --workers 1"
    answer = answer_of(capsys, "--traces", *traces, *flags.split())
    results = answer["results"]["price1"]
    assert 32 * 30 < answer["homes"] < 32 * 40
    assert results["envelope"]["slots_over"] == 0 < min(results["none"][OVER], results["bill"][OVER])


def test_a_meter_export_is_a_trace_once_it_has_the_pv(tmp_path):
    calendar, path = Calendar(date(2026, 6, 1), 1, 3600, "UTC"), tmp_path / "meter.csv"
    (trace,) = generated(calendar, 1, np.random.default_rng(0))
    load_kw, pv_kw = trace.columns["load_kw"], trace.columns["pv_kw"]
    times = [stamp(time_s, calendar.zone) for time_s in trace.times_s]
    rows = np.column_stack([times, (load_kw - pv_kw).clip(0), (pv_kw - load_kw).clip(0), pv_kw])

    def read(*names):
        np.savetxt(path, rows[:, : len(names) + 1], "%s", ",", header=",".join(["time", *names]), comments="")
        return real(calendar, path)

    assert read("import_kw", "export_kw", "pv_kw").columns["load_kw"] == pytest.approx(load_kw)
    with pytest.raises(InputError, match="what the home used of its own PV is in neither"):
        read("import_kw", "export_kw")
    with pytest.raises(InputError, match="no PV output"):
        read("import_kw")


def test_the_report_has_each_figure_of_the_paper(capsys, tmp_path):
    flags = "--sample 2 --prices price1 --rounds 2 --workers 1"
    assert main([*STUDY, *flags.split(), "--report", str(tmp_path / "study.html")]) == 0
    assert "800 generated homes, as 2 simulated ones" in capsys.readouterr().out
    page = (tmp_path / "study.html").read_text()
    assert all(f"Fig. {number}:" in page for number in range(5, 12))
    assert "Voltage under envelopes" in page and "nan" not in page


def test_dask_gives_the_same_results_as_the_pool(capsys, dask_scheduler):
    flags = ["--sample", 4, "--controllers", "signal", "--prices", "price2"]
    assert answer_of(capsys, *flags, "--scheduler", dask_scheduler) == answer_of(capsys, *flags, "--workers", 2)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--traces examples/synthetic_days.csv", "Add --from"),
        ("--traces examples/synthetic_days.csv --from 2026-04-15", "the study needs 14 days before 2026-04-15"),
        ("--from 0001-01-01", "out of range"),
        ("--homes-per-bus 1000 --sample all --days 30", "past the limit"),
    ],
)
def test_bad_input_is_named(capsys, monkeypatch, flags, cause):
    monkeypatch.chdir(FEEDER.parents[1])
    assert main([*STUDY, *flags.split()]) == 2
    assert cause in capsys.readouterr().err
