"""The forms of the set-up, and the site that their answers give."""

from datetime import date, datetime

import numpy as np
import pytest
from pytest import approx

from edgectl.base.errors import InputError
from edgectl.interfaces.web.files import STATIC
from edgectl.series.series import Series
from edgectl.setup.brands import brands, device_form, device_table, to_device
from edgectl.setup.catalogue import Catalogue, data
from edgectl.setup.compose import Filled, Place, compose, with_tariff
from edgectl.setup.forms import Question, WrongAnswer
from edgectl.setup.hints import hints
from edgectl.setup.place import currencies, zones
from edgectl.site.consistency import warnings
from edgectl.site.entered_secrets import stored
from edgectl.site.reader import to_site
from tests.web.texts import catalogue, untranslated

COUNTRIES = list(data("countries")["country"])
HYBRID = {"profile": "sungrow", "url": "tcp://inverter.invalid"}
GRID = [Filled(form="grid", answers={"fuse_a": "35", "phase_count": "3"}), Filled(form="meter", device=HYBRID)]
LINK = Filled(form="home_assistant", answers={"home_assistant_token": "t" * 20})
TEXTS = {"account": "A-1234ABCD", "buy_entity": "sensor.price", "topic": "plug", "path": "/status"}
TEXTS |= {"address": "device.invalid:8088", "station": "BOX-1", "entity": "switch.boiler"}
TEXTS |= {"peak_window": "17:00-20:00"}


def place_in(country, **more):
    timezone = next(zone for zone, (own, _) in zones().items() if own == country)
    return Place(country=country, timezone=timezone, currency=currencies().get(country, "XXX"), **more)


def any_answers(form):
    by_type = {"secret": "s3cret", "window": "22:00-06:00"}
    return {
        one.key: next(iter(one.choices), None) or TEXTS.get(one.key) or by_type.get(one.type, "12")
        for one in form.questions
        if not (one.default or one.optional)
    }


@pytest.fixture
def site_of(tmp_path):
    def make(place, *parts):
        with stored(compose(place, [*GRID, *parts]), tmp_path, lambda _: False) as document:
            return to_site(document, wired=True)

    return make


@pytest.mark.parametrize("country", [*COUNTRIES, "JP"])
def test_each_tariff_gives_a_site_in_which_every_answer_counts(site_of, country):
    place = place_in(country)
    tariffs = place.catalogue().tariffs
    assert {"flat", "day_night"} <= tariffs.keys()
    for name, form in tariffs.items():
        link = [LINK] if name == "price_sensor" else []
        assert list(warnings(site_of(place, *link, Filled(form=name, answers=any_answers(form))))) == list(
            warnings(site_of(place, Filled(form="flat", answers={"buy": "30"})))
        ), name


NL = {"supplier_fee": "2", "energy_tax": "11", "vat": "21", "sell_fee": "1"}
NO = {"zone": "NO1", "fees": "50", "support_above": "77", "support_share": "90"}
DK = {"zone": "DK1", "fees": "100", "peak_fee": "60"}


@pytest.mark.parametrize(
    ("country", "form", "answers", "time", "market", "buy", "sell"),
    [
        ("DE", "market", {"fees": "20,125", "sell": "7.86"}, "2026-06-01T12:00Z", 0.1, 0.119 + 0.20125, 0.0786),
        ("AT", "awattar", {"fees": "12", "markup": "3"}, "2026-06-01T12:00Z", 0.1, 0.103 * 1.2 + 0.12, 0),
        ("NL", "market_nl", NL, "2026-12-31T12:00Z", 0.1, 0.251, 0.241),
        ("NL", "market_nl", NL, "2027-01-01T12:00Z", 0.1, 0.251, 0.09),
        ("BE", "market_be", {"fees": "15", "sell_fee": "2"}, "2026-06-01T12:00Z", 0.1, 0.256, 0.08),
        ("NO", "market_no", NO, "2026-06-01T12:00Z", 0.6, 0.75 + 0.5, 0.6),
        ("NO", "market_no", NO, "2026-06-01T12:00Z", 2.77, (0.77 + 0.2) * 1.25 + 0.5, 2.77),
        ("DK", "market_dk", DK, "2026-06-01T16:00Z", 1, 2.85, 1),
        ("DK", "market_dk", DK | {"peak_fee": ""}, "2026-06-01T16:00Z", 1, 2.25, 1),
        ("FI", "market_nordic", {"fees": "8"}, "2026-06-01T12:00Z", 0.1, 0.2055, 0.1),
        (
            "GB",
            "day_night",
            {"day": "28", "night": "7", "night_window": "00:30-05:30"},
            "2026-01-01T02:00Z",
            0,
            0.07,
            0,
        ),
        ("JP", "flat", {"buy": "31", "sell": "16"}, "2026-01-01T02:00Z", 0, 31, 16),
    ],
)
def test_a_tariff_gives_the_price_on_the_bill(site_of, country, form, answers, time, market, buy, sell):
    site = site_of(place_in(country), Filled(form=form, answers=answers))
    slot = Series(int(datetime.fromisoformat(time).timestamp()), 900, 1, {"price": np.array([float(market)])})
    prices = site.tariff.prices(slot, site.zone)
    assert (prices.buy[0], prices.sell[0]) == approx((buy, sell))


