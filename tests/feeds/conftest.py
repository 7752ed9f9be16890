import pytest

from tests.feeds.services import Home, Service


@pytest.fixture(autouse=True)
def no_tokens(monkeypatch):
    for name in ("EDGECTL_PRICE_TOKEN", "EDGECTL_WEATHER_TOKEN"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def service():
    with Service() as server:
        yield server


@pytest.fixture
def home(service, tmp_path):
    with Home(service, tmp_path) as one:
        yield one
