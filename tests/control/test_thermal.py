"""A tank whose site file, sensor or own controller is not what the model expects."""

import msgspec
import numpy as np
import pytest
from pytest import approx

from edgectl.core.state import Progress, State
from edgectl.planner.solve import solve
from edgectl.site.consistency import warnings
from edgectl.site.reader import BadKey
from edgectl.site.revisions import Revisions
from tests.benches import device
from tests.homes import make_site
from tests.plant import Plant

TANK = {"name": "tank", "kind": "thermal", "mode": "hot_water", "power_kw": 2, "volume_litres": 300}
TANK |= {"loss_kw_per_k": 0.002, "min_c": 42, "max_c": 62, "draw": [{"window": "07:00-09:00", "energy_kwh": 4}]}
LITRES = {"draw": [{"window": "07:00-09:00", "energy_kwh": 80}]}
KWH_PER_K = 300 * 4.186 / 3600


def tank_site(**keys):
    return make_site(15, load=[TANK | keys], planner={"scenarios": 1})


class Tank(Plant):
    """`own_kw` is an element that only the meter sees, `free_kw` a solar collector, and `shown` the sensor."""

    def __init__(self, site=None, true_c=50, shown=lambda _, true_c: true_c, period_s=60, **options):
        self.true_c, self.shown, self.hottest_c = true_c, shown, true_c
        self.own_kw = self.free_kw = lambda _: 0
        super().__init__(site or tank_site(), lambda hour: 0.3 + self.own_kw(hour), period_s=period_s, **options)

    def inputs(self, hour, loads_kw):
        heat_kw = loads_kw["tank"] + self.own_kw(hour) + self.free_kw(hour) - (2 if 7 <= hour % 24 < 9 else 0)
        self.true_c += (heat_kw - 0.002 * (self.true_c - 18)) * self.period_s / 3600 / KWH_PER_K
        self.hottest_c = max(self.hottest_c, self.true_c)
        shown_c = self.shown(hour, self.true_c)
        return {} if shown_c is None else {"tank sensor": shown_c}

    def run(self, start, end):
        self.controller.ladder.planning_failed()
        return super().run(start, end, plans=False)

    @property
    def model(self):
        return self.controller.home.state.of("tank")


def test_a_draw_that_the_tank_cannot_give_is_named():
    (doubt,) = warnings(tank_site(**LITRES))
    assert "80 kWh in 07:00-09:00" in doubt and "litres" in doubt
    (doubt,) = warnings(
        tank_site(draw=[{"window": f"{hour}:00-{hour}:30", "energy_kwh": 15} for hour in range(10, 14)])
    )
    assert "60.0 kWh a day" in doubt
    assert not list(warnings(tank_site(draw=[{"window": "07:00-09:00", "energy_kwh": 15}])))


def test_a_remote_draw_that_the_tank_cannot_give_is_refused_but_a_stored_one_opens(tmp_path):
    wired = {"grid": device("sunspec"), "mqtt": {"url": "mqtt://127.0.0.1", "remote_config": True}}
    revisions = Revisions(make_site(load=[TANK | device("tasmota", "a")], **wired), tmp_path)
    with pytest.raises(BadKey, match=r"load\.tank.*80 kWh.*litres"):
        revisions.apply("a", {"load": {"tank": LITRES}})
    revisions.apply("b", {"load": {"tank": {"draw": [{"window": "07:00-09:00", "energy_kwh": 7.25}]}}})
    (tmp_path / "settings.json").write_text((tmp_path / "settings.json").read_text().replace("7.25", "80"))
    stored = Revisions(make_site(load=[TANK | device("tasmota", "a")], **wired), tmp_path)
    stored.apply("c", {"load": {"tank": {"priority": 1}}})
    assert stored.site.load[0].draw[0].energy_kwh == 80


@pytest.mark.parametrize("shown", [lambda *_: None, lambda _, true_c: true_c])
def test_an_impossible_draw_stays_within_physics_and_is_forgotten_at_once(shown):
    tank = Tank(tank_site(**LITRES), shown=shown)
    tank.run(6, 9)
    planned_c = solve(tank.controller.problem()).outcome.temperature_c["tank"]
    assert tank.model.temperature_c >= 5 and planned_c.min() > 0 and planned_c.max() < 100
    tank.controller.home.configure(tank_site())
    tank.true_c = max(tank.true_c, 48)
    assert not tank.run(9, 10)["tank"][2:].any() and tank.model.unexplained_kw == approx(0, abs=0.2)


