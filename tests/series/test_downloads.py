"""Every real download against a calculation that shares no code with the reader."""

import csv
import gzip
import json
from datetime import datetime
from statistics import fmean
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from edgectl.series.clean import write_clean
from edgectl.series.reader import read, read_series
from edgectl.series.source import Source

VIENNA, SYDNEY, PACIFIC, LONDON = "Europe/Vienna", "Australia/Sydney", "America/Los_Angeles", "Europe/London"


def rows(path, separator=","):
    raw = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    return [row for row in csv.reader(raw.decode("utf-8-sig").splitlines(), delimiter=separator) if row]


def numbers(table, column):
    return [float(row[column].replace(",", ".")) for row in table if row[column]]


def energy(column, separator=",", skip=1, factor=1):
    return lambda path: {"import_kw": factor * sum(numbers(rows(path, separator)[skip:], column))}


def market(column, never=None):
    return lambda path: {"price": fmean(numbers([r for r in rows(path)[1:] if r[0][:16] != never], column)) / 1000}


def ausgrid(path):
    def total(*categories):
        return sum(float(cell) for row in rows(path) if row[3] in categories for cell in row[5:53])

    return {"load_kw": total("GC", "CL"), "pv_kw": total("GG")}


def fluvius(path):
    registers = {"import_kw": "Afname", "export_kw": "Injectie"}
    return {name: sum(numbers([r for r in rows(path, ";") if word in r[7]], 8)) for name, word in registers.items()}


def green_button(path):
    return {"import_kw": sum(int(value.text) for value in ElementTree.parse(path).iterfind(".//{*}value")) / 1e6}


def home_assistant(path):
    readings = numbers(rows(path)[1:], 1)
    return {"import_kw": readings[-1] - readings[0]}


def nem12(path):
    totals = {}
    for row in rows(path):
        if row[0] == "200":
            name, count = {"E1": "import_kw", "B1": "export_kw"}[row[4]], 1440 // int(row[8])
        elif row[0] == "300":
            totals[name] = totals.get(name, 0) + sum(map(float, row[2 : 2 + count]))
    return totals


def entsoe(path):
    """Each period is a day, and a point lasts until the next."""
    days = []
    for series in ElementTree.parse(path).iterfind("{*}TimeSeries"):
        if series.findtext("{*}classificationSequence_AttributeInstanceComponent.position", "1") == "1":
            for period in series.iterfind("{*}Period"):
                count = {"PT60M": 24, "PT15M": 96}[period.findtext("{*}resolution")]
                points = {int(point[0].text): float(point[1].text) for point in period.iterfind("{*}Point")}
                days.append(fmean(points[max(p for p in points if p <= at)] for at in range(1, count + 1)))
    return {"price": fmean(days) / 1000}


def awattar(path):
    return {"price": fmean(row["marketprice"] for row in json.loads(path.read_text())["data"]) / 1000}


def nord_pool(path):
    return {
        "price": fmean(row["entryPerArea"]["SE3"] for row in json.loads(path.read_text())["multiAreaEntries"]) / 1e3
    }


def octopus(path):
    return {name: fmean(numbers(rows(path)[1:], column)) / 100 for name, column in (("buy", 2), ("sell", 3))}


def tibber(path):
    today = json.loads(path.read_text())["data"]["viewer"]["homes"][0]["currentSubscription"]["priceInfo"]["today"]
    return {"buy": fmean(row["total"] for row in today), "price": fmean(row["energy"] for row in today)}


