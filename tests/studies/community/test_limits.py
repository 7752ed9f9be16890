"""Limits that can barely be kept or not at all, and the export limit."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from edgectl.base.errors import InputError
from edgectl.cli.main import main
from edgectl.studies.community.live.roster import read_roster
from edgectl.studies.community.plan import agree
from tests.studies.community.monolith import SLOTS, least_limit_kw, optimum, random_homes, write_community
from tests.studies.community.test_plan import answer_of, plain_home, summed_kw


def street(seed, count):
    """So many different homes, each with a battery."""
    homes = [home for n in range(count) for home in random_homes(100 * seed + n)[0]][:count]
    return [replace(home, buy=homes[0].buy, count=1, battery_kw=2.0) for home in homes]


def sunny(seed, curtails):
    return [replace(x, pv_kw=4 * x.pv_kw, count=1, curtails=curtails) for x in random_homes(seed)[0]]


@pytest.fixture
def miniatures(monkeypatch):
    """A small community is planned as a large one would be."""
    for name, size in (("_ONE_MODEL", 0), ("_MINIATURE", 300), ("_FEWEST_IN_A_MINIATURE", 9)):
        monkeypatch.setattr(agree, name, size)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_limit_that_can_barely_be_kept_is_planned_and_bounded_within_a_percent(capsys, tmp_path, seed):
    homes = street(seed, 12)
    limit_kw = 1.02 * answer_of(capsys, "plan", write_community(tmp_path, homes, 0))["least_limit_kw"]
    answer, best = (
        answer_of(capsys, "plan", write_community(tmp_path, homes, limit_kw)),
        optimum(homes, limit_kw, gap=2e-3),
    )
    assert summed_kw(answer).max() <= limit_kw + 1e-4 and answer["least_limit_kw"] is None
    assert 0.99 * best <= answer["lower_bound"] <= best + 1e-6
    assert answer["cost"] <= 1.01 * best


@pytest.mark.parametrize("seed", [1, 5, 7, 12])
def test_a_limit_of_zero_is_answered_with_the_least_that_one_milp_finds(capsys, tmp_path, seed):
    homes = random_homes(seed)[0][:2]
    answer = answer_of(capsys, "plan", write_community(tmp_path, homes, 0))
    assert answer["status"] == "over_limit"
    assert answer["least_limit_kw"] == approx(least_limit_kw(homes), abs=1e-3)
    assert answer["least_limit_kw"] == approx(summed_kw(answer).max(), abs=1e-4)
    again = answer_of(capsys, "plan", write_community(tmp_path, homes, answer["least_limit_kw"] + 1e-3))
    assert again["over_limit"] == []


@pytest.mark.parametrize("count", [4, 24, 100_000])
def test_the_excess_is_spread_although_one_slot_must_be_higher(capsys, tmp_path, count):
    """Seven slots share 3.5 kWh of must-run load and 3 kWh of tasks for each home. The first is the cheapest."""
    home = plain_home(count)
    home.load_kw[7] = 2.5
    answer = answer_of(capsys, "plan", write_community(tmp_path, [home], 0))
    assert answer["least_limit_kw"] == approx(2.5 * count)
    assert summed_kw(answer)[:7].max() <= 1.05 * count
    assert answer["unlimited_cost"] - 1e-3 * count <= answer["lower_bound"] <= answer["cost"]


def test_under_rules_the_table_says_how_much_more_is_needed(capsys, tmp_path):
    path = write_community(tmp_path, [plain_home(4)], 1)
    rules = '[{ kw = 9 }, { kw = 1.25, window = "02:00-04:00" }]'
    path.write_text(path.read_text().replace("import_limit_kw = 1.0", f"import_limit_kw = {rules}"))
    assert main(["community", "plan", str(path), "--workers", "1"]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert {"2026-01-05 02:00 import 2 0.750", "least limit that can be kept 0.75 kW more"} <= set(lines)


@pytest.mark.parametrize(("seed", "curtails"), [(1, True), (5, True), (1, False), (2, False)])
def test_an_export_limit_is_kept_at_the_cost_of_one_milp(capsys, tmp_path, seed, curtails):
    homes = sunny(seed, curtails)
    export_kw = least_limit_kw(homes, -1) + 0.3
    answer = answer_of(capsys, "plan", write_community(tmp_path, homes, 9, export_kw), "--report", tmp_path / "r.html")
    best = optimum(homes, 9, export_kw)
    assert answer["over_limit"] == [] and answer["unlimited_cost"] <= answer["cost"] + 1e-6
    assert answer["peak_export_kw"] == approx(-summed_kw(answer).min(), abs=1e-4)
    assert answer["peak_export_kw"] <= export_kw + 1e-4
    assert answer["lower_bound"] - 1e-6 <= best == approx(answer["cost"], abs=2e-3)
    assert "export limit" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize("seed", [1, 9])
def test_an_export_limit_that_cannot_be_kept_is_answered_with_the_least(capsys, tmp_path, seed):
    homes = sunny(seed, curtails=False)
    answer = answer_of(capsys, "plan", write_community(tmp_path, homes, 99, 0))
    assert {one["limit"] for one in answer["over_limit"]} == {"export"} and answer["least_limit_kw"] is None
    assert answer["least_export_limit_kw"] == approx(least_limit_kw(homes, -1), abs=1e-3)


def test_many_alike_homes_share_an_export_limit_at_the_price_of_the_feed_in(capsys, tmp_path):
    home = replace(plain_home(1001), pv_kw=np.full(SLOTS, 4.0), curtails=True)
    answer = answer_of(capsys, "plan", write_community(tmp_path, [home], 9999, 700))
    assert answer["cost"] == approx(-700 * SLOTS * home.sell, rel=1e-3) and answer["over_limit"] == []
    assert [slot["price"] for slot in answer["slots"]] == approx([-home.sell] * SLOTS, abs=1e-3)


@pytest.mark.parametrize(("share", "export_kw"), [(0, None), (1.05, None), (1.05, 0)])
def test_miniatures_come_close_to_one_model(capsys, tmp_path, request, share, export_kw):
    homes = [
        replace(home, curtails=True, pv_kw=home.pv_kw * (1 + 6 * (export_kw == 0) * (np.arange(SLOTS) == 3)))
        for home in street(3, 20)
    ]
    path = write_community(tmp_path, homes, 0)
    least_kw = answer_of(capsys, "plan", path)["least_limit_kw"]
    path = write_community(tmp_path, homes, share * least_kw, export_kw)
    whole = answer_of(capsys, "plan", path)
    request.getfixturevalue("miniatures")
    parted = answer_of(capsys, "plan", path)
    assert parted["iterations"] > 1 and bool(parted["over_limit"]) == (not share)
    assert parted["peak_import_kw"] <= 1.03 * whole["peak_import_kw"]
    if share:
        assert parted["lower_bound"] <= whole["cost"] and parted["cost"] <= 1.015 * whole["cost"]


def test_trade_keeps_an_export_limit_or_names_it(capsys, tmp_path):
    seller = replace(plain_home(1), pv_kw=np.array([0, 0, 0, 0, 0, 0, 0, 5.0]))
    buyer = replace(plain_home(1), buy=np.array([0.01] + [0.4] * 7))  # it would rather not run its loads in the sun
    homes = [seller, buyer]
    free, held = (answer_of(capsys, "trade", write_community(tmp_path, homes, 99, kw)) for kw in (99, 0))
    assert free["cost"] < held["cost"] <= held["alone"]
    seller.pv_kw[7] = 20
    assert main(["community", "trade", str(write_community(tmp_path, homes, 99, 0)), "--workers", "1"]) == 2
    assert "export_limit_kw (first at 2026-01-05T07:00" in capsys.readouterr().err


def test_the_live_coordinator_refuses_an_export_limit_that_it_would_not_keep(tmp_path):
    path = write_community(tmp_path, [plain_home(1)], 5, 5)
    with pytest.raises(InputError, match=r"community\.export_limit_kw: the live coordinator grants only imports"):
        read_roster(path)