def test_a_draw_that_was_only_too_large_is_given_back_too():
    tank = Tank(tank_site(draw=[{"window": "07:00-09:00", "energy_kwh": 16}]), shown=lambda *_: None)
    tank.run(6, 9)
    assert tank.model.temperature_c < 20
    tank.controller.home.configure(tank_site())
    assert tank.model.temperature_c == approx(tank.true_c, abs=3)


@pytest.mark.parametrize("stored_c", [-218, 900])
def test_a_stored_state_that_cannot_be_is_dropped(stored_c):
    tank = Tank(shown=lambda *_: None, state=State({"tank": Progress(temperature_c=stored_c, unexplained_kw=40)}))
    assert not tank.run(10, 11)["tank"].any()
    assert tank.model.temperature_c == approx(52, abs=0.5) and tank.model.unexplained_kw == 0


@pytest.mark.parametrize("wrong_c", [85.0, 0.0, -55.0, 20.0, 70.0])
def test_a_glitch_of_the_sensor_changes_nothing(wrong_c):
    tank = Tank(shown=lambda hour, true_c: wrong_c if 10.5 < hour < 10.52 else true_c)
    assert not tank.run(10, 11)["tank"].any() and tank.model.unexplained_kw == approx(0, abs=0.01) and not tank.faults


@pytest.mark.parametrize("from_hour", [0, 6.5])
def test_a_sensor_that_stays_at_85_is_a_fault_and_the_tank_stays_warm(from_hour):
    tank = Tank(tank_site(initial_c=46), 46, lambda hour, true_c: 85.0 if from_hour < hour < 10 else true_c)
    tank.run(6, 10)
    assert tank.true_c > 42 and "no heat flow" in tank.faults["tank sensor"]
    tank.run(10, 10.1)
    assert not any(tank.controller.faults.values())


def test_a_jump_that_lasts_is_believed():
    tank = Tank(shown=lambda hour, true_c: true_c + (10 if hour > 10.2 else 0))
    tank.run(10, 10.5)
    assert tank.model.temperature_c == approx(tank.true_c + 10) and tank.model.unexplained_kw == approx(0, abs=0.01)


def test_a_sensor_that_stands_still_while_we_heat_is_a_fault_and_the_heating_ends():
    tank = Tank(true_c=41, shown=lambda hour, true_c: 41.0 if hour < 16 else true_c)
    tank.run(10, 16)
    assert tank.hottest_c < 50 and "stands still" in tank.faults["tank sensor"] and tank.model.unexplained_kw == 0
    tank.run(16, 16.1)
    assert tank.model.temperature_c == tank.true_c and not any(tank.controller.faults.values())


def test_a_coarse_and_noisy_sensor_raises_no_alarm():
    noise = np.random.default_rng(1)
    tank = Tank(shown=lambda _, true_c: float(round(true_c + noise.normal(0, 0.1))), period_s=120)
    tank.run(0, 36)
    assert not tank.faults and not tank.controller.learned and tank.model.unexplained_kw == approx(0, abs=0.05)
    assert [row["load_kw"] for row in tank.rows] == approx([0.3] * len(tank.rows), abs=0.02)


@pytest.mark.parametrize("own_kw", [1.5, 3])
def test_its_own_hot_cycle_is_neither_free_heat_nor_house_load(own_kw):
    tank = Tank()
    tank.own_kw = lambda hour: own_kw if 16 <= hour < 16 + 5.4 / own_kw else 0
    tank.run(14.9, 15)
    tank.controller.problem()
    tank.run(15, 17)
    assert "heating itself" in tank.controller.learned["tank"]
    restarted = msgspec.json.decode(msgspec.json.encode(tank.controller.home.state), type=State)
    assert Tank(state=restarted).controller.learned == tank.controller.learned
    tank.run(17, 22)
    assert tank.hottest_c > 64 and tank.model.unexplained_kw == approx(0, abs=0.01)
    assert sum(row["load_kw"] - 0.3 for row in tank.rows) / 4 == approx(0, abs=0.15)
    assert not tank.faults and not tank.controller.learned


def test_heat_that_comes_every_day_is_learnt():
    tank = Tank(period_s=300)
    tank.free_kw = lambda hour: 1.2 if 11 <= hour % 24 < 15 else 0
    tank.run(0, 40)
    assert tank.model.unexplained_kw > 0.15
