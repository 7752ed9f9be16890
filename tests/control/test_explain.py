from edgectl.control.explain import Explainer
from edgectl.planner.solve import solve
from tests.homes import HEATER, LOSSLESS, ROOF, ROOM, make_problem, make_site


def reasons(site, **series):
    problem = make_problem(site, **series)
    explainer = Explainer(problem, solve(problem), site.zone)
    return [explainer.reasons(slot) for slot in range(problem.slots)]


def test_a_battery_says_what_it_charges_and_holds_for():
    site = make_site(battery=[LOSSLESS | {"initial_soc": 0, "final_soc": 0}])
    assert [slot["battery"] for slot in reasons(site, start="16:00", load_kw=[1, 1, 2], buy=[0.12, 0.1, 0.41])[1:]] == [
        "charging: 0.1 now against 0.41 at 18:00",
        "discharging: saves buying at 0.41",
    ]
    site = make_site(battery=[LOSSLESS | {"initial_soc": 0.2, "final_soc": 0}])
    assert reasons(site, load_kw=[1, 2], buy=[0.2, 0.4])[0] == {"battery": "holding: 0.2 now against 0.4 at 01:00"}


def test_a_load_compares_only_within_its_window():
    site = make_site(pv=[ROOF], load=[HEATER | {"window": "00:00-02:00"}])
    assert reasons(site, buy=[0.1, 0.2, 0.9])[0] == {"heater": "running: 0.1 now against 0.2 at 01:00"}
    assert reasons(site, buy=[0.2, 0.1, 0.9])[1] == {"heater": "running: no cheaper time is left before 02:00"}
    assert reasons(site, pv_kw=[0, 4], sell=0.05)[1] == {"heater": "running: on surplus that would earn 0.05"}


def test_curtailing_and_heating_give_their_cause():
    site = make_site(pv=[ROOF | {"curtailable": True}])
    assert reasons(site, pv_kw=[3], sell=-0.04) == [{"grid": "curtailing: export would cost 0.04"}]
    site = make_site(load=[ROOM | {"initial_c": 20, "modulating": True}])
    assert reasons(site, outside_c=[0]) == [{"room": "heating: to hold 20 °C"}]
