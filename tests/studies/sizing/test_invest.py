"""`edgectl size invest`: its data, its scenarios and what it says."""

import json
import re
import shutil
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from edgectl.cli.main import main
from edgectl.studies.sizing.invest.file import PowerSource, PriceSource, read_study
from edgectl.studies.sizing.invest.scenarios import NAMES, build_outlook
from edgectl.studies.sizing.invest.sources import Sources

EXAMPLE = Path(__file__).parents[3] / "examples/invest"
HOURS = np.arange(24)
LINES = [(2e-8, -0.01), (3e-8, 0.0), (4e-8, 0.01), (5e-8, 0.02)]  # per kWh over kW, for each day type
SUN = np.maximum(6 - abs(HOURS - 12), 0)


def example(folder, *changes):
    shutil.copytree(EXAMPLE, folder, dirs_exist_ok=True)
    file = folder / "study.toml"
    text = file.read_text().replace("years = 12", "years = 3")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    file.write_text(text)
    return file


def invest(capsys, *words):
    code = main(["size", "invest", *map(str, words)])
    out, err = capsys.readouterr()
    return code, out, err


@pytest.fixture
def known(tmp_path):
    """A year in plain files, on the wall clock, whose prices lie on LINES. One day in four is clear, one in two windy.

    July has no prices, and each day lacks an hour of demand.
    """
    files = {name: ["time,value"] for name in ("price", "demand", "solar", "wind")} | {"site": ["time,load_kw,pv_kw"]}
    for n in range(365):
        day = datetime(2023, 1, 1) + timedelta(n)
        kind = 2 * (not 5 <= day.month <= 10) + (day.weekday() >= 5)
        sky = 1 if n % 4 == 0 else 0.2
        rows = {"demand": 5000 + 100 * HOURS - 300 * kind, "solar": 400 * sky * SUN, "wind": 900 * (n % 2) + 0 * HOURS}
        rows["price"] = LINES[kind][0] * 1e3 * (rows["demand"] - rows["solar"] - rows["wind"]) + LINES[kind][1]
        for hour in HOURS:
            time = f"{day:%F} {hour:02}:00"
            if time == "2023-03-26 02:00":
                continue
            for _ in range(1 + (time == "2023-10-29 02:00")):
                files["site"].append(f"{time},{10 + kind},{sky * SUN[hour]}")
                for name, values in rows.items():
                    if (name, day.month) != ("price", 7) and (name, hour) != ("demand", 15):
                        files[name].append(f"{time},{values[hour]}")
    for name, lines in files.items():
        (tmp_path / f"{name}.csv").write_text("\n".join(lines))
    (tmp_path / "study.toml").write_text(f"""
        study = {{ timezone = "Europe/Vienna", years = 3, slot_minutes = 30 }}
        site = {{ series = "site.csv", import_limit_kw = 99, load_scale = 2, load_growth = 0.1, pv_growth = 0.2 }}
        battery = {{ price_per_kwh = 100 }}
        [market]
        price = {{ series = "price.csv", per = "kWh" }}
        demand = {{ series = "demand.csv", unit = "MW", growth = 0.02, summer_growth = {(HOURS / 100).tolist()} }}
        solar = {{ series = "solar.csv", unit = "MW", growth = 0.07 }}
        wind = {{ series = "wind.csv", unit = "MW" }}
    """)
    return build_outlook(read_study(tmp_path / "study.toml"))


def test_plain_files_give_back_the_lines_and_days_that_they_were_made_from(known):
    assert np.array([(fit.alpha * 1e8, fit.beta) for fit in known.fits]) == pytest.approx(np.array(LINES) * [1e8, 1])
    assert known.missing_months == {"market price": ["Jul"]}
    first, last = known.years[0].problem, known.years[2].problem
    summer, winter = (
        NAMES.index(name)
        for name in ("summer weekday, high solar, low wind", "non-summer weekend, low solar, high wind")
    )
    assert (len(first.probability), first.probability.sum()) == (16, pytest.approx(1))
    assert first.probability[summer] == pytest.approx(184 / 365 * 5 / 7 / 4 / 2)  # the hole takes nothing from summer
    noon = 24
    assert last.buy[summer, noon] == pytest.approx(2e-5 * (6200 * 1.12**2 - 2400 * 1.07**2) - 0.01)
    assert last.buy[winter, noon] == pytest.approx(5e-5 * (5300 * 1.02**2 - 480 * 1.07**2 - 900) + 0.02)
    assert last.must_run_kw[[summer, winter], noon] == pytest.approx(np.array([20, 26]) * 1.1**2)
    assert last.generation_kw[[summer, winter], noon] == pytest.approx(np.array([6, 1.2]) * 1.2**2)


