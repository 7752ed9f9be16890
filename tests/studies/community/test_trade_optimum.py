"""Small communities against one MILP that shares no code with the planner."""

import itertools

import highspy
import numpy as np
import pytest

from edgectl.base.workers import Workers
from edgectl.planner.problem import HeatStore
from edgectl.studies.community.members import read_community
from edgectl.studies.community.trade.anneal import _cheapest_in_band
from edgectl.studies.community.trade.settlement import settle
from edgectl.studies.community.trade.solve import Bids, clear, trade
from edgectl.studies.community.trade.thermostats import least_cost

SLOTS = 6
KEPT, OUTSIDE_C = np.exp(-0.5 / 4), 10  # a room of 4 kWh/K that loses 0.5 kW/K


def drawn(seed):
    """Odd seeds have tariffs that differ, with feed-in above retail here and there."""
    rng = np.random.default_rng(seed)
    homes, buy = [], rng.uniform(0.15, 0.4, SLOTS).round(2)
    for index in range(3):
        homes.append(
            {
                "load": rng.uniform(0, 1, SLOTS).round(1),
                "pv": (rng.uniform(0, 5, SLOTS) * (rng.random(SLOTS) < 0.7)).round(1),
                "buy": rng.uniform(0.05, 0.4, SLOTS).round(2) if seed % 2 else buy,
                "sell": np.full(SLOTS, round(rng.uniform(0, 0.2), 2) if seed % 2 else 0.05),
                "boiler_kw": round(rng.uniform(1, 3), 1),
                "washer_kw": rng.uniform(0.2, 2.5, 2).round(1),
                "battery": index == 0 and seed % 4 < 2,
                "heating": index == 1,
            }
        )
    return homes


