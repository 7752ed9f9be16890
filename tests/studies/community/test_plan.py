import itertools
import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from edgectl.base.workers import Workers
from edgectl.cli.main import main
from edgectl.policies.community.offer import Ask, make_offer, price_scale
from edgectl.studies.community.members import read_community
from edgectl.studies.community.plan.coordinate import coordinate
from edgectl.studies.community.plan.solve import OfflineMembers, plan_community
from edgectl.studies.community.pricing.terms import Terms
from tests.homes import EXAMPLES
from tests.studies.community.monolith import SLOTS, Home, optimum, random_homes, write_community

STREET = [str(EXAMPLES / "street/community.toml"), "--from", "2026-04-15"]


def answer_of(capsys, command, *words, workers=("--workers", "1")):
    assert main(["community", command, *map(str, words), *workers, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def plain_home(count, load_kw=0.5, battery_kw=0.0):
    buy = np.linspace(0.1, 0.4, SLOTS).round(2)
    return Home(np.full(SLOTS, load_kw), np.zeros(SLOTS), buy, 0.05, (2.0, 1), (1.0, 1), battery_kw, count)


def summed_kw(answer):
    plans = [plan for member in answer["members"].values() for plan in member["plans"]]
    return np.sum([plan["count"] * np.array(plan["grid_kw"]) for plan in plans], axis=0)


@pytest.mark.parametrize("seed", [1, 2, 5, 7, 9, 12, 14, 23, 24, 28])
def test_a_small_community_matches_one_monolithic_milp(capsys, tmp_path, seed):
    homes, limit_kw = random_homes(seed)
    answer, best = answer_of(capsys, "plan", write_community(tmp_path, homes, limit_kw)), optimum(homes, limit_kw)
    assert answer["status"] == "optimal"
    assert answer["lower_bound"] - 1e-6 <= best <= answer["cost"] + 1e-6 <= 1.001 * best
    assert summed_kw(answer) == approx([slot["grid_kw"] for slot in answer["slots"]], abs=1e-4)
    assert summed_kw(answer).max() <= limit_kw + 1e-4


@pytest.mark.parametrize("seed", [1, 5, 14, 16, 21, 24])
def test_prices_and_profiles_alone_keep_the_limit_and_bracket_the_optimum(tmp_path, seed):
    homes, limit_kw = random_homes(seed)
    (community,) = read_community(write_community(tmp_path, homes, limit_kw), None)
    problems, best = [member.problem for member in community.members], optimum(homes, limit_kw)
    scale = max(map(price_scale, problems))
    agreement = coordinate(
        Terms(community.limit_kw, 1, np.array([home.count for home in homes]), scale),
        lambda asks: [replace(make_offer(problems[ask.member], ask, scale), schedule=None) for ask in asks],
    )
    bills = sum(count * offer.bill for plans in agreement.plans for count, offer in plans)
    assert not agreement.excess_kw.any()
    assert bills - agreement.most_gain - 1e-6 <= best <= bills + 1e-6 <= 1.02 * best


@pytest.mark.parametrize("count", [40, 100_000])
def test_identical_homes_are_spread_over_the_cheapest_slots(capsys, tmp_path, count):
    answer = answer_of(capsys, "plan", write_community(tmp_path, [plain_home(count)], 1.25 * count))
    buy = plain_home(1).buy  # 3 kWh a home can move, and 0.75 kW is free in each slot
    assert answer["cost"] == approx(count * (0.5 * buy.sum() + 0.75 * buy[:4].sum()), rel=1e-3)
    assert answer["peak_import_kw"] <= 1.25 * count + 1e-4
    assert sum(plan["count"] for plan in answer["members"]["home 0"]["plans"]) == count
    assert answer["slots"][0]["price"] == approx(buy[3] - buy[0], abs=buy[4] - buy[3] + 0.01)


@pytest.mark.parametrize("count", [2, 50])
def test_slots_that_cannot_keep_the_limit_are_named_and_no_soft_goal_is_dropped(capsys, tmp_path, count):
    home = plain_home(count, battery_kw=1.0)
    home.load_kw[[2, 5]] = 5
    path = write_community(tmp_path, [home], 3 * count)
    answer = answer_of(capsys, "plan", path)
    assert answer["status"] == "over_limit"
    assert [(one["time"][11:16], one["kw"]) for one in answer["over_limit"]] == [("02:00", count), ("05:00", count)]
    assert not any(answer["members"]["home 0"]["shortfall_kwh"].values())
    assert main(["community", "plan", str(path), "--workers", "1"]) == 0
    assert "not kept in 2 of 8 slots" in capsys.readouterr().out


def test_dask_gives_the_same_plan_as_the_pool(capsys, tmp_path, dask_scheduler):
    path = write_community(tmp_path, *random_homes(11))
    pooled = answer_of(capsys, "plan", path, workers=("--workers", "2"))
    assert answer_of(capsys, "plan", path, workers=("--scheduler", dask_scheduler)) == pooled


def test_the_example_keeps_its_night_limit_and_names_stay_text_in_the_report(capsys, tmp_path):
    text = (EXAMPLES / "street/community.toml").read_text().replace('"family"', '"<b>&"')
    for key in ("site", "series"):
        text = text.replace(f'{key} = "', f'{key} = "{EXAMPLES}/street/')
    (tmp_path / "c.toml").write_text(text.replace("{ kw = 40 }, ", ""))
    answer = answer_of(capsys, "plan", tmp_path / "c.toml", *STREET[1:], "--report", tmp_path / "plan.html")
    night = answer["slots"][:28]
    assert max(slot["grid_kw"] for slot in night) <= 10.0001 < max(slot["unlimited_kw"] for slot in night)
    assert (night[0]["limit_kw"], answer["slots"][48]["limit_kw"]) == (10, None)
    assert answer["unlimited_cost"] < answer["lower_bound"] <= answer["cost"]
    page = (tmp_path / "plan.html").read_text()
    assert "&lt;b&gt;&amp;" in page and "nan" not in page


def test_values_match_the_differences_of_monolithic_optima(capsys, tmp_path):
    homes, limit_kw = random_homes(17)
    plant = Home(np.zeros(SLOTS), np.full(SLOTS, 1.0), homes[0].buy, 0.05, (0.1, 1), (0.1, 1), 1.0, 1)
    path = write_community(tmp_path, [*homes, plant], limit_kw)
    flags = ["--member", f"home {len(homes)}", "--extra-kw", 1, "--report", tmp_path / "value.html"]
    base = optimum([*homes, plant], limit_kw)
    expected = {
        "asset": optimum(homes, limit_kw) - base,
        "doubled": base - optimum([*homes, plant, plant], limit_kw),
        "limit": base - optimum([*homes, plant], limit_kw + 1),
    }
    values = answer_of(capsys, "value", path, *flags)["values"]
    assert {one["kind"]: one["saving_per_day"] * SLOTS / 24 for one in values} == approx(expected, abs=2e-3)
    assert "limit +1 kW" in (tmp_path / "value.html").read_text()


def test_an_asset_without_which_the_limit_breaks_says_so(capsys, tmp_path):
    plant = replace(plain_home(1, load_kw=0), pv_kw=np.full(SLOTS, 2.0), program=(0.1, 1), relay=(0.1, 1))
    path = write_community(tmp_path, [plain_home(1), plant], 1)
    assert main(["community", "value", str(path), "--member", "home 1", "--workers", "1"]) == 0
    assert "kWh a day without it and by 0.00 with it" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("community.toml", "import_limit_kw", "import_limit", "line 2: community.import_limit: unknown key. Did you"),
        ("community.toml", '"home 1"', '"home 0"', "'home 0' is there twice"),
        ("community.toml", "1.csv", "gone.csv", "member 'home 1': {}/gone.csv: cannot read it"),
        ("community.toml", "[community]", "version = 2\n[community]", "this edgectl reads version 1"),
        ("1.toml", "peak_kw", "peak", "member 'home 1': {}/1.toml"),
        ("1.toml", "slot_minutes = 60", "slot_minutes = 30", "member 'home 1': it has 16 slots of 30 minutes"),
        ("1.csv", "load_kw", "other", "the column load_kw is missing"),
        ("1.csv", "2026-01-05", "2026-01-06", "but 'home 0' has 8 slots"),
    ],
)
@pytest.mark.parametrize("command", ["plan", "value"])
def test_a_bad_file_is_named_with_its_cause(capsys, tmp_path, command, file, old, new, cause):
    path = write_community(tmp_path, [plain_home(1), plain_home(1)], 5)
    path.write_text("[community]\nimport_limit_kw = 5\n" + "".join(
        f'[[member]]\nname = "home {n}"\nsite = "{n}.toml"\nseries = "{n}.csv"\n' for n in (0, 1)
    ))  # fmt: skip
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    assert main(["community", command, str(path), "--workers", "1"]) == 2
    assert cause.format(tmp_path) in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["plan", STREET[0]], "Pick a day with --from"),
        (["plan", STREET[0], "--from", "9999-12-31"], "does not hold the whole of 9999-12-31"),
        (["value", *STREET, "--days", "30"], "does not hold 30 whole days"),
        (["value", *STREET, "--member", "shed"], "no member 'shed'"),
    ],
)
def test_bad_flags_are_named(capsys, words, cause):
    assert main(["community", *words, "--workers", "1"]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize("count", [1, 3, 9, 30])
def test_a_limit_that_can_be_kept_is_kept_however_little_it_would_be_passed_by(capsys, tmp_path, count):
    """Each cheap slot is 1 W too small for one more appliance, and the next costs four times as much."""
    home = replace(plain_home(count), buy=np.array([0.1] * 2 + [0.4] * (SLOTS - 2)), relay=(2.0, 1))
    limit_kw = 2.5 * count - 0.001 if count > 1 else 2.5
    home.load_kw[:2] += 0.001 * (count == 1)
    answer = answer_of(capsys, "plan", write_community(tmp_path, [home], limit_kw))
    assert answer["over_limit"] == []
    assert not any(answer["members"]["home 0"]["shortfall_kwh"].values())
    best = home.load_kw @ home.buy * count + 2 * (2 * count - 2) * 0.1 + 2 * 2 * 0.4
    assert answer["lower_bound"] - 1e-6 <= best == approx(answer["cost"])


def test_a_slot_that_cannot_keep_the_limit_excuses_no_other(capsys, tmp_path):
    home = replace(plain_home(1), buy=np.array([0.1] * 2 + [0.4] * (SLOTS - 2)), relay=(2.0, 1))
    home.load_kw[[0, 1, 7]] = 0.501, 0.501, 9
    answer = answer_of(capsys, "plan", write_community(tmp_path, [home], 2.5))
    assert [one["time"][11:16] for one in answer["over_limit"]] == ["07:00"]


TANK = """{ name = "x", kind = "thermal", mode = "hot_water", power_kw = 2, volume_litres = 200, \
loss_kw_per_k = 0.002, min_c = 45, max_c = 65, initial_c = 46 }"""
CAR = '{ name = "x", kind = "ev", power_kw = 7, capacity_kwh = 1, target_soc = 0.4, window = "00:00-08:00" }'


@pytest.mark.parametrize("load", [TANK, CAR], ids=["tank", "car"])
@pytest.mark.parametrize("count", [1, 50])
def test_no_small_part_of_a_soft_goal_is_given_up_to_save_a_whole_slot_over_the_limit(tmp_path, load, count):
    path = write_community(tmp_path, [plain_home(count)], 0.5 * count)
    (tmp_path / "0.toml").write_text(f'site = {{ timezone = "UTC", slot_minutes = 60 }}\nload = [{load}]')
    plan = plan_community(read_community(path, None)[0], Workers(1))
    assert plan.agreement.excess_kw.any()
    for home in plan.homes[0]:
        assert (home.outcome.discomfort_kh | home.outcome.shortfall_kwh)["x"] == approx(0, abs=1e-4)


def test_exact_answers_end_when_they_have_had_the_time_of_one_solve(tmp_path, monkeypatch):
    (community,) = read_community(write_community(tmp_path, [plain_home(1)], 5), None)
    were_exact, clock_s = [], itertools.count(step=12)  # of the 20 that a solve may take
    monkeypatch.setattr("edgectl.studies.community.plan.solve.time", SimpleNamespace(monotonic=lambda: next(clock_s)))
    monkeypatch.setattr(
        "edgectl.studies.community.plan.solve.make_offer", lambda _, ask, *rest: were_exact.append(ask.exact)
    )
    ask_members = OfflineMembers(community.members, Workers(1), lambda _: None)
    for exact in (False, True, True, True):
        ask_members([Ask(0, np.zeros(SLOTS), exact=exact)])
    assert were_exact == [False, True, True, False]


def test_a_communal_member_may_bring_a_meter_export(capsys, tmp_path):
    path = write_community(tmp_path, [plain_home(1)], 5)
    before = answer_of(capsys, "plan", path)
    path.write_text(path.read_text().replace("count = 1", "communal = true"))
    (tmp_path / "0.csv").write_text((tmp_path / "0.csv").read_text().replace("load_kw", "import_kw"))
    assert answer_of(capsys, "plan", path) == before
