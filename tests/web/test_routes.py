"""What the routes answer."""

import csv
import io
import math
from datetime import date

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families
from pytest import approx

from edgectl.base.clock import DAY_S
from tests.homes import HEATER, at
from tests.web.homes import ScriptedHome, serving


def test_health_follows_the_loop_and_not_the_devices(client, home):
    home.state["faults"] = {"heater": "no answer"}
    assert client.get("/healthz").status == 200
    home.age_s = 61
    assert (client.get("/healthz").status, client.get("/api/status").json["page"]["stalled"]) == (503, True)


def test_prometheus_reads_the_metrics_and_any_name():
    name = 'Küche "a"\\n\n} 1'
    home = ScriptedHome(load=[HEATER | {"name": name}])
    home.make_plan()
    home.state |= {"grid_kw": np.float64(-1.5), "must_run_kw": math.nan, "faults": {name: "no answer", "store": "full"}}
    home.state |= {"voltage_v": 0.0, "outage": {"since": "2026-04-15T11:00+02:00", "grid_back": False}}
    with serving(home) as client:
        families = list(text_string_to_metric_families(client.get("/metrics").text))
        status = client.get("/api/status").json
    samples = {(x.name.removeprefix("edgectl_"), *x.labels.values()): x.value for one in families for x in one.samples}
    wanted = {("grid_kw",): -1.5, ("device_up", name): 0, ("load_on", name): 0, ("faults",): 2, ("mode", "rule"): 1}
    wanted |= {("import_kwh_total",): 12, ("cost", "EUR"): 2.5, ("plan_start_timestamp_seconds",): home.until_s}
    wanted |= {("grid_volts",): 0, ("outage",): 1}
    assert wanted.items() <= samples.items()
    assert not {"must_run_kw", "buy_price"} & {key[0] for key in samples}
    assert {one.name: one.type for one in families}["edgectl_import_kwh"] == "counter"
    assert (status["grid_kw"], status["must_run_kw"]) == (-1.5, None)


def test_a_request_reaches_the_home_and_its_refusal_the_user(client, home):
    assert client.post("/api/request", {"load": "heater", "by": "18:00"}).status == 200
    refused = client.post("/api/request", {"load": "sauna", "by": "18:00"})
    assert (refused.status, refused.json) == (400, {"error": "sauna cannot do that."})
    assert client.post("/api/request", {"load": ["heater"]}).status == 400
    assert home.asked == [("heater", {"by": "18:00"})]


def test_savings_count_the_sites_days_and_only_what_was_recorded(client, home):
    home.columns, home.since_s = {"cost_per_h": 0.1, "baseline_cost_per_h": 0.3}, home.until_s - 10 * DAY_S
    periods = client.get("/api/savings").json["periods"]
    assert [(x["days"], x["recorded_hours"]) for x in periods] == [(1, 12), (7, 156), (30, 240)]
    assert [x["baseline_cost"] - x["cost"] for x in periods] == approx([2.4, 31.2, 48])
    home.read.clear()
    assert (client.get("/api/savings").json["periods"], len(home.read)) == (periods, 2)


def test_a_baseline_without_a_bill_is_no_saving(client, home):
    home.columns = {"baseline_cost_per_h": 0.3}
    assert {x["baseline_cost"] for x in client.get("/api/savings").json["periods"]} == {0}


def test_history_has_gaps_where_nothing_is_known(client, home):
    home.columns = {"load_kw": 2}
    day, week = client.get("/api/history").json, client.get("/api/history?days=7").json
    assert (day["columns"], day["energy_kwh"]) == ({"load_kw": [2] * 48 + [None] * 48}, {"load": 24})
    assert (week["times"][0], len(week["times"])) == ("2026-04-09T00:00+02:00", 168)


def test_export_follows_a_clock_change_a_day_at_a_time(client, home):
    home.columns, home.since_s = {"battery_kw": -1.25}, at(home.site, "00:00", date(2026, 3, 29))
    reply = client.get("/api/history.csv?from=2026-03-27&to=2026-03-29")
    header, *rows = csv.reader(io.StringIO(reply.text))
    assert header == ["time", "battery_kw", "battery_kwh"]
    assert (len(rows), reply.headers["Transfer-Encoding"]) == (23 * 4, "chunked")
    assert rows[7:9] == [[time, "-1.25", "-0.3125"] for time in ("2026-03-29T01:45+01:00", "2026-03-29T03:00+02:00")]
    assert max(home.read) == DAY_S


def test_names_stay_text_in_a_spreadsheet(client, home):
    formulas, plain = ["\t=1_kw", "+1_kw", "-1_kw", "=1+1_kw", "@a_kw"], 'Küche, "a"\n_kw'
    home.columns = dict.fromkeys([*formulas, plain], 1)
    header = next(csv.reader(io.StringIO(client.get("/api/history.csv").text)))
    assert header == ["time", *(f"'{name}" for name in formulas), plain]


@pytest.mark.parametrize(
    ("query", "words"),
    [
        (".csv?from=2025-04-14&to=2026-04-15", "366 days"),
        (".csv?from=2026-04-16&to=2026-04-15", "before it begins"),
        (".csv?from=yesterday", "Write it like"),
        ("?to=9999-12-31", "Write it like"),
        ("?days=1000", "1 or 7"),
    ],
)
def test_a_bad_range_is_explained(client, query, words):
    reply = client.get(f"/api/history{query}")
    assert reply.status == 400 and words in reply.json["error"]
