"""Homes on one tariff must not all pick the same slot among those of equal cost."""

from dataclasses import replace

import numpy as np
import pytest

from edgectl.control.problem import spread_share
from edgectl.offload.write_request import write_request
from edgectl.planner.problem import Demand, Problem, Storage, Task
from edgectl.planner.solve import solve
from edgectl.planner.weights import slot_order

SHARES = [spread_share(f"home {n}") for n in range(40)]


def night(share, first_hour=0):
    """Cheap until hour 8, with a task of one hour and a battery for the dear hours."""
    buy = np.array([[0.1] * 8 + [0.3] * 4])[:, first_hour:]
    zero, sizes = 0 * buy, {"capacity_kwh": 2, "charge_kw": 2, "discharge_kw": 2, "min_soc": 0, "max_soc": 1, "soc": 0}
    battery = Storage(name="battery", charge_efficiency=0.95, discharge_efficiency=0.95, **sizes)
    heater = Demand("heater", 0, 3, 0, (Task(0, 0, buy.shape[1], 3),))
    problem = Problem(3600 * first_hour, 3600, np.ones(1), zero + 0.5, zero, zero, buy, zero, zero)
    return replace(problem, storages=(battery,), demands=(heater,), spread_share=share)


def test_named_homes_spread_over_the_cheap_hours_and_none_pays_more():
    alike, spread = solve(night(0)).outcome, [solve(night(share)).outcome for share in SHARES]
    assert [one.objective for one in spread] == pytest.approx([alike.objective] * len(SHARES), abs=1e-6)
    assert np.mean([one.grid_kw for one in spread], axis=0).max() < 0.5 * alike.grid_kw.max()


@pytest.mark.parametrize("share", SHARES[:8])
def test_a_replan_keeps_the_order(share):
    for hour in range(1, 8):
        assert (
            np.argsort(slot_order(night(share, hour))).tolist() == np.argsort(slot_order(night(share))[hour:]).tolist()
        )


def test_flat_prices_sunny_hours_the_default_name_and_the_wire_stay_as_they_were():
    problem = night(0.5)
    for unspread in (replace(problem, buy=0 * problem.buy), replace(problem, generation_kw=problem.buy)):
        assert slot_order(unspread).tolist() == list(range(12))
    assert spread_share("home") == 0
    assert write_request(problem) == write_request(night(0))
