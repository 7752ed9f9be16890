from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from edgectl.cli.main import main
from tests.studies.community.monolith import SLOTS, island_optimum, random_homes, write_community
from tests.studies.community.test_plan import STREET, answer_of, plain_home, summed_kw


def island_of(capsys, *words):
    return answer_of(capsys, "island", *words, workers=())


def served_kwh(answer):
    return {one["priority"]: one["served_kwh"] for one in answer["priorities"]}


@pytest.mark.parametrize("seed", [1, 2, 5, 7, 9, 12])
def test_each_priority_gets_what_one_milp_for_each_gives_it(capsys, tmp_path, seed):
    random = np.random.default_rng(seed)
    homes = [
        replace(home, pv_kw=2.5 * home.pv_kw, priorities=tuple(random.integers(0, 3, 2).tolist()))
        for home in random_homes(seed)[0][:3]
    ]
    answer = island_of(capsys, write_community(tmp_path, homes, 0))
    assert served_kwh(answer) == approx(island_optimum(homes), abs=2e-3)
    assert summed_kw(answer) == approx(0, abs=1e-3)
    wanted_kwh = sum(x.count * (x.load_kw.sum() + np.prod(x.program) + np.prod(x.relay)) for x in homes)
    assert answer["served_kwh"] + answer["unserved_kwh"] == approx(wanted_kwh, abs=1e-2)


@pytest.mark.parametrize("count", [1, 20, 1000])
def test_a_neighbours_higher_priority_goes_before_the_owner_of_the_pv(capsys, tmp_path, count):
    owner = replace(plain_home(count), pv_kw=np.array([1, 1, 1, 3, 1, 1, 1, 1.0]), relay=(2.0, 1))
    neighbour = replace(plain_home(count), priorities=(5, -1))
    answer = island_of(capsys, write_community(tmp_path, [owner, neighbour], 0))
    assert served_kwh(answer) == approx({None: 8 * count, 5: 2 * count, 0: 0, -1: 0})
    assert answer["members"]["home 0"]["given_kwh"] == approx(6 * count)
    assert answer["status"] == "optimal"


def test_all_homes_lose_the_same_share_of_their_must_run_load_and_as_late_as_can_be(capsys, tmp_path):
    homes = [plain_home(1, load_kw=0.2, battery_kw=2.0), plain_home(1, load_kw=0.6)]
    answer = island_of(capsys, write_community(tmp_path, homes, 0))
    small, large = (np.array(one["plans"][0]["unserved_kw"]) for one in answer["members"].values())
    assert large == approx(3 * small, abs=1e-4)
    assert small + large == approx([0, 0, 0.5] + [0.8] * (SLOTS - 3), abs=1e-3)  # the battery gives 1.9 kWh


def test_a_homes_connection_limits_what_it_gives_and_no_prices_are_needed(capsys, tmp_path):
    path = write_community(tmp_path, [replace(plain_home(1), pv_kw=np.full(SLOTS, 9.0)), plain_home(1)], 0)
    (tmp_path / "0.toml").write_text((tmp_path / "0.toml").read_text() + "[grid]\nexport_limit_kw = 1.5\n")
    for file in tmp_path.glob("*.csv"):
        file.write_text("\n".join(line.rsplit(",", 2)[0] for line in file.read_text().splitlines()))
    answer = island_of(capsys, path)
    assert answer["members"]["home 1"]["unserved_kwh"] == 2  # the washer needs 2 kW
    assert answer["spilled_kwh"] == approx(72 - answer["served_kwh"])


def test_a_home_that_can_give_nothing_keeps_its_power_while_others_are_dark(capsys, tmp_path):
    path = write_community(tmp_path, [replace(plain_home(1), pv_kw=np.full(SLOTS, 9.0)), plain_home(1)], 0)
    (tmp_path / "0.toml").write_text((tmp_path / "0.toml").read_text() + "[grid]\nexport_limit_kw = 0\n")
    assert [one["served_kwh"] for one in island_of(capsys, path)["members"].values()] == approx([7, 0], abs=1e-3)


def test_the_example_gives_a_table_and_a_page(capsys, tmp_path):
    assert main(["community", "island", *STREET, "--report", str(tmp_path / "r.html")]) == 0
    assert "must-run load" in capsys.readouterr().out
    assert "Stored energy" in (page := (tmp_path / "r.html").read_text()) and "nan" not in page


def test_an_island_that_is_too_large_is_refused(capsys, monkeypatch):
    monkeypatch.setattr("edgectl.studies.community.island.MAX_SIZE", 1000)
    assert main(["community", "island", *STREET]) == 2
    assert "past the limit of 1,000 for an island" in capsys.readouterr().err