# The zone, the first row's start, the step in minutes, the rows with no value, and the judge of the totals.
FILES = {
    "at_netznoe_15min.csv": (VIENNA, "2023-01-01T00:00+01", 15, 0, energy(1, ";")),
    "at_wienernetze_15min_year.csv": (VIENNA, "2023-06-22T00:00+02", 15, 96, energy(3, ";")),
    "ausgrid_wide_3days.csv": (SYDNEY, "2012-07-01T00:00+10", 30, 0, ausgrid),
    "be_fluvius_15min_2021-10.csv": ("Europe/Brussels", "2021-10-12T00:00+02", 15, 0, fluvius),
    "fr_enedis_30min.csv": ("Europe/Paris", "2020-05-13T00:00+02", 30, 0, energy(1, ";", 3, 0.5 / 1000)),
    "greenbutton_pge_2019-11-02.xml": (PACIFIC, "2019-11-02T00:00-07", 60, 0, green_button),
    "greenbutton_pge_hourly_year.csv": (PACIFIC, "2023-12-19T00:00-08", 60, 1, energy(4, skip=5)),
    "homeassistant_history.csv": ("Europe/Amsterdam", "2023-01-01T12:00Z", 60, 0, home_assistant),
    "nem12_30min_ausnet_2014.csv": ("Australia/Melbourne", "2013-12-02T00:00+10", 30, 0, nem12),
    "nem12_5min_solar_month.csv": (SYDNEY, "2023-03-01T00:00+10", 5, 0, nem12),
    "AT_15min_2025-10_2026-08.csv": (VIENNA, "2025-10-01T00:00+02", 15, 0, market(1)),
    "PRICE_AND_DEMAND_201112_NSW1.csv": (SYDNEY, "2011-12-01T00:00+10", 30, 0, market(3)),
    "PRICE_AND_DEMAND_202412_NSW1.csv.gz": (SYDNEY, "2024-12-01T00:00+10", 5, 0, market(3)),
    "awattar_AT_2023-07-02_negative.json": (VIENNA, "2023-07-02T00:00+02", 60, 0, awattar),
    "awattar_AT_2024-03-31_dst.json": (VIENNA, "2024-03-31T00:00+01", 60, 0, awattar),
    "awattar_AT_hourly_2023-2025.csv": (VIENNA, "2023-01-01T00:00+01", 60, 3, market(1)),
    "entsoe_DE-LU_15min_oldformat_dst_days.csv": (VIENNA, "2023-03-25T00:00+01", 15, 214 * 96, market(1)),
    "entsoe_FI_2024_hourly_newformat.csv": ("Europe/Helsinki", "2024-01-01T00:00+01", 60, 0, market(3)),
    "entsoe_NL_2023_hourly_oldformat.csv": (VIENNA, "2023-01-01T00:00+01", 60, 1, market(1, "26.03.2023 02:00")),
    "entsoe_api_BE_60M.xml": (VIENNA, "2024-10-07T22:00Z", 60, 0, entsoe),
    "entsoe_api_BE_60M_15M_mix.xml": (VIENNA, "2024-10-05T22:00Z", 15, 0, entsoe),
    "entsoe_api_DE_60M_15M_overlap.xml": (VIENNA, "2024-10-05T22:00Z", 60, 0, entsoe),
    "nordpool_SE3_2024-11-05.json": ("Europe/Stockholm", "2024-11-04T23:00Z", 60, 0, nord_pool),
    "octopus_agile_import_export_2022-11_2023-12.csv": (LONDON, "2022-11-01T00:00Z", 30, 2, octopus),
    "tibber_2025-01-04.json": (VIENNA, "2025-01-04T00:00+01", 60, 0, tibber),
}


def downloads(data):
    return {path.name: path for folder in ("meters", "prices") for path in (data / folder).iterdir()}


def test_every_download_has_a_judge(data):
    assert downloads(data).keys() == FILES.keys()


@pytest.mark.parametrize("name", FILES)
def test_a_download_has_the_right_totals_and_its_clean_form_reads_back_equal(data, tmp_path, name):
    zone, start, minutes, missing, judge = FILES[name]
    path, zone = downloads(data)[name], ZoneInfo(zone)
    (tmp_path / "nameless").write_bytes(
        gzip.compress(path.read_bytes(), 1) if path.suffix != ".gz" else path.read_bytes()
    )
    scenarios = read(Source(tmp_path / "nameless", zone, 900)).scenarios
    series = scenarios[0].series
    assert (series.start_s, series.step_s) == (datetime.fromisoformat(start).timestamp(), 60 * minutes)
    totals = {n: np.nansum(x) * minutes / 60 if "_kw" in n else np.nanmean(x) for n, x in series.columns.items()}
    assert totals == approx(judge(path), rel=1e-9)
    assert {np.isnan(values).sum() for values in series.columns.values()} == {missing}

    write_clean(tmp_path / "clean.csv", scenarios, zone)
    again = read_series(tmp_path / "clean.csv", ZoneInfo("UTC"), 900)
    assert (again.start_s, again.step_s, list(again.columns)) == (series.start_s, series.step_s, list(series.columns))
    for column, values in series.columns.items():
        np.testing.assert_allclose(again.columns[column], values, rtol=1e-11)


@pytest.mark.parametrize(
    "name",
    [
        "greenbutton_pge_hourly_year.csv",
        "awattar_AT_hourly_2023-2025.csv",
        "entsoe_NL_2023_hourly_oldformat.csv",
        "octopus_agile_import_export_2022-11_2023-12.csv",
    ],
)
def test_a_download_that_lacks_only_autumns_extra_hour_reaches_the_commands_whole(data, caplog, name):
    series = read_series(downloads(data)[name], ZoneInfo(FILES[name][0]), 900)
    assert not np.isnan(list(series.columns.values())).any()
    assert "extra hour" in caplog.text