def test_the_eia_files_are_read_with_their_units_and_clock(data):
    zone = ZoneInfo("America/Los_Angeles")
    sources = Sources(zone)
    file = str(data / "caiso/eia_caiso_lmp_da_hr_zones_2023.csv.gz")
    price = sources.price_per_kwh(PriceSource(series=file, column="SP-15 LMP"))
    assert price.start_s == datetime(2023, 1, 1, tzinfo=zone).timestamp()  # as the file's own local column has it
    assert 0.04 < np.nanmean(price.columns["price"]) < 0.08
    assert np.isnan(price.columns["price"]).sum() == (43 + 5 + 1) * 24
    solar = sources.power_kw("solar", PowerSource(series=str(data / "caiso/eia930_net_demand_2023.csv")))
    june = solar.cut(int(datetime(2023, 6, 1, tzinfo=zone).timestamp()), 3600, 30 * 24).columns["solar"]
    day_kw = np.nanmean(june.reshape(30, 24), axis=0)
    assert 1e7 < day_kw.max() < 2e7
    assert np.average(HOURS + 0.5, weights=day_kw) == pytest.approx(12.9, abs=0.3)  # California's solar noon


def test_the_example_waits_for_cheaper_batteries_and_draws_its_page(tmp_path, capsys):
    file = example(tmp_path, ("years = 3", "years = 12"), ("the campus", "<b>campus"))
    file.write_text(file.read_text() + '[[sweep]]\nname = "<i>"\nprices_per_kwh = [900, 100]\n')
    code, out, _ = invest(capsys, file, "--json", "--report", tmp_path / "page.html")
    answer = json.loads(out)
    assert (code, answer["verdict"], answer["years"][0]["bought_kwh"]) == (0, "pays", 0)
    flows = sum(
        (x["bill_without"] - x["bill"]) / 1.05 ** x["year"] - x["bought_kwh"] * x["price_per_kwh"] / 1.05 ** (n)
        for n, x in enumerate(answer["years"])
    )
    assert answer["npv"] == pytest.approx(flows + answer["residual_value"] / 1.05**12)
    assert answer["years"][2]["price_per_kwh"] == pytest.approx(100 + 200 * 0.88**2)
    assert [case["verdict"] for case in answer["sweeps"][0]["cases"]] == ["pays", "none"]
    page = (tmp_path / "page.html").read_text()
    assert all(text in page for text in ("Purchases: &lt;i&gt;", "&lt;b&gt;campus", "Price on a summer weekend"))
    assert "The site in year 12" in page
    assert not re.search(r"\bnan\b", page)


@pytest.mark.parametrize(("limit", "words"), [(1500, "Buy no battery"), (900, "only the import limit forces one")])
def test_a_dear_battery_is_not_recommended(tmp_path, capsys, limit, words):
    file = example(tmp_path, ("= 300", "= 3000"), ("= 1500", f"= {limit}"))
    code, out, _ = invest(capsys, file, "--report", tmp_path / "page.html")
    assert (code, words in out, words in (tmp_path / "page.html").read_text()) == (0, True, True)


@pytest.mark.parametrize("generator_kw", [0, 5000])
def test_a_note_warns_when_the_battery_could_store_a_generators_free_energy(tmp_path, capsys, generator_kw):
    _, out, _ = invest(capsys, example(tmp_path, ("[site]", f"[site]\ngenerator_kw = {generator_kw}")), "--json")
    assert any("fuel is not counted" in note for note in json.loads(out)["notes"]) == bool(generator_kw)


def test_solar_and_wind_may_be_left_out(tmp_path, capsys):
    code, out, _ = invest(capsys, example(tmp_path, ("solar =", "# solar ="), ("wind =", "# wind =")), "--json")
    assert code == 0
    assert any("explains less than half" in note for note in json.loads(out)["notes"])


@pytest.mark.parametrize("name", ["market.csv", "site.csv"])
def test_too_little_data_says_how_much_is_needed(tmp_path, capsys, name):
    file = example(tmp_path)
    (tmp_path / name).write_text("\n".join((tmp_path / name).read_text().splitlines()[: 1 + 21 * 24]))
    code, _, err = invest(capsys, file)
    assert code == 2
    assert all(text in err for text in (name, "2 of the type summer weekend", "At least 4 of each", "two weeks"))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (', per = "MWh"', "", 'Give market.price per = "MWh"'),
        ('per = "MWh"', 'per = "MWh", column = "cost"', "one of: price, demand_mw"),
        ("rate = 0.05", "rate = 5", "line 9: study.discount_rate"),
        ("growth = 0.07", "growth = [0.07, 0.02]", "or 24: one for each hour"),
        ("years = 3", "summer_months = []", "two seasons"),
        ("Vienna", "Wien", "is unknown"),
        ("lifetime_years = 10", "soc_max = 0.1", "no room above soc_min"),
        ("= 1500", "= 300", "no battery can keep site.import_limit_kw in year 1"),
        ('solar = { series = "market.csv"', 'solar = { series = "site.csv"', "not clear which column holds the solar"),
    ],
)
def test_bad_input_is_refused_with_its_cure(tmp_path, capsys, old, new, words):
    code, _, err = invest(capsys, example(tmp_path, (old, new)))
    assert code == 2
    assert words in err


@pytest.mark.parametrize("cell", ["1,020", "1.020"])
def test_a_thousands_separator_is_not_taken_for_a_decimal_mark(tmp_path, capsys, cell):
    file = example(tmp_path, ('demand = { series = "market.csv"', 'demand = { series = "demand.csv"'))
    (tmp_path / "demand.csv").write_text(f"time;demand_mw;price\n2026-01-12 00:00;980;8,5\n2026-01-12 01:00;{cell};9\n")
    code, _, err = invest(capsys, file)
    assert code == 2
    assert f"line 3: demand_mw is '{cell}'" in err