def test_the_flemish_capacity_tariff_is_a_twelfth_each_month(site_of):
    site = site_of(place_in("BE"), Filled(form="market_be", answers={"fees": "15", "capacity_price": "54"}))
    assert [(one.price_per_kw, one.free_kw) for one in site.tariff.demand_charges] == [(4.5, 2.5)]


def test_a_figure_that_a_law_sets_has_its_date_and_is_asked_once_it_has_run_out():
    for country in COUNTRIES:
        for form in place_in(country).catalogue().tariffs.values():
            assert all(one.as_of for one in form.questions if one.default not in ("", "0") and one.type != "window")

    def energy_tax(today):
        return Catalogue("NL", "EUR", today).form("market_nl").questions[1]

    assert (energy_tax(date(2026, 12, 31)).default, energy_tax(date(2027, 1, 1)).default) == ("11.08", "")


def test_a_service_is_not_offered_in_a_currency_that_it_does_not_give():
    assert "market" not in Catalogue("DE", "CHF", date(2026, 1, 1)).tariffs
    with pytest.raises(InputError, match="no form 'agile' for this country"):
        place_in("DE").catalogue().form("agile")


@pytest.mark.parametrize(
    ("keys", "typed", "problem"),
    [
        ({}, " ", "missing"),
        ({}, "30 ct", "number"),
        ({}, "nan", "range"),
        ({"type": "price", "low": 1}, "0.30", "range"),
        ({"type": "whole"}, "1.5", "whole"),
        ({"type": "window"}, "22:00-", "window"),
        ({"type": "choice", "choices": {"a": ""}}, "b", "choice"),
        ({"type": "text"}, "a\x1b[2J", "text"),
    ],
)
def test_a_wrong_answer_is_refused_with_advice_in_both_languages(keys, typed, problem):
    with pytest.raises(WrongAnswer) as refusal:
        Question(key="asked", high=100, **keys).value(typed)
    assert refusal.value.problem == problem and not untranslated([refusal.value.advice])


def test_a_whole_home(site_of):
    relay = {"profile": "shelly-gen2-http", "url": "http://relay.invalid"}
    battery = {"capacity_kwh": "9,6", "battery_kw": "5", "on_phases": "2", "inverter_kw": "8"}
    site = site_of(
        place_in("DE", latitude=51.3, longitude=9.5),
        Filled(form="flat", answers={"buy": "30"}),
        Filled(form="battery", name="battery", device=HYBRID | {"invert": True}, answers=battery),
        Filled(form="pv", name="roof", device=HYBRID, answers={"peak_kw": "9", "bearing": "0"}),
        Filled(form="pv", name="shed", answers={"peak_kw": "2", "bearing": "90", "tilt_deg": "0"}),
        Filled(form="car", name="car", device=device_table("keba", TEXTS), answers={"charger": "11", "car_kwh": "10"}),
        Filled(form="hot_water", name="tank", device=relay, answers={"heater_kw": "2", "water_kwh": "6"}),
        Filled(
            form="heat_pump", name="house", device=relay | {"relay": 1}, answers={"heat_kw": "9", "boost_relay": "2"}
        ),
        Filled(
            form="appliance", name="dish", device=relay | {"relay": 3}, answers={"run_kwh": "1", "run_minutes": "120"}
        ),
    )
    car, tank, house, dish = site.load
    assert (site.battery[0].capacity_kwh, site.battery[0].on_phases, site.grid.export) == (9.6, (2,), "surplus")
    assert [(one.limit_kw, one.pv, one.battery) for one in site.inverter] == [(8, ("roof",), ("battery",))]
    assert [(one.bearing_deg, one.tilt_deg, bool(one.device)) for one in site.pv] == [(0, 30, True), (90, 0, False)]
    assert (site.weather.feed.provider, car.phase_count, tank.safe_state) == ("open-meteo", 3, "on")
    assert (house.boost_device.relay, house.power_kw, dish.phases[0].kw) == (2, 3, 0.5)