def written(folder, homes, limit_kw=None):
    text = f"[community]\nimport_limit_kw = {limit_kw}\n" if limit_kw else ""
    for n, home in enumerate(homes):
        site = f"""
            site = {{ timezone = "UTC", slot_minutes = 60 }}
            planner = {{ gap = 0 }}
            pv = [{{ name = "pv", peak_kw = 5 }}]
            [[load]]
            name = "boiler"
            kind = "switched"
            power_kw = {home["boiler_kw"]}
            energy_kwh = {2 * home["boiler_kw"]}
            window = "00:00-06:00"
            [[load]]
            name = "washer"
            kind = "program"
            phases = [{", ".join(f"{{ kw = {kw}, minutes = 60 }}" for kw in home["washer_kw"])}]
            window = "00:00-06:00"
        """
        site += home["battery"] * (
            '[[battery]]\nname = "b"\ncapacity_kwh = 4\ncharge_kw = 2\ndischarge_kw = 2\nmin_soc = 0\n'
            "initial_soc = 0.25\nfinal_soc = 0.25\nwear_per_kwh = 0.01\n"
        )
        site += home["heating"] * (
            '[[load]]\nname = "heat"\nkind = "thermal"\nmode = "heating"\npower_kw = 2.5\ncop = 3\nmin_c = 19\n'
            f"max_c = 23\ninitial_c = 20\ncapacity_kwh_per_k = 4\nloss_kw_per_k = 0.5\nambient_c = {OUTSIDE_C}\n"
        )
        (folder / f"{n}.toml").write_text(site)
        rows = [[f"2026-01-05T{t:02}:00Z", *(home[x][t] for x in ("load", "pv", "buy", "sell"))] for t in range(SLOTS)]
        rows.insert(0, ["time,load_kw,pv_kw,buy,sell"])
        (folder / f"{n}.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
        text += f'[[member]]\nname = "m{n}"\nsite = "{n}.toml"\nseries = "{n}.csv"\n'
    (folder / "c.toml").write_text(text)
    return read_community(folder / "c.toml", None)[0]


def monolith(homes, limit_kw=None):
    """With one home there is nobody to trade with."""
    h = highspy.Highs()
    for option, value in (("output_flag", False), ("mip_rel_gap", 0.0), ("threads", 1)):
        h.setOptionValue(option, value)
    cost, traded, net = 0, [0] * SLOTS, [0] * SLOTS
    for home in homes:
        boiler, start, heat = ([h.addBinary() for _ in range(count)] for count in (SLOTS, SLOTS - 1, SLOTS))
        h.addConstr(sum(boiler) == 2)
        h.addConstr(sum(start) == 1)
        room_c, stored, green = 20, 1, 0
        for t in range(SLOTS):
            use = float(home["load"][t] - home["pv"][t]) + home["boiler_kw"] * boiler[t]
            use = use + sum(float(home["washer_kw"][t - s]) * start[s] for s in (t - 1, t) if 0 <= s < SLOTS - 1)
            if home["heating"]:
                room_c = KEPT * room_c + (1 - KEPT) * (OUTSIDE_C + 15 * heat[t])
                h.addConstr(19 <= room_c <= 23)
                use = use + 2.5 * heat[t]
            from_grid, to_grid, bought, sold = (h.addVariable() for _ in range(4))
            if home["battery"]:
                charge, discharge, put, taken, held = (h.addVariable() for _ in range(5))
                charging, stored = h.addBinary(), stored + 0.95 * charge - discharge * (1 / 0.95)
                h.addConstrs(charge <= 2 * charging, discharge <= 2 - 2 * charging, put <= charge, taken <= discharge)
                h.addConstrs(stored <= 4, stored >= int(t == SLOTS - 1), held <= stored)
                h.addConstr(held <= green + 0.95 * put - taken * (1 / 0.95))
                h.addConstr(sold + put - taken - bought <= home["pv"][t])
                use, green, cost = use + charge - discharge, held, cost + 0.01 * discharge
            importing = h.addBinary()
            h.addConstrs(from_grid + bought <= 20 * importing, to_grid + sold <= 20 - 20 * importing)
            h.addConstr(from_grid + bought - to_grid - sold == use)
            cost = cost + float(home["buy"][t]) * from_grid - float(home["sell"][t]) * to_grid
            traded[t], net[t] = traded[t] + bought - sold, net[t] + use
    for t in range(SLOTS):
        h.addConstrs(traded[t] == 0, net[t] <= (limit_kw or 1000))
    h.minimize(cost)
    assert h.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return h.getObjectiveValue()


@pytest.mark.parametrize("seed", range(8))
def test_it_matches_one_milp_and_nobody_loses(tmp_path, seed):
    homes = drawn(seed)
    community, best = written(tmp_path, homes), monolith(homes)
    result = trade(community, 0, 600, Workers(1))
    assert result.market.cost == pytest.approx(best, abs=2e-3)
    assert best - 0.01 <= result.lower_bound <= best + 1e-6
    assert trade(community, 1, 600, Workers(1)).lower_bound <= best + 1e-6
    alone = [monolith([home]) for home in homes]
    for sharing in ("mid-market", "proportional", 0.0, 0.085, 5.0):
        members = list(settle(community, result, sharing)["members"].values())
        assert [x["alone"] for x in members] == pytest.approx(alone, abs=2e-3)
        assert all(x["cost"] <= x["alone"] for x in members)
        assert sum(x["payment"] for x in members) == pytest.approx(0, abs=1e-9)
        assert sum(x["bought_kwh"] - x["sold_kwh"] for x in members) == pytest.approx(0, abs=1e-9)
        assert sum(x["cost"] for x in members) == pytest.approx(result.market.cost)


def test_it_matches_under_a_limit_that_binds(tmp_path):
    homes = drawn(6)
    free = trade(written(tmp_path, homes), 0, 600, Workers(1))
    limit_kw = round(0.8 * free.market.grid_kw.sum(axis=0).max(), 1)
    market = trade(written(tmp_path, homes, limit_kw), 0, 600, Workers(1)).market
    assert market.grid_kw.sum(axis=0).max() <= limit_kw + 1e-4 and market.cost > free.market.cost + 0.01
    assert market.cost == pytest.approx(monolith(homes, limit_kw), abs=2e-3)


@pytest.mark.parametrize("seed", range(10))
def test_a_thermostat_is_bracketed_by_trying_every_schedule(seed):
    rng, sign, slots = np.random.default_rng(seed), (-1) ** seed, 9
    band = np.full(slots, 19.0), np.full(slots, 21.5)
    drift_k, prices = 2 - sign * rng.uniform(0.2, 0.6, (1, slots)), rng.uniform(-0.1, 1, slots)
    store = HeatStore("room", 0, 2, False, 20, 0.9, sign * 0.5, drift_k, *band, np.arange(slots) != 4)
    fit = []
    for on in itertools.product((0, 1), repeat=slots):
        path_c = list(itertools.accumulate(drift_k[0] + sign * np.array(on), lambda c, k: 0.9 * c + k, initial=20))
        if not on[4] and min(path_c) >= 19 and max(path_c) <= 21.5:
            fit.append(on)
    costs = np.array(fit) @ prices
    assert costs.min() - 0.2 <= least_cost(store, prices) <= costs.min() + 1e-9
    found = _cheapest_in_band(store, prices, np.array(fit[costs.argmax()], float))
    assert tuple(found) in fit
    assert found @ prices < costs.mean()


def test_equal_bids_are_served_in_proportion_and_no_trade_loses():
    buy, sell = np.array([[0.3, 0.3, 0.1, 0.3, 0.3]]).T, np.array([[0, 0, 0, 0.12, 0.4]]).T
    wanted_kw, offered_kw = np.array([[1.0, 3, 5, 0, 0]]).T, np.array([[0.0, 0, 0, 2, 9]]).T
    trades = clear(Bids(buy, sell, wanted_kw, 0 * buy, offered_kw))
    assert trades.bought_kw[:, 0] == pytest.approx([0.5, 1.5, 0, 0, 0])
    assert trades.sold_kw[:, 0] == pytest.approx([0, 0, 0, 2, 0])
    assert trades.mid_price == pytest.approx([0.21])
