import json
import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from edgectl.cli.main import main

START = datetime(2026, 1, 27, tzinfo=UTC)
DAYS = 8
HOUR = np.arange(DAYS * 96) // 4 % 24
RATES = ["--buy", "0.4", "--rate", "00:00-06:00", "0.1"]
BUY = np.where(HOUR < 6, 0.1, 0.4)


def write(path, step_minutes=15, **columns):
    lines = [",".join(["time", *columns])]
    for row, values in enumerate(zip(*columns.values(), strict=True)):
        time = (START + timedelta(minutes=row * step_minutes)).isoformat()
        lines.append(",".join([time, *("" if np.isnan(value) else f"{value:.6f}" for value in values)]))
    path.write_text("\n".join(lines))
    return str(path)


def answer_of(capsys, *words):
    assert main(["savings", *map(str, words), "--workers", "1", "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_todays_bill_is_the_meters_to_the_cent_and_a_battery_of_no_size_saves_nothing(capsys, tmp_path):
    random = np.random.default_rng(1)
    import_kw, export_kw = random.exponential(0.5, (2, len(HOUR))).round(3)  # both at once, as under passing clouds
    meter = write(tmp_path / "m.csv", import_kw=import_kw, export_kw=export_kw)
    answer = answer_of(capsys, meter, "--timezone", "UTC", *RATES, "--sell", 0.05, "--battery-kwh", 0.1)
    assert answer["cost_today"] == approx((import_kw @ BUY - 0.05 * export_kw.sum()) / 4)
    assert (answer["import_kwh"], answer["export_kwh"]) == approx((import_kw.sum() / 4, export_kw.sum() / 4))
    assert [(month["month"], month["days"]) for month in answer["months"]] == [("2026-01", 5), ("2026-02", 3)]
    assert 0 <= answer["saving"] < DAYS * 12 * 0.09 * 0.35  # at most a full cycle every two hours


def test_import_alone_is_enough_and_the_saving_is_that_of_one_cycle_a_night(capsys, tmp_path):
    meter = write(tmp_path / "m.csv", import_kw=np.ones(len(HOUR)))
    answer = answer_of(capsys, meter, "--timezone", "UTC", *RATES, "--report", tmp_path / "s.html")
    assert answer["cost_battery_alone"] == approx(answer["cost_today"])
    assert answer["saving"] == approx(DAYS * 9 * (0.95 * 0.4 - 0.1 / 0.95), rel=0.05)
    assert answer["saving_per_year"] == approx(answer["saving"] * 365 / DAYS)
    assert "new battery of 10 kWh" in (tmp_path / "s.html").read_text()


def test_market_prices_get_markup_and_tax_and_days_with_gaps_are_left_out(capsys, tmp_path):
    import_kw, price = np.ones(len(HOUR)), np.linspace(-0.05, 0.3, 24 * 7).round(4)
    import_kw[96 * 2 + 5] = np.nan
    files = write(tmp_path / "m.csv", import_kw=import_kw), "--prices", write(tmp_path / "p.csv", 60, price=price)
    answer = answer_of(capsys, *files, "--timezone", "UTC", "--markup", 0.1, "--tax", 0.2, "--sell", "market")
    assert answer["days"] == 6
    assert answer["cost_today"] == approx(((np.delete(price, slice(48, 72)) + 0.1) * 1.2).sum())
    assert "1 day with gaps is left out of all bills." in answer["notes"]


def test_a_sites_appliance_is_moved_and_not_counted_twice(capsys, tmp_path):
    meter = write(tmp_path / "m.csv", import_kw=0.3 + 3.0 * np.isin(HOUR, (18, 19)))
    (tmp_path / "site.toml").write_text(
        '[site]\ntimezone = "UTC"\nslot_minutes = 60\n[tariff]\n'
        'buy = [{ price = 0.4 }, { price = 0.1, window = "00:00-06:00" }]\n'
        '[[load]]\nname = "boiler"\nkind = "switched"\npower_kw = 3\nenergy_kwh = 6\n'
    )
    answer = answer_of(capsys, meter, "--site", tmp_path / "site.toml")
    assert answer["saving"] == approx(DAYS * 6 * (0.4 - 0.1), rel=1e-3)
    assert answer["missed_deadlines"] == 0


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("m.csv --buy 0.3", "Add --timezone"),
        ("m.csv --timezone UTC --buy 0.3 --has-battery", "Add --battery-kwh"),
        ("m.csv --timezone UTC", "either --prices FILE, or --buy"),
        ("m.csv --timezone UTC --buy 0.3 --tax 0.2", "go with a market's --prices"),
        ("m.csv --timezone UTC --buy 0.3 --rate night 0.1", "is not a window"),
        ("p.csv --timezone UTC --buy 0.3", "it has no import"),
        ("m.csv --timezone UTC --prices p.csv", "and the prices from 2026-01-27T00:00+00:00 to 2026-01-27T05:00"),
        ("m.csv --timezone UTC --buy 0.3 --from 2030-01-01", "no whole day from 2030-01-01 on"),
        ("m.csv --site s.toml --buy 0.3", "--buy is the site file's to say"),
    ],
)
def test_bad_input_is_named(capsys, tmp_path, monkeypatch, flags, cause):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "m.csv", import_kw=np.ones(len(HOUR)))
    write(tmp_path / "p.csv", 60, price=np.ones(5))
    assert main(["savings", *flags.split()]) == 2
    assert cause in capsys.readouterr().err


