import pytest
from msgspec.structs import replace
from pytest import approx

from tests.feeds.services import DAY, HOUR, MIDNIGHT, iso

EAST = {"name": "east", "peak_kw": 4, "bearing_deg": 90, "tilt_deg": 45}
ROOFS = [EAST, {"name": "house", "peak_kw": 2}, {"name": "shed", "peak_kw": 1}]
METEO, SOLAR = {"provider": "open-meteo"}, {"provider": "forecast-solar"}
LIGHT, AIR = "global_tilted_irradiance", "temperature_2m"


def meteo(request):
    """The cells are at 25 °C when the sun shines, so a kW of peak gives 0.43 kW."""
    light = [0, 500, 0, None] if request.query.get("azimuth") == "-90" else [0, 0, 500, None]
    return {"minutely_15": {"time": [MIDNIGHT + 900 * n for n in range(4)], LIGHT: light, AIR: [8, 12, 8, 0]}}


def test_open_meteo_is_asked_once_for_each_facing_and_stamps_the_end(home, service):
    service.answer = meteo
    feeds = home.start(sky=METEO, pv=ROOFS).poll(MIDNIGHT)
    assert [(one.query["tilt"], one.query["azimuth"]) for one in service.requests] == [("45", "-90"), ("30", "0")]
    assert service.requests[0].query["latitude"] == "48.21"
    assert (feeds.weather.start_s, feeds.members) == (MIDNIGHT, [])
    assert feeds.weather.columns["pv_kw"] == approx([1.72, 1.29, float("nan")], nan_ok=True)
    assert feeds.weather.columns["outside_c"] == approx([10, 10, 4])


def test_roofs_face_north_in_the_south_and_a_home_without_any_gets_the_temperature(home, service):
    service.answer = meteo
    home.start(sky=METEO, pv=ROOFS[1:], latitude=-34).poll(MIDNIGHT)
    assert service.requests[0].query["azimuth"] == "-180"
    assert list(home.start(sky=METEO).poll(MIDNIGHT).weather.columns) == ["outside_c"]


def test_a_resized_roof_needs_no_request_and_a_turned_one_does(home, service):
    service.answer = meteo
    feeds = home.start(sky=METEO | {"pv_factor": 0.5}, pv=[EAST]).poll(MIDNIGHT)
    revision, roof = feeds.revision, home.site.pv[0]
    feeds.site = replace(home.site, pv=(replace(roof, peak_kw=8),))
    assert home.poll(MIDNIGHT + 100).weather.columns["pv_kw"][:2] == approx([1.72, 0])
    assert (feeds.revision, len(service.requests)) == (revision + 1, 1)
    feeds.site = replace(home.site, pv=(replace(roof, bearing_deg=270),))
    assert home.poll(MIDNIGHT + 200).weather.columns["pv_kw"][:2] == approx([0, 0.86])


def test_an_ensemble_gives_members_and_their_mean_also_after_a_restart(home, service):
    block = {"time": [MIDNIGHT, MIDNIGHT + HOUR], LIGHT: [0, 500], AIR: [10, 10]}
    service.answer = {"hourly": block | {f"{LIGHT}_member01": [0, 0], f"{AIR}_member01": [4, 4]}}
    home.start(sky=METEO | {"ensemble": "icon_eu_eps"}, pv=[EAST]).poll(MIDNIGHT)
    feeds = home.restart().poll(MIDNIGHT + 1)
    assert [(one.path, one.query["models"]) for one in service.requests] == [("/v1/ensemble", "icon_eu_eps")]
    assert [one.columns["pv_kw"][0] for one in (*feeds.members, feeds.weather)] == approx([1.72, 0, 0.86])
    assert [one.columns["outside_c"][0] for one in (*feeds.members, feeds.weather)] == approx([10, 4, 7])


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ((400, {"error": True, "reason": "no such model"}, {}), "no such model"),
        ({}, "no data"),
        ({"hourly": {"time": [MIDNIGHT, MIDNIGHT + HOUR], LIGHT: [None, None], AIR: [1, 1]}}, "no data"),
        ({"hourly": {"time": [MIDNIGHT, MIDNIGHT + HOUR], LIGHT: [1]}}, "fewer values"),
        ({"hourly": {"time": [MIDNIGHT, MIDNIGHT + HOUR], LIGHT: [1, 9999]}}, "cannot be"),
    ],
)
def test_a_bad_forecast_leaves_the_last(home, service, answer, words):
    service.answer = meteo
    revision = home.start(sky=METEO, pv=[EAST]).poll(MIDNIGHT - HOUR).revision
    service.answer = answer
    assert words in home.poll(MIDNIGHT).faults["weather"] and home.feeds.revision == revision


def solar(_request):
    energies_wh = {6.4: 0, 7: 300, 8: 1000, 8.2: 100, 30.4: 0, 31: 200}
    return {"result": {"watt_hours_period": {iso(MIDNIGHT + round(h * HOUR)): wh for h, wh in energies_wh.items()}}}


def test_forecast_solar_keeps_the_energy_and_its_nights_are_dark(home, service):
    service.answer = solar
    feeds = home.start(sky=SOLAR | {"token_file": str(home.token_file)}, pv=ROOFS).poll(MIDNIGHT)
    hourly_kw = feeds.weather.cut(MIDNIGHT, HOUR, 48).columns["pv_kw"]
    assert hourly_kw == approx([0] * 6 + [0.6, 2, 0.2] + [0] * 21 + [0.4] + [0] * 17, abs=1e-3)
    assert feeds.weather.end_s == MIDNIGHT + 2 * DAY
    assert [one.path.partition("/estimate/")[2] for one in service.requests] == [
        "48.21/16.37/45/-90/4",
        "48.21/16.37/30/0/3",
    ]
    assert service.requests[0].path.startswith("/s3cret")


def test_forecast_solar_gets_at_most_12_requests_an_hour_however_often_we_restart(home, service):
    service.answer = lambda request: (502, b"", {}) if request.path.endswith("/50/0/1") else solar(request)
    home.start(sky=SOLAR, pv=[{"name": f"roof {n}", "peak_kw": 1, "tilt_deg": 10 * n} for n in range(1, 6)])
    for minute in range(0, 60, 5):
        home.restart().poll(MIDNIGHT + 60 * minute)
    assert len(service.requests) == 10 and home.feeds.weather is None


def test_forecast_solar_says_when_to_come_back(home, service):
    message = {"type": "error", "text": "Rate limit reached", "ratelimit": {"retry-at": iso(MIDNIGHT + 2 * HOUR)}}
    service.answer = (429, {"result": "Rate limit reached", "message": message}, {})
    assert "Rate limit" in home.start(sky=SOLAR, pv=[EAST]).poll(MIDNIGHT, MIDNIGHT + 2 * HOUR - 1).faults["weather"]
    assert len(service.requests) == 1
    service.answer = solar
    assert not home.poll(MIDNIGHT + 2 * HOUR).faults