def test_with_no_town_no_weather_is_fetched(site_of):
    roof = Filled(form="pv", name="roof", answers={"peak_kw": "2", "bearing": "180"})
    site = site_of(place_in("AT"), Filled(form="flat", answers={"buy": "30"}), roof)
    assert (site.weather.feed, site.site.latitude, site.site.longitude) == (None, 48, None)


def test_a_new_tariff_replaces_the_prices_and_keeps_the_other_charges():
    old = {"tariff": {"net_metering": True, "feed": {"provider": "tibber"}, "peak_price_per_kw": 4}, "load": []}
    new = compose(place_in("DE"), [Filled(form="flat", answers={"buy": "30"})])
    assert with_tariff(old, new) == {"tariff": {"peak_price_per_kw": 4, "currency": "EUR", "buy": 0.3}, "load": []}


def test_each_brand_needs_only_the_answers_that_its_form_asks():
    for brand in brands():
        name = brand["profile"]
        assert to_device(device_table(name, any_answers(device_form(name)))).profile == name


@pytest.mark.parametrize(
    ("profile", "answers", "table"),
    [
        ("kostal", {"address": "10.0.0.2", "unit": "7"}, {"url": "tcp://10.0.0.2", "unit": 7}),
        ("dsmr", {"address": "/dev/ttyUSB0"}, {"url": "serial:///dev/ttyUSB0"}),
        (
            "deye",
            {"address": "/dev/x", "option_watts_per_count": "10"},
            {"url": "rtu:///dev/x", "options": {"watts_per_count": 10}},
        ),
        (
            "enphase",
            {"address": "envoy", "token_file": "a b"},
            {"url": "https://envoy", "token_file": {"secret": "a b"}},
        ),
        ("ocpp", {"station": "BOX"}, {"url": "ws://0.0.0.0:8887/BOX"}),
    ],
)
def test_an_address_is_enough(profile, answers, table):
    assert device_table(profile, answers) == {"profile": profile} | table


@pytest.mark.parametrize(
    ("kw", "hour", "expected"),
    [
        ({"meter": -2, "generator": 5, "battery": 2}, 12, []),
        ({"meter": -1.5, "generator": 0, "battery": 0}, 20, [("meter", "house_negative")]),
        ({"meter": -1, "generator": 0, "battery": -2}, 20, []),
        ({"meter": -3}, 12, []),
        ({"meter": -0.4}, 1, [("meter", "export_at_night")]),
        ({"meter": 450}, 12, [("meter", "too_large")]),
        ({"meter": -2, "generator": -3}, 12, [("generator", "pv_negative")]),
        ({"generator": 1}, 1, [("generator", "pv_at_night")]),
        ({"generator": 30}, 12, [("generator", "too_large")]),
    ],
)
def test_a_wrong_sign_or_size_gets_a_hint(kw, hour, expected):
    assert list(hints({role: {"kw": value} for role, value in kw.items()}, {"generator": 8}, hour)) == expected


def test_every_question_tariff_and_brand_has_its_words():
    wanted, forms = set(), []
    for one in (place_in(country).catalogue() for country in COUNTRIES):
        wanted |= {f"setup.{kind}.{name}" for name in one.tariffs for kind in ("tariff", "about")}
        forms += [*one.tariffs.values(), *one.parts.values()]
    forms += [device_form(brand["profile"]) for brand in brands()]
    for question in (question for form in forms for question in form.questions):
        label = question.label or question.key
        wanted |= {
            f"setup.ask.{label}",
            *(f"setup.choice.{label}.{x}" for x, name in question.choices.items() if not name),
        }
    assert wanted - catalogue(STATIC / "texts/setup.en.json").keys() == set()
    assert untranslated(brand["setup"] for brand in brands() if brand["setup"]) == []