def test_on_a_night_rate_it_says_first_that_a_timer_is_enough(capsys, tmp_path):
    meter = write(tmp_path / "m.csv", import_kw=np.ones(len(HOUR)))
    answer = answer_of(capsys, meter, "--timezone", "UTC", *RATES)
    assert answer["cost_today"] - answer["cost_with_timer"] == approx(DAYS * 9 * (0.95 * 0.4 - 0.1 / 0.95))
    assert answer["added"] == approx(answer["cost_with_timer"] - answer["cost_with_edgectl"])
    assert main(["savings", meter, "--timezone", "UTC", *RATES, "--workers", "1", "--days", "2"]) == 0
    assert capsys.readouterr().out.startswith("A timer is all that you need")


def test_where_the_cheap_hours_move_it_leads_with_what_it_adds(capsys, tmp_path):
    price = np.where(np.arange(DAYS * 24) % 24 // 3 == np.arange(DAYS * 24) // 24 % 4, 0.05, 0.4)
    files = (
        write(tmp_path / "m.csv", import_kw=np.ones(len(HOUR))),
        "--prices",
        write(tmp_path / "p.csv", 60, buy=price),
    )
    assert main(["savings", *files, "--timezone", "UTC", "--currency", "GBP", "--workers", "1"]) == 0
    assert re.match(r"edgectl would save about \d{3} GBP a year more than the best timer", capsys.readouterr().out)


@pytest.mark.parametrize("minutes", [15, 30])
def test_prices_within_the_hour_are_kept_apart(capsys, tmp_path, minutes):
    is_cheap = np.arange(2 * 96) % 96 < minutes // 15
    meter = write(tmp_path / "m.csv", import_kw=1 + 4.0 * is_cheap)
    bill = float((1 + 4.0 * is_cheap) @ np.where(is_cheap, 0.1, 0.4)) / 4
    prices = write(tmp_path / "p.csv", minutes, buy=np.where(is_cheap, 0.1, 0.4)[:: minutes // 15])
    for flags in (["--prices", prices], ["--buy", 0.4, "--rate", f"00:00-00:{minutes}", 0.1]):
        assert answer_of(capsys, meter, "--timezone", "UTC", *flags)["cost_today"] == approx(bill)


def site_with_battery(tmp_path, more):
    (tmp_path / "site.toml").write_text(
        '[site]\ntimezone = "UTC"\nslot_minutes = 60\n[tariff]\n'
        'buy = [{ price = 0.4 }, { price = 0.1, window = "00:00-06:00" }]\n'
        f'[[battery]]\nname = "b"\ncapacity_kwh = 10\ncharge_kw = 5\ndischarge_kw = 5\n{more}'
    )
    return "--site", tmp_path / "site.toml", "--days", 3


def test_a_battery_that_is_only_read_gains_nothing(capsys, tmp_path):
    meter = write(tmp_path / "m.csv", import_kw=np.ones(len(HOUR)))
    device = 'device = { profile = "powerwall", url = "https://battery.invalid" }'
    answer = answer_of(capsys, meter, *site_with_battery(tmp_path, device))
    assert answer["saving"] == approx(0, abs=1e-6)
    assert answer["added"] < 0
    assert any("b is only read" in note for note in answer["notes"])


def test_a_bill_above_self_consumption_comes_with_its_cause(capsys, tmp_path):
    meter = write(tmp_path / "m.csv", import_kw=1.0 * (HOUR > 15), export_kw=2.0 * np.isin(HOUR, (11, 12)))
    answer = answer_of(capsys, meter, *site_with_battery(tmp_path, "wear_per_kwh = 0.5"))
    assert answer["cost_with_edgectl"] > answer["cost_battery_alone"]
    assert any("costs more than self-consumption" in note and "wear_per_kwh" in note for note in answer["notes"])


def test_the_owners_battery_is_not_bought_a_second_time(capsys, tmp_path):
    load_kw, pv_kw = np.ones(len(HOUR)), 4.0 * np.isin(HOUR, range(10, 15))
    stored_kwh, grid_kw = 0, []
    for net_kw in load_kw - pv_kw:
        power_kw = np.clip(-net_kw, -4 * 0.95 * stored_kwh, 4 * (9 - stored_kwh) / 0.95)
        stored_kwh += power_kw / 4 * (0.95 if power_kw > 0 else 1 / 0.95)
        grid_kw.append(net_kw + power_kw)
    flags = "--timezone", "UTC", *RATES, "--sell", 0.05, "--battery-kwh", 10, "--has-battery"
    log = answer_of(capsys, write(tmp_path / "log.csv", load_kw=load_kw, pv_kw=pv_kw), *flags)
    meter = write(tmp_path / "m.csv", import_kw=np.maximum(grid_kw, 0), export_kw=np.maximum(np.negative(grid_kw), 0))
    metered = answer_of(capsys, meter, *flags)
    bill = float(np.maximum(grid_kw, 0) @ BUY + 0.05 * np.minimum(grid_kw, 0).sum()) / 4
    for answer in (log, metered):
        assert answer["cost_today"] == approx(answer["cost_battery_alone"]) == approx(bill, rel=1e-3)
    assert metered["saving"] == approx(log["saving"], rel=0.15)


@pytest.mark.parametrize(
    ("zone", "published", "is_known"),
    [("Australia/Sydney", "", False), ("Australia/Sydney", "day-ahead", True), ("UTC", "live", False)],
)
def test_a_spot_market_s_spike_is_not_known_ahead(capsys, tmp_path, zone, published, is_known):
    price = 0.2 + np.random.default_rng(1).uniform(0, 0.005, DAYS * 24)
    price[3 * 24] = 10
    prices = write(tmp_path / "p.csv", 60, buy=price)
    (site := tmp_path / "site.toml").write_text(
        f'site = {{ timezone = "{zone}", slot_minutes = 60 }}\n'
        'battery = [{ name = "battery", capacity_kwh = 10, charge_kw = 5, discharge_kw = 5 }]\n'
        + (f'tariff = {{ published = "{published}" }}' if published else "")
    )
    meter = write(tmp_path / "m.csv", import_kw=np.ones(len(HOUR)))
    answer = answer_of(capsys, meter, "--site", site, "--prices", prices, "--days", 5)
    assert answer["cost_today"] > 30 and answer["saving"] == approx(9.8 if is_known else 0, abs=0.2)
    assert any("knew none ahead" in note for note in answer["notes"]) != is_known


def test_the_currency_follows_the_time_zone_and_a_table_of_rates_is_known_ahead_anywhere(capsys, tmp_path):
    meter, prices = write(tmp_path / "m.csv", import_kw=np.ones(len(HOUR))), write(tmp_path / "p.csv", buy=BUY)
    answer = answer_of(capsys, meter, "--prices", prices, "--timezone", "Australia/Perth", "--days", 2)
    assert answer["currency"] == "AUD" and not any("knew none ahead" in note for note in answer["notes"])
