"""The commands that replay a home, given only what a utility lets one download."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from edgectl.cli.main import main

START = datetime(2026, 10, 20, 22, tzinfo=UTC)  # midnight in Vienna, whose clock goes back in the hour 99
HOURS = np.arange(8 * 24 + 1)
CLOCK = (HOURS - (HOURS >= 99)) % 24
ONES = np.ones(len(HOURS))
SITE = '[site]\ntimezone = "Europe/Vienna"\nslot_minutes = 60\n[planner]\nscenarios = 2\n[tariff]\n'
FLAT = "buy = 0.3\n"
PV = '[[pv]]\nname = "roof"\npeak_kw = 4\n'
BOILER = '[[load]]\nname = "boiler"\nkind = "switched"\npower_kw = 3\nenergy_kwh = 6\nwindow = "00:00-12:00"\n'
BACKTEST = "backtest site.toml --trace m.csv --from 2026-10-25 --controllers none"
SIZE = "size storage site.toml --trace m.csv --battery-price-per-kwh 100 --battery-kwh 2 --stretches 2 --workers 1"
SAVINGS = "savings m.csv --site site.toml --from 2026-10-22 --days 1 --workers 1"
SEED = "seed site.toml m.csv --state-dir state"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, site=FLAT, *, status=0, step_h=1, without=(), **columns):
        rows = [
            ",".join([(START + timedelta(hours=at * step_h)).isoformat(), *map(str, values)])
            for at, values in enumerate(zip(*columns.values(), strict=True))
            if at not in without
        ]
        (tmp_path / "m.csv").write_text("\n".join([",".join(["time", *columns]), *rows]))
        (tmp_path / "site.toml").write_text(SITE + site)
        assert main([*command.split(), "--json"]) == status
        out, err = capsys.readouterr()
        return err if status else json.loads(out)

    return run


def cost_per_day(answer):
    return answer["controllers"]["none"]["cost_per_day"]


@pytest.mark.parametrize("hour", [99, 120])
def test_the_hour_before_stands_in_for_autumns_extra_one(run, hour):
    day_kw = HOURS[96:121] - (HOURS[96:121] == hour)
    assert cost_per_day(run(BACKTEST, import_kw=HOURS / 100, without=[hour])) == approx(0.003 * day_kw.sum(), abs=1e-3)


@pytest.mark.parametrize(("day", "without"), [("25", [99, 100]), ("25", [99, 110]), ("24", [80])])
def test_any_other_gap_is_refused(run, day, without):
    assert "has no value" in run(BACKTEST.replace("25", day), import_kw=ONES, without=without, status=2)


def test_an_appliance_that_the_meter_counted_is_not_counted_again(run):
    import_kw = 0.5 + 3 * np.isin(CLOCK, (18, 19))
    assert cost_per_day(run(BACKTEST, FLAT + BOILER, import_kw=import_kw)) == approx(0.3 * (12.5 + 6))
    yearly = run(SIZE, FLAT + BOILER, import_kw=import_kw)["cost_per_year"]
    assert yearly == approx(0.3 * import_kw.sum() * 365 / 8, rel=0.01)


def test_a_battery_is_sized_on_the_export_whether_or_not_the_site_names_its_pv(run):
    export_kw = 2.0 * np.isin(CLOCK, (11, 12, 13))
    for site in (FLAT, FLAT + PV):
        answer = run(f"{SIZE} --battery-efficiency 1", site, import_kw=1.0 * (export_kw == 0), export_kw=export_kw)
        assert answer["options"][1]["saving_per_year"] == approx(2 * 0.3 * 365, rel=0.02)


def test_savings_bills_the_same_energy_three_times(run):
    import_kw = 0.5 + 3 * np.isin(HOURS, (42, 43))  # on the one evening, after the boiler's deadline
    answer = run(SAVINGS, FLAT + BOILER, import_kw=import_kw)
    assert answer["cost_with_edgectl"] == approx(answer["cost_today"])
    assert not any("never counted" in note for note in answer["notes"])


def test_the_battery_alone_leaves_the_appliances_where_they_were(run):
    night = 'buy = [{ price = 0.4 }, { price = 0.1, window = "00:00-06:00" }]\n'
    battery = '[[battery]]\nname = "b"\ncapacity_kwh = 5\ncharge_kw = 3\ndischarge_kw = 3\n'
    answer = run(SAVINGS, night + BOILER + battery, import_kw=0.5 + 3 * np.isin(CLOCK, (9, 10)))
    assert answer["cost_battery_alone"] == approx(answer["cost_today"])  # it has no PV to store


@pytest.mark.parametrize("command", [BACKTEST, SIZE, SAVINGS, SEED])
def test_daily_totals_and_price_files_are_refused(run, command):
    assert "24 hours apart" in run(command, import_kw=ONES, step_h=24, status=2)
    assert "It holds price" in run(command, price=ONES, status=2)


@pytest.mark.parametrize(
    ("command", "site", "column", "words"),
    [
        (BACKTEST, PV, "import_kw", "Download the export too"),
        (SIZE, PV, "import_kw", "Download the export too"),
        ("plan site.toml --series m.csv", PV, "import_kw", "Download the export too"),
        (f"{SIZE} --pv-price-per-kw 900", PV, "export_kw", "a meter's export cannot tell"),
        ("size loads m.csv --units 2", "", "export_kw", "as the inverter logs it"),
    ],
)
def test_what_a_meter_cannot_tell_is_named(run, command, site, column, words):
    assert words in run(command, FLAT + site, **{"import_kw": ONES, column: ONES}, status=2)


def test_a_gap_in_the_tariffs_file_is_laid_at_its_door(run, tmp_path):
    (tmp_path / "prices.csv").write_text("time,buy\n2026-01-01T00:00,0.3\n2026-01-01T01:00,0.3")
    assert "prices.csv: buy has no value" in run(BACKTEST, 'series = "prices.csv"\n', import_kw=ONES, status=2)


def test_a_day_long_before_the_file_is_refused(run):
    assert "at most 0 whole days" in run(f"{SIZE} --from 0001-01-01", import_kw=ONES, status=2)


@pytest.mark.parametrize(
    ("command", "key"),
    [(SEED, "columns"), (SAVINGS, "cost_today"), (BACKTEST, "controllers"), (f"{BACKTEST} --one-home", "controllers")],
)
def test_several_files_give_what_their_joined_file_does(run, tmp_path, command, key):
    flows = {"import_kw": 1.0 * (CLOCK < 10), "export_kw": 2.0 * (CLOCK == 12)}
    whole = run(command, FLAT + "sell = 0.1\n" + PV, **flows)
    header, *rows = (line.split(",") for line in (tmp_path / "m.csv").read_text().splitlines())
    for name, part, column in (("a", rows[:110], 1), ("b", rows[110:], 1), ("c", rows, 2)):
        (tmp_path / f"{name}.csv").write_text("\n".join(f"{row[0]},{row[column]}" for row in [header, *part]))
    apart = run(command.replace("m.csv", "c.csv b.csv a.csv"), FLAT + "sell = 0.1\n" + PV, **flows)
    assert apart[key] == whole[key] if key != "controllers" else cost_per_day(apart) == cost_per_day(whole)
