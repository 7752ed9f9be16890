from edgectl.control.explain import Explainer
from edgectl.planner.solve import solve
from tests.homes import DISHWASHER, HEATER, LOSSLESS, ROOF, ROOM, make_problem, make_site


def reasons(site, **series):
    problem = make_problem(site, **series)
    explainer = Explainer(problem, solve(problem), site.zone, site.tariff.currency)
    return [explainer.reasons(slot) for slot in range(problem.slots)]


def test_a_battery_says_what_it_charges_and_holds_for():
    site = make_site(battery=[LOSSLESS | {"initial_soc": 0, "final_soc": 0}])
    assert [slot["battery"] for slot in reasons(site, start="16:00", load_kw=[1, 1, 2], buy=[0.12, 0.1, 0.41])[1:]] == [
        "charging: 0.1/kWh now against 0.41/kWh at 18:00",
        "discharging: saves buying at 0.41/kWh",
    ]
    site = make_site(battery=[LOSSLESS | {"initial_soc": 0.2, "final_soc": 0}])
    assert reasons(site, load_kw=[1, 2], buy=[0.2, 0.4])[0] == {
        "battery": "holding: 0.2/kWh now against 0.4/kWh at 01:00"
    }


def test_a_load_compares_only_within_its_window():
    site = make_site(pv=[ROOF], load=[HEATER | {"window": "00:00-02:00"}])
    assert reasons(site, buy=[0.1, 0.2, 0.9])[0] == {"heater": "running: 0.1/kWh now against 0.2/kWh at 01:00"}
    assert reasons(site, buy=[0.2, 0.1, 0.9])[1] == {"heater": "running: no cheaper time is left before 02:00"}
    assert reasons(site, pv_kw=[0, 4], sell=0.05)[1] == {"heater": "running: on surplus that would earn 0.05/kWh"}


def test_curtailing_and_heating_give_their_cause():
    site = make_site(pv=[ROOF | {"curtailable": True}])
    assert reasons(site, pv_kw=[3], sell=-0.04) == [{"grid": "curtailing: export would cost 0.04/kWh"}]
    site = make_site(load=[ROOM | {"initial_c": 20, "modulating": True}])
    assert reasons(site, outside_c=[0]) == [{"room": "heating: to hold 20 °C"}]


def test_prices_carry_the_currency():
    site = make_site(load=[HEATER], tariff={"buy": 0.3, "currency": "EUR"})
    assert reasons(site, buy=[0.1, 0.2])[0] == {"heater": "running: 0.1 EUR/kWh now against 0.2 EUR/kWh at 01:00"}


def test_a_load_that_runs_although_a_cheaper_time_is_left_gives_the_real_cause():
    def first(load, tables=None, **series):
        return reasons(make_site(load=[load | {"window": "00:00-03:00"}], **tables or {}), **series)[0][load["name"]]

    assert first(HEATER | {"energy_kwh": 9}, buy=[0.3, 0.1, 0.1]) == (
        "running: the cheaper times before 03:00 are too short for all of it"
    )
    assert first(HEATER, {"grid": {"import_limit_kw": 4}}, buy=[0.3, 0.1, 0.1], load_kw=[0, 2, 2]) == (
        "running: a power limit leaves no room at the cheaper times"
    )
    long_run = DISHWASHER | {"phases": [{"kw": 1, "minutes": 120}]}
    assert first(
        long_run, buy=[0.3, 0.3, 0.1, 0.1], rows=4, load_kw=[0, 0, 9, 0], tables={"grid": {"import_limit_kw": 9}}
    ) == ("running: a power limit leaves no room at the cheaper times")
    assert first(ROOM | {"initial_c": 21}, buy=[0.3, 0.1, 0.1], outside_c=[0, -40, -40]) == (
        "heating: it cannot wait for a cheaper time and keep its temperature"
    )
